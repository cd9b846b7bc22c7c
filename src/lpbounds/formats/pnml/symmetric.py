"""The colours of a PNML symmetric net. Only the <structure> of a label counts, never its text."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError
from lpbounds.formats.building import GraphBuilder
from lpbounds.formats.multisets import MultisetTerm, cardinality, place_entries
from lpbounds.formats.pnml.sorts import Sort, Sorts, only_child
from lpbounds.formats.pnml.terms import TermReader, require_sort
from lpbounds.formats.unread import Harmless, refuse_unread, take_child
from lpbounds.formats.xml_tree import attribute
from lpbounds.net.expression import Expr, Loop, all_of

_TYPES = ("symmetricnet", "highlevel", "hlpn", "hlcore")
_BESIDE_STRUCTURE = Harmless(elements="text graphics toolspecific")


def is_symmetric(net: Element, objects: Mapping[str, Sequence[Element]]) -> bool:
    return (
        any(word in attribute(net, "type").lower() for word in _TYPES)
        or any(arc.find("hlinscription") is not None for arc in objects["arc"])
        or any(
            place.find(path) is not None
            for place in objects["place"]
            for path in ("type/structure", "hlinitialMarking")
        )
    )


class SymmetricNet:
    """Give it the places first, then the arcs, and then the transitions."""

    def __init__(self, declarations: Sequence[Element], builder: GraphBuilder) -> None:
        self._builder, self._sorts = builder, Sorts(declarations, builder.index)
        self._sort_of: dict[str, Sort] = {}
        self._readers = defaultdict[str, TermReader](lambda: TermReader(self._sorts))

    def marking(self, place: Element, key: str) -> dict[str, Expr]:
        """The entries of the place."""
        if (kind := _take_structure(place, "type")) is None:
            raise InputError("it has no <type>, which a coloured net needs.")
        sort = self._sort_of[key] = self._sorts.sort(kind)
        reader, name = TermReader(self._sorts), self._builder.place_names[key]
        marking = _take_structure(place, "hlinitialMarking")
        terms = [] if marking is None else _terms(reader, marking, sort)
        if reader.variables or reader.needs:
            raise InputError("its marking has a variable, or a step in a sort that does not wrap.")
        if not sort:
            return {name: cardinality(terms)}
        return place_entries(name, [each.name for each in sort], terms)

    def arc(self, arc: Element, source: str, target: str, *, inhibitor: bool) -> None:
        place, transition = (source, target) if source in self._sort_of else (target, source)
        sort = self._sort_of.get(place, ())
        inscription = _take_structure(arc, "hlinscription")
        if inscription is None and sort:
            raise InputError("it has no <hlinscription>, which its coloured place needs.")
        reader = self._readers[transition]
        terms = [MultisetTerm(1, ())] if inscription is None else _terms(reader, inscription, sort)
        if sort:
            classes = [each.name for each in sort]
            self._builder.coloured_arc(source, target, terms, classes, inhibitor=inhibitor)
        else:
            self._builder.arc(source, target, cardinality(terms), inhibitor=inhibitor)

    def guard_and_loop(self, transition: Element, key: str) -> tuple[Expr | None, Loop | None]:
        reader = self._readers[key]
        is_stated = transition.find("condition/structure") is not None
        structure = _take_structure(transition, "condition") if is_stated else None
        condition = None if structure is None else reader.condition(structure)
        if reader.needs and not reader.variables:
            raise InputError("an arc steps from a constant in a sort that does not wrap.")
        variables = tuple(sorted(reader.variables.items()))
        return condition, Loop(variables, all_of(*reader.needs)) if variables else None


def _terms(reader: TermReader, element: Element, sort: Sort) -> list[MultisetTerm]:
    found, terms = reader.multiset(element)
    require_sort(found, sort)
    return terms


def _take_structure(owner: Element, tag: str) -> Element | None:
    if (label := take_child(owner, tag)) is None:
        return None
    if (structure := take_child(label, "structure")) is None:
        raise InputError(f"its <{tag}> has no <structure>, and its text alone cannot be read.")
    refuse_unread(label, _BESIDE_STRUCTURE)
    return only_child(structure)

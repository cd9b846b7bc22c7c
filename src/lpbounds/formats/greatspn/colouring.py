"""The coloured places and arcs of one page of a GreatSPN project."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError
from lpbounds.formats.building import GraphBuilder
from lpbounds.formats.greatspn.classes import Declarations
from lpbounds.formats.greatspn.colour_parser import ColourParser
from lpbounds.formats.greatspn.expressions import Language
from lpbounds.formats.multisets import MultisetTerm, place_entries
from lpbounds.formats.unread import Harmless
from lpbounds.formats.xml_tree import required
from lpbounds.net.expression import Expr, Loop, all_of


class Colouring:
    """Its `language` knows the colours. Give it the arcs of a transition before its `loop`."""

    def __init__(
        self,
        nodes: Element,
        builder: GraphBuilder,
        plain: Language,
        parameters: Collection[str],
        drawing: Harmless,
    ) -> None:
        self.known = Declarations(nodes, drawing, plain.whole, builder.index)
        self._builder, self._parameters = builder, parameters
        self._texts: dict[str, list[str]] = defaultdict(list)
        self._needs: dict[str, list[Expr]] = defaultdict(list)
        variables = [required(node, "name") for node in nodes.findall("color-var")]
        self.language = plain
        if variables or self.known.places:
            self.language = replace(
                plain, integers={*plain.integers, *variables}, parser=self._parser
            )

    def marking(self, key: str, text: str) -> dict[str, Expr]:
        """The entries of a coloured place."""
        if self.known.variables_in([text]):
            raise InputError("its marking has a variable.")
        terms, needs = self._multiset(key, text) if text else ([], [])
        if needs:
            raise InputError("its marking takes a step in a class that does not wrap.")
        return place_entries(self._builder.place_names[key], self._classes(key), terms)

    def arc(self, source: str, target: str, text: str, *, inhibitor: bool) -> None:
        is_input = source in self._builder.place_names
        place, transition = (source, target) if is_input else (target, source)
        self._texts[transition].append(text)
        if place not in self.known.places:
            self._builder.arc(source, target, self.language.whole(text or "1"), inhibitor=inhibitor)
            return
        terms, needs = self._multiset(place, text)
        self._needs[transition] += needs
        self._builder.coloured_arc(source, target, terms, self._classes(place), inhibitor=inhibitor)

    def loop(self, transition: str, own_texts: Iterable[str]) -> Loop | None:
        """The variables on its arcs, in its guard and in its timing."""
        variables = self.known.variables_in([*self._texts[transition], *own_texts])
        needs = all_of(*self._needs[transition])
        if needs is not None and not variables:
            raise InputError("an arc steps from a constant colour in a class that does not wrap.")
        return Loop(variables, needs) if variables else None

    def _classes(self, place: str) -> list[str]:
        return [each.name for each in self.known.domain(self.known.places[place])]

    def _parser(self, text: str) -> ColourParser:
        return ColourParser(text, self.known, self._parameters)

    def _multiset(self, place: str, text: str) -> tuple[list[MultisetTerm], list[Expr]]:
        parser, finished = self._parser(text), self.language.finished
        terms = parser.multiset(self.known.domain(self.known.places[place]))
        parser.finish()
        return [
            MultisetTerm(
                finished(weight, whole=True), indices, test and finished(test, whole=False)
            )
            for weight, indices, test in terms
        ], [finished(need, whole=False) for need in parser.needs]

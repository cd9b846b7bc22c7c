"""PIPE's token colours. A place splits into one for each colour, and transitions stay whole."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError
from lpbounds.formats.building import GraphBuilder
from lpbounds.formats.multisets import MultisetTerm, cardinality, colour, place_entries
from lpbounds.formats.pnml.labels import COLOURS, ValueReader, colours_named
from lpbounds.formats.xml_tree import attribute
from lpbounds.net.expression import Expr, Number, Tokens, all_of, call
from lpbounds.net.folding import fold
from lpbounds.net.replication.sets import IndexSet
from lpbounds.net.replication.subscripts import Binder


def colours_of(objects: Mapping[str, Sequence[Element]]) -> list[str]:
    """All colours, if the net uses more than one. What it merely declares does not count."""
    paths = {
        "place": "initialMarking/value",
        "arc": "inscription/value",
        "transition": "rate/value",
    }
    texts = {
        node.findtext(path) or "": None for tag, path in paths.items() for node in objects[tag]
    }
    used = dict.fromkeys(name for text in texts for name in colours_named(text))
    declared = filter(None, (attribute(token, "id") for token in objects["token"]))
    return list(dict.fromkeys([*declared, *used])) if len(used) > 1 else []


class PipeColours:
    def __init__(self, colours: Sequence[str], builder: GraphBuilder, values: ValueReader) -> None:
        builder.index(COLOURS, IndexSet(tuple(colours)))
        self._builder, self._values = builder, values
        self._gains = defaultdict[str, dict[str, list[MultisetTerm]]](lambda: defaultdict(list))
        self._lists_zero: set[str] = set()

    def marking(self, name: str, text: str) -> dict[str, Expr]:
        terms = self._terms(text)
        count, capacity = fold(cardinality(terms)), self._values.capacities.get(name)
        if isinstance(count, Number) and isinstance(capacity, Number) and count > capacity:
            raise InputError(f"it starts with more tokens than its capacity {capacity}.")
        return place_entries(name, [COLOURS], terms)

    def arc(self, source: str, target: str, text: str, *, inhibitor: bool) -> Expr:
        """Add the arc, and return the number of tokens that it moves."""
        builder, is_input = self._builder, source in self._builder.place_names
        key, transition = (source, target) if is_input else (target, source)
        place = builder.place_names.get(key, key)
        if inhibitor:
            builder.coloured_arc(
                source, target, [MultisetTerm(1, (Binder(),))], [COLOURS], inhibitor=True
            )
            builder.notes.append(
                f"An inhibitor arc needs {place!r} to be empty of every colour, as in PIPE 5."
            )
            return 1
        if not text:
            raise InputError("it does not say which colours it moves.")
        terms = self._terms(text)
        builder.coloured_arc(source, target, terms, [COLOURS], inhibitor=False)
        self._gains[transition][place] += (each.times(-1 if is_input else 1) for each in terms)
        if is_input and len(terms) < len(self._values.by_colour(text)):
            self._lists_zero.add(transition)
        return fold(cardinality(terms))

    def guard(self, transition: str, servers: Expr) -> Expr | None:
        """A capacity limits the sum over all colours."""
        if servers != 1 and transition in self._lists_zero:
            name = self._builder.transition_names[transition]
            self._builder.notes.append(
                f"An input arc of the infinite server {name!r} lists a colour with weight 0, which "
                "is ignored. PIPE 5 would never fire it."
            )
        rooms = []
        for place, terms in self._gains[transition].items():
            gain = fold(cardinality(terms))
            if place in self._values.capacities and not (isinstance(gain, Number) and gain <= 0):
                after = call("+", Tokens(place), gain)
                rooms.append(call("<=", after, self._values.capacities[place]))
        return all_of(*rooms)

    def _terms(self, text: str) -> list[MultisetTerm]:
        counts = self._values.by_colour(text) if text else []
        if any(count != 0 and not name for name, count in counts):
            raise InputError(f"{text[:40]!r} does not name a colour, though the net has several.")
        return [
            MultisetTerm(count, (colour(COLOURS, name),)) for name, count in counts if count != 0
        ]

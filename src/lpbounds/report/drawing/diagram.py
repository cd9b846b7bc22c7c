"""What a drawing shows, whatever its format: nodes and arcs with their captions."""

import heapq
import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Literal

from lpbounds.errors import InputError
from lpbounds.net.expression import Expr, Name, Number, Range, Tokens, substitute, to_text
from lpbounds.net.model import Net, Place, Transition
from lpbounds.net.scope import Scope
from lpbounds.results.labels import labels_in
from lpbounds.results.table import number_text, printable

_CAPTION_WIDTH, _LONGEST_UNBROKEN = 24, 34
# A long caption is broken after a separator, or before a capital.
_WORD = re.compile(r".[^A-Z_ :.]{0,20}[_ :.]?")

Shape = Literal["place", "timed", "general", "immediate"]


@dataclass(frozen=True)
class Node:
    """`tokens` is a place's initial marking, as text. A node is `cut` if arcs of it are hidden."""

    name: str
    shape: Shape
    details: tuple[str, ...] = ()
    tokens: str = ""
    marked: bool = False
    cut: bool = False

    @property
    def name_lines(self) -> list[str]:
        return _wrapped(self.name)

    @property
    def detail_lines(self) -> list[str]:
        return [line for detail in self.details for line in _wrapped(detail)]


@dataclass(frozen=True)
class Arc:
    """From one position among the nodes to another."""

    source: int
    target: int
    label: str = ""
    kind: Literal["normal", "inhibitor", "random"] = "normal"


@dataclass(frozen=True)
class Diagram:
    title: str
    nodes: tuple[Node, ...]
    arcs: tuple[Arc, ...]
    captions: tuple[str, ...] = ()

    def is_marked(self, arc: Arc) -> bool:
        return self.nodes[arc.source].marked and self.nodes[arc.target].marked

    def part(self, most_nodes: int, most_arcs: int) -> "Diagram":
        """The nodes nearest to the marked ones, or else to the first transition."""
        if len(self.nodes) <= most_nodes and len(self.arcs) <= most_arcs:
            return self
        kept = self._nearest(most_nodes // 2, most_arcs // 2)
        position = {k: new for new, k in enumerate(sorted(kept))}
        inside = [arc for arc in self.arcs if arc.source in kept and arc.target in kept]
        crossing = (arc for arc in self.arcs if (arc.source in kept) != (arc.target in kept))
        cut = {end for arc in crossing for end in (arc.source, arc.target)}
        caption = (
            f"A picture has room for only {len(kept)} of the {len(self.nodes):,} nodes; dashed "
            "ones have more arcs. A .dot file holds the whole net."
        )
        return Diagram(
            self.title,
            tuple(replace(self.nodes[k], cut=k in cut) for k in position),
            tuple(replace(a, source=position[a.source], target=position[a.target]) for a in inside),
            (*self.captions, caption),
        )

    def _nearest(self, most_nodes: int, most_arcs: int) -> set[int]:
        neighbours = defaultdict[int, list[int]](list)
        for arc in self.arcs:
            neighbours[arc.source].append(arc.target)
            neighbours[arc.target].append(arc.source)
        marked = [k for k, node in enumerate(self.nodes) if node.marked]
        transitions = (k for k, node in enumerate(self.nodes) if node.shape != "place")
        seeds = marked if 0 < len(marked) <= most_nodes else marked[:1] or [next(transitions, 0)]
        queue, kept, arcs = [(0, k) for k in seeds], set[int](), 0
        while queue:
            distance, k = heapq.heappop(queue)
            if k not in kept:
                arcs += sum(other in kept for other in neighbours[k])
                if len(kept) == most_nodes or arcs > most_arcs:
                    break
                kept.add(k)
                for other in neighbours[k]:  # The way through a shared pool is long.
                    heapq.heappush(queue, (distance + len(neighbours[k]), other))
        # A place that leads only out of the part would dangle.
        inside = {k: kept.intersection(neighbours[k]) for k in kept}
        return {
            k
            for k in kept
            if self.nodes[k].shape != "place" or len(inside[k]) != 1 or kept >= set(neighbours[k])
        }


def diagram_of(
    net: Net, places: Collection[str] = (), transitions: Collection[str] = ()
) -> Diagram:
    """The net, with these places and transitions marked. Open parameters stay names."""
    reader = _Reader(net)
    nodes = [reader.place(name, each, name in places) for name, each in net.places.items()]
    arcs: list[Arc] = []
    for name, each in net.transitions.items():
        arcs += reader.arcs(each, len(nodes))
        nodes.append(reader.transition(name, each, name in transitions))
    return Diagram(net.name, tuple(nodes), tuple(arcs))


class _Reader:
    def __init__(self, net: Net) -> None:
        self._scope, self._labels = Scope(net), labels_in(net.notes)
        self._position = {name: p for p, name in enumerate(net.places)}
        self._priorities = {t.priority for t in net.transitions.values() if t.immediate}

    def place(self, name: str, place: Place, marked: bool) -> Node:
        details = [] if place.capacity is None else [f"at most {self._text(place.capacity)}"]
        tokens = self._text(place.tokens)
        if len(tokens) > 4:  # It would not fit in the circle.
            details, tokens = [f"{tokens} tokens", *details], "…"
        return Node(self._labels.of(name), "place", tuple(details), tokens, marked)

    def transition(self, name: str, t: Transition, marked: bool) -> Node:
        shape: Shape = "immediate" if t.immediate else "general" if t.delay else "timed"
        return Node(self._labels.of(name), shape, tuple(self._timing(t)), marked=marked)

    def arcs(self, t: Transition, node: int) -> Iterator[Arc]:
        at = self._position
        yield from (Arc(at[p], node, self._weight(w)) for p, w in t.inputs.items())
        yield from (Arc(node, at[p], self._weight(w)) for p, w in t.outputs.items())
        yield from (Arc(at[p], node, self._weight(w), "inhibitor") for p, w in t.inhibitors.items())
        chances = defaultdict[str, list[str]](list)
        for outcome in (outcome for draw in t.draws() for outcome in draw):
            for p, weight in outcome.outputs.items():
                amount, chance = self._weight(weight), f"p={self._text(outcome.probability)}"
                if amount != "0":
                    chances[p].append(f"{amount} ({chance})" if amount else chance)
        yield from (Arc(node, at[p], ", ".join(each), "random") for p, each in chances.items())

    def _timing(self, t: Transition) -> Iterator[str]:
        if t.delay is not None:
            scalars = {key: v for key, v in t.delay.parameters.items() if not isinstance(v, tuple)}
            yield t.delay.kind
            yield from (f"{key} {self._text(value)}" for key, value in scalars.items())
        if t.rate is not None:
            value = self._text(t.rate)
            named = isinstance(t.rate, Name) and value != to_text(t.rate)
            yield f"{to_text(t.rate)} = {value}" if named else f"rate {value}"
        if t.mean is not None:
            yield f"mean {self._text(t.mean)}"
        if t.weight is not None and self._weight(t.weight):
            yield f"weight {self._text(t.weight)}"
        if t.immediate and len(self._priorities) > 1:
            yield f"priority {self._text(t.priority)}"
        if t.servers == math.inf:
            yield "∞ servers"
        elif self._weight(t.servers):
            yield f"{self._text(t.servers)} servers"
        if t.guard is not None:
            yield f"if {self._written(t.guard)}"

    def _weight(self, expression: Expr) -> str:
        text = self._text(expression)
        return "" if text == "1" else text

    def _text(self, expression: Expr) -> str:
        """The value if it is a number or a range, and otherwise what the user wrote."""
        try:
            value = self._scope.resolve(expression, ranges=True)
        except InputError:
            value = expression
        if isinstance(value, Range):
            return f"{number_text(value.low, 4)} to {number_text(value.high, 4)}"
        if isinstance(value, int) and abs(value) < 10**6:
            return str(value)
        if isinstance(value, Number) and -1e300 < value < 1e300:
            return number_text(float(value), 4)
        return self._written(expression)

    def _written(self, expression: Expr) -> str:
        def labelled(leaf: Expr) -> Expr:
            return Tokens(self._labels.of(leaf.place)) if isinstance(leaf, Tokens) else leaf

        return to_text(substitute(expression, labelled))


def _wrapped(text: str) -> list[str]:
    text = printable(text)
    if len(text) <= _LONGEST_UNBROKEN:
        return [text]
    lines = [""]
    for word in _WORD.findall(text):
        if len(lines[-1] + word) > _CAPTION_WIDTH:
            lines.append("")
        lines[-1] += word
    return lines if len(lines) <= 3 else [lines[0], lines[1] + "…", lines[-1]]

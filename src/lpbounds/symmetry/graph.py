"""A problem as a coloured graph that holds all that its long-run averages depend on."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from lpbounds.arrays import Ints, ints
from lpbounds.colour_refinement import both_ways
from lpbounds.net.expression import Call, Count, Expr
from lpbounds.net.hazards import is_whole
from lpbounds.net.indexed import IndexedNet, IndexedTransition
from lpbounds.net.measures import Mean

_ANY_ORDER = ("min", "max", "and", "or", "==", "!=")


def is_commutative(expr: Call) -> bool:
    """In floats, a sum or product of three numbers depends on their order, unless all are whole."""
    is_arithmetic = expr.operator in ("+", "*")
    return expr.operator in _ANY_ORDER or (
        is_arithmetic and (len(expr.operands) == 2 or all(map(is_whole, expr.operands)))
    )


class NetGraph:
    """The first vertices are the places, then the transitions, then the averages.

    A symmetry may permute the `averages`, but not map one to a function that is not among them.
    """

    def __init__(self, net: IndexedNet, averages: Sequence[Mean]) -> None:
        self.net, self.averages = net, averages
        self._numbers: dict[Hashable, int] = {}
        self._colours: list[int] = []
        self._edges: list[tuple[int, int, int]] = []
        self._terms: dict[Hashable, int] = {}
        self._seen: dict[int, int] = {}
        for colour in zip(net.initial, net.grains, strict=True):
            self._vertex("place", colour)
        transitions = [self._vertex(*_kind(t, each)) for t, each in enumerate(net.transitions)]
        means = [self._vertex("average") for _ in averages]
        self.named = len(self._colours)
        for vertex, transition in zip(transitions, net.transitions, strict=True):
            if not transition.never_fires:
                self._add_transition(vertex, transition)
        for vertex, average in zip(means, averages, strict=True):
            self._link(vertex, self._term(average.reward), "reward")
        self.colours = ints(self._colours)
        source, target, label = np.array(self._edges, dtype=np.int64).reshape(-1, 3).T
        self.edges = both_ways(source, target, label)
        self._source, self._target, self._label = source, target, label
        self._own_edges = self._edges_under(np.arange(len(self.colours)))

    def is_symmetry(self, image: Ints) -> bool:
        """The proof: it is a permutation that keeps every colour and every labelled edge."""
        return (
            np.array_equal(np.sort(image), np.arange(len(self.colours)))
            and np.array_equal(self.colours[image], self.colours)
            and np.array_equal(self._edges_under(image), self._own_edges)
        )

    def _edges_under(self, image: Ints) -> Ints:
        pair = image[self._source] * len(image) + image[self._target]
        order = np.lexsort((self._label, pair))
        return np.stack([pair[order], self._label[order]])

    def _add_transition(self, vertex: int, transition: IndexedTransition) -> None:
        self._add_arcs(vertex, transition.inputs, "input")
        self._add_arcs(vertex, transition.inhibitors, "inhibitor")
        fault = transition.hazards and transition.hazards.fault
        for role, expr in (
            ("rate", transition.rate),
            ("guard", transition.guard),
            ("fault", fault),
        ):
            if isinstance(expr, Call | Count):
                self._link(vertex, self._term(expr), role)
        for branch in transition.branches:
            own = vertex
            if len(transition.branches) > 1:
                self._link(vertex, own := self._vertex("branch", branch.probability), "branch")
            self._add_arcs(own, branch.change, "change")
            for place, amount in branch.variable_change.items():
                self._link(own, change := self._vertex("change"), "varies")
                self._link(change, place, "place")
                self._link(change, self._term(amount), "amount")

    def _add_arcs(self, vertex: int, weights: Mapping[int, int], role: str) -> None:
        for place, weight in weights.items():
            self._link(vertex, place, (role, weight))

    def _term(self, expr: Expr) -> int:
        """Equal terms share a vertex, even if commuting operands stand in another order."""
        if isinstance(expr, Count):
            return expr.place
        if id(expr) not in self._seen:  # The net keeps its expressions, so ids are not reused.
            kind, operands = expr, list[tuple[int, int]]()
            if isinstance(expr, Call):
                step, kind = int(not is_commutative(expr)), Call(expr.operator, ())
                operands = sorted(
                    (step * k, self._term(each)) for k, each in enumerate(expr.operands)
                )
            if (key := (kind, tuple(operands))) not in self._terms:
                self._terms[key] = self._vertex("term", kind)
                for position, operand in operands:
                    self._link(self._terms[key], operand, position)
            self._seen[id(expr)] = self._terms[key]
        return self._seen[id(expr)]

    def _vertex(self, *colour: Hashable) -> int:
        self._colours.append(self._numbers.setdefault(colour, len(self._numbers)))
        return len(self._colours) - 1

    def _link(self, source: int, target: int, label: Hashable) -> None:
        self._edges.append((source, target, self._numbers.setdefault(label, len(self._numbers))))


def _kind(position: int, t: IndexedTransition) -> tuple[Hashable, ...]:
    """A range or a mean time may stand for something else in each copy, and fixed times can tie."""
    if t.never_fires:
        return ("dead",)
    if t.uncertain or t.delay is not None:
        return "unique", position
    rate = None if isinstance(t.rate, Call | Count) else t.rate
    guard = None if isinstance(t.guard, Call | Count) else t.guard
    return "transition", rate, guard, t.immediate, t.priority, t.servers

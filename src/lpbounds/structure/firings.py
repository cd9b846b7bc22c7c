"""What one firing can do to a box of markings, and the directions in which firings move tokens."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import partial

from lpbounds.net.evaluation import enclose
from lpbounds.net.expression import Call, Count, Expr, call
from lpbounds.net.indexed import Branch, IndexedNet, IndexedTransition
from lpbounds.structure.box import LARGEST_LIMIT, Box, TokenSpan
from lpbounds.structure.drains import Drains, level
from lpbounds.structure.guards import guard_truth, thresholds
from lpbounds.structure.kernel import add_multiple

_ANY_MARKING = (0, math.inf)


def outputs(transition: IndexedTransition, branch: Branch) -> dict[int, int]:
    """The constant output arcs of one branch."""
    weights = dict(transition.inputs)
    add_multiple(weights, 1, branch.change)
    return weights


def directions(net: IndexedNet, dead: Collection[int]) -> list[tuple[int, Mapping[int, int]]]:
    """Vectors, each with its transition, of which every firing is a non-negative combination.

    An amount that reads the marking adds a direction for each term: moving all of p to q is some
    multiple of moving one token.
    """
    found: list[tuple[int, Mapping[int, int]]] = []
    for t, transition in enumerate(net.transitions):
        for branch in () if t in dead else transition.branches:
            by_term = defaultdict[Expr, dict[int, int]](dict, {1: dict(branch.change)})
            for p, amount in branch.variable_change.items():
                for term, factor in _terms(amount).items():
                    by_term[term][p] = factor
            found.append((t, by_term.pop(1)))
            for term, vector in by_term.items():
                low, high = enclose(term, lambda _: _ANY_MARKING)
                if high > 0:
                    found.append((t, vector))
                if low < 0:
                    found.append((t, {p: -factor for p, factor in vector.items()}))
    return found


def sweep(net: IndexedNet, box: Box, dead: frozenset[int], drains: Drains) -> frozenset[int]:
    """Narrow a box that holds the reachable markings, and return the transitions that never fire.

    A second box grows from the initial marking: once it enables a transition, it takes in all
    that the transition can lead to from the first box. What it never enables is dead, which
    covers unmarked siphons.
    """
    firings = BoxFirings(net, box, drains)
    low: list[int] = list(net.initial)
    high: list[int | float] = list(net.initial)
    due = [t for t in reversed(range(len(net.transitions))) if t not in dead]
    needs = {t: spans for t in due if (spans := firings.enabling_spans(t)) is not None}
    fired = set()
    while due:
        t = due.pop()
        transition = net.transitions[t]
        if (
            t not in needs
            or any(least > high[p] or most < low[p] for p, (least, most) in needs[t].items())
            or not guard_truth(transition.guard, lambda p: (low[p], high[p]))[1]
        ):
            continue
        fired.add(t)
        for p, least, most in firings.results(transition, needs.pop(t)):
            least, most = max(least, box.lower[p]), min(most, box.upper[p])
            if least < low[p] or most > high[p]:
                low[p], high[p] = min(least, low[p]), max(most, high[p])
                due += net.readers[p] + net.changers[p]
    for p, span in enumerate(zip(low, high, strict=True)):
        box.narrow(p, *span)
    return frozenset(range(len(net.transitions))) - fired


class BoxFirings:
    """The firings from the markings of a box."""

    def __init__(self, net: IndexedNet, box: Box, drains: Drains) -> None:
        self._net, self._box, self._drains = net, box, drains
        self._slacks: dict[int, tuple[int, list[int]]] = {}

    def span_at(self, t: int, p: int) -> TokenSpan:
        """Limits on any place when t fires. A drain inhibits every transition of a lower level."""
        low, high = self._box.span(p)
        for drain in self._drains.get(p, ()):
            if drain.level > level(self._net.transitions[t]):
                high = min(high, drain.tokens - 1)
        return low, high

    def enabling_spans(self, t: int) -> dict[int, TokenSpan] | None:
        """Limits on the places that t touches when it fires, or None if it cannot."""
        transition = self._net.transitions[t]
        needs = thresholds(transition, partial(self.span_at, t))
        if needs is None:
            return None
        spans = {p: self.span_at(t, p) for p in transition.changed_places} | needs
        possible = all(low <= high for low, high in spans.values())
        return spans if possible and self._meets_inequalities(spans) else None

    def results(
        self, transition: IndexedTransition, spans: dict[int, TokenSpan]
    ) -> Iterator[tuple[int, int, int | float]]:
        """Limits after the firing. A side to which a place does not move is its initial marking."""
        for branch in transition.branches:
            for p, change in branch.change.items():
                start = self._net.initial[p]
                low, high = spans[p]
                yield (p, start, high + change) if change > 0 else (p, low + change, start)
            for p, amount in branch.variable_change.items():
                after = call("+", Count(p), amount)
                start = self._net.initial[p]
                falls, rises = _enclosed(amount, spans)
                least, most = _enclosed(after, spans)
                most = min(most, _capacity(transition.guard, after))
                yield p, int(max(0, least)) if falls < 0 else start, most if rises > 0 else start

    def _meets_inequalities(self, spans: dict[int, TokenSpan]) -> bool:
        box, used = self._box, defaultdict[int, int](int)
        for p, (low, high) in spans.items():
            raised = low - box.lower[p]
            lowered = int(box.upper[p] - high) if box.upper[p] < math.inf else 0
            for row in box.rows_of[p] if raised or lowered else ():
                weight = box.inequalities[row].weights[p]
                used[row] += weight * raised if weight > 0 else -weight * lowered
        for row, amount in used.items():
            if row not in self._slacks:
                self._slacks[row] = box.slack(box.inequalities[row])
            slack, endless = self._slacks[row]
            if amount > slack and not endless:
                return False
        return True


def _terms(amount: Expr) -> dict[Expr, int]:
    """The amount as a sum of whole multiples of terms. The term 1 holds the constant."""
    match amount:
        case int():
            return {1: amount} if amount else {}
        case Call("neg", (operand,)):
            return _terms(call("*", operand, -1))
        case Call("*", (operand, int(times)) | (int(times), operand)):
            return {term: times * factor for term, factor in _terms(operand).items() if times}
        case Call("+", operands):
            total = defaultdict[Expr, int](int)
            for operand in operands:
                for term, factor in _terms(operand).items():
                    total[term] += factor
            return {term: factor for term, factor in total.items() if factor}
    return {amount: 1}


def _enclosed(amount: Expr, spans: dict[int, TokenSpan]) -> tuple[int | float, int | float]:
    """Whole limits of an amount, in which equal terms of opposite sign have cancelled."""
    parts = (call("*", term, factor) for term, factor in _terms(amount).items())
    low, high = map(float, enclose(call("+", 0, *parts), spans.__getitem__))
    return (
        math.floor(low) if abs(low) < LARGEST_LIMIT else -math.inf,
        math.ceil(high) if abs(high) < LARGEST_LIMIT else math.inf,
    )


def _capacity(guard: Expr | None, after: Expr) -> int | float:
    """The limit that a guard puts on this very expression, as capacities do."""
    match guard:
        case Call("and", operands):
            return min(_capacity(operand, after) for operand in operands)
        case Call("<=", (left, int(capacity))) if left == after:
            return capacity
    return math.inf

"""Proofs that a hazard never comes true, from the place bounds and the invariants alone."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import partial

import numpy as np

from lpbounds.arrays import Floats, Mask
from lpbounds.deadline import Deadline
from lpbounds.net.evaluation import enclose, evaluate, truth
from lpbounds.net.expression import (
    Call,
    Count,
    Expr,
    call,
    conjuncts,
    is_uncertain,
    places_read,
    substitute,
)
from lpbounds.net.hazards import Hazard, Hazards, is_whole, plainly_not_negative
from lpbounds.net.indexed import IndexedNet
from lpbounds.net.polynomial import degree, polynomial
from lpbounds.structure.box import LARGEST_LIMIT, Box
from lpbounds.structure.guards import guard_truth, narrow_by_guard
from lpbounds.structure.invariants import Invariant
from lpbounds.structure.kernel import add_multiple

_NARROWING_WORK = 2000
_MOST_SPLITS, _MOST_CELLS, _MOST_INEQUALITIES = 48, 100_000, 50


class HazardProver:
    """`box` holds every marking that well-defined firings reach, and so the first faulty one."""

    def __init__(self, net: IndexedNet, box: Box, deadline: Deadline) -> None:
        self._net, self._box, self._deadline = net, box, deadline
        self._start = len(box.trail)
        box.undo(self._start)  # The place bounds have had the benefit of the invariants.

    def rules_out(self, hazards: Hazards) -> bool:
        remaining = [each for each in hazards.each if self._may_hold(each.condition)]
        if not remaining or self._deadline.passed:
            return not remaining
        try:
            return not self._narrow_to(hazards.premise) or all(
                self._cannot_happen(each, hazards.premise) for each in remaining
            )
        finally:
            self._box.undo(self._start)

    def _may_hold(self, condition: Expr) -> bool:
        return guard_truth(condition, self._box.span)[1]

    def _narrow_to(self, premise: Expr) -> bool:
        """False if no reachable marking meets the premise."""
        box = self._box
        for condition in conjuncts(premise):
            spans = {p: box.span(p) for p in places_read(condition)}
            if not self._may_hold(condition):
                return False
            narrow_by_guard(condition, spans)
            if not all(box.narrow(p, *span) for p, span in spans.items()):
                return False
        return box.settle(box.work + _NARROWING_WORK)

    def _cannot_happen(self, hazard: Hazard, premise: Expr) -> bool:
        if hazard.defect == "fractional" and is_whole(hazard.value, self._step):
            return True
        known = partial(self._polynomial_not_negative, premise)
        if hazard.defect == "negative" and plainly_not_negative(hazard.value, known):
            return True
        read = places_read(hazard.condition)
        related = [each for each in conjuncts(premise) if read & places_read(each)]
        # Alone it reads fewer places, and so leaves fewer boxes to split.
        attempts = (hazard.condition, call("and", hazard.condition, *related))
        return any(map(self._fails_everywhere, attempts))

    def _step(self, p: int) -> int:
        """A number that divides every marking of the place."""
        net = self._net
        if p in net.variable_places:
            return 1
        branches = (branch for t in net.changers[p] for branch in net.transitions[t].branches)
        return math.gcd(net.initial[p], *(branch.change.get(p, 0) for branch in branches))

    def _polynomial_not_negative(self, premise: Expr, expr: Expr) -> bool:
        """Only whole numbers will do, for 0.3 - 0.1 * 3 is negative in double precision."""
        box = self._box
        if not is_whole(expr) or (poly := polynomial(expr)) is None:
            return False
        if degree(poly) > 1:
            shifted = polynomial(substitute(expr, self._from_lower_limit))
            return shifted is not None and min(shifted.values(), default=0) >= 0
        slopes = {places[0]: int(slope) for places, slope in poly.items() if places}
        constant = int(poly.get((), 0))
        limits = [*self._inequalities_on(slopes), *_linear_conditions(premise)]
        # a expr >= a expr + b (weights . m - total), with a and b chosen to cancel one place.
        for limit, a, b in [(Invariant({}, 0), 1, 0), *_cancelling(slopes, limits)]:
            weights = {p: a * slope for p, slope in slopes.items()}
            add_multiple(weights, b, limit.weights)
            shortfall, endless = box.slack(Invariant(weights, b * limit.total - a * constant))
            if shortfall <= 0 and not endless:
                return True
        return False

    def _from_lower_limit(self, leaf: Expr) -> Expr:
        return call("+", leaf, self._box.lower[leaf.place]) if isinstance(leaf, Count) else leaf

    def _inequalities_on(self, places: Iterable[int]) -> list[Invariant]:
        rows = sorted({row for p in places for row in self._box.rows_of[p]})
        return [self._box.inequalities[row] for row in rows[:_MOST_INEQUALITIES]]

    def _fails_everywhere(self, condition: Expr) -> bool:
        """Halve the box, place by place, until the condition is false on every part."""
        places = sorted(places_read(condition))
        limits = list(self._limits_within(places))
        low = np.array([[self._box.lower[p] for p in places]], dtype=float)
        high = np.array([[self._box.upper[p] for p in places]], dtype=float)
        for turn in range(_MOST_SPLITS):
            kept = _may_be_true(condition, places, low, high)
            for weights, total in limits:
                kept &= np.where(weights >= 0, low, high) @ weights <= total
            low, high = low[kept], high[kept]
            if not len(low):
                return True
            if (low == high).all(axis=1).any() or low.size > _MOST_CELLS or self._deadline.passed:
                break
            low, high = _halved(low, high, turn)
        return False

    def _limits_within(self, places: list[int]) -> Iterator[tuple[Floats, int]]:
        """The invariants as limits on these places, with all others at their most lenient."""
        for limit in self._inequalities_on(places):
            weights = limit.weights
            outside = {p: weight for p, weight in weights.items() if p not in places}
            slack, endless = self._box.slack(Invariant(outside, limit.total))
            inside = [weights.get(p, 0) for p in places]
            size = sum(abs(w) * min(self._box.upper[p], LARGEST_LIMIT) for p, w in weights.items())
            if not endless and abs(slack) + size < LARGEST_LIMIT:  # So floats are exact.
                yield np.array(inside, dtype=float), slack


def _may_be_true(condition: Expr, places: list[int], low: Floats, high: Floats) -> Mask:
    column = {p: k for k, p in enumerate(places)}
    maybe = truth(enclose(condition, lambda p: (low[:, column[p]], high[:, column[p]])))[1]
    if not is_uncertain(condition):
        holds = evaluate(condition, lambda p: low[:, column[p]]) != 0
        maybe = np.where((low == high).all(axis=1), holds, maybe)
    return np.broadcast_to(maybe, len(low)).copy()


def _halved(low: Floats, high: Floats, turn: int) -> tuple[Floats, Floats]:
    """Each box in two, along the next place in turn that is not yet fixed in it."""
    rows, width = np.arange(len(low)), low.shape[1]
    k = (np.roll(low < high, -turn, axis=1).argmax(axis=1) + turn) % width
    least, most = low[rows, k], high[rows, k]
    middle = np.where(np.isinf(most), 2 * least, np.floor((least + most) / 2))
    first_high, second_low = high.copy(), low.copy()
    first_high[rows, k], second_low[rows, k] = middle, middle + 1
    return np.vstack([low, second_low]), np.vstack([first_high, high])


def _linear_conditions(premise: Expr) -> Iterator[Invariant]:
    """The comparisons of whole linear expressions in it, as weights . m <= total."""
    for condition in conjuncts(premise):
        if isinstance(condition, Call) and condition.operator in ("<", "<=", ">", ">="):
            small, large = condition.operands[:: 1 if "<" in condition.operator else -1]
            excess = call("+", small, call("neg", large))
            if is_whole(excess) and (poly := polynomial(excess)) and degree(poly) == 1:
                weights = {places[0]: int(weight) for places, weight in poly.items() if places}
                yield Invariant(weights, -int(poly.get((), 0)) - ("=" not in condition.operator))


def _cancelling(
    slopes: Mapping[int, int], limits: list[Invariant]
) -> Iterator[tuple[Invariant, int, int]]:
    for limit in limits:
        opposed = (p for p, slope in slopes.items() if slope * limit.weights.get(p, 0) < 0)
        for a, b in {(abs(limit.weights[p]), abs(slopes[p])) for p in opposed}:
            yield limit, a, b

"""Limits on the marking of each place, narrowed by linear inequalities."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from lpbounds.structure.invariants import Invariant

# Beyond this, a limit would not survive its conversion to a float.
LARGEST_LIMIT = 2**53

TokenSpan: TypeAlias = tuple[int, int | float]


class Box:
    """Holds every integer marking that meets its inequalities, weights . m <= total.

    `work` counts the terms visited, for narrowing may take a step for each token.
    """

    def __init__(self, lower: Sequence[int], upper: Sequence[int | float]) -> None:
        self.lower, self.upper = list(lower), list(upper)
        self.inequalities: list[Invariant] = []
        self.rows_of: list[list[int]] = [[] for _ in lower]
        self.trail: list[tuple[int, int, int | float]] = []
        self.work = 0
        self._due, self._is_due = deque[int](), set[int]()

    def span(self, p: int) -> TokenSpan:
        return self.lower[p], self.upper[p]

    def require(self, inequalities: Iterable[Invariant]) -> None:
        for inequality in inequalities:
            row = len(self.inequalities)
            self.inequalities.append(inequality)
            self._due.append(row)
            self._is_due.add(row)
            for p in inequality.weights:
                self.rows_of[p].append(row)

    def require_equal(self, invariants: Sequence[Invariant]) -> None:
        self.require(invariants)
        self.require(invariant.negated() for invariant in invariants)

    def narrow(self, p: int, low: int, high: int | float) -> bool:
        """Intersect the span of a place with these limits. False if nothing would be left."""
        old = self.span(p)
        low = max(old[0], min(low, LARGEST_LIMIT))
        high = min(old[1], high) if high <= LARGEST_LIMIT else old[1]
        if low > high:
            return False
        if (low, high) != old:
            self.trail.append((p, *old))
            self.lower[p], self.upper[p] = low, high
            self._due.extend(row for row in self.rows_of[p] if row not in self._is_due)
            self._is_due.update(self.rows_of[p])
        return True

    def undo(self, length: int) -> None:
        """Return to the limits that held when the trail had this length."""
        while len(self.trail) > length:
            p, self.lower[p], self.upper[p] = self.trail.pop()
        self._due.clear()
        self._is_due.clear()

    def settle(self, until_work: int) -> bool:
        """Narrow by the inequalities until nothing changes. False if one cannot be met."""
        while self._due and self.work < until_work:
            row = self._due.popleft()
            if not self._apply(self.inequalities[row]):
                return False
            self._is_due.discard(row)
        return True

    def slack(self, inequality: Invariant) -> tuple[int, list[int]]:
        """The total minus the least sum, which leaves out the listed places: they have no limit."""
        slack, endless = inequality.total, []
        for p, weight in inequality.weights.items():
            limit = self.lower[p] if weight > 0 else self.upper[p]
            if isinstance(limit, int):
                slack -= weight * limit
            else:
                endless.append(p)
        return slack, endless

    def _apply(self, inequality: Invariant) -> bool:
        weights, lower, upper = inequality.weights, self.lower, self.upper
        self.work += len(weights)
        slack, endless = self.slack(inequality)
        if endless:
            p = endless[0]
            return len(endless) > 1 or self.narrow(p, -(slack // -weights[p]), math.inf)
        if slack < 0:
            return False
        for p, weight in weights.items():
            room = slack // abs(weight)
            if room < upper[p] - lower[p]:
                if weight > 0:
                    self.narrow(p, 0, lower[p] + room)
                else:
                    self.narrow(p, int(upper[p]) - room, math.inf)
        return True

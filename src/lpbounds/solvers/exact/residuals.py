"""A proved bound on the error of any vector that is offered as a chain's stationary one.

Fix the visits of one state. The balance equations of the others then have a matrix A whose inverse
is not negative. So if a vector w has w A >= |residual| in every component, the error is at most w.
That inequality is checked, rounding included; nothing rests on convergence.

In a nearly decomposable chain, w is vastly larger than the residual. The vector is therefore held
as the sum of two doubles, whose residual can fall far below the rounding of one.
"""

from typing import NamedTuple

import numpy as np

from lpbounds.net.evaluation import Values
from lpbounds.rounding import EPSILON, error_of
from lpbounds.solvers.compiled.jit import jit
from lpbounds.solvers.exact.elimination import UNDERFLOW, Visits, degrees
from lpbounds.solvers.exact.exploration import Indices
from lpbounds.solvers.exact.multilevel import Level

_SPLITTER = 2.0**27 + 1


class Imbalance(NamedTuple):
    """Inflow minus outflow of each state, and a bound on the rounding error in that."""

    value: Values
    rounding: Values


class Balance:
    """The balance equations of one chain."""

    def __init__(self, level: Level) -> None:
        self._level = level
        self._precision = error_of(1.0, sum(degrees(level.moves)) + 4)

    def of(self, high: Values, low: Values) -> Imbalance:
        """For the vector high + low."""
        level, sums = self._level, np.zeros((len(high), 2))
        _balance(*level.arrays, high, low, sums)
        imbalance = sums[:, 0] + sums[:, 1]
        dropped = abs(low) + self._precision * abs(high)
        dropped_flows = dropped @ level.moves + dropped * level.leaving
        rounding = 2 * EPSILON * abs(imbalance) + self._precision * dropped_flows + UNDERFLOW
        return Imbalance(imbalance, rounding)


class Yardstick:
    """Any vector w at all, as the measure of errors. `covered` is a lower limit of w A."""

    def __init__(self, balance: Balance, vector: Values, pinned: int) -> None:
        self._vector = vector.copy()
        self._vector[pinned] = 0
        self.imbalance = balance.of(self._vector, np.zeros_like(vector))
        self.covered = -self.imbalance.value - self.imbalance.rounding
        self.covered[pinned] = np.inf
        self.is_valid = bool(self.covered.min() > 0 and self._vector.min() >= 0)

    def enclose(self, high: Values, low: Values, residual: Imbalance) -> Visits:
        """The vector high + low, which has this residual, with its error."""
        if not self.is_valid:
            return Visits(high, np.full(len(high), np.inf), np.zeros(len(high)), 0)
        multiple = ((abs(residual.value) + residual.rounding) / self.covered).max()
        error = multiple * self._vector + abs(low)
        lost = UNDERFLOW * (self._vector / self.covered.min() + 1)
        return Visits(np.maximum(high, 0), error, lost, 0)


@jit()
def _balance(
    first: Indices, sources: Indices, moves: Values, high: Values, low: Values, sums: Values
) -> None:
    """Inflow minus outflow of each state, as a sum and the part of it that rounding dropped."""
    for target in range(len(high)):
        for entry in range(first[target], first[target + 1]):
            source = np.int64(sources[entry])
            flow, dropped = _exact_product(high[source], moves[entry])
            dropped += low[source] * moves[entry]
            _accumulate(sums, target, flow, dropped)
            _accumulate(sums, source, -flow, -dropped)


@jit(inline=True)
def _exact_product(a: float, b: float) -> tuple[float, float]:
    """Dekker's product: halves of 26 bits multiply without rounding."""
    a_high, b_high = _SPLITTER * a - (_SPLITTER * a - a), _SPLITTER * b - (_SPLITTER * b - b)
    a_low, b_low = a - a_high, b - b_high
    return a * b, a_high * b_high - a * b + a_high * b_low + a_low * b_high + a_low * b_low


@jit(inline=True)
def _accumulate(sums: Values, state: int, term: float, dropped: float) -> None:
    """Knuth's two-sum."""
    before = sums[state, 0]
    after = sums[state, 0] = before + term
    added = after - before
    sums[state, 1] += (before - (after - added)) + (term - added) + dropped

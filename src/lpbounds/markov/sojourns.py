"""Proved limits of the time that a chain spends in each inner state before it leaves them all.

The visits v solve v A = b, where A is minus the generator on those states, scaled by row. The
inverse of A has no negative entry, so any z with z A >= |b - v A| bounds the error of any v.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lpbounds.arrays import Floats, Mask
from lpbounds.rounding import error_of

# Nearer to underflow than this, errors are no longer relative.
_SMALLEST_TIME = 1e-250


class Enclosure(NamedTuple):
    low: Floats
    high: Floats


class Sojourns:
    """`entering` is the flow into each state. Each rate of `matrix` has had so many `roundings`."""

    def __init__(self, matrix: Any, inner: Mask, entering: Floats, roundings: int) -> None:
        self._matrix, self.inner, self._roundings = matrix, inner, roundings
        self.entering, self.leaving = entering[inner], matrix.diagonal()[inner]
        # In units of visits, not time, the system is well scaled whatever the rates.
        self.jumps = (sparse.diags_array(1 / self.leaving) @ matrix[inner][:, inner]).T.tocsr()
        self._noise = error_of(abs(self.jumps), roundings + np.diff(self.jumps.indptr).max())

    def residual(self, visits: Floats) -> Floats:
        """An upper limit of |b - v A|, for visits that are not negative."""
        return np.abs(self.entering - self.jumps @ visits) + self._noise @ (visits + self.entering)

    def around(self, visits: Floats, error: Floats) -> Enclosure | None:
        """The times within this error of these visits, or None unless the error is large enough."""
        covered = self.jumps @ error - self._noise @ error >= self.residual(visits)
        if not (covered.all() and visits.min() >= 0 and error.min() >= 0):
            return None
        return self._enclosure((visits - error) / self.leaving, (visits + error) / self.leaving)

    def by_elimination(self) -> Enclosure | None:
        """For small chains. Nothing is subtracted, so stiff rates cost no accuracy."""
        rows, size = self._matrix[self.inner], len(self.entering)
        rates, exits = -rows[:, self.inner].toarray(), -rows[:, ~self.inner].sum(axis=1)
        time = _without_subtraction(rates, exits, self.entering)
        if not (np.isfinite(time).all() and time.min() > _SMALLEST_TIME):
            return None
        # Each step rounds a rate at most n times, and each rate moves the result by its own error.
        error = error_of(time, 10 * (size + 1) * (size**2 + self._roundings))
        return self._enclosure(time - error, time + error)

    def _enclosure(self, least: Floats, most: Floats) -> Enclosure:
        low, high = np.zeros((2, len(self.inner)))
        low[self.inner] = np.where(least > _SMALLEST_TIME, least, 0)
        high[self.inner] = np.maximum(most, _SMALLEST_TIME)
        return Enclosure(low, high)


def _without_subtraction(rates: Floats, exits: Floats, entering: Floats) -> Floats:
    """The time in each state, by eliminating one after another."""
    size, entering = len(exits), entering.copy()
    leaving, time = np.zeros(size), np.zeros(size)
    with np.errstate(all="ignore"):
        for k in reversed(range(size)):
            leaving[k] = rates[k, :k].sum() + exits[k]
            onward = rates[k, :k] / leaving[k]
            rates[:k, :k] += np.outer(rates[:k, k], onward)
            exits[:k] += rates[:k, k] * (exits[k] / leaving[k])
            entering[:k] += entering[k] * onward
        for k in range(size):
            time[k] = (entering[k] + time[:k] @ rates[:k, k]) / leaving[k]
    return time

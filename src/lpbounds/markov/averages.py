"""Limits of a long-run average, from limits of the time in each state and of each class's chance.

Within a closed class the average is what is earned over the time that is spent. The expected
average weighs each class by the chance of ending in it.
"""

from typing import Any

import numpy as np
from scipy import sparse

from lpbounds.arrays import Floats, Ints, Mask, times
from lpbounds.markov.sojourns import Enclosure
from lpbounds.rounding import lowered, raised

# More than a sum of products can lose to underflow.
_UNDERFLOW = 1e-300


class Averages:
    """`home` is each state's closed class, or -1. Each class may have a unit of time of its own.

    All limits, and the rewards to come, may be off by so many `roundings`.
    """

    def __init__(
        self, home: Ints, tangible: Mask, time: Enclosure, chances: Enclosure, roundings: float
    ) -> None:
        at = np.argsort(home, kind="stable")[np.count_nonzero(home < 0) :]
        starts = np.searchsorted(home[at], np.arange(len(chances.low) + 1))
        shape = len(chances.low), len(home)
        self._time = [sparse.csr_array((side[at], at, starts), shape=shape) for side in time]
        self._spent = Enclosure(*(side @ tangible.astype(float) for side in self._time))
        self._chances, self._recurrent = chances, home >= 0
        # A sum has at most one term for each state, and four of them meet in an average.
        self._roundings = 4 * float(len(home) + roundings)

    def of(self, reward: Floats) -> tuple[float, float]:
        """For a reward per unit of time in each state. It counts only in recurrent ones."""
        reward = np.where(self._recurrent, reward, 0)
        if not np.isfinite(reward).all():
            return -np.inf, np.inf
        gains, losses = (self._of_gains(np.maximum(side, 0)) for side in (reward, -reward))
        return gains[0] - losses[1], gains[1] - losses[0]

    def of_columns(self, rewards: Any) -> list[tuple[float, float]]:
        """For each column of a sparse matrix with no negative entry."""
        earned = [(side @ rewards).tocsc() for side in self._time]
        earns = self._recurrent.astype(float) @ rewards > 0
        return [
            self._divided(Enclosure(*(_column(side, k) for side in earned))) if some else (0.0, 0.0)
            for k, some in enumerate(earns)
        ]

    def _of_gains(self, reward: Floats) -> tuple[float, float]:
        if not reward.any():
            return 0.0, 0.0
        return self._divided(Enclosure(*(side @ reward for side in self._time)))

    def _divided(self, earned: Enclosure) -> tuple[float, float]:
        with np.errstate(divide="ignore", over="ignore"):
            low = np.maximum(earned.low - _UNDERFLOW, 0) / self._spent.high
            high = (earned.high + _UNDERFLOW) / self._spent.low
        if not np.isfinite(low).all():
            return 0.0, np.inf
        least = max(0.0, float(max(low.min(), low @ self._chances.low)) - _UNDERFLOW)
        most = float(min(high.max(), times(high, self._chances.high).sum())) + _UNDERFLOW
        return lowered(least, self._roundings), raised(most, self._roundings)


def _column(matrix: Any, k: int) -> Floats:
    own = slice(matrix.indptr[k], matrix.indptr[k + 1])
    return np.bincount(matrix.indices[own], matrix.data[own], matrix.shape[0])

"""The stationary vector of one irreducible chain: which method, and when to try another."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Mask
from lpbounds.errors import LimitError
from lpbounds.net.evaluation import Values
from lpbounds.rounding import EPSILON
from lpbounds.solvers.exact.elimination import (
    Removal,
    Sparse,
    Visits,
    degrees,
    eliminate_dense,
    independent_states,
    leaving_sums,
    remove,
)
from lpbounds.solvers.exact.limits import USE_BOUND, ChainLimits

TOLERANCE = 1e-9
DENSE_STATES = 2500
_FEW_STATES = 200
_NARROW = 32
_WORTHWHILE_SHARE = 0.05
_DENSE_SHARE = 0.03
_SPARSE_BYTES_PER_ENTRY = 60
# A state that is this hard to leave may hold nearly all visits, so it is removed late.
_STICKY = 1e-30


class Shares(NamedTuple):
    """A multiple of the stationary vector lies within `error` of `value`, state by state.

    That allows for rounding to first order. It is proved with three times the error, but for a
    factor that so many `roundings` can make.
    """

    value: Values
    error: Values
    roundings: float


def stationary(moves: Sparse, weights: Values, budget: ChainLimits) -> Shares:
    """Visits to each state of a jump chain, scaled so that their weighted sum is 1.

    The error includes that of the scaling, and its weighted sum is within the tolerance.
    """
    with np.errstate(all="ignore"):  # A failed attempt shows as an error that is not small.
        for value, own_error, lost, roundings in _attempts(moves, budget):
            error = own_error + 2 * value.sum() * lost
            total = value @ weights
            doubt = error @ weights / total
            if doubt <= TOLERANCE and error.sum() <= TOLERANCE * value.sum():
                # Changing each rate in its last digit may move a probability this much.
                doubt += 2 * (len(value) + 8) * EPSILON
                error = (error + doubt * value) / (total * (1 - doubt))
                return Shares(value / total, error, roundings + 4)
    raise LimitError(
        "parts of the chain reach each other so rarely that their shares of time are beyond "
        f"double precision. {USE_BOUND}."
    )


def _attempts(moves: Sparse, budget: ChainLimits) -> Iterator[Visits]:
    reduction = _Reduction(moves, budget)
    reduction.remove_cheap_states()
    if reduction.size > DENSE_STATES and not _is_narrow(moves):
        from lpbounds.solvers.exact.iteration import approximations  # Slow to import.

        yield from map(reduction.restore, approximations(reduction.moves, budget))
    reduction.remove_until_dense()
    anchor = int(np.argmin(leaving_sums(reduction.moves)))
    for _ in range(2):  # Underflow does least harm if the anchor is the state most visited.
        visits = eliminate_dense(reduction.moves, anchor, budget)
        yield reduction.restore(visits)
        anchor = int(np.argmax(visits.value))


def _is_narrow(moves: Sparse) -> bool:
    """Whether no state leads far ahead in the order of the search, as in one long queue.

    Such a chain is slow to iterate on, and quick to eliminate.
    """
    first_source = moves.indices[np.minimum(moves.indptr[:-1], moves.nnz - 1)]
    return bool((np.arange(moves.shape[0]) - first_source).max() <= _NARROW)


class _Reduction:
    """A chain from which states are removed while it is sparse, many at a time."""

    def __init__(self, moves: Sparse, budget: ChainLimits) -> None:
        self.moves = moves
        self._budget = budget
        self._removals: list[Removal] = []

    @property
    def size(self) -> int:
        return int(self.moves.shape[0])

    def remove_cheap_states(self) -> None:
        """Remove states that add few entries: most vanishing ones, and all of a long queue."""
        while self.size > _FEW_STATES:
            self._budget.poll()
            ways_in, ways_out = degrees(self.moves)
            cost = self._cost(ways_in, ways_out)
            cheap = cost <= 2 * (ways_in + ways_out)
            if cheap.mean() < 2 * _WORTHWHILE_SHARE:
                return
            chosen = independent_states(self.moves, cheap, cost)
            if chosen.mean() < _WORTHWHILE_SHARE:
                return
            self._remove(chosen)

    def remove_until_dense(self) -> None:
        """Remove the cheapest states, whatever they add, until the rest suits a full matrix."""
        while self.size > DENSE_STATES and self.moves.nnz < _DENSE_SHARE * self.size**2:
            cost = self._cost(*degrees(self.moves))
            chosen = independent_states(self.moves, cost <= np.median(cost), cost)
            self._require((self.moves.nnz + cost[chosen].sum()) * _SPARSE_BYTES_PER_ENTRY)
            self._remove(chosen)
        self._require(9 * self.size**2 + 12 * self.moves.nnz)

    def restore(self, visits: Visits) -> Visits:
        for removal in reversed(self._removals):
            self._budget.poll()
            visits = removal.restore(visits)
        return visits

    def _cost(self, ways_in: Values, ways_out: Values) -> Values:
        return ways_in * ways_out + self.size * (leaving_sums(self.moves) < _STICKY)

    def _remove(self, chosen: Mask) -> None:
        self._budget.report(f"eliminating: {self.size:,} states left")
        self.moves, removal = remove(self.moves, chosen)
        self._removals.append(removal)

    def _require(self, size: float) -> None:
        kept = sum(12 * each.entering.nnz + len(each.removed) for each in self._removals)
        if not self._budget.affords(size + kept):
            raise self._budget.out_of_memory("an accurate solution of the chain")

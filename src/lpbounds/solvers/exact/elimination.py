"""State elimination without subtraction (Grassmann, Taksar and Heyman).

Removing state k from a chain adds p[i, k] * p[k, j] / leaving[k] to p[i, j], where leaving[k] is
the sum of k's row. The others keep their shares of the visits, and k's follow from theirs. As
nothing is subtracted, every component comes out with a small relative error, however stiff the
chain is. Only underflow can spoil that, so a bound on its effect goes along with the values.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lpbounds.arrays import Mask
from lpbounds.net.evaluation import Values
from lpbounds.solvers.exact.limits import ChainLimits

Sparse: TypeAlias = Any  # A scipy csc_array without a diagonal: column j holds the ways into j.

_LEAST_LEAVING = 1e-300
_LOST_TO_UNDERFLOW = 1e-280
_PANEL = 64
_UPDATE_ROWS = 1024
_SELECTION_PASSES = 3


class Visits(NamedTuple):
    """Some multiple of the stationary vector lies within `error` of `value`, state by state."""

    value: Values
    error: Values


@dataclass(frozen=True)
class Removal:
    """What it takes to put back a set of states, no two of which are neighbours."""

    removed: Mask
    entering: Sparse
    leaving: Values

    def restore(self, kept: Visits) -> Visits:
        both = np.empty((2, len(self.removed)))
        both[:, ~self.removed] = kept
        both[0, self.removed] = kept.value @ self.entering / self.leaving
        both[1, self.removed] = (kept.error @ self.entering + _LOST_TO_UNDERFLOW) / self.leaving
        return Visits(*(both / both.max()))


def leaving_sums(moves: Sparse) -> Values:
    sums: Values = np.maximum(moves @ np.ones(moves.shape[1]), _LEAST_LEAVING)
    return sums


def without_loops(moves: Sparse) -> Sparse:
    """The matrix in canonical form and without its diagonal. A csc_array is changed in place."""
    moves = moves.tocsc()
    moves.sum_duplicates()
    moves.data[moves.indices == column_of_entries(moves)] = 0
    moves.eliminate_zeros()
    return moves


def column_of_entries(moves: Sparse) -> NDArray[np.int32]:
    return np.repeat(np.arange(moves.shape[1], dtype=np.int32), np.diff(moves.indptr))


def degrees(moves: Sparse) -> tuple[Values, Values]:
    """The number of ways into each state, and out of it."""
    ways_out = np.zeros(moves.shape[0])
    np.add.at(ways_out, moves.indices, 1.0)  # bincount would first copy the indices.
    return np.diff(moves.indptr).astype(float), ways_out


def independent_states(moves: Sparse, candidates: Mask, cost: Values) -> Mask:
    """Many of the candidates, cheap ones first, no two of them neighbours (Luby's method)."""
    rank = cost + np.random.default_rng(0).random(len(cost)) / 2
    one, other = moves.indices, column_of_entries(moves)
    chosen, free = np.zeros_like(candidates), candidates.copy()
    for _ in range(_SELECTION_PASSES):
        contested = free[one] & free[other]
        one, other = one[contested], other[contested]
        winners = free.copy()
        winners[np.where(rank[one] > rank[other], one, other)] = False
        chosen |= winners
        free &= ~winners
        free[one[winners[other]]] = free[other[winners[one]]] = False
    return chosen


def remove(moves: Sparse, removed: Mask) -> tuple[Sparse, Removal]:
    """The chain on the other states."""
    kept = ~removed
    leaving = leaving_sums(moves)[removed]
    into_kept = moves[:, kept]
    entering, onward = moves[:, removed][kept], into_kept[removed]
    onward.data /= leaving[onward.indices]
    return without_loops(into_kept[kept] + entering @ onward), Removal(removed, entering, leaving)


def eliminate_dense(moves: Sparse, budget: ChainLimits) -> Visits:
    """Remove all states but the last, a panel at a time so that matrix products do the work."""
    p = moves.toarray(order="C")
    last = len(p) - 1
    leaving = np.empty(last)
    for start in range(0, last, _PANEL):
        budget.report(f"eliminating: {last - start:,} states left")
        stop = min(start + _PANEL, last)
        for k in range(start, stop):
            p[k, k + 1 :] += p[k, start:k] @ p[start:k, k + 1 :]
            p[k + 1 :, k] += p[k + 1 :, start:k] @ p[start:k, k]
            leaving[k] = max(p[k, k + 1 :].sum(), _LEAST_LEAVING)
            p[k, k + 1 :] /= leaving[k]
        for top in range(stop, len(p), _UPDATE_ROWS):
            rows = p[top : top + _UPDATE_ROWS]
            rows[:, stop:] += rows[:, start:stop] @ p[start:stop, stop:]
    both = np.zeros((2, len(p)))
    both[0, last] = 1
    for k in reversed(range(last)):
        entering = both[:, k + 1 :] @ p[k + 1 :, k]
        entering[1] += _LOST_TO_UNDERFLOW
        both[:, k] = entering / leaving[k]
        if (largest := both[:, k].max()) > 1:
            both /= largest
    return Visits(*both)

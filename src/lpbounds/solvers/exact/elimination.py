"""State elimination without subtraction (Grassmann, Taksar and Heyman).

Removing state k from a chain adds p[i, k] * p[k, j] / leaving[k] to p[i, j], where leaving[k] is
the sum of k's row. The others keep their shares of the visits, and k's follow from theirs. As
nothing is subtracted, every component comes out with a small relative error, however stiff the
chain is. Two facts make that a proof, which docs/exact.md spells out.

- A stationary vector is a sum of products with one entry from each row but one (the Markov chain
  tree theorem). So r roundings in the entries of one row move its ratios by at most 2r roundings.
- Underflow misplaces less flow than `UNDERFLOW`, where all states together have one visit. That
  much is granted to each state that is put back, and handed on like the visits themselves.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lpbounds.arrays import Mask
from lpbounds.net.evaluation import Values
from lpbounds.solvers.exact.limits import ChainLimits

Sparse: TypeAlias = Any  # A scipy csc_array without a diagonal: column j holds the ways into j.

UNDERFLOW = 1e-280
_LEAST_LEAVING = 1e-300
_PANEL = 64
_UPDATE_ROWS = 1024
_SELECTION_PASSES = 3


class Visits(NamedTuple):
    """For some c, the stationary vector lies within c * `error` + `lost` of c * `value`.

    That is so state by state, but for a factor that so many `roundings` can make. The vector
    is that of the chain before any removal, and sums to 1 there.
    """

    value: Values
    error: Values
    lost: Values
    roundings: float


@dataclass(frozen=True)
class Removal:
    """What it takes to put back a set of states, no two of which are neighbours."""

    removed: Mask
    entering: Sparse
    leaving: Values
    roundings: float

    def restore(self, kept: Visits) -> Visits:
        value, error, lost = every = np.empty((3, len(self.removed)))
        for whole, part, inflow in zip(every, kept[:3], (0, 0, UNDERFLOW), strict=True):
            whole[~self.removed] = part
            whole[self.removed] = (part @ self.entering + inflow) / self.leaving
        every[:2] /= max(1, value.max())
        return Visits(value, error, lost, kept.roundings + self.roundings)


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
    # A new entry sums at most its row's entries, each times a quotient by a removed row's sum.
    longest = np.bincount(onward.indices).max(initial=0)
    roundings = 3.0 * (moves.nnz + len(removed) * (longest + 4.0))
    removal = Removal(removed, entering, leaving, roundings)
    return without_loops(into_kept[kept] + entering @ onward), removal


def eliminate_dense(moves: Sparse, anchor: int, budget: ChainLimits) -> Visits:
    """Remove all states but the anchor, a panel at a time so that matrix products do the work."""
    last = moves.shape[0] - 1
    order = np.arange(last + 1)
    order[[anchor, last]] = last, anchor
    p = moves[:, order][order].toarray(order="C")
    leaving = np.empty(last)
    for start in range(0, last, _PANEL):
        stop = min(start + _PANEL, last)
        for k in range(start, stop):
            p[k, k + 1 :] += p[k, start:k] @ p[start:k, k + 1 :]
            p[k + 1 :, k] += p[k + 1 :, start:k] @ p[start:k, k]
            pieces = np.add.reduceat(p[k], np.arange(k + 1, len(p), _PANEL))
            leaving[k] = max(math.fsum(pieces), _LEAST_LEAVING)
            p[k, k + 1 :] /= leaving[k]
        for top in range(stop, len(p) + 1, _UPDATE_ROWS):
            budget.report(f"eliminating: {last - start:,} states left")
            rows = p[top : top + _UPDATE_ROWS]
            rows[:, stop:] += rows[:, start:stop] @ p[start:stop, stop:]
    value, lost = both = np.zeros((2, len(p)))
    both[:, last] = 1, UNDERFLOW
    for k in reversed(range(last)):
        both[:, k] = (both[:, k + 1 :] @ p[k + 1 :, k] + (0, UNDERFLOW)) / leaving[k]
        if value[k] > 1:
            value /= value[k]
    # Each step rounds each row that is left in two sums of a panel's length, and a few more times.
    roundings = (len(p) + 1.0) ** 2 * (2 * _PANEL + 12)
    return Visits(value[order], np.zeros(len(p)), lost[order], roundings)

"""Gauss-Seidel sweeps on the balance equations, alone or over ever coarser copies of the chain.

The equations are  x[j] * leaving[j] - sum over i of x[i] * moves[i, j] = supply[j].
Sweeps are slow to shift mass between distant or weakly linked parts of a chain. A coarser chain,
whose states are groups of strongly linked states, does that in one step.
"""

import copy
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from lpbounds.net.evaluation import Values
from lpbounds.solvers.compiled.jit import jit
from lpbounds.solvers.exact.elimination import Sparse, leaving_sums, without_loops
from lpbounds.solvers.exact.exploration import Indices

_STRONG = 0.25
LEAST_WEIGHT = 1e-150


class Level:
    """One chain. Without a coarser one, `improve` is a forward and a backward sweep.

    `visits` counts the jumps of the original chain that one unit of x stands for.
    """

    def __init__(self, moves: Sparse, visits: Values | None = None) -> None:
        self.moves = moves
        self.arrays = _unsigned(moves.indptr), _unsigned(moves.indices), moves.data
        self.leaving = leaving_sums(moves)
        self.visits = self.leaving if visits is None else visits
        self.coarser: _Grouping | None = None
        # A group that holds most visits may hardly ever be left, and dividing by that would blow
        # rounding up. As the equations leave one value free, its correction is held at zero.
        dominant = visits is not None and visits > visits.sum() / 2
        self._divisors = np.where(dominant, np.inf, self.leaving)

    def imbalance(self, x: Values) -> Values:
        """Inflow minus outflow."""
        difference: Values = x @ self.moves - x * self.leaving
        return difference

    def improve(self, x: Values, supply: Values) -> Values:
        """Bring x closer to a solution, in place. The step is linear in x and the supply."""
        _sweep(*self.arrays, self._divisors, supply, x, False)
        if self.coarser:
            x += self.coarser.correction(supply + self.imbalance(x))
        _sweep(*self.arrays, self._divisors, supply, x, True)
        return x

    def transposed(self) -> "Level":
        """The same levels for Poisson's equation, in which x stands to the right of the moves."""
        other = copy.copy(self)
        other.moves = self.moves.T.tocsc()
        other.arrays = (
            _unsigned(other.moves.indptr),
            _unsigned(other.moves.indices),
            other.moves.data,
        )
        if coarser := self.coarser:
            other.coarser = replace(coarser, level=coarser.level.transposed(), is_transposed=True)
        return other

    def smooth(self, x: Values) -> Values:
        """Bring a positive x closer to the stationary vector, in place."""
        nothing = np.zeros_like(x)
        for backwards in (False, True) * 2:
            _sweep(*self.arrays, self.leaving, nothing, x, backwards)
            x /= x.sum()
        return x

    def settle(self, x: Values) -> Values:
        """A better positive x, by building all the coarser chains anew (Horton and Leutenegger).

        Nothing is subtracted, so even rare states get weights of the right size.
        """
        weights = np.maximum(self.smooth(x), LEAST_WEIGHT)
        flows = self.moves.copy()
        flows.data *= weights[flows.indices]
        group: Indices = np.arange(len(weights), dtype=np.int32)
        for _ in range(2):  # Pairs of pairs.
            pair = _pairs(flows)
            flows, group = _merged(flows, pair), pair[group]
        self.coarser = None
        if 1 < flows.shape[0] <= len(weights) / 2:
            level = Level(flows, _totals(group, weights * self.visits))
            self.coarser = _Grouping(level, group, weights)
            x = weights * level.settle(np.ones(flows.shape[0]))[group]
        return self.smooth(x)


@dataclass(frozen=True)
class _Grouping:
    """The coarse unknowns are factors, by which the weights of a group's states are scaled."""

    level: Level
    group: Indices
    weights: Values
    is_transposed: bool = False

    def correction(self, residual: Values) -> Values:
        supply = _totals(self.group, residual * self.weights if self.is_transposed else residual)
        factors = np.zeros_like(supply)
        for _ in range(2):
            self.level.improve(factors, supply)
        change: Values = factors[self.group] * (1 if self.is_transposed else self.weights)
        return change


def _totals(group: Indices, amounts: Values) -> Values:
    return np.bincount(group, amounts).astype(float, copy=False)


def _unsigned(positions: Indices) -> NDArray[np.uint32]:
    """numba checks a signed index for wrapping around, which slows a sweep."""
    return positions.astype(np.int32, copy=False).view(np.uint32)


def _pairs(flows: Sparse) -> Indices:
    links = (flows + flows.T).tocsc()
    group = np.full(flows.shape[0], -1, np.int32)
    _match(links.indptr, links.indices, links.data, group)
    return group


def _merged(flows: Sparse, group: Indices) -> Sparse:
    entries, size = flows.tocoo(), group.max() + 1
    ends = group[entries.row], group[entries.col]
    return without_loops(csc_array((entries.data, ends), shape=(size, size)))


@jit()
def _sweep(
    first: Indices,
    sources: Indices,
    moves: Values,
    leaving: Values,
    supply: Values,
    x: Values,
    backwards: bool,
) -> None:
    for step in range(len(x)):
        j = len(x) - 1 - step if backwards else step
        inflow = supply[j]
        for entry in range(first[j], first[j + 1]):
            inflow += x[sources[np.uint64(entry)]] * moves[np.uint64(entry)]
        x[j] = inflow / leaving[j]


@jit()
def _match(first: Indices, neighbours: Indices, links: Values, group: Indices) -> None:
    """Pair each state with a strongly linked free one, or else add it to its best neighbour's."""
    groups = 0
    for state in range(len(group)):
        if group[state] >= 0:
            continue
        best = best_free = state
        strongest = strongest_free = 0.0
        for entry in range(first[state], first[state + 1]):
            if links[entry] > strongest:
                best, strongest = neighbours[entry], links[entry]
            if links[entry] > strongest_free and group[neighbours[entry]] < 0:
                best_free, strongest_free = neighbours[entry], links[entry]
        if strongest_free >= _STRONG * strongest:
            group[state] = group[best_free] = groups
            groups += 1
        else:
            group[state] = group[best]

"""Intervals from the exact solver's answer, with all the rounding that it only allows for.

The solver proves its error for the chain that it holds in floats, but for a factor that it counts
in roundings. By the tree theorem, r roundings in the rates out of one state add 2r to that count.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, reduce

import numpy as np

from lpbounds.markov.averages import Averages
from lpbounds.markov.sojourns import Enclosure
from lpbounds.net.evaluation import evaluate
from lpbounds.net.measures import Atom, Throughput, reward_of
from lpbounds.rounding import error_of, round_down, sum_down
from lpbounds.solvers.exact import Chain, ChainSolution
from lpbounds.solvers.exact.solution import TRANSIENT
from lpbounds.solvers.exact.stationary import Shares
from lpbounds.symmetry.group import Symmetry

# Rates between these lose nothing to underflow as they become chances, and times little.
_LEAST_RATE, _GREATEST_RATE, _LOST_TIME = 1e-100, 1e100, 1e-200
_ROUNDINGS_OF_A_RATE = 16
# The solver's proofs take the factor to be near 1.
_GREATEST_DOUBT = 0.01


def has_moderate_rates(chain: Chain) -> bool:
    rates = chain.edges.rate
    return bool(rates.min(initial=1) >= _LEAST_RATE and rates.max(initial=1) <= _GREATEST_RATE)


class LargeChain:
    """The chain must have `has_moderate_rates`. It may be lumped by swaps of the `symmetry`."""

    def __init__(self, solution: ChainSolution, symmetry: Symmetry | None = None) -> None:
        self._symmetry = symmetry
        self._intervals: dict[Atom, tuple[float, float]] = {}
        self._solution, chain = solution, solution.chain
        # Edges to one target are added up, and then those into one class.
        of_rates = 2.0 * (_ROUNDINGS_OF_A_RATE * len(chain) + 2 * len(solution.rates))
        roundings = of_rates + max(solution.within.roundings, solution.chances.roundings)
        self._is_proved = has_moderate_rates(chain) and error_of(1.0, roundings) < _GREATEST_DOUBT
        ends = _limits(solution.chances)
        with np.errstate(divide="ignore"):
            chances = Enclosure(ends.low / ends.high.sum(), ends.high / ends.low.sum())
        # Most markings may be transient, and if none is, nothing needs to be copied.
        recurrent = solution.home != TRANSIENT
        self._at = at = slice(None) if recurrent.all() else np.flatnonzero(recurrent)
        self._keys, self._tangible = chain.states.keys[at], solution.tangible[at]
        time = Enclosure(*(side[at] for side in _limits(solution.within)))
        self._averages = Averages(
            solution.home[at], self._tangible, time, chances, roundings + len(chain)
        )

    def interval(self, atom: Atom) -> tuple[float, float]:
        """A lumped chain gives only the sum over an orbit its true value."""
        if not self._is_proved:
            return -math.inf, math.inf
        if atom not in self._intervals:
            orbit = self._symmetry.orbit(atom) if self._symmetry else [atom]
            lows, highs = zip(*map(self._as_listed, orbit), strict=True)
            mean = _mean_down(lows), -_mean_down([-high for high in highs])
            self._intervals |= dict.fromkeys(orbit, mean)
        return self._intervals[atom]

    def _as_listed(self, atom: Atom) -> tuple[float, float]:
        if isinstance(atom, Throughput):
            return self._throughputs[atom.transition]
        chain = self._solution.chain
        reward = evaluate(reward_of(atom, chain.net), lambda p: chain.layout.tokens(self._keys, p))
        return self._averages.of(np.where(self._tangible, reward, 0))

    @cached_property
    def _throughputs(self) -> list[tuple[float, float]]:
        rates = self._solution.by_transition
        return self._averages.of_columns(rates if isinstance(self._at, slice) else rates[self._at])


def _mean_down(values: Sequence[float]) -> float:
    total = reduce(sum_down, values)
    return round_down(total, Fraction(1, len(values))) if total > -math.inf else -math.inf


def _limits(shares: Shares) -> Enclosure:
    error = 3 * shares.error + _LOST_TIME
    return Enclosure(np.maximum(shares.value - error, 0), shares.value + error)

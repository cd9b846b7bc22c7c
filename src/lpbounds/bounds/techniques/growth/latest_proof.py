"""The proof of an upper bound on throughput from the latest of the firings that a start awaits.

A service starts after some earlier services have ended. If none of those comes before another,
their times are independent of their starts, and by Jensen's inequality

    E[start of t at n]  >=  E[max over them of (E[start of s at n - lag] + S_s)].

So offsets with offset_t <= E[max of (offset_s - cycle * lag + S_s)] show that the starts are at
least `cycle` apart in the long run. Whatever else holds a transition up only delays it more.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats
from lpbounds.bounds.intervals.offers import Goal
from lpbounds.net.delay_laws import exponential_time, survival
from lpbounds.net.delays import Distribution
from lpbounds.rounding import error_of, raised
from lpbounds.structure.facts import Facts

# The integral of a maximum has so many cells, and ends at this multiple of the longest mean.
_CELLS, _REACH = 2048, 8
_MOST_PASSED = 50


def least_time(facts: Facts, t: int) -> Distribution | None:
    """A time that each firing of t must spend after the last, once its tokens are there."""
    transition = facts.net.transitions[t]
    if facts.exponential[t]:
        fastest = facts.rate_high[t] * facts.most_busy[t] if facts.rate_high[t] else math.inf
        return exponential_time(fastest) if fastest < math.inf else None
    delay, lawful = transition.delay, transition.memory == "age" or facts.net.is_persistent(t)
    known = delay and delay.kind != "general" and (delay.kind == "erlang" or not delay.phases)
    return delay if known and lawful and facts.most_busy[t] == 1 else None


def awaited(facts: Facts, t: int) -> dict[int, int]:
    """The least lag to each transition with a `least_time` that t awaits, even via others."""
    lags: dict[int, int] = {}
    passed = [(t, 0)]
    for u, before in passed:
        for other, lag in _linked_waits(facts, u):
            if least_time(facts, other):
                lags[other] = min(before + lag, lags.get(other, before + lag))
            elif len(passed) < _MOST_PASSED:
                passed.append((other, before + lag))
    return lags


def _linked_waits(facts: Facts, t: int) -> Iterator[tuple[int, int]]:
    for p, (least, most) in facts.enabling[t].box.items():
        if (link := facts.links.get(p)) and link.put == link.taken:
            start = facts.net.initial[p]
            spare = start - least if link.consumer == t else most - start
            if t in (link.producer, link.consumer) and -link.put <= spare < math.inf:
                yield link.producer + link.consumer - t, 1 + int(spare) // link.put


class StartWindow:
    """Some transitions. `lag[t, s]` is finite if t awaits s, and through no other of them."""

    def __init__(self, facts: Facts, transitions: Sequence[int]) -> None:
        self.transitions, size = list(transitions), len(transitions)
        waits = [awaited(facts, t) for t in transitions]
        lag = np.array([[each.get(s, np.inf) for s in transitions] for each in waits], float)
        np.fill_diagonal(lag, np.minimum(lag.diagonal(), 1))
        least = lag.copy()
        for k in range(size):
            least = np.minimum(least, least[:, [k]] + least[[k]])
        self.is_live = bool(least.diagonal().min() > 0)
        self.together = np.isfinite(least[0] + least[:, 0])
        np.fill_diagonal(least, np.inf)
        self.lag = np.where((lag[:, :, None] + least[None]).min(axis=1) <= lag, np.inf, lag)
        times = [time for t in transitions if (time := least_time(facts, t))]
        self.width = _REACH * max(time.mean for time in times) / _CELLS
        grid = self.width * np.arange(2 * _CELLS + 2)
        self._ended = np.array([1 - survival(time, grid)[0] for time in times])
        self._ended[:, _CELLS + 1 :] = 1

    def slack(self, cycle: float, offset: Floats) -> Floats:
        """A lower limit, for each transition, of the mean of the maximum less its offset."""
        t, s = np.nonzero(np.isfinite(self.lag))
        start, lags = offset[s] - cycle * self.lag[t, s], self.lag[t, s].max()
        first = np.flatnonzero(np.diff(t, prepend=-1))
        latest = np.maximum.reduceat(start, first)
        early = np.minimum(np.ceil((latest[t] - start) / self.width), _CELLS).astype(int)
        chances = self._ended[s[:, None], early[:, None] + np.arange(1, _CELLS + 1)]
        beyond = self.width * (1 - np.multiply.reduceat(chances, first)).sum(axis=1)
        size = 2 * np.abs(offset).max() + cycle * lags + self.width * _CELLS
        return latest + beyond - offset - error_of(size, 2 * _CELLS)


class StartOffsets(NamedTuple):
    window: StartWindow
    cycle: float
    offset: Floats

    def proves(self, goal: Goal) -> float:
        assert goal.transition in self.window.transitions
        return self.throughput()

    def throughput(self) -> float:
        sane = self.window.is_live and 0 < self.cycle < math.inf and np.isfinite(self.offset).all()
        if sane and self.window.slack(self.cycle, self.offset).min() >= 0:
            return raised(1 / self.cycle, 1)
        return math.inf

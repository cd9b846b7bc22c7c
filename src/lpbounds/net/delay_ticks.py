"""How a delay's time is shared among the counts of a Poisson process that starts with it."""

import math
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats
from lpbounds.deadline import Deadline
from lpbounds.errors import NotApplicableError
from lpbounds.net.delay_laws import excess_over, survival
from lpbounds.net.delays import Distribution
from lpbounds.rounding import SPECIAL_ROUNDINGS, error_of

_MOST_TICKS = 50_000
_UNIFORM_CELLS = 1024
# The ends of the cells of any other density, in units of its mean, and the share left beyond them.
_EDGES, _BEYOND = np.append(0, np.geomspace(1e-3, 1e4, 4095)), 1e-6
_COUNTS_AT_ONCE = 32


class TickTimes(NamedTuple):
    """`spent[k]` is the mean time with k ticks so far. Over all k, the errors sum to `error`."""

    spent: Floats
    error: float


class _Staircase(NamedTuple):
    """In each cell, the mean of P(S > x), and how far that falls there.

    `doubt` covers the errors of the means times the widths, and what lies beyond the last cell.
    """

    edges: Floats
    level: Floats
    fall: Floats
    doubt: float


def tick_times(delay: Distribution, rate: float, deadline: Deadline) -> TickTimes:
    """The integral of P(S > x) P(k ticks by x), with the first factor levelled in each cell.

    In a cell, the first differs from its mean by at most fall * width / 2 in all, and the second
    from its middle value by at most rate * width, summed over k.
    """
    from scipy.special import gammainc

    edges, level, fall, doubt = _staircase(delay)
    ticks = rate * edges[1:]
    if (count := ticks[-1] + 8 * math.sqrt(ticks[-1]) + 16) > _MOST_TICKS:
        raise NotApplicableError("a delay is too long beside the exponential times")
    drop, parts = level - np.append(level[1:], 0), []
    for first in range(0, int(count), _COUNTS_AT_ONCE):
        deadline.check()
        counts = np.arange(first, first + _COUNTS_AT_ONCE)
        parts.append(gammainc(counts[:, None] + 1, ticks) @ drop / rate)
    spent = np.concatenate(parts)
    known = doubt + float(fall @ np.diff(edges) ** 2) * rate / 2
    known += error_of(float(np.abs(drop) @ edges[1:]) + delay.mean, SPECIAL_ROUNDINGS)
    # The times of all counts sum to the mean, which limits those of the counts left out.
    return TickTimes(spent, 2 * known + abs(delay.mean - float(spent.sum())))


def _staircase(delay: Distribution) -> _Staircase:
    if delay.kind == "deterministic":
        return _Staircase(np.array([0, delay.mean]), np.ones(1), np.zeros(1), 0)
    if delay.kind == "uniform":
        edges = np.linspace(delay.parameters["low"], delay.parameters["high"], _UNIFORM_CELLS + 1)
        fall = np.append(0, np.full(_UNIFORM_CELLS, 1 / _UNIFORM_CELLS))
        return _Staircase(np.append(0, edges), 1 - np.cumsum(fall) + fall / 2, fall, 0)
    edges = delay.mean * _EDGES
    least, most = excess_over(delay, edges)
    cells = max(1, int(np.count_nonzero(most[:-1] > _BEYOND * delay.mean)))
    edges, least, most = edges[: cells + 1], least[: cells + 1], most[: cells + 1]
    low, high = survival(delay, edges)
    level = -np.diff(least + most) / 2 / np.diff(edges)
    return _Staircase(edges, level, high[:-1] - low[1:], float((most - least).sum() + most[-1]))

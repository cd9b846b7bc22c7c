"""The drift, written in the distances of a chart's independent coordinates from its origin."""

from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints
from lpbounds.potentials.boxes.chart import INDEPENDENT, Chart, dependent_value
from lpbounds.potentials.boxes.coordinates import MOST_TOKENS
from lpbounds.potentials.boxes.expansion import Expansion
from lpbounds.solvers.compiled.jit import jit


class Quadric(NamedTuple):
    """d . terms . d, where d[0] is 1. No term is wrong by more than `unit` times its size.

    d[a] lies from `-reach[0, a]` to `reach[1, a]`, and belongs to the chart's column `column[a]`.
    The expansion's u is `change @ d`. `left` starts with the d[a] that still have products.
    """

    terms: Floats
    sizes: Floats
    change: Floats
    reach: Floats
    row: Floats
    row_size: Floats
    pull: Floats
    column: Ints
    left: Ints


def new_quadric(size: int) -> Quadric:
    return Quadric(
        **{name: np.zeros((size + 1, size + 1)) for name in ("terms", "sizes", "change")},
        reach=np.zeros((2, size + 1)),
        **{name: np.zeros(size + 1) for name in ("row", "row_size", "pull")},
        **{name: np.zeros(size + 1, np.int64) for name in ("column", "left")},
    )


@jit(inline=True)
def measure_distances(chart: Chart, e: Expansion, q: Quadric) -> int:
    """Fill in `reach` and `change`. Returns the length of d, or 0 if they would not be exact."""
    columns, count = chart.sizes[0].columns, 0
    for a in range(columns):
        origin = chart.origin[a]
        if not (chart.sizes[0].is_exact and abs(origin) <= MOST_TOKENS and origin % 1 == 0):
            return 0
        if chart.row_of[a] == INDEPENDENT:
            q.column[count] = a
            q.reach[0, count] = max(origin - chart.low[a], 0.0)
            q.reach[1, count] = max(chart.high[a] - origin, 0.0) if a else 1.0
            count += 1
    for a in range(columns):
        i = chart.row_of[a]
        for b in range(1, count):
            q.change[a, b] = q.column[b] == a if i == INDEPENDENT else -chart.rows[i, q.column[b]]
        start = chart.origin[a] if i == INDEPENDENT else dependent_value(chart, a)
        q.change[a, 0] = start - e.centre[chart.varying[a]] if a else 1
    return count


@jit(inline=True)
def substitute(chart: Chart, e: Expansion, q: Quadric, count: int) -> None:
    """The expansion is a sum over the columns a of u[a] * (an affine function of d)."""
    columns, totals, factor, size = chart.sizes[0].columns, e.totals[0], q.row, q.row_size
    for b in range(count):
        for c in range(count):
            q.terms[b, c] = q.sizes[b, c] = 0
    q.terms[0, 0] = totals.constant + totals.cubic + totals.loose
    q.sizes[0, 0] = abs(totals.constant) + totals.cubic + totals.loose
    for a in range(1, columns):
        i = chart.varying[a]
        for c in range(count):
            factor[c] = size[c] = 0
        factor[0], size[0] = e.slope[i], abs(e.slope[i])
        for b in range(1, columns if e.is_curved[i] else 0):
            term = e.curvature[i, chart.varying[b]]
            for c in range(count if term != 0 else 0):
                factor[c] += term * q.change[b, c]
                size[c] += abs(term * q.change[b, c])
        for b in range(count):
            for c in range(count if q.change[a, b] != 0 else 0):
                q.terms[b, c] += q.change[a, b] * factor[c]
                q.sizes[b, c] += abs(q.change[a, b]) * size[c]
    for b in range(count):
        for c in range(b):
            q.terms[b, c] = q.terms[c, b] = (q.terms[b, c] + q.terms[c, b]) / 2
            q.sizes[b, c] = q.sizes[c, b] = (q.sizes[b, c] + q.sizes[c, b]) / 2


@jit(inline=True)
def reach_of(q: Quadric, a: int) -> float:
    return max(q.reach[0, a], q.reach[1, a])

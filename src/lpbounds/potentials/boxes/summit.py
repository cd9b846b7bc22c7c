"""A ceiling for a curved drift, which is often exact if the origin of the chart is its summit.

The drift is written in the distances d of the independent coordinates from the origin. Then each
d[a] in turn is freed of its products. Some are traded by

    2 d[a] (b . d)  <=  p d[a]^2 + (b . d)^2 / p,   whatever p > 0 is,

and the rest are charged at their worst, which is 0 for those that cannot be positive.
"""

# mypy: disable-error-code="no-any-return"

from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints
from lpbounds.potentials.boxes.ceiling import peak
from lpbounds.potentials.boxes.chart import INDEPENDENT, Chart, dependent_value
from lpbounds.potentials.boxes.coordinates import MOST_TOKENS
from lpbounds.potentials.boxes.expansion import Expansion
from lpbounds.solvers.compiled.jit import jit

# As a size, this pays for any underflow in a completed square.
_TINY = 1e-140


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
    column: Ints
    left: Ints


def new_quadric(size: int) -> Quadric:
    return Quadric(
        **{name: np.zeros((size + 1, size + 1)) for name in ("terms", "sizes", "change")},
        reach=np.zeros((2, size + 1)),
        **{name: np.zeros(size + 1) for name in ("row", "row_size")},
        **{name: np.zeros(size + 1, np.int64) for name in ("column", "left")},
    )


@jit()
def summit_ceiling(chart: Chart, e: Expansion, q: Quadric, unit: float, claim: float) -> float:
    """The most that the expansion can be. The coordinate that adds most to it gets the blame."""
    count = _distances(chart, e, q)
    if count == 0:
        return np.inf
    _substitute(chart, e, q, count)
    aim = max(claim, 2 * q.terms[0, 0] - claim)
    for a in range(count):
        q.left[a] = a
    spent, worst, weakest = 0.0, 0.0, 0
    for left in range(count, 1, -1):
        slack = max(aim - q.terms[0, 0] - spent, 0.0) / (left - 1)
        a, p = _next_pivot(q, left, slack)
        if p > 0:
            _complete_square(q, a, left - 1, p)
        excess = _greatest(q, a, left - 1, unit)
        spent += excess
        if excess > worst:
            worst, weakest = excess, _culprit(q, a, left - 1)
    if weakest:
        e.blame[chart.varying[q.column[weakest]]] += spent
    most = q.terms[0, 0] + spent
    most += unit * (q.sizes[0, 0] + spent)
    return most if most < np.inf else np.inf


@jit(inline=True)
def _distances(chart: Chart, e: Expansion, q: Quadric) -> int:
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
def _substitute(chart: Chart, e: Expansion, q: Quadric, count: int) -> None:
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
def _complete_square(q: Quadric, a: int, left: int, p: float) -> None:
    """Trade some products of d[a] for p d[a]^2, and a square in the others."""
    root, row = np.sqrt(p), q.row
    for m in range(left):
        b, row[m] = q.left[m], 0
        if _harmful(q, a, b) != 0:
            row[m], q.terms[a, b] = q.terms[a, b] / root, 0
            q.sizes[a, b] += _TINY
    for m in range(left):
        b = q.left[m]
        for n in range(left if row[m] != 0 else 0):
            q.terms[b, q.left[n]] += row[m] * row[n]
            q.sizes[b, q.left[n]] += abs(row[m] * row[n]) + _TINY * (row[n] != 0)
    q.terms[a, a] += p
    q.sizes[a, a] += p


@jit(inline=True)
def _greatest(q: Quadric, a: int, left: int, unit: float) -> float:
    """The most that d[a] adds, going up or down. Its products go to its slopes, or to squares."""
    error, square = unit * q.sizes[a, 0], q.terms[a, a] + unit * q.sizes[a, a]
    up, down = error + q.terms[a, 0], error - q.terms[a, 0]
    for m in range(1, left):
        b, term, error = q.left[m], q.terms[a, q.left[m]], unit * q.sizes[a, q.left[m]]
        if not abs(term) + error < np.inf:
            return np.inf
        more_up = _most_of(q, b, term, error) if q.reach[1, a] > 0 else 0.0
        more_down = _most_of(q, b, -term, error) if q.reach[0, a] > 0 else 0.0
        size = (abs(term) + error) * (1 + unit)
        if more_up + more_down < np.inf:
            up += more_up * (1 + unit)
            down += more_down * (1 + unit)
        elif _reach(q, a) < np.inf:
            q.sizes[b, 0] += size * _reach(q, a) / unit
        else:
            square += size
            q.terms[b, b] += size
            q.sizes[b, b] += size
    if not abs(up) + abs(down) + abs(square) < np.inf:
        return np.inf
    return max(peak(2 * up, square, q.reach[1, a]), peak(2 * down, square, q.reach[0, a]))


@jit(inline=True)
def _most_of(q: Quadric, b: int, term: float, error: float) -> float:
    """The greatest term * d[b], where the term has this error."""
    above = (error + term) * q.reach[1, b] if error + term > 0 else 0.0
    return max(above, (error - term) * q.reach[0, b] if error - term > 0 else 0.0)


@jit(inline=True)
def _reach(q: Quadric, a: int) -> float:
    return max(q.reach[0, a], q.reach[1, a])


# Any answer of the rest is safe.


@jit(inline=True)
def _harmful(q: Quadric, a: int, b: int) -> float:
    """A term, or 0 if the signs of d[a] and d[b] keep it from being positive."""
    same = min(q.reach[0, a], q.reach[0, b]) > 0 or min(q.reach[1, a], q.reach[1, b]) > 0
    opposite = min(q.reach[0, a], q.reach[1, b]) > 0 or min(q.reach[1, a], q.reach[0, b]) > 0
    is_harmless = (q.terms[a, b] > 0 and not same) or (q.terms[a, b] < 0 and not opposite)
    return 0.0 if is_harmless else q.terms[a, b]


@jit(inline=True)
def _next_pivot(q: Quadric, left: int, slack: float) -> tuple[int, float]:
    """Move the d[a] that falls most to the end of those left, and choose its p."""
    best, most = 1, -np.inf
    for m in range(1, left):
        a = q.left[m]
        reach = _reach(q, a)
        steepness = 2 * abs(q.terms[a, 0] - _harmful(q, a, 0))
        fall = (steepness - q.terms[a, a] * reach) * reach if reach < np.inf else np.inf
        if fall > most or (fall == np.inf and q.terms[a, a] >= 0):
            best, most = m, fall
    a = q.left[best]
    q.left[best], q.left[left - 1] = q.left[left - 1], a
    pull, reach = 0.0, _reach(q, a)
    for m in range(left - 1):
        harmful = _harmful(q, a, q.left[m])
        pull += abs(harmful) * _reach(q, q.left[m]) if harmful != 0 else 0.0
    if reach == np.inf:
        is_steep = pull <= abs(q.terms[a, 0] - _harmful(q, a, 0))
        return a, 0.0 if is_steep else max(-0.98 * q.terms[a, a], 0.0)
    return a, min(max(most + slack, 0.25 * pull * reach), 30 * pull * reach) / reach**2


@jit(inline=True)
def _culprit(q: Quadric, a: int, left: int) -> int:
    """No split of an endless d[a] changes its slope, but that of a factor beside it does."""
    culprit, most = a, 0.0
    for m in range(1, left if _reach(q, a) == np.inf else 0):
        size = abs(_harmful(q, a, q.left[m])) * _reach(q, q.left[m])
        if most < size < np.inf:
            culprit, most = q.left[m], size
    return culprit

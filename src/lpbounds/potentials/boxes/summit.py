"""A ceiling for a curved drift, which is often exact if the origin of the chart is its summit.

Each distance d[a] in turn is freed of its products. Some are traded by

    2 d[a] (b . d)  <=  p d[a]^2 + (b . d)^2 / p,   whatever p > 0 is,

and the rest are charged at their worst, which is 0 for those that cannot be positive.
"""

# mypy: disable-error-code="no-any-return"

import numpy as np

from lpbounds.potentials.boxes.ceiling import peak
from lpbounds.potentials.boxes.chart import Chart
from lpbounds.potentials.boxes.distances import Quadric, measure_distances, reach_of, substitute
from lpbounds.potentials.boxes.expansion import Expansion
from lpbounds.potentials.boxes.summit_choices import (
    best_to_split,
    culprit_for,
    harmful_part,
    next_pivot,
    weigh_products,
)
from lpbounds.solvers.compiled.jit import jit

# As a size, this pays for any underflow in a completed square.
_TINY = 1e-140


@jit()
def summit_ceiling(chart: Chart, e: Expansion, q: Quadric, unit: float, claim: float) -> float:
    """The most that the expansion can be. Some coordinate gets the blame for its excess."""
    count = measure_distances(chart, e, q)
    if count == 0:
        return np.inf
    substitute(chart, e, q, count)
    weigh_products(q, count)
    for a in range(count):
        q.left[a] = a
    slack, spent, worst, weakest = abs(claim - q.terms[0, 0]), 0.0, 0.0, 0
    for left in range(count - 1, 0, -1):
        m, p = next_pivot(q, left + 1, max(slack - spent, 0.0))
        if not 0 < m <= left:
            return np.inf
        a = q.left[m]
        q.left[m], q.left[left] = q.left[left], a
        if p > 0:
            _complete_square(q, a, left, p)
        excess = _greatest(q, a, left, unit)
        spent += excess
        if excess > worst:
            worst, weakest = excess, culprit_for(q, a, left)
    if weakest:
        blamed = best_to_split(q, count, weakest) if worst < np.inf else weakest
        e.blame[chart.varying[q.column[blamed]]] += spent
    most = q.terms[0, 0] + spent + unit * (q.sizes[0, 0] + spent)
    return most if most < np.inf else np.inf


@jit(inline=True)
def _complete_square(q: Quadric, a: int, left: int, p: float) -> None:
    """Trade some products of d[a] for p d[a]^2, and a square in the others."""
    root, row = np.sqrt(p), q.row
    for m in range(left):
        b, row[m] = q.left[m], 0
        if harmful_part(q, a, b) != 0:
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
        elif reach_of(q, a) < np.inf:
            q.sizes[b, 0] += size * reach_of(q, a) / unit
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

"""The choices that a summit's ceiling leaves open. Any answer is safe.

So nothing here may write to the quadric, but for its `pull`, which the proof does not read.
"""

# mypy: disable-error-code="no-any-return"

import numpy as np

from lpbounds.potentials.boxes.distances import Quadric, reach_of
from lpbounds.solvers.compiled.jit import jit

# Each d[a] may use up this share of its part of the slack.
_THRIFT = 0.25
# Limits of p, as multiples of the one that would share the cost of the products evenly.
_LEAST_P, _MOST_P = 0.5, 30
# An endless d[a] keeps a little of its square, to pay for rounding.
_MOST_OF_SQUARE = 0.98
_WEAKEST_BLAME = 3


@jit(inline=True)
def harmful_part(q: Quadric, a: int, b: int) -> float:
    """A term, or 0 if the signs of d[a] and d[b] keep it from being positive."""
    same = min(q.reach[0, a], q.reach[0, b]) > 0 or min(q.reach[1, a], q.reach[1, b]) > 0
    opposite = min(q.reach[0, a], q.reach[1, b]) > 0 or min(q.reach[1, a], q.reach[0, b]) > 0
    is_harmless = (q.terms[a, b] > 0 and not same) or (q.terms[a, b] < 0 and not opposite)
    return 0.0 if is_harmless else q.terms[a, b]


@jit(inline=True)
def next_pivot(q: Quadric, left: int, slack: float) -> tuple[int, float]:
    """Where the d[a] that falls most stands among those left, and its p."""
    best, most = 1, -np.inf
    for m in range(1, left):
        a = q.left[m]
        reach = reach_of(q, a)
        steepness = 2 * abs(q.terms[a, 0] - harmful_part(q, a, 0))
        fall = (steepness - q.terms[a, a] * reach) * reach if reach < np.inf else np.inf
        if fall > most or (fall == np.inf and q.terms[a, a] >= 0):
            best, most = m, fall
    a = q.left[best]
    pull, reach = 0.0, reach_of(q, a)
    for m in range(left):
        harmful = harmful_part(q, a, q.left[m]) if m != best else 0.0
        pull += abs(harmful) * reach_of(q, q.left[m]) if harmful != 0 else 0.0
    if reach == np.inf:
        is_steep = pull <= abs(q.terms[a, 0] - harmful_part(q, a, 0))
        return best, 0.0 if is_steep else max(-_MOST_OF_SQUARE * q.terms[a, a], 0.0)
    affordable = (most + _THRIFT * slack / (left - 1)) / reach
    return best, min(max(affordable, _LEAST_P * pull), _MOST_P * pull) / reach


@jit(inline=True)
def culprit_for(q: Quadric, a: int, left: int) -> int:
    """No split of an endless d[a] changes its slope, but that of a factor beside it does."""
    culprit, most = a, 0.0
    for m in range(1, left if reach_of(q, a) == np.inf else 0):
        size = abs(harmful_part(q, a, q.left[m])) * reach_of(q, q.left[m])
        if most < size < np.inf:
            culprit, most = q.left[m], size
    return culprit


@jit(inline=True)
def weigh_products(q: Quadric, count: int) -> None:
    """Fill in the `pull` of each finite d[a]: its products, for each split that fixing it takes."""
    for a in range(1, count):
        q.pull[a], reach = 0, reach_of(q, a)
        for b in range(1, count if reach < np.inf else 0):
            if reach_of(q, b) < np.inf and (a != b or q.terms[a, a] > 0):
                q.pull[a] += abs(harmful_part(q, a, b)) * reach_of(q, b)
        q.pull[a] *= reach / np.log2(1 + reach) if reach < np.inf else 0.0


@jit(inline=True)
def best_to_split(q: Quadric, count: int, weakest: int) -> int:
    best, most = weakest, _WEAKEST_BLAME * q.pull[weakest]
    for a in range(1, count):
        if q.pull[a] > most:
            best, most = a, q.pull[a]
    return best

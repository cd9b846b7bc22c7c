"""Small dense programs, by a primal-dual interior point method (Mehrotra's).

A general solver takes many times longer on dense rows, and ends at a vertex. A point in the middle
of the nearly optimal ones does better on the markings that the sample lacks.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve

from lpbounds.arrays import Floats
from lpbounds.deadline import Deadline

_ITERATIONS = 60
_TO_THE_EDGE = 0.99


class HingeProgram(NamedTuple):
    """Minimise cost . x + x . ridge . x / 2 + the sum of price * max(0, rows @ x + offsets)."""

    cost: Floats
    ridge: Floats
    rows: Floats
    offsets: Floats
    price: Floats


def minimise(program: HingeProgram, gap: float, deadline: Deadline) -> tuple[Floats, Floats]:
    """A point within about this gap of the least value, and the weight that each row has there."""
    cost, ridge, rows, offsets, price = program
    x, weight = np.zeros(len(cost)), np.minimum(price / 2, 1 / len(price))
    start = np.abs(offsets).mean() + 1
    spare, below = price - weight, np.maximum(-offsets, 0) + start
    above = weight * below / spare
    for _ in range(_ITERATIONS):
        deadline.check()
        unbalanced = cost + ridge @ x + weight @ rows
        values = rows @ x + offsets
        total = weight @ below + spare @ above
        if (
            total < gap
            and np.abs(unbalanced).max() < 1e-6
            and weight @ np.abs(values + below - above) < gap
        ):
            break
        stiffness = 1 / (below / weight + above / spare)
        weighted = rows * np.sqrt(stiffness)[:, None]
        normal = weighted.T @ weighted + ridge
        normal[np.diag_indices_from(normal)] *= 1 + 1e-12
        try:
            # SciPy's products and factors would keep the interpreter lock from the other threads.
            factors = np.linalg.cholesky(normal).T, False
        except np.linalg.LinAlgError:
            break
        aim_below = aim_above = np.zeros(len(price))
        for is_corrector in (False, True):
            pull = stiffness * (values + aim_below / weight - aim_above / spare)
            dx = -cho_solve(factors, unbalanced + pull @ rows, check_finite=False)
            d_weight = stiffness * (rows @ dx) + pull
            d_below = (aim_below - below * d_weight) / weight - below
            d_above = (aim_above + above * d_weight) / spare - above
            pairs = ((weight, d_weight), (spare, -d_weight), (below, d_below), (above, d_above))
            step = _TO_THE_EDGE / max(_TO_THE_EDGE, *(float((-d / v).max()) for v, d in pairs))
            if not is_corrector:
                after = (weight + step * d_weight) @ (below + step * d_below)
                after += (spare - step * d_weight) @ (above + step * d_above)
                aim = max((after / total) ** 3 * total, gap / 2) / (2 * len(price))
                aim_below, aim_above = aim - d_weight * d_below, aim + d_weight * d_above
        if not np.isfinite(dx).all():
            break
        x, weight, spare = x + step * dx, weight + step * d_weight, spare - step * d_weight
        below, above = below + step * d_below, above + step * d_above
    return x, weight

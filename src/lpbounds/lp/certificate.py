"""Weak duality with every rounding error paid for. No solver status is trusted.

For weights y of the right signs, the true point x has y.(Ax) >= 0, and so

    c.x  >=  (c - A'y).x  >=  d[ONE] + sum over j of min(d[j], 0) * limit[j],   d = c - A'y.

This holds for any y at all: a poor one gives a poor bound, never a wrong one.
"""

import math
from dataclasses import dataclass

import numpy as np

from lpbounds.arrays import EPSILON, Floats, Ints, sums, times
from lpbounds.lp.forms import ONE, Forms
from lpbounds.lp.program import Program

# Each term of a row or objective lies within this many roundings of its true value.
TERM_ROUNDINGS = 64


@dataclass(frozen=True, eq=False)
class Certificate:
    """`bound` is a proved lower bound on the objective, and `duals` are the weights that prove it.

    `reduced` holds lower limits of the reduced costs. `point` is the solver's primal solution,
    if any; it is only ever used as a hint.
    """

    bound: float
    duals: Floats
    reduced: Floats
    point: Floats | None = None

    def unpaid(self, limit: Floats) -> Ints:
        """The columns whose lack of a limit leaves this certificate worthless."""
        return np.flatnonzero((self.reduced < 0) & np.isinf(limit))


def certify(
    program: Program,
    objective: Forms,
    duals: Floats,
    limit: Floats,
    roundings: float = TERM_ROUNDINGS,
) -> Certificate:
    duals = np.where(np.isfinite(duals) & (program.sense * duals >= 0), duals, 0.0)
    weights, width = duals[program.row], program.width
    reduced = sums(objective.column, objective.value, width)
    size = sums(objective.column, np.abs(objective.value), width)
    terms = np.bincount(objective.column, minlength=width) + program.crowd
    with np.errstate(over="ignore", invalid="ignore"):
        reduced -= sums(program.column, program.value * weights, width)
        size += sums(program.column, program.magnitude * np.abs(weights), width)
        reduced -= (terms + roundings) * EPSILON * size
    reduced[~np.isfinite(reduced)] = -np.inf
    losses = times(np.minimum(reduced, 0), limit)
    losses[ONE] = 0
    loss = float(losses.sum()) * (1 + (width + roundings) * EPSILON)
    bound = float(reduced[ONE])
    return Certificate(math.nextafter(bound + loss, -math.inf) if loss else bound, duals, reduced)

"""Weak duality with every rounding error paid for. No solver status is trusted.

For weights y of the right signs, the true point x has y.(Ax) >= 0, and so

    c.x  >=  (c - A'y).x  >=  d[ONE] + sum over j of min(d[j], 0) * limit[j],   d = c - A'y.

This holds for any y at all: a poor one gives a poor bound, never a wrong one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, sums, times
from lpbounds.lp.forms import ONE, Forms
from lpbounds.lp.program import Program
from lpbounds.rounding import error_of, raised, sum_down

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
        reduced -= error_of(size, terms + roundings)
    reduced[~np.isfinite(reduced)] = -np.inf
    losses = times(np.minimum(reduced, 0), limit)
    losses[ONE] = 0
    loss = raised(-float(losses.sum()), width + roundings)
    return Certificate(sum_down(float(reduced[ONE]), -loss), duals, reduced)


class LimitProof(NamedTuple):
    """Weights of the rows that bound the scaled sum of some columns that have no limit."""

    columns: Ints
    duals: Floats


def limit_question(program: Program, columns: Ints) -> tuple[Forms, Floats]:
    """Minus the scaled sum of the columns, and the limits with these columns excused."""
    excused = program.limit.copy()
    excused[columns] = 0
    return (Forms.of(columns) * (-1 / program.scale[columns])).total(), excused


def proved_limits(
    program: Program, proof: LimitProof | None, roundings: float = TERM_ROUNDINGS
) -> Floats:
    """The program's own limits, and those that the proof adds if it holds for this program.

    Let S be the scaled sum. The duals prove S <= b + e * S, where e is the worst error in a reduced
    cost. If e < 1/2, then S <= b / (1 - e) <= b (1 + 2 e).
    """
    limit = program.limit.copy()
    if proof is not None:
        objective, excused = limit_question(program, proof.columns)
        certificate = certify(program, objective, proof.duals, excused, roundings)
        scale = program.scale[proof.columns]
        error = float(np.max(-certificate.reduced[proof.columns] * scale, initial=0))
        if error < 0.49:
            limit[proof.columns] = raised(max(-certificate.bound, 0) * (1 + 2 * error) * scale, 8)
    return limit

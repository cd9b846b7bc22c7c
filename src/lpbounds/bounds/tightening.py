"""Narrowing the ledger with one linear program."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lpbounds.bounds.ledger import LOWER, Goal, Ledger, Ratio
from lpbounds.bounds.session import Session
from lpbounds.constraints.families import Relaxation
from lpbounds.deadline import Deadline
from lpbounds.lp.certificate import Certificate
from lpbounds.lp.forms import Forms
from lpbounds.lp.highs import Algorithm
from lpbounds.lp.solver import InfeasibleError, Solver
from lpbounds.net.measures import Linear, MeanTokens

# Above these sizes the interior-point method wins, although it cannot start warm.
_MOMENT_SIMPLEX_ROWS = 20_000
_REGION_SIMPLEX_ROWS = 1500
# From this size, a throughput's basis is a worse start for a marking than none at all.
_COLD_START_ROWS = 5000
_RATIO_STEPS = 12


class Attempt(NamedTuple):
    goal: Goal
    certificate: Certificate
    narrowed: bool
    gain: float = 1  # The share of the width that it removed.


def solver_for(session: Session, relaxation: Relaxation, objectives: int) -> Solver:
    program = relaxation.program
    if session.options.backend == "pyomo":
        from lpbounds.lp.pyomo_model import from_pyomo, to_pyomo

        program = from_pyomo(to_pyomo(program, session.problem.net.name), program)
    if relaxation.variables.coverage.atlas is None:
        rows, interior = _MOMENT_SIMPLEX_ROWS, Algorithm.PRESOLVED_INTERIOR
    else:
        rows, interior = _REGION_SIMPLEX_ROWS * (4 if objectives > 4 else 1), Algorithm.INTERIOR
    # Interior duals are never exactly zero, as columns without limits need them to be.
    if np.isinf(program.limit).any():
        rows *= 4
    return Solver(program, interior if program.height > rows else Algorithm.SIMPLEX)


def tighten(
    session: Session,
    relaxation: Relaxation,
    goals: Sequence[Goal],
    method: str,
    deadline: Deadline,
    solver: Solver | None = None,
) -> Iterator[Attempt]:
    """Solve for each goal in turn, but not for those that an earlier solution shows hopeless."""
    ledger, variables = session.ledger, relaxation.variables
    solver = solver or solver_for(session, relaxation, len(goals))
    linear = {g: g.subject.scaled(g.sign) for g in goals if isinstance(g.subject, Linear)}
    forms = variables.of_linears(list(linear.values()))
    reached = np.full(len(linear), np.inf)
    is_marking = [MeanTokens in map(type, form.terms) for form in linear.values()]
    first_marking = is_marking.index(True) if any(is_marking) else 0
    try:
        for k, goal in enumerate(linear):
            floor = ledger.floor(goal)
            if reached[k] - floor < max(1e-9, session.gap / 50) * abs(floor) + 1e-300:
                continue
            if deadline.passed:
                return
            if k == first_marking > 0 and solver.program.height > _COLD_START_ROWS:
                solver.forget_basis()
            certificate = solver.minimise(forms[np.array([k])], deadline)
            if certificate.point is not None and not deadline.passed:
                reached = np.minimum(reached, forms.at(certificate.point))
            width = -ledger.floor(goal._replace(sign=-goal.sign)) - floor
            gain = (certificate.bound - floor) / width if 0 < width < math.inf else 1
            yield Attempt(goal, certificate, ledger.offer(goal, certificate.bound, method), gain)
        for goal in goals:
            if not isinstance(goal.subject, Linear):
                yield from _tighten_ratio(
                    ledger, relaxation, solver, goal.subject, goal.sign, method, deadline
                )
    except InfeasibleError as conflict:
        session.refute(conflict)


def _tighten_ratio(
    ledger: Ledger,
    relaxation: Relaxation,
    solver: Solver,
    ratio: Ratio,
    sign: int,
    method: str,
    deadline: Deadline,
) -> Iterator[Attempt]:
    """Dinkelbach's iteration: if N - r D >= b everywhere, then N / D >= r + b / D."""
    goal, variables = Goal(ratio, sign), relaxation.variables
    numerator, denominator = ratio[0].scaled(sign), ratio[1]
    if ledger.floor(Goal(denominator, LOWER)) < 0:
        numerator, denominator = numerator.scaled(-1), denominator.scaled(-1)
    both = variables.of_linears([numerator, denominator])
    for side in (1, -1):
        bound = solver.minimise(both[np.array([1])] * side, deadline).bound
        ledger.offer(Goal(denominator, side), bound, method)
    least, most = ledger.interval(denominator)
    guess = max(ledger.floor(goal), -1e300)
    if least < 0 or most <= 0 or (guess == -1e300 and least == 0):
        return
    guess = 0.0 if guess == -1e300 else guess
    for _ in range(_RATIO_STEPS):
        objective: Forms = (both * np.array([1, -guess])).total()
        certificate = solver.minimise(objective, deadline)
        divisor = most if certificate.bound >= 0 else least
        if deadline.passed or math.isinf(certificate.bound) or not divisor:
            return
        shift = Fraction(certificate.bound) / Fraction(divisor) if divisor < math.inf else 0
        proved = math.nextafter(float(Fraction(guess) + shift), -math.inf)
        yield Attempt(goal, certificate, ledger.offer(goal, proved, method))
        if certificate.point is None:
            return
        above, below = both.at(certificate.point)
        if below <= 0 or above / below - proved <= 1e-8 * abs(proved):
            return
        guess = float(above / below)

"""Narrowing the ledger with one linear program."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats
from lpbounds.bounds.intervals.offers import LOWER, UPPER, Goal, Offer, Ratio
from lpbounds.bounds.row_weights import ImpliedLimit, RatioWeights, RowWeights, surplus_form
from lpbounds.bounds.scheduler import Job, Pause, Steps
from lpbounds.bounds.session import Session
from lpbounds.constraints.families import Relaxation
from lpbounds.deadline import Deadline
from lpbounds.lp.certificate import Certificate
from lpbounds.lp.scaled_model import Algorithm
from lpbounds.lp.solver import Solver
from lpbounds.net.measures import Atom, Linear

# Above these sizes the interior-point method wins, although it cannot start warm.
_MOMENT_SIMPLEX_ROWS = 20_000
_REGION_SIMPLEX_ROWS = 1500
# Solves this small are mostly Python, which a second thread only slows.
_ONE_THREAD_ROWS = 500
_RATIO_STEPS = 12
_RATIO_PRECISION = 1e-8


class Attempt(NamedTuple):
    goal: Goal
    certificate: Certificate
    narrowed: bool
    gain: float = 1  # The share of the width that it removed.


class Tightener:
    """One loaded program, for about so many `objectives`. Its offers are credited to `method`."""

    def __init__(
        self,
        session: Session,
        relaxation: Relaxation,
        method: str,
        objectives: int = 1,
        solver: Solver | None = None,
    ) -> None:
        self._session, self._relaxation, self._method = session, relaxation, method
        self.solver = solver or Solver(
            relaxation.program, _algorithm(relaxation, objectives), quotient=relaxation.quotient
        )

    def attempts(self, goals: Sequence[Goal], deadline: Deadline) -> Iterator[Attempt]:
        """Solve for each goal in turn, unless an earlier solution shows it to be hopeless."""
        with self._session.solving(self.solver):
            yield from self._linear(goals, deadline)
            for goal in goals:
                if not isinstance(goal.subject, Linear) and not deadline.passed:
                    yield from self._ratio(goal.subject, goal.sign, deadline)

    def _linear(self, goals: Sequence[Goal], deadline: Deadline) -> Iterator[Attempt]:
        ledger, tolerance = self._session.ledger, max(1e-9, self._session.options.gap / 50)
        linear = {g: g.subject.scaled(g.sign) for g in goals if isinstance(g.subject, Linear)}
        forms = self._relaxation.variables.of_linears(list(linear.values()))
        reached = np.full(len(linear), np.inf)
        for k, goal in enumerate(linear):
            before = ledger.least(goal).value
            if reached[k] - before < tolerance * abs(before) + 1e-300:
                continue
            if deadline.passed:
                return
            certificate = self.solver.minimise(forms[np.array([k])], deadline)
            if certificate.point is not None and not deadline.passed:
                reached = np.minimum(reached, forms.at(certificate.point))
            width = -ledger.least(goal._replace(sign=-goal.sign)).value - before
            gain = (certificate.bound - before) / width if 0 < width < math.inf else 1
            yield Attempt(goal, certificate, self._offer(goal, certificate), gain)

    def _ratio(self, ratio: Ratio, sign: int, deadline: Deadline) -> Iterator[Attempt]:
        """Dinkelbach's iteration: each guess is the ratio at the last solution."""
        goal, ledger, variables = (
            Goal(ratio, sign),
            self._session.ledger,
            self._relaxation.variables,
        )
        flip = -1 if ledger.interval(ratio[1])[0] < 0 else 1
        ratio = ratio[0].scaled(sign * flip), ratio[1].scaled(flip)
        for side in (LOWER, UPPER):
            divisor = variables.of_linears([ratio[1].scaled(side)])
            self._offer(Goal(ratio[1], side), self.solver.minimise(divisor, deadline))
        least, most = ledger.interval(ratio[1])
        guess = ledger.least(goal).value
        if least < 0 or most <= 0 or (guess <= -1e300 and least == 0):
            return
        guess = 0.0 if guess <= -1e300 else guess
        precision = max(_RATIO_PRECISION, self._session.options.gap / 50)
        for step in range(_RATIO_STEPS):
            certificate = self.solver.minimise(surplus_form(variables, ratio, guess), deadline)
            witness = RatioWeights(self._weights(certificate), ratio, (least, most), guess)
            if deadline.passed or math.isinf(proved := witness.given(certificate.bound)):
                return
            offer = Offer(goal, sign * proved, self._method, witness)
            yield Attempt(goal, certificate, ledger.record(offer))
            if certificate.point is None:
                return
            above, below = variables.of_linears(ratio).at(certificate.point)
            if below <= 0 or above / below - proved <= precision * abs(proved):
                return
            # After the first, the guesses fall until only the solver's noise moves them.
            if step and above / below >= guess:
                return
            guess = float(above / below)

    def _offer(self, goal: Goal, certificate: Certificate) -> bool:
        offer = Offer(goal, goal.sign * certificate.bound, self._method, self._weights(certificate))
        return self._session.ledger.record(offer)

    def _weights(self, certificate: Certificate) -> RowWeights:
        return RowWeights.of(self._relaxation, certificate.duals, self.solver.limit_proof)


def tighten(
    session: Session, relaxation: Relaxation, goals: Sequence[Goal], method: str, deadline: Deadline
) -> Iterator[Attempt]:
    return Tightener(session, relaxation, method, len(goals)).attempts(goals, deadline)


def offer_implied_limits(
    session: Session, relaxation: Relaxation, atoms: Sequence[Atom], method: str, share: float
) -> Floats:
    """Rough upper limits of all the atoms from one proof, within a share of the time left."""
    solver = Solver(relaxation.program, quotient=relaxation.quotient)
    with session.solving(solver):
        solver.derive_limits(session.deadline.share(share))
    limits = relaxation.variables.of_atoms(atoms).at(solver.limit)
    witness = ImpliedLimit(relaxation.rebuild, solver.limit_proof)
    for atom, limit in zip(atoms, limits.tolist(), strict=True):
        session.ledger.record(Offer(Goal(Linear.of(atom), UPPER), limit, method, witness))
    return limits


def both_sides(
    session: Session, relaxation: Relaxation, method: str, deadline: Deadline
) -> list[Job]:
    """All open subjects over one program. Unless it is small, each side gets its own thread."""

    def solve(*signs: int) -> Steps:
        subjects = session.ledger.open_subjects()
        goals = [Goal(subject, sign) for sign in signs for subject in subjects]
        tightener = Tightener(session, relaxation, method, len(goals))
        if (method, signs) in session.hints:
            basis, last_goals = session.hints[method, signs]
            tightener.solver.start_from(basis)
            # The basis is that of the last goal, so begin there.
            goals = goals[::-1] if goals[-1:] == last_goals else goals
        for _ in tightener.attempts(goals, deadline):
            session.hints[method, signs] = tightener.solver.basis, goals[-1:]
            yield Pause()

    if relaxation.program.height <= _ONE_THREAD_ROWS:
        return [Job(method, solve(UPPER, LOWER))]
    return [Job(method, solve(sign)) for sign in (UPPER, LOWER)]


def _algorithm(relaxation: Relaxation, objectives: int) -> Algorithm:
    program = (relaxation.quotient or relaxation).program
    coverage, rows = (
        relaxation.variables.coverage,
        _REGION_SIMPLEX_ROWS * (4 if objectives > 4 else 1),
    )
    if coverage.cells is not None:
        # The rows of a touring token form a band, which factorises well.
        banded = coverage.cells.hub.coordinates and not coverage.cells.hub.sums
        interior = Algorithm.INTERIOR if banded else Algorithm.ITERATIVE_INTERIOR
    elif coverage.atlas is not None:
        interior = Algorithm.INTERIOR
        # With far more rows than columns, few are tight, and the simplex method ignores the rest.
        rows *= max(1, program.height // (2 * program.width))
    else:
        rows, interior = _MOMENT_SIMPLEX_ROWS, Algorithm.PRESOLVED_INTERIOR
    # Interior duals are never exactly zero, as columns without limits need them to be.
    if np.isinf(program.limit).any():
        rows *= 4
    return interior if program.height > rows else Algorithm.SIMPLEX

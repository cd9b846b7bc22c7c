"""One side of a measure over one program, for linear measures and ratios alike."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from lpbounds.arrays import Floats
from lpbounds.bounds.intervals.offers import LOWER, UPPER, Goal
from lpbounds.bounds.session import Session
from lpbounds.bounds.tightening import Tightener
from lpbounds.constraints.families import Relaxation
from lpbounds.deadline import Deadline
from lpbounds.errors import NotApplicableError
from lpbounds.lp.certificate import Certificate
from lpbounds.lp.forms import Forms
from lpbounds.lp.solver import Solver
from lpbounds.net.measures import Linear

SIDES = {"lower": LOWER, "upper": UPPER}


@dataclass(frozen=True)
class Subject:
    """A program and the session, with one measure, that it was built for."""

    session: Session
    relaxation: Relaxation

    @property
    def quotient(self) -> tuple[Linear, Linear | None]:
        """The measure as a numerator and, if it is a ratio, a non-negative denominator."""
        ((text, measure),) = self.session.problem.measures.items()
        if not measure.ratios:
            return measure.linear, None
        (numerator, denominator), *others = measure.ratios
        if others or measure.linear.terms or self.session.ledger.interval(denominator)[0] < 0:
            raise NotApplicableError(
                f"{text} is neither linear nor one ratio with a positive denominator, so no sum "
                "of rows proves its bounds. Explain its parts, or use `lpbounds bound`."
            )
        return Linear.total([numerator, denominator.scaled(measure.linear.constant)]), denominator

    def objective(self, sign: int, bound: float) -> Forms:
        """The form whose minimum proves a side. For N / D and its `bound` r, that is N - r D."""
        numerator, denominator = self.quotient
        if denominator is None:
            return self.relaxation.variables.of_linears([numerator]) * sign
        both = self.relaxation.variables.of_linears([numerator, denominator])
        return (both * np.array([sign, -sign * bound])).total()


@dataclass(frozen=True)
class Optimum:
    """`bound` is the side itself, and `certificate` bounds the subject's objective for it.

    `limit` holds the limits of the variables that the certificate may use.
    """

    subject: Subject
    sign: int
    bound: float
    certificate: Certificate | None
    limit: Floats

    @property
    def objective(self) -> Forms:
        return self.subject.objective(self.sign, self.bound)


def optimum(subject: Subject, solver: Solver, sign: int, deadline: Deadline) -> Optimum:
    """Raises `OutOfTime` rather than give a bound that is not the program's best."""
    numerator, denominator = subject.quotient
    if denominator is None:
        certificate = solver.minimise(subject.objective(sign, 0), deadline)
        least = certificate.bound
    else:
        session, goal = subject.session.restarted(deadline), Goal((numerator, denominator), sign)
        tightener = Tightener(session, subject.relaxation, session.options.method, solver=solver)
        deque(tightener.attempts([goal], deadline), maxlen=0)
        if math.isfinite(least := session.ledger.least(goal).value):
            certificate = solver.minimise(subject.objective(sign, sign * least), deadline)
    deadline.check()
    proof = certificate if math.isfinite(least) else None
    return Optimum(subject, sign, sign * least + 0.0, proof, solver.limit)

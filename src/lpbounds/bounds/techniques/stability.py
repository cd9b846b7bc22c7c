"""If the one-sided moment rows bound every mean, the chain is tight, and so it is stable."""

import numpy as np

from lpbounds.bounds.session import ALL_PAIRS, Session
from lpbounds.bounds.technique import Technique
from lpbounds.constraints.families import relax
from lpbounds.constraints.variables import Coverage
from lpbounds.deadline import Deadline
from lpbounds.lp.solver import InfeasibleError, Solver


def prove_stable(session: Session, deadline: Deadline) -> None:
    facts = session.facts
    if facts.settled.all() or _obstacle(session):
        return
    coverage = Coverage(ALL_PAIRS, averages=session.averages)
    program = relax(facts, coverage, session.options.moment_families, session.deadline).program
    solver = Solver(program)
    try:
        solver.derive_limits(deadline)
    except InfeasibleError:
        return
    unlimited = program.columns.groups_of(np.flatnonzero(np.isinf(solver.limit)))
    if unlimited <= {"average", "average_below_zero"}:
        session.know_stable("the moment program")


def _obstacle(session: Session) -> str | None:
    facts = session.facts
    if facts.settled.all():
        return None
    if not facts.markovian:
        return "not every time is exponential, with a known rate"
    return "the net is too large" if len(facts.upper) * len(facts.live) > ALL_PAIRS else None


TECHNIQUE = Technique(
    name="stability",
    methods=("auto", "liu", "regions", "sums"),
    obstacle=_obstacle,
    opening=lambda session: prove_stable(session, session.deadline.share(0.3)),
)

"""The operational laws, which need mean times only."""

import numpy as np

from lpbounds.bounds.intervals.offers import LOWER, UPPER, Goal
from lpbounds.bounds.options import METHODS
from lpbounds.bounds.scheduler import Job, Pause, Steps
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.bounds.tightening import both_sides, offer_implied_limits, tighten
from lpbounds.constraints.families import Relaxation
from lpbounds.constraints.variables import Coverage
from lpbounds.deadline import Deadline
from lpbounds.net.measures import Linear, Throughput


def _laws(session: Session) -> Relaxation:
    """Those that need no moment variables."""
    return session.relax(Coverage(), session.options.families("operational"))


def _limit_immediates(session: Session) -> None:
    """Find limits for the throughputs of immediates once, as every later program needs them."""
    facts = session.facts
    unlimited = np.flatnonzero(np.isinf(facts.throughput_limit) & ~facts.timed)
    if not unlimited.size:
        return
    atoms = list(map(Throughput, unlimited.tolist()))
    limits = offer_implied_limits(session, session.shared(_laws), atoms, "operational", 0.3)
    session.time_passes |= bool(np.isfinite(limits).all())


def _jobs(session: Session) -> list[Job]:
    """The programs of the other methods hold these laws already."""
    if session.options.method == "auto":
        return [Job("operational", _throughputs(session, session.deadline.share(0.15)))]
    if session.options.method != "operational":
        return []
    coverage = Coverage(session.pairs, averages=session.averages)
    relaxation = session.relax(coverage, session.options.families("operational"))
    return both_sides(session, relaxation, "operational", session.deadline)


def _throughputs(session: Session, deadline: Deadline) -> Steps:
    relaxation = session.shared(_laws)
    atoms = [atom for atom in session.ledger.open_atoms() if isinstance(atom, Throughput)]
    goals = [Goal(Linear.of(atom), sign) for atom in atoms for sign in (UPPER, LOWER)]
    for _ in tighten(session, relaxation, goals, "operational", deadline):
        yield Pause()


TECHNIQUE = Technique(name="operational", methods=METHODS, opening=_limit_immediates, jobs=_jobs)

"""Liu's program: the operational laws, and no drift of the products of two markings."""

import numpy as np

from lpbounds.bounds.scheduler import Job, Steps
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.bounds.tightening import both_sides
from lpbounds.constraints.variables import Coverage

# Beyond this many pairs of a place and a transition, other techniques make better use of the time.
# The program then waits until they leave a thread idle.
_FEW_PAIRS, _MOST_PAIRS = 1500, 250_000


def _is_needed(session: Session) -> bool:
    unbounded = np.isinf(session.facts.upper).any()
    return bool(session.options.method == "liu" or session.averages or unbounded)


def _pairs(session: Session) -> int:
    return len(session.facts.upper) * len(session.facts.live)


def _obstacle(session: Session) -> str | None:
    if _is_needed(session) or _pairs(session) <= _MOST_PAIRS:
        return None
    return "on a net of this size, regions make better use of the time"


def _jobs(session: Session) -> list[Job]:
    if _is_needed(session) or _pairs(session) <= _FEW_PAIRS:
        return _sides(session)
    return [Job("liu", _one_side_after_the_other(session), seconds=session.deadline.remaining)]


def _one_side_after_the_other(session: Session) -> Steps:
    for job in _sides(session):
        yield from job.steps


def _sides(session: Session) -> list[Job]:
    families, deadline = session.options.families("liu"), session.deadline
    if session.options.method == "auto":
        # Windows go far beyond the marked-graph subnets.
        families = [name for name in families if name != "marked_graph_subnet"]
        deadline = deadline.share(0.25)
    relaxation = session.relax(Coverage(session.pairs, averages=session.averages), families)
    return both_sides(session, relaxation, "liu", deadline)


TECHNIQUE = Technique(name="liu", methods=("auto", "liu"), obstacle=_obstacle, jobs=_jobs)

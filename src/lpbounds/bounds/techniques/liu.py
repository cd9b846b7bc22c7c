"""Liu's program: the operational laws, and no drift of the products of two markings."""

import numpy as np

from lpbounds.bounds.scheduler import Job
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.bounds.tightening import both_sides
from lpbounds.constraints.variables import Coverage

# Beyond this many pairs of a place and a transition, regions make better use of the time.
_MOST_PAIRS = 1500


def _obstacle(session: Session) -> str | None:
    facts = session.facts
    needed = session.options.method == "liu" or session.averages or np.isinf(facts.upper).any()
    if needed or len(facts.upper) * len(facts.live) <= _MOST_PAIRS:
        return None
    return "on a net of this size, regions make better use of the time"


def _jobs(session: Session) -> list[Job]:
    families, deadline = session.options.families("liu"), session.deadline
    if session.options.method == "auto":
        # Windows go far beyond the marked-graph subnets.
        families = [name for name in families if name != "marked_graph_subnet"]
        deadline = deadline.share(0.25)
    relaxation = session.relax(Coverage(session.pairs, averages=session.averages), families)
    return both_sides(session, relaxation, "liu", deadline)


TECHNIQUE = Technique(name="liu", methods=("auto", "liu"), obstacle=_obstacle, jobs=_jobs)

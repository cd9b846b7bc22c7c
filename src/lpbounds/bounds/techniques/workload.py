"""Stability with times that are not exponential.

If the one-sided rows bound every mean, their weights make a quadratic in the markings and the
residual times that falls wherever queues are long. Every delay here has all its moments, so powers
of that quadratic fall too, and the moments of the marking stay bounded.
"""

import numpy as np

from lpbounds.bounds.session import ALL_PAIRS, Session
from lpbounds.bounds.technique import Technique
from lpbounds.constraints.families import relax
from lpbounds.constraints.variables import Coverage
from lpbounds.lp.solver import InfeasibleError, Solver

# No step of the argument needs these to be finite.
_HARMLESS = {"average", "average_below_zero", "residual_tokens"}


def _obstacle(session: Session) -> str | None:
    facts = session.facts
    if facts.settled.all():
        return None
    for each in facts.net.transitions:
        if each.uncertain or (each.delay and each.delay.kind == "general"):
            return f"the distribution of {each.name!r} is not known"
    return "the net is too large" if len(facts.upper) * len(facts.live) > ALL_PAIRS else None


def prove_stable_with_delays(session: Session) -> None:
    if session.facts.settled.all() or not session.facts.delayed.any() or _obstacle(session):
        return
    coverage = Coverage(ALL_PAIRS, averages=session.averages)
    families = session.options.moment_families
    program = relax(session.facts, coverage, families, session.deadline).program
    solver = Solver(program)
    try:
        solver.derive_limits(session.deadline.share(0.3))
    except InfeasibleError:
        return
    if program.columns.groups_of(np.flatnonzero(np.isinf(solver.limit))) <= _HARMLESS:
        session.know_stable("the moment program with residual times")


TECHNIQUE = Technique(
    name="workload",
    methods=("auto", "liu", "regions", "sums"),
    reads_delays=True,
    obstacle=_obstacle,
    opening=prove_stable_with_delays,
)

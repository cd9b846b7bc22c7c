"""If the one-sided moment rows bound every mean, no power of the marking drifts.

The proof is under "Stability" in docs/methods.md. It needs rows of degree 2 at most, firings that
move a bounded number of tokens, and times that have all their moments.
"""

import numpy as np

from lpbounds.bounds.session import ALL_PAIRS, Session
from lpbounds.bounds.technique import NOT_MARKOVIAN, Technique
from lpbounds.constraints.families import relax
from lpbounds.constraints.variables import Coverage
from lpbounds.deadline import Deadline
from lpbounds.lp.solver import InfeasibleError, Solver
from lpbounds.structure.facts import Facts


def prove_stable(session: Session, deadline: Deadline) -> None:
    facts = session.facts
    if facts.settled.all() or obstacle_to_stability(facts):
        return
    # Without the measures' averages, there are no rows of a higher degree.
    families = session.options.moment_families
    program = relax(facts, Coverage(ALL_PAIRS), families, session.deadline).program
    solver = Solver(program)
    try:
        solver.derive_limits(deadline)
    except InfeasibleError:
        return
    if program.columns.groups_of(np.flatnonzero(np.isinf(solver.limit))) <= {"residual_tokens"}:
        residuals = "" if facts.markovian else " with residual times"
        session.know_stable(f"the moment program{residuals}")


def obstacle_to_stability(facts: Facts) -> str | None:
    if facts.settled.all():
        return None
    for each, live in zip(facts.net.transitions, facts.live, strict=True):
        if each.uncertain or (live and each.delay and each.delay.kind == "general"):
            return f"the distribution of {each.name!r} is not known"
    if not (facts.regular | facts.settled).all():
        return "arc weights at a place without a bound depend on the marking"
    return "the net is too large" if len(facts.upper) * len(facts.live) > ALL_PAIRS else None


def _obstacle(session: Session) -> str | None:
    if session.facts.markovian or session.facts.settled.all():
        return obstacle_to_stability(session.facts)
    return NOT_MARKOVIAN


TECHNIQUE = Technique(
    name="stability",
    methods=("auto", "liu", "regions", "sums"),
    obstacle=_obstacle,
    opening=lambda session: prove_stable(session, session.deadline.share(0.3)),
)

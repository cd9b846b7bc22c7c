"""If the one-sided moment rows bound every mean, no power of the marking drifts.

The proof is under "Stability" in docs/methods.md. It needs rows of degree 2 at most, firings that
move a bounded number of tokens, and times that have all their moments.
"""

import math
from contextlib import suppress

import numpy as np

from lpbounds.arrays import Floats
from lpbounds.bounds.session import ALL_PAIRS, Session
from lpbounds.bounds.technique import NOT_MARKOVIAN, Technique
from lpbounds.constraints.families import Relaxation, relax
from lpbounds.constraints.variables import Coverage
from lpbounds.deadline import Deadline
from lpbounds.lp.forms import Forms
from lpbounds.lp.solver import InfeasibleError, Solver
from lpbounds.regions.sums.cells import Cells, Hub
from lpbounds.structure.facts import Facts


def prove_stable(session: Session, deadline: Deadline) -> None:
    facts = session.facts
    if facts.settled.all() or obstacle_to_stability(facts):
        return
    # Without the measures' averages, there are no rows of a higher degree.
    moments = relax(facts, Coverage(ALL_PAIRS), session.options.moment_families, session.deadline)
    endless = np.flatnonzero(np.isinf(_limits(moments, deadline)))
    if moments.program.columns.groups_of(endless) <= {"residual_tokens"}:
        residuals = "" if facts.markovian else " with residual times"
        session.know_stable(f"the moment program{residuals}")
    elif facts.markovian and _products_bound_means(session, deadline):
        session.know_stable("the program of products")


def _products_bound_means(session: Session, deadline: Deadline) -> bool:
    """They know that servers do not idle, which only matters if there are immediates."""
    facts, count = session.facts, len(session.facts.upper)
    if (
        (facts.live == facts.timed).all()
        or session.options.method not in ("auto", "sums")
        or not session.allows("sums")
    ):
        return False
    cells, pairs = Cells(facts, Hub(), math.inf, session.deadline), np.ones((count, count), bool)
    coverage = Coverage(cells=cells, products=pairs, watch_immediates=True)
    products = relax(facts, coverage, session.options.families("sums"), session.deadline)
    v, endless = products.variables, np.isinf(_limits(products, deadline))
    p, t = np.nonzero(np.outer(~facts.settled, facts.live))
    means = Forms.stack([v.tokens, v.throughput, v.products.flux(p, t)])
    return bool(v.products.known[p, t].all() and not endless[means.column].any())


def _limits(relaxation: Relaxation, deadline: Deadline) -> Floats:
    solver = Solver(relaxation.program)
    with suppress(InfeasibleError):
        solver.derive_limits(deadline)
    return solver.limit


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

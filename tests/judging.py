"""The checks that the property tests and the stress script share."""

import math

import lpbounds
from lpbounds.bounds.formulation import full_program
from lpbounds.bounds.request import Request
from lpbounds.constraints.families import own_families
from lpbounds.constraints.variables import Coverage
from lpbounds.deadline import Deadline
from lpbounds.lp.forms import full_name
from lpbounds.net.measures import MeanTokens
from lpbounds.net.problem import pose
from lpbounds.regions.sums.cells import Cells
from lpbounds.regions.sums.spokes import spokes
from lpbounds.solvers.exact import solve_chain
from lpbounds.studies.exact_point import exact_point
from lpbounds.studies.validate import ROW_TOLERANCE, contradicts
from tests.sharing_nets import random_hub, random_pairs, random_squares

MOST_STATES = 1500


def exact_or_none(net, measures=None):
    """The exact result, or None if the net is too large or its time can stop."""
    try:
        return lpbounds.exact(net, measures, max_states=MOST_STATES)
    except lpbounds.NotApplicableError:
        return None


def program_and_point(
    net, measures=None, method="regions", region_size=None, lean=False, truth=None
):
    """The program for `net`, and the true values of its variables in `truth`, by default itself."""
    session = Request(measures, method, region_size=region_size).session(net)
    relaxation = full_program(session, lean=lean)
    solution = solve_chain(session.problem.net if truth is None else pose(truth).net)
    return relaxation.program, exact_point(relaxation, solution)


def broken_rows(program, point):
    """The rows that the exact point breaks, and the variables that it takes past their limits."""
    broken = (program.violations(point) > ROW_TOLERANCE).nonzero()[0]
    over = (point > program.limit * (1 + ROW_TOLERANCE)).nonzero()[0]
    keys = [program.row_keys[k] for k in broken] + [program.column_keys[k] for k in over]
    return [full_name(*key) for key in keys]


def wrong_bounds(bounds, exact):
    return {
        text: (bounds[text], exact[text].value)
        for text in exact
        if math.isfinite(exact[text].value) and contradicts(exact[text], bounds[text])
    }


def program_and_point_of_random_hub(net, seed, measures=None, truth=None, assume=()):
    session = Request(measures, "sums", assume=assume).session(net)
    cells = Cells(session.facts, random_hub(session.facts, seed), math.inf, Deadline())
    pairs = random_pairs(session.facts, seed)
    solution = solve_chain(session.problem.net if truth is None else pose(truth).net)
    # Known means set the limits of the variables of unbounded places.
    means = solution.probability @ solution.markings
    known = {MeanTokens(p): (0, mean) for p, mean in enumerate(means) if seed % 3}
    coverage = Coverage(
        averages=session.averages,
        known=known,
        cells=cells,
        spokes=spokes(session.facts, (atom.reward for atom in session.averages), 400, Deadline()),
        products=pairs,
        watch_immediates=seed % 4 < 2,
        squares=random_squares(means, seed),
    )
    relaxation = session.relax(coverage, own_families("sums"))
    return relaxation.program, exact_point(relaxation, solution)

"""The checks that the property tests and the stress script share."""

import math

import lpbounds
from lpbounds.bounds.formulation import full_program
from lpbounds.bounds.request import Request
from lpbounds.lp.forms import full_name
from lpbounds.net.problem import pose
from lpbounds.solvers.exact import solve_chain
from lpbounds.studies.exact_point import exact_point
from lpbounds.studies.validate import ROW_TOLERANCE, contradicts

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

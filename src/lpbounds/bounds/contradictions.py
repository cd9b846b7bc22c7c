"""Whose fault a proved contradiction is: that of an assumption if there is one, or else ours."""

from collections.abc import Sequence

import numpy as np

from lpbounds.errors import NotApplicableError, OwnFaultError, listing
from lpbounds.lp.solver import InfeasibleError
from lpbounds.results import Bounds
from lpbounds.structure.facts import Facts


def blame_conflict(
    conflict: InfeasibleError, assumed: Sequence[str], facts: Facts
) -> NotApplicableError:
    """The error for rows that no point satisfies. Only a lone suspect is called false."""
    rows = f"the rows {conflict.names} conflict"
    unbounded = list(facts.place_names[np.isinf(facts.upper)])
    match [name for name in assumed if name != "stable" or unbounded]:
        case []:
            return OwnFaultError(rows)
        case ["stable"]:
            # Ties and limits use the assumption too, so the rows do not tell which place it is.
            which = "place" if len(unbounded) == 1 else "one of the places"
            return NotApplicableError(
                f"the assumption 'stable' is false: {which} {listing(unbounded)} fills for ever, "
                f"or has an infinite moment ({rows}). Change the rates, or drop the assumption."
            )
        case ["deadlock-free"]:
            return NotApplicableError(
                f"the assumption 'deadlock-free' is false: {rows}. Drop the assumption."
            )
        case ["time-passes"]:
            return NotApplicableError(
                "immediate transitions fire for ever without time passing, so long-run measures "
                f"are undefined ({rows})."
            )
        case suspects:
            return NotApplicableError(
                f"{rows}, so one of the assumptions is false: {listing(suspects)}."
            )


def uncrossed(result: Bounds) -> Bounds:
    for text, each in result.items():
        if each.lower > each.upper:
            crossing = (
                f"the bounds of {text} cross: method {each.lower_method!r} gives at least "
                f"{each.lower!r}, and method {each.upper_method!r} at most {each.upper!r}"
            )
            if not result.assumptions:
                raise OwnFaultError(crossing)
            raise NotApplicableError(
                f"{crossing}. So one of the assumptions is false: {listing(result.assumptions)}."
            )
    return result

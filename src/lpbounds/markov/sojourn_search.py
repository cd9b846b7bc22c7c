"""The search for times that `Sojourns` can prove, and for anchors that make this easy."""

from typing import Any

import numpy as np
from scipy import sparse

from lpbounds.arrays import Floats, Ints, Mask
from lpbounds.deadline import Deadline
from lpbounds.markov.linear_systems import LinearSystem, is_cheap_to_factorise
from lpbounds.markov.sojourns import Enclosure, Sojourns

_SWEEPS = 60
_DENSE_STATES = 600
_TOLERANCE = 1e-12
# On a small chain, a larger relative error than this is left to elimination.
_FINE = 1e-7
# The least share of the largest residual that each state is given. Iteration needs the last.
_PADDINGS = (1e-250, 1e-12, 1e-6, 1)


def times_per_cycle(
    matrix: Any, classes: Ints, roundings: int, deadline: Deadline
) -> Enclosure | None:
    """The time in each state for each unit of time in the anchor of its closed class."""
    guess, leaving = _rough_shares(matrix, deadline) + 1e-300, matrix.diagonal()
    for _ in range(2):
        # The error grows with the length of a cycle, so anchor at the state most often left.
        order = np.lexsort((-guess * leaving, classes))
        anchor = np.zeros(len(classes), dtype=bool)
        anchor[order[np.diff(classes[order], prepend=-1) != 0]] = True
        if anchor.all():
            return Enclosure(anchor * 1.0, anchor * 1.0)
        sojourns = Sojourns(matrix, ~anchor, -(anchor.astype(float) @ matrix), roundings)
        guess, times = _enclosed(sojourns, guess / guess[anchor][classes], deadline)
        if times is not None:
            return Enclosure(times.low + anchor, times.high + anchor)
        guess[anchor] = 1
    return None


def transient_times(
    matrix: Any, transient: Mask, roundings: int, deadline: Deadline
) -> Enclosure | None:
    """The time in each transient state, starting from state 0."""
    start = (np.arange(len(transient)) == 0) * 1.0
    return _enclosed(Sojourns(matrix, transient, start, roundings), 0 * start, deadline)[1]


def _enclosed(
    sojourns: Sojourns, guess: Floats, deadline: Deadline
) -> tuple[Floats, Enclosure | None]:
    """A better guess at the times, and their limits if any can be proved."""
    system, inner, small = (
        LinearSystem(sojourns.jumps, deadline),
        sojourns.inner,
        len(sojourns.entering) <= _DENSE_STATES,
    )
    visits = system.solve(sojourns.entering, _TOLERANCE, guess[inner] * sojourns.leaving)
    visits, better = np.maximum(visits, 0), np.zeros(len(inner))
    better[inner], residual = visits / sojourns.leaving, sojourns.residual(visits)
    times = None
    for padding in _PADDINGS if system.direct else _PADDINGS[-1:]:
        padded = residual + max(padding * residual.max(), 1e-280)
        error = 2 * np.maximum(system.solve(padded, 1e-2 / np.sqrt(len(padded))), 0)
        if times := sojourns.around(visits, error):
            if (error <= _FINE * visits + 1e-200).all():
                return better, times
            break
    return better, (sojourns.by_elimination() if small else None) or times


def _rough_shares(matrix: Any, deadline: Deadline) -> Floats:
    """Good enough to tell a frequent state from a rare one."""
    leaving = np.where(matrix.diagonal() > 0, matrix.diagonal(), 1)
    jumps = (sparse.diags_array(1 / leaving) @ matrix).T.tocsr()
    visits = np.ones(len(leaving))
    if is_cheap_to_factorise(jumps):
        visits = LinearSystem(jumps + 1e-13 * sparse.eye_array(len(visits)), deadline).solve(
            visits, 0
        )
    else:
        for _ in range(_SWEEPS):
            deadline.check()
            visits -= 0.9 * (jumps @ visits)
    shares: Floats = np.abs(visits) / leaving
    return shares

"""Where to split a box, and how near its ceiling comes to the truth. Any answer is safe."""

from collections.abc import Collection, Sequence

import numpy as np

from lpbounds.arrays import Floats, Ints
from lpbounds.potentials.boxes.coordinates import Coordinates
from lpbounds.potentials.boxes.expansion import Expansion
from lpbounds.potentials.boxes.pieces import Pieces
from lpbounds.solvers.compiled.jit import jit

LEAST_WINS, MOST_WINS, DIFFERENCE = 1, -1, 2
_SMALL_RANGE = 16
# The summit's ceiling tells better than the curvature does what is to blame.
_TIE_BREAK = 1e-6


def compared_counts(axes: Coordinates, fluxes: Sequence[Pieces], spared: Collection[int]) -> Ints:
    """Marks small counts of which a transition wants the least or most, and their differences."""
    roles, sums = np.zeros(len(axes), np.int64), axes.sums
    small = {
        k
        for k, weights in enumerate(sums)
        if sorted(weights.values()) == [-1, 1] and k not in spared
        if all(axes.upper[j] - axes.lower[j] <= _SMALL_RANGE for j in weights)
    }
    for piece in (piece for flux in fluxes for piece in flux):
        differences = [k for k in piece.limits if k in small]
        operands = [set(sums[k]) for k in differences]
        for own in set.intersection(*operands) if len(operands) > 1 else ():
            is_capped = (piece.limits[differences[0]][1] < np.inf) == (
                sums[differences[0]][own] > 0
            )
            roles[list(set.union(*operands))] = LEAST_WINS if is_capped else MOST_WINS
            roles[differences] = DIFFERENCE
    return roles


@jit(inline=True)
def has_curvature(e: Expansion) -> bool:
    is_curved = False
    for k in range(len(e.is_curved)):
        is_curved |= e.is_curved[k]
    return is_curved


@jit(inline=True)
def is_worth_a_climb(e: Expansion, excess: float) -> bool:
    """Whether curvature is the likely cause of this excess, rather than pieces that are loose."""
    return excess > 4 * e.totals[0].loose and has_curvature(e)


@jit()
def attained(e: Expansion, point: Floats) -> float:
    """A value that the drift reaches at this point, or -inf if none can be told."""
    totals = e.totals[0]
    if totals.largest_loose >= 0:
        return -np.inf
    value = totals.constant - totals.cubic
    for i in range(len(point)):
        if abs(point[i] - np.rint(point[i])) > 1e-6:
            return -np.inf
        slope = e.slope[i]
        for j in range(len(point) if e.is_curved[i] else 0):
            slope += e.curvature[i, j] * (point[j] - e.centre[j])
        value += slope * (point[i] - e.centre[i])
    return value


@jit()
def choose_split(e: Expansion, box: Floats, point: Floats, split: Floats) -> None:
    """Fill in the split that promises most, unless the box is a single marking."""
    totals, size = e.totals[0], len(point)
    if totals.largest_loose >= 0:
        split[0], split[1] = totals.loose_coordinate, totals.loose_at
        return
    for i in range(size):
        for j in range(size if e.is_curved[i] else 0):
            if e.curvature[i, j] != 0:
                error = _TIE_BREAK * abs(e.curvature[i, j]) * _reach(e, box, i) * _reach(e, box, j)
                e.blame[i] += error
                e.blame[j] += error
    best, score = -1, -1.0
    for k in range(size):
        if box[0, k] < box[1, k]:
            is_whole = abs(point[k] - np.rint(point[k])) <= 1e-6
            own = e.blame[k] + 1e-300 * (_reach(e, box, k) if is_whole else 1e30)
            if not own <= score:
                best, score = k, own
    if best < 0:
        return
    low, high = box[0, best], box[1, best]
    if e.blame[best] == 0 and low < point[best] < high:
        split[0], split[1] = best, np.floor(point[best])
    elif e.radius[best] < np.inf:
        split[0], split[1] = best, np.floor(e.centre[best])
    else:
        step = _reach(e, box, best)
        split[0], split[1] = best, low + step if low > -np.inf else e.centre[best] - step


@jit(inline=True)
def prefer_places(compared: Ints, box: Floats, split: Floats) -> None:
    """Which of many small counts is least takes fewer splits of the counts than of differences."""
    if compared[int(split[0])] == DIFFERENCE:
        best = np.inf
        for k in range(len(compared)):
            edge = box[0, k] if compared[k] == LEAST_WINS else -box[1, k]
            if abs(compared[k]) == 1 and box[0, k] < box[1, k] and edge < best:
                best, split[0] = edge, k
                split[1] = edge if compared[k] == LEAST_WINS else -edge - 1


@jit(inline=True)
def _reach(e: Expansion, box: Floats, k: int) -> float:
    """An endless coordinate is split ever further out, and counts as the part that is cut off."""
    return e.radius[k] if e.radius[k] < np.inf else abs(e.centre[k]) + 2

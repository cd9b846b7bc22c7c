"""The most that an expansion can be over the markings of its box that meet the equations."""

# mypy: disable-error-code="no-any-return"

import numpy as np

from lpbounds.arrays import Floats
from lpbounds.potentials.boxes.coordinates import Equations
from lpbounds.potentials.boxes.expansion import Expansion
from lpbounds.solvers.compiled.jit import jit

# Margins are relative, so a sum that is nearer to 0 may owe its sign to underflow.
_UNDERFLOW = 1e-290


@jit()
def separate(e: Expansion, slope: Floats, square: Floats) -> None:
    """Replace each product u[i] u[j] by terms in one coordinate, which are nowhere smaller.

    A coordinate of a rate or ramp that has no upper limit is measured from its lower one.
    """
    for k in range(len(slope)):
        slope[k], square[k] = e.slope[k], e.curvature[k, k]
    for i in range(len(slope)):
        for j in range(len(slope) if e.is_curved[i] else 0):
            both = e.curvature[i, j] + e.curvature[j, i]
            if both == 0 or j == i or (j < i and e.is_curved[j]):
                continue
            if max(e.radius[i], e.radius[j]) < np.inf:
                square[i] += abs(both) / 2 * e.radius[j] / e.radius[i]
                square[j] += abs(both) / 2 * e.radius[i] / e.radius[j]
            elif e.radius[i] == e.radius[j]:
                gain = (both + abs(both)) / 4  # Unlike max, this keeps a NaN.
                square[i] += gain
                square[j] += gain
            else:
                slope[i if e.radius[i] == np.inf else j] += abs(both) * min(
                    e.radius[i], e.radius[j]
                )


@jit()
def ceiling(
    e: Expansion, slope: Floats, square: Floats, equations: Equations, multipliers: Floats,
    box: Floats, unit: float, scratch: Floats,
) -> float:  # fmt: skip
    totals = e.totals[0]
    rest = totals.cubic + totals.loose
    most = _greatest(e.centre, slope, square, equations, multipliers, box, unit, scratch)
    most += totals.constant + rest + unit * (abs(totals.constant) + rest)
    return most if most < np.inf else np.inf


@jit()
def is_empty(
    centre: Floats, equations: Equations, multipliers: Floats, box: Floats, unit: float,
    scratch: Floats,
) -> bool:  # fmt: skip
    """Whether the multipliers show that 0 is less than 0 at every marking of the box."""
    nothing = scratch[2]
    for k in range(len(nothing)):
        nothing[k] = 0
    most = _greatest(centre, nothing, nothing, equations, multipliers, box, unit, scratch)
    return most < -_UNDERFLOW


@jit()
def _greatest(
    centre: Floats, slope: Floats, square: Floats, equations: Equations, multipliers: Floats,
    box: Floats, unit: float, scratch: Floats,
) -> float:  # fmt: skip
    """Any multiples of the equations may be subtracted. Each coordinate then goes its own way."""
    most = size = 0.0
    for k in range(len(slope)):
        scratch[0, k] = scratch[1, k] = 0
    for i in range(len(multipliers)):
        if multipliers[i] != 0:
            most += multipliers[i] * equations.totals[i]
            size += abs(multipliers[i] * equations.totals[i])
            for k in range(len(slope)):
                scratch[0, k] += multipliers[i] * equations.matrix[i, k]
                scratch[1, k] += abs(multipliers[i] * equations.matrix[i, k])
    for k in range(len(slope)):
        rest, error = slope[k] - scratch[0, k], unit * (abs(slope[k]) + scratch[1, k])
        if not error + abs(square[k]) < np.inf:
            return np.inf
        upward = peak(rest + error, square[k], box[1, k] - centre[k])
        downward = peak(error - rest, square[k], centre[k] - box[0, k])
        most += max(upward, downward) - scratch[0, k] * centre[k]
        size += max(upward, downward) + scratch[1, k] * abs(centre[k])
    return most + unit * size


@jit(inline=True)
def peak(slope: float, square: float, reach: float) -> float:
    """The greatest slope * u + square * u^2, for u from 0 to `reach`."""
    if reach == 0 or (slope <= 0 and square <= 0):
        return 0.0
    u = min(reach, slope / (-2 * square)) if square < 0 else reach
    return max(0.0, (slope + square * u) * u) if u < np.inf else np.inf

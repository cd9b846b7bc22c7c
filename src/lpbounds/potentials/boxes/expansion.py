"""The drift r + Qh over a box, as a polynomial that is nowhere below it.

Let u be the distance from the centre of the box, or from its finite end. Once the box is small
enough to tell what each firing leads to, the change of h is affine in u, and a rate is at most
quadratic. Their products are summed into

    constant + slope . u + u . curvature . u,

so that terms which cancel between transitions do cancel. Cubic terms, pieces that apply in part
of the box only, and rounding errors are added by their greatest size.
"""

# mypy: disable-error-code="no-any-return"

from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask
from lpbounds.potentials.boxes.firing import (
    EVERYWHERE,
    HOPELESS,
    NOWHERE,
    UNDECIDED,
    Cascade,
    coefficient,
    follow,
)
from lpbounds.potentials.boxes.quadratic import RampQuadratic
from lpbounds.potentials.boxes.tables import MoveTable, PieceTable
from lpbounds.solvers.compiled.bytecode import NO_PROGRAM, Records
from lpbounds.solvers.compiled.jit import jit

# `loose_*` is the split that would decide the largest piece which applies in part of the box.
TOTALS = np.dtype(
    [
        (name, "f8")
        for name in ["constant", "cubic", "loose", "largest_loose", "loose_coordinate", "loose_at"]
    ]
    + [(name, "f8") for name in ("gain", "gain_size", "gain_radius")]
    + [("rising", "i8")]
)


class Claimed(NamedTuple):
    """Each firing also costs `caution` times the square of the change in h.

    `unit` is the error of all roundings, as a share of the sizes of the terms.
    """

    h: RampQuadratic
    state_reward: PieceTable
    firing_reward: Floats
    caution: float
    matters: Mask
    unit: float


class Expansion(NamedTuple):
    """The polynomial, and working space. `gain*` describe the change of h by one transition.

    `rising` lists the ramps that grow within this box. `blame` is what each
    coordinate adds to the cubic terms.
    """

    totals: Records
    centre: Floats
    radius: Floats
    slope: Floats
    curvature: Floats
    is_curved: Mask
    blame: Floats
    rising: Ints
    gain_slope: Floats
    gain_error: Floats
    gradient: Floats
    gradient_size: Floats
    gradient_radius: Floats
    step: Floats
    mean_step: Floats
    step_size: Floats
    moved: Ints


def new_expansion(size: int, ramps: int) -> Expansion:
    by_coordinate = ("centre", "radius", "slope", "blame", "gain_slope", "gain_error")
    by_ramp = ("gradient", "gradient_size", "gradient_radius", "step", "mean_step", "step_size")
    return Expansion(
        totals=np.zeros(1, TOTALS),
        curvature=np.zeros((size, size)),
        is_curved=np.zeros(size, bool),
        **{name: np.zeros(size) for name in by_coordinate},
        **{name: np.zeros(ramps) for name in by_ramp},
        **{name: np.zeros(ramps, np.int64) for name in ("rising", "moved")},
    )


@jit()
def expand(
    net: MoveTable, table: PieceTable, claimed: Claimed, box: Floats, work: Cascade, e: Expansion
) -> int:
    """Fill in the expansion and return EVERYWHERE, or else UNDECIDED or HOPELESS."""
    status = _start(claimed.h, box, work, e)
    totals = e.totals[0]
    for turn in range(len(net.timed) + 1 if status == EVERYWHERE else 0):
        # The reward for time comes first, as a transition whose gain is 1.
        t = net.timed[turn - 1] if turn else 0
        own = table if turn else claimed.state_reward
        first, last = (
            (net.moves[t].pieces, net.moves[t].pieces_end) if turn else (0, len(own.pieces))
        )
        has_gain = turn == 0
        for piece in range(first, last if has_gain or claimed.matters[t] else first):
            status, value = coefficient(own, piece, box, work, 0)
            is_loose = status == UNDECIDED and own.pieces[piece].program == NO_PROGRAM
            if status == NOWHERE or _vanishes(own, piece, box):
                continue
            if status < 0 and not is_loose:
                return status
            coordinate, at = work.split[0], work.split[1]
            if not has_gain:
                has_gain, status = True, _gain(net, table, claimed, t, box, work, e)
                if status < 0:
                    if is_loose:
                        work.split[0], work.split[1] = coordinate, at
                    return UNDECIDED if is_loose else status
            if is_loose:
                size = _add_loose(own, piece, claimed.unit, box, e)
                if size > max(totals.largest_loose, 0):
                    totals.largest_loose, totals.loose_coordinate, totals.loose_at = (
                        size,
                        coordinate,
                        at,
                    )
            else:
                _add(own, piece, value, claimed.unit, e)
        status = EVERYWHERE
    return status


@jit()
def _start(h: RampQuadratic, box: Floats, work: Cascade, e: Expansion) -> int:
    """Clear the sums, and find the gradient of h in its ramps at the centre."""
    totals, ramps = e.totals[0], h.ramps
    totals.constant = totals.cubic = totals.loose = totals.gain_radius = 0
    totals.gain = totals.gain_size = 1
    totals.largest_loose, totals.rising = -1, 0
    for k in range(box.shape[1]):
        low, high = box[0, k], box[1, k]
        e.radius[k] = (high - low) / 2
        if e.radius[k] < np.inf:
            e.centre[k] = (low + high) / 2
        else:
            e.centre[k] = low if low > -np.inf else high if high < np.inf else 0
        e.slope[k] = e.blame[k] = e.gain_slope[k] = e.gain_error[k] = 0
        for j in range(box.shape[1] if e.is_curved[k] else 0):
            e.curvature[k, j] = 0
        e.is_curved[k] = False
    for j in range(len(h.linear)):
        e.gradient[j], e.gradient_size[j], e.gradient_radius[j] = h.linear[j], abs(h.linear[j]), 0
    for j in range(len(h.linear)):
        k = ramps.coordinate[j]
        low, high = max(box[0, k], ramps.low[j]), min(box[1, k], ramps.high[j])
        if low < high and (low > box[0, k] or high < box[1, k]):
            work.split[0], work.split[1] = k, low - 1 if low > box[0, k] else high - 1
            return UNDECIDED
        e.rising[totals.rising] = j
        totals.rising += low < high
    for j in range(len(h.linear)):
        x = min(max(e.centre[ramps.coordinate[j]], ramps.low[j]), ramps.high[j]) - ramps.centre[j]
        for i in range(len(h.linear) if x != 0 else 0):
            e.gradient[i] += h.square[j, i] * x
            e.gradient_size[i] += abs(h.square[j, i] * x)
    for a in range(totals.rising):
        j = e.rising[a]
        radius = e.radius[ramps.coordinate[j]]
        for i in range(len(h.linear)):
            reach = abs(h.square[j, i]) * radius if h.square[j, i] != 0 else 0.0
            e.gradient_radius[i] += reach
            e.gradient_size[i] += reach if radius < np.inf else 0.0
    return EVERYWHERE


@jit()
def _gain(
    net: MoveTable,
    table: PieceTable,
    claimed: Claimed,
    t: int,
    box: Floats,
    work: Cascade,
    e: Expansion,
) -> int:
    """The mean reward plus change of h, from a firing of t to the next tangible marking."""
    ends = follow(net, table, t, box, work, claimed.matters)
    if ends < 0:
        return ends
    h, totals = claimed.h, e.totals[0]
    gain, size = claimed.firing_reward[t], abs(claimed.firing_reward[t])
    for a in range(net.moves[t].woken, net.moves[t].woken_end):
        earned = claimed.firing_reward[net.woken[a]]
        gain += earned * work.fired[net.woken[a]]
        size += abs(earned) * (work.fired[net.woken[a]] + 1)
    for j in range(len(h.linear)):
        e.mean_step[j] = e.step_size[j] = 0
    for end in range(ends):
        row, count = work.ends[end], 0
        for j in range(len(h.linear)):
            k = h.ramps.coordinate[j]
            if work.shift[row, k] != 0:
                step = _step(h.ramps.low[j], h.ramps.high[j], k, work.shift[row, k], box, work)
                if step != step:
                    return UNDECIDED
                e.step[count], e.moved[count] = step, j
                count += step != 0
        change = change_size = change_radius = 0.0
        for a in range(count):
            j, step = e.moved[a], e.step[a]
            e.mean_step[j] += work.chance[row] * step
            e.step_size[j] += abs(step)
            change += step * e.gradient[j]
            change_size += abs(step) * e.gradient_size[j]
            change_radius += abs(step) * e.gradient_radius[j]
            for b in range(count):
                term = step * h.square[j, e.moved[b]] * e.step[b] / 2
                change += term
                change_size += abs(term)
        gain += work.chance[row] * change
        size += change_size
        if claimed.caution > 0:
            cost = claimed.caution * (abs(change) + change_radius + claimed.unit * change_size) ** 2
            if not cost < np.inf:
                return HOPELESS
            gain += work.chance[row] * cost
            size += cost
    for k in range(box.shape[1]):
        e.gain_slope[k] = e.gain_error[k] = 0
    for j in range(len(h.linear)):
        if e.step_size[j] > 0:
            for a in range(totals.rising):
                i = e.rising[a]
                k = h.ramps.coordinate[i]
                e.gain_slope[k] += e.mean_step[j] * h.square[j, i]
                if e.radius[k] == np.inf:
                    e.gain_error[k] += e.step_size[j] * abs(h.square[j, i])
    totals.gain, totals.gain_size, totals.gain_radius = gain, size, 0
    for k in range(box.shape[1]):
        if e.gain_slope[k] != 0 or e.gain_error[k] != 0:
            totals.gain_radius += (abs(e.gain_slope[k]) + e.gain_error[k]) * e.radius[k]
    return EVERYWHERE


@jit(inline=True)
def _step(start: float, end: float, k: int, shift: float, box: Floats, work: Cascade) -> float:
    """How far a ramp moves when its coordinate does, or NaN if that varies within the box."""
    low, high = box[0, k], box[1, k]
    if low < high:
        for knot in (start, end):
            if min(low, low + shift) < knot < max(high, high + shift):
                work.split[0] = k
                work.split[1] = min(max(knot - shift - (shift < 0), low), high - 1)
                return np.nan
    return min(max(low + shift, start), end) - min(max(low, start), end)


@jit(inline=True)
def _vanishes(table: PieceTable, piece: int, box: Floats) -> bool:
    record, found = table.pieces[piece], False
    for i in range(2):
        k = record.coordinate[i]
        found |= box[0, k] == box[1, k] and record.slope[i] * box[0, k] + record.offset[i] == 0
    return found


@jit(inline=True)
def _factor(table: PieceTable, piece: int, i: int, e: Expansion) -> tuple[int, float, float]:
    """The coordinate of a factor, its value at the centre, and its slope within the box."""
    record = table.pieces[piece]
    k, slope = record.coordinate[i], record.slope[i]
    return k, slope * e.centre[k] + record.offset[i], slope if e.radius[k] > 0 else 0.0


@jit()
def _add(table: PieceTable, piece: int, value: float, unit: float, e: Expansion) -> None:
    """Add piece * gain, and then its rounding error, which has the same form."""
    totals = e.totals[0]
    (i, x, dx), (j, y, dy) = _factor(table, piece, 0, e), _factor(table, piece, 1, e)
    if dx != 0 and dy != 0 and totals.gain_radius > 0:
        size = abs(value * dx * dy) * e.radius[i] * e.radius[j]
        totals.cubic += size * totals.gain_radius * (1 + unit)
        e.blame[i] += size * totals.gain_radius
        e.blame[j] += size * totals.gain_radius
        for k in range(len(e.blame)):
            if e.gain_slope[k] != 0:
                e.blame[k] += size * abs(e.gain_slope[k]) * e.radius[k]
    _add_product(value, i, x, dx, j, y, dy, totals.gain, e.gain_slope, totals.gain_radius > 0, e)
    x, dx = _size(x, dx, e.radius[i])
    y, dy = _size(y, dy, e.radius[j])
    is_sloped = totals.gain_radius == np.inf
    _add_product(
        unit * abs(value), i, x, dx, j, y, dy, totals.gain_size, e.gain_error, is_sloped, e
    )


@jit(inline=True)
def _size(x: float, dx: float, radius: float) -> tuple[float, float]:
    if dx == 0 or radius == np.inf:
        return abs(x), abs(dx)
    return abs(x) + abs(dx) * radius, 0.0


@jit(inline=True)
def _add_product(
    value: float, i: int, x: float, dx: float, j: int, y: float, dy: float,
    z: float, dz: Floats, is_sloped: bool, e: Expansion,
) -> None:  # fmt: skip
    """value * (x + dx u[i]) * (y + dy u[j]) * (z + dz . u), but for the cubic terms."""
    e.totals[0].constant += value * x * y * z
    e.slope[i] += value * dx * y * z
    e.slope[j] += value * x * dy * z
    if dx != 0 and dy != 0:
        e.curvature[i, j] += value * dx * dy * z
        e.is_curved[i] = True
    if is_sloped:
        for k in range(len(dz)):
            e.slope[k] += value * x * y * dz[k]
        for row, weight in ((i, value * dx * y), (j, value * x * dy)):
            if weight != 0:
                e.is_curved[row] = True
                for k in range(len(dz)):
                    e.curvature[row, k] += weight * dz[k]


@jit()
def _add_loose(table: PieceTable, piece: int, unit: float, box: Floats, e: Expansion) -> float:
    """For a piece that applies in part of the box, add the most that it gives, or 0."""
    totals, record = e.totals[0], table.pieces[piece]
    size, signs = abs(record.coefficient), 1.0 if record.coefficient > 0 else -1.0
    for i in range(2):
        k, x, dx = _factor(table, piece, i, e)
        least = most = x
        if dx != 0:
            least, most = x + dx * (box[0, k] - e.centre[k]), x + dx * (box[1, k] - e.centre[k])
        size *= max(abs(least), abs(most))
        signs *= 1.0 if min(least, most) >= 0 else -1.0 if max(least, most) <= 0 else 0.0
    gain = (signs * totals.gain if signs else abs(totals.gain)) + totals.gain_radius
    gain += unit * totals.gain_size
    if not gain <= 0:
        totals.loose += size * gain * (1 + unit)
    return size * (abs(totals.gain) + totals.gain_radius) if totals.gain_size > 0 else 0.0

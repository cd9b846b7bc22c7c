"""A climb to a local summit of the drift in a box. Wherever it ends, the ceiling there is valid."""

# mypy: disable-error-code="no-any-return"

import numpy as np

from lpbounds.arrays import Floats
from lpbounds.potentials.boxes.chart import INDEPENDENT, Chart, dependent_value, solve_for
from lpbounds.potentials.boxes.expansion import Expansion
from lpbounds.potentials.boxes.simplex import FAR
from lpbounds.solvers.compiled.jit import jit

_SWEEPS = 8


@jit()
def climb(chart: Chart, e: Expansion, point: Floats) -> None:
    """Take the origin uphill from this point in whole steps. The point follows, if it can."""
    columns, slope = chart.sizes[0].columns, chart.slope
    is_feasible = _start_at(chart, e, point)
    for a in range(1, columns):
        i, slope[a] = chart.varying[a], e.slope[chart.varying[a]]
        for b in range(1, columns):
            j = chart.varying[b]
            slope[a] += (e.curvature[i, j] + e.curvature[j, i]) * (chart.origin[b] - e.centre[j])
    for _ in range(_SWEEPS):
        has_moved = False
        for a in range(1, columns):
            if chart.row_of[a] == INDEPENDENT:
                has_moved |= _move_along(chart, e, a)
        if not has_moved:
            break
    for a in range(1, columns if is_feasible else 0):
        point[chart.varying[a]] = chart.origin[a]


@jit(inline=True)
def _start_at(chart: Chart, e: Expansion, point: Floats) -> bool:
    """Solve each equation for the coordinate that has most room. Says if the origin meets all."""
    columns, origin, is_feasible = chart.sizes[0].columns, chart.origin, True
    for a in range(1, columns):
        k = chart.varying[a]
        start = np.rint(point[k]) if abs(point[k] - e.centre[k]) < FAR / 2 else np.rint(e.centre[k])
        origin[a] = min(max(start, chart.low[a]), chart.high[a])
    for i in range(len(chart.rows)):
        best, most = 0, -1.0
        for a in range(1, columns):
            if abs(chart.rows[i, a]) == 1:
                width = chart.high[a] - chart.low[a]
                room = min(origin[a] - chart.low[a], chart.high[a] - origin[a]) + 1e-3 * width
                if room >= most:
                    best, most = a, room
        if best:
            solve_for(chart, i, best)
    for a in range(1, columns):
        if chart.row_of[a] != INDEPENDENT:
            value = dependent_value(chart, a)
            origin[a] = min(max(value, chart.low[a]), chart.high[a])
    for i in range(len(chart.rows)):
        total = 0.0
        for a in range(columns):
            total += chart.rows[i, a] * origin[a]
        is_feasible &= total == 0
    return is_feasible


@jit(inline=True)
def _move_along(chart: Chart, e: Expansion, a: int) -> bool:
    """Take the best step of one independent column. If another blocks it, they change roles."""
    columns, origin, count = chart.sizes[0].columns, chart.origin, 0
    slope, pace, moved = chart.slope, chart.pace, chart.moved
    for b in range(1, columns):
        own = 1.0 * (a == b) if chart.row_of[b] == INDEPENDENT else -chart.rows[chart.row_of[b], a]
        if own != 0:
            moved[count], pace[count] = b, own
            count += 1
    rise = bend = 0.0
    for m in range(count):
        rise += slope[moved[m]] * pace[m]
        for n in range(count):
            i, j = chart.varying[moved[m]], chart.varying[moved[n]]
            bend += e.curvature[i, j] * pace[m] * pace[n]
    step, gain, blocker = 0.0, -1.0, a
    for sign in (1.0, -1.0):
        length, nearest = max(np.rint(sign * rise / (-2 * bend)), 0.0) if bend < 0 else FAR, a
        for m in range(count):
            b = moved[m]
            room = chart.high[b] - origin[b] if sign * pace[m] > 0 else origin[b] - chart.low[b]
            room = np.floor(room / abs(pace[m]))
            if room < length or (room == length and b == a):
                length, nearest = room, b if abs(pace[m]) == 1 else a
        length = min(length, max(FAR - sign * origin[a], 0.0))
        own = (sign * rise + bend * length) * length
        if (own > 0 or (length == 0 and sign * rise > 0)) and own > gain:
            step, gain, blocker = sign * length, own, nearest
    for m in range(count if step else 0):
        origin[moved[m]] += step * pace[m]
        j = chart.varying[moved[m]]
        for b in range(1, columns):
            i = chart.varying[b]
            slope[b] += (e.curvature[i, j] + e.curvature[j, i]) * step * pace[m]
    if blocker != a:
        solve_for(chart, chart.row_of[blocker], a)
    return step != 0 or blocker != a

"""The markings of a box, with the equations solved for some coordinates. All numbers are whole."""

from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints
from lpbounds.potentials.boxes.coordinates import MOST_TOKENS, MOST_WEIGHT, Equations
from lpbounds.solvers.compiled.bytecode import Records
from lpbounds.solvers.compiled.jit import jit

INDEPENDENT = -1


class Chart(NamedTuple):
    """Column 0 stands for the number 1, and column a > 0 for the coordinate `varying[a]`.

    Every marking x of the box has `rows @ x == 0`. If `row_of[a]` is not INDEPENDENT, that row has
    1 in column a, and all others have 0. `origin` is some point within the limits `low` and `high`.
    The rest is working space for a climb.
    """

    sizes: Records
    varying: Ints
    low: Floats
    high: Floats
    origin: Floats
    rows: Floats
    row_of: Ints
    slope: Floats
    pace: Floats
    moved: Ints


def new_chart(equations: Equations) -> Chart:
    count, size = equations.matrix.shape
    return Chart(
        sizes=np.zeros(1, [("columns", "i8"), ("is_exact", "?")]),
        rows=np.zeros((count, size + 1)),
        **{name: np.ones(size + 1) for name in ("low", "high", "origin", "slope", "pace")},
        **{name: np.zeros(size + 1, np.int64) for name in ("varying", "row_of", "moved")},
    )


@jit()
def start_chart(chart: Chart, equations: Equations, box: Floats) -> None:
    sizes, rows = chart.sizes[0], chart.rows
    sizes.columns, sizes.is_exact, chart.row_of[0] = 1, True, INDEPENDENT
    for i in range(len(rows)):
        rows[i, 0] = -equations.totals[i]
    for k in range(box.shape[1]):
        a, low, high = sizes.columns, box[0, k], box[1, k]
        if low < high:
            chart.varying[a], chart.low[a], chart.high[a] = k, low, high
            chart.row_of[a] = INDEPENDENT
            sizes.columns += 1
            for i in range(len(rows)):
                rows[i, a] = equations.matrix[i, k]
        else:
            sizes.is_exact &= abs(low) <= MOST_TOKENS
            for i in range(len(rows)):
                rows[i, 0] += equations.matrix[i, k] * low
    for i in range(len(rows)):
        sizes.is_exact &= abs(rows[i, 0]) <= MOST_TOKENS


@jit()
def solve_for(chart: Chart, i: int, a: int) -> None:
    """Let row i give the value of column a, where it has 1 or -1."""
    sizes, rows, sign = chart.sizes[0], chart.rows, chart.rows[i, a]
    sizes.is_exact &= abs(sign) == 1 and i >= 0 and a > 0
    for b in range(sizes.columns):
        rows[i, b] *= sign
        chart.row_of[b] = INDEPENDENT if chart.row_of[b] == i else chart.row_of[b]
    chart.row_of[a] = i
    for j in range(len(rows)):
        weight = rows[j, a]
        for b in range(sizes.columns if j != i and weight != 0 else 0):
            rows[j, b] -= weight * rows[i, b]
            sizes.is_exact &= abs(rows[j, b]) <= (MOST_WEIGHT if b else MOST_TOKENS)


@jit()
def dependent_value(chart: Chart, a: int) -> float:
    """The value that the equations give to a column, if the independent ones are at the origin."""
    i = chart.row_of[a]
    value = -chart.rows[i, 0]
    for b in range(1, chart.sizes[0].columns):
        if b != a:
            value -= chart.rows[i, b] * chart.origin[b]
    return value

"""Good multipliers for a box, by the dual simplex method from the last box's basis.

Nothing here needs to be right: `ceiling` is valid for any multipliers.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from lpbounds.arrays import Floats, Ints
from lpbounds.potentials.boxes.coordinates import Equations
from lpbounds.solvers.compiled.jit import jit

# An endless coordinate ends here, and is made a little more rewarding than it is.
FAR, _TILT = 1e6, 1e-7
_PIVOTS, _TINY = 60, 1e-7


class Tableau(NamedTuple):
    """`rows` is the inverse of the basis times [matrix, totals, identity]."""

    rows: Floats
    basis: Ints
    reduced: Floats
    limits: Floats
    point: Floats
    multipliers: Floats


def new_tableau(equations: Equations) -> Tableau:
    matrix, (count, size) = equations.matrix, equations.matrix.shape
    rows, basis = np.zeros((0, size + 1 + count)), np.zeros(0, np.int64)
    if count:
        basis = qr(matrix, mode="r", pivoting=True)[1][: np.linalg.matrix_rank(matrix)]
        whole = np.hstack([matrix, equations.totals[:, None], np.eye(count)])
        rows = np.linalg.pinv(matrix[:, basis]) @ whole
        rows[np.abs(rows) < 1e-11] = 0
    return Tableau(
        np.ascontiguousarray(rows),
        basis.astype(np.int64),
        np.zeros(size + 1 + count),
        np.zeros((2, size)),
        np.zeros(size),
        np.zeros(count),
    )


@jit()
def maximise(tableau: Tableau, slope: Floats, box: Floats, centre: Floats) -> bool:
    """Fill in the best point and its multipliers. If there is none, they should show that."""
    rows, basis, reduced, limits, point, multipliers = tableau
    size, scale = len(slope), 1e-300
    for k in range(size):
        scale = max(scale, abs(slope[k]))
    for k in range(len(reduced)):
        reduced[k] = slope[k] if k < size else 0
    for k in range(size):
        limits[0, k] = box[0, k] if box[0, k] > -np.inf else centre[k] - FAR
        limits[1, k] = box[1, k] if box[1, k] < np.inf else centre[k] + FAR
        if slope[k] != 0:
            reduced[k] += _TILT * scale * ((box[1, k] == np.inf) - (box[0, k] == -np.inf))
    for i in range(len(basis)):
        _subtract(reduced, reduced[basis[i]], rows, i)
    for k in range(size):
        at_top = reduced[k] > 1e-12 * scale or (
            box[0, k] == -np.inf and reduced[k] > -1e-12 * scale
        )
        point[k] = limits[1 if at_top else 0, k]
    for i in range(len(basis)):
        point[basis[i]], multipliers[i] = 0, rows[i, size]
    for k in range(size):
        for i in range(len(basis) if point[k] != 0 else 0):
            multipliers[i] -= rows[i, k] * point[k]
    for i in range(len(basis)):
        point[basis[i]] = multipliers[i]
    for _ in range(_PIVOTS):
        leaving, excess = -1, _TINY
        for i in range(len(basis)):
            k = basis[i]
            beyond = point[k] - min(max(point[k], limits[0, k]), limits[1, k])
            if abs(beyond) > abs(excess):
                leaving, excess = i, beyond
        if leaving < 0:
            break
        entering, least = -1, np.inf
        for k in range(size):
            push = rows[leaving, k] if excess > 0 else -rows[leaving, k]
            can_move = point[k] < limits[1, k] if push > 0 else point[k] > limits[0, k]
            if abs(push) > _TINY and can_move and k != basis[leaving]:
                ratio = abs(reduced[k] / push)
                if ratio < least:
                    entering, least = k, ratio
        if entering < 0:
            for i in range(len(multipliers)):
                value = -np.sign(excess) * rows[leaving, size + 1 + i]
                multipliers[i] = value if abs(value) > 1e-11 else 0
            return False
        _pivot(tableau, leaving, entering, excess)
    for i in range(len(multipliers)):
        value = -reduced[size + 1 + i]
        multipliers[i] = value if abs(value) > 1e-11 * scale else 0
    return True


@jit(inline=True)
def _pivot(tableau: Tableau, leaving: int, entering: int, excess: float) -> None:
    rows, basis, point = tableau.rows, tableau.basis, tableau.point
    pivot, old = rows[leaving, entering], basis[leaving]
    for i in range(len(basis)):
        point[basis[i]] -= rows[i, entering] * excess / pivot
    point[entering] += excess / pivot
    point[old] = tableau.limits[1 if excess > 0 else 0, old]
    for k in range(rows.shape[1]):
        rows[leaving, k] /= pivot
    for i in range(len(basis)):
        weight = rows[i, entering]
        if i != leaving and weight != 0:
            for k in range(rows.shape[1]):
                rows[i, k] -= weight * rows[leaving, k]
    _subtract(tableau.reduced, tableau.reduced[entering], rows, leaving)
    basis[leaving] = entering


@jit(inline=True)
def _subtract(reduced: Floats, weight: float, rows: Floats, i: int) -> None:
    if weight != 0:
        for k in range(len(reduced)):
            reduced[k] -= weight * rows[i, k]

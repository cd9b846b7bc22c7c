"""Cutting from a box what holds no reachable tangible marking. All numbers here are whole."""

from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask
from lpbounds.potentials.boxes.coordinates import MOST_TOKENS, Equations
from lpbounds.potentials.boxes.firing import EVERYWHERE, NOWHERE, UNDECIDED, Cascade, coefficient
from lpbounds.potentials.boxes.tables import MoveTable, PieceTable
from lpbounds.solvers.compiled.bytecode import NO_PROGRAM
from lpbounds.solvers.compiled.jit import jit

_PASSES = 12


class SparseRows(NamedTuple):
    """Row i, whose entries run from `first[i]` to `first[i + 1]`, is at most `totals[i]`.

    Coordinate k is in the rows `of[first_of[k] : first_of[k + 1]]`. A row is `due` if a limit of
    it has moved since it was applied, which the `last` box tells.
    """

    first: Ints
    coordinate: Ints
    weight: Floats
    totals: Floats
    first_of: Ints
    of: Ints
    due: Mask
    last: Floats

    def for_one_thread(self) -> "SparseRows":
        return self._replace(due=self.due.copy(), last=self.last.copy())


def both_ways(equations: Equations) -> SparseRows:
    matrix = np.vstack([equations.matrix, -equations.matrix])
    (row, coordinate), (column, of) = np.nonzero(matrix), np.nonzero(matrix.T)
    return SparseRows(
        np.searchsorted(row, np.arange(len(matrix) + 1)),
        np.array(coordinate),
        matrix[row, coordinate],
        np.append(equations.totals, -equations.totals),
        np.searchsorted(column, np.arange(matrix.shape[1] + 1)),
        np.array(of),
        np.ones(len(matrix), bool),
        np.zeros((2, matrix.shape[1])),
    )


@jit()
def narrow(rows: SparseRows, net: MoveTable, table: PieceTable, box: Floats, work: Cascade) -> int:
    """Narrow the box in place, and say where in it no immediate is enabled."""
    status = EVERYWHERE
    for turn in range(_PASSES):
        changes = 0
        for k in range(box.shape[1]):
            if box[0, k] != rows.last[0, k] or box[1, k] != rows.last[1, k]:
                rows.last[0, k], rows.last[1, k] = box[0, k], box[1, k]
                for a in range(rows.first_of[k], rows.first_of[k + 1]):
                    rows.due[rows.of[a]] = True
        for i in range(len(rows.totals)):
            found = _apply(rows, i, box) if rows.due[i] else 0
            if found < 0:
                return NOWHERE
            changes += found
            rows.due[i] = found > 0
        if changes and turn < _PASSES - 1:
            continue
        status, coordinate, at = EVERYWHERE, 0.0, 0.0
        for u in net.immediates:
            for piece in range(net.moves[u].pieces, net.moves[u].pieces_end):
                enabled, _ = coefficient(table, piece, box, work, 0)
                if enabled == EVERYWHERE:
                    return NOWHERE
                if enabled == UNDECIDED and _cut(table, piece, box):
                    changes += 1
                elif enabled != NOWHERE and status == EVERYWHERE:
                    status, coordinate, at = enabled, work.split[0], work.split[1]
        work.split[0], work.split[1] = coordinate, at
        if not changes:
            break
    return status


@jit(inline=True)
def _apply(rows: SparseRows, i: int, box: Floats) -> int:
    """The number of limits that moved, or -1 if the row cannot be met."""
    slack, endless, changes = rows.totals[i], 0, 0
    for a in range(rows.first[i], rows.first[i + 1]):
        least = rows.weight[a] * box[0 if rows.weight[a] > 0 else 1, rows.coordinate[a]]
        if least == -np.inf:
            endless += 1
        else:
            slack -= least
    if slack < 0 and not endless:
        return -1
    for a in range(rows.first[i], rows.first[i + 1] if endless <= 1 else 0):
        k, weight = rows.coordinate[a], rows.weight[a]
        side, sign = (0, 1.0) if weight > 0 else (1, -1.0)
        start = sign * box[side, k]
        if (endless and start > -np.inf) or abs(weight) * (box[1, k] - box[0, k]) <= slack:
            continue
        end = (0.0 if endless else start) + np.floor(slack / abs(weight))
        if end < sign * box[1 - side, k] and abs(end) <= MOST_TOKENS:
            box[1 - side, k] = sign * end
            changes += 1
    return changes


@jit(inline=True)
def _cut(table: PieceTable, piece: int, box: Floats) -> bool:
    """If one limit alone keeps an immediate from being enabled, cut off the end that meets it."""
    record, open_limit = table.pieces[piece], -1
    for a in range(record.limits, record.reads):
        limit = table.limits[a]
        if box[0, limit.coordinate] < limit.low or box[1, limit.coordinate] > limit.high:
            if open_limit >= 0:
                return False
            open_limit = a
    if open_limit < 0 or record.program != NO_PROGRAM:
        return False
    limit = table.limits[open_limit]
    k = limit.coordinate
    if box[1, k] <= limit.high:
        box[1, k] = limit.low - 1
    elif box[0, k] >= limit.low:
        box[0, k] = limit.high + 1
    else:
        return False
    return True

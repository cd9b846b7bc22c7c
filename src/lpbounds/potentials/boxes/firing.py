"""The firing rule over a box of markings: what a timed firing leads to, after its immediates.

A kernel that cannot tell for the whole box asks for a split, and returns UNDECIDED.
"""

# mypy: disable-error-code="no-any-return"

from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask
from lpbounds.potentials.boxes.coordinates import MOST_TOKENS
from lpbounds.potentials.boxes.tables import CONSTANT, MoveTable, PieceTable
from lpbounds.solvers.compiled.bytecode import NO_PROGRAM, run
from lpbounds.solvers.compiled.jit import jit

NOWHERE, EVERYWHERE, UNDECIDED, HOPELESS = 0, 1, -1, -2
# The markings that one timed firing and its immediates may pass through.
MOST_STEPS = 1024
# A value times a chance must not underflow, for the margins are relative.
_LEAST_VALUE, _LARGEST_VALUE = 1e-150, 1e120


class Cascade(NamedTuple):
    """Row k of `shift` is a change of the coordinates, which comes about with `chance[k]`.

    `ends` lists the rows that are final. `fired` counts the mean firings of each immediate.
    `split` holds a coordinate, and the last value of the lower part.
    """

    shift: Floats
    chance: Floats
    ends: Ints
    fired: Floats
    weight: Floats
    split: Floats
    point: Floats
    stack: Floats


def new_cascade(table: MoveTable, size: int, stack_size: int) -> Cascade:
    """Row 0 of `shift` stays 0."""
    moves = len(table.moves)
    return Cascade(
        np.zeros((MOST_STEPS, size)),
        np.zeros(MOST_STEPS),
        np.zeros(MOST_STEPS, np.int64),
        *(np.zeros(length) for length in (moves, moves, 2, size, stack_size)),
    )


@jit(inline=True)
def within(table: PieceTable, piece: int, box: Floats, work: Cascade, row: int) -> int:
    """Where in the box, shifted by this row, the piece's limits are met."""
    open_limit = -1
    for a in range(table.pieces[piece].limits, table.pieces[piece].reads):
        limit = table.limits[a]
        k = limit.coordinate
        low, high = box[0, k] + work.shift[row, k], box[1, k] + work.shift[row, k]
        if high < limit.low or low > limit.high:
            return NOWHERE
        if low < limit.low or high > limit.high:
            open_limit = a
    if open_limit < 0:
        return EVERYWHERE
    limit = table.limits[open_limit]
    k, shift = limit.coordinate, work.shift[row, limit.coordinate]
    work.split[0] = k
    work.split[1] = (limit.low - 1 if box[0, k] + shift < limit.low else limit.high) - shift
    return UNDECIDED


@jit()
def opaque_value(
    table: PieceTable, piece: int, box: Floats, work: Cascade, row: int
) -> tuple[int, float]:
    """EVERYWHERE and the coefficient times the opaque part, if that is one number."""
    record = table.pieces[piece]
    for a in range(record.reads, record.reads_end):
        k = table.limits[a].coordinate
        if box[0, k] < box[1, k]:
            work.split[0], work.split[1] = k, np.floor((box[0, k] + box[1, k]) / 2)
            return (UNDECIDED if box[1, k] < np.inf else HOPELESS), 0.0
        work.point[k] = box[0, k] + work.shift[row, k]
    opaque = run(table.code, record.program, work.point, work.stack)
    value = record.coefficient * opaque
    is_zero = value == 0 and (opaque == 0 or record.coefficient == 0)
    is_usable = is_zero or _LEAST_VALUE < abs(value) < _LARGEST_VALUE
    return (EVERYWHERE if is_usable else HOPELESS), value


@jit(inline=True)
def coefficient(
    table: PieceTable, piece: int, box: Floats, work: Cascade, row: int
) -> tuple[int, float]:
    """Where the piece applies, and what then multiplies its factors."""
    status, value = within(table, piece, box, work, row), table.pieces[piece].coefficient
    if status == EVERYWHERE and table.pieces[piece].program != NO_PROGRAM:
        status, value = opaque_value(table, piece, box, work, row)
    return (NOWHERE if status == EVERYWHERE and value == 0 else status), value


@jit()
def follow(
    net: MoveTable, table: PieceTable, t: int, box: Floats, work: Cascade, matters: Mask
) -> int:
    """Fire t in a tangible marking of the box, then immediates while one that `matters` can.

    Returns the number of ends, UNDECIDED or HOPELESS.
    """
    first, last = net.moves[t].woken, net.moves[t].woken_end
    for a in range(first, last):
        work.fired[net.woken[a]] = 0
    rows, row, ends = _fire(net, table, t, box, work, 0, 1.0, 1), 1, 0
    while row < rows:
        stop, total = _choose(net, table, first, last, box, work, row, matters)
        if stop < 0:
            return stop
        if total == 0:
            work.ends[ends] = row
            ends += 1
        for a in range(first, stop):
            u = net.woken[a]
            if work.weight[u] > 0 and rows > 0:
                chance = work.chance[row] * (work.weight[u] / total)
                work.fired[u] += chance
                rows = _fire(net, table, u, box, work, row, chance, rows)
        row += 1
    return ends if rows > 0 else rows


@jit(inline=True)
def _choose(
    net: MoveTable,
    table: PieceTable,
    first: int,
    last: int,
    box: Floats,
    work: Cascade,
    row: int,
    matters: Mask,
) -> tuple[int, float]:
    """Weigh the immediates down to the first priority that has one. Returns how far that was."""
    any_matters = True
    for a in range(first, last):
        any_matters &= matters[net.woken[a]]
    for a in range(first, first if any_matters else last):
        move = net.moves[net.woken[a]]
        for piece in range(move.pieces, move.pieces_end if matters[net.woken[a]] else 0):
            any_matters = any_matters or within(table, piece, box, work, row) != NOWHERE
        if any_matters:
            break
    total = 0.0
    for a in range(first, last if any_matters else first):
        u = net.woken[a]
        if total > 0 and net.moves[u].priority < net.moves[net.woken[a - 1]].priority:
            return a, total
        work.weight[u] = 0
        for piece in range(net.moves[u].pieces, net.moves[u].pieces_end):
            status, weight = coefficient(table, piece, box, work, row)
            if status < 0:
                return status, 0.0
            if status == EVERYWHERE and weight > 0:
                work.weight[u] += weight
        total += work.weight[u]
    return (last if total > 0 else first), total


@jit()
def _fire(
    net: MoveTable,
    table: PieceTable,
    t: int,
    box: Floats,
    work: Cascade,
    row: int,
    chance: float,
    rows: int,
) -> int:
    """Add a row for each branch, and return the new number of rows."""
    for b in range(net.moves[t].branches, net.moves[t].branches_end):
        if rows == MOST_STEPS:
            return HOPELESS
        for k in range(work.shift.shape[1]):
            work.shift[rows, k] = work.shift[row, k]
        for a in range(net.branches[b].changes, net.branches[b].changes_end):
            change, times = net.changes[a], 1.0
            if change.piece != CONSTANT:
                status, times = coefficient(table, change.piece, box, work, row)
                if status < 0:
                    return status
            work.shift[rows, change.coordinate] += change.amount * np.rint(times)
            if not abs(work.shift[rows, change.coordinate]) <= MOST_TOKENS:
                return HOPELESS
        work.chance[rows] = chance * net.branches[b].probability
        if not work.chance[rows] > _LEAST_VALUE:
            return HOPELESS
        rows += 1
    return rows

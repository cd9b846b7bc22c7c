"""A net over its coordinates, as arrays of records that kernels can read.

Lists of varying length lie end to end, and a record holds the limits of its own stretch.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask, ints
from lpbounds.net.expression import places_read
from lpbounds.net.indexed import Branch
from lpbounds.potentials.boxes.coordinates import Affine, Coordinates
from lpbounds.potentials.boxes.pieces import Piece, PieceAlgebra, Pieces
from lpbounds.solvers.compiled.bytecode import NO_PROGRAM, Assembler, Records

CONSTANT = -1

_LIMIT = np.dtype([("low", "f8"), ("high", "f8"), ("coordinate", "i8")])
_PIECE = np.dtype(
    [("coefficient", "f8"), ("slope", "f8", 2), ("offset", "f8", 2), ("coordinate", "i8", 2)]
    + [(name, "i8") for name in ("limits", "reads", "reads_end", "program")]
)
_MOVE = np.dtype(
    [(name + end, "i8") for name in ("pieces", "branches", "woken") for end in ("", "_end")]
    + [("priority", "i8")]
)
_BRANCH = np.dtype([("probability", "f8"), ("changes", "i8"), ("changes_end", "i8")])
_CHANGE = np.dtype([("amount", "f8"), ("coordinate", "i8"), ("piece", "i8")])


class PieceTable(NamedTuple):
    """A piece has `limits[piece.limits : piece.reads]`. Its program reads the coordinates of
    `limits[piece.reads : piece.reads_end]`. A factor that it lacks is the constant 1."""

    pieces: Records
    limits: Records
    code: Records
    stack_size: int


class MoveTable(NamedTuple):
    """A move for each transition. A change is its amount, times the value of its piece if any.

    `woken[move.woken : move.woken_end]` are the immediates that may fire before time passes again,
    the highest priority first.
    """

    moves: Records
    branches: Records
    changes: Records
    woken: Ints
    timed: Ints
    immediates: Ints
    moved: Mask


def piece_table(pieces: Iterable[Piece]) -> PieceTable:
    assembler, records = Assembler(), []
    limits: list[tuple[float, float, int]] = []
    for piece in pieces:
        first = len(limits)
        limits += [(*span, k) for k, span in piece.limits.items()]
        middle = len(limits)
        limits += [(0, 0, k) for k in sorted(places_read(piece.opaque))]
        program = NO_PROGRAM if piece.opaque is None else assembler.add(piece.opaque)
        coordinate, slope, offset = zip(*[*piece.factors, *[Affine(0, 0, 1)] * 2][:2], strict=True)
        records.append(
            (piece.coefficient, slope, offset, coordinate, first, middle, len(limits), program)
        )
    return PieceTable(
        np.array(records, _PIECE), np.array(limits, _LIMIT), assembler.code(), assembler.depth
    )


def move_table(
    axes: Coordinates,
    fluxes: Sequence[Pieces],
    branches: Sequence[Sequence[Branch]],
    priorities: Sequence[int | None],
) -> tuple[MoveTable, PieceTable]:
    """A timed transition has no priority."""
    pieces = [piece for flux in fluxes for piece in flux]
    ends = np.cumsum([0, *map(len, fluxes)])
    live = [t for t, flux in enumerate(fluxes) if flux]
    immediates = sorted(
        (t for t in live if priorities[t] is not None), key=lambda t: -(priorities[t] or 0)
    )
    matrix, piecewise = axes.matrix(), PieceAlgebra(axes)
    branch_records, first_branch = [], [0]
    changes: list[tuple[float, int, int]] = []
    rises, falls = np.zeros((2, len(fluxes), len(axes)), dtype=bool)
    for t, own in enumerate(branches):
        for branch in own if fluxes[t] else ():
            first = len(changes)
            shift = matrix @ [branch.change.get(p, 0) for p in axes.places]
            changes += [(shift[k], k, CONSTANT) for k in np.flatnonzero(shift).tolist()]
            for p, amount in branch.variable_change.items():
                column = matrix[:, axes.of_place[p].coordinate]
                changes += [(column[k], k, len(pieces)) for k in np.flatnonzero(column).tolist()]
                pieces += piecewise.whole(amount) or [Piece(0)]
            for amount, k, piece in changes[first:]:
                rises[t, k] |= amount > 0 or piece != CONSTANT
                falls[t, k] |= amount < 0 or piece != CONSTANT
            branch_records.append((float(branch.probability), first, len(changes)))
        first_branch.append(len(branch_records))
    woken = _woken([fluxes[u] for u in immediates], ints(immediates), rises, falls)
    lasts = np.cumsum([0, *map(len, woken)])
    levels = sorted({level or 0 for level in priorities})
    moves = [
        (*ends[t : t + 2], *first_branch[t : t + 2], *lasts[t : t + 2], levels.index(level or 0))
        for t, level in enumerate(priorities)
    ]
    table = MoveTable(
        np.array(moves, _MOVE),
        np.array(branch_records, _BRANCH),
        np.array(changes, _CHANGE),
        np.concatenate(woken),
        ints(t for t in live if priorities[t] is None),
        ints(immediates),
        rises | falls,
    )
    return table, piece_table(pieces)


def _woken(weights: Sequence[Pieces], immediates: Ints, rises: Floats, falls: Floats) -> list[Ints]:
    """For each transition, the immediates that it may enable, at once or through others."""
    needs_more, needs_less = np.zeros((2, len(immediates), rises.shape[1]))
    for u, weight in enumerate(weights):
        for piece in weight:
            for k, (low, high) in piece.limits.items():
                needs_more[u, k] += low > -math.inf
                needs_less[u, k] += high < math.inf
            read = list(places_read(piece.opaque))
            needs_more[u, read] = needs_less[u, read] = 1
    woken = rises @ needs_more.T + falls @ needs_less.T > 0
    while ((more := woken | (woken @ (1.0 * woken[immediates]) > 0)) != woken).any():
        woken = more
    return [immediates[row] for row in woken]

"""The search over boxes.

The boxes in the pool and those that are closed always cover every reachable tangible marking. So
once the pool is empty, the greatest ceiling of a closed box is a bound, whatever made us close it.
"""

# mypy: disable-error-code="no-any-return"

from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints
from lpbounds.potentials.boxes.ceiling import ceiling, is_empty, separate
from lpbounds.potentials.boxes.chart import Chart, start_chart
from lpbounds.potentials.boxes.climbing import climb
from lpbounds.potentials.boxes.coordinates import MOST_TOKENS, Equations
from lpbounds.potentials.boxes.distances import Quadric
from lpbounds.potentials.boxes.expansion import Claimed, Expansion, expand
from lpbounds.potentials.boxes.firing import EVERYWHERE, HOPELESS, NOWHERE, UNDECIDED, Cascade
from lpbounds.potentials.boxes.narrowing import SparseRows, narrow
from lpbounds.potentials.boxes.simplex import Tableau, maximise
from lpbounds.potentials.boxes.splitting import (
    attained,
    choose_split,
    has_curvature,
    is_worth_a_climb,
    prefer_places,
)
from lpbounds.potentials.boxes.summit import summit_ceiling
from lpbounds.potentials.boxes.tables import MoveTable, PieceTable
from lpbounds.solvers.compiled.bytecode import Records
from lpbounds.solvers.compiled.jit import jit

# What to do about a marking above the claim. It is noted, and then:
HUNT = 0  # its box is closed as it is;
YIELD = 1  # the claim rises to `slack` above it;
EXCEPT = 2  # it alone is left out of the bound.

_FIRST_ROOM, _NEAR_ROOM = 256, 3000
# An endless coordinate is split no further out than this.
_FARTHEST = 2**24
# A hunt jumps about, so as to see all kinds of boxes early, until so many are pending.
_JUMP_TRIES, _MOST_PENDING = 3, 20_000
# Once a hunt has found so many, and its bound is `useless`, it looks at each box's summit only.
PLENTY = 10
# `done` is the share of the tree that is closed, and `refined` counts the splits for curvature.
_STATE = np.dtype(
    [(name, "f8") for name in ("claim", "slack", "near", "useless", "bound", "done")]
    + [(name, "i8") for name in ("mode", "pending", "found", "boxes", "refined", "seed")]
)


class BoxPool(NamedTuple):
    state: Records
    boxes: Floats
    depth: Ints
    found: Floats
    near: Floats
    nearness: Floats
    scratch: Floats
    compared: Ints

    def with_room(self) -> "BoxPool":
        pool, state = self, self.state[0]
        if state["pending"] >= len(self.depth) - 1:
            pool = pool._replace(boxes=np.tile(self.boxes, (2, 1, 1)), depth=np.tile(self.depth, 2))
        if state["found"] == len(self.found):
            pool = pool._replace(found=np.tile(self.found, (2, 1)))
        return pool


def new_pool(box: Floats, compared: Ints) -> BoxPool:
    state, size = np.zeros(1, _STATE), box.shape[1]
    state["near"] = state["useless"] = np.inf
    state["bound"], state["pending"] = -np.inf, 1
    return BoxPool(
        state,
        np.tile(box, (_FIRST_ROOM, 1, 1)),
        np.zeros(_FIRST_ROOM, np.int64),
        np.zeros((_FIRST_ROOM, size)),
        np.zeros((_NEAR_ROOM, size)),
        np.full(_NEAR_ROOM, -np.inf),
        np.zeros((5, size)),
        compared,
    )


@jit()
def search(
    net: MoveTable, table: PieceTable, rows: SparseRows, equations: Equations, claimed: Claimed,
    work: Cascade, e: Expansion, tableau: Tableau, chart: Chart, quadric: Quadric, pool: BoxPool,
    stop: int, room: int,
) -> None:  # fmt: skip
    state, slope, square = pool.state[0], pool.scratch[3], pool.scratch[4]
    while 0 < state.pending < len(pool.depth) and state.found < room and state.boxes < stop:
        state.boxes += 1
        box, most, found = pool.boxes[state.pending - 1], -np.inf, state.found
        status = tangible = narrow(rows, net, table, box, work)
        coordinate, at = work.split[0], work.split[1]
        if tangible != NOWHERE:
            status = expand(net, table, claimed, box, work, e)
        if status == EVERYWHERE:
            separate(e, slope, square)
            multipliers, unit = tableau.multipliers, claimed.unit
            if maximise(tableau, slope, box, e.centre) or not is_empty(
                e.centre, equations, multipliers, box, unit, pool.scratch
            ):
                most = ceiling(e, slope, square, equations, multipliers, box, unit, pool.scratch)
            if tangible == EVERYWHERE and is_worth_a_climb(e, most - state.claim):
                start_chart(chart, equations, box)
                climb(chart, e, tableau.point)
                most = min(most, summit_ceiling(chart, e, quadric, unit, state.claim))
        if tangible < 0 and (status < 0 or most > state.claim):
            status, work.split[0], work.split[1] = tangible, coordinate, at
        elif tangible == EVERYWHERE and most > min(state.claim, state.near):
            status = _judge(pool, e, box, most, tableau.point, work.split)
        if status >= 0:
            is_excepted = state.mode == EXCEPT and state.found > found
            state.bound = state.bound if is_excepted else max(state.bound, most)
            state.pending -= 1
            state.done += 0.5 ** pool.depth[state.pending]
        else:
            prefer_places(pool.compared, box, work.split)
            if status == HOPELESS or not _split(pool, int(work.split[0]), work.split[1]):
                state.bound, state.pending = np.inf, 0
        if state.mode == HUNT and (status >= 0 or state.found > found):
            _jump(pool)


@jit()
def _judge(
    pool: BoxPool, e: Expansion, box: Floats, most: float, point: Floats, split: Floats
) -> int:
    """Note the best point of a box, and say whether to close the box or to split it."""
    state, reached = pool.state[0], attained(e, point)
    is_found, is_closed, is_single = False, False, True
    for k in range(len(point)):
        is_single &= box[0, k] == box[1, k]
    if most > state.claim:
        choose_split(e, box, point, split)
        if state.mode == HUNT:
            is_near = most == np.inf or most - reached <= reached - state.claim
            is_spoiled = max(reached, state.bound) > state.useless
            is_found = reached > state.claim and (is_near or is_spoiled)
            if is_spoiled and is_found:
                # Parts of a curved box have other summits, which are worth finding too.
                state.bound, is_closed = max(state.bound, reached), not has_curvature(e)
            else:
                is_closed = is_found or (is_spoiled and reached > -np.inf and state.found >= PLENTY)
        elif state.mode == YIELD and reached + state.slack / 2 > state.claim:
            state.claim, is_found = reached + state.slack, True
        elif state.mode == EXCEPT:
            is_found = is_single
    slot = _random(pool) % len(pool.nearness)
    if is_found or reached > max(state.near, pool.nearness[slot]):
        noted = pool.found[state.found] if is_found else pool.near[slot]
        for k in range(len(point)):
            # A breach must be the marking of its box, even if the point is NaN.
            noted[k] = min(np.rint(point[k]), box[1, k]) if point[k] > box[0, k] else box[0, k]
        pool.nearness[slot] = pool.nearness[slot] if is_found else reached
        state.found += is_found
    if is_closed or most <= state.claim or is_single:
        return EVERYWHERE
    state.refined += e.totals[0].largest_loose < 0
    return UNDECIDED


@jit()
def _split(pool: BoxPool, k: int, at: float) -> bool:
    """Replace the last box by its two parts, in a random order."""
    state = pool.state[0]
    old, new = state.pending - 1, state.pending
    is_endless = pool.boxes[old, 1, k] - pool.boxes[old, 0, k] == np.inf
    if not (abs(at) <= (_FARTHEST if is_endless else MOST_TOKENS) and at == np.floor(at)):
        return False
    if not pool.boxes[old, 0, k] <= at < pool.boxes[old, 1, k]:
        return False
    for side in range(2):
        for j in range(pool.boxes.shape[2]):
            pool.boxes[new, side, j] = pool.boxes[old, side, j]
    lower, upper = (old, new) if _random(pool) & 1 else (new, old)
    pool.boxes[lower, 1, k], pool.boxes[upper, 0, k] = at, at + 1
    pool.depth[old] = pool.depth[new] = pool.depth[old] + 1
    state.pending += 1
    return True


@jit()
def _jump(pool: BoxPool) -> None:
    """Let the largest of a few random boxes change places with the last."""
    best = last = pool.state[0].pending - 1
    for _ in range(1 + _random(pool) % _JUMP_TRIES if 0 < last < _MOST_PENDING else 0):
        other = _random(pool) % last
        best = other if best == last or pool.depth[other] < pool.depth[best] else best
    if best != last:
        pool.depth[best], pool.depth[last] = pool.depth[last], pool.depth[best]
        for side in range(2):
            for j in range(pool.boxes.shape[2]):
                kept = pool.boxes[last, side, j]
                pool.boxes[last, side, j] = pool.boxes[best, side, j]
                pool.boxes[best, side, j] = kept


@jit(inline=True)
def _random(pool: BoxPool) -> int:
    state = pool.state[0]
    state.seed = state.seed * 6364136223846793005 + 1442695040888963407
    return (state.seed >> 33) & 0x7FFFFFFF

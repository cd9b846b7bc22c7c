"""Some tangible markings, with the rates at which they lead to others. It grows on demand."""

# mypy: disable-error-code="no-any-return"

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask, runs
from lpbounds.deadline import Deadline
from lpbounds.potentials.boxes.box_net import BoxNet
from lpbounds.potentials.boxes.firing import (
    EVERYWHERE,
    MOST_STEPS,
    Cascade,
    coefficient,
    follow,
    new_cascade,
)
from lpbounds.potentials.boxes.tables import MoveTable, PieceTable
from lpbounds.solvers.compiled.bytecode import Records
from lpbounds.solvers.compiled.hashing import EMPTY, fill_table, hashed, probe
from lpbounds.solvers.compiled.jit import jit
from lpbounds.solvers.exact.packing import BitLayout

_ENDLESS_BITS = 30
_SLICE = 20_000
# Fewer visits than this share of those that a marking has had are left waiting.
_NOTICEABLE = 0.02
_FINE, _FULL, _STUCK = range(3)
_CURSOR = np.dtype(
    [(name, "i8") for name in ("markings", "opened", "edges", "wanted_edges", "longest_cascade")]
    + [(name, "i8") for name in ("walker", "at", "steps", "seed", "work")]
)


class StuckError(Exception):
    def __str__(self) -> str:
        return "immediates fire too long in a row, or a rate or count has no usable value"


class GraphEdges(NamedTuple):
    """Edges out of some markings, which `source` counts from 0. An immediate's edge is a loop."""

    source: Ints
    target: Ints
    transition: Ints
    rate: Floats


class _Store(NamedTuple):
    """A marking is open once it has its edges, from `span[s, 0]` to `span[s, 1]`."""

    cursor: Records
    table: Ints
    keys: Ints
    span: Ints
    visits: Floats
    waiting: Floats
    target: Ints
    transition: Ints
    rate: Floats


class _Frame(NamedTuple):
    fields: Records
    sums: Floats
    limits: Floats
    counted: Mask
    everything: Mask
    box: Floats
    key: Ints


class MarkingGraph:
    """The firings of the `counted` immediates get edges too.

    Rates come piece by piece, so one may be negative, and all have small relative errors.
    """

    def __init__(self, net: BoxNet, counted: Collection[int] = ()) -> None:
        self.net, axes, moves = net, net.axes, len(net.fluxes)
        upper = axes.upper[: axes.leaders]
        self._layout = BitLayout(
            [int(u).bit_length() if u < math.inf else _ENDLESS_BITS for u in upper]
        )
        self.labelled = {*net.moves.timed.tolist(), *counted}
        self._sums, words = axes.matrix(), self._layout.words
        self._frame = _Frame(
            self._layout.fields,
            self._sums,
            net.whole_box,
            np.isin(np.arange(moves), list(counted)),
            np.ones(moves, bool),
            np.zeros((2, len(axes))),
            np.zeros(words, np.int64),
        )
        self._work = new_cascade(net.moves, len(axes), net.pieces.stack_size)
        self._store = _Store(
            np.zeros(1, _CURSOR),
            np.zeros(0, np.int32),
            np.zeros((0, words), np.int64),
            np.zeros((0, 2), np.int32),
            np.zeros(0),
            np.zeros(0),
            np.zeros(0, np.int32),
            np.zeros(0, np.int32),
            np.zeros(0),
        )
        self._cursor = self._store.cursor[0]
        self._make_room(4 * MOST_STEPS, 4 * MOST_STEPS)

    def __len__(self) -> int:
        return int(self._cursor["markings"])

    @property
    def opened(self) -> int:
        return int(self._cursor["opened"])

    @property
    def edges(self) -> int:
        return int(self._cursor["edges"])

    @property
    def roundings(self) -> int:
        """Those of the rate of an edge: a product of chances along a cascade, or a sum of such."""
        choices = len(self.net.moves.immediates) + 8
        return self.net.rate_roundings + 8 + int(self._cursor["longest_cascade"]) * choices

    @property
    def is_open(self) -> Mask:
        return self._store.span[: len(self), 0] >= 0

    @property
    def visits(self) -> Floats:
        return self._store.visits[: len(self)]

    @property
    def waiting(self) -> Floats:
        """Visits that have reached each marking, and have not been passed on."""
        return self._store.waiting[: len(self)]

    def points(self, markings: Ints) -> Floats:
        return self._layout.unpack(self._store.keys[markings]) @ self._sums.T

    def in_order(self) -> Ints:
        """The open markings, with neighbours near each other."""
        opened = np.flatnonzero(self.is_open)
        return opened[np.lexsort(self._store.keys[opened].T)]

    def firings(self, markings: Ints) -> GraphEdges:
        first, last = self._store.span[markings].T
        source, edge = runs(first, last - first)
        store = self._store
        return GraphEdges(
            source.astype(np.int32), store.target[edge], store.transition[edge], store.rate[edge]
        )

    def add(self, points: Floats) -> Ints:
        """The numbers of these tangible markings."""
        counts, fields = points[:, : self.net.axes.leaders].astype(np.int64), self._layout.fields
        if ((counts < 0) | (counts > fields["mask"])).any():
            raise StuckError
        keys = np.zeros((len(points), self._layout.words), np.int64)
        for k, (word, shift, _) in enumerate(fields):
            keys[:, word] |= counts[:, k] << shift
        self._make_room(len(points), 0)
        numbers = np.zeros(len(points), np.int64)
        _enter_all(self._store, keys, numbers)
        return numbers

    def open(self, markings: Ints, deadline: Deadline) -> None:
        closed = markings[self._store.span[markings, 0] < 0]
        self.walk(closed, 1, deadline)
        self.visits[closed] = 0

    def walk(
        self,
        starts: Ints,
        steps: int,
        deadline: Deadline,
        *,
        bias: Floats | None = None,
        most_open: float = math.inf,
    ) -> int:
        """Open what random walks meet, and return where the last one ended.

        `bias` multiplies the rate of each transition.
        """
        cursor, starts = self._cursor, np.ascontiguousarray(starts, np.int64)
        cursor["walker"] = cursor["steps"] = 0
        bias = np.ones(len(self.net.fluxes)) if bias is None else bias
        while (cursor["walker"] < len(starts) or cursor["steps"]) and self.opened < most_open:
            deadline.check()
            cursor["work"] = _SLICE * 20
            net, limits = self.net, (steps, int(min(most_open, 2**31)))
            status = _walk(
                net.moves, net.pieces, self._frame, self._work, self._store, starts, bias, *limits
            )
            self._handle(status)
        return int(cursor["at"])

    def spread(self, threshold: float, most_open: int) -> None:
        """Pass the waiting visits on, in one sweep, and open the markings where enough gather."""
        self._cursor["at"], net = 0, self.net
        while status := _spread(
            net.moves, net.pieces, self._frame, self._work, self._store, threshold, most_open
        ):
            self._handle(status)

    def _handle(self, status: int) -> None:
        if status == _STUCK:
            raise StuckError
        if status == _FULL:
            edges = max(self.edges // 2, 4 * MOST_STEPS, int(self._cursor["wanted_edges"]))
            self._make_room(max(len(self) // 2, 4 * MOST_STEPS), edges)

    def _make_room(self, markings: int, edges: int) -> None:
        store = self._store
        if self.edges + edges > len(store.rate):
            target, transition, rate = (
                _longer(each, 2 * (self.edges + edges), self.edges) for each in store[-3:]
            )
            store = store._replace(target=target, transition=transition, rate=rate)
        if len(self) + markings > len(store.keys):
            size = 1 << (len(self) + markings).bit_length()
            keys, span, visits, waiting = (_longer(each, size, len(self)) for each in store[2:6])
            store = store._replace(
                table=np.full(2 * size, EMPTY, np.int32),
                keys=keys,
                span=span,
                visits=visits,
                waiting=waiting,
            )
            fill_table(store.table, keys, len(self))
        self._store = store


def _longer(array: Floats, rows: int, used: int) -> Floats:
    larger = np.empty((rows, *array.shape[1:]), array.dtype)
    larger[:used] = array[:used]
    return larger


@jit()
def _enter_all(store: _Store, keys: Ints, numbers: Ints) -> None:
    for i in range(len(keys)):
        numbers[i] = _enter(store, keys[i])


@jit(inline=True)
def _enter(store: _Store, key: Ints) -> int:
    slot, cursor = probe(store.table, store.keys, key, hashed(key)), store.cursor[0]
    if store.table[slot] == EMPTY:
        s = store.table[slot] = cursor.markings
        for word in range(len(key)):
            store.keys[s, word] = key[word]
        store.span[s, 0], store.span[s, 1], store.visits[s], store.waiting[s] = -1, -1, 0, 0
        cursor.markings += 1
    return np.int64(store.table[slot])  # type: ignore[return-value]


@jit()
def _open(
    net: MoveTable, table: PieceTable, frame: _Frame, work: Cascade, store: _Store, s: int
) -> int:
    """Give marking s its edges."""
    cursor, box, fields = store.cursor[0], frame.box, frame.fields
    for k in range(box.shape[1]):
        if k < len(fields):
            box[0, k] = (store.keys[s, fields[k].word] >> fields[k].shift) & fields[k].mask
        else:
            box[0, k] = 0
            for j in range(len(fields)):
                box[0, k] += frame.sums[k, j] * box[0, j]
        box[1, k] = box[0, k]
    edge = cursor.edges
    for t in net.timed:
        for piece in range(net.moves[t].pieces, net.moves[t].pieces_end):
            status, rate = coefficient(table, piece, box, work, 0)
            record = table.pieces[piece]
            for i in range(2):
                rate *= record.slope[i] * box[0, record.coordinate[i]] + record.offset[i]
            if status >= 0 and (status != EVERYWHERE or rate == 0):
                continue
            ends = follow(net, table, t, box, work, frame.everything)
            if status < 0 or ends < 0:
                return _STUCK
            last = edge + ends + len(net.moves)
            if cursor.markings + ends > len(store.keys) or last > len(store.rate):
                cursor.wanted_edges = last - cursor.edges
                return _FULL
            for end in range(ends):
                cursor.longest_cascade = max(cursor.longest_cascade, work.ends[end])
                row, is_possible = work.ends[end], True
                for word in range(len(frame.key)):
                    frame.key[word] = 0
                for k in range(len(fields)):
                    count = box[0, k] + work.shift[row, k]
                    is_possible &= frame.limits[0, k] <= count <= frame.limits[1, k]
                    if count > fields[k].mask and frame.limits[1, k] == np.inf:
                        return _STUCK
                    frame.key[fields[k].word] |= np.int64(count) << fields[k].shift
                if is_possible:  # If not, s is not reachable, or the rates of t cancel.
                    store.target[edge], store.transition[edge] = _enter(store, frame.key), t
                    store.rate[edge] = rate * work.chance[row]
                    edge += 1
            for a in range(net.moves[t].woken, net.moves[t].woken_end):
                u = net.woken[a]
                if frame.counted[u] and work.fired[u] > 0:
                    store.target[edge], store.transition[edge], store.rate[edge] = (
                        s,
                        u,
                        rate * work.fired[u],
                    )
                    edge += 1
    store.span[s, 0], store.span[s, 1], cursor.edges = cursor.edges, edge, edge
    cursor.opened += 1
    return _FINE


@jit()
def _walk(
    net: MoveTable, table: PieceTable, frame: _Frame, work: Cascade, store: _Store,
    starts: Ints, bias: Floats, steps: int, most_open: int,
) -> int:  # fmt: skip
    cursor = store.cursor[0]
    while cursor.work > 0 and cursor.opened < most_open:
        if cursor.steps == 0:
            if cursor.walker == len(starts):
                break
            cursor.at, cursor.steps = starts[cursor.walker], steps
            cursor.walker += 1
        s, total = cursor.at, 0.0
        if store.span[s, 0] < 0:
            status = _open(net, table, frame, work, store, s)
            if status != _FINE:
                return status
            cursor.work -= 20
        store.visits[s] += 1
        for edge in range(store.span[s, 0], store.span[s, 1]):
            if store.target[edge] != s:
                total += max(store.rate[edge], 0) * bias[store.transition[edge]]
        cursor.seed = cursor.seed * 6364136223846793005 + 1442695040888963407
        left = total * ((cursor.seed >> 11) & (2**53 - 1)) / 2**53
        for edge in range(store.span[s, 0], store.span[s, 1]):
            if store.target[edge] != s and left >= 0:
                left -= max(store.rate[edge], 0) * bias[store.transition[edge]]
                cursor.at = store.target[edge]
        cursor.work -= 1
        cursor.steps = cursor.steps - 1 if total > 0 else 0
    return _FINE


@jit()
def _spread(
    net: MoveTable, table: PieceTable, frame: _Frame, work: Cascade, store: _Store,
    threshold: float, most_open: int,
) -> int:  # fmt: skip
    cursor = store.cursor[0]
    while cursor.at < cursor.markings:
        s, total = cursor.at, 0.0
        waiting = store.waiting[s]
        if store.span[s, 0] < 0 and waiting > threshold and cursor.opened < most_open:
            status = _open(net, table, frame, work, store, s)
            if status != _FINE:
                return status
        if store.span[s, 0] >= 0 and waiting > _NOTICEABLE * store.visits[s]:
            store.visits[s] += waiting
            store.waiting[s] = 0
            for edge in range(store.span[s, 0], store.span[s, 1]):
                total += store.rate[edge] if store.target[edge] != s else 0
            for edge in range(store.span[s, 0], store.span[s, 1] if total > 0 else 0):
                if store.target[edge] != s:
                    store.waiting[store.target[edge]] += waiting / total * store.rate[edge]
        cursor.at += 1
    return _FINE

"""Kernels of the breadth-first search. They fill arrays, and return when one needs attention."""

# mypy: disable-error-code="no-any-return"

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lpbounds.solvers.compiled.arrays import CompiledNet
from lpbounds.solvers.compiled.bytecode import Marking, Records, Stack
from lpbounds.solvers.compiled.firing import FIRED, busy_servers, fire, rate_of
from lpbounds.solvers.compiled.hashing import EMPTY, hashed, probe
from lpbounds.solvers.compiled.jit import jit
from lpbounds.solvers.compiled.sorting import Swaps, sort_copies
from lpbounds.solvers.exact.packing import Integers

Indices: TypeAlias = NDArray[np.int32]

FINE, BAD_RATE, BAD_COUNT, TOO_NARROW = range(4)
CURSOR = np.dtype(
    [(name, "i8") for name in ("explored", "found", "edges", "transition", "place", "tokens")]
)


class States(NamedTuple):
    """State s has the edges from `first_edge[s]` to `first_edge[s + 1]`."""

    keys: Integers
    parent: Indices
    first_edge: Indices
    tangible: NDArray[np.bool_]


class Edges(NamedTuple):
    """One edge for each branch that can fire. Out of a vanishing state, `rate` is a weight."""

    target: Indices
    transition: Indices
    rate: NDArray[np.float64]


class Scratch(NamedTuple):
    """Working space for one state. `keys` and `slots` have a row for each of its successors."""

    marking: Marking
    successor: Marking
    sorted: Marking
    spare: Marking
    busy: Integers
    slots: Integers
    keys: Integers
    stack: Stack


@jit()
def explore(
    net: CompiledNet,
    swaps: Swaps,
    fields: Records,
    states: States,
    edges: Edges,
    table: Indices,
    scratch: Scratch,
    cursors: Records,
    stop: int,
) -> int:
    """Expand the states before `stop` while there is room, and say why the search ended.

    After a fault, the cursor holds its particulars and still points to the state at fault.
    """
    cursor, most = cursors[0], len(net.branches)
    while cursor.explored < stop and cursor.explored < cursor.found:
        if cursor.found + most >= len(states.parent) or cursor.edges + most > len(edges.target):
            break
        key = states.keys[cursor.explored]
        for p in range(len(fields)):
            tokens = (key[fields[p].word] >> fields[p].shift) & fields[p].mask
            scratch.marking[p] = scratch.successor[p] = tokens
        level = _enable(net, scratch)
        count = 0
        for t in range(len(net.transitions)):
            transition = net.transitions[t]
            if (
                not scratch.busy[t]
                or (transition.priority if transition.immediate else -1) != level
            ):
                continue
            rate = rate_of(net, t, scratch.marking, scratch.stack) * scratch.busy[t]
            cursor.transition = t
            if not 0 < rate < np.inf:
                return BAD_RATE
            for b in range(transition.branches, transition.branches_end):
                if len(swaps.place):
                    status = _fire_sorted(
                        net, b, swaps, fields, scratch.keys[count], scratch, cursor
                    )
                else:
                    status = _fire_packed(net, b, fields, key, scratch.keys[count], scratch, cursor)
                if status != FINE:
                    return status
                edges.transition[cursor.edges + count] = t
                edges.rate[cursor.edges + count] = rate * net.branches[b].probability
                count += 1
        _link(states, edges, table, scratch, count, cursor)
        states.tangible[cursor.explored] = level < 0
        cursor.explored += 1
        states.first_edge[cursor.explored] = cursor.edges
    return FINE


@jit(inline=True)
def _enable(net: CompiledNet, scratch: Scratch) -> int:
    """Fill in the busy servers. Return the highest priority of an enabled immediate, or -1."""
    level = -1
    for t in range(len(net.transitions)):
        scratch.busy[t] = busy_servers(net, t, scratch.marking, scratch.stack)
        if net.transitions[t].immediate and scratch.busy[t] and net.transitions[t].priority > level:
            level = net.transitions[t].priority
    return level


@jit(inline=True)
def _fire_packed(
    net: CompiledNet,
    b: int,
    fields: Records,
    key: Integers,
    next_key: Integers,
    scratch: Scratch,
    cursor: Any,
) -> int:
    """Write the key that branch b leads to. Only the places that it changes are touched."""
    cursor.place = fire(net, b, scratch.successor, scratch.stack)
    if cursor.place != FIRED:
        return BAD_COUNT
    for word in range(len(key)):
        next_key[word] = key[word]
    for a in range(net.branches[b].changes, net.branches[b].changes_end):
        p = net.arcs[a].place
        tokens = scratch.successor[p]
        if not 0 <= tokens <= fields[p].mask:
            cursor.place, cursor.tokens = p, tokens
            return TOO_NARROW if tokens > 0 else BAD_COUNT
        next_key[fields[p].word] += (tokens - scratch.marking[p]) << fields[p].shift
        scratch.successor[p] = scratch.marking[p]
    return FINE


@jit(inline=True)
def _fire_sorted(
    net: CompiledNet,
    b: int,
    swaps: Swaps,
    fields: Records,
    next_key: Integers,
    scratch: Scratch,
    cursor: Any,
) -> int:
    """The same, with the copies sorted, which may touch every place."""
    for p in range(len(fields)):
        scratch.sorted[p] = scratch.marking[p]
    cursor.place = fire(net, b, scratch.sorted, scratch.stack)
    if cursor.place != FIRED:
        return BAD_COUNT
    sort_copies(swaps, scratch.sorted, scratch.spare)
    for word in range(len(next_key)):
        next_key[word] = 0
    for p in range(len(fields)):
        if not 0 <= scratch.sorted[p] <= fields[p].mask:
            cursor.place, cursor.tokens = p, scratch.sorted[p]
            return TOO_NARROW if scratch.sorted[p] > 0 else BAD_COUNT
        next_key[fields[p].word] += scratch.sorted[p] << fields[p].shift
    return FINE


@jit(inline=True)
def _link(
    states: States, edges: Edges, table: Indices, scratch: Scratch, count: int, cursor: Any
) -> None:
    """Give each successor's edge its target, which is a new state if the table lacks it."""
    for k in range(count):  # Reading all the slots first lets their cache misses overlap.
        scratch.slots[k] = hashed(scratch.keys[k]) & (len(table) - 1)
        edges.target[cursor.edges + k] = table[scratch.slots[k]]
    for k in range(count):
        key = scratch.keys[k]
        slot = probe(table, states.keys, key, scratch.slots[k])
        if table[slot] == EMPTY:
            table[slot] = cursor.found
            states.parent[cursor.found] = cursor.explored
            for word in range(len(key)):
                states.keys[cursor.found, word] = key[word]
            cursor.found += 1
        edges.target[cursor.edges] = table[slot]
        cursor.edges += 1

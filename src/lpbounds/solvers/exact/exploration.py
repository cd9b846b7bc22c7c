"""Kernels of the breadth-first search. They fill arrays, and return when one needs attention."""

# mypy: disable-error-code="no-any-return"

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lpbounds.solvers.compiled.arrays import CompiledNet
from lpbounds.solvers.compiled.bytecode import Marking, Records, Stack
from lpbounds.solvers.compiled.firing import FIRED, busy_servers, fire, rate_of
from lpbounds.solvers.compiled.jit import jit
from lpbounds.solvers.exact.packing import Integers

Indices: TypeAlias = NDArray[np.int32]

PAUSED, BAD_RATE, BAD_COUNT, TOO_NARROW = range(4)
EMPTY = -1
CURSOR = np.dtype(
    [(name, "i8") for name in ("explored", "found", "edges", "transition", "place", "tokens")]
    + [("rate", "f8")]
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
    marking: Marking
    successor: Marking
    key: Integers
    busy: Integers
    stack: Stack


@jit()
def explore(
    net: CompiledNet,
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
    cursor = cursors[0]
    marking, successor, key, busy, stack = scratch
    while cursor.explored < stop and cursor.explored < cursor.found:
        source, edge, most = cursor.explored, cursor.edges, len(net.branches)
        if cursor.found + most >= len(states.parent) or edge + most > len(edges.target):
            break
        for p in range(len(fields)):
            tokens = (states.keys[source, fields[p].word] >> fields[p].shift) & fields[p].mask
            marking[p] = successor[p] = tokens
        level = _enable(net, marking, busy, stack)
        for t in range(len(busy)):
            transition = net.transitions[t]
            if busy[t] == 0 or (transition.priority if transition.immediate else -1) != level:
                continue
            cursor.transition = t
            cursor.rate = rate_of(net, t, marking, stack) * busy[t]
            if not 0 < cursor.rate < np.inf:
                return BAD_RATE
            for b in range(transition.branches, transition.branches_end):
                cursor.place = fire(net, b, successor, stack)
                if cursor.place != FIRED:
                    return BAD_COUNT
                for word in range(len(key)):
                    key[word] = states.keys[source, word]
                for a in range(net.branches[b].changes, net.branches[b].changes_end):
                    p = net.arcs[a].place
                    if not 0 <= successor[p] <= fields[p].mask:
                        cursor.place, cursor.tokens = p, successor[p]
                        return TOO_NARROW if successor[p] > 0 else BAD_COUNT
                    key[fields[p].word] += (successor[p] - marking[p]) << fields[p].shift
                    successor[p] = marking[p]
                slot = _slot(table, states.keys, key)
                if table[slot] == EMPTY:
                    table[slot] = cursor.found
                    states.parent[cursor.found] = source
                    for word in range(len(key)):
                        states.keys[cursor.found, word] = key[word]
                    cursor.found += 1
                edges.target[edge] = table[slot]
                edges.transition[edge] = t
                edges.rate[edge] = cursor.rate * net.branches[b].probability
                edge += 1
        states.tangible[source] = level < 0
        states.first_edge[source + 1] = cursor.edges = edge
        cursor.explored += 1
    return PAUSED


@jit()
def fill_table(table: Indices, keys: Integers, count: int) -> None:
    """Enter the first states in an empty hash table, whose size is a power of two."""
    for state in range(count):
        table[_slot(table, keys, keys[state])] = state


@jit(inline=True)
def _enable(net: CompiledNet, marking: Marking, busy: Integers, stack: Stack) -> int:
    """Fill in the busy servers. Return the highest priority of an enabled immediate, or -1."""
    level = -1
    for t in range(len(busy)):
        busy[t] = busy_servers(net, t, marking, stack)
        if busy[t] and net.transitions[t].immediate and net.transitions[t].priority > level:
            level = net.transitions[t].priority
    return level


@jit(inline=True)
def _slot(table: Indices, keys: Integers, key: Integers) -> int:
    """Where the key's state is, or else where it belongs."""
    mixed = 0
    for word in range(len(key)):
        mixed = (mixed ^ key[word]) * 0x2545F4914F6CDD1D
        mixed = (mixed ^ (mixed >> 32)) * 0x5851F42D4C957F2D
        mixed ^= mixed >> 29
    slot = mixed & (len(table) - 1)
    while table[slot] != EMPTY:
        word = 0
        while word < len(key) and keys[table[slot], word] == key[word]:
            word += 1
        if word == len(key):
            break
        slot = (slot + 1) & (len(table) - 1)
    return slot

"""Telling from part of the graph that a place is unbounded, so that the search can stop early."""

from collections.abc import Iterator

import numpy as np

from lpbounds.errors import listing
from lpbounds.net.evaluation import enclose, truth
from lpbounds.net.expression import places_read
from lpbounds.net.indexed import IndexedNet, IndexedTransition
from lpbounds.solvers.exact.exploration import Edges, States
from lpbounds.solvers.exact.packing import BitLayout, Integers

_PATHS = 24
_LONGEST_PATH = 200
_SAMPLE = 2000


def unbounded_place(net: IndexedNet, layout: BitLayout, states: States, edges: Edges) -> str | None:
    """A phrase naming a firing sequence that adds tokens and can repeat for ever, if one is found.

    Only a few paths are tried, so None proves nothing.
    """
    for path in _paths(states):
        markings = layout.unpack(states.keys[path])
        covered = np.flatnonzero((markings[:-1] <= markings[-1]).all(axis=1))
        if not len(covered):
            continue
        path, markings = path[covered[-1] :], markings[covered[-1] :]
        fired = [_fired(states, edges, state) for state in path[1:]]
        growing = markings[-1] > markings[0]
        if _repeats(net, fired, markings[:-1], set(np.flatnonzero(growing).tolist())):
            names = listing(net.transitions[t].name for t in fired)
            place = net.places[np.argmax(growing)]
            return f"place {place!r} grows without limit when firing {names} is repeated"
    return None


def growing_place(net: IndexedNet, layout: BitLayout, states: States) -> str | None:
    """A phrase naming a place that is far above all initial counts, and still rising."""
    half = len(states.keys) // 2
    if not (half and net.places):
        return None
    step = half // _SAMPLE + 1
    early = layout.unpack(states.keys[:half:step]).max(axis=0)
    late = layout.unpack(states.keys[half::step]).max(axis=0)
    rising = np.where(late > early, late / np.array(net.grains), 0)
    p = int(np.argmax(rising))
    if rising[p] <= 2 * max(1, *(np.array(net.initial) / net.grains)):
        return None
    return f"place {net.places[p]!r} has passed {rising[p] - 1:,.0f} tokens and is still growing"


def _paths(states: States) -> Iterator[list[int]]:
    """The last steps of the search's way to some of its later states."""
    last = len(states.keys) - 1
    for end in range(last, last // 2, -(last // (2 * _PATHS) + 1)):
        path = [end]
        while path[-1] and len(path) < _LONGEST_PATH:
            path.append(int(states.parent[path[-1]]))
        yield path[::-1]


def _fired(states: States, edges: Edges, state: int) -> int:
    """The transition by which the state was first reached."""
    parent = states.parent[state]
    own = slice(states.first_edge[parent], states.first_edge[parent + 1])
    return int(edges.transition[own][np.argmax(edges.target[own] == state)])


def _repeats(net: IndexedNet, fired: list[int], markings: Integers, growing: set[int]) -> bool:
    """Whether each firing stays possible, and the same, however full the growing places get."""

    def enabled(transition: IndexedTransition, rows: Integers) -> tuple[bool, bool]:
        span = enclose(
            transition.enabling_condition(),
            lambda p: (rows[:, p], np.inf if p in growing else rows[:, p]),
        )
        surely, maybe = truth(span)
        return bool(surely.all()), bool(maybe.any())

    for t in set(fired):
        transition = net.transitions[t]
        amounts = (a for branch in transition.branches for a in branch.variable_change.values())
        if any(growing & places_read(amount) for amount in amounts):
            return False
        if not enabled(transition, markings[np.equal(fired, t)])[0]:
            return False
    levels = np.array([t.priority if t.immediate else -1 for t in net.transitions])[fired]
    rivals = {t for p in growing for t in net.readers[p] if net.transitions[t].immediate}
    return not any(
        enabled(rival, markings[levels < rival.priority])[1]
        for rival in (net.transitions[t] for t in rivals)
        if levels.min() < rival.priority
    )

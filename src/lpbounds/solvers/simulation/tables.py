"""The arrays that the simulator's kernels read (`Tables`) and write (`State`)."""

from collections.abc import Sequence
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lpbounds.net.evaluation import Values
from lpbounds.net.expression import Expr, leaves, places_read
from lpbounds.net.indexed import IndexedNet, IndexedTransition
from lpbounds.solvers.compiled.arrays import CompiledNet, compile_net, new_stack
from lpbounds.solvers.compiled.bytecode import Assembler, Marking, Records, Stack
from lpbounds.solvers.simulation.sampling import Delays, compile_delays

# Clocks that end this close together, as a share of the shortest mean delay, end at once.
_SIMULTANEOUS = 1e-9
_FIRING_WORK, _CLOCK_WORK = 10, 10

_ROLE = np.dtype(
    [("tree", "i8"), ("leaf", "i8"), ("work", "i8"), ("clocked", "?"), ("ages", "?")], align=True
)
_LEVEL = np.dtype([("tree", "i8"), ("width", "i8")])
_WATCH = np.dtype([("rewards", "i8"), ("readers", "i8"), ("end", "i8")])

_STATUS = np.dtype(
    [("now", "f8"), ("now_low", "f8")]
    + [(name, "i8") for name in ("alarms", "work", "steps_left", "transition", "place")]
)
_TALLY = np.dtype([(name, "f8") for name in ("value", "since", "since_low", "area")])
_ACTIVITY = np.dtype(
    [(name, "i8") for name in ("fired", "refreshed", "running", "held", "slots", "room")]
)
ALARM = np.dtype([("due", "f8"), ("due_low", "f8"), ("transition", "i4"), ("slot", "i4")])
SLOT = np.dtype([("alarm", "i8"), ("time_left", "f8")])


class Tables(NamedTuple):
    """Transitions compete in `levels`: immediates by falling priority, then the timed ones.

    Each level has a tree of sums in `State.trees`, and `owners` gives each leaf's transition.
    A transition with a clock has weight 0 there. `watches[p]` limits the stretches of `watchers`
    that list the rewards and the transitions that read place p. The `work` of a role is a rough
    cost of one firing, with which runs are sliced and limited alike on every machine.
    """

    net: CompiledNet
    delays: Delays
    roles: Records
    levels: Records
    owners: NDArray[np.int64]
    watches: Records
    watchers: NDArray[np.int64]
    rewards: NDArray[np.int64]
    tie: float


class State(NamedTuple):
    """One replication. `tallies` integrate each place's tokens over time, then each reward.

    A moment is the sum of two floats, `now + now_low`, so that a stay of 1e-16 still counts
    late in a run. `clocks.py` explains `alarms` and `slots`.
    """

    status: Records
    marking: Marking
    stack: Stack
    tallies: Records
    activities: Records
    trees: Values
    alarms: Records
    slots: Records


def compile_tables(net: IndexedNet, rewards: Sequence[Expr]) -> Tables:
    assembler = Assembler()
    programs = np.array([assembler.add(reward) for reward in rewards], dtype=np.int64)
    compiled = compile_net(net, assembler)
    roles = np.zeros(len(net.transitions), dtype=_ROLE)
    roles["clocked"] = [t.delay is not None for t in net.transitions]
    roles["ages"] = [t.memory == "age" for t in net.transitions]
    rewarded: list[list[int]] = [[] for _ in net.places]
    for index, reward in enumerate(rewards):
        for p in places_read(reward):
            rewarded[p].append(index)
    roles["work"] = _work(net, rewards, rewarded)
    shortest = min((t.delay.mean for t in net.transitions if t.delay), default=0.0)
    return Tables(
        compiled,
        compile_delays(net),
        roles,
        *_plant_trees(net, roles),
        *_watchers(rewarded, net.readers),
        programs,
        _SIMULTANEOUS * shortest,
    )


def new_state(net: IndexedNet, tables: Tables) -> State:
    """The initial marking, before any rate or reward has been computed."""
    activities = np.zeros(len(net.transitions), dtype=_ACTIVITY)
    activities["room"] = tables.roles["clocked"]
    activities["slots"] = np.cumsum(activities["room"]) - activities["room"]
    clocks = activities["room"].sum()
    return State(
        np.zeros(1, dtype=_STATUS),
        np.array(net.initial, dtype=np.int64),
        new_stack(tables.net),
        np.zeros(len(net.places) + len(tables.rewards), dtype=_TALLY),
        activities,
        np.zeros(len(tables.owners)),
        np.zeros(clocks + 1, dtype=ALARM),
        np.zeros(clocks, dtype=SLOT),
    )


def _plant_trees(net: IndexedNet, roles: Records) -> tuple[Records, NDArray[np.int64]]:
    """Give each role its leaf. Node n of a tree is at `tree + n`, with children 2n and 2n + 1."""
    members: dict[int, list[int]] = {-1: []}
    for t, transition in enumerate(net.transitions):
        members.setdefault(transition.priority if transition.immediate else -1, []).append(t)
    levels = []
    owners: list[int] = []
    for _, level in sorted(members.items(), reverse=True):
        width = 1 << (len(level) - 1).bit_length()  # With one depth, loops are predictable.
        roles["tree"][level], roles["leaf"][level] = len(owners), range(width, width + len(level))
        levels.append((len(owners), width))
        owners += [-1] * width + level + [-1] * (width - len(level))
    return np.array(levels, dtype=_LEVEL), np.array(owners, dtype=np.int64)


def _watchers(
    rewarded: Sequence[Sequence[int]], readers: Sequence[Sequence[int]]
) -> tuple[Records, NDArray[np.int64]]:
    stretches = list(chain.from_iterable(zip(rewarded, readers, strict=True)))
    limits = list(accumulate(map(len, stretches), initial=0))
    watches = [tuple(limits[2 * p : 2 * p + 3]) for p in range(len(readers))]
    return np.array(watches, dtype=_WATCH), np.fromiter(chain(*stretches), dtype=np.int64)


def _work(net: IndexedNet, rewards: Sequence[Expr], rewarded: list[list[int]]) -> list[int]:
    def size(*exprs: Expr | None) -> int:
        return sum(1 for expr in exprs for _ in leaves(expr))

    def own(t: IndexedTransition) -> int:
        return _FIRING_WORK + _CLOCK_WORK * (t.delay is not None) + len(t.branches) // 4

    to_test = [size(t.rate, t.guard) + len(t.inputs) // 4 for t in net.transitions]
    to_evaluate = [size(reward) for reward in rewards]
    to_change = [
        1 + sum(to_test[t] for t in readers) + sum(to_evaluate[r] for r in watching)
        for readers, watching in zip(net.readers, rewarded, strict=True)
    ]
    return [own(t) + sum(to_change[p] for p in t.changed_places) for t in net.transitions]

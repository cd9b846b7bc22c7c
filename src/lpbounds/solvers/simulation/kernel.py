"""The event loop.

Exponential and immediate transitions are drawn from trees of sums, and the others ring their
clocks. A firing touches only what reads the places that it changes, so its cost grows with the
logarithm of the size of the net. Each sum is recomputed from its two parts, so none drifts.
"""

# mypy: disable-error-code="no-any-return"

import math

from numpy.random import Generator

from lpbounds.solvers.compiled.arrays import UNLIMITED
from lpbounds.solvers.compiled.bytecode import run
from lpbounds.solvers.compiled.firing import FIRED, busy_servers, fire, is_faulty, rate_of
from lpbounds.solvers.compiled.jit import jit
from lpbounds.solvers.simulation.clocks import later, ring, set_servers, time_to, time_to_alarm
from lpbounds.solvers.simulation.tables import State, Tables

# Why `advance` returned. For the last three, the status names the culprit.
RUNNING, ARRIVED, DEAD, BAD_RATE, BAD_COUNT, TOO_MANY_TOKENS, NEEDS_ROOM = range(7)
# Sums of weights below this are finite.
_LARGEST = 1e300


@jit()
def advance(
    tables: Tables, state: State, random: Generator, until: float, work: int, stale: bool
) -> int:
    """Fire until the moment `until`, the last of `steps_left` timed firings, or this much work.

    The first two stop in a tangible marking. A new state is `stale`, and so is one that needed
    room: all its rates, clocks and rewards are computed first.
    """
    status = state.status[0]
    outcome = _refresh_all(tables, state, random) if stale else RUNNING
    timed = len(tables.levels) - 1
    while outcome == RUNNING and status.work < work:
        level = 0
        while level < timed and state.trees[tables.levels[level].tree + 1] == 0:
            level += 1
        total = state.trees[tables.levels[level].tree + 1]
        if not total < math.inf:
            return BAD_RATE
        rings = False
        if level == timed:
            if total == 0 and status.alarms == 0:
                return DEAD
            if status.steps_left == 0:
                return ARRIVED
            wait = random.standard_exponential() / total if total else math.inf
            alarm = time_to_alarm(state, 1)
            if min(wait, alarm) > time_to(state, until, 0.0):
                status.now, status.now_low = until, 0.0
                return ARRIVED
            status.steps_left -= 1
            rings = alarm <= wait
            if not rings:
                status.now, status.now_low = later(state, wait)
        if rings:
            t = ring(state, tables.tie, random)
        else:
            t = _pick(tables, state, level, random.random() * total)
        outcome = _fire(tables, state, t, random)
    return outcome


@jit(inline=True)
def _pick(tables: Tables, state: State, level: int, point: float) -> int:
    """The transition whose weight covers this point of the level's sum."""
    tree, node = tables.levels[level].tree, 1
    while node < tables.levels[level].width:
        left, right = state.trees[tree + 2 * node], state.trees[tree + 2 * node + 1]
        rightwards = (point >= left) & (right > 0)
        point -= left * rightwards
        node = 2 * node + rightwards
    return tables.owners[tree + node]


@jit(inline=True)
def _fire(tables: Tables, state: State, t: int, random: Generator) -> int:
    status, net = state.status[0], tables.net
    b: int = _pick_branch(tables, t, random)
    status.transition, status.place = t, fire(net, b, state.marking, state.stack)
    if status.place != FIRED:
        return BAD_COUNT
    status.work += tables.roles[t].work
    state.activities[t].fired += 1
    outcome = RUNNING
    for a in range(net.branches[b].changes, net.branches[b].changes_end):
        p = net.arcs[a].place
        if state.marking[p] >= UNLIMITED:
            status.place = p
            return TOO_MANY_TOKENS
        _tally(state, p, state.marking[p])
        watch = tables.watches[p]
        for w in range(watch.rewards, watch.readers):
            _reward(tables, state, tables.watchers[w])
        for w in range(watch.readers, watch.end):
            reader = tables.watchers[w]
            if state.activities[reader].refreshed != status.work:
                outcome = max(outcome, _refresh(tables, state, reader, random))
    if tables.roles[t].clocked:
        outcome = max(outcome, _refresh(tables, state, t, random))
    return outcome


@jit(inline=True)
def _pick_branch(tables: Tables, t: int, random: Generator) -> int:
    b, last = tables.net.transitions[t].branches, tables.net.transitions[t].branches_end - 1
    if b < last:
        point = random.random()
        while b < last and point >= tables.net.branches[b].probability:
            point -= tables.net.branches[b].probability
            b += 1
    return b


@jit(inline=True)
def _refresh(tables: Tables, state: State, t: int, random: Generator) -> int:
    """Bring the weight or the clocks of t into line with the marking."""
    role, activity = tables.roles[t], state.activities[t]
    activity.refreshed = state.status[0].work
    busy = busy_servers(tables.net, t, state.marking, state.stack)
    if role.clocked:
        if busy > activity.room:
            state.status[0].transition = t
            return NEEDS_ROOM
        if busy != activity.running:
            set_servers(tables, state, t, busy, random)
        weight = math.nan if is_faulty(tables.net, t, state.marking, state.stack) else 0.0
    else:
        weight = busy * rate_of(tables.net, t, state.marking, state.stack) if busy else 0.0
    if not 0 <= weight < _LARGEST:
        weight = math.nan  # It is an error only if this level comes to fire.
    node = role.leaf
    if state.trees[role.tree + node] != weight:
        state.trees[role.tree + node] = weight
        while node > 1:
            weight += state.trees[role.tree + (node ^ 1)]
            node >>= 1
            state.trees[role.tree + node] = weight
    return RUNNING


@jit()
def _refresh_all(tables: Tables, state: State, random: Generator) -> int:
    for p in range(len(state.marking)):
        _tally(state, p, state.marking[p])
    for reward in range(len(tables.rewards)):
        _reward(tables, state, reward)
    for t in range(len(tables.roles)):
        if _refresh(tables, state, t, random) == NEEDS_ROOM:
            return NEEDS_ROOM
    return RUNNING


@jit(inline=True)
def _reward(tables: Tables, state: State, reward: int) -> None:
    value = run(tables.net.code, tables.rewards[reward], state.marking, state.stack)
    _tally(state, len(state.marking) + reward, value)


@jit(inline=True)
def _tally(state: State, index: int, value: float) -> None:
    tally, status = state.tallies[index], state.status[0]
    stay = -time_to(state, tally.since, tally.since_low)
    if stay > 0:  # A reward may be undefined in a vanishing marking.
        tally.area += tally.value * stay
    tally.value, tally.since, tally.since_low = value, status.now, status.now_low

"""The clocks of servers whose times are not exponential.

`alarms[1:]` is a binary heap of the running clocks. A transition owns a stretch of `slots`, in
which the first `running` say where its alarms are, and the first `held` keep the time left on
clocks that were stopped under age memory. Alarms that end at the present moment have a random
negative `due`, which is the order in which they ring.
"""

# mypy: disable-error-code="no-any-return"

import math

import numpy as np
from numpy.random import Generator

from lpbounds.solvers.compiled.bytecode import Records
from lpbounds.solvers.compiled.jit import jit
from lpbounds.solvers.simulation.sampling import draw
from lpbounds.solvers.simulation.tables import ALARM, SLOT, State, Tables


def with_room(state: State, t: int, room: int) -> State:
    """The same state, with room for this many clocks of transition t."""
    activities = state.activities
    end, extra = activities["slots"][t] + activities["room"][t], room - activities["room"][t]
    activities["room"][t] = room
    activities["slots"][t + 1 :] += extra
    return state._replace(
        alarms=np.concatenate([state.alarms, np.zeros(extra, ALARM)]),
        slots=np.concatenate([state.slots[:end], np.zeros(extra, SLOT), state.slots[end:]]),
    )


@jit(inline=True)
def later(state: State, wait: float) -> tuple[float, float]:
    """The moment that lies `wait` ahead, as a float and its rounding error (Knuth's two-sum)."""
    now = state.status[0].now
    rough = now + wait
    added = rough - now
    error = (now - (rough - added)) + (wait - added) + state.status[0].now_low
    moment = rough + error
    return moment, error - (moment - rough)


@jit(inline=True)
def time_to(state: State, moment: float, low: float) -> float:
    return (moment - state.status[0].now) + (low - state.status[0].now_low)


@jit(inline=True)
def time_to_alarm(state: State, position: int) -> float:
    if position > state.status[0].alarms:
        return math.inf
    alarm = state.alarms[position]
    return max(0.0, time_to(state, alarm.due, alarm.due_low))


@jit()
def ring(state: State, tie: float, random: Generator) -> int:
    """Go to the first alarm, remove it, and return its transition."""
    first = state.alarms[1]
    if first.due >= 0:
        state.status[0].now, state.status[0].now_low = first.due, first.due_low
        if min(time_to_alarm(state, 2), time_to_alarm(state, 3)) <= tie:
            _shuffle_ties(state, tie, random)
    t = first.transition
    _stop(state, t, first.slot)
    return t


@jit()
def set_servers(tables: Tables, state: State, t: int, busy: int, random: Generator) -> None:
    """Stop clocks chosen at random, or resume held ones likewise, or else start fresh ones."""
    activity = state.activities[t]
    while activity.running > busy:
        time_left = _stop(state, t, int(random.random() * activity.running))
        if tables.roles[t].ages:
            state.slots[activity.slots + activity.held].time_left = time_left
            activity.held += 1
    while activity.running < busy:
        if activity.held:
            chosen = state.slots[activity.slots + int(random.random() * activity.held)]
            activity.held -= 1
            time_left = chosen.time_left
            chosen.time_left = state.slots[activity.slots + activity.held].time_left
        else:
            time_left = draw(tables.delays, t, random)
        _start(state, t, time_left)


@jit(inline=True)
def _start(state: State, t: int, time_left: float) -> None:
    state.status[0].alarms += 1
    alarm = state.alarms[state.status[0].alarms]
    alarm.due, alarm.due_low = later(state, time_left)
    alarm.transition, alarm.slot = t, state.activities[t].running
    state.activities[t].running += 1
    _settle(state, state.status[0].alarms)


@jit()
def _stop(state: State, t: int, slot: int) -> float:
    """Remove a running clock, and return the time left on it. Last entries fill the gaps."""
    activity, status = state.activities[t], state.status[0]
    position = state.slots[activity.slots + slot].alarm
    time_left = time_to_alarm(state, position)
    activity.running -= 1
    moved = state.slots[activity.slots + activity.running].alarm
    state.slots[activity.slots + slot].alarm = moved
    state.alarms[moved].slot = slot
    status.alarms -= 1
    if position <= status.alarms:
        state.alarms[position] = state.alarms[status.alarms + 1]
        _settle(state, position)
    return time_left


@jit()
def _shuffle_ties(state: State, tie: float, random: Generator) -> None:
    """The alarms that end now form the top of the heap. Visit them, parents first."""
    position = 1
    while position:
        if time_to_alarm(state, position) <= tie:
            state.alarms[position].due = -1 - random.random()
            state.alarms[0] = state.alarms[position]
            _put(state, 0, _rise(state, position))
            position *= 2
        else:
            while position % 2:
                position //= 2
            position += position > 0


@jit()
def _settle(state: State, position: int) -> None:
    """Move an alarm up or down to its place in the heap. Meanwhile it waits at position 0."""
    alarms, size = state.alarms, state.status[0].alarms
    alarms[0] = alarms[position]
    gap = _rise(state, position)
    while 2 * gap <= size:
        child = 2 * gap
        child += child < size and _before(alarms, child + 1, child)
        if not _before(alarms, child, 0):
            break
        _put(state, child, gap)
        gap = child
    _put(state, 0, gap)


@jit(inline=True)
def _rise(state: State, gap: int) -> int:
    while gap > 1 and _before(state.alarms, 0, gap // 2):
        _put(state, gap // 2, gap)
        gap //= 2
    return gap


@jit(inline=True)
def _put(state: State, source: int, target: int) -> None:
    alarm = state.alarms[source]
    state.alarms[target] = alarm
    state.slots[state.activities[alarm.transition].slots + alarm.slot].alarm = target


@jit(inline=True)
def _before(alarms: Records, left: int, right: int) -> bool:
    one, other = alarms[left], alarms[right]
    return one.due < other.due or (one.due == other.due and one.due_low < other.due_low)

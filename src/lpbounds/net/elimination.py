"""Removing immediate transitions (Liu 1995, appendix), where the other firings stay the same.

An immediate with inputs p_1..p_h puts v tokens in q. Let the place (p_i, q) hold q + v p_i: the
immediate does not change it, and in a tangible marking q is the least of these h places. So they
can stand in for q as inputs. With one input, that place equals q and keeps its name, and the
outputs may be random: whoever filled p_1 now draws them.

In effect the immediate then fires first, in one step with the firing that enabled it. Most
conditions below make sure that no other transition can tell.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from lpbounds.errors import listing
from lpbounds.net.indexing import index_net, require_timed
from lpbounds.net.model import FrozenMap, Net, Transition
from lpbounds.net.replication.flattening import flattened
from lpbounds.net.rewiring import Draft, draws, filled_places, outcomes_of

_MAX_GROWTH = 1000


def eliminate_immediates(net: Net) -> Net:
    """A net with fewer immediates, in which all that keeps its name keeps its long-run value.

    The notes of the result say what was removed, what each merged place holds, and why each
    remaining immediate had to stay.
    """
    net = flattened(net)
    require_timed(index_net(net))
    draft = Draft(net)
    removed: list[str] = []
    while True:
        staying: dict[str, list[str]] = defaultdict(list)
        count = len(removed)
        for name in list(draft.immediates):
            if name not in draft.immediates:
                continue
            group = draft.rivals(name)
            if reason := next(_obstacles(draft, name, group), None):
                staying[reason].append(name)
            else:
                draft.remove(group)
                removed += group
        if len(removed) == count:
            break
    notes = [f"Eliminated the immediate transitions {listing(removed)}."] if removed else []
    notes += draft.merges()
    notes += [f"Not eliminated: {listing(names)}, for {why}." for why, names in staying.items()]
    return replace(
        net,
        places=FrozenMap(draft.places),
        transitions=FrozenMap(draft.transitions),
        notes=(*net.notes, *notes),
    )


def _obstacles(draft: Draft, name: str, group: list[str]) -> Iterator[str]:
    """Reasons to keep an immediate and its rivals. Each test may rely on the earlier ones."""
    t = draft.transitions[name]
    outputs = set[str]().union(*(filled_places(draft.transitions[rival]) for rival in group))
    if not draft.is_plain(name):
        yield "a guard, an inhibitor, a capacity or a varying or zero weight controls the firing"
    if set(t.inputs.values()) != {1}:
        yield "the inputs are not single tokens"
    if not _is_free_choice(draft, group) or len({draft.transitions[r].priority for r in group}) > 1:
        yield "a rival for the inputs is not a plain immediate of the same inputs and priority"
    if not outputs.isdisjoint(t.inputs):
        yield "an input is also an output"
    vanishing = {*t.inputs, *(outputs if len(t.inputs) > 1 else ())}
    if any(draft.testers[p] for p in vanishing):
        yield "a guard, rate, weight, inhibitor or capacity tests a place that would go"
    if not draft.mentioned.isdisjoint([*vanishing, *group]):
        yield "a named measure or a parameter mentions an element that would go"
    yield from _arrival_obstacles(draft, t, group)
    if len(t.inputs) * len(outputs) > _MAX_GROWTH:
        yield f"more than {_MAX_GROWTH:,} places would be needed"
    yield from _order_obstacles(draft, group, outputs)


def _arrival_obstacles(draft: Draft, t: Transition, group: list[str]) -> Iterator[str]:
    """Tokens must reach the inputs whole, and one by one if each needs a draw of its own."""
    givers = [draft.transitions[g] for g in set[str]().union(*(draft.givers[p] for p in t.inputs))]
    initial = [draft.places[p].tokens for p in t.inputs]
    arcs = [arc for giver in givers for each in outcomes_of(giver) for arc in each.outputs.items()]
    amounts = [*initial, *(amount for p, amount in arcs if p in t.inputs)]
    if not all(isinstance(draft.scope.resolve(amount), int) for amount in amounts):
        yield "tokens arrive in fractional or varying amounts"
    choices = sum(_combinations(draft.transitions[rival]) for rival in group)
    if choices * max(map(_combinations, givers), default=1) > _MAX_GROWTH:
        yield f"a transition would have more than {_MAX_GROWTH:,} outcomes"
    if choices > 1 and len(t.inputs) > 1:
        yield "a random choice follows a join, and the inputs cannot share one draw"
    if choices > 1 and (initial != [0] or not set(amounts) <= {0, 1}):
        yield "a random choice meets initial tokens, or several tokens at once"


def _order_obstacles(draft: Draft, group: list[str], outputs: set[str]) -> Iterator[str]:
    """Firing sooner, and in one step with its cause, must change no conflict and no clock.

    Unless the group came first anyway, the immediates downstream of it must be free choices.
    These end in the same marking in whatever order they fire, and disturb no other immediate.
    """
    changed = set(outputs)
    frontier = set() if _comes_first(draft, group) else set(outputs)
    while frontier:
        for reader in draft.readers([frontier.pop()]) & draft.immediates.keys():
            if not _is_free_choice(draft, draft.rivals(reader)):
                yield "the order of firing may decide a later conflict between immediates"
            t = draft.transitions[reader]
            fresh = {*t.inputs, *filled_places(t)} - changed
            changed |= fresh
            frontier |= fresh
    for reader in draft.readers(changed):
        t = draft.transitions[reader]
        keeps_clock = t.memory == "age" and t.servers == 1
        persistent = draft.is_plain(reader) and draft.rivals(reader) == [reader]
        if t.delay is not None and not keeps_clock and not persistent:
            yield "a vanishing marking may stop the clock of a time that is not exponential"


def _is_free_choice(draft: Draft, group: list[str]) -> bool:
    inputs = draft.transitions[group[0]].inputs
    return all(
        name in draft.immediates
        and draft.transitions[name].inputs == inputs
        and draft.is_plain(name)
        for name in group
    )


def _comes_first(draft: Draft, group: list[str]) -> bool:
    """A priority that is a parameter might change later, and so proves nothing."""
    own = draft.transitions[group[0]].priority
    others = (draft.transitions[name].priority for name in draft.immediates if name not in group)
    return isinstance(own, int) and all(isinstance(other, int) and other < own for other in others)


def _combinations(t: Transition) -> int:
    return math.prod(map(len, draws(t)))

"""Products of a marking and a number of busy servers, which the rows on residual times use."""

from collections.abc import Iterator

import numpy as np

from lpbounds.arrays import Floats, ints
from lpbounds.constraints.clock_moments import station_of
from lpbounds.constraints.variables import Variables
from lpbounds.lp.forms import Rows
from lpbounds.structure.facts import Facts


def busy_token_limits(v: Variables) -> Iterator[Rows]:
    """Limits of the markings while servers work, and while they are idle.

    Servers are idle only if their queue is short: directly, or as an immediate would start them.
    """
    f, c = v.facts, v.clocks
    if not c.sets:
        return
    m = v.moments
    own, servers = (c.several & ~c.steady)[m.t], f.most_busy[m.t]
    yield (c.busy_tokens >= m.while_enabled).where(own).named(*m.names, "min")
    rows = (c.busy_tokens <= m.while_enabled * servers).where(own & np.isfinite(servers))
    yield rows.named(*m.names, "max")
    flows = f.structure.flows
    for each, label in zip(flows, f.invariant_names(flows), strict=True):
        total = sum(
            (c.of_place(c.busy_tokens, p) * weight for p, weight in each.weights.items()),
            v.busy * -float(each.total),
        )
        yield total.equals(0).where(c.several & ~c.steady).named(label, f.transition_names)
    idle_tokens, idle = v.tokens[m.p] * servers - c.busy_tokens, servers - v.busy[m.t]
    most = np.minimum(f.upper[m.p], _short_queues(v))
    rows = (idle_tokens <= idle * most).where(own & np.isfinite(most) & np.isfinite(servers))
    yield rows.named(*m.names, "idle")
    yield from _passed_at_once(v)
    yield from _pools(v)
    yield from _only_short_of_tokens(v)


def _short_queues(v: Variables) -> Floats:
    """For each pair, the most tokens that leave a server idle, if no other place can."""
    f, m = v.facts, v.moments
    most = np.full(len(m.p), np.inf)
    for t in np.flatnonzero(f.timed).tolist():
        transition = f.net.transitions[t]
        if len(transition.inputs) == 1 and not (transition.inhibitors or transition.guard):
            ((p, weight),) = transition.inputs.items()
            most[m.find(ints([p]), ints([t]))] = f.most_busy[t] * weight - 1
    return most


def _needs_of_immediates(f: Facts) -> dict[int, dict[int, int]]:
    """The immediates that fire as soon as some places hold enough, and those amounts."""
    return {
        u: {p: least for p, (least, _) in f.enabling[u].box.items()}
        for u in np.flatnonzero(f.live & ~f.timed & f.exact).tolist()
        if all(most >= f.upper[p] for p, (_, most) in f.enabling[u].box.items())
    }


def _passing_places(f: Facts) -> set[int]:
    return {p for need in _needs_of_immediates(f).values() for p in need if need == {p: 1}}


def _passed_at_once(v: Variables) -> Iterator[Rows]:
    """A place that an immediate empties is empty while time passes, and when a delay ends.

    Immediates in equal conflict see the same markings.
    """
    f, m = v.facts, v.moments
    passing = np.isin(np.arange(len(f.upper)), list(_passing_places(f)))
    yield v.tokens.equals(0).where(passing).named(f.place_names, "empty")
    yield m.at_firing.equals(0).where(passing[m.p] & f.delayed[m.t]).named(*m.names, "empty")
    for t, u, ratio in (route for route in f.structure.routing if not f.timed[route[0]]):
        one, other = (v.clocks.of_transition(m.at_firing, each) for each in (t, u))
        yield one.equals(other * float(ratio)).named(f.place_names, *f.transition_names[[t, u]])


def _pools(v: Variables) -> Iterator[Rows]:
    """A semiflow times #q is a sum of `busy_tokens`, if time is spent only at its stations.

    It may have one more place, of free servers. An immediate that needs a of q and b of those
    leaves #q #free <= (a - 1) #free + (b - 1) #q.
    """
    f, c = v.facts, v.clocks
    stations = {p: t for t in range(len(f.live)) if (p := station_of(f, t)) is not None}
    needs = _needs_of_immediates(f)
    passing = _passing_places(f)
    flows = f.structure.semiflows
    for pool, label in zip(flows, f.invariant_names(flows), strict=True):
        rest = v.tokens * float(pool.total)
        for p in pool.weights.keys() & stations.keys():
            rest -= c.of_transition(c.busy_tokens, stations[p]) * pool.weights[p]
        others = pool.weights.keys() - stations.keys() - passing
        if not others:
            yield rest.equals(0).named(label, f.place_names, "pool")
        elif pool.weights.keys() & stations.keys():
            yield (rest >= 0).named(label, f.place_names, "pool")
        for u, need in needs.items():
            if len(need) == 2 and len(others) == 1 and others <= need.keys():
                (free,), (q,) = others, need.keys() - others
                limit = v.tokens[ints([free])] * (need[q] - 1) + v.tokens[ints([q])] * (
                    need[free] - 1
                )
                rows = rest[ints([q])] <= limit * pool.weights[free]
                yield rows.named(label, f.transition_names[u], "start")


def _only_short_of_tokens(v: Variables) -> Iterator[Rows]:
    """If t needs no more than u does but for a queue q, then q is short while u works without t."""
    f, m, names = v.facts, v.moments, v.facts.transition_names
    timed = np.flatnonzero(f.timed).tolist()
    for t in (t for t in timed if f.exact[t]):
        box = f.enabling[t].box
        for q in (q for q, (_, most) in box.items() if most >= f.upper[q] and len(box) > 1):
            for u in timed:
                other = f.enabling[u].box
                if u != t and all(p == q or other.get(p) == box[p] for p in box):
                    with_u, with_t = (m.while_enabled[m.find(ints([q]), ints([w]))] for w in (u, t))
                    rows = with_u <= with_t + v.enabled[ints([u])] * (box[q][0] - 1)
                    yield rows.named(f.place_names[q], names[t], names[u], "short")

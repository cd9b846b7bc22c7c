"""The proof of the growth bound on firing epochs, for times of any distribution.

Where only links can block t, its n-th firing comes a fresh time S after the last of some earlier
firings. So its epoch is at most the longest path in a graph of independent times, and
E[exp(a epoch)] is at most the sum over paths of the products of their E[exp(a S)]. If offsets have

    sum over the waits of t of exp(a (tilted S + offset_other - offset_t - cycle * lag)) < 1,

that sum grows no faster than exp(a * cycle * progress). A long tail is cut at a cap, and all that
is cut is added to the cycle time. A path crosses each strong component once, so each is judged
alone, and a transition is as slow as the slowest that it waits for.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask, floats, ints, sums
from lpbounds.bounds.intervals.offers import Goal
from lpbounds.bounds.techniques.growth.linked_group import LinkedGroup
from lpbounds.net.delay_laws import CappedTimes, capped_times, exponential_time
from lpbounds.net.delays import Distribution
from lpbounds.rounding import error_of, lowered, raised


class Wait(NamedTuple):
    """A firing waits for one of `other` whose progress is at least `lag` behind its own.

    If `served`, its own time comes after that.
    """

    other: int
    lag: float
    served: bool = True


class WaitGraph:
    """The waits within each strong component, as arrays over the net's transitions."""

    def __init__(self, groups: Sequence[LinkedGroup]) -> None:
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components

        facts = groups[0].facts
        self.size = size = len(facts.live)
        self.visits, self.known = np.ones(size), np.zeros(size, dtype=bool)
        waits: list[tuple[int, int, float, bool]] = []
        for group in groups:
            for t in group.transitions:
                self.visits[t] = group.visits[t]
                if (own := _waits(group, t)) is not None:
                    self.known[t] = True
                    waits += [(t, *wait) for wait in own]
        row, column = ints(wait[0] for wait in waits), ints(wait[1] for wait in waits)
        self._waiters = sparse.csr_array((np.ones(len(row)), (column, row)), shape=(size, size))
        self.count, component = connected_components(self._waiters, connection="strong")
        self.component: Ints = component.astype(int)
        inner = [wait for wait in waits if component[wait[0]] == component[wait[1]]]
        alone = set(range(size)).difference(wait[0] for wait in inner)
        inner += [(t, t, 1 / self.visits[t], False) for t in sorted(alone)]
        self.row, self.column = ints(wait[0] for wait in inner), ints(wait[1] for wait in inner)
        self.lag = floats(wait[2] for wait in inner)
        self.served: Mask = np.array([wait[3] for wait in inner])
        serving = facts.timed & (sums(self.row, self.served, size) > 0)
        self.delays: dict[int, Distribution] = {
            t: facts.net.transitions[t].delay or exponential_time(facts.rate_low[t])
            for t in np.flatnonzero(serving).tolist()
        }

    def throughputs(self, cycle_times: Floats) -> Floats:
        """Each transition takes the slowest of the components that it waits for."""
        cycle = cycle_times[self.component]
        slowest, waiters = np.zeros(self.size), self._waiters.tolil().rows
        for first in np.argsort(-cycle).tolist():
            reached = [first]
            for t in reached:
                if not slowest[t]:
                    slowest[t] = cycle[first]
                    reached += waiters[t]
        return lowered(self.visits / slowest, 4)


class EpochOffsets(NamedTuple):
    """A tilt and a cycle time for each component; an offset and a cap for each transition."""

    graph: WaitGraph
    tilt: Floats
    cycle: Floats
    offset: Floats
    cap: Ints

    def proves(self, goal: Goal) -> float:
        return float(self.throughputs()[goal.transition])

    def throughputs(self) -> Floats:
        graph = self.graph
        tilted, excess = np.zeros((2, graph.size))
        for t, delay in graph.delays.items():
            if (tilt := self.tilt[graph.component[t]]) > 0:
                tilted[t], excess[t] = (part[self.cap[t]] for part in capped_times(delay, tilt))
        return graph.throughputs(self.cycle_times(CappedTimes(tilted, excess)))

    def cycle_times(self, times: CappedTimes) -> Floats:
        """The time for a unit of progress in each component alone, or infinity if not proved."""
        graph, offset = self.graph, self.offset
        at = graph.component[graph.row]
        with np.errstate(over="ignore", invalid="ignore"):
            terms = np.array(
                [
                    np.where(graph.served, times.tilted[graph.row], 0),
                    offset[graph.column],
                    -offset[graph.row],
                    -self.cycle[at] * graph.lag,
                ]
            )
            exponent = terms.sum(axis=0) + error_of(np.abs(terms).sum(axis=0), 16)
            load = sums(graph.row, np.exp(self.tilt[at] * exponent), graph.size)
        # Below 1 strictly, which also shows that no firing waits for itself.
        failed = ~(raised(load, np.bincount(graph.row) + 8) < 1) | ~graph.known
        proved = (sums(graph.component, failed, graph.count) == 0) & (self.tilt > 0)
        cut = sums(graph.component, graph.visits * times.excess, graph.count)
        return np.where(proved & (self.cycle > 0), raised(self.cycle + cut, graph.size + 4), np.inf)


def _waits(group: LinkedGroup, t: int) -> list[Wait] | None:
    """None if anything but links can hold t up."""
    facts, transition = group.facts, group.facts.net.transitions[t]
    if not facts.exact[t] or (transition.exponential and not facts.rate_low[t] > 0):
        return None
    if facts.timed[t] and facts.most_busy[t] > 1:
        side_by_side = _waits_of_several_servers(group, t)
        # An exponential transition is at least as fast as one of its servers.
        if side_by_side is not None or not transition.exponential:
            return side_by_side
    waits, in_turn = [], transition.immediate
    for p, (least, most) in facts.enabling[t].box.items():
        link, start = group.links.get(p), facts.net.initial[p]
        if least > facts.lower[p]:
            if link is None or link.consumer != t:
                return None
            waits.append(_wait(group, link.producer, link.put, link.taken, int(least) - start))
            # If each firing leaves the place short, this wait already ends after the last firing.
            in_turn |= facts.upper[p] - link.taken < least
        if most < facts.upper[p]:
            if link is None or link.producer != t:
                return None
            waits.append(_wait(group, link.consumer, link.taken, link.put, start - int(most)))
    return waits if in_turn else [*waits, Wait(t, 1 / group.visits[t])]


def _waits_of_several_servers(group: LinkedGroup, t: int) -> list[Wait] | None:
    """Services may overtake each other, so the n-th epoch is when the first n have all ended."""
    facts, transition = group.facts, group.facts.net.transitions[t]
    if not facts.net.is_persistent(t) or transition.inhibitors or not transition.constant_rate:
        return None
    waits, servers = [], transition.servers
    for p, weight in transition.inputs.items():
        link = group.links.get(p)
        if link and link.consumer == t and link.taken == weight:
            lacking = weight - facts.net.initial[p]
            waits.append(_wait(group, link.producer, link.put, weight, lacking))
        elif (servers := min(servers, facts.lower[p] // weight)) < 1:
            return None
    if servers < math.inf:
        waits.append(Wait(t, servers / group.visits[t]))
    if transition.delay is None or transition.delay.kind != "deterministic":
        waits.append(Wait(t, 1 / group.visits[t], served=False))
    return waits


def _wait(group: LinkedGroup, other: int, supplied: int, used: int, lacking: int) -> Wait:
    """The n-th firing needs k firings of the other, with supplied * k >= lacking + used (n - 1)."""
    unit = math.gcd(supplied, used)
    spare = used - supplied + unit + unit * (-lacking // unit)
    return Wait(other, float(spare / (supplied * group.exact_visits[other])))

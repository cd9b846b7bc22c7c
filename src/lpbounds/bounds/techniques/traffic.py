"""The traffic equations of an open network, as lower bounds that need no proof of stability.

A queue whose servers never idle while it holds tokens has, since it was last short, passed on all
that they can. So in the long run it passes on at least the lesser of its inflow and its capacity,
on almost every path and for any distribution. Each round carries that from the sources one step on.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, floats, ints, sums
from lpbounds.bounds.intervals.offers import LOWER, Goal, Offer
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.net.expression import Number
from lpbounds.net.measures import Linear, Throughput
from lpbounds.rounding import FORMULA_ROUNDINGS, lowered
from lpbounds.structure.facts import Facts

_MOST_ROUNDS = 20_000
_SETTLED = 1e-9
# Flows are kept between these, where their errors are relative.
_LEAST, _MOST = 1e-150, 1e150


class TrafficFlows:
    """Transition `row` gets `gain` firings for each of `column`, up to its `capacity`."""

    def __init__(self, facts: Facts) -> None:
        net, count = facts.net, len(facts.live)
        self.capacity, self.supply = np.zeros(count), np.zeros(count)
        gains: list[tuple[int, int, Fraction]] = []
        for t in np.flatnonzero(facts.timed & facts.exact).tolist():
            if not (facts.enabling[t].box or net.transitions[t].inputs):
                self.capacity[t] = self.supply[t] = _server_rate(facts, t)
        for p in np.flatnonzero(facts.regular).tolist():
            for t, share in _shares(facts, p).items():
                each = net.transitions[t]
                self.capacity[t] = (
                    math.inf if each.immediate else _server_rate(facts, t) * each.servers
                )
                for u in {*net.changers[p], *net.readers[p]}:
                    giver = net.transitions[u]
                    put = giver.mean_change.get(p, 0) + giver.inputs.get(p, 0)
                    gains += [(t, u, share * put / each.inputs[p])] * bool(put and facts.live[u])
        self.row, self.column = ints(each[0] for each in gains), ints(each[1] for each in gains)
        self.gain = floats(each[2] for each in gains)
        self.capacity = lowered(np.fmin(self.capacity, _MOST), FORMULA_ROUNDINGS)

    def after_a_round(self, flow: Floats) -> Floats:
        inflow = self.supply + sums(self.row, self.gain * flow[self.column], len(flow))
        inflow = lowered(inflow, len(self.row) + 4)
        return np.where(inflow > _LEAST, np.minimum(inflow, self.capacity), 0)


class TrafficRounds(NamedTuple):
    flows: TrafficFlows
    rounds: int

    def proves(self, goal: Goal) -> float:
        flow = np.zeros(len(self.flows.capacity))
        for _ in range(self.rounds):
            flow = self.flows.after_a_round(flow)
        return float(flow[goal.transition])


def _server_rate(facts: Facts, t: int) -> float:
    """Nothing interrupts these servers, so a delay counts by its mean."""
    delay = facts.net.transitions[t].delay
    return 1 / delay.mean if delay else float(facts.rate_low[t])


def _shares(facts: Facts, p: int) -> dict[int, Fraction]:
    """How the takers from a place divide its tokens. Empty unless only that place can stop them."""
    net = facts.net
    takers = {t: net.transitions[t] for t in net.readers[p] if facts.live[t]}
    takers = {t: each for t, each in takers.items() if p in each.inputs}
    kinds = {(e.immediate, e.priority, e.servers, *e.inputs.items()) for e in takers.values()}
    hindered = any(len(e.inputs) > 1 or e.inhibitors or e.guard for e in takers.values())
    if len(kinds) != 1 or hindered:
        return {}
    if len(takers) == 1:
        return {t: Fraction(1) for t, e in takers.items() if e.immediate or _server_rate(facts, t)}
    rates = {t: Fraction(e.rate) for t, e in takers.items() if isinstance(e.rate, Number)}
    if len(rates) < len(takers) or any(each.delay for each in takers.values()):
        return {}
    return {t: rate / sum(rates.values()) for t, rate in rates.items()}


def _obstacle(session: Session) -> str | None:
    facts = session.facts
    fed = any(not facts.enabling[t].box for t in np.flatnonzero(facts.timed & facts.exact).tolist())
    return None if fed else "no source is always enabled"


def _opening(session: Session) -> None:
    flows, deadline = TrafficFlows(session.facts), session.deadline.share(0.1)
    flow, rounds = np.zeros(len(flows.capacity)), 0
    while rounds < _MOST_ROUNDS and not deadline.passed:
        before, flow, rounds = flow, flows.after_a_round(flow), rounds + 1
        if (flow - before <= _SETTLED * flow).all():
            break
    for t in np.flatnonzero(flow).tolist():
        goal = Goal(Linear.of(Throughput(t)), LOWER)
        session.ledger.record(Offer(goal, float(flow[t]), "traffic", TrafficRounds(flows, rounds)))


TECHNIQUE = Technique(name="traffic", reads_delays=True, obstacle=_obstacle, opening=_opening)

"""Insensitivity: in a product form, a delay station counts by its mean alone.

A delay station is a transition that takes single tokens from a place which nothing else takes
from, and has a server for each. In a product form, tokens reach that place one at a time, and its
inflow and outflow balance in every marking. So the same distribution of markings stays stationary
whatever the delay, with independent ages that have the density P(S > age) / mean.
"""

import math
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lpbounds.bounds.intervals.offers import Goal
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.constraints.variables import reward_span
from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.errors import NotApplicableError
from lpbounds.net.expression import places_read
from lpbounds.net.indexed import IndexedNet, IndexedTransition
from lpbounds.net.measures import Atom, Mean, MeanTokens
from lpbounds.rounding import FORMULA_ROUNDINGS, error_of
from lpbounds.structure import Structure
from lpbounds.structure.facts import Facts


class ExponentialTwin(NamedTuple):
    """The net with exponential times in place of its delays, and the places of the stations."""

    facts: Facts
    net: IndexedNet
    stations: tuple[int, ...]

    def proves(self, goal: Goal) -> float:
        return goal.side_of(self.intervals([goal.atom], Deadline())[goal.atom])

    def intervals(self, atoms: list[Atom], deadline: Deadline) -> dict[Atom, tuple[float, float]]:
        """Empty unless the twin has a stable product form."""
        from lpbounds.solvers.product_form import certified_atoms

        unbounded = [p for p in self.stations if math.isinf(self.facts.upper[p])]
        wanted = [*map(MeanTokens, unbounded), *atoms]
        proof = certified_atoms(Structure(self.net, deadline), wanted, deadline)
        if proof is None or not proof.intervals.keys() >= set(map(MeanTokens, unbounded)):
            return {}
        # A mean that is off by a share e changes the weight of a marking by e for each token.
        crowd = 1 + sum(
            proof.intervals[MeanTokens(p)][1] if p in unbounded else self.facts.upper[p]
            for p in self.stations
        )
        found = {}
        for atom, (low, high) in proof.intervals.items():
            size = max(-low, high)
            if isinstance(atom, Mean):
                least, most = reward_span(self.facts, atom)
                if least < 0 or not places_read(atom.reward).isdisjoint(unbounded):
                    size = max(-least, most)
            margin = float(error_of(2 * crowd * size, FORMULA_ROUNDINGS))
            found[atom] = low - margin, high + margin
        return found


def exponential_twin(facts: Facts) -> ExponentialTwin | str:
    """The twin, or why some delay is not that of a delay station."""
    from lpbounds.solvers.product_form.bags import bag_graph

    delayed = np.flatnonzero(facts.delayed).tolist()
    transitions = tuple(
        replace(each, delay=None, guard=each.guard if live else 0)
        for each, live in zip(facts.net.transitions, facts.live, strict=True)
    )
    net = replace(facts.net, transitions=transitions)
    for t in delayed:
        if len(inputs := transitions[t].inputs) == 1:
            net = _with_room_as_a_place(net, facts, *inputs)
    try:
        graph = bag_graph(net)
    except NotApplicableError:
        return "with exponential times, the net would have no product form"
    takers = Counter(p for move in graph.moves.values() for p, _ in move.inputs)
    stations = {}
    for t in delayed:
        match graph.moves.get(t):
            case (((p, 1),), _, _, servers) if servers >= facts.upper[p] and takers[p] == 1:
                stations[((p, 1),)] = p
            case _:
                return f"{transitions[t].name!r} is not a station with a server for each token"
    for component in graph.components:
        # Tokens that only ever meet delays may stay in step for ever. An exponential wait lets all
        # stations empty, after which the start is forgotten.
        if stations.keys() >= set(graph.timed(component)):
            return "some tokens never meet an exponential time"
        held = [stations[bag] for bag in component if bag in stations]
        if () not in component and np.isinf(facts.upper[held]).any():
            return "a delay station has no bound, and is not fed from outside"
    return ExponentialTwin(facts, net, tuple(stations.values()))


def _with_room_as_a_place(net: IndexedNet, facts: Facts, p: int) -> IndexedNet:
    """Erlang's loss system: where a full place only turns sources away, they take its room."""
    room, top = len(net.places), facts.upper[p]
    if not facts.regular[p] or math.isinf(top):
        return net
    transitions = list(net.transitions)
    for t in (t for t in facts.net.changers[p] if facts.live[t]):
        each = transitions[t]
        if (gain := max(branch.change.get(p, 0) for branch in each.branches)) > 0:
            only_when_full = facts.exact[t] and facts.enabling[t].box == {p: (0, top - 1)}
            if each.inputs or gain > 1 or not (each.exponential and only_when_full):
                return net
            each = replace(each, inputs={room: 1}, inhibitors={}, guard=None, servers=1)
        transitions[t] = _mirrored(each, p, room)
    return replace(
        net,
        places=(*net.places, f"{net.places[p]}.room"),
        initial=(*net.initial, int(top) - net.initial[p]),
        grains=(*net.grains, net.grains[p]),
        transitions=tuple(transitions),
    )


def _mirrored(transition: IndexedTransition, p: int, room: int) -> IndexedTransition:
    def mirror(change: Mapping[int, int]) -> Mapping[int, int]:
        return {**change, room: -change[p]} if p in change else change

    branches = (replace(each, change=mirror(each.change)) for each in transition.branches)
    return replace(transition, branches=tuple(branches))


def _twin(session: Session) -> ExponentialTwin | str:
    return exponential_twin(session.facts)


def _obstacle(session: Session) -> str | None:
    twin = session.shared(_twin)
    return twin if isinstance(twin, str) else None


def _opening(session: Session) -> None:
    twin, intervals = session.shared(_twin), {}
    assert isinstance(twin, ExponentialTwin)
    with suppress(OutOfTime):
        intervals = twin.intervals(list(session.ledger.open_atoms()), session.deadline.share(0.3))
    for atom, interval in intervals.items():
        session.ledger.record_interval(atom, interval, "insensitivity", twin)
    if not intervals:
        session.obstacles["insensitivity"] = "no stable product form was proved for its means"


TECHNIQUE = Technique(name="insensitivity", reads_delays=True, obstacle=_obstacle, opening=_opening)

"""State machines that are joined by buffers, and the pieces into which a cut splits them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import networkx as nx
import numpy as np

from lpbounds.arrays import Floats
from lpbounds.errors import InputError, NotApplicableError, listing, unknown_name
from lpbounds.net.indexed import Branch, IndexedNet, IndexedTransition
from lpbounds.structure.classes import StateMachine, sequential_processes
from lpbounds.structure.firings import outputs


def refusal(reason: str) -> NotApplicableError:
    return NotApplicableError(
        f"the decomposition does not apply: {reason}. "
        "Use `lpbounds bound`, `lpbounds exact` or `lpbounds simulate`."
    )


class LocalMove(NamedTuple):
    """A transition as its machine sees it. `chance` is its share of the choice at `source`."""

    transition: int
    source: int
    target: int
    takes: Mapping[int, int]
    gives: Mapping[int, int]
    chance: float
    mean_time: float

    @property
    def observable(self) -> bool:
        return bool(self.takes or self.gives)


@dataclass(frozen=True, eq=False)
class Machine:
    """It is named after `start`, the place of its token."""

    name: str
    places: tuple[int, ...]
    start: int
    steps: tuple[LocalMove, ...]

    @cached_property
    def row(self) -> dict[int, int]:
        return {p: k for k, p in enumerate(self.places)}

    def routing(self, steps: Collection[LocalMove]) -> Floats:
        """The chances of going from place to place by one of these steps."""
        chances = np.zeros((len(self.places), len(self.places)))
        for step in steps:
            chances[self.row[step.source], self.row[step.target]] += step.chance
        return chances

    @cached_property
    def isolated_throughput(self) -> dict[int, float]:
        """For each transition, its firings per unit of time if no buffer ever ran empty."""
        balance = self.routing(self.steps).T - np.eye(len(self.places))
        balance[0] = 1
        visits = np.linalg.solve(balance, np.eye(len(self.places))[0])
        firings = {s.transition: float(visits[self.row[s.source]]) * s.chance for s in self.steps}
        time = sum(firings[step.transition] * step.mean_time for step in self.steps)
        return {t: count / time for t, count in firings.items()}

    @property
    def timed_steps(self) -> int:
        return sum(step.mean_time > 0 for step in self.steps)

    @property
    def observable_steps(self) -> list[LocalMove]:
        return [step for step in self.steps if step.observable]


@dataclass(frozen=True)
class StandIn:
    """What replaces a piece in the other subsystems and in the skeleton.

    `rates` belongs to its timed transitions, which come first, at scale 1. `tokens` is added
    to the initial marking, once the piece's machines are emptied. New places follow the net's.
    """

    machines: Sequence[Machine]
    transitions: Sequence[IndexedTransition]
    rates: Sequence[float]
    tokens: Mapping[int, int] = field(default_factory=dict)
    new_places: int = 0


class System:
    def __init__(self, net: IndexedNet) -> None:
        net.require_known_rates()
        parts = sequential_processes(net)
        if isinstance(parts, str):
            raise refusal(f"the net is no deterministic system of sequential processes, as {parts}")
        self.net = net
        self.buffers = parts.buffers
        self.machines = [_machine(net, machine) for machine in parts.machines]
        self.consumer: dict[int, Machine] = {}
        self.producers: dict[int, list[Machine]] = {b: [] for b in self.buffers}
        for machine in self.machines:
            self.consumer |= {b: machine for step in machine.steps for b in step.takes}
            for b in {b for step in machine.steps for b in step.gives}:
                self.producers[b].append(machine)
        if len(self.machines) == 1:
            raise refusal("the net is a single state machine, so there is nothing to cut")
        if not nx.is_strongly_connected(self.graph()):
            raise refusal("its buffers do not lead from every state machine to every other")

    def graph(self, without: Collection[int] = ()) -> nx.MultiDiGraph:
        """An edge from each producer of a buffer to its consumer, with the buffer as its key."""
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(self.machines)
        for b in self.buffers:
            if b not in without:
                graph.add_edges_from((m, self.consumer[b], b, {}) for m in self.producers[b])
        return graph

    def pieces(self, cut: Collection[int]) -> list[list[Machine]]:
        components = nx.weakly_connected_components(self.graph(cut))
        return [[m for m in self.machines if m in component] for component in components]

    def read_cut(self, names: Sequence[str] | str) -> list[int]:
        """The buffers that a user names, once each is known to lie between two pieces."""
        known = {self.net.places[b]: b for b in self.buffers}
        names = [names] if isinstance(names, str) else list(names)
        for name in names:
            if name not in known:
                raise unknown_name("buffer", str(name), known, "cut")
        cut = sorted({known[name] for name in names})
        piece_of = {m: k for k, piece in enumerate(self.pieces(cut)) for m in piece}
        inner = [
            self.net.places[b]
            for b in cut
            if all(piece_of[m] == piece_of[self.consumer[b]] for m in self.producers[b])
        ]
        if inner or not cut:
            raise InputError(
                f"the cut does not split the net at {listing(inner) or 'any buffer'}. "
                "Name every buffer between the pieces that you want."
            )
        return cut


def stand_in_transition(
    name: str,
    inputs: Mapping[int, int],
    outcomes: Sequence[tuple[float, Mapping[int, int]]],
    *,
    immediate: bool = False,
) -> IndexedTransition:
    """A single server with chances and their outputs. Its rate is set when the chain is solved."""
    branches = []
    for chance, given in outcomes:
        change = {p: given.get(p, 0) - inputs.get(p, 0) for p in (*inputs, *given)}
        branches.append(Branch(Fraction(chance), {p: n for p, n in change.items() if n}))
    return IndexedTransition(
        name, 1, inputs, tuple(branches), immediate=immediate, priority=int(immediate)
    )


def _machine(net: IndexedNet, machine: StateMachine) -> Machine:
    own, steps = set(machine.places), []
    totals = dict.fromkeys(own, 0.0)
    for t in machine.transitions:
        transition = net.transitions[t]
        if transition.delay is not None:
            raise refusal(f"transition {transition.name!r} is not exponential")
        takes, gives = dict(transition.inputs), dict(outputs(transition, transition.branches[0]))
        (source,), (target,) = own.intersection(takes), own.intersection(gives)
        del takes[source], gives[target]
        rate = transition.constant_rate
        assert rate is not None
        totals[source] += rate
        mean_time = 0 if transition.immediate else 1 / rate
        steps.append(LocalMove(t, source, target, takes, gives, rate, mean_time))
    start = next(p for p in machine.places if net.initial[p])
    shared_out = tuple(step._replace(chance=step.chance / totals[step.source]) for step in steps)
    return Machine(net.places[start], machine.places, start, shared_out)

"""Technique 1: a machine shrinks to its observable transitions, those that touch a buffer.

The chances of which one comes next are kept, so the reduced net has the same visit ratios, and the
same markings of the buffers.
"""

import math
from collections.abc import Sequence

import networkx as nx
import numpy as np

from lpbounds.net.indexed import IndexedTransition
from lpbounds.solvers.decomposition.system import Machine, StandIn, System, stand_in_transition


def shrinkage(machine: Machine) -> float:
    """By what factor the reduction cuts the tangible states of the machine."""
    return machine.timed_steps / len(machine.observable_steps)


def automatic_cut(system: System) -> list[int]:
    """Each machine that can shrink is a piece of its own, which makes subsystems smallest."""
    apart = [machine for machine in system.machines if shrinkage(machine) > 1]
    edges = system.graph().edges(keys=True)
    between = [(b, (source, target)) for source, target, b in edges if source is not target]
    return sorted({b for b, ends in between if not apart or any(m in apart for m in ends)})


def stand_in(system: System, piece: Sequence[Machine]) -> StandIn:
    transitions: list[IndexedTransition] = []
    rates, tokens = list[float](), {}
    for machine in piece:
        onward = _next_observable(machine)
        # This share keeps the throughput of the machine in isolation.
        share = math.fsum(
            machine.isolated_throughput[step.transition] * step.mean_time
            for step in machine.observable_steps
        )
        for step in machine.observable_steps:
            name = system.net.transitions[step.transition].name
            outcomes = [(chance, {**step.gives, p: 1}) for p, chance in onward[step.target].items()]
            transitions.append(stand_in_transition(name, {**step.takes, step.source: 1}, outcomes))
            rates.append(share / step.mean_time)
        # A token on a hidden place moves on; no buffer can tell, whichever way it takes.
        tokens[next(iter(onward[machine.start]))] = 1
    return StandIn(piece, transitions, rates, tokens)


def _next_observable(machine: Machine) -> dict[int, dict[int, float]]:
    """From each place, the chance of each place being the first with an observable transition."""
    hidden = [step for step in machine.steps if not step.observable]
    stops = [step.source for step in machine.observable_steps]
    identity = np.eye(len(machine.places))
    chances = np.linalg.inv(identity - machine.routing(hidden))
    # Rounding must not make up a route, so the graph decides which chances are positive.
    graph = nx.DiGraph([(step.source, step.target) for step in hidden])
    graph.add_nodes_from(machine.places)
    onward = {}
    for p in (machine.start, *(step.target for step in machine.observable_steps)):
        reached = nx.descendants(graph, p) | {p}
        row = chances[machine.row[p]]
        onward[p] = {q: max(float(row[machine.row[q]]), 1e-300) for q in stops if q in reached}
    return onward

"""Subclasses of nets, as drawn. Transitions that are switched off are left out."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from lpbounds.deadline import Deadline
from lpbounds.errors import listing
from lpbounds.net.indexed import IndexedNet, IndexedTransition
from lpbounds.structure.firings import outputs
from lpbounds.structure.invariants import Invariant, find_semiflows, place_rows

_SECONDS = 20


class StateMachine(NamedTuple):
    places: tuple[int, ...]
    transitions: tuple[int, ...]


class SequentialProcesses(NamedTuple):
    """The machines share out all transitions; the buffers are the places left over."""

    machines: tuple[StateMachine, ...]
    buffers: tuple[int, ...]


def drawn(net: IndexedNet) -> dict[int, IndexedTransition]:
    return {t: each for t, each in enumerate(net.transitions) if not each.never_fires}


def why_extended(net: IndexedNet) -> str | None:
    """What the net has beyond places, transitions and weighted arcs, if anything."""
    for each in drawn(net).values():
        features = {
            "arc weights that read the marking": bool(each.variable_places),
            "an inhibitor arc or fills a place with a capacity": bool(each.inhibitors),
            "a guard or a rate that reads the marking": each.guard is not None,
            "random outputs": len(each.branches) > 1,
        }
        for feature, present in features.items():
            if present:
                return f"transition {each.name!r} has {feature}"
    return None


def sequential_processes(
    net: IndexedNet, *, check_timing: bool = True, deadline: Deadline | None = None
) -> SequentialProcesses | str:
    """The parts of a deterministic system of sequential processes, or why the net is not one.

    Disjoint, strongly connected state machines with one token each hold all transitions. Each
    other place is a buffer: it is fed, feeds one machine only, and does not sway a choice.
    With `check_timing`, choices are immediate and buffers touch timed transitions only.
    """
    if reason := why_extended(net):
        return reason
    deadline = deadline or Deadline(_SECONDS)
    arcs = PlaceArcs(net)
    semiflows = find_semiflows(place_rows(net), net.initial, deadline.share(0.5)).vectors
    one_token = (v for v in semiflows if Invariant.at(net.initial, v).total == 1)
    machines = [machine for v in one_token if (machine := arcs.state_machine(v))]
    inside = {t for machine in machines for t in machine.transitions}
    if outside := [each.name for t, each in drawn(net).items() if t not in inside]:
        return f"no state machine with one token holds {listing(outside, 3)}"
    first_fault = None
    for chosen in _partitions(machines, sorted(inside), deadline):
        owned = {p for machine in chosen for p in machine.places}
        parts = SequentialProcesses(
            tuple(sorted(chosen)), tuple(p for p in range(len(net.places)) if p not in owned)
        )
        fault = arcs.buffer_fault(parts) or (arcs.timing_fault(parts) if check_timing else None)
        if fault is None:
            return parts
        first_fault = first_fault or fault
    return first_fault or "its state machines with one token share transitions"


class PlaceArcs:
    """The arcs of a net without extensions, seen from its places."""

    def __init__(self, net: IndexedNet) -> None:
        self.net = net
        self.outputs = {t: outputs(each, each.branches[0]) for t, each in drawn(net).items()}
        self.consumers: list[list[int]] = [[] for _ in net.places]
        self.producers: list[list[int]] = [[] for _ in net.places]
        for t, targets in self.outputs.items():
            for p in net.transitions[t].inputs:
                self.consumers[p].append(t)
            for p in targets:
                self.producers[p].append(t)

    def state_machine(self, places: Collection[int]) -> StateMachine | None:
        members = sorted({t for p in places for t in self.consumers[p] + self.producers[p]})
        moves = []
        for t in members:
            sources, targets = (
                [(p, weight) for p, weight in side.items() if p in places]
                for side in (self.net.transitions[t].inputs, self.outputs[t])
            )
            if [weight for _, weight in sources] != [1] or [weight for _, weight in targets] != [1]:
                return None
            moves.append((sources[0][0], targets[0][0]))
        if not members or not strongly_connected(places, moves):
            return None
        return StateMachine(tuple(places), tuple(members))

    def buffer_fault(self, parts: SequentialProcesses) -> str | None:
        net = self.net
        owner = {t: k for k, machine in enumerate(parts.machines) for t in machine.transitions}
        for p in parts.buffers:
            if not self.producers[p] or not self.consumers[p]:
                return f"buffer {net.places[p]!r} is not both filled and emptied"
            if len({owner[t] for t in self.consumers[p]}) > 1:
                return f"buffer {net.places[p]!r} feeds more than one state machine"
        for p, rivals in self._choices(parts):
            if any(each.inputs != rivals[0].inputs for each in rivals):
                return f"the choice at {net.places[p]!r} depends on a buffer"
        return None

    def timing_fault(self, parts: SequentialProcesses) -> str | None:
        net = self.net
        for p, rivals in self._choices(parts):
            if {(each.immediate, each.priority) for each in rivals} != {(True, rivals[0].priority)}:
                return f"the choice at {net.places[p]!r} is not among immediates of one priority"
        for p in parts.buffers:
            for t in self.consumers[p] + self.producers[p]:
                if (each := net.transitions[t]).immediate:
                    return f"buffer {net.places[p]!r} touches the immediate {each.name!r}"
        return None

    def _choices(self, parts: SequentialProcesses) -> Iterator[tuple[int, list[IndexedTransition]]]:
        for machine in parts.machines:
            for p in machine.places:
                if len(self.consumers[p]) > 1:
                    yield p, [self.net.transitions[t] for t in self.consumers[p]]


def _partitions(
    machines: Sequence[StateMachine], transitions: Sequence[int], deadline: Deadline
) -> Iterator[list[StateMachine]]:
    """The ways to give each transition to exactly one machine, by backtracking."""
    holders = defaultdict[int, list[StateMachine]](list)
    for machine in machines:
        for t in machine.transitions:
            holders[t].append(machine)
    order = sorted(transitions, key=lambda t: len(holders[t]))
    chosen: list[tuple[int, int]] = []
    taken: set[int] = set()
    position = option = 0
    while not deadline.passed:
        while position < len(order) and order[position] in taken:
            position += 1
        options = holders[order[position]] if position < len(order) else []
        if position == len(order):
            yield [holders[order[at]][which] for at, which in chosen]
        if option < len(options):
            if taken.isdisjoint(options[option].transitions):
                taken.update(options[option].transitions)
                chosen.append((position, option))
                option = -1
        elif chosen:
            position, option = chosen.pop()
            taken.difference_update(holders[order[position]][option].transitions)
        else:
            return
        option += 1


def strongly_connected(nodes: Collection[int], arcs: Sequence[tuple[int, int]]) -> bool:
    for directed in (arcs, [(head, tail) for tail, head in arcs]):
        successors = defaultdict[int, list[int]](list)
        for tail, head in directed:
            successors[tail].append(head)
        reached, due = set[int](), list(nodes)[:1]
        while due:
            if (node := due.pop()) not in reached:
                reached.add(node)
                due += successors[node]
        if len(reached) < len(nodes):
            return False
    return True

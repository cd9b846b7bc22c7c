"""The classes and the algebraic properties of a net as drawn, each with the reason for it."""

from collections.abc import Iterable
from typing import NamedTuple

from lpbounds.errors import listing
from lpbounds.structure.classes import PlaceArcs, drawn, sequential_processes, why_extended
from lpbounds.structure.conflicts import balance_equations, find_equal_conflicts
from lpbounds.structure.invariants import Semiflows, find_semiflows, place_rows
from lpbounds.structure.kernel import transposed
from lpbounds.structure.structure import Structure

OUT_OF_TIME = "the exact arithmetic took too long"
_GRAPH_CLASSES = ("state_machine", "marked_graph", "free_choice", "equal_conflict", "choice_free")


class Finding(NamedTuple):
    """`holds` is None when it is not known."""

    holds: bool | None
    reason: str = ""


class Properties:
    """Dead transitions count here, for these notions do not depend on what can be reached."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        net = self._net = structure.net
        self._drawn = drawn(net)
        if len(structure.dead) + len(self._drawn) == len(net.transitions):
            self.p_semiflows = structure.place_bounds.semiflows
        else:
            rows = place_rows(net)
            self.p_semiflows = find_semiflows(rows, net.initial, structure.step_deadline())
        columns = transposed(balance_equations(net, range(len(net.places))), self._drawn)
        no_tokens = [0] * len(net.transitions)
        self.t_semiflows = find_semiflows(columns, no_tokens, structure.step_deadline())
        self.conservative = self._covering(self.p_semiflows, "P", dict(enumerate(net.places)))
        names = {t: each.name for t, each in self._drawn.items()}
        self.consistent = self._covering(self.t_semiflows, "T", names)

    def classes(self) -> dict[str, Finding]:
        if reason := why_extended(self._net):
            by_arcs = dict.fromkeys(_GRAPH_CLASSES, Finding(False, reason))
        else:
            by_arcs = self._graph_classes()
        return by_arcs | self._rank_classes() | {"dssp": self._dssp()}

    def _covering(self, semiflows: Semiflows, kind: str, names: dict[int, str]) -> Finding:
        if varying := [self._net.places[p] for p in sorted(self._net.variable_places)]:
            return Finding(None, f"arc weights at {listing(varying, 3)} read the marking")
        covered = set[int]().union(*semiflows.vectors)
        missing = [name for k, name in names.items() if k not in covered]
        if not missing:
            return Finding(True, f"{kind}-semiflows cover the net")
        if not semiflows.widest:
            return Finding(None, OUT_OF_TIME)
        return Finding(False, f"no {kind}-semiflow holds {listing(missing, 3)}")

    def _graph_classes(self) -> dict[str, Finding]:
        net, arcs, transitions = self._net, PlaceArcs(self._net), self._drawn
        weighted = [
            f"an arc of {each.name!r} has a weight other than 1"
            for t, each in transitions.items()
            for p, weight in (*each.inputs.items(), *arcs.outputs[t].items())
            if weight != net.grains[p]
        ]
        choices = {
            net.places[p]: [transitions[t].inputs for t in consumers]
            for p, consumers in enumerate(arcs.consumers)
            if len(consumers) > 1
        }
        forks_and_joins = (
            f"{each.name!r} has {_degrees(len(each.inputs), len(arcs.outputs[t]))}"
            for t, each in transitions.items()
            if (len(each.inputs), len(arcs.outputs[t])) != (1, 1)
        )
        shared_places = (
            f"{name!r} has {_degrees(len(producers), len(consumers))}"
            for name, producers, consumers in zip(
                net.places, arcs.producers, arcs.consumers, strict=True
            )
            if (len(producers), len(consumers)) != (1, 1)
        )
        unfree = (
            f"the choice at {name!r} depends on another place"
            for name, rivals in choices.items()
            if any(len(inputs) > 1 for inputs in rivals)
        )
        unequal = (
            f"the transitions after {name!r} have different input arcs"
            for name, rivals in choices.items()
            if any(inputs != rivals[0] for inputs in rivals)
        )
        findings = (
            _unless(weighted, forks_and_joins),
            _unless(weighted, shared_places),
            _unless(weighted, unfree),
            _unless(unequal),
            _unless(f"there is a choice at {name!r}" for name in choices),
        )
        return dict(zip(_GRAPH_CLASSES, findings, strict=True))

    def _rank_classes(self) -> dict[str, Finding]:
        """Both classes are defined among the conservative and consistent nets."""
        names = ("mono_t_semiflow", "frt")
        for word, finding in (("conservative", self.conservative), ("consistent", self.consistent)):
            if not finding.holds:
                reason = finding.reason if finding.holds is None else f"it is not {word}"
                return dict.fromkeys(names, Finding(finding.holds, reason))
        if not self.t_semiflows.flows.complete:
            return dict.fromkeys(names, Finding(None, OUT_OF_TIME))
        size, dimension = len(self._drawn), len(self.t_semiflows.flows.basis)
        switched_off = set(range(len(self._net.transitions))) - self._drawn.keys()
        choices = sum(len(each) - 1 for each in find_equal_conflicts(self._net, switched_off))
        rank, needed = size - dimension, size - choices - 1
        several = f"it has {dimension} independent T-semiflows" if dimension != 1 else ""
        test = f"rank {rank} {'=' if rank == needed else '!='} transitions - free choices - 1"
        return {
            "mono_t_semiflow": Finding(dimension == 1, several),
            "frt": Finding(rank == needed, f"{test} = {size} - {choices} - 1"),
        }

    def _dssp(self) -> Finding:
        deadline = self._structure.step_deadline()
        parts = sequential_processes(self._net, check_timing=False, deadline=deadline)
        if isinstance(parts, str):
            return Finding(None, OUT_OF_TIME) if deadline.passed else Finding(False, parts)
        machines = counted(len(parts.machines), "state machine")
        return Finding(True, f"{machines} and {counted(len(parts.buffers), 'buffer')}")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _degrees(inputs: int, outputs: int) -> str:
    return f"{counted(inputs, 'input')} and {counted(outputs, 'output')}"


def _unless(*faults: Iterable[str]) -> Finding:
    fault = next((fault for group in faults for fault in group), "")
    return Finding(not fault, fault)

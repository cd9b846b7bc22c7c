"""`check`: what a net is, in the user's names and tokens."""

import copy
import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from lpbounds.errors import listing
from lpbounds.net.indexed import IndexedNet
from lpbounds.net.indexing import index_net
from lpbounds.net.model import Net
from lpbounds.net.ranges import keeps_sign, may_stand_still
from lpbounds.results.labels import Labels, labels_in
from lpbounds.results.result import RESULT_FORMAT
from lpbounds.results.table import Table, Tabular
from lpbounds.structure.deadlock import DeadlockVerdict
from lpbounds.structure.invariants import Invariant, flow_basis
from lpbounds.structure.properties import OUT_OF_TIME, Properties
from lpbounds.structure.report_tables import tables
from lpbounds.structure.structure import Structure

_FLOAT_BITS = 1000


class StructureReport(Tabular):
    """Prints as tables, in which long lists are cut short. `to_dict` has everything."""

    def __init__(self, findings: dict[str, Any]) -> None:
        self._findings = findings

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(self._findings)

    def _labels(self) -> Labels:
        return labels_in(self._findings["notes"])

    def _tables(self) -> Iterable[Table]:
        return tables(self._findings, self._labels())


def check(net: Net) -> StructureReport:
    """The class of a net, its semiflows, place bounds and visit ratios, and whether it deadlocks.

    Nothing here needs the state space, though a small one may be searched for a deadlock.
    """
    indexed = index_net(net)
    structure = Structure(indexed)
    assumed = [f"Assumed {sentence}." for sentence in structure.require_well_defined()]
    properties = Properties(structure)
    names = [each.name for each in indexed.transitions]
    verdict = _deadlock_at_every_rate(structure)
    witness = [names[t] for t in verdict.sequence] if verdict.status == "deadlocks" else None
    return StructureReport(
        {
            "format": RESULT_FORMAT,
            "net": indexed.name,
            "kind": "structure",
            "places": len(indexed.places),
            "transitions": len(names),
            "classes": {name: finding._asdict() for name, finding in properties.classes().items()},
            "conservative": properties.conservative._asdict(),
            "consistent": properties.consistent._asdict(),
            **_invariants(structure, properties),
            "place_bounds": _place_bounds(structure),
            "dead_transitions": [names[t] for t in sorted(structure.dead)],
            "equal_conflicts": [[names[t] for t in each] for each in structure.equal_conflicts],
            "visit_ratios": _visit_ratios(structure),
            "deadlock": {"status": verdict.status, "reason": verdict.reason, "sequence": witness},
            "notes": [*indexed.notes, *assumed],
        }
    )


def _deadlock_at_every_rate(structure: Structure) -> DeadlockVerdict:
    """The structure counts a transition as enabled even if a range lets its rate be 0."""
    verdict, transitions = structure.deadlock, structure.net.transitions
    if verdict.status == "deadlocks":
        doubtful = [t for t in verdict.sequence if not keeps_sign(transitions[t].rate)]
    else:
        doubtful = [t for t, each in enumerate(transitions) if may_stand_still(each.rate)]
    names = [transitions[t].name for t in sorted(set(doubtful) - structure.dead)]
    if not names or verdict.status == "unknown":
        return verdict
    return DeadlockVerdict(
        "unknown", f"{verdict.reason}, but only if the rate of {listing(names, 3)} stays above 0"
    )


def _invariants(structure: Structure, properties: Properties) -> dict[str, Any]:
    net, found = structure.net, {}
    kinds = ("p", properties.p_semiflows, _of_places), ("t", properties.t_semiflows, _of_firings)
    for kind, semiflows, named in kinds:
        flows = flow_basis(semiflows, structure.step_deadline())
        found[f"{kind}_semiflows"] = {
            "complete": semiflows.exhaustive,
            "vectors": [named(net, vector) for vector in semiflows.vectors],
        }
        found[f"{kind}_flows"] = {
            "complete": semiflows.flows.complete,
            "vectors": [named(net, vector) for vector in flows],
        }
    return found


def _of_places(net: IndexedNet, vector: Mapping[int, int]) -> dict[str, Any]:
    weights = {net.places[p]: weight * net.grains[p] for p, weight in vector.items()}
    common = math.gcd(*weights.values())
    return {
        "weights": {name: _number(weight // common) for name, weight in weights.items()},
        "tokens": _number(Fraction(Invariant.at(net.initial, vector).total, common)),
    }


def _of_firings(net: IndexedNet, vector: Mapping[int, int]) -> dict[str, Any]:
    return {"weights": {net.transitions[t].name: _number(count) for t, count in vector.items()}}


def _place_bounds(structure: Structure) -> dict[str, Any]:
    net = structure.net
    columns = zip(net.places, net.grains, structure.lower, structure.upper, strict=True)
    return {
        name: {
            "lower": _number(Fraction(low, grain)),
            "upper": _number(Fraction(high, grain)) if isinstance(high, int) else None,
        }
        for name, grain, low, high in columns
    }


def _visit_ratios(structure: Structure) -> dict[str, Any]:
    net = structure.net
    endless = [p for p, upper in enumerate(structure.upper) if upper == math.inf]
    assumed = bool(endless) and "stable" in net.assume
    unbalanced = [] if assumed else endless
    ratios, freedom = structure.ties(frozenset(range(len(net.places))).difference(unbalanced))
    if freedom != 1:
        return {"ratios": None, "reason": _why_not_structural(net, freedom, unbalanced)}
    reference = next(u for u, ratio in ratios.values() if ratio)
    proviso = ", as the net is assumed stable" if assumed else ""
    return {
        "ratios": {net.transitions[t].name: _number(ratio) for t, (_, ratio) in ratios.items()},
        "reason": f"firings per firing of {net.transitions[reference].name!r}{proviso}",
    }


def _why_not_structural(net: IndexedNet, freedom: int | None, unbalanced: list[int]) -> str:
    if freedom is None:
        return OUT_OF_TIME
    if freedom == 0:
        return "no transition can go on firing, so every throughput is 0"
    reason = f"balance and routing leave {freedom} throughputs free"
    if unbalanced:
        return f"{reason}, with no bound known on {listing((net.places[p] for p in unbalanced), 3)}"
    return f"{reason}, so timing or the marking decides"


def _number(value: int | Fraction) -> int | float | None:
    """Whole numbers stay exact. None stands for one that is too large for a float."""
    if value.numerator.bit_length() - value.denominator.bit_length() > _FLOAT_BITS:
        return None
    return value.numerator if value.denominator == 1 else float(value)

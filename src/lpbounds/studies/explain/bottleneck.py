"""The part of the net that a proof rests on."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lpbounds.arrays import floats, sums
from lpbounds.constraints.families import FAMILIES, SUBNET_FAMILIES, own_families
from lpbounds.constraints.variables import Coverage, Variables
from lpbounds.errors import listing
from lpbounds.lp.program import Key
from lpbounds.structure import Invariant
from lpbounds.structure.facts import Facts
from lpbounds.studies.explain.proof import Proof

_REGIONAL = frozenset(own_families("regions"))
_REGION = re.compile(r"R\d+(?=$|[:\W])")
# The regions named are the weightiest that together carry this share of the proof.
_MAIN_SHARE = 2 / 3
# A part is no bottleneck if it lacks only this share of the places beyond the first ten.
_NEARLY_ALL = 0.3


@dataclass(frozen=True)
class Bottleneck:
    """`kind` is "transition", "place", "cycle", "subnet", "region", "net" or "none".

    `busiest` is the transition in it that uses the greatest share of its capacity.
    """

    kind: str = "none"
    places: tuple[str, ...] = ()
    transitions: tuple[str, ...] = ()
    busiest: str | None = None

    def __str__(self) -> str:
        places, transitions = listing(self.places, most=12), listing(self.transitions, most=12)
        if self.kind == "none":
            return "none"
        busiest = "" if self.busiest is None else f"; the busiest transition is {self.busiest!r}"
        if self.kind == "net":
            return f"all or nearly all of the net{busiest}"
        if self.kind in ("transition", "place"):
            several = len(self.transitions) > 1
            return f"{self.kind}{'s' * several} {places or transitions}"
        return f"the {self.kind} of places {places}, with transitions {transitions}{busiest}"


def region_of(key: Key) -> str | None:
    """The region, such as R2, that a row belongs to. An overlap belongs to its first."""
    family, index = key
    found = filter(None, map(_REGION.match, index if family in _REGIONAL else ()))
    return next((match[0] for match in found), None)


def bottleneck_of(proof: Proof) -> Bottleneck:
    part, certificate = _binding_part(proof), proof.optimum.certificate
    variables = proof.optimum.subject.relaxation.variables
    if certificate is None or certificate.point is None:
        return part
    facts = variables.facts
    among = np.flatnonzero(facts.timed & np.isin(facts.transition_names, part.transitions))
    busy = variables.busy.at(certificate.point)[among]
    if not busy.any():
        return part
    # Where servers are unlimited none is ever saturated, and what holds most tokens counts.
    load = busy / floats(facts.net.transitions[t].servers for t in among)
    load = load if load.any() else busy
    return replace(part, busiest=facts.transition_names[among[np.argmax(load)]])


def _binding_part(proof: Proof) -> Bottleneck:
    facts = proof.optimum.subject.relaxation.variables.facts
    places, transitions = _elements(proof)
    subnets = _subnet_places(facts, [key for key in proof.weights() if key[0] in SUBNET_FAMILIES])
    if regions := _main_regions(proof):
        return _spanned("region", facts, regions)
    if subnets:
        return _spanned("subnet", facts, subnets | places)
    if not places:
        names = tuple(facts.transition_names[sorted(transitions)])
        if len(names) == facts.timed.sum() > 1:
            return _spanned("net", facts, range(len(facts.upper)))
        return Bottleneck("transition" if names else "none", transitions=names)
    cycles = [each.weights for each in facts.structure.semiflows if places <= each.weights.keys()]
    if cycles and transitions <= set(facts.transitions_touching(cycle := min(cycles, key=len))):
        return _spanned("cycle", facts, cycle)
    if len(places) == 1 and not transitions:
        return Bottleneck("place", tuple(facts.place_names[sorted(places)]))
    return _spanned("subnet", facts, places, transitions)


def _spanned(
    kind: str, facts: Facts, places: Collection[int], transitions: Collection[int] = ()
) -> Bottleneck:
    around = sorted({*facts.transitions_touching(places), *transitions})
    outside = len(facts.upper) - len(places)
    whole = outside <= _NEARLY_ALL * max(len(facts.upper) - 10, 0) and kind != "cycle"
    return Bottleneck(
        "net" if whole else kind,
        tuple(facts.place_names[sorted(places)]),
        tuple(facts.transition_names[around]),
    )


def _elements(proof: Proof) -> tuple[set[int], set[int]]:
    """The places whose markings, and the transitions whose working time, the rows speak of."""
    program, variables = proof.program, proof.optimum.subject.relaxation.variables
    used = (sums(program.column, proof.duals[program.row] != 0, program.width) > 0) * 1.0
    used += proof.limit_duals > 0
    places = set(np.flatnonzero(variables.tokens.at(used)).tolist())
    transitions = set(np.flatnonzero((variables.enabled + variables.busy).at(used)).tolist())
    transitions.update(np.flatnonzero(variables.throughput.at(proof.limit_duals)).tolist())
    if variables.coverage.pairs:
        moments = variables.moments
        places.update(moments.p[(moments.while_enabled + moments.at_firing).at(used) > 0].tolist())
    return places, transitions


def _main_regions(proof: Proof) -> set[int]:
    """The places of the regions through whose rows most of the proof flows."""
    program, certificate = proof.program, proof.optimum.certificate
    atlas = proof.optimum.subject.relaxation.variables.coverage.atlas
    if atlas is None or certificate is None or certificate.point is None:
        return set()
    flow = sums(program.row, program.magnitude * certificate.point[program.column], program.height)
    load = Counter[str]()
    for k in np.flatnonzero(proof.duals).tolist():
        if region := region_of(program.row_keys[k]):
            load[region] += abs(proof.duals[k]) * flow[k]
    places, left = set[int](), _MAIN_SHARE * load.total()
    for region, weight in load.most_common():
        places.update(atlas.chains[int(region[1:]) - 1].region.places)
        if (left := left - weight) <= 0:
            break
    return places


def _subnet_places(facts: Facts, keys: Sequence[Key]) -> set[int]:
    """A row's name lists only the first places of its subnet, so ask its family again."""
    places = set[int]()
    for family in {family for family, _ in keys}:
        witness = _NamingWitness(facts)
        list(FAMILIES[family](Variables(witness, Coverage())))
        places.update(p for name, index in keys if name == family for p in witness.named[index[0]])
    return places


class _NamingWitness(Facts):
    """The same facts, but they remember which places each label stood for."""

    def __init__(self, facts: Facts) -> None:
        vars(self).update(vars(facts))
        self.named: dict[str, Collection[int]] = {}

    def invariant_names(self, invariants: Sequence[Invariant]) -> Any:
        labels = super().invariant_names(invariants)
        self.named.update(zip(labels, (each.weights for each in invariants), strict=True))
        return labels

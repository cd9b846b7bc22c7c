"""Place bounds, dead transitions and semiflows, found together: each strengthens the others."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from lpbounds.deadline import Deadline
from lpbounds.net.indexed import IndexedNet
from lpbounds.structure.box import Box
from lpbounds.structure.candidates import (
    TOLERANCE,
    CandidateProgram,
    CandidateRow,
    rationalised,
    widest_combination,
)
from lpbounds.structure.ceilings import Ceilings
from lpbounds.structure.drains import Drains, find_drains
from lpbounds.structure.firings import directions, sweep
from lpbounds.structure.invariants import Invariant, Semiflows, find_semiflows, place_rows
from lpbounds.structure.kernel import Kernel, Vector, combination, transposed

_MAX_ROUNDS, _MAX_SWEEPS = 4, 12
_PASSES_OVER_ROWS, _WORK_FLOOR = 6, 20_000
# On larger nets the state equation is solved only for places that have no bound yet.
_SMALL_NET = 400


class PlaceBounds(NamedTuple):
    lower: tuple[int, ...]
    upper: tuple[int | float, ...]
    dead: frozenset[int]
    semiflows: Semiflows
    sub_invariants: tuple[Invariant, ...]
    drains: Drains


def bound_places(net: IndexedNet, deadline: Deadline) -> PlaceBounds:
    """Start again whenever more transitions prove dead, for then there are more invariants."""
    size = len(net.places)
    box = Box([0] * size, [math.inf] * size)
    drains = find_drains(net)
    dead = frozenset(t for t, each in enumerate(net.transitions) if each.never_fires)
    dead = sweep(net, box, dead, drains)
    semiflows = Semiflows([], False, False, Kernel({}, {}, complete=False))
    proofs: list[Invariant] = []
    for _ in range(_MAX_ROUNDS):
        dead_before = dead
        found = find_semiflows(place_rows(net, dead), net.initial, deadline.share(0.6))
        # Out of time, the semiflows of the last round are the better ones, and they still hold.
        if found.widest or len(found.vectors) >= len(semiflows.vectors):
            semiflows = found
        box = Box(box.lower, box.upper)
        box.require_equal([Invariant.at(net.initial, vector) for vector in semiflows.vectors])
        box.require(proofs)
        dead = _narrow(net, box, dead, drains, deadline)
        if dead == dead_before and _worth_solving(net, box, semiflows):
            known = len(box.inequalities)
            _StateEquation(net, box, dead).tighten(deadline.share(0.5, at_most=1))
            if more := box.inequalities[known:]:
                proofs += more
                dead = _narrow(net, box, dead, drains, deadline)
        if ceilings := Ceilings(net, box, dead, drains).find(deadline):
            proofs += ceilings
            box.require(ceilings)
            dead = _narrow(net, box, dead, drains, deadline)
        if dead == dead_before or deadline.passed:
            break
    rows = place_rows(net, dead) if proofs else {}
    beyond_flows = tuple(
        proof
        for proof in proofs
        if proof.weights.keys() <= rows.keys() and combination(proof.weights, rows)
    )
    return PlaceBounds(tuple(box.lower), tuple(box.upper), dead, semiflows, beyond_flows, drains)


def _narrow(
    net: IndexedNet, box: Box, dead: frozenset[int], drains: Drains, deadline: Deadline
) -> frozenset[int]:
    """Take turns with the inequalities and the firing rule until neither narrows the box."""
    terms = sum(len(inequality.weights) for inequality in box.inequalities)
    for _ in range(_MAX_SWEEPS):
        box.settle(box.work + _WORK_FLOOR + _PASSES_OVER_ROWS * terms)
        if deadline.passed:
            break
        changes, dead = len(box.trail), sweep(net, box, dead, drains)
        if len(box.trail) == changes:
            break
    return dead


def _worth_solving(net: IndexedNet, box: Box, semiflows: Semiflows) -> bool:
    """By duality, the semiflows of a consistent net give the bounds of its state equation."""
    if math.inf in box.upper:
        return True
    if len(net.places) > _SMALL_NET:
        return False
    plain = all(each.guard is None and not each.inhibitors for each in net.transitions)
    consistent = not any(sum(row.values()) for row in place_rows(net).values())
    return not (plain and consistent and semiflows.exhaustive)


class _StateEquation:
    """Optimises m = m0 + C x over the box. Only a dual vector y with y.C <= 0 exactly is used."""

    def __init__(self, net: IndexedNet, box: Box, dead: frozenset[int]) -> None:
        self._net, self._box = net, box
        self._places = range(len(net.places))
        columns = [vector for _, vector in directions(net, dead)]
        self._rows, self._width = transposed(columns, self._places), len(columns)

    def tighten(self, deadline: Deadline) -> None:
        box, small = self._box, len(self._places) <= _SMALL_NET
        endless = [p for p in self._places if box.upper[p] == math.inf]
        if endless:
            self._bound_at_once(endless, deadline)
        rising = {p for p in (self._places if small else endless) if box.upper[p] < math.inf}
        falling = {p for p in self._places if small and box.lower[p] < self._net.initial[p]}
        if not rising and not falling:
            return
        program = self._program()
        for p, sign in self._goals(rising, falling, deadline):
            optimum = program.minimise({p: -sign}, deadline)
            if optimum is None:
                continue
            # A limit that some solution reaches cannot be improved.
            rising -= {q for q in rising if optimum.point[q] > box.upper[q] - TOLERANCE}
            falling -= {q for q in falling if optimum.point[q] < box.lower[q] + TOLERANCE}
            if p in (rising if sign > 0 else falling):
                self._accept(rationalised((q, -y) for q, y in enumerate(optimum.duals)))

    def _goals(
        self, rising: set[int], falling: set[int], deadline: Deadline
    ) -> Iterator[tuple[int, int]]:
        for sign, open_places in ((1, rising), (-1, falling)):
            for p in sorted(open_places):
                if p in open_places and not deadline.passed:
                    yield p, sign

    def _bound_at_once(self, endless: list[int], deadline: Deadline) -> None:
        """One inequality for all that can be bounded. Bounded places may weigh less than 0."""
        vectors: dict[int, Mapping[int, int]] = dict(self._rows)
        for p, row in self._rows.items():
            if self._box.upper[p] < math.inf:
                vectors[~p] = {column: -change for column, change in row.items()}
        weights = widest_combination(vectors, endless, deadline, low=-math.inf) or {}
        if any(p in weights for p in endless):
            signed = ((p, weights.get(p, 0) - weights.get(~p, 0)) for p in self._places)
            self._accept(rationalised(signed))

    def _program(self) -> CandidateProgram:
        columns = [*map(self._box.span, self._places), *[(0, math.inf)] * self._width]
        return CandidateProgram(columns, state_equation_rows(self._net, self._rows))

    def _accept(self, weights: Vector) -> None:
        box, candidate = self._box, Invariant.at(self._net.initial, weights)
        if weights and max(combination(weights, self._rows).values(), default=0) <= 0:
            box.require([candidate])
            box.settle(box.work + _WORK_FLOOR + len(weights))


def state_equation_rows(net: IndexedNet, rows: Mapping[int, Vector]) -> list[CandidateRow]:
    """m - C x = m0, where the columns of x follow those of the places."""
    offset = len(net.places)
    return [
        CandidateRow(
            {p: 1} | {offset + j: -change for j, change in rows[p].items()}, tokens, tokens
        )
        for p, tokens in enumerate(net.initial)
    ]

"""Two ways to show that no marking which the invariants allow can disable every transition."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from lpbounds.deadline import Deadline
from lpbounds.lp.driver import Status
from lpbounds.net.expression import places_read
from lpbounds.net.indexed import IndexedNet, IndexedTransition
from lpbounds.structure.box import Box
from lpbounds.structure.candidates import CandidateProgram, CandidateRow, ColumnLimits
from lpbounds.structure.firings import directions, outputs
from lpbounds.structure.guards import guard_truth
from lpbounds.structure.infeasibility import is_infeasible
from lpbounds.structure.kernel import transposed
from lpbounds.structure.place_bounds import state_equation_rows

_WORK_FLOOR, _WORK_PER_ELEMENT, _WORK_PER_GUARD = 100_000, 40, 50
# With a larger coefficient, the solver's tolerances would hide whole tokens.
_MAX_COEFFICIENT = 10_000
_MAX_TRAPS = 50

Narrowing: TypeAlias = tuple[int, int, int | float]


class Cases(NamedTuple):
    """Ways to disable a transition. With an `open_guard`, its guard may be one more."""

    narrowings: list[Narrowing]
    open_guard: bool


def ways_to_disable(transition: IndexedTransition, box: Box) -> Cases | None:
    """None if it is disabled throughout the box."""
    narrowings: list[Narrowing] = []
    box.work += 1 + len(transition.inputs)
    for p, weight in transition.inputs.items():
        if box.upper[p] < weight:
            return None
        if box.lower[p] < weight:
            narrowings.append((p, 0, weight - 1))
    for p, weight in transition.inhibitors.items():
        if box.lower[p] >= weight:
            return None
        if box.upper[p] >= weight:
            narrowings.append((p, weight, math.inf))
    box.work += 0 if transition.guard is None else _WORK_PER_GUARD
    surely, maybe = guard_truth(transition.guard, box.span)
    return Cases(narrowings, not surely) if maybe else None


class CaseAnalysis:
    """An exact search over boxes: disable one transition after another until an invariant fails.

    Afterwards the box holds what is true of every dead marking.
    """

    def __init__(self, net: IndexedNet, live: Sequence[int], box: Box) -> None:
        self._net, self._live, self._box = net, live, box
        self._most_work = _WORK_FLOOR + _WORK_PER_ELEMENT * (len(net.places) + len(live))

    def refutes(self, deadline: Deadline) -> bool:
        box = self._box
        if not self._deduce(self._live, len(box.trail)):
            return True
        root, possible = len(box.trail), True
        untried: list[tuple[int, Narrowing]] = []
        while box.work < self._most_work and not deadline.passed:
            if possible:
                if (narrowing := self._split()) is None:
                    break
                p, low, high = narrowing
                rest = (p, 0, low - 1) if high == math.inf else (p, int(high) + 1, math.inf)
                untried.append((len(box.trail), rest))
            elif untried:
                length, narrowing = untried.pop()
                box.undo(length)
            else:
                return True
            seen = len(box.trail)
            possible = box.narrow(*narrowing) and self._deduce((), seen)
        box.undo(root)
        return False

    def _deduce(self, due: Collection[int], seen: int) -> bool:
        """Follow the inequalities, and disable each transition that leaves only one way."""
        box, net = self._box, self._net
        while box.settle(self._most_work):
            due = {*due, *(t for p in {p for p, _, _ in box.trail[seen:]} for t in net.readers[p])}
            seen = len(box.trail)
            if not due or box.work >= self._most_work:
                return True
            for t in due:
                cases = ways_to_disable(net.transitions[t], box)
                if cases and not cases.open_guard and len(cases.narrowings) <= 1:
                    if not cases.narrowings:
                        return False
                    box.narrow(*cases.narrowings[0])
            due = ()
        return False

    def _split(self) -> Narrowing | None:
        """One side of a cut, for the transition with the fewest ways to be disabled."""
        box, best = self._box, list[Narrowing]()
        for t in self._live:
            transition = self._net.transitions[t]
            if cases := ways_to_disable(transition, box):
                cuts = cases.narrowings
                for p in places_read(transition.guard) if cases.open_guard else ():
                    low, high = box.span(p)
                    if low < high:
                        cuts.append((p, 0, int(min(2 * low, (low + high) / 2, high - 1))))
                if cuts and (not best or len(cuts) < len(best)):
                    best = cuts
        return best[0] if best else None


class Suspect(NamedTuple):
    """The outcome of the integer program: a proof, or firing counts that might lead to deadlock."""

    refuted: bool
    plan: Mapping[int, int]


def solve_state_equation(
    net: IndexedNet, dead: frozenset[int], box: Box, deadline: Deadline
) -> Suspect:
    """Look for a dead solution of the state equation that leaves no marked trap empty."""
    moves, places = directions(net, dead), range(len(net.places))
    rows = state_equation_rows(net, transposed((vector for _, vector in moves), places))
    columns: list[ColumnLimits] = [*map(box.span, places), *[(0, math.inf)] * len(moves)]
    counts = range(len(places), len(columns))
    for t, transition in enumerate(net.transitions):
        if t not in dead:
            rows += _disabling_rows(transition, box, columns)
    integers = [*places, *range(counts.stop, len(columns))]
    program = CandidateProgram(columns, rows, integers)
    for _ in range(_MAX_TRAPS):
        optimum = program.minimise(dict.fromkeys(counts, 1), deadline)
        if optimum is None:
            promising = program.status is Status.INFEASIBLE
            return Suspect(promising and is_infeasible(columns, rows, integers, deadline), {})
        trap = _largest_trap(net, dead, {p for p in places if optimum.point[p] < 0.5})
        if not any(net.initial[p] for p in trap):
            plan = Counter[int]()
            for (t, _), column in zip(moves, counts, strict=True):
                plan[t] += round(optimum.point[column])
            return Suspect(False, +plan)
        rows.append(CandidateRow(dict.fromkeys(trap, 1), 1, math.inf))
        program.add(rows[-1:])
    return Suspect(False, {})


def _disabling_rows(
    transition: IndexedTransition, box: Box, columns: list[ColumnLimits]
) -> list[CandidateRow]:
    """A binary column for each way. Leaving a transition out only admits more markings."""
    cases = ways_to_disable(transition, box)
    if cases is None or cases.open_guard:
        return []
    gaps = [
        box.upper[p] - high if high < math.inf else box.lower[p] - low
        for p, low, high in cases.narrowings
    ]
    if any(abs(gap) > _MAX_COEFFICIENT for gap in gaps):
        return []
    switches = range(len(columns), len(columns) + len(gaps))
    columns += [(0, 1)] * len(gaps)
    rows = [CandidateRow(dict.fromkeys(switches, 1), 1, math.inf)]
    for (p, _, _), gap, switch in zip(cases.narrowings, gaps, switches, strict=True):
        limits = (-math.inf, box.upper[p]) if gap > 0 else (box.lower[p], math.inf)
        rows.append(CandidateRow({p: 1, switch: int(gap)}, *limits))
    return rows


def _largest_trap(net: IndexedNet, dead: frozenset[int], among: set[int]) -> set[int]:
    """The most of these places such that every firing which takes from them also gives to them."""
    trap = among - net.variable_places
    due = set(range(len(net.transitions))) - dead
    while due:
        transition = net.transitions[due.pop()]
        taken = trap.intersection(transition.inputs)
        if taken and any(trap.isdisjoint(outputs(transition, b)) for b in transition.branches):
            trap -= taken
            due.update(
                t for p in taken for t in (*net.changers[p], *net.readers[p]) if t not in dead
            )
    return trap

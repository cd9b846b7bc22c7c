"""Flows and semiflows. The same code finds P-semiflows, from rows, and T-semiflows."""

import math
from collections import defaultdict, deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from lpbounds.deadline import Deadline
from lpbounds.net.indexed import IndexedNet
from lpbounds.structure.candidates import (
    TOLERANCE,
    CandidateProgram,
    balance_rows,
    widest_combination,
)
from lpbounds.structure.farkas import small_semiflows
from lpbounds.structure.kernel import Kernel, Matrix, Vector, kernel, positive_ray, transposed

SEMIFLOWS_PER_ELEMENT = 4
# Up to this size, every element gets a linear program of its own when enumeration gives up.
_SMALL_NET = 200


@dataclass(frozen=True)
class Invariant:
    """A weighted sum of tokens, and its value at the initial marking."""

    weights: Mapping[int, int]
    total: int

    @classmethod
    def at(cls, marking: Sequence[int], weights: Mapping[int, int]) -> "Invariant":
        return cls(weights, sum(weight * marking[p] for p, weight in weights.items()))

    def negated(self) -> "Invariant":
        return Invariant({p: -weight for p, weight in self.weights.items()}, -self.total)


class Semiflows(NamedTuple):
    """`exhaustive`: no minimal one is missing. `widest`: no other element can be covered."""

    vectors: list[Vector]
    exhaustive: bool
    widest: bool
    flows: Kernel


def place_rows(net: IndexedNet, dead: Collection[int] = ()) -> dict[int, Vector]:
    """The rows of the incidence matrix, with a column for each branch that may fire."""
    columns = (
        branch.change
        for t, transition in enumerate(net.transitions)
        if t not in dead and not transition.never_fires
        for branch in transition.branches
    )
    return transposed(columns, (p for p in range(len(net.places)) if p not in net.variable_places))


def find_semiflows(vectors: Matrix, tokens: Sequence[int], deadline: Deadline) -> Semiflows:
    """All the minimal semiflows if they are few, and otherwise small ones for every element."""
    flows = kernel(vectors, deadline.share(0.4))
    # Each basis vector has an element of its own, so a non-negative basis spans the whole cone.
    if flows.complete and all(min(vector.values()) > 0 for vector in flows.basis.values()):
        found, exhaustive = list(flows.basis.values()), True
    else:
        found, exhaustive = small_semiflows(vectors, deadline.share(0.6))
    widest = exhaustive or _cover(vectors, tokens, found, deadline)
    found.sort(key=lambda vector: (len(vector), _held(vector, tokens), list(vector)))
    if len(found) > (most := SEMIFLOWS_PER_ELEMENT * len(vectors)):
        found, exhaustive = _select(found, tokens, most), False
    return Semiflows(found, exhaustive, widest, flows)


def flow_basis(semiflows: Semiflows, deadline: Deadline) -> list[Vector]:
    """Independent flows, semiflows where possible. They span all if `flows` is complete."""
    vectors, basis = semiflows.vectors, dict(semiflows.flows.basis)
    if not semiflows.flows.complete:
        independent = kernel(dict(enumerate(vectors)), deadline).pivots
        return max([vectors[k] for k in sorted(independent)], list(basis.values()), key=len)
    # A flow is fixed by its entries at the keys of the basis, so each independent semiflow
    # can take the place of the basis vector at its pivot.
    coordinates = {
        k: {p: weight for p, weight in vector.items() if p in basis}
        for k, vector in enumerate(vectors)
    }
    swaps = kernel(coordinates, deadline).pivots
    for pivot in swaps.values():
        del basis[pivot.coordinate]
    return [*(vectors[k] for k in sorted(swaps)), *basis.values()]


def _held(vector: Vector, tokens: Sequence[int]) -> int:
    return Invariant.at(tokens, vector).total


def _select(by_size: list[Vector], tokens: Sequence[int], most: int) -> list[Vector]:
    """For each element its smallest semiflow and the one that bounds it best; then small ones."""
    smallest: dict[int, int] = {}
    tightest: dict[int, tuple[int, int]] = {}
    for index, vector in enumerate(by_size):
        total = _held(vector, tokens)
        for k, weight in vector.items():
            smallest.setdefault(k, index)
            tightest[k] = min((total // weight, index), tightest.get(k, (total + 1, index)))
    chosen = {*smallest.values(), *(index for _, index in tightest.values())}
    # Whole sizes are taken or left, so that the order of the elements does not decide.
    too_large = len(by_size[most - len(chosen)])
    return [v for index, v in enumerate(by_size) if index in chosen or len(v) < too_large]


def _cover(vectors: Matrix, tokens: Sequence[int], found: list[Vector], deadline: Deadline) -> bool:
    """Add semiflows through the elements that have none. True if all that can be are covered."""
    covered = set[int]().union(*found)
    wanted = [k for k in vectors if k not in covered]
    widest = widest_combination(vectors, wanted, deadline.share(0.4)) if wanted else None
    if widest is not None:
        wanted = [k for k in wanted if k in widest]
    small = len(vectors) <= _SMALL_NET
    if not wanted and not small:
        return True
    search = _Search(vectors, tokens, deadline)
    known = {tuple(vector) for vector in found}
    for k in [*wanted, *sorted(covered)] if small else wanted:
        if deadline.passed:
            break
        if not small and k in covered:
            continue
        vector = search.cheapest(k) if small else search.cycle(k, covered) or search.cheapest(k)
        if vector and tuple(vector) not in known:
            known.add(tuple(vector))
            found.append(vector)
            covered.update(vector)
    return covered.issuperset(wanted)


class _Search:
    """Two ways to one minimal semiflow through a given element."""

    def __init__(self, vectors: Matrix, tokens: Sequence[int], deadline: Deadline) -> None:
        self._vectors, self._deadline = vectors, deadline
        self._keys = list(vectors)
        self._costs = {j: 1 + math.log1p(tokens[k]) for j, k in enumerate(self._keys)}
        self._program: CandidateProgram | None = None
        self._arcs: dict[int, tuple[int, int]] = {}
        self._leaving = defaultdict[int, list[int]](list)
        for k, vector in vectors.items():
            if sorted(vector.values()) == [-1, 1]:
                head, tail = sorted(vector, key=vector.__getitem__)
                self._arcs[k] = tail, head
                self._leaving[tail].append(k)

    def cycle(self, k: int, covered: set[int]) -> Vector | None:
        """A shortest cycle of the elements that are plain arcs, as places of a marked graph are."""
        if k not in self._arcs:
            return None
        goal, start = self._arcs[k]
        entered_by, queue = {start: k}, deque([start])
        while queue and goal not in entered_by:
            for arc in sorted(self._leaving[queue.popleft()], key=covered.__contains__):
                if (head := self._arcs[arc][1]) not in entered_by:
                    entered_by[head] = arc
                    queue.append(head)
        if goal not in entered_by:
            return None
        arcs = [entered_by[goal]]
        while arcs[-1] != k:
            arcs.append(entered_by[self._arcs[arcs[-1]][0]])
        return dict.fromkeys(sorted(arcs), 1)

    def cheapest(self, k: int) -> Vector | None:
        """A vertex of the cone has minimal support, and the support gives the exact weights."""
        if self._program is None:
            rows = balance_rows(list(self._vectors.values()))
            self._program = CandidateProgram([(0, math.inf)] * len(self._keys), rows)
        column = self._keys.index(k)
        self._program.limit(column, 1, math.inf)
        optimum = self._program.minimise(self._costs, self._deadline)
        self._program.limit(column, 0, math.inf)
        if optimum is None:
            return None
        support = (j for j, y in zip(self._keys, optimum.point, strict=True) if y > TOLERANCE)
        return positive_ray(self._vectors, support, self._deadline)

"""All minimal semiflows up to some size of support, by Farkas' elimination.

Supports only grow during the elimination. So when there are too many combinations, dropping the
large ones loses no small semiflow, and leaves the test for minimality exact.
"""

import heapq
import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import product

from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.structure.kernel import Matrix, Vector, add_multiple, primitive

SPARE_COMBINATIONS = 2_000
MAX_PAIRS = 20_000
WORK_FLOOR, WORK_PER_VECTOR = 300_000, 100


def small_semiflows(vectors: Matrix, deadline: Deadline) -> tuple[list[Vector], bool]:
    """Minimal non-negative combinations that sum to zero, and whether these are all of them."""
    table = _Table(vectors, deadline)
    try:
        table.eliminate()
    except OutOfTime:
        return table.finished, False
    return table.finished, table.max_support == math.inf


@dataclass(slots=True, eq=False)
class _Combination:
    weights: Vector
    rest: Vector
    anchor: int


class _Table:
    """Dictionaries serve as ordered sets, so that every run gives the same answer."""

    def __init__(self, vectors: Matrix, deadline: Deadline) -> None:
        self.finished: list[Vector] = []
        self.max_support = math.inf
        self._deadline = deadline
        self._open: dict[_Combination, None] = {}
        self._sides = defaultdict[int, tuple[dict[_Combination, None], ...]](lambda: ({}, {}))
        self._load = defaultdict[int, int](int)
        # Each combination is filed under one element of its support, for the test of minimality.
        self._anchored: dict[int, dict[_Combination, None]] = {k: {} for k in vectors}
        self._touched: set[int] = set()
        self._room = len(vectors) + SPARE_COMBINATIONS
        self._allowance = self._work_left = WORK_FLOOR + WORK_PER_VECTOR * len(vectors)
        for k, vector in vectors.items():
            self._add({k: 1}, dict(vector))

    def eliminate(self) -> None:
        queue: list[tuple[int, int, int]] = []
        while self._open:
            self._deadline.check()
            for c in self._touched:
                if self._load[c]:
                    heapq.heappush(queue, self._cost(c))
            self._touched.clear()
            cost = heapq.heappop(queue)
            growth, _, c = cost
            if cost != self._cost(c):
                continue
            crowded = growth > MAX_PAIRS or len(self._open) > self._room or self._work_left < 0
            if crowded and self.max_support > 2:
                self._touched.add(c)
                self._drop_largest()
            else:
                self._clear(c)

    def _cost(self, c: int) -> tuple[int, int, int]:
        falling, rising = map(len, self._sides[c])
        return falling * rising - falling - rising, self._load[c], c

    def _drop_largest(self) -> None:
        largest = max(len(each.weights) for each in self._open)
        self.max_support = max(2, largest * 3 // 4)
        self._work_left = max(self._work_left, self._allowance // 8)
        for each in [each for each in self._open if len(each.weights) >= self.max_support]:
            self._remove(each)

    def _clear(self, c: int) -> None:
        falling, rising = map(list, self._sides[c])
        merged = []
        for count, (first, second) in enumerate(product(falling, rising), 1):
            if count % 64 == 0:
                self._deadline.check()
            support = first.weights.keys() | second.weights.keys()
            self._work_left -= len(support)
            if len(support) > self.max_support:
                continue
            factors = second.rest[c], -first.rest[c]
            rest = _mixed(first.rest, second.rest, *factors)
            can_finish = not rest or len(support) < self.max_support
            if can_finish and self._is_minimal(support, first, second):
                merged.append((_mixed(first.weights, second.weights, *factors), rest))
        for each in falling + rising:
            self._remove(each)
        for weights, rest in merged:
            self._add(weights, rest)

    def _is_minimal(self, support: set[int], first: _Combination, second: _Combination) -> bool:
        for k in support:
            self._work_left -= len(self._anchored[k]) // 4
            for other in self._anchored[k]:
                if other is not first and other is not second and support.issuperset(other.weights):
                    return False
        return True

    def _add(self, weights: Vector, rest: Vector) -> None:
        if (common := math.gcd(*weights.values())) > 1:
            weights, rest = primitive(weights), {c: value // common for c, value in rest.items()}
        each = _Combination(weights, rest, min(weights, key=lambda k: len(self._anchored[k])))
        self._anchored[each.anchor][each] = None
        if not rest:
            self.finished.append(primitive(weights))
            return
        self._open[each] = None
        self._touched.update(rest)
        for c, value in rest.items():
            self._sides[c][value > 0][each] = None
            self._load[c] += len(weights)

    def _remove(self, each: _Combination) -> None:
        del self._open[each], self._anchored[each.anchor][each]
        self._touched.update(each.rest)
        for c, value in each.rest.items():
            del self._sides[c][value > 0][each]
            self._load[c] -= len(each.weights)


def _mixed(first: Vector, second: Vector, times_first: int, times_second: int) -> Vector:
    total = first.copy() if times_first == 1 else {k: v * times_first for k, v in first.items()}
    add_multiple(total, times_second, second)
    return total

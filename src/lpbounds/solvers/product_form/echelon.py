"""Exact sparse elimination over differences of bags, remembering where each row came from."""

import heapq
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from lpbounds.deadline import Deadline
from lpbounds.solvers.product_form.bags import Bag

Vector: TypeAlias = dict[int, Fraction]


class Pivot(NamedTuple):
    """x[place] + others . x = the sum of the given rows, weighted by `origin`."""

    place: int
    others: Vector
    origin: Vector


class Echelon(NamedTuple):
    """A pivot's `others` are free or belong to later pivots. Each dependency sums to zero."""

    pivots: list[Pivot]
    dependencies: list[Vector]

    def flow(self, free_place: int) -> Vector:
        """The P-flow that is 1 on this free place and 0 on the other free ones."""
        flow = {free_place: Fraction(1)}
        for place, others, _ in reversed(self.pivots):
            flow[place] = -sum((c * flow.get(p, 0) for p, c in others.items()), Fraction(0))
        return flow


def eliminate(pairs: Sequence[tuple[Bag, Bag]], deadline: Deadline) -> Echelon:
    """Reduce the rows `first - second`. Pivots fall on rare places, which keeps rows short."""
    uses = Counter(p for pair in pairs for bag in pair for p, _ in bag)
    result, position = Echelon([], []), dict[int, int]()
    for index, (first, second) in enumerate(pairs):
        row, origin = {p: Fraction(n) for p, n in first}, {index: Fraction(1)}
        _subtract(row, Fraction(1), {p: Fraction(n) for p, n in second})
        due = sorted(position[p] for p in row if p in position)
        while due:
            deadline.check()
            pivot = result.pivots[heapq.heappop(due)]
            if factor := row.pop(pivot.place, None):
                _subtract(row, factor, pivot.others)
                _subtract(origin, factor, pivot.origin)
                for p in pivot.others.keys() & position.keys():
                    heapq.heappush(due, position[p])
        if not row:
            result.dependencies.append(origin)
            continue
        place = min(row, key=lambda p: (uses[p], -p))
        lead, position[place] = row.pop(place), len(result.pivots)
        others, origin = ({k: c / lead for k, c in part.items()} for part in (row, origin))
        result.pivots.append(Pivot(place, others, origin))
    return result


def _subtract(vector: Vector, factor: Fraction, other: Vector) -> None:
    for key, value in other.items():
        vector[key] = vector.get(key, 0) - factor * value
        if not vector[key]:
            del vector[key]

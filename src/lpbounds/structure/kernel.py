"""Exact sparse elimination: the integer combinations of some vectors that sum to zero."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from lpbounds.deadline import Deadline

Vector: TypeAlias = dict[int, int]
Matrix: TypeAlias = Mapping[int, Mapping[int, int]]


class Pivot(NamedTuple):
    """The combination `weights` of the vectors comes to `rest`, and cleared this coordinate.

    The other coordinates of `rest` are cleared by later pivots, or never.
    """

    coordinate: int
    weights: Vector
    rest: Vector


class Kernel(NamedTuple):
    """`basis[k]` is the only combination that uses vector k. The keys of `pivots` are independent
    vectors, in the order of elimination. Only a `complete` basis spans the kernel.
    """

    basis: dict[int, Vector]
    pivots: dict[int, Pivot]
    complete: bool


def kernel(vectors: Matrix, deadline: Deadline) -> Kernel:
    """Clear the cheapest coordinate first, so that long chains are merged in balanced halves."""
    weights = {k: {k: 1} for k in vectors}
    rests = {k: dict(vector) for k, vector in vectors.items()}
    holders = defaultdict[int, set[int]](set)
    for k, rest in rests.items():
        for c in rest:
            holders[c].add(k)
    queue = sorted((len(held) - 1, c) for c, held in holders.items())
    pivots: dict[int, Pivot] = {}
    while queue and not deadline.passed:
        promised, c = heapq.heappop(queue)
        if not holders[c]:
            continue
        sizes = {k: len(weights[k]) + len(rests[k]) for k in holders[c]}
        pivot = _pivot(sizes, [k for k in sizes if rests[k][c] > 0])
        if (cost := sizes[pivot] * (len(sizes) - 1)) > promised:
            heapq.heappush(queue, (cost, c))
            continue
        pivot_weights, pivot_rest = weights.pop(pivot), rests.pop(pivot)
        pivots[pivot] = Pivot(c, pivot_weights, pivot_rest)
        for k in holders[c] - {pivot}:
            _clear(weights[k], rests[k], pivot_weights, pivot_rest, c)
            for other in pivot_rest:
                (holders[other].add if other in rests[k] else holders[other].discard)(k)
        for other in pivot_rest:
            holders[other].discard(pivot)
            if 0 < len(holders[other]) <= 2:
                heapq.heappush(queue, (0, other))
    basis = {k: primitive(weights[k]) for k, rest in rests.items() if not rest}
    return Kernel(basis, pivots, len(basis) == len(rests))


def _pivot(sizes: dict[int, int], rising: list[int]) -> int:
    """A short vector. One that is alone with its sign is preferred: it keeps weights positive."""
    sides = rising, sizes.keys() - rising
    alone = {k for side in sides if len(side) == 1 for k in side}
    return min(sizes, key=lambda k: (sizes[k] * (1 if k in alone else 3), k))


def _clear(weights: Vector, rest: Vector, by_weights: Vector, by_rest: Vector, c: int) -> None:
    """Cancel coordinate c of one combination with another, in place."""
    common = math.gcd(rest[c], by_rest[c]) * (1 if by_rest[c] > 0 else -1)
    scale, factor = by_rest[c] // common, -rest[c] // common
    for vector, other in ((weights, by_weights), (rest, by_rest)):
        if scale != 1:
            vector.update({k: value * scale for k, value in vector.items()})
        add_multiple(vector, factor, other)
    if scale != 1 and (common := math.gcd(*weights.values())) > 1:
        for vector in (weights, rest):
            vector.update({k: value // common for k, value in vector.items()})


def add_multiple(vector: Vector, factor: int, other: Mapping[int, int]) -> None:
    for k, value in other.items():
        if total := vector.get(k, 0) + factor * value:
            vector[k] = total
        else:
            vector.pop(k, None)


def primitive(vector: Mapping[int, int]) -> Vector:
    """The least integer vector of the same direction, in the order of its keys."""
    common = math.gcd(*vector.values())
    return {k: vector[k] // common for k in sorted(vector)}


def whole(vector: Mapping[int, int | Fraction]) -> Vector:
    """A positive multiple with integer entries."""
    scale = math.lcm(*(value.denominator for value in vector.values()))
    return {k: int(value * scale) for k, value in vector.items() if value}


def transposed(rows: Iterable[Mapping[int, int]], keys: Iterable[int]) -> dict[int, Vector]:
    """For each of these keys, its entries in the rows."""
    columns: dict[int, Vector] = {k: {} for k in keys}
    for index, row in enumerate(rows):
        for k, value in row.items():
            if k in columns:
                columns[k][index] = value
    return columns


def combination(weights: Mapping[int, int], vectors: Matrix) -> Vector:
    total: Vector = {}
    for k, weight in weights.items():
        add_multiple(total, weight, vectors[k])
    return total


def positive_ray(vectors: Matrix, support: Iterable[int], deadline: Deadline) -> Vector | None:
    """The semiflow on exactly this support, if the support is minimal."""
    chosen = {k: vectors[k] for k in support}
    found = kernel(chosen, deadline)
    if not found.complete or len(found.basis) != 1:
        return None
    (ray,) = found.basis.values()
    return ray if len(ray) == len(chosen) and min(ray.values()) > 0 else None

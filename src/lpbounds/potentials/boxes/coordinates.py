"""The axes of a box: places that lead their twins, and sums of them that the net looks at."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from lpbounds.arrays import Floats, floats
from lpbounds.net.expression import Count, Expr, call, substitute
from lpbounds.structure.facts import Facts
from lpbounds.structure.invariants import Invariant

# Whole numbers up to these sizes can be multiplied and summed in floats without rounding.
MOST_TOKENS, MOST_WEIGHT = 2**36, 2**8
_MOST_SUMS = 100

Weights: TypeAlias = Mapping[int, int]


class Affine(NamedTuple):
    """slope * (a coordinate) + offset, in whole numbers. A constant has slope 0."""

    coordinate: int
    slope: int
    offset: int


class Equations(NamedTuple):
    """matrix @ coordinates == totals in every reachable marking."""

    matrix: Floats
    totals: Floats


def places_with_an_axis(facts: Facts) -> list[int]:
    """The others are constant, or follow one of these token for token."""
    twins = enumerate(facts.twins)
    return [p for p, (leader, slope, _) in twins if slope and (leader == p or abs(slope) != 1)]


class Coordinates:
    """Each is a weighted sum of the first `leaders` of them, which are places."""

    def __init__(self, facts: Facts) -> None:
        self._facts, self.is_frozen = facts, False
        self.places = places_with_an_axis(facts)
        axis = {p: k for k, p in enumerate(self.places)}
        self.of_place = [
            Affine(axis[p], 1, 0)
            if p in axis
            else Affine(axis[leader] if slope else 0, int(slope), int(offset))
            for p, (leader, slope, offset) in enumerate(facts.twins)
        ]
        self.leaders = len(self.places)
        self.sums: list[Weights] = [{k: 1} for k in range(self.leaders)]
        self.lower: list[float] = [0.0] * self.leaders
        self.upper: list[float] = [math.inf] * self.leaders
        self._numbers = {frozenset(each.items()): k for k, each in enumerate(self.sums)}
        for p, own in enumerate(self.of_place):
            self._limit(own, facts.lower[p], facts.upper[p])
        for limit in facts.structure.sub_invariants:
            if total := self.affine(*self.in_leaders(limit.weights)):
                self._limit(total, -math.inf, limit.total)

    def __len__(self) -> int:
        return len(self.sums)

    def in_leaders(self, weights: Weights, constant: int = 0) -> tuple[Weights, int]:
        """A weighted sum of places, as one of leaders."""
        total: dict[int, int] = {}
        for p, weight in weights.items():
            k, slope, offset = self.of_place[p]
            total[k] = total.get(k, 0) + weight * slope
            constant += weight * offset
        return {k: weight for k, weight in sorted(total.items()) if weight}, constant

    def affine(self, weights: Weights, constant: int = 0) -> Affine | None:
        """A sum of leaders in terms of one coordinate, which is added if there is room."""
        if not weights:
            return Affine(0, 0, constant)
        unit = math.gcd(*weights.values()) * (1 if weights[min(weights)] > 0 else -1)
        reduced = {k: weight // unit for k, weight in weights.items()}
        key = frozenset(reduced.items())
        if max(map(abs, weights.values())) > MOST_WEIGHT or abs(constant) > MOST_TOKENS:
            return None
        if key not in self._numbers:
            if self.is_frozen or len(self) >= self.leaders + _MOST_SUMS:
                return None
            self._numbers[key] = len(self)
            self.sums.append(reduced)
            ends = [sorted((w * self.lower[k], w * self.upper[k])) for k, w in reduced.items()]
            self.lower.append(sum(low for low, _ in ends))
            self.upper.append(sum(high for _, high in ends))
        return Affine(self._numbers[key], unit, constant)

    def rewritten(self, expr: Expr) -> Expr:
        """The same expression, whose counts are those of coordinates."""

        def count(leaf: Expr) -> Expr:
            if not isinstance(leaf, Count):
                return leaf
            k, slope, offset = self.of_place[leaf.place]
            if (slope, offset) == (1, 0):
                return Count(k)
            return call("+", call("*", slope, Count(k)), offset) if slope else offset

        return substitute(expr, count)

    def matrix(self) -> Floats:
        """Turns the leaders into all coordinates."""
        return self._dense(self.sums)[:, : self.leaders].copy()

    def equations(self, invariants: Iterable[Invariant]) -> Equations:
        """What these invariants say of the leaders, and the definitions of the sums."""
        rows = [self.in_leaders(each.weights, -each.total) for each in invariants]
        rows += [({**self.sums[k], k: -1}, 0) for k in range(self.leaders, len(self))]
        usable = {
            frozenset(weights.items()): (weights, -constant)
            for weights, constant in rows
            if 0 < max(map(abs, weights.values()), default=0) <= MOST_WEIGHT
            and abs(constant) <= MOST_TOKENS
        }.values()
        return Equations(self._dense([row for row, _ in usable]), floats(t for _, t in usable))

    def _dense(self, rows: list[Weights]) -> Floats:
        matrix = np.zeros((len(rows), len(self)))
        for row, weights in zip(matrix, rows, strict=True):
            row[list(weights)] = list(weights.values())
        return matrix

    def _limit(self, value: Affine, least: float, most: float) -> None:
        if value.slope:
            k, (low, high) = value.coordinate, whole_span(value, least, most)
            self.lower[k] = max(self.lower[k], low if abs(low) <= MOST_TOKENS else -math.inf)
            self.upper[k] = min(self.upper[k], high if abs(high) <= MOST_TOKENS else math.inf)


def whole_span(value: Affine, least: float, most: float) -> tuple[float, float]:
    """The limits of the coordinate within which the value lies from `least` to `most`."""
    if value.slope < 0:
        return whole_span(Affine(value.coordinate, -value.slope, -value.offset), -most, -least)
    low = least if math.isinf(least) else -((value.offset - math.ceil(least)) // value.slope)
    high = most if math.isinf(most) else (math.floor(most) - value.offset) // value.slope
    return float(low), float(high)

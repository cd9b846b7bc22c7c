"""Small floating-point programs. Their answers are candidates, which callers verify exactly."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lpbounds.deadline import Deadline
from lpbounds.lp.driver import Driver, Status
from lpbounds.structure.kernel import Matrix, Vector, primitive, transposed, whole

TOLERANCE = 1e-7
_MAX_COEFFICIENT = 10**12
_MAX_DENOMINATOR = 10**5

ColumnLimits = tuple[float, float]


class CandidateRow(NamedTuple):
    terms: Mapping[int, float]
    low: float
    high: float


class CandidateOptimum(NamedTuple):
    point: list[float]
    duals: list[float]


class CandidateProgram:
    """A linear or mixed-integer program. If HiGHS cannot hold its numbers, it has no answers."""

    def __init__(
        self,
        columns: Sequence[ColumnLimits],
        rows: Sequence[CandidateRow],
        integers: Collection[int] = (),
    ) -> None:
        self._driver = Driver()
        self._highs = self._driver.highs
        self.status = Status.UNFINISHED
        self._width = len(columns)
        lows, highs = np.array(columns, dtype=float).reshape(-1, 2).T
        self._highs.addVars(self._width, lows, highs)
        if integers:
            chosen = np.fromiter(integers, np.int32)
            self._highs.changeColsIntegrality(len(chosen), chosen, np.ones(len(chosen), np.uint8))
        self._usable = self._width > 0
        self.add(rows)

    def add(self, rows: Sequence[CandidateRow]) -> None:
        values = [value for row in rows for value in row.terms.values()]
        if max(map(abs, values), default=0) > _MAX_COEFFICIENT:
            self._usable = False
            return
        expected = self._highs.getNumRow() + len(rows)
        self._highs.addRows(
            len(rows),
            np.array([row.low for row in rows], dtype=float),
            np.array([row.high for row in rows], dtype=float),
            len(values),
            np.cumsum([0, *(len(row.terms) for row in rows)], dtype=np.int32)[:-1],
            np.array([k for row in rows for k in row.terms], dtype=np.int32),
            np.array(values, dtype=float),
        )
        self._usable &= self._highs.getNumRow() == expected

    def limit(self, column: int, low: float, high: float) -> None:
        self._highs.changeColBounds(column, low, high)

    def minimise(self, costs: Mapping[int, float], deadline: Deadline) -> CandidateOptimum | None:
        self.status = Status.UNFINISHED
        if not self._usable or deadline.passed:
            return None
        dense = np.zeros(self._width)
        dense[list(costs)] = list(costs.values())
        self._highs.changeColsCost(self._width, np.arange(self._width, dtype=np.int32), dense)
        self.status = self._driver.run(deadline)
        if self.status is not Status.OPTIMAL:
            return None
        solution = self._highs.getSolution()
        return CandidateOptimum(solution.col_value, solution.row_dual)

    def farkas_ray(self, deadline: Deadline) -> list[float]:
        """After an infeasible linear program, weights of the rows that should show why."""
        return self._driver.farkas_ray(deadline) or []


def balance_rows(vectors: Sequence[Mapping[int, int]], low: float = 0) -> list[CandidateRow]:
    """Rows that keep each coordinate of a combination of the vectors from `low` to 0."""
    coordinates = sorted({c for vector in vectors for c in vector})
    return [CandidateRow(terms, low, 0) for terms in transposed(vectors, coordinates).values()]


def widest_combination(
    vectors: Matrix, wanted: Sequence[int], deadline: Deadline, *, low: float = 0
) -> dict[int, float] | None:
    """Non-negative weights that use as many wanted vectors as can be, each at least once,
    with every coordinate of the sum from `low` to 0.
    """
    # A second, capped copy of each wanted vector counts whether it is used.
    keys = [*wanted, *vectors]
    columns = [(0, 1)] * len(wanted) + [(0, math.inf)] * len(vectors)
    program = CandidateProgram(columns, balance_rows([vectors[k] for k in keys], low))
    optimum = program.minimise(dict.fromkeys(range(len(wanted)), -1), deadline)
    if optimum is None:
        return None
    weights: dict[int, float] = {}
    for k, value in zip(keys, optimum.point, strict=True):
        if value > TOLERANCE:
            weights[k] = weights.get(k, 0) + value
    return weights


def rationalised(values: Iterable[tuple[int, float]]) -> Vector:
    """The integer vector that these floats most likely stand for, up to a positive factor."""
    fractions = {
        k: Fraction(value).limit_denominator(_MAX_DENOMINATOR)
        for k, value in values
        if abs(value) > TOLERANCE
    }
    return primitive(whole(fractions))

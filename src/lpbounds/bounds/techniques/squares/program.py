"""The moment program: equations, and matrices that are positive semidefinite.

A column is the long-run average of (a monomial of a cell's frame) x (1 in that cell, else 0).
Column 0 is the constant 1. Every coefficient, limit and error is exact until it is rounded once.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache
from itertools import combinations
from math import comb
from typing import Any, NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, floats, ints
from lpbounds.bounds.techniques.squares.algebra import (
    ChangeOfVariables,
    constant,
    minus,
    monomials,
    scaled,
    variables,
)
from lpbounds.bounds.techniques.squares.cases import EVERYWHERE, Cell
from lpbounds.bounds.techniques.squares.frames import Axis, Frame
from lpbounds.bounds.techniques.squares.levels import MomentLevel
from lpbounds.bounds.techniques.squares.model import PolynomialNet
from lpbounds.deadline import Deadline
from lpbounds.net.measures import Linear
from lpbounds.net.polynomial import Monomial, Polynomial, add, multiply
from lpbounds.rounding import float_above

# A larger cost might not fit in a float.
_LARGEST_COST = 10**300


class Average(NamedTuple):
    """A combination of the columns that lies within `error` of what it stands for."""

    terms: dict[int, int | Fraction]
    error: Fraction


class Blocks(NamedTuple):
    """`entries @ moments`, cut into square matrices of this side, gives semidefinite ones."""

    side: int
    entries: Any


class MomentProgram:
    """The true moments y have |y| <= `limits` and |`equations` @ y| <= `errors`."""

    def __init__(
        self, model: PolynomialNet, level: MomentLevel, axes: Sequence[Axis], deadline: Deadline
    ) -> None:
        self.model, self.order, self._deadline = model, level.order, deadline
        self._bands = level.bands
        self.frames = {cell: Frame(model, cell, axes) for cell in self._in_time(model.cells)}
        self.whole = self.frames[EVERYWHERE]
        keys = [(c, m) for c in self.frames for m in self._monomials(c)]
        self.columns = {key: column for column, key in enumerate(keys)}
        self.limits = floats(float_above(self.frames[c].reach(m)) for c, m in keys)
        rows = [_normalised(row) for row in (*self._drifts(), *self._sums()) if row and row.terms]
        self.equations = self._matrix(
            [np.full(len(row.terms), k) for k, row in enumerate(rows)],
            [ints(row.terms) for row in rows],
            [floats(row.terms.values()) for row in rows],
            len(rows),
        )
        self.errors = floats(float_above(row.error) for row in rows)
        self.blocks = self._blocks()

    def average(self, form: Linear) -> Average | None:
        """None if the program lacks a moment that it needs, or if floats cannot hold its terms."""
        if not form.terms.keys() <= self.model.rewards.keys():
            return None
        parts, error = [(EVERYWHERE, constant(form.constant))], Fraction(0)
        for atom, weight in form.terms.items():
            reward = self.model.rewards[atom]
            error += abs(weight) * Fraction(reward.error)
            for cell, value in reward.cases.items():
                parts.append((cell, scaled(self.frames[cell].from_places(value), weight)))
        total = self._total(parts, error)
        fits = total and all(max(c, -c) <= _LARGEST_COST for c in total.terms.values())
        return total if fits else None

    def _monomials(self, cell: Cell) -> list[Monomial]:
        bands = (band.intersection(self.frames[cell].axes) for band in self._bands)
        return list(dict.fromkeys(m for band in bands for m in monomials(band, self.order)))

    def _drifts(self) -> Iterator[Average | None]:
        """No monomial drifts: the sum of rate x change averages to 0."""
        rates, axes = self.model.rates, self.whole.axes
        moves = {
            t: [
                (branch.probability, _shift(branch.change, axes))
                for branch in self.model.net.transitions[t].branches
            ]
            for t in rates
        }
        local_rates = {
            t: [(cell, self.frames[cell].from_places(value)) for cell, value in rate.cases.items()]
            for t, rate in rates.items()
        }
        reach = cache(self.whole.reach)
        for monomial in self._in_time(self._monomials(EVERYWHERE)):
            changers = {t for p in monomial for t in self.model.net.changers[p] if t in rates}
            if any(len(monomial) - 1 + rates[t].degree > self.order for t in changers):
                continue
            before: Polynomial = {monomial: 1}
            parts, error = [], Fraction(0)
            for t in sorted(changers):
                change = add(*(scaled(minus(go(before), before), odds) for odds, go in moves[t]))
                most = sum(max(c, -c) * reach(m) for m, c in change.items())
                error += Fraction(rates[t].error) * most
                for cell, rate in local_rates[t]:
                    parts.append((cell, multiply(rate, self.frames[cell].from_whole(change))))
            yield self._total(parts, error)

    def _sums(self) -> Iterator[Average | None]:
        """The moments of the cells of a partition add up to those of all markings."""
        for cells in self.model.partitions:
            for monomial in self._in_time(self._monomials(EVERYWHERE)):
                parts = [(cell, self.frames[cell].from_whole({monomial: 1})) for cell in cells]
                yield self._total([*parts, (EVERYWHERE, {monomial: -1})], Fraction(0))

    def _blocks(self) -> list[Blocks]:
        """For a factor g >= 0 and monomials u and v, the matrix of the averages of g u v."""
        by_side = defaultdict[int, list[tuple[Ints, Floats]]](list)
        for cell, frame in self.frames.items():
            counts = frame.counts()
            for band in self._bands:
                inside = [count for count in counts if variables(count) <= band]
                for side, block in self._band_blocks(cell, band.intersection(frame.axes), inside):
                    by_side[side].append(block)
        return [self._stacked(side, blocks) for side, blocks in sorted(by_side.items())]

    def _band_blocks(
        self, cell: Cell, band: frozenset[int], counts: list[Polynomial]
    ) -> Iterator[tuple[int, tuple[Ints, Floats]]]:
        """The side of each matrix, and the columns and coefficient of each term of its factor."""

        @cache
        def table(m: Monomial, half: int) -> Ints:
            basis = monomials(band, half)
            return ints(self.columns[cell, tuple(sorted(m + u + v))] for u in basis for v in basis)

        for factor, half in self._in_time(_factors(counts, self.order)):
            largest = _largest(factor.values())
            values = floats(c / largest for c in factor.values())
            yield comb(len(band) + half, half), (np.array([table(m, half) for m in factor]), values)

    def _stacked(self, side: int, blocks: list[tuple[Ints, Floats]]) -> Blocks:
        area = side * side
        rows = [np.tile(k * area + np.arange(area), len(c)) for k, (_, c) in enumerate(blocks)]
        columns = [table.ravel() for table, _ in blocks]
        values = [np.repeat(c, area) for _, c in blocks]
        return Blocks(side, self._matrix(rows, columns, values, area * len(blocks)))

    def _matrix(
        self, rows: list[Ints], columns: list[Ints], values: list[Floats], height: int
    ) -> Any:
        from scipy.sparse import csr_array

        row, column, value = (np.concatenate([ints(()), *part]) for part in (rows, columns, values))
        return csr_array((value.astype(float), (row, column)), shape=(height, len(self.columns)))

    def _total(self, parts: Iterable[tuple[Cell, Polynomial]], error: Fraction) -> Average | None:
        terms = defaultdict[tuple[Cell, Monomial], int | Fraction](int)
        for cell, poly in parts:
            for monomial, c in poly.items():
                terms[cell, monomial] += c
        if any(c and key not in self.columns for key, c in terms.items()):
            return None
        by_column = {self.columns[key]: c for key, c in terms.items() if c}
        return Average(by_column, error)

    def _in_time(self, items: Iterable[Any]) -> Iterator[Any]:
        for item in items:
            self._deadline.check()
            yield item


def _factors(counts: list[Polynomial], order: int) -> Iterator[tuple[Polynomial, int]]:
    """Polynomials that are never negative, each with the degree of what is squared beside it."""
    yield {(): 1}, order // 2
    for count in counts:
        yield count, (order - 1) // 2
        yield minus(multiply(count, count), count), (order - 2) // 2
    for first, second in combinations(counts, 2):
        yield multiply(first, second), 0


def _shift(change: Mapping[int, int], axes: dict[int, Axis]) -> ChangeOfVariables:
    return ChangeOfVariables(
        {p: {(p,): 1, (): Fraction(d, axes[p].scale)} for p, d in change.items() if p in axes}
    )


def _largest(values: Iterable[int | Fraction]) -> Fraction:
    return Fraction(max(max(value, -value) for value in values))


def _normalised(row: Average) -> Average:
    largest = _largest(row.terms.values())
    return Average({j: c / largest for j, c in row.terms.items()}, row.error / largest)

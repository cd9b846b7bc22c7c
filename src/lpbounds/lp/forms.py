"""Vectors of linear forms, so that a whole family of rows reads like its equation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask, matches, sums

# Column 0 is the constant 1, so that every row compares a form with zero.
ONE = 0
AT_LEAST, EQUAL, AT_MOST = 1, 0, -1

Factor: TypeAlias = float | Floats | Ints | Mask
# One part of a name: the same for every row, one for each, or made only when someone asks.
Label: TypeAlias = str | Sequence[str] | np.ndarray[Any, Any] | Callable[[], Sequence[str]]


@dataclass(frozen=True, eq=False)
class Forms:
    """`size` linear forms, held as terms: form `row[k]` has `value[k]` times column `column[k]`.

    Like terms are never added up here. Certification needs their separate magnitudes to bound
    the rounding error of a coefficient in which they cancel.
    """

    size: int
    row: Ints
    column: Ints
    value: Floats

    __array_ufunc__ = None  # Makes `array * forms` come to __rmul__.

    @staticmethod
    def of(columns: Ints) -> "Forms":
        return Forms(len(columns), np.arange(len(columns)), columns, np.ones(len(columns)))

    @staticmethod
    def ones(size: int) -> "Forms":
        return Forms.of(np.full(size, ONE))

    @staticmethod
    def zeros(size: int) -> "Forms":
        return replace(Forms.ones(0), size=size)

    @staticmethod
    def stack(parts: "Sequence[Forms]") -> "Forms":
        parts = [Forms.zeros(0), *parts]
        starts = np.cumsum([0, *(part.size for part in parts)])
        return Forms(
            int(starts[-1]),
            np.concatenate([part.row + start for part, start in zip(parts, starts, strict=False)]),
            np.concatenate([part.column for part in parts]),
            np.concatenate([part.value for part in parts]),
        )

    def __getitem__(self, chosen: Ints | Mask) -> "Forms":
        """The chosen forms, which may repeat. Position -1 gives the zero form."""
        wanted: Any = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        row, term = matches(wanted, self.row)
        return Forms(len(wanted), row, self.column[term], self.value[term])

    def summed_by(self, groups: Ints, size: int) -> "Forms":
        """`size` forms: each is the sum of the forms that `groups` sends to it."""
        return Forms(size, groups[self.row], self.column, self.value)

    def total(self) -> "Forms":
        return self.summed_by(np.zeros(self.size, dtype=int), 1)

    def at(self, point: Floats) -> Floats:
        """The value of each form, given the value of each column."""
        return sums(self.row, self.value * point[self.column], self.size)

    def __add__(self, other: "Forms | Factor") -> "Forms":
        other = other if isinstance(other, Forms) else Forms.ones(self.size) * other
        assert other.size == self.size
        return Forms(
            self.size,
            np.concatenate([self.row, other.row]),
            np.concatenate([self.column, other.column]),
            np.concatenate([self.value, other.value]),
        )

    def __mul__(self, factor: Factor) -> "Forms":
        value = self.value * (np.asarray(factor)[self.row] if np.ndim(factor) else factor)
        kept = value != 0
        return Forms(self.size, self.row[kept], self.column[kept], value[kept])

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Forms":
        return replace(self, value=-self.value)

    def __sub__(self, other: "Forms | Factor") -> "Forms":
        return self + other * -1.0

    def __rsub__(self, other: Factor) -> "Forms":
        return -self + other

    def __ge__(self, other: Any) -> "Rows":
        return Rows(self - other, np.full(self.size, AT_LEAST))

    def __le__(self, other: Any) -> "Rows":
        return Rows(self - other, np.full(self.size, AT_MOST))

    def equals(self, other: "Forms | Factor") -> "Rows":
        return Rows(self - other, np.full(self.size, EQUAL))


@dataclass(frozen=True, eq=False)
class Rows:
    """Each form compared with zero as `sense` says. Rows outside `kept` are not emitted."""

    forms: Forms
    sense: Ints
    labels: tuple[Label, ...] = ()
    kept: Mask | None = None

    def named(self, *labels: Label) -> "Rows":
        return replace(self, labels=labels)

    def where(self, kept: Mask) -> "Rows":
        """Only these rows hold. The others may have infinite coefficients."""
        return replace(self, kept=kept if self.kept is None else kept & self.kept)

    def tight_where(self, tight: Mask) -> "Rows":
        """These inequalities hold with equality."""
        return replace(self, sense=np.where(tight, EQUAL, self.sense))


def indices(labels: tuple[Label, ...], size: int) -> list[tuple[str, ...]]:
    """The index of each of `size` rows or variables, as a tuple of strings."""
    parts = [
        [label] * size if isinstance(label, str) else label() if callable(label) else label
        for label in labels
    ]
    return list(zip(*parts, strict=True))


def full_name(group: str, index: tuple[str, ...]) -> str:
    return f"{group}[{','.join(index)}]"

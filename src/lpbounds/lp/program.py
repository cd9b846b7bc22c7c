"""A linear program: named non-negative variables, and named blocks of rows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask, sums
from lpbounds.lp.forms import ONE, Forms, Label, Rows, indices

# A variable or a row: its group or family, and its index there.
Key = tuple[str, tuple[str, ...]]

# Scaling beyond these sizes could overflow.
TINIEST_SCALE, _HUGE = 2.0**-800, 2.0**800


class Columns:
    """The variables. Each has a `limit`, which its true value is known not to exceed.

    Limits set the scaling and pay for the error in a dual solution; they are not constraints.
    Where the limit is infinite, `typical` gives the scale. If the program is symmetric, only the
    first `distinct` columns need to be told apart from all others.
    """

    def __init__(self) -> None:
        self.size = 1
        self.distinct: int | None = None
        self._groups: list[tuple[str, tuple[Label, ...], int]] = [("one", ("",), 1)]
        self._limits: list[Floats] = [np.ones(1)]
        self._scales: list[Floats] = [np.ones(1)]

    def add(self, name: str, limit: Floats, *labels: Label, typical: Floats | float = 1) -> Forms:
        columns = np.arange(self.size, self.size + len(limit))
        self.size += len(limit)
        self._groups.append((name, labels, len(limit)))
        self._limits.append(limit)
        self._scales.append(np.where(np.isfinite(limit) & (limit > 0), limit, typical))
        return Forms.of(columns)

    def add_where(
        self, present: Mask, name: str, limit: Floats, *labels: Label, typical: Floats | float = 1
    ) -> Forms:
        """As `add`, with the zero form in place of the variables that are not `present`."""
        chosen = np.flatnonzero(present)
        narrowed = [_Chosen(label, len(limit), chosen) for label in labels]
        scale = np.broadcast_to(typical, limit.shape)[chosen]
        return self.add(name, limit[chosen], *narrowed, typical=scale).summed_by(chosen, len(limit))

    @property
    def limit(self) -> Floats:
        return np.concatenate(self._limits)

    @property
    def scale(self) -> Floats:
        return np.concatenate(self._scales)

    def groups_of(self, columns: Ints) -> set[str]:
        ends = np.cumsum([size for _, _, size in self._groups])
        return {self._groups[k][0] for k in np.searchsorted(ends, columns, "right").tolist()}

    def keys(self) -> list[Key]:
        return [
            (name, index) for name, labels, size in self._groups for index in indices(labels, size)
        ]


@dataclass(frozen=True)
class _Chosen:
    label: Label
    size: int
    chosen: Ints

    def __call__(self) -> list[str]:
        every = indices((self.label,), self.size)
        return [every[k][0] for k in self.chosen.tolist()]


class Program:
    """The rows of all families as one sparse matrix, sorted by row, with like terms added.

    `magnitude` is the sum of the absolute values of the terms in each entry, and `crowd` the
    most terms that any column received.
    """

    def __init__(self, columns: Columns, families: Mapping[str, Iterable[Rows]]) -> None:
        self.columns = columns
        self.blocks = [(family, rows) for family, blocks in families.items() for rows in blocks]
        self._kept = [_informative(rows) for _, rows in self.blocks]
        pairs = list(zip((rows for _, rows in self.blocks), self._kept, strict=True))
        terms = Forms.stack([_only(rows.forms, kept) for rows, kept in pairs])
        if not np.isfinite(terms.value).all():
            raise OverflowError("a row has a coefficient that is not finite")
        self.width = columns.size
        self.height = terms.size
        self.limit, self.scale = columns.limit, columns.scale
        self.sense: Ints = np.concatenate([np.zeros(0, int), *(r.sense[k] for r, k in pairs)])
        self.block_of: Ints = np.repeat(np.arange(len(pairs)), [len(k) for k in self._kept])
        self.crowd: Ints = np.bincount(terms.column, minlength=self.width)
        entries, entry = np.unique(terms.row * self.width + terms.column, return_inverse=True)
        self.row, self.column = np.divmod(entries, self.width)
        self.value = sums(entry, terms.value, len(entries))
        self.magnitude = sums(entry, np.abs(terms.value), len(entries))

    @cached_property
    def row_keys(self) -> list[Key]:
        keys = []
        for (family, rows), kept in zip(self.blocks, self._kept, strict=True):
            every = indices(rows.labels, rows.forms.size) if len(kept) else []
            keys += [(family, every[k]) for k in kept.tolist()]
        return keys

    @cached_property
    def column_keys(self) -> list[Key]:
        return self.columns.keys()[: self.width]

    @property
    def significant_value(self) -> Floats:
        """What rounding leaves of terms that cancel must not be scaled up into a row."""
        return np.where(np.abs(self.value) > 1e-15 * self.magnitude, self.value, 0)

    @property
    def forms(self) -> Forms:
        return Forms(self.height, self.row, self.column, self.value)

    def rows_of(self, family: str) -> Mask:
        chosen = np.array([name == family for name, _ in self.blocks], dtype=bool)
        return chosen[self.block_of]

    def first_block_duals(self, family: str, duals: Floats) -> Floats:
        """The duals of a family's first block, with 0 for the rows that were not emitted."""
        block = [name for name, _ in self.blocks].index(family)
        return sums(
            self._kept[block], duals[self.block_of == block], self.blocks[block][1].forms.size
        )

    def violations(self, point: Floats, noise: float = 1e-6) -> Floats:
        """By how much a point breaks each row, as a share of the size of the row's terms.

        `noise` times each variable's scale is added to that size, so that rounding errors in
        values that are truly zero do not count.
        """
        body = self.forms.at(point)
        excess = np.where(self.sense == 0, np.abs(body), np.maximum(-self.sense * body, 0))
        sizes = self.magnitude * (np.abs(point) + noise * self.scale)[self.column]
        return excess / sums(self.row, sizes, self.height)


def may_overflow(rows: Rows) -> bool:
    """Whether a row that a program would keep has a coefficient too large to compute with."""
    if (np.abs(rows.forms.value) < _HUGE).all():
        return False
    return not (np.abs(_only(rows.forms, _informative(rows)).value) < _HUGE).all()


def _informative(rows: Rows) -> Ints:
    """The rows that are kept and say more than 0 = 0 or 0 <= 1."""
    forms = rows.forms
    has_variable = sums(forms.row, forms.column != ONE, forms.size) > 0
    with np.errstate(invalid="ignore"):
        constant = sums(forms.row, np.where(forms.column == ONE, forms.value, 0), forms.size)
        is_false = np.where(rows.sense == 0, constant != 0, rows.sense * constant < 0)
    informative = has_variable | is_false
    return np.flatnonzero(informative if rows.kept is None else informative & rows.kept)


def _only(forms: Forms, kept: Ints) -> Forms:
    if len(kept) == forms.size:
        return forms
    renumbered = np.full(forms.size, -1)
    renumbered[kept] = np.arange(len(kept))
    row = renumbered[forms.row]
    return Forms(len(kept), row[row >= 0], forms.column[row >= 0], forms.value[row >= 0])

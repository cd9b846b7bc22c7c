"""A program with one variable and one row for each class of alike ones.

Source: Grohe, Kersting, Mladenov and Selman, "Dimension reduction via colour refinement". If every
row of one class has the same coefficients on the columns of another, and the other way round, then
some optimum is constant on classes. Its duals are only proposed: the whole program certifies them.
"""

from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Ints, Mask
from lpbounds.colour_refinement import Refiner, both_ways
from lpbounds.deadline import Deadline
from lpbounds.lp.forms import Forms, Rows
from lpbounds.lp.program import Columns, Program
from lpbounds.lp.scaled_model import Algorithm, Basis, Proposal, ScaledModel

_MOST_ROUNDS = 30
# With more classes than this share of the rows and columns, little would be gained.
_WORTHWHILE = 0.6
# Alike coefficients may differ in their last bits.
_NOISY_BITS = 12


class Quotient(NamedTuple):
    program: Program
    row_class: Ints
    column_class: Ints


class QuotientModel:
    """It solves the quotient, but is asked and answers in terms of the whole program."""

    def __init__(self, quotient: Quotient, algorithm: Algorithm) -> None:
        self._own = ScaledModel(quotient.program, algorithm)
        _, self._rows, self._columns = quotient

    def minimise(self, objective: Forms, deadline: Deadline) -> Proposal:
        merged = Forms(1, objective.row, self._columns[objective.column], objective.value)
        found = self._own.minimise(merged, deadline)
        duals = (found.duals / np.bincount(self._rows))[self._rows]
        return Proposal(
            found.status, duals, None if found.point is None else found.point[self._columns]
        )

    @property
    def basis(self) -> Basis:
        return self._own.basis

    def start_from(self, basis: Basis) -> None:
        self._own.start_from(basis)

    def relax(self, dropped: Mask | None = None, slack: float = 0) -> None:
        self._own.relax(None if dropped is None else np.bincount(self._rows, dropped) > 0, slack)

    def endless_columns(self, among: Mask, deadline: Deadline) -> Mask:
        classes = np.bincount(self._columns, among) > 0
        return among & self._own.endless_columns(classes, deadline)[self._columns]


def quotient_of(program: Program) -> Quotient | None:
    """Only if the program is marked as symmetric, and then only if it shrinks."""
    if (distinct := program.columns.distinct) is None or not program.height:
        return None
    width, value = program.width, program.significant_value
    own = np.where(np.arange(width) < distinct, np.arange(width), -1 - np.isinf(program.limit))
    bits = value.view(np.uint64) + np.uint64(1 << _NOISY_BITS - 1)
    labels = (bits >> np.uint64(_NOISY_BITS)).astype(np.int64)
    refiner = Refiner(both_ways(width + program.row, program.column, labels))
    most = _WORTHWHILE * (width + program.height)
    colours = refiner.stable(np.append(own, width + 1 + program.sense), _MOST_ROUNDS, most)
    if colours is None:
        return None
    first_columns, column_class = _classes(colours[:width])
    first_rows, row_class = _classes(colours[width:])
    columns, rest = Columns(), first_columns[1:]
    columns.add("class", program.limit[rest], typical=program.scale[rest])
    forms = Forms(program.height, program.row, column_class[program.column], value)
    reduced = Program(columns, {"class": [Rows(forms[first_rows], program.sense[first_rows])]})
    return Quotient(reduced, row_class, column_class) if reduced.height == len(first_rows) else None


def _classes(colours: Ints) -> tuple[Ints, Ints]:
    """The first member of each class, in order, and the class of each."""
    _, firsts, found = np.unique(colours, return_index=True, return_inverse=True)
    return np.sort(firsts), np.argsort(np.argsort(firsts))[found]

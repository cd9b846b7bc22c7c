"""The numbers of an exported program: its own, or rescaled where solvers would mangle them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lpbounds.arrays import Floats, Ints, sums
from lpbounds.lp.forms import ONE, Forms
from lpbounds.lp.program import Program
from lpbounds.rounding import error_of

# Solvers cope with numbers in this range.
_SMALL, _LARGE = 1e-4, 1e6
# HiGHS drops entries up to this size.
_DROPPED = 1e-9
# Its tolerances of 1e-7 are absolute, and an objective is a product of costs and variables. So
# below this size, no choice of units keeps both well clear of them.
_TINY_OBJECTIVE = 1e-7


@dataclass(frozen=True)
class Numbers:
    """A variable of the file, times its `unit`, is that of the program.

    Rescaled variables reach about the size `stretch`. The objective keeps its own units.
    """

    matrix: Forms
    sense: Ints
    side: Floats
    cost: Floats
    unit: Floats
    stretch: float = 1

    def stretched(self, variables: float, rows: float = 1) -> "Numbers":
        factor = np.where(np.arange(len(self.unit)) == ONE, 1, variables)
        matrix, side = self.matrix * rows, self.side * variables * rows
        return replace(
            self,
            matrix=matrix,
            side=side,
            cost=self.cost / factor,
            unit=self.unit / factor,
            stretch=variables,
        )

    @property
    def largest_cost(self) -> float:
        return float(np.abs(self.cost[1:]).max())

    def solver_options(self) -> dict[str, int]:
        """With these, HiGHS undoes the stretch and solves for an objective near 1."""
        sizes = {"user_objective_scale": self.largest_cost, "user_bound_scale": self.stretch}
        return {name: -round(math.log2(size)) for name, size in sizes.items()}

    def notes(self) -> list[str]:
        if (self.unit == 1).all():
            return []
        notes = [
            "The numbers span too wide a range for solvers, so rows and variables are rescaled. "
            "The file lists the unit of each variable; the objective keeps its own."
        ]
        if 0 < self.largest_cost * self.stretch < _TINY_OBJECTIVE or self.largest_cost > _LARGE**2:
            options = " and ".join(f"{key} = {v}" for key, v in self.solver_options().items())
            notes.append(
                "The objective is so far from 1 that a solver's default tolerances may give a "
                f"wrong optimum. To be sure, give HiGHS the options {options}."
            )
        return notes


def scalings(program: Program, objective: Forms) -> list[Numbers]:
    """One choice of numbers; or for a tiny objective several, with the likeliest first."""
    numbers = _equilibrated(program, objective)
    size = numbers.largest_cost
    if (numbers.unit == 1).all() or not size or _SMALL <= size <= _LARGE:
        return [numbers]
    even = float(_power_of_ten(np.clip([math.sqrt(size)], 1e-6, _LARGE))[0])
    if size >= _TINY_OBJECTIVE:
        return [numbers.stretched(even)]
    return [
        numbers.stretched(even * variables, rows)
        for variables in (1, 0.1, 0.01, 0.3, 0.03, 10)
        for rows in (1, 10, 100, 3, 30)
    ]


def _equilibrated(program: Program, objective: Forms) -> Numbers:
    """If any number is extreme, variables and the largest term of each row are brought near 1."""
    # Terms that cancel leave a residue of rounding, which is no coefficient.
    real = np.abs(program.value) > error_of(program.magnitude, 4)
    row, column, value = program.row[real], program.column[real], program.value[real]
    unit, sizes = np.ones(program.width), np.abs(np.concatenate([value, program.scale]))
    if sizes.min() < _SMALL or sizes.max() > _LARGE:
        unit = _power_of_ten(program.scale)
        value = value * unit[column]
        largest = np.zeros(program.height)
        np.maximum.at(largest, row, np.abs(value))
        value /= _power_of_ten(largest)[row]
    side = -sums(row, np.where(column == ONE, value, 0), program.height)
    kept = (column != ONE) & (np.abs(value) > _DROPPED)
    matrix = Forms(program.height, row[kept], column[kept], value[kept])
    cost = sums(objective.column, objective.value, program.width) * unit
    return Numbers(matrix, program.sense, side, cost, unit)


def _power_of_ten(sizes: Floats) -> Floats:
    return 10.0 ** np.round(np.log10(np.where(sizes > 0, sizes, 1.0)))

"""A scaled copy of a program, loaded into HiGHS. Whatever it returns is only a proposal."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Mask, sums
from lpbounds.deadline import Deadline
from lpbounds.lp.driver import Driver, Status, require
from lpbounds.lp.forms import ONE, Forms
from lpbounds.lp.program import TINIEST_SCALE, Program

# HiGHS drops smaller entries with a warning, and we want to see no warning from it.
_SMALLEST_ENTRY = 1e-11
_PRIMAL_SIMPLEX, _DUAL_SIMPLEX = 4, 1
# The plainest pricing takes no more steps on these programs, and each step is cheaper.
_DANTZIG = 0
# From this size, the basis for one kind of variable is a worse start for another than none.
_COLD_START_ROWS = 5000


@dataclass(frozen=True, eq=False)
class Proposal:
    """In the units of the program. If it is infeasible, `duals` is a Farkas ray, or zero."""

    status: Status
    duals: Floats
    point: Floats | None


class Basis(NamedTuple):
    shape: tuple[int, int]
    statuses: Any


class Algorithm(Enum):
    SIMPLEX = auto()
    # Without presolve, a run that the time limit stops still leaves usable duals.
    INTERIOR = auto()
    PRESOLVED_INTERIOR = auto()
    # Iterative solves in place of a factorisation, which rows that span all blocks would fill.
    ITERATIVE_INTERIOR = auto()


class ScaledModel:
    """One loaded model. With the simplex method, each solve starts from the basis of the last."""

    def __init__(self, program: Program, algorithm: Algorithm = Algorithm.SIMPLEX) -> None:
        self._program = program
        self._algorithm, self._interior = algorithm, algorithm is not Algorithm.SIMPLEX
        value = program.significant_value
        variable = (program.column != ONE) & (value != 0)
        self._used = np.flatnonzero(sums(program.column, variable, program.width))
        self._column_scale = _power_of_two(program.scale)
        scaled = value * self._column_scale[program.column]
        largest = np.zeros(program.height)
        np.maximum.at(largest, program.row, np.abs(scaled))
        self._row_scale = 1 / np.maximum(_power_of_two(largest), TINIEST_SCALE)
        scaled *= self._row_scale[program.row]
        side = -sums(program.row, np.where(program.column == ONE, scaled, 0), program.height)
        self._lower = np.where(program.sense < 0, -np.inf, side)
        self._upper = np.where(program.sense > 0, np.inf, side)
        self._shape, self._groups_asked = (program.height, len(self._used)), set[str]()
        self._driver = Driver()
        self._highs = self._driver.highs
        self._driver.set(small_matrix_value=1e-12, parallel="off")
        self._load(scaled, variable & (np.abs(scaled) > _SMALLEST_ENTRY))

    def minimise(self, objective: Forms, deadline: Deadline) -> Proposal:
        program, highs = self._program, self._highs
        if not len(self._used):
            return Proposal(Status.UNFINISHED, np.zeros(program.height), None)
        cost = (sums(objective.column, objective.value, program.width) * self._column_scale)[
            self._used
        ]
        unit = float(_power_of_two(np.abs(cost).max(keepdims=True))[0])
        require(highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost / unit))
        self._choose_start(objective)
        status = self._run(deadline)
        if status is Status.INFEASIBLE:
            return Proposal(status, self._farkas_ray(deadline), None)
        solution = highs.getSolution()
        duals, point = np.zeros(program.height), None
        if solution.dual_valid:
            duals = np.array(solution.row_dual) * self._row_scale * unit
        if solution.value_valid:
            point = np.zeros(program.width)
            point[self._used] = np.array(solution.col_value) * self._column_scale[self._used]
            point[ONE] = 1
        return Proposal(status, duals, point)

    @property
    def basis(self) -> Basis:
        return Basis(self._shape, self._highs.getBasis())

    def start_from(self, basis: Basis) -> None:
        """Take over the basis of a model with the same shape, such as the last point of a sweep."""
        if basis.statuses.valid and basis.shape == self._shape:
            self._highs.setBasis(basis.statuses)

    def relax(self, dropped: Mask | None = None, slack: float = 0) -> None:
        """Ignore the `dropped` rows and loosen the rest by `slack`. With no argument, undo both."""
        lower, upper = self._lower - slack, self._upper + slack
        if dropped is not None:
            lower[dropped], upper[dropped] = -np.inf, np.inf
        self._set_sides(lower, upper)

    def endless_columns(self, among: Mask, deadline: Deadline) -> Mask:
        """Which of these columns can grow without end: the support of the recession cone."""
        count = len(self._used)
        every = np.arange(count, dtype=np.int32)
        self._set_sides(
            *(np.where(np.isinf(side), side, 0.0) for side in (self._lower, self._upper))
        )
        require(self._highs.changeColsBounds(count, every, np.zeros(count), np.ones(count)))
        endless = among.copy()
        endless[self._used] = False
        while (open_ := np.flatnonzero(among & ~endless)).size:
            growth = Forms.of(open_) * (-1 / self._column_scale[open_])
            point = self.minimise(growth.total(), deadline).point
            found = among & ~endless
            if point is not None:
                found &= point > 1e-9 * self._column_scale
            if not found.any():
                break
            endless |= found
        require(self._highs.changeColsBounds(count, every, np.zeros(count), np.full(count, np.inf)))
        self.relax()
        return endless

    def _load(self, scaled: Floats, sent: Mask) -> None:
        program = self._program
        renumbered = np.zeros(program.width, dtype=np.int32)
        renumbered[self._used] = np.arange(len(self._used))
        starts = np.searchsorted(program.row[sent], np.arange(program.height)).astype(np.int32)
        count, entries = len(self._used), int(sent.sum())
        require(self._highs.addVars(count, np.zeros(count), np.full(count, np.inf)))
        matrix = (entries, starts, renumbered[program.column[sent]], scaled[sent])
        require(self._highs.addRows(program.height, self._lower, self._upper, *matrix))
        assert (self._highs.getNumRow(), self._highs.getNumNz()) == (program.height, entries)

    def _choose_start(self, objective: Forms) -> None:
        groups = self._program.columns.groups_of(objective.column[objective.column != ONE])
        new_kind = groups and self._groups_asked and groups.isdisjoint(self._groups_asked)
        if new_kind and self._program.height > _COLD_START_ROWS:
            self._highs.clearSolver()
        self._groups_asked |= groups

    def _run(self, deadline: Deadline) -> Status:
        if self._interior:
            presolve = "on" if self._algorithm is Algorithm.PRESOLVED_INTERIOR else "off"
            self._driver.set(run_crossover="off", presolve=presolve, ipm_optimality_tolerance=1e-6)
            # hipo comes with highspy-extras, which some platforms lack.
            factorise = self._algorithm is not Algorithm.ITERATIVE_INTERIOR
            if factorise and self._driver.accepts("solver", "hipo"):
                self._driver.set(hipo_system="augmented", hipo_ordering="amd")
            else:
                self._driver.set(solver="ipx")
            return self._driver.run(deadline)
        # After a change of objective the old basis is still primal feasible.
        warm = self._highs.getBasis().valid
        self._driver.set(
            simplex_scale_strategy=0,
            simplex_primal_edge_weight_strategy=_DANTZIG,
            solver="simplex",
            simplex_strategy=_PRIMAL_SIMPLEX if warm else _DUAL_SIMPLEX,
        )
        status = self._driver.run(deadline)
        if status in (Status.UNFINISHED, Status.INFEASIBLE) and not deadline.passed:
            # Presolve and an old basis both go wrong at times on stiff programs.
            self._highs.clearSolver()
            self._driver.set(presolve="off", simplex_strategy=_DUAL_SIMPLEX)
            status = self._driver.run(deadline)
        return status

    def _farkas_ray(self, deadline: Deadline) -> Floats:
        ray = None if self._interior else self._driver.farkas_ray(deadline)
        return np.zeros(self._program.height) if ray is None else np.array(ray) * self._row_scale

    def _set_sides(self, lower: Floats, upper: Floats) -> None:
        every = np.arange(len(lower), dtype=np.int32)
        require(self._highs.changeRowsBounds(len(lower), every, lower, upper))


def _power_of_two(sizes: Floats) -> Floats:
    """Scaling by powers of two changes no digit."""
    return np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))

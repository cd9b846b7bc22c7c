"""`formulate`: the linear program itself, to print, extend and solve."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from lpbounds.bounds import moment_bounds, region_bounds
from lpbounds.bounds.ledger import LOWER, UPPER, Goal
from lpbounds.bounds.options import Names, as_one_program, check_budget, check_options
from lpbounds.bounds.session import Session
from lpbounds.bounds.tightening import solver_for, tighten
from lpbounds.constraints.families import Relaxation
from lpbounds.constraints.variables import Coverage
from lpbounds.deadline import Deadline
from lpbounds.errors import InputError, unknown_name
from lpbounds.files import write_whole
from lpbounds.lp.solver import InfeasibleError, Solver
from lpbounds.net.model import Net
from lpbounds.net.phases import expand_phases
from lpbounds.net.problem import MeasureTexts, pose
from lpbounds.regions.atlas import Atlas
from lpbounds.regions.selection import Selector
from lpbounds.results import Bounds
from lpbounds.results.table import Table, Tabular

_SENSES = ("max", "min")


def formulate(
    net: Net,
    measures: MeasureTexts = None,
    *,
    method: str = "liu",
    assume: Names = (),
    without: Names = (),
    region_size: int | None = None,
    regions: Iterable[Names] = (),
) -> "Formulation":
    """The linear program of one method: "operational", "liu" or "regions". See `bound`."""
    problem = expand_phases(pose(net, measures))
    options = check_options(
        problem.net, as_one_program(method), without, assume, region_size, regions
    )
    session = Session(problem, options, Deadline())
    return Formulation(session, full_program(session))


def full_program(session: Session, *, lean: bool = False) -> Relaxation:
    """Every family of the session's method in one program, with no time limit on the choice."""
    method, atlas = session.options.method, None
    session.check_assumptions()
    if method != "operational":
        moment_bounds.prove_stable(session, session.deadline)
    if method == "regions":
        levels = region_bounds.region_levels(session, Selector(session.facts), session.deadline)
        atlas = Atlas(session.facts, deque(levels, maxlen=1)[0])
    session.time_passes = bool(np.isfinite(session.facts.throughput_limit).all())
    return session.relax(
        Coverage(session.pairs, atlas, session.averages),
        session.options.families(method),
        lean=lean,
    )


class Formulation(Tabular):
    """A linear program that the long-run averages of a net satisfy."""

    def __init__(self, session: Session, relaxation: Relaxation) -> None:
        self._session, self._relaxation = session, relaxation

    @property
    def regions(self) -> dict[str, list[str]]:
        """The places of each region, in the order in which the names of its states list them."""
        atlas = self._relaxation.variables.coverage.atlas
        return {f"R{r + 1}": atlas.describe(r) for r in range(len(atlas.chains))} if atlas else {}

    def to_pyomo(self, objective: str | None = None, sense: str = "max") -> Any:
        """A Pyomo model with one indexed `Constraint` a family, in the units of the net.

        Its objective is one of this formulation's measures: by default the first that is linear.
        """
        import pyomo.environ as pyo

        from lpbounds.lp import pyomo_model

        program, objective = self._relaxation.program, self._objective(objective, sense)
        model = pyomo_model.to_pyomo(program, self._session.problem.net.name)
        if objective is not None:
            form = self._relaxation.variables.of_linears(
                [self._session.problem.measures[objective].linear]
            )
            model.objective = pyo.Objective(
                expr=pyomo_model.to_expression(form, model, program),
                sense=pyo.maximize if sense == "max" else pyo.minimize,
            )
        return model

    def write(
        self, path: str | os.PathLike[str], objective: str | None = None, sense: str = "max"
    ) -> list[str]:
        """Write the program as an .lp or .mps file, with the objective chosen as in `to_pyomo`.

        Returns what its user should know, such as assumptions; the file says the same.
        """
        from lpbounds.lp import lp_file

        session, form = self._session, lp_file.format_of(os.fspath(path))
        objective = self._objective(objective, sense)
        if objective is None:
            raise InputError("a ratio cannot be a linear objective. Choose another measure.")
        cost = self._relaxation.variables.of_linears([session.problem.measures[objective].linear])
        notes = [*session.notes, *(f"Assumed: {name}." for name in session.assumed)]
        remarks = [
            f"{session.problem.net.name}: {sense} {objective}, by method {session.options.method}",
            *notes,
            *(f"Region {name}: {', '.join(places)}" for name, places in self.regions.items()),
        ]
        text, advice = lp_file.render(self._relaxation.program, cost, sense, form, remarks)
        write_whole(path, text)
        return [*notes, *advice]

    def solve(self, model: Any = None, *, time: float = float("inf")) -> Bounds:
        """Certified bounds of every measure, from this program or from its edited Pyomo model.

        Rows that you added are taken on trust, and the result says so.
        """
        check_budget(time, None)
        relaxation, session = self._relaxation, self._session.restarted(Deadline(time))
        goals = [
            Goal(each, sign) for sign in (LOWER, UPPER) for each in session.ledger.open_subjects()
        ]
        solver = (
            solver_for(session, relaxation, len(goals))
            if model is None
            else self._edited(session, model)
        )
        deque(
            tighten(session, relaxation, goals, session.options.method, session.deadline, solver),
            maxlen=0,
        )
        return session.result(session.options.method)

    def _objective(self, objective: str | None, sense: str) -> str | None:
        measures = self._session.problem.measures
        if sense not in _SENSES:
            raise unknown_name("sense", sense, _SENSES)
        if objective is None:
            objective = next((text for text, each in measures.items() if not each.ratios), None)
        elif objective not in measures:
            raise unknown_name(
                "measure", objective, measures, "pass the objective to formulate() too"
            )
        elif measures[objective].ratios:
            raise InputError(f"{objective} is a ratio, so it cannot be a linear objective.")
        return objective

    def _edited(self, session: Session, model: Any) -> Solver:
        from lpbounds.lp.forms import Forms
        from lpbounds.lp.pyomo_model import edited_families, from_pyomo

        own = self._relaxation.program
        program = from_pyomo(model, own)
        if changed := edited_families(program, own):
            session.assumptions.append(
                f"the rows that you added or changed hold: {', '.join(changed)}"
            )
        solver = Solver(program)
        try:
            solver.minimise(Forms.zeros(1), session.deadline)
        except InfeasibleError as conflict:
            raise InputError(
                f"the edited model is infeasible: the rows {conflict.names} conflict."
            ) from None
        return solver

    def _tables(self) -> Iterator[Table]:
        program = self._relaxation.program
        counts = {family: int(program.rows_of(family).sum()) for family, _ in program.blocks}
        yield Table(
            f"{self._session.problem.net.name}: {program.width - 1} variables, "
            f"{program.height} rows (method {self._session.options.method})",
            ["family", "rows"],
            [[family, str(count)] for family, count in counts.items() if count],
            "lr",
            [
                (
                    "Left out",
                    [f"{name}: {reason}" for name, reason in self._session.left_out.items()],
                )
            ],
        )

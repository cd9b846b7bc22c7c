"""`formulate`: the linear program itself, to print, extend and solve."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lpbounds.arrays import sums
from lpbounds.bounds.intervals.offers import LOWER, UPPER, Goal
from lpbounds.bounds.options import Names
from lpbounds.bounds.request import Request, as_one_program, check_budget
from lpbounds.bounds.session import Session
from lpbounds.bounds.techniques.regions.levels import widest_regions
from lpbounds.bounds.techniques.stability import prove_stable
from lpbounds.bounds.techniques.sums import one_coverage
from lpbounds.bounds.tightening import Tightener
from lpbounds.constraints.families import Relaxation
from lpbounds.constraints.variables import Coverage
from lpbounds.deadline import Deadline
from lpbounds.errors import InputError, unknown_name
from lpbounds.files import write_whole
from lpbounds.lp.forms import Forms
from lpbounds.lp.solver import InfeasibleError, Solver
from lpbounds.net.model import Net
from lpbounds.net.problem import MeasureTexts
from lpbounds.regions.atlas import Atlas
from lpbounds.results import Bounds, Interval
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
    """The linear program of one method: "operational", "liu", "regions" or "sums". See `bound`."""
    method = as_one_program(method)
    session = Request(measures, method, 0, assume, without, region_size, list(regions)).session(net)
    return Formulation(session, full_program(session))


def full_program(session: Session, *, lean: bool = False) -> Relaxation:
    """Every family of the session's method in one program."""
    method = session.options.method
    session.check_net()
    proof = "workload" if session.facts.delayed.any() else "stability"
    if method != "operational" and session.allows(proof):
        prove_stable(session, session.deadline)
    if method == "sums":
        return session.relax(one_coverage(session), session.options.families(method))
    atlas = Atlas(session.facts, widest_regions(session)) if method == "regions" else None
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

        Rows that you added are taken on trust, and the result says so. An objective that is none
        of the measures is bounded from both sides too, under a name such as "model.objective".
        """
        check_budget(time, None)
        session = self._session.restarted(Deadline(time))
        subjects, method = session.ledger.open_subjects(), session.options.method
        goals = [Goal(each, sign) for sign in (LOWER, UPPER) for each in subjects]
        own: dict[str, Interval] = {}
        if model is None:
            tightener = Tightener(session, self._relaxation, method, len(goals))
        else:
            tightener, own = self._edited(session, model)
        deque(tightener.attempts(goals, session.deadline), maxlen=0)
        result = session.result()
        return replace(result, measures={**result.measures, **own})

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

    def _edited(self, session: Session, model: Any) -> tuple[Tightener, dict[str, Interval]]:
        """The model's rows, loaded, and the bounds of the objectives that the user wrote."""
        from lpbounds.lp.pyomo_model import edited_families, from_pyomo

        program, objectives = from_pyomo(model, self._relaxation.program)
        if changed := edited_families(program, self._relaxation.program):
            session.assumptions.append(
                f"the rows that you added or changed hold: {', '.join(changed)}"
            )
        solver, method, own = Solver(program), session.options.method, {}
        with session.solving(solver):
            try:
                solver.minimise(Forms.zeros(1), session.deadline)
            except InfeasibleError as conflict:
                if not changed:
                    raise
                raise InputError(
                    f"the edited model is infeasible: the rows {conflict.names} conflict."
                ) from None
            for name, form in objectives.items():
                if not self._is_measure(form, program.width):
                    low, high = (solver.minimise(each, session.deadline) for each in (form, -form))
                    own[f"model.{name}"] = Interval(
                        low.bound + 0.0, 0.0 - high.bound, method, method
                    )
        edited: Relaxation = replace(self._relaxation, program=program, rebuild=lambda: edited)
        return Tightener(session, edited, method, solver=solver), own

    def _is_measure(self, form: Forms, width: int) -> bool:
        linears = [
            each.linear for each in self._session.problem.measures.values() if not each.ratios
        ]
        measures = self._relaxation.variables.of_linears(linears)
        # Only a measure with the same weighted sum can be the same form.
        probe = np.sqrt(np.arange(2, width + 2))
        near = np.flatnonzero(np.isclose(measures.at(probe), form.at(probe)[0], atol=0))
        wanted, alike = sums(form.column, form.value, width), (measures[k] for k in near[:, None])
        return any(np.array_equal(sums(each.column, each.value, width), wanted) for each in alike)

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

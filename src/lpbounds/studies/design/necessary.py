"""What no design can do without, from the operational laws.

Give each free transition the whole range of its rate. The laws then hold for every design, for
they no longer fix the routing of a race. If the targets force transition t to fire at least
x[t] times a unit of time, and b[t] of its servers are busy, the enabling law says

    rate[t] >= x[t] / b[t],

where b[t] / x[t] is the mean service time. The laws are linear in b, and this is convex.
CVXPY finds the optimum. The curves are then replaced by tangents near it, which lie below them,
and that linear program is certified like any other: a poor optimum only weakens the bound.
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lpbounds.arrays import Floats, floats, ints
from lpbounds.bounds.bounder import Bounder
from lpbounds.bounds.formulation import full_program
from lpbounds.bounds.intervals.offers import LOWER, Goal, Offer
from lpbounds.bounds.request import Request
from lpbounds.bounds.session import Session
from lpbounds.deadline import Deadline
from lpbounds.errors import NotApplicableError
from lpbounds.lp.certificate import TERM_ROUNDINGS
from lpbounds.lp.forms import ONE, Forms, Rows
from lpbounds.lp.program import Program
from lpbounds.lp.solver import InfeasibleError, Solver
from lpbounds.net.expression import Range
from lpbounds.net.measures import Linear, Throughput
from lpbounds.net.phases import expand_phases
from lpbounds.net.problem import Problem, pose
from lpbounds.process_settings import harmless_warnings_ignored
from lpbounds.results.table import number_text
from lpbounds.rounding import lowered, raised
from lpbounds.structure import Structure
from lpbounds.studies.design.requirements import Requirements

# Where the tangents touch, as multiples of the busy servers at the optimum.
_TOUCHES = (1, 0.9999, 1.0001, 0.99, 1.01, 0.8, 1.25, 0.3, 3)


class Necessary(NamedTuple):
    """No design costs less than `budget`. `rates` is the optimum of the relaxation, if found."""

    budget: float
    rates: Floats | None


def refuse_if_unreachable(wanted: Requirements, request: Request, deadline: Deadline) -> None:
    """Raise if an upper bound over all permitted rates at once lies below a target."""
    request = replace(request, region_size=None, regions=())
    narrowed = Bounder().narrow(_ranged(wanted, wanted.high), request, deadline)
    bounds = narrowed.bounds
    for text, level in wanted.targets.items():
        if bounds[text].upper < level:
            most = number_text(bounds[text].upper, direction=1)
            remedy = "Lower the target, widen a limit, or free a fixed rate."
            raise NotApplicableError(
                f"the target cannot be reached: {text} is at most {most}, not {level:g}, whatever "
                f"rates are chosen. {remedy if bounds[text].upper else 'Try `lpbounds check`.'}"
            )
    narrowed.unless_interrupted()


def least_budget(
    wanted: Requirements, request: Request, cap: float, deadline: Deadline
) -> Necessary:
    """A design either costs more than `cap`, or has no rate above cap / cost, which limits all."""
    floor = _least_cost_of(wanted, wanted.low)
    high = np.clip(raised(cap / wanted.cost, TERM_ROUNDINGS), wanted.low, wanted.high)
    problem = expand_phases(_ranged(wanted, high))
    options = replace(request, region_size=None, regions=()).options(problem.net)
    session = Session(problem, options, Deadline(), Structure(problem.net, deadline))
    try:
        budget, rates = _Laws(wanted, session, high, deadline).least_cost()
    except InfeasibleError:
        return Necessary(floor, None)
    return Necessary(max(floor, min(cap, budget)), rates)


def _least_cost_of(wanted: Requirements, rates: Floats) -> float:
    return lowered(float(wanted.cost @ rates), len(rates) + TERM_ROUNDINGS)


def _ranged(wanted: Requirements, high: Floats) -> Problem:
    problem = pose(wanted.net, list(wanted.targets))
    transitions = list(problem.net.transitions)
    for t, *limits in zip(wanted.free.values(), wanted.low.tolist(), high.tolist(), strict=True):
        transitions[t] = replace(transitions[t], rate=Range(*limits))
    ranged = replace(problem.net, transitions=tuple(transitions))
    return Problem(ranged, problem.measures)


class _Target(NamedTuple):
    """A bound that holds for every design that counts, so the ledger's ties may spread it."""

    level: float

    def proves(self, goal: Goal) -> float:
        return self.level


class _Laws:
    """The operational program with the targets as rows, and a column for each free rate."""

    def __init__(
        self, wanted: Requirements, session: Session, high: Floats, deadline: Deadline
    ) -> None:
        self._wanted, self._deadline = wanted, deadline
        self._relaxation = full_program(session)
        v, self._free = self._relaxation.variables, ints(wanted.free.values())
        self._rate = v.columns.add("rate", high, list(wanted.free))
        self._busy = v.busy[self._free]
        self._most_busy = np.maximum(v.facts.most_busy[self._free], 1)  # It is 0 for a dead one.
        targets = [each.linear for each in session.problem.measures.values()]
        self._ledger = session.ledger
        for form, level in zip(targets, wanted.targets.values(), strict=True):
            self._ledger.record(Offer(Goal(form, LOWER), level, "target", _Target(level)))
        self._rows = [
            v.of_linears(targets) >= floats(wanted.targets.values()),
            self._rate >= wanted.low,
            self._rate >= v.throughput[self._free] * (1 / self._most_busy),
        ]

    def least_cost(self) -> tuple[float, Floats | None]:
        program = self._program([])
        load = self._least_throughputs(program)
        cost = (self._rate * self._wanted.cost).total()
        optimum = self._convex_optimum(program, load)
        busy = np.minimum(self._most_busy, 1) if optimum is None else self._busy.at(optimum)
        tangents = [
            self._rate >= (2 - self._busy * (1 / touch)) * (load / touch)
            for touch in np.outer(_TOUCHES, np.maximum(busy, 1e-9))
        ]
        bound = Solver(self._program(tangents)).minimise(cost, self._last_word()).bound
        # If the time runs out, it still holds that no more than all servers are busy.
        plain = _least_cost_of(self._wanted, np.maximum(load / self._most_busy, self._wanted.low))
        bound = max(bound, plain)
        return bound, None if optimum is None else np.maximum(self._rate.at(optimum), 0)

    def _last_word(self) -> Deadline:
        """Loading CVXPY can use up a short budget, and the proof takes only a moment more."""
        return Deadline(max(self._deadline.remaining, 0.5))

    def _program(self, more: list[Rows]) -> Program:
        families = defaultdict[str, list[Rows]](list)
        for family, rows in self._relaxation.program.blocks:
            families[family].append(rows)
        return Program(
            self._relaxation.variables.columns, {**families, "design": self._rows + more}
        )

    def _least_throughputs(self, program: Program) -> Floats:
        """Those tied to a target follow from it; for the rest, one solve serves each class."""
        v, solver, deadline = self._relaxation.variables, Solver(program), self._last_word()
        least = []
        solved: dict[int, float] = {}
        for t in self._free.tolist():
            u, ratio = v.facts.ties[t]
            known = self._ledger.interval(Linear.of(Throughput(t)))[0]
            if not known and u not in solved and not deadline.passed:
                solved[u] = max(0.0, solver.minimise(v.throughput[np.array([u])], deadline).bound)
            least.append(known or solved.get(u, 0.0) * ratio)
        return floats(least)

    def _convex_optimum(self, program: Program, load: Floats) -> Floats | None:
        """Whatever point Clarabel ends at. CVXPY gives none if it is infeasible or has failed."""
        import cvxpy as cp

        scaled = cp.Variable(program.width, nonneg=True)

        def affine(forms: Forms) -> Any:
            entries = forms.value * program.scale[forms.column], (forms.row, forms.column)
            return sparse.csr_array(entries, shape=(forms.size, program.width)) @ scaled

        sizes = np.zeros(program.height)
        np.maximum.at(sizes, program.row, np.abs(program.value) * program.scale[program.column])
        rows, sense = program.forms * (1 / np.where(sizes > 0, sizes, 1)), program.sense
        laws = [scaled[ONE] == 1, affine((rows * sense)[sense != 0]) >= 0]
        if (sense == 0).any():
            laws.append(affine(rows[sense == 0]) == 0)
        if (loaded := load > 0).any():
            speed = affine(self._rate[loaded] * (1 / load[loaded]))
            laws.append(speed >= cp.inv_pos(affine(self._busy[loaded])))
        cost = self._wanted.cost
        unit = float(cost @ load) or float(cost @ self._rate.at(program.scale))
        problem = cp.Problem(cp.Minimize(cp.sum(affine(self._rate * (cost / unit)))), laws)
        try:
            with harmless_warnings_ignored:
                problem.solve(solver=cp.CLARABEL, time_limit=self._last_word().remaining)
        except cp.SolverError:
            return None
        found = scaled.value is not None and np.isfinite(scaled.value).all()
        return scaled.value * program.scale if found else None

"""Bounds of one net after another, each starting from what the last one left."""

from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module

from lpbounds.bounds.bound import narrow
from lpbounds.bounds.formulation import full_program
from lpbounds.bounds.ledger import LOWER, UPPER, Goal
from lpbounds.bounds.options import Names, Options, check_options, stopping_gap
from lpbounds.bounds.session import Session
from lpbounds.bounds.tightening import solver_for, tighten
from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.lp.solver import Solver
from lpbounds.net.model import Net
from lpbounds.net.phases import expand_phases
from lpbounds.net.problem import MeasureTexts, Problem, pose
from lpbounds.results import Bounds
from lpbounds.structure import Structure

# Building a program cannot be stopped half-way, so larger nets are left to `narrow`, which can.
_WARM_ELEMENTS = 200


@dataclass(frozen=True)
class Request:
    """The arguments of `bound`, but for the net and the time."""

    measures: MeasureTexts = None
    method: str = "auto"
    gap: float | None = None
    assume: Names = ()
    without: Names = ()
    region_size: int | None = None
    regions: Sequence[Names] = ()

    def posed(self, net: Net) -> tuple[Problem, Options]:
        problem = expand_phases(pose(net, self.measures))
        return problem, check_options(
            problem.net, self.method, self.without, self.assume, self.region_size, self.regions
        )

    @property
    def stopping_gap(self) -> float:
        return stopping_gap(self.gap, self.method)


class Bounder:
    """Keeps the structural facts and the simplex basis of the last net. For one thread only."""

    def __init__(self) -> None:
        self._structure: Structure | None = None
        self._structure_seconds = 0.0
        self._solver: Solver | None = None
        self._backwards = False

    def prepare(self, request: Request) -> None:
        """Load SciPy, which would use up the whole of a short budget."""
        if request.method != "operational":
            import_module("lpbounds.markov.whole_chain")

    def bound(self, net: Net, request: Request, seconds: float) -> Bounds:
        self.prepare(request)
        deadline = Deadline(seconds)
        problem, options = request.posed(net)
        structure = None
        # Facts that were proved in a hurry may be weak, so with much more time start afresh.
        if self._structure and seconds <= 2 * self._structure_seconds:
            structure = self._structure.carried_to(problem.net, deadline.share(0.9))
        self._structure_seconds = min(seconds, self._structure_seconds) if structure else seconds
        session = Session(problem, options, deadline, request.stopping_gap, structure)
        self._structure = session.structure
        if _is_one_small_program(session):
            return self._solve_warm(session)
        bounds = narrow(session)
        if session.interrupted:
            raise KeyboardInterrupt
        return bounds

    def _solve_warm(self, session: Session) -> Bounds:
        method, deadline = session.options.method, session.deadline
        with suppress(OutOfTime):
            relaxation = full_program(session)
            subjects = session.ledger.open_subjects()
            goals = [Goal(subject, sign) for sign in (UPPER, LOWER) for subject in subjects]
            solver = solver_for(session, relaxation, len(goals))
            if self._solver:
                solver.start_from(self._solver)
            # The basis is that of the last goal, so begin there.
            goals = goals[::-1] if self._backwards else goals
            deque(tighten(session, relaxation, goals, method, deadline, solver), maxlen=0)
            self._solver, self._backwards = solver, not (self._backwards or deadline.passed)
        if deadline.passed:
            session.note("The time ran out. The intervals hold; more time may narrow them.")
        return session.result(method)


def _is_one_small_program(session: Session) -> bool:
    """Whether the method does nothing but solve `full_program`."""
    net = session.problem.net
    return (
        session.options.method in ("operational", "liu")
        and len(net.places) + len(net.transitions) <= _WARM_ELEMENTS
        and session.facts.immediates_stop
        and not session.averages
    )

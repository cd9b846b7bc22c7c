"""The steps of an explanation, in an order that leaves something useful whenever time ends."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from lpbounds.bounds.bound import DEFAULT_TIME
from lpbounds.bounds.formulation import full_program
from lpbounds.bounds.options import Names, check_budget, check_options
from lpbounds.bounds.scheduler import Scheduler, Task
from lpbounds.bounds.session import Session
from lpbounds.bounds.tightening import solver_for
from lpbounds.constraints.variables import Extent
from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.errors import InputError, LimitError, NotApplicableError
from lpbounds.lp.solver import InfeasibleError, Solver
from lpbounds.net.model import Net
from lpbounds.net.phases import expand_phases
from lpbounds.net.problem import MeasureTexts, Problem, pose
from lpbounds.structure import Structure
from lpbounds.studies.explain.bottleneck import Bottleneck, bottleneck_of
from lpbounds.studies.explain.derivatives import Derivative, derivative
from lpbounds.studies.explain.knobs import knobs
from lpbounds.studies.explain.narrowing import Step, narrowing
from lpbounds.studies.explain.optimum import SIDES, Optimum, Subject, optimum
from lpbounds.studies.explain.proof import Proof, plain_proof, thinned_proof
from lpbounds.studies.explain.result import Explanation, Side

_LAWS = "laws"
_TITLES = {
    _LAWS: "the rows that need no moment variables",
    "operational": "the operational program",
    "liu": "Liu's program",
    "regions": "the program with regions",
}


def explain(
    net: Net,
    measure: MeasureTexts = None,
    *,
    method: str = "liu",
    time: float = DEFAULT_TIME,
    assume: Names = (),
    without: Names = (),
    region_size: int | None = None,
    regions: Iterable[Names] = (),
) -> Explanation:
    """Why the bounds of one measure hold: bottleneck, proof, derivatives, and each family's part.

    The default measure is the throughput of the first timed transition to fire. `method` is
    "operational", "liu" or "regions", and the other options are those of `bound`. What does not
    fit in `time` seconds is left out, and the notes say so.

    >>> from lpbounds import example
    >>> why = explain(example("production_line"), method="operational")
    >>> print(why.upper.bottleneck)
    transition 't1'
    >>> [row.name for row in why.upper.rows]
    ['enabling_law[t1]', 'sample_path[t1]']
    """
    check_budget(time, None)
    deadline = Deadline(time)
    problem, structure = _posed(net, measure, deadline)
    method = "regions" if method == "auto" else method
    options = check_options(problem.net, method, without, assume, region_size, regions)
    inquiry = _Inquiry(net, Session(problem, options, deadline, structure=structure), list(SIDES))
    inquiry.run(inquiry.prove, inquiry.differentiate, inquiry.narrow)
    return inquiry.explanation()


def find_bottleneck(net: Net, measure: MeasureTexts, time: float) -> tuple[str, Side]:
    """Only the measure's text and its upper side, by Liu's program."""
    deadline = Deadline(time)
    problem, structure = _posed(net, measure, deadline)
    session = Session(problem, check_options(problem.net, "liu"), deadline, structure=structure)
    inquiry = _Inquiry(net, session, ["upper"])
    inquiry.run(inquiry.prove)
    return next(iter(problem.measures)), inquiry.finding().sides["upper"]


def _posed(net: Net, measure: MeasureTexts, deadline: Deadline) -> tuple[Problem, Structure]:
    problem = expand_phases(pose(net, measure))
    if measure and len(problem.measures) > 1:
        raise InputError("one measure is explained at a time, so give only one.")
    structure = Structure(problem.net, deadline.share(0.4))
    if not measure:
        text = f"throughput({_leading_transition(net, structure)})"
        problem = Problem(problem.net, {text: problem.measures[text]})
    return problem, structure


def _leading_transition(net: Net, structure: Structure) -> str:
    """Where work enters: the first timed transition that the initial tokens can fire, if any."""
    indexed, names = structure.net, list(net.transitions)

    def unfitness(t: int) -> tuple[bool, ...]:
        waits = any(indexed.initial[p] < need for p, need in indexed.transitions[t].inputs.items())
        return t in structure.dead, net.transitions[names[t]].immediate, waits

    return names[min(range(len(names)), key=unfitness)]


@dataclass(frozen=True)
class _Finding:
    """What one program gave. A side keeps its explanation from a simpler one that was as good."""

    stage: str
    subject: Subject
    solver: Solver
    optima: dict[str, Optimum]
    proofs: dict[str, Proof]
    sides: dict[str, Side]


class _Inquiry:
    """Its steps run on a worker thread, and only ever add whole results."""

    def __init__(self, net: Net, session: Session, sides: Sequence[str]) -> None:
        self._net, self._session, self._sides = net, session, sides
        self._finding: _Finding | None = None
        self._knobs = knobs(net)
        self._derivatives: list[Derivative] = []
        self._steps: list[Step] = []
        self._narrowed = False

    def run(self, *steps: Callable[[], Task]) -> None:
        """The caller returns at the deadline, even from a step that cannot stop."""

        def task() -> Task:
            for step in steps:
                with suppress(OutOfTime):
                    yield from step()

        scheduler = Scheduler(self._session.deadline)
        scheduler.add("explain", task())
        scheduler.run(lambda: False, lambda: None)

    def prove(self) -> Task:
        self._session.check_assumptions()
        method = self._session.options.method
        for stage in dict.fromkeys((_LAWS, "liu" if method == "regions" else method, method)):
            deadline = self._session.deadline.share(1 if stage == _LAWS else 0.6)
            with suppress(OutOfTime):
                self._solve(stage, self._subject(stage, deadline), deadline)
            yield None

    def differentiate(self) -> Task:
        if (found := self._finding) is None or not found.proofs:
            return
        deadline = self._session.deadline.share(0.7)
        binding = set(found.sides["upper"].bottleneck.transitions)
        for knob in sorted(self._knobs, key=lambda knob: knob.transition not in binding):
            self._derivatives.append(
                derivative(self._net, knob, found.proofs, found.solver, deadline)
            )
            yield None

    def narrow(self) -> Task:
        if (found := self._finding) is not None:
            limit, deadline = found.solver.limit, self._session.deadline
            for step in narrowing(found.subject, found.optima, limit, deadline):
                self._steps.append(step)
                yield None
            self._narrowed = True

    def finding(self) -> _Finding:
        if self._finding is None:
            raise LimitError("no program was solved in the time allowed. Give more --time.")
        return self._finding

    def explanation(self) -> Explanation:
        found = self.finding()
        session, atlas = found.subject.session, found.subject.relaxation.variables.extent.atlas
        position = {(knob.parameter, knob.transition): k for k, knob in enumerate(self._knobs)}
        return Explanation(
            net=self._net.name,
            measure=next(iter(session.problem.measures)),
            method=self._session.options.method,
            regions={f"R{r + 1}": atlas.describe(r) for r in range(len(atlas.chains))}
            if atlas
            else {},
            derivatives=tuple(
                sorted(self._derivatives, key=lambda d: position[d.parameter, d.transition])
            ),
            steps=tuple(self._steps),
            assumptions=tuple(session.assumptions),
            left_out=dict(session.left_out),
            notes=(*session.notes, *self._omissions(found)),
            **found.sides,
        )

    def _subject(self, stage: str, deadline: Deadline) -> Subject:
        session = self._session.restarted(deadline)
        session.left_out, options = dict(session.left_out), session.options
        if stage != _LAWS:
            session.options = replace(options, method=stage)
            return Subject(session, full_program(session))
        if not session.facts.immediates_stop:
            session.assumptions.append("time-passes")
        families = options.families("operational")
        families += [name for name in options.families(options.method) if name.endswith("_subnet")]
        return Subject(session, session.relax(Extent(averages=session.averages), families))

    def _solve(self, stage: str, subject: Subject, deadline: Deadline) -> None:
        deadline.check()
        solver = solver_for(subject.session, subject.relaxation, len(self._sides))
        try:
            optima = {side: optimum(subject, solver, SIDES[side], deadline) for side in self._sides}
        except InfeasibleError as conflict:
            subject.session.refute(conflict)
            raise NotApplicableError(
                "the linear program is too ill-conditioned to explain. Try a simpler --method."
            ) from None
        proofs, sides = {}, {}
        for side, best in optima.items():
            simpler = self._finding.sides[side] if self._finding else None
            if simpler and not _improves(best, simpler.bound):
                sides[side] = simpler
                if best.certificate is not None:
                    proofs[side] = plain_proof(best)
            elif best.certificate is None:
                sides[side] = Side(best.bound, Bottleneck("none"), (), {}, 0)
            else:
                proof = proofs[side] = thinned_proof(best, self._session.deadline.share(0.15))
                rows, is_ratio = tuple(proof.rows()), subject.quotient[1] is not None
                sides[side] = Side(best.bound, bottleneck_of(proof), rows, *proof.claim(), is_ratio)
        self._finding = _Finding(stage, subject, solver, optima, proofs, sides)

    def _omissions(self, found: _Finding) -> Iterator[str]:
        method, missing = self._session.options.method, len(self._knobs) - len(self._derivatives)
        if found.stage != method:
            yield (
                f"There was no time to solve {_TITLES[method]}, so this explains "
                f"{_TITLES[found.stage]}. Give more --time."
            )
        if missing and found.proofs:
            yield (
                f"There was no time for {missing} of the {len(self._knobs)} derivatives; those of "
                "the bottleneck came first."
            )
        if not self._narrowed:
            yield "There was no time to finish the table of families."


def _improves(best: Optimum, bound: float) -> bool:
    return best.sign * best.bound > best.sign * bound and not math.isclose(
        best.bound, bound, rel_tol=1e-7
    )

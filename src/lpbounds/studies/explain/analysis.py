"""The steps of an explanation, in an order that leaves something useful whenever time ends."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress

from lpbounds.bounds.bound import DEFAULT_TIME
from lpbounds.bounds.formulation import Formulation
from lpbounds.bounds.options import Names, as_one_program, check_budget, check_options
from lpbounds.bounds.scheduler import Scheduler, Task
from lpbounds.bounds.session import Session
from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.errors import InputError
from lpbounds.net.model import Net
from lpbounds.net.phases import expand_phases
from lpbounds.net.problem import MeasureTexts, Problem, pose
from lpbounds.structure import Structure
from lpbounds.studies.explain.derivatives import checked_derivative, dual_derivative
from lpbounds.studies.explain.knobs import Knob, knobs
from lpbounds.studies.explain.narrowing import Step, narrowing
from lpbounds.studies.explain.optimum import SIDES
from lpbounds.studies.explain.result import Derivative, Explanation, Side
from lpbounds.studies.explain.stages import TITLES, SolvedStage, findings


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
    method = as_one_program(method)
    options = check_options(problem.net, method, without, assume, region_size, regions)
    inquiry = _Inquiry(net, Session(problem, options, deadline, structure=structure), list(SIDES))
    return inquiry.run(inquiry.prove, inquiry.differentiate, inquiry.narrow, inquiry.check)


def find_bottleneck(net: Net, measure: MeasureTexts, time: float) -> tuple[str, Side]:
    """Only the measure's text and its upper side, by Liu's program."""
    deadline = Deadline(time)
    problem, structure = _posed(net, measure, deadline)
    session = Session(problem, check_options(problem.net, "liu"), deadline, structure=structure)
    inquiry = _Inquiry(net, session, ["upper"])
    explanation = inquiry.run(inquiry.prove)
    return explanation.measure, explanation.upper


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


class _Inquiry:
    """Its steps run on a worker thread, and only ever add whole results."""

    def __init__(self, net: Net, session: Session, sides: Sequence[str]) -> None:
        self._net, self._session, self._sides = net, session, sides
        self._finding: SolvedStage | None = None
        self._knobs = knobs(net)
        self._derivatives: dict[Knob, Derivative] = {}
        self._steps: list[Step] = []
        self._narrowed = False

    def run(self, *steps: Callable[[], Task]) -> Explanation:
        """Returns at the deadline or at Ctrl-C, even from a step that cannot stop."""

        def task() -> Task:
            for step in steps:
                with suppress(OutOfTime):
                    yield from step()

        scheduler = Scheduler(self._session.deadline)
        scheduler.add("explain", task())
        with suppress(KeyboardInterrupt):
            scheduler.run(lambda: False, lambda: None)
        return self._explanation(self._finding)

    def prove(self) -> Task:
        for found in findings(self._session, self._sides):
            self._finding = found
            yield None

    def differentiate(self) -> Task:
        return self._derive(dual_derivative, self._session.deadline.share(0.5))

    def narrow(self) -> Task:
        if (found := self._finding) is not None:
            deadline = self._session.deadline.share(0.4)
            for step in narrowing(found.subject, found.optima, deadline):
                self._steps.append(step)
                yield None
            self._narrowed = True

    def check(self) -> Task:
        return self._derive(checked_derivative, self._session.deadline)

    def _derive(
        self, method: Callable[[Net, Knob, SolvedStage, Deadline], Derivative], deadline: Deadline
    ) -> Task:
        if (found := self._finding) is None or not found.proofs:
            return
        part = found.sides["upper"].bottleneck
        binding = set(part.transitions)
        for knob in sorted(
            self._knobs, key=lambda k: (k.transition not in binding, k.transition != part.busiest)
        ):
            self._derivatives[knob] = method(self._net, knob, found, deadline)
            yield None

    def _explanation(self, found: SolvedStage | None) -> Explanation:
        session = found.subject.session if found else self._session
        ((text, structural),) = self._session.ledger.intervals().items()
        sides = {"lower": Side(structural.lower), "upper": Side(structural.upper)}
        derivatives = map(self._derivatives.get, self._knobs)
        return Explanation(
            net=self._net.name,
            measure=text,
            method=self._session.options.method,
            regions=Formulation(session, found.subject.relaxation).regions if found else {},
            derivatives=tuple(filter(None, derivatives)),
            steps=tuple(self._steps),
            assumptions=session.assumed,
            left_out=dict(session.left_out),
            notes=(*session.notes, *self._omissions(found)),
            **sides | (found.sides if found else {}),
        )

    def _omissions(self, found: SolvedStage | None) -> Iterator[str]:
        if found is None:
            yield (
                "There was no time to solve any program, so these bounds come from the structure "
                "alone, and are not explained. Give more --time."
            )
            return
        method, missing = self._session.options.method, len(self._knobs) - len(self._derivatives)
        if found.stage != method:
            yield (
                f"There was no time to solve {TITLES[method]}, so this explains "
                f"{TITLES[found.stage]}. Give more --time."
            )
        if missing and found.proofs:
            yield (
                f"There was no time for {missing} of the {len(self._knobs)} derivatives; those of "
                "the bottleneck come first."
            )
        if not self._narrowed:
            yield "There was no time to finish the table of families."

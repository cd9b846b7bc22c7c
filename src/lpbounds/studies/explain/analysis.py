"""The steps of an explanation, in an order that leaves something useful whenever time ends."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress

from lpbounds.bounds.bounder import Bounder
from lpbounds.bounds.formulation import Formulation
from lpbounds.bounds.options import Names
from lpbounds.bounds.request import DEFAULT_TIME, Request, as_one_program, check_budget
from lpbounds.bounds.scheduler import Job, Pause, Scheduler, Steps
from lpbounds.bounds.session import Session
from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.errors import InputError
from lpbounds.net.model import Net
from lpbounds.net.phases import expand_phases
from lpbounds.net.problem import MeasureTexts, Problem, pose
from lpbounds.net.replication.origin import TRANSITION, declaration_of
from lpbounds.results import Bounds
from lpbounds.structure import Structure
from lpbounds.studies.explain.derivatives import checked_derivative, dual_derivative
from lpbounds.studies.explain.knobs import Knob, knobs
from lpbounds.studies.explain.narrowing import Step, narrowing
from lpbounds.studies.explain.optimum import SIDES
from lpbounds.studies.explain.result import Derivative, Explanation, Side
from lpbounds.studies.explain.stages import TITLES, SolvedStage, findings
from lpbounds.studies.explain.typeset import side_text

# The share of the time for the interval as `bound` gives it.
_BOUND_SHARE = 0.15
_SAME = 1e-5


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
    "operational", "liu", "regions" or "sums", and the other options are those of `bound`. What
    does not fit in `time` seconds is left out, and the notes say so.

    >>> from lpbounds import example
    >>> why = explain(example("production_line"), method="operational")
    >>> print(why.upper.bottleneck)
    transition 't1'
    >>> [row.name for row in why.upper.rows]
    ['enabling_law[t1]', 'sample_path[t1]']
    """
    check_budget(time, None)
    request = Request(
        measure, as_one_program(method), 0, assume, without, region_size, list(regions)
    )
    inquiry = _inquiry(net, request, Deadline(time), list(SIDES))
    return inquiry.run(inquiry.prove, inquiry.differentiate, inquiry.narrow, inquiry.check)


def find_bottleneck(net: Net, measure: MeasureTexts, time: float) -> tuple[str, Side]:
    """Only the measure's text and its upper side, by Liu's program."""
    inquiry = _inquiry(net, Request(measure, "liu"), Deadline(time), ["upper"])
    explanation = inquiry.run(inquiry.prove)
    return explanation.measure, explanation.upper


def _inquiry(net: Net, request: Request, deadline: Deadline, sides: Sequence[str]) -> "_Inquiry":
    posed = pose(net, request.measures)
    if request.measures and len(posed.measures) > 1:
        raise InputError("one measure is explained at a time, so give only one.")
    problem = expand_phases(posed)
    structure = Structure(problem.net, deadline.share(0.4))
    if not request.measures:
        text = f"throughput({_leading_transition(net, structure)})"
        posed, problem = (
            Problem(each.net, {text: each.measures[text]}) for each in (posed, problem)
        )
    session = Session(problem, request.options(problem.net), deadline, structure)
    narrowed = Bounder().narrow(posed, request, deadline.share(_BOUND_SHARE), structure)
    if narrowed.interrupted:
        deadline.cancel()
    return _Inquiry(net, session, narrowed.bounds, sides)


def _leading_transition(net: Net, structure: Structure) -> str:
    """Where work enters: the first timed transition that the initial tokens can fire, if any."""
    indexed, names = structure.net, list(net.transitions)

    def unfitness(t: int) -> tuple[bool, ...]:
        waits = any(indexed.initial[p] < need for p, need in indexed.transitions[t].inputs.items())
        return t in structure.dead, net.transitions[names[t]].immediate, waits

    return declaration_of(net, TRANSITION, names[min(range(len(names)), key=unfitness)])


class _Inquiry:
    """Its steps run on a worker thread, and only ever add whole results."""

    def __init__(self, net: Net, session: Session, bounds: Bounds, sides: Sequence[str]) -> None:
        self._net, self._session, self._bounds, self._sides = net, session, bounds, sides
        self._finding: SolvedStage | None = None
        self._knobs = knobs(net)
        self._derivatives: dict[Knob, Derivative] = {}
        self._steps: list[Step] = []
        self._narrowed = False

    def run(self, *steps: Callable[[], Steps]) -> Explanation:
        """Until the steps end, the deadline passes, or Ctrl-C."""

        def in_turn() -> Steps:
            for step in steps:
                with suppress(OutOfTime):
                    yield from step()

        scheduler = Scheduler(self._session.deadline)
        scheduler.add(Job("explain", in_turn()))
        with suppress(KeyboardInterrupt):
            scheduler.run(lambda: False, lambda: None)
        return self._explanation(self._finding)

    def prove(self) -> Steps:
        self._session.check_net()
        for found in findings(self._session, self._sides):
            self._finding = found
            yield Pause()

    def differentiate(self) -> Steps:
        return self._derive(dual_derivative, self._session.deadline.share(0.5))

    def narrow(self) -> Steps:
        if (found := self._finding) is not None:
            deadline = self._session.deadline.share(0.4)
            for step in narrowing(found.subject, found.optima, deadline):
                self._steps.append(step)
                yield Pause()
            self._narrowed = True

    def check(self) -> Steps:
        return self._derive(checked_derivative, self._session.deadline)

    def _derive(
        self, method: Callable[[Net, Knob, SolvedStage, Deadline], Derivative], deadline: Deadline
    ) -> Steps:
        if (found := self._finding) is None or not found.proofs:
            return
        part = found.sides["upper"].bottleneck
        binding = set(part.transitions)
        for knob in sorted(
            self._knobs, key=lambda k: (k.transition not in binding, k.transition != part.busiest)
        ):
            self._derivatives[knob] = method(self._net, knob, found, deadline)
            yield Pause()

    def _explanation(self, found: SolvedStage | None) -> Explanation:
        session = found.subject.session if found else self._session
        ((text, interval),) = self._bounds.items()
        sides = {"lower": Side(interval.lower), "upper": Side(interval.upper)}
        derivatives = map(self._derivatives.get, self._knobs)
        return Explanation(
            net=self._net.name,
            measure=text,
            method=self._session.options.method,
            regions=Formulation(session, found.subject.relaxation).regions if found else {},
            derivatives=tuple(filter(None, derivatives)),
            steps=tuple(self._steps),
            assumptions=session.assumed if found else self._bounds.assumptions,
            left_out=dict(session.left_out),
            notes=(*session.notes, *self._omissions(found)),
            **sides | (found.sides if found else {}),
        )

    def _omissions(self, found: SolvedStage | None) -> Iterator[str]:
        if found is None:
            yield (
                "There was no time to solve any program in full, so these bounds are not "
                "explained. Give more --time."
            )
            return
        method, missing = self._session.options.method, len(self._knobs) - len(self._derivatives)
        if found.stage != method:
            yield (
                f"There was no time to solve {TITLES[method]}, so this explains "
                f"{TITLES[found.stage]}. Give more --time."
            )
        yield from self._beyond_the_rows(found)
        if missing and found.proofs:
            yield (
                f"There was no time for {missing} of the {len(self._knobs)} derivatives; those of "
                "the bottleneck come first."
            )
        if not self._narrowed:
            yield "There was no time to finish the table of families."

    def _beyond_the_rows(self, found: SolvedStage) -> Iterator[str]:
        (interval,) = self._bounds.values()
        scale = max(
            abs(side) for side in (0, interval.lower, interval.upper) if abs(side) < math.inf
        )
        for name, side in found.sides.items():
            sign, value = SIDES[name], getattr(interval, name)
            if sign * value > sign * side.bound + _SAME * scale:
                yield (
                    f"`lpbounds bound` proves a better {name} bound than these rows: "
                    f"{side_text(value, sign)}, by {getattr(interval, f'{name}_method')}."
                )

"""The one entry point that bounds a net. `bound` and every study go through it."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any, NamedTuple

from lpbounds.bounds.contradictions import uncrossed
from lpbounds.bounds.intervals.offers import Offer
from lpbounds.bounds.options import SYMMETRY, Options
from lpbounds.bounds.request import Request
from lpbounds.bounds.scheduler import Job, Scheduler
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import plan
from lpbounds.bounds.techniques import TECHNIQUES
from lpbounds.deadline import Deadline
from lpbounds.net.model import Net
from lpbounds.net.phases import expand_phases
from lpbounds.net.problem import Problem, pose
from lpbounds.results import Bounds, Interval
from lpbounds.results.table import number_text
from lpbounds.structure import Structure
from lpbounds.symmetry.counting import count_copies
from lpbounds.symmetry.group import Symmetry, find_symmetry

# Assembling and printing the result takes about this long for each measure.
_SECONDS_PER_MEASURE = 6e-5
# Of the time that is left: for whole delays, the search for symmetry, and counted copies.
_MEAN_TIMES_SHARE, _SYMMETRY_SHARE, _COUNTED_SHARE = 0.2, 0.3, 0.65
# Phases are not expanded if whole delays leave no relative width above this.
_CLOSED = 1e-5


class Narrowed(NamedTuple):
    """`sessions` has one for each form in which the net was bounded, the most detailed last."""

    bounds: Bounds
    sessions: tuple[Session, ...]
    interrupted: bool

    def offers(self, text: str, sign: int) -> tuple[Offer, ...]:
        """What proves one side of a measure. There are none if the structure alone does."""
        sides = (session.ledger.measure_side(text, sign) for session in reversed(self.sessions))
        return max(sides, key=lambda side: side.value).offers

    def unless_interrupted(self) -> "Narrowed":
        """For a study, which has more to give up at Ctrl-C than this one result."""
        if self.interrupted:
            raise KeyboardInterrupt
        return self


@dataclass
class _Memory:
    """What one net leaves for the next: its structure, the time that had, and hints."""

    structure: Structure | None = None
    seconds: float = 0.0
    hints: dict[Hashable, Any] = field(default_factory=dict)

    def session(
        self,
        problem: Problem,
        options: Options,
        deadline: Deadline,
        structure: Structure | None = None,
        symmetry: Symmetry | None = None,
    ) -> Session:
        seconds = deadline.remaining
        # Facts that were proved in a hurry may be weak, so with much more time start afresh.
        if not structure and self.structure and seconds <= 2 * self.seconds:
            structure = self.structure.carried_to(problem.net, deadline.share(0.9))
            seconds = min(seconds, self.seconds)
        session = Session(problem, options, deadline, structure, symmetry)
        self.structure, self.seconds, session.hints = session.structure, seconds, self.hints
        return session


class Bounder:
    """Bounds one net after another, each from where the last left off. For one thread only.

    `patience` is for a process that is about to end: see `Scheduler`.
    """

    def __init__(
        self, progress: Callable[[str], None] | None = None, patience: float = math.inf
    ) -> None:
        self._progress, self._patience = progress, patience
        self._detailed, self._by_means, self._counted = _Memory(), _Memory(), _Memory()

    def prepare(self, request: Request) -> None:
        """Load SciPy, which would use up the whole of a short budget."""
        if request.method != "operational":
            import_module("lpbounds.markov.whole_chain")

    def bound(self, net: Net, request: Request, seconds: float) -> Narrowed:
        deadline = Deadline(seconds)
        return self.narrow(pose(net, request.measures), request, deadline)

    def narrow(
        self,
        posed: Problem,
        request: Request,
        deadline: Deadline,
        structure: Structure | None = None,
    ) -> Narrowed:
        """Run the method until it is done, the deadline passes, or Ctrl-C.

        `structure` is that of the net with its phases expanded, if the caller has it.
        """
        problem = expand_phases(posed)
        options = request.options(problem.net)
        deadline = Deadline(deadline.remaining - _SECONDS_PER_MEASURE * len(problem.measures))
        auto, so_far = options.method == "auto", None
        if problem is not posed:
            # Phases hide the simple laws that whole delays obey, so those are solved as well.
            laws = replace(options, method="operational", gap=0, regions=(), whole_delays=auto)
            so_far = self._run(
                self._by_means.session(posed, laws, deadline.share(_MEAN_TIMES_SHARE))
            )
            if so_far.interrupted:
                return so_far
            if auto and all(_is_closed(interval) for interval in so_far.bounds.values()):
                return so_far._replace(bounds=replace(so_far.bounds, method="auto"))
        searching = deadline.share(_SYMMETRY_SHARE)
        symmetry = None if SYMMETRY in options.without else find_symmetry(problem, searching)
        if (
            auto
            and not options.regions
            and (counted := count_copies(problem, symmetry, searching)).copies
        ):
            own = deadline.share(_COUNTED_SHARE)
            session = self._counted.session(counted.problem, options, own, None, counted.symmetry)
            session.note(counted.note)
            so_far = _joined(self._run(session), so_far)
            if so_far.interrupted or session.is_done():
                return so_far
        session = self._detailed.session(problem, options, deadline, structure, symmetry)
        return _joined(self._run(session), so_far)

    def _run(self, session: Session) -> Narrowed:
        def tick() -> None:
            if self._progress:
                self._progress(_status(session))

        scheduler = Scheduler(session.deadline, self._patience, session.ledger.own_gain)
        scheduler.add(Job("plan", plan(session, TECHNIQUES, scheduler), weight=math.inf))
        try:
            in_time = scheduler.run(session.is_done, tick)
        except KeyboardInterrupt:
            session.note("Interrupted: these are the best intervals so far, and they hold.")
            return Narrowed(session.result(), (session,), True)
        return Narrowed(_with_causes_of_width(session, in_time), (session,), False)


def _with_causes_of_width(session: Session, in_time: bool) -> Bounds:
    result, method = session.result(), session.options.method
    notes, wide = [], method == "auto" and not session.is_done()
    if not in_time:
        notes.append("The time ran out. The intervals hold; more --time may narrow them.")
    elif wide:
        notes.append("Some intervals are wider than the gap, but no further step fits in the time.")
    if method in ("operational", "liu") and session.averages and not session.options.whole_delays:
        notes.append("probability() and mean() are bounded far better by --method auto or regions.")
    left_out = {**result.left_out, **(session.obstacles if wide else {})}
    return replace(result, notes=(*result.notes, *notes), left_out=left_out)


def _is_closed(interval: Interval) -> bool:
    return interval.upper - interval.lower <= _CLOSED * abs(interval.lower) < math.inf


def _joined(last: Narrowed, earlier: Narrowed | None) -> Narrowed:
    if earlier is None:
        return last
    bounds = _intersected(last.bounds, earlier.bounds)
    return Narrowed(bounds, earlier.sessions + last.sessions, last.interrupted)


def _intersected(result: Bounds, other: Bounds) -> Bounds:
    measures = {}
    for text, own in result.items():
        low = max(own, other[text], key=lambda interval: interval.lower)
        high = min(own, other[text], key=lambda interval: interval.upper)
        measures[text] = Interval(low.lower, high.upper, low.lower_method, high.upper_method)
    # Time passes in the net if it does with the phases expanded, so that result alone decides.
    more = (each for each in other.assumptions if each != "time-passes")
    assumptions = tuple(dict.fromkeys((*result.assumptions, *more)))
    return uncrossed(replace(result, measures=measures, assumptions=assumptions))


def _status(session: Session) -> str:
    text = next(iter(session.problem.measures))
    first = session.ledger.measure_interval(text)
    sides = f"{number_text(first.lower, direction=-1)}, {number_text(first.upper, direction=1)}"
    remaining = session.deadline.remaining
    left = f", {remaining:.0f} s left" if remaining < math.inf else ""
    return f"{text} in [{sides}]; {len(session.ledger.open_subjects())} to narrow{left}"

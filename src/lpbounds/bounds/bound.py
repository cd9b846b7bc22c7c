"""`bound`: guaranteed intervals within a time budget."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from lpbounds.bounds.options import Names, check_budget, check_options, stopping_gap
from lpbounds.bounds.scheduler import Scheduler
from lpbounds.bounds.session import Session, uncrossed
from lpbounds.bounds.strategy import plan
from lpbounds.deadline import Deadline
from lpbounds.net.model import Net
from lpbounds.net.phases import expand_phases
from lpbounds.net.problem import MeasureTexts, pose
from lpbounds.results import Bounds, Interval
from lpbounds.results.table import number_text

DEFAULT_TIME = 10.0
# Assembling and printing the result takes about this long for each measure.
_SECONDS_PER_MEASURE = 6e-5


def bound(
    net: Net,
    measures: MeasureTexts = None,
    *,
    method: str = "auto",
    time: float = DEFAULT_TIME,
    gap: float | None = None,
    assume: Names = (),
    without: Names = (),
    region_size: int | None = None,
    regions: Iterable[Names] = (),
    backend: str = "highs",
    progress: Callable[[str], None] | None = None,
) -> Bounds:
    """For each measure, an interval that contains its long-run value.

    `measures` are expressions such as "throughput(t1)"; the default is every throughput and mean
    marking. `method` is "auto", "operational", "liu" or "regions". Work stops after `time`
    seconds, at Ctrl-C, or when no interval is wider than `gap` times its value (1% for "auto";
    the other methods solve their program in full). `assume` vouches that the net is "stable" or
    "deadlock-free", `without` names families to switch off, `region_size` caps the local states
    of a region, and `regions` lists sets of places to use as regions.

    >>> from lpbounds import example
    >>> result = bound(example("production_line"), "throughput(t1)", method="liu")
    >>> 0.790977 in result["throughput(t1)"]
    True
    """
    check_budget(time, gap)
    clock = Deadline(time)
    posed = pose(net, measures)
    problem = expand_phases(posed)
    options = check_options(problem.net, method, without, assume, region_size, regions, backend)
    gap = stopping_gap(gap, method)
    deadline = Deadline(clock.remaining - _SECONDS_PER_MEASURE * len(problem.measures))
    if problem is posed:
        return narrow(Session(problem, options, deadline, gap), progress)
    # Phases hide the simple laws that the mean times alone give, so those are solved as well.
    by_means = Session(
        posed, replace(options, method="operational", regions=()), deadline.share(0.2)
    )
    coarse = narrow(by_means, progress)
    if by_means.interrupted:
        return coarse
    return _intersected(narrow(Session(problem, options, deadline, gap), progress), coarse)


def narrow(session: Session, progress: Callable[[str], None] | None = None) -> Bounds:
    """Run the session's method until it is done, its deadline passes, or Ctrl-C."""
    scheduler = Scheduler(session.deadline)
    scheduler.add("plan", plan(session, scheduler), weight=math.inf)
    try:
        in_time = scheduler.run(
            session.is_done, lambda: progress(_status(session)) if progress else None
        )
    except KeyboardInterrupt:
        session.interrupted = True
        session.note("Interrupted: these are the best intervals so far, and they hold.")
    else:
        _explain_width(session, in_time)
    return session.result(session.options.method)


def _intersected(result: Bounds, other: Bounds) -> Bounds:
    measures = {}
    for text, own in result.items():
        low = max(own, other[text], key=lambda interval: interval.lower)
        high = min(own, other[text], key=lambda interval: interval.upper)
        measures[text] = Interval(low.lower, high.upper, low.lower_method, high.upper_method)
    assumptions = tuple(dict.fromkeys((*result.assumptions, *other.assumptions)))
    return uncrossed(replace(result, measures=measures, assumptions=assumptions))


def _explain_width(session: Session, in_time: bool) -> None:
    method = session.options.method
    if not in_time:
        session.note("The time ran out. The intervals hold; more --time may narrow them.")
    elif method == "auto" and not session.is_done():
        session.note("Some intervals are wider than the gap, but no further step fits in the time.")
    if method in ("operational", "liu") and session.averages:
        session.note("probability() and mean() are bounded far better by --method auto or regions.")


def _status(session: Session) -> str:
    text = next(iter(session.problem.measures))
    first = session.ledger.measure_interval(text)
    sides = f"{number_text(first.lower, direction=-1)}, {number_text(first.upper, direction=1)}"
    remaining = session.deadline.remaining
    left = f", {remaining:.0f} s left" if remaining < math.inf else ""
    return f"{text} in [{sides}]; {len(session.ledger.open_subjects())} to narrow{left}"

"""`design`: what a target throughput needs at least, and rates that are sure to reach it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from lpbounds.bounds.bounder import Bounder
from lpbounds.bounds.options import Names
from lpbounds.bounds.request import DEFAULT_TIME, Request, check_budget
from lpbounds.deadline import Deadline
from lpbounds.net.folding import exact
from lpbounds.net.model import Net, check_assumptions
from lpbounds.net.problem import MeasureTexts
from lpbounds.results import Bounds
from lpbounds.results.table import number_text
from lpbounds.studies.design.necessary import Necessary, least_budget, refuse_if_unreachable
from lpbounds.studies.design.requirements import (
    RateLimits,
    Requirements,
    Targets,
    read_requirements,
)
from lpbounds.studies.design.result import Design
from lpbounds.studies.design.search import Search
from lpbounds.studies.design.trials import Trial, Trials

_GAP = 1e-3
# A trial gets this share of the time, but no less than a small net needs.
_TRIAL_SHARE, _LEAST_TRIAL = 0.03, 0.3
# Until some design is known, the convex program looks up to this many times the model's cost.
_CAP = 1e3


def design(
    net: Net,
    measures: MeasureTexts = None,
    *,
    target: Targets,
    cost: Mapping[str, float] | None = None,
    fix: Names = (),
    limits: RateLimits | None = None,
    method: str = "auto",
    time: float = DEFAULT_TIME,
    assume: Names = (),
    without: Names = (),
    region_size: int | None = None,
    regions: Iterable[Names] = (),
    progress: Callable[[str], None] | None = None,
) -> Design:
    """The budget that a target needs at least, and cheap rates that are certain to reach it.

    `target` is a text such as "throughput(t1)=0.9", several of them, or a mapping. Every
    exponential transition with a constant rate may be chosen, at 1 per unit of rate, unless
    `cost` gives another price or `fix` names it. `limits` maps transitions to (low, high).
    `measures` are bounded for the design too. For the rest, see `bound`.

    Raises NotApplicableError if no permitted rates can reach the target.

    >>> from lpbounds import example
    >>> found = design(example("production_line"), target="throughput(t1)=0.9")
    >>> round(found.necessary_budget, 2), round(found.sufficient_budget, 1)
    (3.6, 5.8)
    """
    check_budget(time, None)
    deadline, assumed = Deadline(time), check_assumptions(assume)
    wanted = read_requirements(net, target, cost or {}, fix, limits or {})
    notes = list(net.notes)
    if "stable" in (*net.assume, *assumed):
        notes.append("Stability depends on the rates, so it is not assumed of any design.")
    wanted = replace(wanted, net=replace(net, assume=_rate_free(net.assume)))
    request = Request(
        list(wanted.targets), method, _GAP, _rate_free(assumed), without, region_size, list(regions)
    )
    request.posed(net)
    if measures:
        replace(request, measures=measures).posed(net)
    study = _Study(wanted, request, notes, progress or (lambda _: None))
    try:
        study.run(deadline.share(0.85 if measures else 1))
        if measures:
            study.add_measures(measures, deadline)
    except KeyboardInterrupt:
        notes.append("Interrupted: this is the best design so far, and it holds.")
    return study.result()


class _Study:
    def __init__(
        self,
        wanted: Requirements,
        request: Request,
        notes: list[str],
        progress: Callable[[str], None],
    ) -> None:
        self._wanted, self._request, self._notes = wanted, request, notes
        self._trials = Trials(wanted, request, progress)
        self._necessary = Necessary(0.0, None)
        self._chosen: Trial | None = None

    def run(self, deadline: Deadline) -> None:
        wanted, trials = self._wanted, self._trials
        laws = replace(self._request, method="operational")
        search = Search(trials, max(_TRIAL_SHARE * deadline.remaining, _LEAST_TRIAL))
        refuse_if_unreachable(wanted, laws, deadline.share(0.15))
        # Loading the libraries can use up a very short budget; a first design is still found.
        first = Deadline(max(0.2 * deadline.remaining, _LEAST_TRIAL))
        search.scale(wanted.within_limits(wanted.current), first, steps=6)
        cap = self._cap()
        self._necessary = least_budget(wanted, laws, cap, deadline.share(0.3))
        search.improve(self._necessary.rates, deadline.share(0.6))
        if self._cap() < cap / 10:  # A cap far above the optimum scales the program badly.
            again = least_budget(wanted, laws, self._cap(), deadline.share(0.2))
            self._necessary = max(again, self._necessary, key=lambda each: each.budget)
        self._chosen = search.finish(deadline.share(1 if trials.best else 0.6))
        if self._chosen is None:
            refuse_if_unreachable(wanted, self._request, deadline)

    def add_measures(self, measures: MeasureTexts, deadline: Deadline) -> None:
        if self._chosen:
            net, own = self._wanted.net_with(self._chosen.rates), self._chosen.bounds
            request = replace(self._request, measures=measures, gap=None)
            seconds = max(deadline.remaining, _LEAST_TRIAL)
            more = Bounder().bound(net, request, seconds).unless_interrupted().bounds
            assumed = tuple(dict.fromkeys([*own.assumptions, *more.assumptions]))
            both: Bounds = replace(own, measures={**own, **more, **own}, assumptions=assumed)
            self._chosen = self._chosen._replace(bounds=both)

    def result(self) -> Design:
        wanted, chosen = self._wanted, self._chosen or self._trials.best
        relaxed = self._necessary.rates
        return Design(
            net=wanted.net_with(chosen.rates) if chosen else wanted.net,
            targets=wanted.targets,
            costs=wanted.named(wanted.cost),
            model_rates=wanted.named(wanted.current),
            necessary_budget=self._necessary.budget,
            relaxed_rates=None if relaxed is None else wanted.named(relaxed),
            sufficient_budget=self._exact_cost(chosen) if chosen else None,
            rates=wanted.named(chosen.rates) if chosen else None,
            bounds=chosen.bounds if chosen else None,
            notes=(*self._notes, *([] if chosen else self._shortfall())),
        )

    def _cap(self) -> float:
        wanted, best = self._wanted, self._trials.best
        tried = self._trials.closest.cost if self._trials.closest else 0.0
        return best.cost if best else _CAP * max(tried, float(wanted.cost @ wanted.current))

    def _exact_cost(self, trial: Trial) -> float:
        pairs = zip(self._wanted.cost.tolist(), trial.rates.tolist(), strict=True)
        return float(sum(exact(cost) * exact(rate) for cost, rate in pairs))

    def _shortfall(self) -> list[str]:
        if (closest := self._trials.closest) is None:
            return ["The time ran out before any design was tried."]
        share = number_text(100 * max(closest.share, 0), 4, direction=-1)
        return [f"The closest design that was tried is sure of {share}% of the target."]


def _rate_free(assumptions: Iterable[str]) -> tuple[str, ...]:
    return tuple(name for name in assumptions if name != "stable")

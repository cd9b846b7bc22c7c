"""Replications of a common length, which grow round by round until they are good enough.

A common length in model time keeps the mean over replications unbiased, also where they end in
different recurrent classes. Every decision but the wall-time limit depends on the seed alone.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.errors import listing
from lpbounds.solvers.simulation.ensemble import Ensemble, in_parallel, most_replications
from lpbounds.solvers.simulation.intervals import Estimator
from lpbounds.solvers.simulation.plan import MAX_TIME, REPLICATIONS, RunPlan, Sample
from lpbounds.solvers.simulation.replication import Model, OutOfWork, Replication, Stream
from lpbounds.solvers.simulation.transient import Transient, examine

CUT_SHORT = "The time limit cut the run short, so the same seed may not repeat these numbers."

_PRECISION = 0.01
# In units of work: half a million plain firings at least, and thirty million by default.
_LEAST_WORK, _DEFAULT_WORK, _WORK_TO_START = 10**7, 6 * 10**8, 40_000
# Runs grow from 16 bins to 24, and then to 16 of twice the width.
_BINS, _MORE_BINS = 16, 24
_JITTER = 0.05
# Replications stay apart if they differ from each other this much more than from themselves.
_APART = 100


@dataclass(frozen=True)
class _Round:
    width: float
    bins: int
    count: int

    @property
    def span(self) -> float:
        return self.width * self.bins

    def longer(self) -> "_Round":
        if self.bins == _BINS:
            return replace(self, bins=_MORE_BINS)
        return replace(self, width=2 * self.width, bins=_BINS)


def run_until_precise(
    model: Model, estimator: Estimator, plan: RunPlan, deadline: Deadline
) -> Sample:
    """Raises OutOfTime if not even the first, short round ends in time."""
    return _Experiment(model, estimator, plan).run(deadline)


class _Experiment:
    def __init__(self, model: Model, estimator: Estimator, plan: RunPlan) -> None:
        self._estimator, self._plan = estimator, plan
        self._precision = plan.precision or (math.inf if plan.horizon else _PRECISION)
        self._budget = math.inf if plan.precision or plan.horizon or plan.time else _DEFAULT_WORK
        self._ensemble = Ensemble(model, plan.warm_up or 0.0, 0 if plan.horizon else _JITTER)
        self._span = plan.horizon and plan.horizon - self._ensemble.start
        self._unsettled_until = 0.0

    def run(self, deadline: Deadline) -> Sample:
        grace = Deadline(max(deadline.remaining, 1.0))
        current = _Round(self._first_width(grace), _BINS, self._plan.replications or REPLICATIONS)
        self._advance(current, grace, math.inf)
        while True:
            transient = examine(
                self._ensemble, self._unsettled_until if self._plan.warm_up is None else None
            )
            if transient.warnings:
                self._unsettled_until = current.span
            sample = self._sample(transient)
            following = self._next(current, transient, sample)
            if following is None:
                return sample
            try:
                self._advance(following, deadline, 4 * self._budget / following.count)
            except OutOfWork:
                return sample
            except OutOfTime:
                details = {**sample.details, "cut_short": True}
                return Sample(sample.averages, [*sample.notes, CUT_SHORT], details)
            current = following

    def _first_width(self, deadline: Deadline) -> float:
        """Find the net's time scale from short pilot runs. The busiest one decides."""
        model = self._ensemble.model

        def pilot(number: int, deadline: Deadline) -> tuple[float, bool]:
            run = Replication(model, Stream.PILOT, number)
            run.run(deadline, until=MAX_TIME, steps=max(1000, 5 * len(model.net.transitions)))
            return run.now, run.dead

        ends = list(in_parallel(pilot, REPLICATIONS, deadline))
        span = min((now for now, dead in ends if not dead), default=max(ends)[0]) or 1.0
        if self._span:
            halvings = max(0, math.ceil(math.log2(self._span) - math.log2(span)))
            return math.ldexp(self._span, -halvings) / _BINS
        return max(span, self._ensemble.start) / _BINS

    def _advance(self, to: _Round, deadline: Deadline, most_work: float) -> None:
        edges = [to.width * b for b in range(to.bins + 1)]
        horizon = self._ensemble.start + to.span
        for done in self._ensemble.reach(edges, to.count, deadline, most_work):
            self._plan.report(f"{done} of {to.count} replications at model time {horizon:.3g}")

    def _next(self, current: _Round, transient: Transient, sample: Sample) -> _Round | None:
        runs = self._ensemble.runs
        alive = not all(run.dead for run in runs)
        if self._span and alive and current.span < self._span:
            return current.longer()
        work = sum(run.work + _WORK_TO_START for run in runs)
        errors = self._estimator.relative_errors(sample.averages)
        settled = not alive or current.span >= 2 * self._unsettled_until
        long_enough = self._span or (settled and work >= _LEAST_WORK)
        if long_enough and (errors <= self._precision).all():
            return None
        can_lengthen = alive and not self._span and current.span < MAX_TIME
        can_add = not self._plan.replications and (
            2 * current.count <= most_replications(self._ensemble.model)
        )
        if can_add and (not can_lengthen or (settled and self._stay_apart(transient, sample))):
            following = replace(current, count=2 * current.count)
        elif can_lengthen:
            following = current.longer()
        else:
            return None
        growth = following.span * following.count / (current.span * current.count)
        hopeless = transient.diverges and not self._plan.time
        return following if work * growth <= (_DEFAULT_WORK if hopeless else self._budget) else None

    def _stay_apart(self, transient: Transient, sample: Sample) -> bool:
        """Whether the least precise measure needs more replications, rather than longer ones."""
        errors = self._estimator.relative_errors(sample.averages)
        if not errors.any() or len(sample.averages) < REPLICATIONS // 4:
            return False
        middle = (transient.cut + self._ensemble.bins) // 2
        early, late = (
            self._estimator.samples(self._ensemble.averages(*half))[:, errors.argmax()]
            for half in ((transient.cut, middle), (middle, self._ensemble.bins))
        )
        return bool(np.var(early + late) > _APART * np.var(early - late))

    def _sample(self, transient: Transient) -> Sample:
        ensemble, runs = self._ensemble, self._ensemble.runs
        dead = sum(run.dead for run in runs)
        details = {
            "replications": len(runs),
            "firings": sum(int(run.fired.sum()) for run in runs),
            "horizon": ensemble.horizon,
            "warm_up": ensemble.start + ensemble.edges[transient.cut],
            "deadlocked": dead,
            "settled": not transient.warnings,
            "cut_short": False,
        }
        sample = Sample(ensemble.averages(transient.cut, ensemble.bins), [], details)
        sample.notes.extend(transient.warnings)
        if dead:
            sample.notes.append(
                f"{dead:,} of {len(runs):,} replications reached a deadlock. A dead marking "
                "counts for ever after, so each of them adds its last tokens and no throughput."
            )
        elif not transient.warnings and self._stay_apart(transient, sample):
            sample.notes.append(
                "The replications stay at different levels, and the estimates average over them. "
                "Either the net can end in several regimes, or it passes between them too seldom "
                "for this run, which would bias the estimates."
            )
        errors = self._estimator.relative_errors(sample.averages)
        if rough := [self._estimator.texts[m] for m in np.flatnonzero(errors > self._precision)]:
            advice = " For a longer run, give --time." if self._budget < math.inf else ""
            sample.notes.append(
                f"A precision of {100 * self._precision:g}% was not reached for "
                f"{listing(rough, most=3)}.{advice}"
            )
        return sample

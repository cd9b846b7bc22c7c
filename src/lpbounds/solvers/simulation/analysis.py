"""From a net and its measures to estimates with confidence intervals."""

from collections.abc import Callable

import numpy as np

from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.errors import LimitError, listing
from lpbounds.net.measures import atoms_of
from lpbounds.net.model import Net
from lpbounds.net.problem import MeasureTexts, Problem, pose
from lpbounds.results import Estimate, Estimates
from lpbounds.solvers.simulation.ensemble import require_memory
from lpbounds.solvers.simulation.intervals import Estimator
from lpbounds.solvers.simulation.plan import REPLICATIONS, RunPlan, Sample
from lpbounds.solvers.simulation.replication import Model, Replication, Stream
from lpbounds.solvers.simulation.sequential import run_until_precise
from lpbounds.structure import Structure

_SECONDS = 60.0


def simulate(
    net: Net,
    measures: MeasureTexts = None,
    *,
    seed: int = 0,
    precision: float | None = None,
    confidence: float = 0.95,
    replications: int | None = None,
    time: float | None = None,
    horizon: float | None = None,
    warm_up: float | None = None,
    stop: str = "precision",
    tolerance: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Estimates:
    """Estimate the measures by simulation. Each `error` is half of a confidence interval.

    Runs grow until every error is within `precision` (0.01) of its value, or `time` (60) seconds
    have passed. Without a precision, time or horizon, they end after a few seconds' work.
    `horizon` and `warm_up` fix, in model time, where each replication ends and where counting
    starts. `stop` may be "matrix" or "vector", the rules for product-form nets, which take a
    `tolerance`. The same seed gives the same numbers, unless the time limit cuts the run short.
    """
    plan = RunPlan(
        seed=seed,
        precision=precision,
        confidence=confidence,
        replications=replications,
        time=time,
        horizon=horizon,
        warm_up=warm_up,
        stop=stop,
        tolerance=tolerance,
        progress=progress,
    )
    deadline = Deadline(time or _SECONDS)
    problem = pose(net, measures)
    # A run checks the markings that it meets, but may never meet a rare faulty one.
    Structure(problem.net, deadline.share(0.2)).require_well_defined()
    try:
        with np.errstate(all="ignore"):  # Undefined rewards and ratios come out as NaN or inf.
            sample, estimates = _experiment(problem, plan, deadline)
    except OutOfTime:
        raise LimitError(
            "the time limit passed before the replications gave any estimate. Raise --time."
        ) from None
    notes = [*problem.net.notes, *sample.notes]
    count, firings = sample.details["replications"], sample.details["firings"]
    unseen = [text for text, estimate in estimates.items() if estimate == Estimate(0, 0)]
    if unseen and sample.details["deadlocked"] < count:
        notes.append(f"Always zero in this run, which can miss rare events: {listing(unseen, 3)}.")
    return Estimates(
        net=problem.net.name,
        kind="estimate",
        method="simulation",
        measures=estimates,
        notes=tuple(notes),
        details={"seed": int(seed), "confidence": float(confidence), **sample.details},
        summary=f"{100 * confidence:g}% intervals, {count:,} replications, {firings:,} firings",
    )


def _experiment(
    problem: Problem, plan: RunPlan, deadline: Deadline
) -> tuple[Sample, dict[str, Estimate]]:
    atoms = atoms_of(problem.measures)
    model = Model(problem.net, atoms, plan.seed)
    require_memory(model, plan.replications or REPLICATIONS)
    plan.report("compiling the simulator")
    Replication(model, Stream.PILOT).run(Deadline(), steps=0)
    if plan.stop == "precision":
        estimator = Estimator(problem.measures, model.columns, plan.confidence)
        sample = run_until_precise(model, estimator, plan, deadline)
    else:
        from lpbounds.solvers.simulation.rules import heaviest_markings, run_until_agreed

        watched = heaviest_markings(problem.net, plan.seed, deadline)
        model = Model(problem.net, [*atoms, *watched], plan.seed)
        estimator = Estimator(problem.measures, model.columns, plan.confidence)
        sample = run_until_agreed(model, watched, plan, deadline)
    return sample, estimator.estimates(sample.averages)

"""The stopping rules of the PFNetS thesis, for nets with a product form.

The share of time in marking i, divided by its weight g_i = prod(rho^m), tends to the same number
z for every marking. A replication stops when the z_i of a few heavy markings agree. As runs stop
by luck, their own averages are biased; pooling them by simulated time removes most of that.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.errors import NotApplicableError
from lpbounds.net.evaluation import Values
from lpbounds.net.expression import Count, call
from lpbounds.net.indexed import IndexedNet
from lpbounds.net.measures import Atom, Mean
from lpbounds.solvers.product_form import loads
from lpbounds.solvers.simulation.ensemble import in_parallel
from lpbounds.solvers.simulation.intervals import Estimator
from lpbounds.solvers.simulation.plan import REPLICATIONS, RunPlan, Sample
from lpbounds.solvers.simulation.replication import Model, Replication, Stream
from lpbounds.solvers.simulation.sequential import CUT_SHORT, run_until_precise

_TOLERANCES = {"matrix": 0.03, "vector": 5e-4}
_WATCHED = 4
_PILOT_FIRINGS = 5000
_FIRINGS_PER_CHECK = 1000
_LEAST_CHECKS, _MOST_CHECKS = 10, 1000


class _Run(NamedTuple):
    totals: Values
    duration: float
    firings: int
    agreed: bool


def heaviest_markings(net: IndexedNet, seed: int, deadline: Deadline) -> dict[Atom, float]:
    """The pilot run: for its heaviest markings, the share of time as an atom, and log g."""
    try:
        logs = np.log(loads(net))
    except NotApplicableError as error:
        reason, _, _remedy = str(error).rpartition(". ")
        raise type(error)(
            f"this rule needs the loads of a product form, but {reason}. "
            "Use the default stopping rule."
        ) from None
    pilot = Replication(Model(net, [], seed), Stream.MARKINGS)
    heaviest: dict[tuple[int, ...], float] = {}
    for _ in range(_PILOT_FIRINGS):
        pilot.run(deadline, steps=1)
        heaviest[tuple(pilot.marking.tolist())] = float(pilot.marking @ logs)
        if len(heaviest) > _WATCHED:
            del heaviest[min(heaviest, key=heaviest.__getitem__)]
    return {
        Mean(call("and", 1, *(call("==", Count(p), n) for p, n in enumerate(marking)))): weight
        for marking, weight in heaviest.items()
    }


def disagreement(rule: str, z: Values) -> float:
    """The matrix rule compares every pair. The vector rule is scaled, for g has no fixed scale."""
    if not z.min() > 0:
        return math.inf
    return float(z.max() / z.min() - 1 if rule == "matrix" else ((z / z.mean() - 1) ** 2).sum())


def run_until_agreed(
    model: Model, watched: Mapping[Atom, float], plan: RunPlan, deadline: Deadline
) -> Sample:
    """Raises OutOfTime if fewer than two replications end in time."""
    pilot = _find_warm_up(model, plan, deadline.share(0.5))
    warm_up, count = pilot.details["warm_up"], plan.replications or REPLICATIONS
    columns = [model.columns[atom] for atom in watched]
    weights = np.exp(np.array([*watched.values()]) - max(watched.values()))
    tolerance = plan.tolerance or _TOLERANCES[plan.stop]

    def replicate(number: int, deadline: Deadline) -> _Run:
        run = Replication(model, Stream.RULE, number)
        run.run(deadline, until=warm_up)
        discarded = run.totals()
        for check in range(1, _MOST_CHECKS + 1):
            run.run(deadline, steps=_FIRINGS_PER_CHECK)
            totals = run.totals() - discarded
            if run.dead:
                return _Run(run.final_values(), 1.0, int(run.fired.sum()), True)
            agreed = disagreement(plan.stop, totals[columns] / weights) <= tolerance
            if agreed and check >= _LEAST_CHECKS:
                break
        return _Run(totals, run.now - warm_up, int(run.fired.sum()), agreed)

    runs: list[_Run] = []
    with suppress(OutOfTime):
        for run in in_parallel(replicate, count, deadline):
            runs.append(run)
            plan.report(f"{len(runs)} of {count} replications have met the {plan.stop} rule")
    if len(runs) < 2:
        raise OutOfTime
    return _pooled(runs, pilot, plan.stop, len(runs) < count or pilot.details["cut_short"])


def _find_warm_up(model: Model, plan: RunPlan, deadline: Deadline) -> Sample:
    """An ordinary run without measures ends as soon as it has left its transient."""
    ordinary = replace(plan, stop="precision", tolerance=None, replications=None, time=None)
    return run_until_precise(model, Estimator({}, model.columns, 0.5), ordinary, deadline)


def _pooled(runs: list[_Run], pilot: Sample, rule: str, cut_short: bool) -> Sample:
    """Rows whose mean is total over total time, and whose spread is that of this ratio."""
    totals = np.array([run.totals for run in runs])
    durations = np.array([[run.duration] for run in runs])
    pooled = totals.sum(axis=0) / durations.sum()
    notes = [
        f"The {rule} rule stops each replication when it looks right, which can bias the "
        "estimates and narrow their intervals. Its tolerance is no bound on the error."
    ]
    if not pilot.details["settled"]:
        notes.append("Warning: the pilot run had not left its transient, so the warm-up is short.")
    if capped := sum(not run.agreed for run in runs):
        notes.append(
            f"{capped} of {len(runs)} replications had not met the rule after "
            f"{_MOST_CHECKS * _FIRINGS_PER_CHECK:,} timed firings, and were stopped there."
        )
    details = {
        **pilot.details,
        "replications": len(runs),
        "firings": sum(run.firings for run in runs),
        "horizon": pilot.details["warm_up"] + float(durations.mean()),
        "cut_short": cut_short,
    }
    averages = pooled + (totals - pooled * durations) / durations.mean()
    return Sample(averages, notes + [CUT_SHORT] * cut_short, details)

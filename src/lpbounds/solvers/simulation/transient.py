"""Where the transient ends, by Welch's method, and the signs that a run is too short.

Welch averages the replications bin by bin, smooths that curve, and cuts where it looks flat.
Here "flat" is a Student test against the second half of the run, for every place, transition and
reward, whether or not a measure uses it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lpbounds.errors import listing
from lpbounds.net.evaluation import Values
from lpbounds.net.indexed import IndexedNet
from lpbounds.solvers.simulation.ensemble import Ensemble
from lpbounds.solvers.simulation.intervals import ROUNDING, half_width

# The chance that one test takes a stationary run for a transient one.
_FALSE_ALARM = 0.002
# From the second quarter of a run to the last, a queue at load 1 gains 53%, one above it 133%.
_GROWTH, _STEADY_GROWTH = 1.3, 2.0
_SAME = 100 * ROUNDING
_LONGER = "Ask for a longer run, with --time or --horizon."


@dataclass(frozen=True)
class Transient:
    """`cut` is the number of bins to discard. Without `warnings`, the run has settled."""

    cut: int
    warnings: list[str]
    diverges: bool = False


def examine(ensemble: Ensemble, least_warm_up: float | None) -> Transient:
    """None means that the warm-up lies before the first bin, so that nothing is to be cut."""
    bins, half = ensemble.bins, ensemble.bins // 2
    if all(run.dead for run in ensemble.runs):
        return Transient(0, [])
    cut, rough = 0, _rough_bins(ensemble)
    if least_warm_up is not None:
        flat_from = 1 + np.flatnonzero(rough.any(axis=1)).max(initial=-1)
        least = max(bins // 8, int(np.searchsorted(ensemble.edges, least_warm_up)))
        cut = min(half, max(int(flat_from), least))
    middle = (cut + bins) // 2
    early, late = ensemble.averages(cut, middle), ensemble.averages(middle, bins)
    drifting = np.logical_or(rough[half:].any(axis=0), _differ(early, late))
    if not drifting.any():
        drifting = _creeping(ensemble.model.net, early, late)
    gains = np.where(drifting, _gains(ensemble), 0)[: len(ensemble.model.net.places)]
    warnings = [
        *_drift(ensemble.model.net, drifting, gains),
        *_late_deadlocks(ensemble),
        *_slow_transitions(ensemble),
    ]
    return Transient(cut, warnings, bool((gains > _STEADY_GROWTH).any()))


def _rough_bins(ensemble: Ensemble) -> NDArray[np.bool_]:
    """For each bin and atom, whether Welch's moving average is off the final level."""
    bins = ensemble.bins
    level = ensemble.averages(bins // 2, bins)
    windows = [(0, 1), *((b - 1, b + 2) for b in range(1, bins - 1))]
    return np.array([_differ(ensemble.averages(*window), level, bins) for window in windows])


def _differ(one: Values, other: Values, tests: int = 1) -> NDArray[np.bool_]:
    """For each atom, a paired test with Bonferroni's correction."""
    gaps = one - other
    noise = half_width(gaps, _FALSE_ALARM / (tests * gaps.shape[1]))
    return np.asarray(abs(gaps.mean(axis=0)) > noise + _SAME * abs(other).mean(axis=0))


def _creeping(net: IndexedNet, early: Values, late: Values) -> NDArray[np.bool_]:
    """The places that still move away from the initial marking, if together they do.

    In a large net, each place can drift too little to show. Their sum, weighted by how far each
    has come, is a single and much sharper test.
    """
    places = len(net.places)
    gaps = (late - early)[:, :places]
    level = (late + early)[:, :places].mean(axis=0) / 2
    noise = np.sqrt((gaps**2).mean(axis=0))
    weights = np.where(noise > _SAME * level, (level - net.initial) / noise**2, 0)
    moves = (gaps * weights).sum(axis=1)
    creeping = np.zeros(early.shape[1], dtype=bool)
    if moves.mean() > half_width(moves, 2 * _FALSE_ALARM):
        creeping[:places] = weights * gaps.mean(axis=0) > 0
    return creeping


def _gains(ensemble: Ensemble) -> Values:
    quarter = ensemble.bins // 4
    early, late = (ensemble.averages(q * quarter, (q + 1) * quarter).mean(axis=0) for q in (1, 3))
    return np.asarray(np.where(early > 0, late / early, 0))


def _drift(net: IndexedNet, drifting: NDArray[np.bool_], gains: Values) -> Iterator[str]:
    if growing := [net.places[p] for p in np.flatnonzero(gains > _GROWTH)]:
        yield (
            f"Warning: the run has not left its transient: the tokens in {listing(growing)} keep "
            "growing. If the net is unstable, they have no finite long-run mean; if it is not, "
            "ask for a longer run, with --time or --horizon."
        )
    elif drifting.any():
        names = [net.places[p] for p in np.flatnonzero(drifting[: len(net.places)])]
        names += [
            net.transitions[t].name for t in np.flatnonzero(drifting[-len(net.transitions) :])
        ]
        yield (
            f"Warning: the run has not left its transient: the averages of "
            f"{listing(names) or 'some measures'} still drift, so any estimate may be biased. "
            + _LONGER
        )


def _late_deadlocks(ensemble: Ensemble) -> Iterator[str]:
    if any(run.dead and run.now > ensemble.horizon / 16 for run in ensemble.runs):
        yield (
            "Warning: the run has not left its transient: replications were still reaching "
            f"deadlocks, and the others may follow. {_LONGER}"
        )


def _slow_transitions(ensemble: Ensemble) -> Iterator[str]:
    """A transition that is enabled but hardly fired may yet change everything."""
    transitions = ensemble.model.net.transitions
    waiting = np.any([run.enabled() for run in ensemble.runs], axis=0)
    seldom = np.sum([run.fired for run in ensemble.runs], axis=0) < len(ensemble.runs) / 2
    slow = [
        transition.name
        for transition in (transitions[t] for t in np.flatnonzero(waiting & seldom))
        if transition.delay is None or transition.delay.mean > ensemble.horizon / 16
    ]
    if slow:
        yield (
            f"Warning: the run may not have left its transient: {listing(slow)} can fire but "
            f"hardly did, so the estimates may miss what follows. {_LONGER}"
        )

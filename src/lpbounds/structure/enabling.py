"""When each transition is enabled, as limits on single places, and how fast it then fires."""

import math
from dataclasses import dataclass

import numpy as np

from lpbounds.arrays import Floats
from lpbounds.net.evaluation import enclose
from lpbounds.net.expression import Expr, Number
from lpbounds.net.indexed import IndexedTransition
from lpbounds.structure.box import TokenSpan
from lpbounds.structure.guards import guard_truth, thresholds
from lpbounds.structure.structure import Structure

_FASTEST = 1e120

PlaceLimits = dict[int, TokenSpan]


@dataclass(frozen=True)
class Enabling:
    """While a transition is enabled, each place in `box` lies within its limits there.

    If `exact`, the converse holds too. Places that cannot block it are not in the box.
    The long-run firing rate per busy server lies within `rate`.
    """

    box: PlaceLimits
    exact: bool
    most_busy: float
    rate: tuple[float, float]


def enabling(structure: Structure, t: int, stable: bool) -> Enabling | None:
    """None if the transition can never be enabled."""
    if t in structure.dead:
        return None
    transition = structure.net.transitions[t]
    lower, upper = structure.lower, structure.upper
    box = thresholds(transition, lambda p: (lower[p], upper[p]))
    if box is None:
        return None
    exact = guard_truth(transition.guard, box.__getitem__)[0]
    degrees = (box[p][1] // w for p, w in transition.inputs.items() if box[p][1] < math.inf)
    most_busy = max(1, min(transition.servers, min(degrees, default=math.inf)))
    if transition.exponential:
        rate = _span(transition.rate, box)
    else:
        lawful = transition.memory == "age" or structure.net.is_persistent(t)
        rate = _mean_rate(transition, lawful and (stable or most_busy < math.inf))
    blocking = {p: limits for p, limits in box.items() if limits != (lower[p], upper[p])}
    return Enabling(blocking, exact, most_busy, rate)


def usable_rates(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Limits of a rate, widened so that no product in a row can overflow.

    A negative limit comes from markings that are not reachable: see `require_well_defined`.
    """
    return np.clip(low, 0, _FASTEST), np.where(high > _FASTEST, np.inf, np.maximum(high, 0))


def _span(rate: Expr, box: PlaceLimits) -> tuple[float, float]:
    if isinstance(rate, Number):
        return float(rate), float(rate)
    low, high = usable_rates(*enclose(rate, box.__getitem__))
    return float(low), float(high)


def _mean_rate(transition: IndexedTransition, keeps_its_work: bool) -> tuple[float, float]:
    """The enabling law needs every unit of busy time to count towards some firing."""
    if transition.delay is None:
        return 0.0, math.inf
    # A mean such as a Weibull's or a phase type's is the result of many roundings.
    slowest, fastest = (1 - 1e-12) / transition.delay.mean, (1 + 1e-12) / transition.delay.mean
    if keeps_its_work:
        return slowest, fastest
    # Restarts can only slow a fixed delay, but they cut short the long draws of a random one.
    return 0.0, fastest if transition.delay.kind == "deterministic" else math.inf

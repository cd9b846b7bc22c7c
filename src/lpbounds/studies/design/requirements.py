"""What is asked of a design, checked: its targets, and the rates that it may choose."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np

from lpbounds.arrays import Floats, floats
from lpbounds.bounds.options import Names
from lpbounds.errors import InputError, NotApplicableError, unknown_name
from lpbounds.formats.timing import with_timing
from lpbounds.net.indexed import IndexedNet
from lpbounds.net.indexing import RATE_LIMITS
from lpbounds.net.measures import Measure, Throughput
from lpbounds.net.model import Net, blame, by_alias
from lpbounds.net.problem import pose
from lpbounds.net.replication.origin import TRANSITION, copies_of, declared_names
from lpbounds.results import Bounds

Targets: TypeAlias = str | Sequence[str] | Mapping[str, float]
RateLimits: TypeAlias = Mapping[str, tuple[float | None, float | None]]


@dataclass(frozen=True, eq=False)
class Requirements:
    """The arrays have an entry for each free transition.

    If the net is `scalable`, no timed transition is fixed: rates times k give throughputs times k.
    """

    net: Net
    targets: Mapping[str, float]
    free: Mapping[str, int]
    cost: Floats
    current: Floats
    low: Floats
    high: Floats
    scalable: bool

    def net_with(self, rates: Floats) -> Net:
        return with_timing(self.net, None, {t: {"rate": r} for t, r in self.named(rates).items()})

    def named(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.free, values.tolist(), strict=True))

    def within_limits(self, rates: Floats) -> Floats:
        return np.clip(np.clip(rates, *RATE_LIMITS), self.low, self.high)

    def share_reached(self, bounds: Bounds) -> float:
        """The least ratio of a certified lower bound to its target."""
        return min(bounds[text].lower / level for text, level in self.targets.items())


def read_requirements(
    net: Net, target: Targets, cost: Mapping[str, float], fix: Names, limits: RateLimits
) -> Requirements:
    targets = _targets(target)
    problem = pose(net, list(targets))
    for text, measure in problem.measures.items():
        _require_throughput(text, measure)
    indexed = problem.net
    fixed = _resolved(net, [fix] if isinstance(fix, str) else fix, "fix")
    free = {
        each.name: t
        for t, each in enumerate(indexed.transitions)
        if each.exponential and each.constant_rate and not each.never_fires
        if each.name not in fixed
    }
    if not free:
        raise NotApplicableError(
            "no rate is left to choose: a design needs an exponential transition with a constant "
            "rate that is not fixed."
        )
    prices = dict.fromkeys(free, 1.0)
    for name, key in _resolved(net, cost, "cost", free).items():
        prices[name] = _positive(cost[key], f"the cost of {key!r}")
    ranges = dict.fromkeys(free, (0.0, math.inf))
    for name, key in _resolved(net, limits, "limit", free).items():
        with blame(f"the limits of {key!r}"):
            ranges[name] = _range(limits[key])
    low, high = np.array(list(ranges.values())).T
    current = floats(indexed.transitions[t].constant_rate or 0 for t in free.values())
    scalable = _timed_count(indexed) == len(free)
    return Requirements(net, targets, free, floats(prices.values()), current, low, high, scalable)


def _targets(target: Targets) -> dict[str, float]:
    if not isinstance(target, Mapping | Sequence) or not target:
        raise InputError("give a target, such as 'throughput(t1)=0.9'.")
    if isinstance(target, Mapping):
        pairs = list(target.items())
    else:
        pairs = [_split(text) for text in ([target] if isinstance(target, str) else target)]
    targets: dict[str, float] = {}
    for text, level in pairs:
        targets[text] = max(_positive(level, f"the target for {text}"), targets.get(text, 0))
    return targets


def _split(text: str) -> tuple[str, float]:
    measure, _, level = str(text).rpartition("=")
    measure = measure.removesuffix(">").strip()
    try:
        if measure and not measure.endswith("<"):
            return measure, float(level)
    except ValueError:
        pass
    raise InputError(f"a target is MEASURE=VALUE, such as 'throughput(t1)=0.9', not {text!r}.")


def _require_throughput(text: str, measure: Measure) -> None:
    terms = measure.linear.terms
    flows = all(isinstance(atom, Throughput) and weight > 0 for atom, weight in terms.items())
    if measure.ratios or measure.linear.constant or not terms or not flows:
        raise InputError(
            f"the target {text} must be a throughput, or a sum of throughputs with positive "
            "weights. Use `lpbounds sweep` to study other measures."
        )


def _resolved(
    net: Net, keys: Iterable[str], option: str, free: Mapping[str, int] | None = None
) -> dict[str, str]:
    """The transitions that the keys name, each with its key."""
    aliases, named = by_alias(net.transitions), dict[str, str]()
    for key in keys:
        if not (names := copies_of(net, TRANSITION, aliases.get(key, key))):
            raise unknown_name("transition", str(key), declared_names(net, TRANSITION), option)
        if free is not None and not free.keys() >= set(names):
            raise InputError(
                f"transition {key!r} cannot have a {option}: it is fixed, or has no constant "
                "exponential rate to choose."
            )
        named |= dict.fromkeys(names, key)
    return named


def _positive(value: object, role: str) -> float:
    if not isinstance(value, Real) or not RATE_LIMITS[0] <= float(value) <= RATE_LIMITS[1]:
        raise InputError(f"{role} must be a positive number, not {value!r}.")
    return float(value)


def _range(pair: tuple[float | None, float | None]) -> tuple[float, float]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise InputError("give a pair (low, high), with None for no limit.")
    low = _positive(pair[0], "the lower one") if pair[0] else 0.0
    high = math.inf if pair[1] in (None, math.inf) else _positive(pair[1], "the upper one")
    if low > high:
        raise InputError(f"the lower one, {low:g}, exceeds the upper one, {high:g}.")
    return low, high


def _timed_count(net: IndexedNet) -> int:
    return sum(not (each.immediate or each.never_fires) for each in net.transitions)

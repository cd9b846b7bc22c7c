"""The unknowns of the rows on residual times.

The residual of a delayed transition t is the time left on all its clocks, in units of its mean.

| variable                  | meaning: a long-run average                                    |
|---------------------------|----------------------------------------------------------------|
| residual[t]               | the residual of t                                              |
| residual_tokens[t,p]      | the same, times the marking of p                               |
| residual_enabled[t,u]     | the same, counted only while u is enabled                      |
| residual_busy[t,u]        | the same, times the busy servers of u                          |
| residual_at_firing[t,u]   | firings of u, each weighted by the residual of t before it     |
| busy_tokens[p,u]          | the marking of p, times the busy servers of u                  |
"""

import math
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Mask, times
from lpbounds.lp.certificate import TERM_ROUNDINGS
from lpbounds.lp.forms import Forms
from lpbounds.net.delay_laws import TimeLeft, time_left
from lpbounds.net.indexed import Branch
from lpbounds.rounding import raised
from lpbounds.structure.facts import Facts

if TYPE_CHECKING:
    from lpbounds.constraints.variables import Variables

# The most residuals times places and transitions. Beyond, these rows would crowd out the others.
_MOST_PRODUCTS = 1200
_FEW_PRODUCTS = 100


class ClockSet(NamedTuple):
    """The clocks of a transition that loses no work. Each runs down at `speed` while it is busy.

    A `station` is its only input place, with a clock for each token. Without one, each of the
    `servers` always holds a clock, and draws the next as it fires.
    """

    t: int
    station: int | None
    servers: float
    persistent: bool
    speed: float
    left: TimeLeft

    def draws(self, u: int, branch: Branch) -> int:
        """How many fresh times are drawn when transition u fires."""
        return (u == self.t) + (0 if self.station is None else branch.change.get(self.station, 0))


def clock_set(facts: Facts, t: int) -> ClockSet | None:
    transition, persistent = facts.net.transitions[t], facts.net.is_persistent(t)
    left = transition.delay and time_left(transition.delay)
    if not transition.delay or not left or not (persistent or transition.memory == "age"):
        return None
    station = station_of(facts, t) if persistent else None
    if station is None and math.isinf(facts.most_busy[t]):
        return None
    return ClockSet(t, station, facts.most_busy[t], persistent, 1 / transition.delay.mean, left)


def station_of(facts: Facts, t: int) -> int | None:
    """The place whose marking is always the number of busy servers of t, if there is one."""
    transition = facts.net.transitions[t]
    if list(transition.inputs.values()) != [1] or transition.inhibitors or transition.guard:
        return None
    (p,) = transition.inputs
    enough = facts.timed[t] and transition.servers >= facts.upper[p]
    return p if enough and facts.regular[p] else None


def mean_draws(facts: Facts, *clocks: ClockSet, place: int | None = None) -> Floats:
    """For each transition, the mean product of these clocks' draws and the change of the place."""

    def product(u: int, branch: Branch) -> int | Fraction:
        change = 1 if place is None else branch.change.get(place, 0)
        return branch.probability * change * math.prod(each.draws(u, branch) for each in clocks)

    first, means = clocks[0], np.zeros(len(facts.live))
    for u in {first.t, *(() if first.station is None else facts.net.changers[first.station])}:
        means[u] = sum(product(u, branch) for branch in facts.net.transitions[u].branches)
    return means * facts.live


class Weighted(NamedTuple):
    """The basic averages, with every moment and every firing weighted by some quantity."""

    total: Forms
    tokens: Forms
    enabled: Forms
    busy: Forms
    throughput: Forms

    def less(self, other: "Weighted", own: float, its: float) -> "Weighted":
        """`own` times this, less `its` times the other."""
        return Weighted(*(a * own - b * its for a, b in zip(self, other, strict=True)))


def _are_needed(variables: "Variables", sets: list[ClockSet]) -> bool:
    """Regions have rows of their own. These join them for queues without a bound, or if cheap.

    Variables without a limit are never cheap: they rule out the interior-point method.
    """
    f = variables.facts
    few = len(sets) * (len(f.upper) + len(f.live)) <= _FEW_PRODUCTS
    cheap = few and all(each.left.most < math.inf for each in sets)
    return variables.coverage.atlas is None or cheap or bool(np.isinf(f.upper).any())


class ClockMoments:
    """`residuals` has the averages weighted by the residual of each of the `sets`."""

    def __init__(self, variables: "Variables") -> None:
        self._v, f = variables, variables.facts
        self._places, self._count = places, count = len(f.upper), len(f.live)
        found = [clock_set(f, t) for t in np.flatnonzero(f.delayed).tolist()]
        self.sets = [each for each in found if each]
        self.too_many = bool(self.sets) and (
            places * count > variables.coverage.pairs
            or len(self.sets) * (places + count) > _MOST_PRODUCTS
        )
        if self.too_many or not (self.sets and _are_needed(variables, self.sets)):
            self.sets, self.residuals = [], []
            return
        self.steady: Mask = f.exponential & (f.rate_low == f.rate_high) & (f.rate_low > 0)
        self.several: Mask = f.timed & (f.most_busy > 1)
        m, unknown = variables.moments, self.several & ~self.steady
        self.busy_tokens = variables.columns.add_where(
            unknown[m.t], "busy_tokens", times(f.upper[m.p], f.most_busy[m.t]), *m.names
        )
        self.busy_tokens += m.while_enabled * ~self.several[m.t]
        pace = np.where(self.several & self.steady, f.rate_low, np.inf)
        self.busy_tokens += m.at_firing * (1 / pace[m.t])
        self.residuals = [self._residual(each) for each in self.sets]

    def of_place(self, by_pair: Forms, p: int) -> Forms:
        """The forms of one place, for each transition."""
        return by_pair[self._v.moments.find(np.full(self._count, p), np.arange(self._count))]

    def of_transition(self, by_pair: Forms, t: int) -> Forms:
        """The forms of one transition, for each place."""
        return by_pair[self._v.moments.find(np.arange(self._places), np.full(self._places, t))]

    def running(self, clocks: ClockSet) -> Weighted:
        """The averages weighted by the number of clocks. One that is just ending does not count."""
        v, p = self._v, clocks.station
        ending = v.throughput * (np.arange(self._count) == clocks.t)
        if p is None:
            plain = (Forms.ones(1), v.tokens, v.enabled, v.busy, v.throughput)
            held = Weighted(*(part * clocks.servers for part in plain))
        else:
            held = Weighted(
                v.tokens[np.array([p])],
                self.of_transition(self.busy_tokens, clocks.t),
                self.of_place(v.moments.while_enabled, p),
                self.of_place(self.busy_tokens, p),
                self.of_place(v.moments.at_firing, p),
            )
        return held._replace(throughput=held.throughput - ending)

    def _residual(self, clocks: ClockSet) -> Weighted:
        v, f = self._v, self._v.facts
        name, names = f.transition_names[clocks.t], f.transition_names
        greatest = raised(clocks.servers * clocks.left.most, TERM_ROUNDINGS)
        # A clock that never rests has a mean time left of E[S^2] / 2, and a fresh one has 1.
        usual = clocks.servers * max(1, clocks.left.square / 2) if clocks.persistent else math.inf
        mean = np.array([min(greatest, raised(usual, TERM_ROUNDINGS))])
        add, add_where = v.columns.add, v.columns.add_where
        total = add("residual", mean, name)
        tokens = add("residual_tokens", times(f.upper, mean), name, f.place_names)
        limit = np.fmin(mean, times(v.enabled_limit, greatest))
        enabled = add_where(f.timed, "residual_enabled", limit, name, names)
        limit = times(limit, f.most_busy)
        busy = add_where(self.several, "residual_busy", limit, name, names)
        busy += enabled * ~self.several
        # A clock that is alone has nothing left when it ends.
        alone = (np.arange(self._count) == clocks.t) & (clocks.servers == 1)
        firing = add_where(
            f.live & ~self.steady & ~alone,
            "residual_at_firing",
            times(v.throughput_limit, greatest),
            name,
            names,
            typical=f.typical_throughput,
        )
        firing += busy * np.where(self.steady, f.rate_low, 0)
        return Weighted(total, tokens, enabled, busy, firing)

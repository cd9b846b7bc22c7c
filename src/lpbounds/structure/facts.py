"""What is proved or assumed about a net, laid out as the arrays that rows are built from."""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask, floats, ints, times
from lpbounds.net.expression import Number
from lpbounds.rounding import raised
from lpbounds.structure.enabling import Enabling, enabling
from lpbounds.structure.invariants import Invariant
from lpbounds.structure.structure import Structure
from lpbounds.symmetry.group import Symmetry


class Thresholds(NamedTuple):
    """Transition `t[k]` is enabled only while place `p[k]` holds from `least[k]` to `most[k]`."""

    t: Ints
    p: Ints
    least: Floats
    most: Floats


class Entries(NamedTuple):
    """A sparse matrix whose columns are places."""

    row: Ints
    p: Ints
    value: Floats


class Link(NamedTuple):
    """A place holds its initial tokens + put * (producer's firings) - taken * (consumer's)."""

    producer: int
    put: int
    consumer: int
    taken: int


class Facts:
    """`stable` and `deadlock_free` say what has been assumed, or proved by other means.

    With `tied` off, nothing is concluded from flow balance or routing outside the rows. With a
    `symmetry`, all that is concluded is about expectations, and need not hold in each single run.
    """

    def __init__(
        self,
        structure: Structure,
        *,
        stable: bool = False,
        deadlock_free: bool = False,
        tied: bool = True,
        symmetry: Symmetry | None = None,
    ) -> None:
        self.structure, self.symmetry = structure, symmetry
        self.net = net = structure.net
        self.stable, self.assumed_deadlock_free, self.tied = stable, deadlock_free, tied
        self.place_names: Any = np.array(net.places, dtype=object)
        self.transition_names: Any = np.array([t.name for t in net.transitions], dtype=object)
        self.lower, self.upper = floats(structure.lower), floats(structure.upper)
        found = [enabling(structure, t, stable) for t in range(len(net.transitions))]
        self.enabling = [each or Enabling({}, False, 0, (0, 0)) for each in found]
        self.live = self._mask(each is not None for each in found)
        self.timed = self.live & self._mask(not t.immediate for t in net.transitions)
        self.exponential = self.live & self._mask(t.exponential for t in net.transitions)
        self.delayed = self.timed & ~self.exponential
        self.markovian = bool((self.exponential == self.timed).all()) and not any(
            t.uncertain for t in net.transitions
        )
        self.exact = self._mask(each.exact for each in self.enabling)
        self.most_busy = floats(each.most_busy for each in self.enabling)
        self.rate_low = floats(each.rate[0] for each in self.enabling)
        self.rate_high = floats(each.rate[1] for each in self.enabling)
        # A plain transition fires at one fixed rate whenever it is enabled.
        self.plain = self.exponential & (self.rate_low == self.rate_high) & (self.most_busy == 1)
        # A regular place has a row in the incidence matrix; a settled one has no drift.
        self.regular = self._mask(p not in net.variable_places for p in range(len(net.places)))
        self.settled = np.isfinite(self.upper) | stable

    @cached_property
    def thresholds(self) -> Thresholds:
        found = [
            (t, p, *box) for t, each in enumerate(self.enabling) for p, box in each.box.items()
        ]
        t, p, least, most = np.array(found, dtype=float).reshape(-1, 4).T
        return Thresholds(t.astype(int), p.astype(int), least, most)

    @cached_property
    def tangible_upper(self) -> Floats:
        """A bound on each place while time passes."""
        upper = self.upper.copy()
        for p, drains in self.structure.place_bounds.drains.items():
            upper[p] = min([upper[p], *(drain.tokens - 1 for drain in drains)])
        return upper

    @cached_property
    def inputs(self) -> Entries:
        """The input weights, a row for each transition."""
        return self._by_transition([t.inputs for t in self.net.transitions])

    @cached_property
    def incidence(self) -> Entries:
        """The mean change of each regular place, a row for each transition."""
        entries = self._by_transition([t.mean_change for t in self.net.transitions])
        return Entries(*(part[self.regular[entries.p]] for part in entries))

    @cached_property
    def ties(self) -> Mapping[int, tuple[int, Fraction]]:
        """Each throughput as a multiple of the one that stands for its class."""
        if not self.tied:
            return {t: (t, Fraction(int(live))) for t, live in enumerate(self.live)}
        return self.structure.throughput_ties(frozenset(np.flatnonzero(self.settled).tolist()))

    @cached_property
    def twins(self) -> list[tuple[int, int | Fraction, int | Fraction]]:
        """Each marking as (place, slope, offset) of the first place that moves in step with it."""
        net = self.net
        leaders: dict[Any, tuple[int, int]] = {}
        twins: list[tuple[int, int | Fraction, int | Fraction]] = []
        for p, changers in enumerate(net.changers):
            branches = [
                (t, b) for t in changers if self.live[t] for b in net.transitions[t].branches
            ]
            changes = [branch.change.get(p, 0) for _, branch in branches]
            if any(p in branch.variable_change for _, branch in branches):
                twins.append((p, 1, 0))
            elif not any(changes):
                twins.append((p, 0, net.initial[p]))
            else:
                unit = math.gcd(*changes) * (1 if next(filter(None, changes)) > 0 else -1)
                shape = tuple((t, d // unit) for (t, _), d in zip(branches, changes, strict=True))
                leader, its_unit = leaders.setdefault(shape, (p, unit))
                slope = Fraction(unit, its_unit) if unit % its_unit else unit // its_unit
                twins.append((leader, slope, net.initial[p] - slope * net.initial[leader]))
        return twins

    @cached_property
    def twin_table(self) -> Floats:
        """`twins` as three rows: leader, slope and offset."""
        return np.array(self.twins, dtype=float).reshape(-1, 3).T

    @cached_property
    def links(self) -> dict[int, Link]:
        """The places with one producer and one consumer, each of which moves a fixed amount."""
        links = {}
        for p, changers in enumerate(self.net.changers):
            moves = {
                (branch.change.get(p, 0), t)
                for t in changers
                if self.live[t]
                for branch in self.net.transitions[t].branches
            }
            if len(moves) == 2 and self.regular[p]:
                (loss, consumer), (gain, producer) = sorted(moves)
                if loss < 0 < gain and consumer != producer:
                    links[p] = Link(producer, gain, consumer, -loss)
        return links

    @cached_property
    def delay_stations(self) -> dict[int, int]:
        """The transitions that fire at a constant times the marking of a place, and the places."""
        stations = {}
        for t in np.flatnonzero(self.exponential & self.exact).tolist():
            transition = self.net.transitions[t]
            if list(transition.inputs.values()) == [1] and isinstance(transition.rate, Number):
                (p,) = transition.inputs
                unhindered = self.enabling[t].box in ({}, {p: (1, self.upper[p])})
                if unhindered and transition.servers >= self.upper[p]:
                    stations[t] = p
        return stations

    @cached_property
    def immediates_stop(self) -> bool:
        """Whether each immediate drains a place that only timed or stopping transitions refill."""
        t, p, change = (part[~self.timed[self.incidence.row]] for part in self.incidence)
        endless = self.live & ~self.timed
        while True:
            refilled = np.zeros(len(self.upper), dtype=bool)
            refilled[p[(change > 0) & endless[t]]] = True
            stopping = t[(change < 0) & ~refilled[p] & endless[t]]
            if not len(stopping):
                return not endless.any()
            endless[stopping] = False

    @cached_property
    def throughput_limit(self) -> Floats:
        # A rate such as 1/3 or 0.3 lies a little above the float that stands for it.
        rates = (t.rate if isinstance(t.rate, Number) else 0 for t in self.net.transitions)
        rounded_down = self.exponential & self._mask(float(r) < r for r in rates)
        limit = times(self.rate_high, self.most_busy)
        return self.shared_through_ties(
            np.where(rounded_down | (self.most_busy > 1), raised(limit, 2), limit)
        )

    @cached_property
    def typical_throughput(self) -> Floats:
        """A scale for each throughput, for want of a finite limit."""
        rates = np.where(np.isfinite(self.rate_high), self.rate_high, self.rate_low)
        usable = self.timed & (rates > 0)
        middle = float(np.exp(np.log(rates[usable]).mean())) if usable.any() else 1.0
        tied = self.shared_through_ties(np.where(usable, rates, np.inf))
        return np.where(np.isfinite(tied) & (tied > 0), tied, middle)

    def shared_through_ties(self, limit: Floats) -> Floats:
        """Upper limits of the throughputs, with each class held to its slowest member."""
        leader, ratio = self._tie_arrays
        slowest = np.full(len(limit), np.inf)
        np.minimum.at(slowest, leader[ratio > 0], limit[ratio > 0] / ratio[ratio > 0])
        return np.minimum(limit, raised(times(slowest[leader], ratio), 8))

    def transitions_touching(self, places: Iterable[int]) -> list[int]:
        """The live transitions that read or change any of the places."""
        return sorted({t for p in places for t in self._touching[p]})

    def limits_touching(self, places: Iterable[int]) -> list[tuple[Mapping[int, int], int]]:
        """The known limits weights.marking <= total that involve any of the places."""
        limits, by_place = self._limits
        return [limits[k] for k in sorted({k for p in places for k in by_place[p]})]

    def bounds_kept_within(self, places: set[int]) -> dict[int, int]:
        """The place bounds that follow from limits with no negative weight and no other place.

        A sum that firings raise does not count, as what holds them back may lie outside.
        """
        bounds: dict[int, int] = {}
        for weights, total in self.limits_touching(places):
            inside = weights.keys() <= places and min(weights.values()) > 0
            if inside and frozenset(weights.items()) not in self._rising_sums:
                for p, weight in weights.items():
                    bounds[p] = min(total // weight, bounds.get(p, total))
        return bounds

    def invariant_names(self, invariants: Sequence[Invariant]) -> Any:
        """A distinct label for each invariant, such as `full1+free1`."""
        labels: dict[str, None] = {}
        for number, invariant in enumerate(invariants, 1):
            terms = [
                f"{'-' if w < 0 else '+'}{'' if abs(w) == 1 else f'{abs(w)}*'}{self.net.places[p]}"
                for p, w in sorted(invariant.weights.items())[:5]
            ]
            label = "".join(terms[:4]).removeprefix("+") + "+..." * (len(terms) > 4)
            labels[f"{label}({number})" if label in labels else label] = None
        return np.array(list(labels), dtype=object)

    @cached_property
    def _touching(self) -> list[list[int]]:
        live = self.live.tolist()
        pairs = zip(self.net.changers, self.net.readers, strict=True)
        return [[t for t in {*changers, *readers} if live[t]] for changers, readers in pairs]

    @cached_property
    def _limits(self) -> tuple[list[tuple[Mapping[int, int], int]], list[list[int]]]:
        structure = self.structure
        flows = {frozenset(f.weights.items()): f for f in (*structure.semiflows, *structure.flows)}
        limits = [
            (each.weights, each.total) for each in (*flows.values(), *structure.sub_invariants)
        ]
        limits += [({p: -w for p, w in f.weights.items()}, -f.total) for f in flows.values()]
        by_place: list[list[int]] = [[] for _ in self.net.places]
        for k, (weights, _) in enumerate(limits):
            for p in weights:
                by_place[p].append(k)
        return limits, by_place

    @cached_property
    def _rising_sums(self) -> set[frozenset[tuple[int, int]]]:
        return {
            frozenset(weights.items())
            for weights in (each.weights for each in self.structure.sub_invariants)
            for t in self.transitions_touching(weights)
            for branch in self.net.transitions[t].branches
            if sum(weights.get(p, 0) * amount for p, amount in branch.change.items()) > 0
        }

    @cached_property
    def _tie_arrays(self) -> tuple[Ints, Floats]:
        ties = [self.ties[t] for t in range(len(self.live))]
        # A ratio that no float can hold is not used.
        usable = [
            (u, r) if r == 0 or 1e-150 < r < 1e150 else (t, 1) for t, (u, r) in enumerate(ties)
        ]
        return ints(u for u, _ in usable), floats(r for _, r in usable)

    def _by_transition(self, arcs: Sequence[Mapping[int, Any]]) -> Entries:
        return entries_of([row if live else {} for row, live in zip(arcs, self.live, strict=True)])

    @staticmethod
    def _mask(flags: Iterable[bool]) -> Mask:
        return np.fromiter(flags, dtype=bool)


def entries_of(rows: Sequence[Mapping[int, Any]]) -> Entries:
    return Entries(
        np.repeat(np.arange(len(rows)), ints(map(len, rows))),
        ints(p for row in rows for p in row),
        floats(value for row in rows for value in row.values()),
    )

"""How fast each transition fires in a box, between planes in the marking.

It fires at rate * degree. The degree is the least that any of its conditions allows: 0 outside
the condition's thresholds, and inside them floor(tokens / weight) or the number of servers.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask, floats, matches, sums, times
from lpbounds.net.expression import Expr, places_read
from lpbounds.net.polynomial import polynomial
from lpbounds.regions.sums.tallies import Boxes, Tallies
from lpbounds.structure.enabling import usable_rates
from lpbounds.structure.facts import Entries, Facts


class Law(NamedTuple):
    """A rate of c * #p on one server is read as a rate of c on a server for each token of p."""

    rate: Expr
    servers: float
    weights: dict[int, int]


class Conditions(NamedTuple):
    """Place `p[k]` lies from `low[k]` to `high[k]`, and may hold down the degree of `firing[k]`.

    `weight` is 0 if the place has thresholds only.
    """

    firing: Ints
    p: Ints
    low: Floats
    high: Floats
    least: Floats
    most: Floats
    weight: Floats


def law_of(facts: Facts, t: int) -> Law:
    transition = facts.net.transitions[t]
    single = transition.immediate or transition.servers == 1 or not transition.inputs
    if single and places_read(transition.rate):
        terms = list((polynomial(transition.rate) or {}).items())
        if len(terms) == 1 and len(terms[0][0]) == 1 and terms[0][1] > 0:
            return Law(terms[0][1], math.inf, {terms[0][0][0]: 1})
    return Law(transition.rate, 1 if single else transition.servers, dict(transition.inputs))


class FiringRates:
    """Transition `transition[k]` is of the level of box `box[k]`, and may be enabled there.

    Its degree lies from `fewest` to `most`, and above the plane `floor` if it is `floored`.
    Where it is `linear`, the degree equals that plane. The rate of an immediate is its weight.
    """

    def __init__(self, tallies: Tallies, boxes: Boxes, level: Ints) -> None:
        facts = tallies.facts
        maybe, exact = tallies.enabling(boxes)
        self.box, self.transition = np.nonzero(maybe & (tallies.level == level[:, None]))
        self.size, exact = len(self.box), exact[self.box, self.transition]
        laws = [law_of(facts, t) for t in range(len(facts.live))]
        self.rate_low, self.rate_high = self._rates(tallies, boxes, laws)
        c = self._all_conditions(facts, boxes, laws)
        self.most: Floats = floats(law.servers for law in laws)[self.transition]
        np.minimum.at(self.most, c.firing, _steps(np.minimum(c.high, c.most), c.weight))
        short = (c.low < c.least) | (_steps(c.low, c.weight) < self.most[c.firing])
        binding = short | (c.high > c.most)
        self.conditions = c = Conditions(*(part[binding] for part in c))
        self.fewest: Floats = np.where(exact, self.most, 0)
        met = (c.low >= c.least) & (c.high <= c.most)
        np.minimum.at(self.fewest, c.firing, np.where(met, _steps(c.low, c.weight), 0))
        count = sums(c.firing, np.ones(len(c.firing)), self.size)
        self.floor, sloped = self._floor(short[binding], count, tallies.unit)
        self.floored: Mask = exact & sloped
        top = np.minimum(c.most, self.most[c.firing])
        counts_tokens = (c.weight == 1) & (c.least <= np.maximum(c.low, 1)) & (c.high <= top)
        straight = sums(c.firing, counts_tokens | (c.high - c.low == 1), self.size)
        self.linear: Mask = self.floored & (count <= 1) & (straight == count)
        # The place whose marking is the degree, or -1.
        self.driver: Ints = np.full(self.size, -1)
        self.driver[c.firing[counts_tokens]] = c.p[counts_tokens]
        self.driver[~self.linear] = -1
        self._simple, self._unit = self.floored & (count <= 1), tallies.unit

    @cached_property
    def simple_floor(self) -> Entries:
        """Flat where several conditions bind, as the floor is then mostly below 0."""
        flat = np.flatnonzero(~self._simple)
        return self._floor_and(self._simple, (flat, flat * 0 + self._unit, self.fewest[flat]))

    @cached_property
    def roof(self) -> Entries:
        """A plane above the degree: itself if linear, else what the first input allows."""
        c = self.conditions
        inputs = np.flatnonzero((c.weight > 0) & ~self.linear[c.firing])
        firing, first = np.unique(c.firing[inputs], return_index=True)
        flat = np.setdiff1d(np.flatnonzero(~self.linear), firing)
        return self._floor_and(
            self.linear,
            (firing, c.p[inputs[first]], 1 / c.weight[inputs[first]]),
            (flat, flat * 0 + self._unit, self.most[flat]),
        )

    def _floor_and(self, chosen: Mask, *more: tuple[Ints, Ints, Floats]) -> Entries:
        own = (part[chosen[self.floor.row]] for part in self.floor)
        return Entries(*map(np.concatenate, zip(own, *more, strict=True)))

    def _rates(self, tallies: Tallies, boxes: Boxes, laws: list[Law]) -> tuple[Floats, Floats]:
        """The mean of another delay says nothing about the markings in which it ends."""
        low, high = np.zeros(self.size), np.full(self.size, np.inf)
        order = np.argsort(self.transition, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(self.transition[order])) + 1):
            for t in self.transition[own[:1]].tolist():
                if tallies.facts.net.transitions[t].delay is None:
                    low[own], high[own] = tallies.enclose(laws[t].rate, boxes, self.box[own], t)
        return usable_rates(low, high)

    def _all_conditions(self, facts: Facts, boxes: Boxes, laws: list[Law]) -> Conditions:
        found = [
            (t, p, max(least, law.weights.get(p, 0)), most, law.weights.get(p, 0))
            for t, (law, enabling) in enumerate(zip(laws, facts.enabling, strict=True))
            for p, (least, most) in (dict.fromkeys(law.weights, (0, np.inf)) | enabling.box).items()
        ]
        t, p, least, most, weight = np.array(found, dtype=float).reshape(-1, 5).T
        firing, k = matches(self.transition, t.astype(int))
        at = self.box[firing], p[k].astype(int)
        return Conditions(
            firing, at[1], boxes.low[at], boxes.high[at], least[k], most[k], weight[k]
        )

    def _floor(self, short: Mask, count: Floats, unit: int) -> tuple[Entries, Mask]:
        """The most, less what each condition may take from it. Cancelling terms are kept apart.

        What a short place allows lies above the line that starts at the end of its lowest step,
        and rises no faster than the steps and no higher than the most.
        """
        c, most = self.conditions, self.most[self.conditions.firing]
        with np.errstate(divide="ignore", invalid="ignore"):
            base = np.where(c.low < c.least, 0, _steps(c.low, c.weight))
            corner = np.where(c.low < c.least, c.least - 1, (base + 1) * c.weight - 1)
            steepest = np.where(c.high - corner == 1, np.inf, 1 / c.weight)
            slope = np.fmin((most - base) / (c.high - corner), steepest)
            fall = most / (c.most + 1 - c.low)
        crowded, every = c.high > c.most, np.arange(self.size)
        one = np.full(len(c.p), unit)
        parts = [
            (c.firing[short], c.p[short], slope[short]),
            (c.firing[short], one[short], base[short]),
            (c.firing[short], one[short], -times(slope, corner)[short]),
            (c.firing[crowded], c.p[crowded], -fall[crowded]),
            (c.firing[crowded], one[crowded], times(fall, c.low)[crowded]),
            (every, every * 0 + unit, times(self.most, 1 - sums(c.firing, short, self.size))),
        ]
        row, p, value = map(np.concatenate, zip(*parts, strict=True))
        finite = (sums(row, ~np.isfinite(value), self.size) == 0) & (
            np.isfinite(self.most) | (count == 1)
        )
        kept = finite[row] & (value != 0)
        return Entries(row[kept], p[kept], value[kept]), finite


def _steps(tokens: Floats, weight: Floats) -> Floats:
    """The servers that so many tokens can keep busy, which is all of them at a weight of 0."""
    return np.where(weight > 0, np.floor(tokens / np.maximum(weight, 1)), np.inf)

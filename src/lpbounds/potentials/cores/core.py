"""A bound from a core of markings with a fence around it.

Take h = cV outside the core, and any values that are at most cV within it. Lower values only
lower the drift of their neighbours, so outside r + Qh <= r + cQV <= r - c * fall. The prover
bounds that. Within the core, which holds every breach of the fence, r + Qh is simply computed.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, sums
from lpbounds.potentials.boxes.box_net import BoxNet, Reward
from lpbounds.potentials.boxes.pieces import value_at
from lpbounds.potentials.cores.fence import Fence
from lpbounds.potentials.graph import MarkingGraph
from lpbounds.rounding import error_of

_CHUNK = 50_000


class Earnings(NamedTuple):
    """What each marking of the core earns in a unit of time, and by how much that may be wrong."""

    value: Floats
    error: Floats

    def scaled(self, sign: int) -> "Earnings":
        return Earnings(sign * self.value, self.error)


class Core:
    """The markings of the graph that are open now, which are numbered first, and their exits.

    The caller has proved that the fence holds but for these breaches.
    """

    def __init__(self, graph: MarkingGraph, fence: Fence, breaches: Ints) -> None:
        assert graph.is_open[breaches].all()
        assert fence.is_well_formed(graph.net)
        self.graph, self.fence, inner = graph, fence, graph.in_order()
        self.markings, self.size = np.append(inner, np.flatnonzero(~graph.is_open)), len(inner)
        number = np.empty(len(self.markings), np.int32)
        number[self.markings] = np.arange(len(number))
        firings, self.breaches = graph.firings(inner), number[breaches]
        self.firings = firings._replace(target=number[firings.target])
        values = [fence.values(graph.net, points) for points in self._chunks(self.markings)]
        self.v, size = np.concatenate(values, axis=1)
        self._v_error = error_of(size, 8 * len(fence.w.linear) + 32)
        self._roundings = graph.roundings + int(np.bincount(firings.source).max(initial=0)) + 8

    def has_fence(self) -> bool:
        """Proves the fence again, and that its breaches lie in the core."""
        prover = self.fence.prover(self.graph.net)
        prover.advance(2**62)
        is_inside = np.isin(self.graph.add(prover.found), self.markings[: self.size])
        return bool(prover.bound <= 0 and is_inside.all())

    def earnings(self, reward: Reward) -> Earnings:
        assert set(np.flatnonzero(reward.firing)) <= self.graph.labelled
        earning = np.flatnonzero(reward.firing[self.firings.transition])
        source, _, transition, rate = (column[earning] for column in self.firings)
        earned = rate * reward.firing[transition]
        both = np.array([sums(source, each, self.size) for each in (earned, np.abs(earned))])
        if reward.state:
            chunks = self._chunks(self.markings[: self.size])
            both += np.concatenate([value_at(reward.state, points) for points in chunks], axis=1)
        return Earnings(both[0], error_of(both[1], self._roundings + reward.roundings))

    def greatest_drift(self, earnings: Earnings, scale: float, values: Floats) -> float:
        """An upper limit of r + Qh within the core, where c is `scale`."""
        h, error = scale * self.v, scale * self._v_error
        h[: self.size] = np.minimum(values, (h - error)[: self.size])
        error[: self.size] = 0
        source, target, _, rate = self.firings
        change = h[target] - h[source]
        doubt = np.abs(rate) * (error_of(np.abs(change), self._roundings) + error[target])
        drift = earnings.value + earnings.error + sums(source, rate * change + doubt, self.size)
        most = float(drift.max())
        return most if most < math.inf and scale >= 0 else math.inf

    def _chunks(self, markings: Ints) -> Iterator[Floats]:
        for start in range(0, len(markings), _CHUNK):
            yield self.graph.points(markings[start : start + _CHUNK])


def outside_reward(net: BoxNet, fence: Fence, reward: Reward, scale: float) -> Reward:
    """r - c * fall, whose greatest value bounds r + Qh outside the core."""
    falls = [piece._replace(coefficient=-scale * piece.coefficient) for piece in fence.fall(net)]
    return reward._replace(state=reward.state + falls)

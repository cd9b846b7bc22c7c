"""Markings to fit to: those of a run, and those of runs whose rates are distorted."""

from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, sums
from lpbounds.deadline import Deadline
from lpbounds.net.evaluation import evaluate
from lpbounds.potentials.boxes.box_net import BoxNet, Reward
from lpbounds.potentials.boxes.pieces import value_at
from lpbounds.potentials.boxes.quadratic import Ramps
from lpbounds.potentials.graph import GraphEdges, MarkingGraph, StuckError

_RUN_STEPS, _RUN_MARKINGS = 300_000, 15_000
_DISTORTED_RUNS, _DISTORTED_STEPS = 40, 2000
_KEPT = 4000
_MOST_FIRST_IMMEDIATES = 20_000


class SampledMarkings(NamedTuple):
    """Markings and their firings. `targets` has the coordinates at the end of each edge."""

    points: Floats
    firings: GraphEdges
    targets: Floats

    def first(self, count: int) -> "SampledMarkings":
        edges = np.searchsorted(self.firings.source, count)
        firings = GraphEdges(*(column[:edges] for column in self.firings))
        return SampledMarkings(self.points[:count], firings, self.targets[:edges])

    def reward(self, reward: Reward) -> Floats:
        earned = sums(
            self.firings.source,
            self.firings.rate * reward.firing[self.firings.transition],
            len(self.points),
        )
        return earned + np.nan_to_num(value_at(reward.state, self.points)[0], posinf=0, neginf=0)

    def drifts(self, ramps: Ramps, pairs: Ints) -> Floats:
        """The drift of each ramp, and then of each of these products of two."""
        source, rate, count = self.firings.source, self.firings.rate, len(self.points)
        x, size = ramps.at(self.points), len(ramps.low)
        steps = ramps.at(self.targets) - x[source]
        slot = np.arange(len(source)) - np.searchsorted(source, source)
        padded = np.zeros((2, count, slot.max(initial=0) + 1, size))
        padded[0, source, slot], padded[1, source, slot] = steps, steps * rate[:, None]
        first, (i, j) = padded[1].sum(axis=1), pairs
        second = (padded[0].transpose(0, 2, 1) @ padded[1])[:, i, j]
        return np.hstack([first, x[:, i] * first[:, j] + x[:, j] * first[:, i] + second])


def sample_of(graph: MarkingGraph, markings: Ints, deadline: Deadline) -> SampledMarkings:
    graph.open(markings, deadline)
    firings = graph.firings(markings)
    return SampledMarkings(graph.points(markings), firings, graph.points(firings.target))


def sample_at(net: BoxNet, points: Floats, deadline: Deadline) -> SampledMarkings:
    graph = MarkingGraph(net, net.moves.immediates)
    return sample_of(graph, graph.add(points), deadline)


def first_tangible(net: BoxNet) -> Floats:
    """Some tangible marking that the initial one leads to."""
    rng, axes = np.random.default_rng(0), net.axes
    marking, matrix = np.array(net.net.initial, float), axes.matrix()
    for _ in range(_MOST_FIRST_IMMEDIATES):
        point = (matrix @ marking[axes.places])[None]
        able = (
            u
            for u in rng.permutation(net.moves.immediates)
            if value_at(net.fluxes[u], point)[0][0] > 0
        )
        chosen = max(
            (net.net.transitions[u] for u in able), key=lambda each: each.priority, default=None
        )
        if chosen is None:
            return point
        branch = chosen.branches[rng.integers(len(chosen.branches))]
        amounts = {
            p: np.rint(evaluate(a, marking.__getitem__)) for p, a in branch.variable_change.items()
        }
        for p, amount in {**branch.change, **amounts}.items():
            marking[p] += amount
    raise StuckError


class Survey(NamedTuple):
    """`likely` follows the long-run distribution roughly, and `remote` reaches far beyond it.

    `revisits` is the share of the run's last steps that met markings of its first ones.
    """

    likely: SampledMarkings
    remote: SampledMarkings
    revisits: float


def survey(net: BoxNet, deadline: Deadline) -> Survey:
    rng, graph = np.random.default_rng(0), MarkingGraph(net, net.moves.immediates)
    at = graph.walk(
        graph.add(first_tangible(net)), _RUN_STEPS // 4, deadline, most_open=_RUN_MARKINGS // 3
    )
    early, graph.visits[:] = np.flatnonzero(graph.is_open), 0
    at = graph.walk(np.array([at]), _RUN_STEPS, deadline, most_open=graph.opened + _RUN_MARKINGS)
    revisits = float(graph.visits[early].sum() / graph.visits.sum())
    seen = np.flatnonzero(graph.visits)
    firings = graph.firings(seen)
    moving = firings.target != seen[firings.source]
    time = graph.visits[seen] / (
        sums(firings.source, np.abs(firings.rate) * moving, len(seen)) + 1e-300
    )
    time /= time.sum()
    likely = rng.choice(seen, _KEPT, p=time)
    flux = sums(firings.transition, np.abs(firings.rate) * time[firings.source], len(net.fluxes))
    flux = np.where(flux > 0, flux, flux[flux > 0].min(initial=1))
    remote = []
    for run in range(_DISTORTED_RUNS):
        graph.visits[:] = 0
        spread, evenness = 2 * (run + 1) / _DISTORTED_RUNS, rng.random()
        bias = np.exp(spread * rng.normal(size=len(flux))) * (flux.max() / flux) ** evenness
        budget = graph.opened + _RUN_MARKINGS // _DISTORTED_RUNS
        graph.walk(rng.choice(likely, 1), _DISTORTED_STEPS, deadline, bias=bias, most_open=budget)
        remote.append(rng.choice(np.flatnonzero(graph.visits), _KEPT // _DISTORTED_RUNS))
    samples = (sample_of(graph, markings, deadline) for markings in (likely, np.unique(remote)))
    return Survey(next(samples), next(samples), revisits)

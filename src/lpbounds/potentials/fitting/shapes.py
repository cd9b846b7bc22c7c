"""Ever richer families of potentials for a net: which ramps, and which products of two."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask
from lpbounds.potentials.boxes.box_net import BoxNet
from lpbounds.potentials.boxes.coordinates import Weights
from lpbounds.potentials.boxes.quadratic import RampQuadratic, Ramps
from lpbounds.potentials.fitting.samples import Survey
from lpbounds.structure.facts import Facts

# A threshold that is crossed for less than this share of the time gets no knot.
_RARE = 0.01
_QUANTILES = ((0.9,), (0.5, 0.9), (0.1, 0.5, 0.9, 0.99), (0.02, 0.2, 0.5, 0.8, 0.95, 0.995))


class PotentialShape(NamedTuple):
    """A potential has a coefficient for each ramp, and then one for each column of `pairs`."""

    ramps: Ramps
    pairs: Ints

    @property
    def size(self) -> int:
        return len(self.ramps.low) + self.pairs.shape[1]

    def linear_in(self, chosen: Mask) -> "PotentialShape":
        """Without the products that these ramps are in."""
        return PotentialShape(self.ramps, self.pairs[:, ~chosen[self.pairs].any(axis=0)])

    def potential(self, coefficients: Floats) -> RampQuadratic:
        count = len(self.ramps.low)
        square = np.zeros((count, count))
        square[*self.pairs] = coefficients[count:]
        return RampQuadratic(self.ramps, coefficients[:count].copy(), square + square.T)


def ladder(net: BoxNet, survey: Survey) -> Iterator[PotentialShape]:
    """Shapes with ever more coefficients, whose proofs take ever more boxes."""
    size = 0
    for knots in _knots(net, survey):
        if (shape := _shape(net, survey, knots)).size > size:
            size = shape.size
            yield shape


def linear_shape(net: BoxNet, survey: Survey) -> PotentialShape:
    shape = _shape(net, survey, dict.fromkeys(range(net.axes.leaders), ()))
    return shape.linear_in(np.ones(len(shape.ramps.low), bool))


def _knots(net: BoxNet, survey: Survey) -> Iterator[Mapping[int, Iterable[float]]]:
    usual, every = survey.likely.points, _thresholds(net)
    yield dict.fromkeys(net.extra, ())
    yield dict.fromkeys(every, ())
    yield {
        k: {x for x in own if _RARE <= (usual[:, k] < x).mean() <= 1 - _RARE}
        for k, own in every.items()
    }
    yield every
    for shares in _QUANTILES:
        yield {k: own | {*np.rint(np.quantile(usual[:, k], shares))} for k, own in every.items()}


def customer_sums(facts: Facts) -> list[Weights]:
    """Sums such as waiting + served, which an immediate that seizes a resource leaves alone."""
    sums: dict[int, dict[int, int]] = {p: {p: 1} for p in range(len(facts.upper))}
    for t, each in enumerate(facts.net.transitions):
        if not (each.immediate and facts.live[t] and len(each.inputs) > 1):
            continue
        for branch in each.branches:
            moved = {
                p: sum(w * branch.change.get(q, 0) for q, w in own.items())
                for p, own in sums.items()
            }
            pivot = next((p for p, change in moved.items() if change == 1), None)
            if pivot is not None:
                taken = sums.pop(pivot)
                for p, own in sums.items():
                    for q, weight in taken.items() if moved[p] else ():
                        own[q] = own.get(q, 0) - moved[p] * weight
    return list(sums.values())


def _shape(net: BoxNet, survey: Survey, knots: Mapping[int, Iterable[float]]) -> PotentialShape:
    """Ramps for these coordinates between their knots, without those that others add up to."""
    points = np.vstack([survey.likely.points, survey.remote.points, survey.remote.targets[::5]])
    middle, (lower, upper) = np.median(survey.likely.points, axis=0), net.whole_box
    found = [
        (k, low, high, np.rint(min(max(middle[k], low), high)))
        for k, own in knots.items()
        if lower[k] > -math.inf
        for low, high in pairwise(
            [-math.inf, *sorted({x for x in own if lower[k] < x < upper[k]}), math.inf]
        )
    ]
    coordinate, *rest = np.array(found).reshape(-1, 4).T
    every = Ramps(coordinate.astype(np.int64), *rest)
    x = every.at(points)
    # A place that no run has changed may change in a rare marking, so it keeps a linear term.
    is_still = (x == x[0]).all(axis=0) & np.isinf(every.low) & np.isinf(every.high)
    kept = np.union1d(_independent(x - x.mean(axis=0)), np.flatnonzero(is_still))
    ramps = Ramps(*(column[kept] for column in every))
    i, j = np.triu_indices(len(kept))
    # A product of two ramps of one coordinate is linear in them, and so is the square of a step.
    is_step = (
        np.minimum(ramps.high, upper[ramps.coordinate])
        - np.maximum(ramps.low, lower[ramps.coordinate])
        <= 1
    )
    new = np.where(i == j, ~is_step[i], ramps.coordinate[i] != ramps.coordinate[j])
    return PotentialShape(ramps, np.array([i[new], j[new]])).linear_in(is_still[kept])


def _independent(columns: Floats) -> Ints:
    """The first columns that span them all."""
    gram, kept = columns.T @ columns, []
    sizes = np.diag(gram).copy()
    for k in range(len(gram)):
        if gram[k, k] > 1e-9 * sizes[k]:
            kept.append(k)
            gram -= np.outer(gram[k], gram[k]) / gram[k, k]
    return np.array(kept, np.int64)


def _thresholds(net: BoxNet) -> dict[int, set[float]]:
    """The counts at which a rate stops growing, or a transition is switched on or off."""
    found: dict[int, set[float]] = {k: set() for k in range(net.axes.leaders)}
    for piece in (piece for flux in net.fluxes for piece in flux):
        for k, (low, high) in piece.limits.items():
            if k in found:
                lower, upper = net.whole_box[:, k]
                found[k].update(
                    edge - 1 if edge == upper and edge > lower + 1 else edge
                    for edge in (low, high + 1)
                    if math.isfinite(edge)
                )
    return found

"""The search for a fence with few breaches.

A potential that proves a bound on the mean distance from the usual markings falls wherever the
distance exceeds that bound. So a fence is found as any other bound is.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lpbounds.deadline import Allowance
from lpbounds.potentials.boxes.box_net import BoxNet
from lpbounds.potentials.boxes.pieces import Pieces
from lpbounds.potentials.boxes.quadratic import RampQuadratic
from lpbounds.potentials.cores.distance import CAP, Distance
from lpbounds.potentials.cores.fence import Fence
from lpbounds.potentials.fitting.fit import Fit
from lpbounds.potentials.fitting.refining import Refinement
from lpbounds.potentials.fitting.samples import SampledMarkings, Survey
from lpbounds.potentials.fitting.shapes import PotentialShape, ladder, linear_shape

# A radius that is good, and one that is no use, as multiples of the mean distance plus 1.
_GOOD, _USELESS = 4, 12
# A shape gets this share of the time. An outline is improved only within the smaller one.
_SHARE, _SHARE_IF_FOUND = 0.5, 0.06
_PRECISION = 0.03
_MOST_COLUMNS = 320


class Outline(NamedTuple):
    """QW <= radius - distance in every marking. `variance` is about the most that G can be."""

    w: RampQuadratic
    distance: Pieces
    radius: float
    variance: float

    def fence(self, strength: float) -> Fence:
        """A stronger pull, up to 1/2, has more breaches and allows a smaller core."""
        pull = [piece._replace(coefficient=strength * piece.coefficient) for piece in self.distance]
        return Fence(self.w, strength * self.radius, pull, strength * self.radius / self.variance)


def outlines(net: BoxNet, survey: Survey, allowance: Allowance) -> Iterator[Outline | None]:
    """Ever better ones, from ever richer shapes, with None between slices of work."""
    distance, least = Distance(net, survey), math.inf
    rungs = list(_shapes(net, survey, distance))
    # A poor outline is worth its proof only if no shape gives a good one.
    for worst, shapes in ((_GOOD, rungs), (_USELESS, [*rungs, (linear_shape(net, survey), False)])):
        for shape, is_capped in shapes:
            if allowance.remaining <= (1 - _SHARE_IF_FOUND) * allowance.seconds * (
                least < math.inf
            ):
                return
            if (is_capped and least < math.inf) or not shape.size:
                continue
            reward = net.state_reward(distance.pieces(is_capped))
            fit = Fit(net, survey, shape, reward)
            # With a cap, a larger radius would say nothing of the markings beyond the cap.
            useless = min(least, worst * (fit.estimate + 1), CAP if is_capped else math.inf)
            own = allowance.share(_SHARE_IF_FOUND if least < math.inf else _SHARE)
            for proved in Refinement(fit, _PRECISION).steps(useless.__float__, own):
                if proved:
                    least = proved.bound
                    variance = _variance(proved.h, survey.remote) if is_capped else math.inf
                yield proved and Outline(proved.h, reward.state, least, variance)
        if least < math.inf:
            return


def _shapes(
    net: BoxNet, survey: Survey, distance: Distance
) -> Iterator[tuple[PotentialShape, bool]]:
    """Each with whether the distance is capped, as it must be if W is linear in a long place."""
    for shape in ladder(net, survey):
        if shape.size > _MOST_COLUMNS:
            break
        yield shape, False
        k, (low, high) = shape.ramps.coordinate, shape.ramps.at(net.whole_box)
        if (is_long := distance.is_long[k] & (high - low > CAP * distance.spread[k])).any():
            yield shape.linear_in(is_long), True


def _variance(w: RampQuadratic, sample: SampledMarkings) -> float:
    source = sample.firings.source
    change = w.at(sample.targets) - w.at(sample.points)[source]
    return float(np.bincount(source, sample.firings.rate * change**2).max(initial=1e-300))

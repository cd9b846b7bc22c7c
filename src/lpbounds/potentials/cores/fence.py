"""A fence: a function V with a floor, which falls on average in all but a list of markings.

The prover shows that QW + caution * G <= -pull for a potential W, where G is the sum over firings
of rate * (change of W)^2. Let V = W + caution * W^2, with W measured from its floor. Then

    QV  =  QW + caution * (2 W QW + G)  <=  -pull * (1 + 2 caution W).

So a W that is only linear in a long queue still gives a fence that pulls harder as it grows.
"""

from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, times
from lpbounds.potentials.boxes.box_net import BoxNet
from lpbounds.potentials.boxes.coordinates import Affine
from lpbounds.potentials.boxes.pieces import Piece, Pieces, is_never_negative
from lpbounds.potentials.boxes.prover import Prover
from lpbounds.potentials.boxes.quadratic import RampQuadratic
from lpbounds.potentials.boxes.search import EXCEPT
from lpbounds.rounding import error_of, lowered


class Fence(NamedTuple):
    """The pull is `least_pull` plus the pieces of `more_pull`."""

    w: RampQuadratic
    least_pull: float
    more_pull: Pieces
    caution: float = 0.0

    def prover(self, net: BoxNet) -> Prover:
        """The fence holds outside what this has `found`, if it ends with a bound of 0 or less."""
        pull = net.state_reward([Piece(self.least_pull), *self.more_pull])
        return Prover(net, pull, self.w, 0, EXCEPT, caution=self.caution)

    def is_well_formed(self, net: BoxNet) -> bool:
        """Whether V has a floor, and the pull is nowhere less than the least."""
        pulls = all(is_never_negative(piece, net.whole_box) for piece in self.more_pull)
        has_floor = (
            np.isfinite(self._floor(net))
            if self.caution
            else self.w.is_bounded_below(net.whole_box)
        )
        return bool(pulls and has_floor and self.caution >= 0 and self.least_pull >= 0)

    def values(self, net: BoxNet, points: Floats) -> tuple[Floats, Floats]:
        """V at these points, and the size of its terms."""
        w, size = self.w.at(points), self.w.size_at(points)
        if not self.caution:
            return w, size
        floor = self._floor(net)
        w, size = w - floor, size + abs(floor)
        return w + self.caution * w**2, size + self.caution * size**2

    def fall(self, net: BoxNet) -> Pieces:
        """Pieces whose sum is at most -QV, wherever the fence holds.

        W lies above its floor by at least the term of each ramp that is in no product.
        """
        ramps, pieces = self.w.ramps, [Piece(self.least_pull), *self.more_pull]
        in_products = self.w.square.any(axis=0) | self.w.square.any(axis=1)
        low, high = np.clip(net.whole_box[:, ramps.coordinate], ramps.low, ramps.high)
        for j in np.flatnonzero(~in_products & (self.caution * self.w.linear != 0)).tolist():
            k, slope = int(ramps.coordinate[j]), float(self.w.linear[j])
            rise = Affine(k, 1, -int(low[j])) if slope > 0 else Affine(k, -1, int(high[j]))
            weight = lowered(2 * self.caution * self.least_pull * abs(slope), 3)
            pieces.append(Piece(weight, {k: (low[j], high[j])}, (rise,)))
        return pieces

    def _floor(self, net: BoxNet) -> float:
        """The sum of the least values of the terms of W."""
        ends = self.w.ramps.at(net.whole_box)
        corners = [times(first[:, None], second) for first in ends for second in ends]
        products = times(np.array(corners), self.w.square / 2).min(axis=0)
        terms = np.append(times(ends, self.w.linear).min(axis=0), products)
        return float(terms.sum() - error_of(np.abs(terms).sum(), len(terms) + 4))

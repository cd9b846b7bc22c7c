"""How far a marking lies from the usual ones: the sum over places, in standard deviations."""

import math
from collections.abc import Iterator

import numpy as np

from lpbounds.potentials.boxes.box_net import BoxNet
from lpbounds.potentials.boxes.coordinates import Affine
from lpbounds.potentials.boxes.pieces import Piece, Pieces
from lpbounds.potentials.fitting.samples import Survey

_LEAST_SPREAD = 0.5
# The most that a long place adds to a capped distance. A place is long if it could add far more.
CAP, _LONG = 24, 96


class Distance:
    def __init__(self, net: BoxNet, survey: Survey) -> None:
        usual, (lower, upper), self._net = survey.likely.points, net.whole_box, net
        middle, self.spread = np.median(usual, axis=0), np.maximum(usual.std(axis=0), _LEAST_SPREAD)
        # Measuring from a nearby end saves the prover a split.
        near_end = [middle - lower <= self.spread, upper - middle <= self.spread]
        self._middle = np.select(near_end, [lower, upper], np.floor(middle))
        self.is_long = np.maximum(upper - middle, middle - lower) > _LONG * self.spread

    def pieces(self, is_capped: bool) -> Pieces:
        sides = ((k, sign) for k in range(self._net.axes.leaders) for sign in (1, -1))
        return [piece for k, sign in sides for piece in self._side(k, sign, is_capped)]

    def _side(self, k: int, sign: int, is_capped: bool) -> Iterator[Piece]:
        middle, spread, (lower, upper) = self._middle[k], self.spread[k], self._net.whole_box[:, k]
        reach, cut = upper - middle if sign > 0 else middle - lower, math.ceil(CAP * spread)

        def between(near: float, far: float) -> dict[int, tuple[float, float]]:
            low, high = sorted((middle + sign * near, middle + sign * far))
            return {} if low <= lower and upper <= high else {k: (low, high)}

        is_cut = is_capped and self.is_long[k] and reach > cut
        if reach > 0:
            limits = between(0, cut if is_cut else math.inf)
            yield Piece(1 / spread, limits, (Affine(k, sign, -sign * int(middle)),))
        if is_cut:
            yield Piece(cut / spread, between(cut + 1, math.inf))

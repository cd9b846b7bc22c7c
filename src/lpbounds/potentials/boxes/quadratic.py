"""Potentials: quadratic functions of ramps, where a ramp is a coordinate held within limits."""

from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints


class Ramps(NamedTuple):
    """Ramp j is clip(coordinate, low, high) - centre, in whole numbers.

    They are in order, and those of one coordinate do not overlap.
    """

    coordinate: Ints
    low: Floats
    high: Floats
    centre: Floats

    def at(self, points: Floats) -> Floats:
        return np.clip(points[..., self.coordinate], self.low, self.high) - self.centre


class RampQuadratic(NamedTuple):
    """h = linear . x + x . square . x / 2, where x holds the ramps."""

    ramps: Ramps
    linear: Floats
    square: Floats

    def at(self, points: Floats) -> Floats:
        x = self.ramps.at(points)
        return ((x @ self.square / 2 + self.linear) * x).sum(axis=-1)

    def size_at(self, points: Floats) -> Floats:
        x = np.abs(self.ramps.at(points))
        return ((x @ np.abs(self.square) / 2 + np.abs(self.linear)) * x).sum(axis=-1)

    def is_bounded_below(self, box: Floats) -> bool:
        """Sufficient: no product of two endless ramps is negative, and each has a square or can
        only add to h."""
        low, high = self.ramps.at(box)
        endless, square = np.isinf(high), self.square + self.square.T
        has_square = np.diag(square) > 0
        is_alone = ~square.any(axis=1) & (self.linear >= 0)
        is_tame = (square[endless][:, endless] >= 0).all() and (has_square | is_alone)[
            endless
        ].all()
        return bool(is_tame and np.isfinite(low).all())


def no_potential() -> RampQuadratic:
    nothing = np.zeros(0)
    return RampQuadratic(
        Ramps(nothing.astype(int), nothing, nothing, nothing), nothing, np.zeros((0, 0))
    )

"""Good values within a core.

Let every exit lead to one marking of the core, its home. Poisson's equation of that chain gives
the values for a reward, and one more solution makes up for the difference from the true exits.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from lpbounds.arrays import Floats, sums
from lpbounds.deadline import Deadline
from lpbounds.potentials.cores.core import Core
from lpbounds.solvers.exact.elimination import without_loops
from lpbounds.solvers.exact.multilevel import Level

# The shares of time are good enough when a cycle moves less than this much of them.
_SETTLING_CYCLES, _SETTLED = 12, 0.1
_MOST_STEPS, _MOST_IDLE_STEPS = 150, 25
_EXIT_PRECISION = 0.03
_TRICKLE = 1e-40
# The floor lies below the least V by this share of the usual height of an exit.
_SPARE_DEPTH = 0.1


class RelativeValues(NamedTuple):
    """reward + Q values is about `average` everywhere."""

    values: Floats
    average: float

    def scaled(self, factor: float) -> "RelativeValues":
        return RelativeValues(factor * self.values, factor * self.average)


class Exits(NamedTuple):
    """The values for a reward, at each exit, of the height of V there above a `floor`."""

    heights: RelativeValues
    floor: float

    def values(self, own: RelativeValues, scale: float) -> Floats:
        """Those for a measure, with the true exits."""
        return own.values + scale * (self.heights.values + self.floor)

    def shortfall(self, core: Core, own: RelativeValues, scale: float) -> float:
        """The values may not exceed cV. At a breach, cutting them down to it spoils the bound."""
        excess = self.values(own, scale)[core.breaches] - scale * core.v[core.breaches]
        return float(excess.max(initial=0)) / scale if scale else 0.0


class CoreChain:
    """`guess` is a rough share of time for each marking of the core, and `share` a better one."""

    def __init__(self, core: Core, guess: Floats, home: int, deadline: Deadline) -> None:
        self.core, self._deadline, size = core, deadline, core.size
        source, target, _, rate = core.firings
        self._home, leaves = home, target >= size
        self._exits = source[leaves], target[leaves], rate[leaves]
        # A breach may be out of reach. A trickle to it keeps its share of time from vanishing.
        ends = (
            np.append(source, np.full(len(core.breaches), home, source.dtype)),
            np.append(np.where(leaves, home, target), core.breaches),
        )
        trickle = np.full(len(core.breaches), _TRICKLE * rate.max(initial=0))
        moves = csc_array((np.append(rate, trickle), ends), shape=(size, size))
        moves.data = np.maximum(moves.data, 0)
        self._level, self._is_transposed = Level(without_loops(moves)), False
        self.share = guess / guess.sum()
        for _ in range(_SETTLING_CYCLES):
            deadline.check()
            before, self.share = self.share, self._level.settle(self.share.copy())
            if not np.abs(self.share - before).sum() > _SETTLED:
                break

    def exit_flux(self) -> Floats:
        """Into each marking beyond the core."""
        core, (source, target, rate) = self.core, self._exits
        flux = sums(target, self.share[source] * np.maximum(rate, 0), len(core.v))
        return np.nan_to_num(flux)[core.size :]

    def exits(self, deeper: float = 0) -> Exits:
        """The average of the heights is what the exits add to a bound, for each unit of c."""
        core, (source, target, rate) = self.core, self._exits
        least, flux = core.v.min(), self.share[source] * np.abs(rate) + 1e-300
        floor = (
            least - deeper - _SPARE_DEPTH * (flux @ (core.v[target] - least)) / (flux.sum() or 1)
        )
        heights = sums(source, rate * (core.v[target] - floor), core.size)
        return Exits(self.relative_values(heights, 0, _EXIT_PRECISION), floor)

    def relative_values(
        self, reward: Floats, tolerance: float, precision: float = 0
    ) -> RelativeValues:
        """Within the tolerance, or that share of the average.

        The values are 0 at home, so that entry of the unknowns holds the average instead.
        """
        if not self._is_transposed:
            self._level, self._is_transposed = self._level.transposed(), True
        level, home = self._level, self._home

        def apply(x: Floats) -> Floats:
            values = x.copy()
            values[home] = 0
            return x[home] - level.imbalance(values)

        def precondition(residual: Floats) -> Floats:
            average = self.share @ residual
            x = level.improve(np.zeros(len(residual)), residual - average)
            x -= x[home]
            x[home] = average
            return x

        def is_close(x: Floats, residual: Floats) -> bool:
            self._deadline.check()
            return bool(np.abs(residual).max() <= max(tolerance, precision * abs(x[home])))

        x = _bicgstab(apply, precondition, reward, is_close)
        average, x[home] = float(x[home]), 0
        return RelativeValues(x, average)


def _bicgstab(
    apply: Callable[[Floats], Floats], precondition: Callable[[Floats], Floats], right: Floats,
    is_close: Callable[[Floats, Floats], bool],
) -> Floats:  # fmt: skip
    """SciPy's stops by the sum of squares, but a bound pays for the worst residual."""
    x, residual, direction = np.zeros(len(right)), right.copy(), right.copy()
    shadow = np.random.default_rng(0).random(len(right))
    best, least, idle, product = x, np.inf, 0, shadow @ right
    for _ in range(_MOST_STEPS):
        idle += 1
        if (worst := np.abs(residual).max()) < least:
            best, least, idle = x, worst, 0
        if (
            is_close(x, residual)
            or idle > _MOST_IDLE_STEPS
            or not np.isfinite(worst)
            or worst < 1e-15 * np.abs(right).max()
        ):
            break
        step = precondition(direction)
        image = apply(step)
        length = product / (shadow @ image)
        x, residual = x + length * step, residual - length * image
        if is_close(x, residual):
            return x
        second_step = precondition(residual)
        second_image = apply(second_step)
        second_length = (second_image @ residual) / (second_image @ second_image)
        x, residual = x + second_length * second_step, residual - second_length * second_image
        before, product = product, shadow @ residual
        direction = residual + product / before * length / second_length * (
            direction - second_length * image
        )
    return best.copy()

"""The search for the stationary vector of a large chain by BiCGSTAB. `residuals` has the proof."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab

from lpbounds.net.evaluation import Values
from lpbounds.solvers.exact.elimination import Sparse, Visits
from lpbounds.solvers.exact.limits import ChainLimits
from lpbounds.solvers.exact.multilevel import LEAST_WEIGHT, Level
from lpbounds.solvers.exact.residuals import Balance, Yardstick

_GAIN_PER_ROUND = 1e-7
_STEPS_PER_ROUND = 100
_WORTH_PROVING = 1e-11
_ROUNDS, _PROOF_ROUNDS = 12, 5
_MULTILEVEL_SHORTFALLS = 5
_SETTLING_CYCLES, _SETTLED = 30, 1.0
_MULTILEVEL_BYTES_PER_ENTRY = 130


def approximations(moves: Sparse, budget: ChainLimits) -> Iterator[Visits]:
    """Ever better vectors, each with its error. They end when iterating no longer helps."""
    level = Level(moves)
    start = level.smooth(np.ones(moves.shape[0]))
    yield from _Refinement(level, start.copy(), budget).rounds()
    if budget.affords(moves.nnz * _MULTILEVEL_BYTES_PER_ENTRY):
        yield from _Refinement(level, _settled(level, start, budget), budget).rounds()


def _settled(level: Level, x: Values, budget: ChainLimits) -> Values:
    """A rough solution, and as a side effect the coarser levels that suit it."""
    for cycle in range(_SETTLING_CYCLES):
        budget.report(f"grouping {len(x):,} states: cycle {cycle + 1}")
        before, x = x, level.settle(x.copy())
        if abs(np.log((x + LEAST_WEIGHT) / (before + LEAST_WEIGHT))).max() < _SETTLED:
            break
    return x


class _Refinement:
    """The vector `high` + `low`, improved by solving for its error again and again."""

    def __init__(self, level: Level, start: Values, budget: ChainLimits) -> None:
        self.level, self.budget = level, budget
        self.high, self.low = start, np.zeros_like(start)
        self.balance = Balance(level)
        self.steps = 0
        self.shortfalls_left = _MULTILEVEL_SHORTFALLS if level.coarser else 1

    def rounds(self) -> Iterator[Visits]:
        yardstick, supply = None, self.level.imbalance(self.high)
        extra_rounds = self.budget.extra_rounds
        for _ in range(_ROUNDS):
            self._add(self._solve(supply))
            residual = self.balance.of(self.high, self.low)
            supply = residual.value
            if yardstick is None and abs(supply).sum() < _WORTH_PROVING * self._flows().sum():
                yardstick = self._find_yardstick()
                if yardstick is None:
                    return
            if yardstick is not None and extra_rounds and self.shortfalls_left > 0:
                extra_rounds -= 1
            elif yardstick is not None:
                yield yardstick.enclose(self.high, self.low, residual)
            if self.shortfalls_left <= 0 or not np.isfinite(supply).all():
                return

    def _flows(self) -> Values:
        return abs(self.high) * self.level.leaving

    def _solve(self, supply: Values) -> Values:
        """A vector whose outflow exceeds its inflow by the supply."""
        nothing = np.zeros_like(supply)

        def change(x: Values) -> Values:
            self.steps += 1
            self.budget.report(f"solving for {len(x):,} states: step {self.steps}")
            improved = self.level.improve(x.copy(), nothing)
            return np.subtract(x, improved, out=improved)

        first_step = self.level.improve(nothing.copy(), supply)
        size = abs(first_step).max() or 1.0  # BiCGSTAB's tests for breakdown are absolute.
        operator = LinearOperator(self.level.moves.shape, change, dtype=float)
        first_step /= size
        x, status = bicgstab(operator, first_step, rtol=_GAIN_PER_ROUND, maxiter=_STEPS_PER_ROUND)
        self.shortfalls_left -= status != 0
        x *= size
        return x

    def _add(self, correction: Values) -> None:
        correction += self.low
        total = self.high + correction
        self.low = correction - (total - self.high)
        # The equations fix neither size nor sign. A power of two restores both without rounding.
        scale = np.copysign(2.0 ** -np.frexp(total.sum())[1], total.sum())
        self.high, self.low = total * scale, self.low * scale

    def _find_yardstick(self) -> Yardstick | None:
        flows = self._flows()
        pinned = int(np.argmax(flows))
        supply = flows + flows.mean()
        bound, shortfall = np.zeros_like(supply), supply.copy()
        for _ in range(_PROOF_ROUNDS):
            shortfall[pinned] = 0
            shortfall[pinned] = -shortfall.sum()
            correction = self._solve(shortfall)
            bound += correction - correction[pinned] / self.high[pinned] * self.high
            bound[pinned] = 0
            yardstick = Yardstick(self.balance, bound, pinned)
            if yardstick.is_valid and (yardstick.covered > supply / 4).all():
                return yardstick
            if self.shortfalls_left <= 0:
                break
            shortfall = supply + yardstick.imbalance.value
        return None

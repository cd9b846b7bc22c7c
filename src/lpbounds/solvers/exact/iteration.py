"""The stationary vector of a large chain by BiCGSTAB, with a proved bound on its error.

Fix the visits of one state r. The balance equations of the others then have a matrix A whose
inverse is not negative. So if a vector w has w A >= |residual| in every component, the error is
at most w. That inequality is checked, rounding included; nothing rests on convergence.

In a nearly decomposable chain, w is vastly larger than the residual. The vector is therefore held
as the sum of two doubles, whose residual can fall far below the rounding of one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab

from lpbounds.net.evaluation import Values
from lpbounds.rounding import EPSILON
from lpbounds.solvers.compiled.jit import jit
from lpbounds.solvers.exact.elimination import Sparse, Visits, degrees
from lpbounds.solvers.exact.exploration import Indices
from lpbounds.solvers.exact.limits import ChainLimits
from lpbounds.solvers.exact.multilevel import LEAST_WEIGHT, Level

_SPLITTER = 2.0**27 + 1
_GAIN_PER_ROUND = 1e-7
_STEPS_PER_ROUND = 100
_WORTH_PROVING = 1e-11
_ROUNDS, _PROOF_ROUNDS = 12, 5
_MULTILEVEL_SHORTFALLS = 5
_SETTLING_CYCLES, _SETTLED = 30, 1.0
_MULTILEVEL_BYTES_PER_ENTRY = 130


class _Proof(NamedTuple):
    """`bound` A >= `covered`, which is positive, in all states but the pinned one."""

    bound: Values
    covered: Values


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
        self.rounding = (sum(degrees(level.moves)) + 4) * EPSILON
        self.steps = 0
        self.shortfalls_left = _MULTILEVEL_SHORTFALLS if level.coarser else 1

    def rounds(self) -> Iterator[Visits]:
        proof, residual = None, self.level.imbalance(self.high)
        extra_rounds = self.budget.extra_rounds
        for _ in range(_ROUNDS):
            self._add(self._solve(residual))
            residual, rounding = self._imbalance(self.high, self.low)
            if proof is None and abs(residual).sum() < _WORTH_PROVING * self._flows().sum():
                proof = self._prove()
                if proof is None:
                    return
            if proof is not None and extra_rounds and self.shortfalls_left > 0:
                extra_rounds -= 1
            elif proof is not None:
                error = ((abs(residual) + rounding) / proof.covered).max() * proof.bound
                yield Visits(np.maximum(self.high, 0), error + abs(self.low))
            if self.shortfalls_left <= 0 or not np.isfinite(residual).all():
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

    def _imbalance(self, high: Values, low: Values) -> tuple[Values, Values]:
        """Inflow minus outflow for the vector high + low, and a bound on its rounding error."""
        sums = np.zeros((len(high), 2))
        _balance(*self.level.arrays, high, low, sums)
        imbalance = sums[:, 0] + sums[:, 1]
        dropped = abs(low) + self.rounding * abs(high)
        dropped_flows = dropped @ self.level.moves + dropped * self.level.leaving
        return imbalance, 2 * EPSILON * abs(imbalance) + self.rounding * dropped_flows

    def _prove(self) -> _Proof | None:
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
            imbalance, rounding = self._imbalance(bound, np.zeros_like(bound))
            covered = -imbalance - rounding
            covered[pinned] = np.inf
            if (covered > supply / 4).all() and bound.min() >= 0:
                return _Proof(bound, covered)
            if self.shortfalls_left <= 0:
                break
            shortfall = supply + imbalance
        return None


@jit()
def _balance(
    first: Indices, sources: Indices, moves: Values, high: Values, low: Values, sums: Values
) -> None:
    """Inflow minus outflow of each state, as a sum and the part of it that rounding dropped."""
    for target in range(len(high)):
        for entry in range(first[target], first[target + 1]):
            source = np.int64(sources[entry])
            flow, dropped = _exact_product(high[source], moves[entry])
            dropped += low[source] * moves[entry]
            _accumulate(sums, target, flow, dropped)
            _accumulate(sums, source, -flow, -dropped)


@jit(inline=True)
def _exact_product(a: float, b: float) -> tuple[float, float]:
    """Dekker's product: halves of 26 bits multiply without rounding."""
    a_high, b_high = _SPLITTER * a - (_SPLITTER * a - a), _SPLITTER * b - (_SPLITTER * b - b)
    a_low, b_low = a - a_high, b - b_high
    return a * b, a_high * b_high - a * b + a_high * b_low + a_low * b_high + a_low * b_low


@jit(inline=True)
def _accumulate(sums: Values, state: int, term: float, dropped: float) -> None:
    """Knuth's two-sum."""
    before = sums[state, 0]
    after = sums[state, 0] = before + term
    added = after - before
    sums[state, 1] += (before - (after - added)) + (term - added) + dropped

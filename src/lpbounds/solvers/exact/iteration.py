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
from lpbounds.solvers.compiled.jit import jit
from lpbounds.solvers.exact.budget import Budget
from lpbounds.solvers.exact.elimination import Sparse, Visits, degrees
from lpbounds.solvers.exact.exploration import Indices
from lpbounds.solvers.exact.multilevel import Level

_EPSILON = float(np.finfo(float).eps)
_GAIN_PER_ROUND = 1e-7
_STEPS_PER_ROUND = 100
_WORTH_PROVING = 1e-11
_ROUNDS, _PROOF_ROUNDS = 12, 5
_SMOOTHING_SWEEPS = 4
_MULTILEVEL_BYTES_PER_ENTRY = 130


class _Proof(NamedTuple):
    """`bound` A >= `covered`, which is positive, in all states but the pinned one."""

    bound: Values
    covered: Values


def approximations(moves: Sparse, budget: Budget) -> Iterator[Visits]:
    """Ever better vectors, each with its error. They end when iterating no longer helps."""
    solver = _Solver(moves, budget)
    yield from solver.rounds()
    if budget.affords(moves.nnz * _MULTILEVEL_BYTES_PER_ENTRY):
        solver.multilevel = True
        yield from solver.rounds()


class _Solver:
    def __init__(self, moves: Sparse, budget: Budget) -> None:
        self.level = Level(moves)
        self.budget = budget
        self.multilevel = False
        self.steps = 0
        self.rounding = (sum(degrees(moves)) + 4) * _EPSILON
        self.high = self._smoothed(np.ones(moves.shape[0]))
        self.low = np.zeros_like(self.high)

    def rounds(self) -> Iterator[Visits]:
        """Iterative refinement. Plain sweeps give up as soon as a round falls short."""
        proof, residual = None, self._residual()
        for _ in range(_ROUNDS):
            if self.multilevel and proof is None:
                self.level.coarsen(self._smoothed(abs(self.high)))
            correction, converged = self._solve(residual)
            if not np.isfinite(correction).all():
                return
            self._add(correction)
            residual = self._residual()
            if proof is None and abs(residual).sum() < _WORTH_PROVING * self._flows().sum():
                proof = self._prove()
                if proof is None:
                    return
            if proof is not None:
                yield self._visits(residual, proof)
            if not (converged or self.multilevel):
                return

    def _smoothed(self, x: Values) -> Values:
        nothing = np.zeros_like(x)
        for sweep in range(_SMOOTHING_SWEEPS):
            self.level.sweep(x, nothing, backwards=sweep % 2 == 1)
            x /= x.sum()
        return x

    def _flows(self) -> Values:
        return abs(self.high) * self.level.leaving

    def _solve(self, supply: Values) -> tuple[Values, bool]:
        """A vector whose outflow exceeds its inflow by the supply, and whether it converged."""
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
        return x * size, status == 0

    def _add(self, correction: Values) -> None:
        correction += self.low
        total = self.high + correction
        self.low = correction - (total - self.high)
        # The equations fix neither size nor sign. A power of two restores both without rounding.
        scale = np.copysign(2.0 ** -np.frexp(total.sum())[1], total.sum())
        self.high, self.low = total * scale, self.low * scale

    def _residual(self) -> Values:
        sums = np.zeros((len(self.high), 2))
        _balance(*self.level.arrays, self.high, sums)
        residual: Values = sums[:, 0] + sums[:, 1] + self.level.imbalance(self.low)
        return residual

    def _rounding_of_imbalance(self, x: Values) -> Values:
        size = abs(x)
        bound: Values = self.rounding * (size @ self.level.moves + size * self.level.leaving)
        return bound

    def _prove(self) -> _Proof | None:
        flows = self._flows()
        pinned = int(np.argmax(flows))
        supply = flows + flows.mean()
        bound, shortfall = np.zeros_like(supply), supply.copy()
        for _ in range(_PROOF_ROUNDS):
            shortfall[pinned] = 0
            shortfall[pinned] = -shortfall.sum()
            correction, converged = self._solve(shortfall)
            bound += correction - correction[pinned] / self.high[pinned] * self.high
            bound[pinned] = 0
            achieved = -self.level.imbalance(bound)
            covered = achieved - self._rounding_of_imbalance(bound)
            covered[pinned] = np.inf
            if (covered > supply / 4).all():
                return _Proof(bound, covered)
            if not (converged or self.multilevel):
                break
            shortfall = supply - achieved
        return None

    def _visits(self, residual: Values, proof: _Proof) -> Visits:
        second_order = abs(self.low) + self.rounding * abs(self.high)
        most = abs(residual) * (1 + 2 * _EPSILON) + self._rounding_of_imbalance(second_order)
        error = (most / proof.covered).max() * proof.bound + abs(self.low)
        return Visits(np.maximum(self.high, 0), error)


@jit()
def _balance(first: Indices, sources: Indices, moves: Values, x: Values, sums: Values) -> None:
    """Inflow minus outflow of each state, as a sum and the part of it that rounding dropped.

    A flow is rounded once and used at both its ends. That amounts to changing the last digit of
    one rate, which is harmless, whereas a leak of the same size would not be.
    """
    for target in range(len(x)):
        for entry in range(first[target], first[target + 1]):
            flow = x[sources[entry]] * moves[entry]
            _accumulate(sums, target, flow)
            _accumulate(sums, np.int64(sources[entry]), -flow)


@jit(inline=True)
def _accumulate(sums: Values, state: int, term: float) -> None:
    """Knuth's two-sum."""
    before = sums[state, 0]
    after = sums[state, 0] = before + term
    added = after - before
    sums[state, 1] += (before - (after - added)) + (term - added)

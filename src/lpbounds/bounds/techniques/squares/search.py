"""An interior-point method proposes the weights and the squares. Nothing here needs to be right.

It minimises c.y subject to A y = b and B y = S, with each S semidefinite. The duals are the weights
w and the matrices Z, with A'w + B'Z = c. Steps follow Mehrotra's predictor and corrector. Every Z
is positive definite, so every iterate is a witness, and the search may stop at any time.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats
from lpbounds.bounds.techniques.squares.newton import Newton
from lpbounds.bounds.techniques.squares.program import MomentProgram
from lpbounds.bounds.techniques.squares.proof import SumOfSquares
from lpbounds.deadline import Deadline

_MOST_ITERATIONS = 60
_TO_THE_BOUNDARY = 0.95
# A place with few values forces some matrices to be singular. Without room, their duals run away.
_ROOM = 1e-6
_START = 3.0
_REFINEMENTS = 1
_FEASIBLE, _EXHAUSTED = 1e-4, 1e-11


class PrimalDual(NamedTuple):
    """An iterate, or a direction. The lists have a stack of matrices for each of the blocks."""

    moments: Floats
    slacks: list[Floats]
    weights: Floats
    duals: list[Floats]

    def moved(self, step: "PrimalDual", primal: float, dual: float) -> "PrimalDual":
        return PrimalDual(
            self.moments + primal * step.moments,
            [s + primal * ds for s, ds in zip(self.slacks, step.slacks, strict=True)],
            self.weights + dual * step.weights,
            [z + dual * dz for z, dz in zip(self.duals, step.duals, strict=True)],
        )

    @property
    def gap(self) -> float:
        return float(sum(np.vdot(s, z) for s, z in zip(self.slacks, self.duals, strict=True)))


class Iterate(NamedTuple):
    """No witness for this program proves more than the cost that feasible moments `attained`."""

    witness: SumOfSquares
    moments: Floats
    attained: float


class InteriorSearch:
    def __init__(self, program: MomentProgram) -> None:
        from scipy.sparse import eye_array, vstack

        self.program = program
        width = len(program.limits)
        self._equations = vstack([eye_array(1, width), program.equations], format="csr")
        self._sides = np.eye(1, self._equations.shape[0])[0]
        self._transposes = [entries.T.tocsr() for _, entries in program.blocks]
        self._newton = Newton(program, self._equations)

    def iterates(self, costs: Floats, deadline: Deadline) -> Iterator[Iterate]:
        """Proofs of a lower bound on costs . moments, until rounding stops the progress."""
        unit = float(np.abs(costs[1:]).max(initial=0)) or 1.0
        point, shortfall = self._start(), 1.0
        for _ in range(_MOST_ITERATIONS):
            try:
                with np.errstate(over="raise", invalid="raise", divide="raise"):
                    step, primal, dual = self._step(point, np.append(0, costs[1:]) / unit, deadline)
                    point, shortfall = point.moved(step, primal, dual), shortfall * (1 - primal)
                    roots = tuple(np.linalg.cholesky(z) * math.sqrt(unit) for z in point.duals)
                    witness = SumOfSquares(self.program, point.weights[1:] * unit, roots)
            except (np.linalg.LinAlgError, FloatingPointError):
                return
            attained = float(costs @ point.moments) if shortfall < _FEASIBLE else math.inf
            yield Iterate(witness, point.moments, attained)
            if point.gap < _EXHAUSTED:
                return

    def _start(self) -> PrimalDual:
        origin = np.eye(1, len(self.program.limits))[0]
        ones = [np.eye(m.shape[-1]) + 0 * m for m in self._matrices(origin)]
        return PrimalDual(origin, [_START * one for one in ones], 0 * self._sides, ones)

    def _step(
        self, point: PrimalDual, costs: Floats, deadline: Deadline
    ) -> tuple[PrimalDual, float, float]:
        """A direction, and how far to follow it with the moments and with the duals."""
        slack_roots, dual_roots = _inverse_roots(point.slacks), _inverse_roots(point.duals)
        inverses = [root.mT @ root for root in slack_roots]
        self._newton.factorise(point.duals, inverses, deadline)

        def lengths(step: PrimalDual) -> tuple[float, float]:
            return _longest(slack_roots, step.slacks), _longest(dual_roots, step.duals)

        guess = self._direction(point, costs, inverses, [0 * z for z in point.duals])
        shrinking = min(1, point.moved(guess, *lengths(guess)).gap / point.gap) ** 2
        target = shrinking * point.gap / sum(z.shape[0] * z.shape[1] for z in point.duals)
        aims = [
            target * inverse - dz @ ds @ inverse
            for inverse, dz, ds in zip(inverses, guess.duals, guess.slacks, strict=True)
        ]
        step = self._direction(point, costs, inverses, aims, _REFINEMENTS)
        return step, *lengths(step)

    def _direction(
        self,
        point: PrimalDual,
        costs: Floats,
        inverses: list[Floats],
        aims: list[Floats],
        refinements: int = 0,
    ) -> PrimalDual:
        """The step after which all equations hold, and Z + Z dS / S is at its aim."""

        def completed(moments: Floats, weights: Floats) -> PrimalDual:
            after = self._matrices(point.moments + moments)
            slacks = [new - old for new, old in zip(after, point.slacks, strict=True)]
            parts = zip(aims, point.duals, slacks, inverses, strict=True)
            duals = [aim - z - z @ ds @ inverse for aim, z, ds, inverse in parts]
            return PrimalDual(moments, slacks, weights, [(dz + dz.mT) / 2 for dz in duals])

        step = completed(0 * point.moments, 0 * point.weights)
        for _ in range(1 + refinements):
            end = point.moved(step, 1, 1)
            squares = sum(m @ z.ravel() for m, z in zip(self._transposes, end.duals, strict=True))
            moments, weights = self._newton.solve(
                self._newton.transpose @ end.weights + squares - costs,
                self._sides - self._equations @ end.moments,
            )
            step = completed(step.moments + moments, step.weights + weights)
        return step

    def _matrices(self, moments: Floats) -> list[Floats]:
        return [
            (rows @ moments).reshape(-1, side, side) + _ROOM * np.eye(side)
            for side, rows in self.program.blocks
        ]


def _inverse_roots(stacks: list[Floats]) -> list[Floats]:
    return [np.linalg.inv(np.linalg.cholesky(stack)) for stack in stacks]


def _longest(inverse_roots: list[Floats], steps: list[Floats]) -> float:
    """The share of a step that leaves every matrix well inside the cone."""
    pairs = zip(inverse_roots, steps, strict=True)
    fall = -min(np.linalg.eigvalsh(root @ step @ root.mT).min() for root, step in pairs)
    return _TO_THE_BOUNDARY / max(float(fall), _TO_THE_BOUNDARY)

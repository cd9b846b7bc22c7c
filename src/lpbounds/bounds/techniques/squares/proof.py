"""The proof: a measure is a constant, plus what has no drift, plus squares, plus a small rest.

For any weights w and any matrices F, the true moments y have

    c.y  =  w.(equations y)  +  sum of <F F', block(y)>  +  rest.y.

The first term is 0 but for the rounding of the rates, the second is not negative, and the third is
at least rest[0] - sum of |rest[j]| * limit[j]. Poor weights give a poor bound, never a wrong one.
"""

import math
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, floats
from lpbounds.bounds.intervals.offers import Goal
from lpbounds.bounds.techniques.squares.program import MomentProgram
from lpbounds.net.measures import Linear
from lpbounds.rounding import UNDERFLOW, error_of, float_above, raised, sum_down

# Rounding the coefficients and forming each product, with room to spare.
_TERM_ROUNDINGS = 8


class SumOfSquares(NamedTuple):
    """`roots[k]` stacks a matrix F for each of the matrices in `program.blocks[k]`."""

    program: MomentProgram
    weights: Floats
    roots: tuple[Floats, ...]

    def proves(self, goal: Goal) -> float:
        return goal.sign * self.least(*objective(self.program, goal))

    @np.errstate(all="ignore")
    def least(self, costs: Floats, error: float = 0.0) -> float:
        """A lower bound on costs . moments - error."""
        program = self.program
        rest, size = costs.copy(), np.abs(costs)
        roundings = np.full(len(costs), _TERM_ROUNDINGS + len(program.blocks))
        parts = [(program.equations, self.weights, np.abs(self.weights))]
        for blocks, roots in zip(program.blocks, self.roots, strict=True):
            stack = roots.reshape(-1, blocks.side, roots.shape[-1])
            parts.append((blocks.entries, _squared(stack), _squared(np.abs(stack))))
            roundings += roots.shape[-1]
        for matrix, weights, sizes in parts:
            rest -= weights @ matrix
            size += sizes @ abs(matrix)
            roundings += np.bincount(matrix.indices, minlength=len(costs))
        # A coefficient that underflowed is off by an amount that its weight multiplies.
        total_weight = sum(sizes.sum() for _, _, sizes in parts)
        doubt = error_of(size, roundings) + UNDERFLOW * (1 + total_weight)
        doubt[1:] += np.abs(rest[1:])
        loss = doubt @ program.limits + np.abs(self.weights) @ program.errors + error
        terms = len(costs) + len(self.weights) + _TERM_ROUNDINGS
        least = sum_down(float(rest[0]), -raised(float(loss), terms))
        return least if math.isfinite(least) else -math.inf


def objective(program: MomentProgram, goal: Goal) -> tuple[Floats, float]:
    """The cost of each column, and by how much the total may differ from sign * subject."""
    assert isinstance(goal.subject, Linear)
    average = program.average(goal.subject.scaled(goal.sign))
    assert average, "the program has no moments for this goal"
    terms, error = average
    costs = np.zeros(len(program.limits))
    costs[list(terms)] = floats(terms.values())
    return costs, float_above(error)


def _squared(roots: Floats) -> Floats:
    return (roots @ roots.mT).ravel()

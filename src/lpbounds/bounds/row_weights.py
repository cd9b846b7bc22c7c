"""The witnesses of linear programs: weights of rows, and what they prove."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, sums
from lpbounds.bounds.intervals.offers import Goal, Ratio
from lpbounds.constraints.families import Relaxation
from lpbounds.constraints.variables import Variables
from lpbounds.lp.certificate import LimitProof, certify, proved_limits
from lpbounds.lp.forms import Forms
from lpbounds.net.measures import Linear
from lpbounds.rounding import round_down


class RowWeights(NamedTuple):
    """The duals that are not zero. The program is built again when it is needed."""

    rebuild: Callable[[], Relaxation]
    rows: Ints
    weights: Floats
    limit_proof: LimitProof | None

    @staticmethod
    def of(relaxation: Relaxation, duals: Floats, limit_proof: LimitProof | None) -> "RowWeights":
        rows = np.flatnonzero(duals).astype(np.int32)
        return RowWeights(relaxation.rebuild, rows, duals[rows], limit_proof)

    def proves(self, goal: Goal) -> float:
        assert isinstance(goal.subject, Linear)
        form = goal.subject.scaled(goal.sign)
        return goal.sign * self.least(lambda variables: variables.of_linears([form]))

    def least(self, objective: Callable[[Variables], Forms]) -> float:
        relaxation = self.rebuild()
        program = relaxation.program
        duals = sums(self.rows, self.weights, program.height)
        limit = proved_limits(program, self.limit_proof)
        return certify(program, objective(relaxation.variables), duals, limit).bound


class ImpliedLimit(NamedTuple):
    """The upper limit that the rows give to a variable which had none."""

    rebuild: Callable[[], Relaxation]
    limit_proof: LimitProof | None

    def proves(self, goal: Goal) -> float:
        assert isinstance(goal.subject, Linear)
        relaxation = self.rebuild()
        limit = proved_limits(relaxation.program, self.limit_proof)
        return float(relaxation.variables.of_linears([goal.subject]).at(limit)[0])


class RatioWeights(NamedTuple):
    """If the rows prove N - guess * D >= b, then N / D >= guess + b / D.

    N / D is `ratio`: sign times the goal's, written so that D lies in `divisors`, from 0 up.
    """

    rows: RowWeights
    ratio: Ratio
    divisors: tuple[float, float]
    guess: float

    def proves(self, goal: Goal) -> float:
        surplus = self.rows.least(lambda variables: surplus_form(variables, self.ratio, self.guess))
        return goal.sign * self.given(surplus)

    def given(self, surplus: float) -> float:
        """The least N / D, once b is known."""
        divisor = self.divisors[surplus >= 0]
        if math.isinf(surplus) or not divisor:
            return -math.inf
        shift = Fraction(surplus) / Fraction(divisor) if divisor < math.inf else 0
        return round_down(self.guess, 1, shift)


def surplus_form(variables: Variables, ratio: Ratio, guess: float) -> Forms:
    return (variables.of_linears(ratio) * np.array([1, -guess])).total()

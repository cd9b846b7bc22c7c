"""A Markovian net, made ready for boxes."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats
from lpbounds.net.commuting import order_commuting
from lpbounds.net.expression import Call, Expr
from lpbounds.net.measures import Atom, Linear, Throughput, reward_of
from lpbounds.potentials.boxes.coordinates import Coordinates, Equations, Weights
from lpbounds.potentials.boxes.narrowing import both_ways
from lpbounds.potentials.boxes.pieces import PieceAlgebra, Pieces
from lpbounds.potentials.boxes.splitting import DIFFERENCE, compared_counts
from lpbounds.potentials.boxes.tables import move_table
from lpbounds.structure.facts import Facts

_MOST_SEMIFLOWS = 60


class Reward(NamedTuple):
    """What is earned for each unit of time in a marking, and at each firing of a transition.

    The pieces of `state`, and the value that they stand for, have had so many `roundings` at most.
    """

    state: Pieces
    firing: Floats
    roundings: int


class BoxNet:
    """Has coordinates for the conditions of the net and of these atoms, and for these sums."""

    def __init__(
        self, facts: Facts, atoms: Iterable[Atom] = (), sums: Sequence[Weights] = ()
    ) -> None:
        self.facts, self.net = facts, facts.net
        self.axes = axes = Coordinates(facts)
        self._piecewise = PieceAlgebra(axes)
        transitions = self.net.transitions
        self.fluxes = [
            self._piecewise.flux(each) if live else []
            for each, live in zip(transitions, facts.live, strict=True)
        ]
        for atom in atoms:
            self.reward(Linear.of(atom))
        self.extra = [
            found.coordinate
            for each in sums
            if (found := axes.affine(*axes.in_leaders(each))) and found.slope
        ]
        axes.is_frozen = True
        priorities = [
            t.priority if t.immediate else None for t in order_commuting(self.net).transitions
        ]
        branches = [each.branches for each in transitions]
        self.moves, self.pieces = move_table(axes, self.fluxes, branches, priorities)
        structure = facts.structure
        self.rows = both_ways(
            axes.equations([*structure.flows, *structure.semiflows[:_MOST_SEMIFLOWS]])
        )
        self.whole_box = np.array([axes.lower, axes.upper])
        self.compared = compared_counts(axes, self.fluxes, self.extra)
        self.rate_roundings = max(_roundings(each.rate) for each in transitions)

    @cached_property
    def equations(self) -> Equations:
        matrix, totals = self.axes.equations(self.facts.structure.flows)
        needed = ~matrix[:, self.compared == DIFFERENCE].any(axis=1)
        return Equations(matrix[needed], totals[needed])

    def reward(self, form: Linear) -> Reward:
        state, firing = self._piecewise.whole(form.constant), np.zeros(len(self.fluxes))
        roundings = 0
        for atom, weight in form.terms.items():
            if isinstance(atom, Throughput):
                firing[atom.transition] = float(weight)
            else:
                pieces = self._piecewise.value(expr := reward_of(atom, self.net))
                state += [p._replace(coefficient=p.coefficient * float(weight)) for p in pieces]
                roundings = max(roundings, _roundings(expr))
        return Reward(state, firing, roundings + len(state))

    def state_reward(self, pieces: Pieces) -> Reward:
        return Reward(pieces, np.zeros(len(self.fluxes)), len(pieces))


def _roundings(expr: Expr) -> int:
    """Those of computing it as it stands and of multiplying it out, where a square doubles them."""
    if not isinstance(expr, Call):
        return 8
    return 4 + sum(map(_roundings, expr.operands)) * (2 if expr.operator == "^" else 1)

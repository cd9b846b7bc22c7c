"""The search for a potential whose cycles gain nothing. Exponential times give the first guess."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lpbounds.arrays import Floats
from lpbounds.bounds.techniques.one_clock.cycles import ClockCycles, CyclePotential
from lpbounds.deadline import Deadline
from lpbounds.markov.linear_systems import is_cheap_to_factorise, krylov

_TOLERANCE = 1e-10
# Keeps the matrix regular when the chain has several closed classes.
_DISCOUNT = 1e-12


class CycleSolver:
    """The potential of the first marking is 0, so its unknown stands for the average."""

    def __init__(self, cycles: ClockCycles) -> None:
        self._cycles, moves = cycles, cycles.moves
        timed, facts = moves.clock >= 0, moves.chain.local.facts
        rate = np.array([each.constant_rate or 0 for each in facts.net.transitions])[moves.clock]
        rate *= timed
        holding = sparse.diags_array(moves.leaving + rate) - moves.keeping
        # With exponential times, this turns the gains of cycles into those of a unit of time.
        self._per_time = sparse.diags_array(timed * 1.0) @ holding + sparse.diags_array(
            ~timed * 1.0
        )
        matrix = holding - moves.dropping - sparse.diags_array(rate) @ moves.ending
        self._pace = float((moves.leaving + rate).mean()) or 1.0
        self._free = np.arange(moves.size) > 0
        if is_cheap_to_factorise(matrix):
            regular = (matrix + _DISCOUNT * self._pace * sparse.eye_array(moves.size)).tocsc()
            first = sparse.csc_array(np.full((moves.size, 1), self._pace))
            self._precondition = splu(sparse.hstack([first, regular[:, 1:]], "csc")).solve
        else:
            self._precondition = (1 / (matrix.diagonal() + self._pace / 100)).__mul__

    def potential(self, rewards: tuple[Floats, Floats], deadline: Deadline) -> CyclePotential:
        zeros = np.zeros(len(self._free))

        def lost(unknown: Floats) -> Floats:
            earning = zeros - unknown[0] * self._pace
            gain, _ = self._cycles.gains(unknown * self._free, earning, zeros, deadline)
            return -(self._per_time @ gain)

        earned = self._per_time @ self._cycles.gains(zeros, *rewards, deadline)[0]
        found, _ = krylov(lost, self._precondition, earned, _TOLERANCE, deadline, zeros)
        return CyclePotential(self._cycles, found * self._free, float(found[0] * self._pace))

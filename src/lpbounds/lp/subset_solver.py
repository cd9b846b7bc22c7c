"""Certified minima over a changing subset of a program's rows."""

import math
from dataclasses import replace

from lpbounds.arrays import Floats, Mask
from lpbounds.deadline import Deadline
from lpbounds.lp.certificate import Certificate, certify
from lpbounds.lp.driver import Status
from lpbounds.lp.forms import Forms
from lpbounds.lp.program import Program
from lpbounds.lp.solver import SHRINK, Solver


class SubsetSolver(Solver):
    """Proves bounds from some rows alone.

    The limits of the variables hold what the whole structure implies, so here they only pay for
    rounding, and never stand in for a family that is still to come.
    """

    def __init__(self, program: Program, limit: Floats) -> None:
        super().__init__(program)
        self.limit = limit

    def keep(self, rows: Mask) -> None:
        self._model.relax(~rows)

    def minimise(self, objective: Forms, deadline: Deadline) -> Certificate:
        proposal = self._model.minimise(objective, deadline)
        tries = (proposal.duals, proposal.duals * SHRINK)
        certificates = (certify(self.program, objective, duals, self.limit) for duals in tries)
        certificate = max(certificates, key=lambda each: each.bound)
        bound = certificate.bound if proposal.status is Status.OPTIMAL else -math.inf
        return replace(certificate, bound=bound, point=proposal.point)

"""Certified minima: HiGHS proposes duals, and they are repaired until they prove a bound."""

from dataclasses import replace

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask, sums
from lpbounds.deadline import Deadline
from lpbounds.errors import listing
from lpbounds.lp.certificate import (
    TERM_ROUNDINGS,
    Certificate,
    LimitProof,
    certify,
    limit_question,
    proved_limits,
)
from lpbounds.lp.driver import Status
from lpbounds.lp.forms import Forms, full_name
from lpbounds.lp.program import Program
from lpbounds.lp.quotient import Quotient, QuotientModel
from lpbounds.lp.scaled_model import Algorithm, Basis, Proposal, ScaledModel

_REPAIR_ROUNDS = 6
# Loosens the scaled rows of a program that is infeasible only within the solver's tolerances.
_SLACK = 1e-6
_MARGIN = 1e-6
# Shrinking the duals by this factor gives slack to every column that has a cost.
SHRINK = 1 - 1e-11


class InfeasibleError(Exception):
    """It is proved that no point satisfies all rows. `rows` conflict, the weightiest first."""

    def __init__(self, program: Program, rows: Ints) -> None:
        super().__init__("the linear program is infeasible")
        self.program = program
        self.rows = rows

    @property
    def names(self) -> str:
        return listing(full_name(*self.program.row_keys[row]) for row in self.rows.tolist())


class Solver:
    """Loads a program once, and bounds any number of objectives over it.

    `limit` starts as the program's limits, and gains those that `limit_proof` draws from the rows.
    `baffled` says that HiGHS called the program infeasible, but could not prove it.
    """

    def __init__(
        self,
        program: Program,
        algorithm: Algorithm = Algorithm.SIMPLEX,
        *,
        roundings: float = TERM_ROUNDINGS,
        quotient: Quotient | None = None,
    ) -> None:
        self.program = program
        self.limit = program.limit
        self.limit_proof: LimitProof | None = None
        self.baffled = False
        self._model = (
            QuotientModel(quotient, algorithm) if quotient else ScaledModel(program, algorithm)
        )
        self._interior = algorithm is not Algorithm.SIMPLEX
        self._roundings = roundings
        self._limits_derived = False

    def minimise(self, objective: Forms, deadline: Deadline) -> Certificate:
        """A proved lower bound on one form. It is the trivial one if time runs out."""
        certificate = self._solve(objective, deadline)
        if certificate.unpaid(self.limit).size and self.derive_limits(deadline):
            certificate = self._certify(objective, certificate.duals, certificate.point)
        certificate = self._repaired(objective, certificate, self.limit, deadline)
        trivial = self._certify(objective, np.zeros(self.program.height), certificate.point)
        return trivial if trivial.bound > certificate.bound else certificate

    @property
    def basis(self) -> Basis:
        return self._model.basis

    def start_from(self, basis: Basis) -> None:
        self._model.start_from(basis)

    def derive_limits(self, deadline: Deadline) -> bool:
        """Find limits for the columns that have none but that the rows do bound."""
        unlimited = np.isinf(self.limit)
        if self._limits_derived or not unlimited.any():
            return False
        self._limits_derived = True
        bounded = np.flatnonzero(unlimited & ~self._model.endless_columns(unlimited, deadline))
        if not bounded.size:
            return False
        objective, excused = limit_question(self.program, bounded)
        certificate = self._repaired(
            objective, self._solve(objective, deadline, excused), excused, deadline
        )
        proof = LimitProof(bounded, certificate.duals)
        limit = proved_limits(self.program, proof, self._roundings)
        if np.isinf(limit[bounded]).any():
            return False
        self.limit, self.limit_proof = limit, proof
        return True

    def _solve(
        self, objective: Forms, deadline: Deadline, limit: Floats | None = None
    ) -> Certificate:
        proposal = self._model.minimise(objective, deadline)
        if proposal.status is Status.INFEASIBLE and not self._interior:
            proposal = self._despite_infeasibility(objective, proposal, deadline)
        certificate = self._certify(objective, proposal.duals, proposal.point, limit)
        if np.isinf(certificate.bound):
            shrunk = self._certify(objective, proposal.duals * SHRINK, proposal.point, limit)
            return shrunk if shrunk.bound > certificate.bound else certificate
        return certificate

    def _despite_infeasibility(
        self, objective: Forms, verdict: Proposal, deadline: Deadline
    ) -> Proposal:
        """Raise if the ray proves it. With stiff rates, rounding alone can mislead the solver."""
        nothing = Forms.zeros(1)
        ray = self._without_rows(
            nothing, self._certify(nothing, verdict.duals), self.limit, deadline
        )
        if ray.bound <= 0:
            self._model.relax(slack=_SLACK)
            proposal = self._model.minimise(objective, deadline)
            if proposal.status is not Status.INFEASIBLE:
                return proposal
            if (ray := self._certify(nothing, proposal.duals)).bound <= 0:
                self.baffled = True
                return replace(proposal, duals=np.zeros(self.program.height))
        program = self.program
        sizes = sums(program.row, program.magnitude * program.scale[program.column], program.height)
        weight = np.abs(ray.duals) * sizes
        order = np.argsort(-weight, kind="stable")
        raise InfeasibleError(program, order[: np.count_nonzero(weight > 1e-9 * weight.max())])

    def _repaired(
        self, objective: Forms, certificate: Certificate, limit: Floats, deadline: Deadline
    ) -> Certificate:
        """A column with no limit cannot pay for any error, so its reduced cost must be positive."""
        if not certificate.unpaid(limit).size or _seeks_growth(objective, limit):
            return certificate
        nudged = self._with_margins(objective, certificate, limit, deadline)
        return (
            nudged
            if nudged.bound > -np.inf
            else self._without_rows(objective, certificate, limit, deadline)
        )

    def _with_margins(
        self, objective: Forms, certificate: Certificate, limit: Floats, deadline: Deadline
    ) -> Certificate:
        """Solve with slightly lower costs on those columns, which leaves them room to spare."""
        scale, columns = self.program.scale, certificate.unpaid(limit)
        margin = _MARGIN * float(np.abs(objective.value * scale[objective.column]).max(initial=0))
        for _ in range(_REPAIR_ROUNDS):
            cheaper = objective - (Forms.of(columns) * (margin / scale[columns])).total()
            proposal = self._model.minimise(cheaper, deadline)
            certificate = self._certify(objective, proposal.duals, proposal.point, limit)
            fresh = np.setdiff1d(certificate.unpaid(limit), columns)
            if proposal.status is not Status.OPTIMAL or not fresh.size:
                break
            columns = np.concatenate([columns, fresh])
        return certificate

    def _without_rows(
        self, objective: Forms, certificate: Certificate, limit: Floats, deadline: Deadline
    ) -> Certificate:
        """Do without the rows that use those columns."""
        dropped: Mask = np.zeros(self.program.height, dtype=bool)
        for attempt in range(_REPAIR_ROUNDS):
            unpaid = np.zeros(self.program.width, dtype=bool)
            unpaid[certificate.unpaid(limit)] = True
            if not unpaid.any() or deadline.passed:
                break
            last = attempt == _REPAIR_ROUNDS - 1
            culprits = np.isinf(limit) if last else unpaid
            dropped[self.program.row[culprits[self.program.column]]] = True
            self._model.relax(dropped)
            proposal = self._model.minimise(objective, deadline)
            duals = np.where(dropped, 0, proposal.duals) * SHRINK
            certificate = self._certify(objective, duals, proposal.point, limit)
        if dropped.any():
            self._model.relax()
        return certificate

    def _certify(
        self,
        objective: Forms,
        duals: Floats,
        point: Floats | None = None,
        limit: Floats | None = None,
    ) -> Certificate:
        limit = self.limit if limit is None else limit
        return replace(certify(self.program, objective, duals, limit, self._roundings), point=point)


def _seeks_growth(objective: Forms, limit: Floats) -> bool:
    """Whether the objective falls with a column that has no limit, so that no repair can help."""
    return bool(np.isinf(limit[objective.column[objective.value < 0]]).any())

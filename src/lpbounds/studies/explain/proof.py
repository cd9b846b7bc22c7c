"""A short proof of a bound: few rows, with weights, whose sum is the bound."""

from dataclasses import dataclass

import numpy as np

from lpbounds.arrays import Floats, Ints, ints, sums
from lpbounds.constraints.families import own_families
from lpbounds.deadline import Deadline
from lpbounds.lp.certificate import certify
from lpbounds.lp.driver import Status
from lpbounds.lp.forms import AT_LEAST, AT_MOST, EQUAL, ONE, Forms, Rows, full_name
from lpbounds.lp.program import Columns, Key, Program
from lpbounds.lp.scaled_model import ScaledModel
from lpbounds.studies.explain.optimum import Optimum

# The rows "variable <= its limit", for the rare bound that the program's own rows do not reach.
LIMIT_FAMILY = "variable_limit"

# What a row costs the reader: thinning prefers the simpler families.
_PRICES = {
    **dict.fromkeys(own_families("liu"), 4),
    **dict.fromkeys(own_families("regions") + own_families("sums"), 40),
}
_REWEIGHTINGS = 5
_TIGHT = 1e-8
_NOISE = 1e-11
_VISIBLE = 1e-6


@dataclass(frozen=True)
class Row:
    """`weight` times: the sum of the `terms`, `relation`, `constant`. Weights are positive."""

    family: str
    index: tuple[str, ...]
    weight: float
    terms: dict[str, float]
    relation: str
    constant: float

    @property
    def name(self) -> str:
        return full_name(self.family, self.index)


@dataclass(frozen=True)
class Proof:
    """Weights for the rows of an optimum's program, and for the limits of its variables."""

    optimum: Optimum
    duals: Floats
    limit_duals: Floats

    @property
    def program(self) -> Program:
        return self.optimum.subject.relaxation.program

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.duals) + np.count_nonzero(self.limit_duals))

    def weights(self) -> dict[Key, float]:
        return {self.program.row_keys[k]: self.duals[k] for k in np.flatnonzero(self.duals)}

    def rows(self) -> list[Row]:
        """Each row turned the way of the bound: <= for an upper one, >= for a lower one."""
        program, sign = self.program, self.optimum.sign
        relation = ">=" if sign > 0 else "<="
        starts = np.searchsorted(program.row, np.arange(program.height + 1))
        rows = []
        for k in np.flatnonzero(self.duals).tolist():
            entries, weight = slice(starts[k], starts[k + 1]), float(self.duals[k])
            values = program.value[entries] * sign * np.sign(weight)
            terms = dict(zip(program.column[entries].tolist(), values.tolist(), strict=True))
            constant = 0.0 - terms.pop(ONE, 0.0)
            kind = "=" if program.sense[k] == EQUAL else relation
            rows.append(Row(*program.row_keys[k], abs(weight), self.named(terms), kind, constant))
        for j in np.flatnonzero(self.limit_duals).tolist():
            named, limit = self.named({j: -float(sign)}), -sign * float(self.optimum.limit[j])
            weight = float(self.limit_duals[j])
            rows.append(Row(LIMIT_FAMILY, tuple(named), weight, named, relation, limit))
        return rows

    def claim(self) -> tuple[dict[str, float], float]:
        """The terms and the constant of the form that the rows bound."""
        objective = self.optimum.objective * self.optimum.sign
        values = sums(objective.column, objective.value, self.program.width)
        terms = {j: float(values[j]) for j in np.flatnonzero(values).tolist() if j != ONE}
        return self.named(terms), float(values[ONE])

    def named(self, terms: dict[int, float]) -> dict[str, float]:
        keys = self.program.column_keys
        return {full_name(*keys[j]): value for j, value in terms.items() if value}


def plain_proof(optimum: Optimum) -> Proof:
    """The solver's own duals."""
    assert optimum.certificate is not None
    return _completed(optimum, optimum.certificate.duals)


def thinned_proof(optimum: Optimum, deadline: Deadline) -> Proof:
    """The shortest proof found by re-weighted L1 minimisation over all optimal duals.

    See Candes, Wakin and Boyd, "Enhancing Sparsity by Reweighted l1 Minimization".
    """
    best, certificate = plain_proof(optimum), optimum.certificate
    assert certificate is not None
    if certificate.point is None or not best.size:
        return best
    program = best.program
    face, row, direction = _optimal_duals(optimum, certificate.point)
    solver, unknowns = ScaledModel(face), Forms.of(np.arange(1, face.width))
    price = ints(_PRICES.get(family, 1) for family, _ in program.blocks)[program.block_of[row]]
    cost = price * 1.0
    for _ in range(_REWEIGHTINGS):
        proposal = solver.minimise((unknowns * (cost / face.scale[1:])).total(), deadline)
        if proposal.status is not Status.OPTIMAL or proposal.point is None:
            break
        weights = np.maximum(proposal.point[1:], 0)
        proof = _completed(optimum, sums(row, weights * direction, program.height))
        if _reaches(proof, certificate.bound) and _length(proof) <= _length(best):
            best = proof
        share = weights / face.scale[1:]
        cost = price / (share + 0.02 * share.max(initial=0) + 1e-12)
    return best


def _optimal_duals(optimum: Optimum, point: Floats) -> tuple[Program, Ints, Ints]:
    """The weights that are complementary to an optimal point, as a program of their own.

    Each of its variables is the weight of one `row` in one `direction`.
    """
    program, objective = optimum.subject.relaxation.program, optimum.objective
    size = _row_sizes(program)
    tight = np.abs(program.forms.at(point)) <= _TIGHT * size
    up = np.flatnonzero(tight & (program.sense != AT_MOST))
    down = np.flatnonzero(tight & (program.sense != AT_LEAST))
    row, direction = np.concatenate([up, down]), np.repeat([1, -1], [len(up), len(down)])
    columns = Columns()
    weight = columns.add("weight", np.full(len(row), np.inf), typical=_unit(optimum) / size[row])
    chosen = program.forms[row] * direction
    spent = (weight[chosen.row] * chosen.value).summed_by(chosen.column, program.width)
    reduced = sums(objective.column, objective.value, program.width) - spent
    sense = np.where(point > _TIGHT * program.scale, EQUAL, AT_LEAST)
    rows = Rows(reduced, sense).where(np.arange(program.width) != ONE)
    return Program(columns, {"reduced_cost": [rows]}), row, direction


def _completed(optimum: Optimum, duals: Floats) -> Proof:
    """Drop weights that are only noise, and let limits pay for what the rows leave uncovered."""
    program, unit = optimum.subject.relaxation.program, _unit(optimum)
    duals = np.where(np.abs(duals) * _row_sizes(program) > _NOISE * unit, duals, 0)
    deficit = -certify(program, optimum.objective, duals, program.limit).reduced
    terms = sums(program.column, program.magnitude * np.abs(duals[program.row]), program.width)
    # A deficit counts if it moves the bound, or if a reader who adds the rows would see it.
    needed = (deficit * program.scale > _TIGHT * unit) | (deficit > _VISIBLE * terms + 1e-300)
    needed &= np.isfinite(optimum.limit)
    needed[ONE] = False
    return Proof(optimum, duals, np.where(needed, deficit, 0))


def _reaches(proof: Proof, bound: float) -> bool:
    program, objective = proof.program, proof.optimum.objective
    reached = certify(program, objective, proof.duals, program.scale).bound
    return reached >= bound - 1e-7 * abs(bound) - 1e-10 * _unit(proof.optimum)


def _length(proof: Proof) -> tuple[int, int]:
    """Rows of the families are better reasons than bare limits, however many it takes."""
    return int(np.count_nonzero(proof.limit_duals)), proof.size


def _row_sizes(program: Program) -> Floats:
    return sums(program.row, program.magnitude * program.scale[program.column], program.height)


def _unit(optimum: Optimum) -> float:
    """The size that the objective can take."""
    objective, scale = optimum.objective, optimum.subject.relaxation.program.scale
    sizes = np.abs(objective.value) * scale[objective.column]
    return float(sizes[objective.column != ONE].sum()) or 1.0

"""How the interval narrows as the families are added one by one."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from lpbounds.arrays import Floats, Mask
from lpbounds.constraints.families import own_families
from lpbounds.deadline import Deadline
from lpbounds.lp.certificate import Certificate, certify
from lpbounds.lp.forms import Forms
from lpbounds.lp.highs import Outcome
from lpbounds.lp.program import Program
from lpbounds.lp.solver import Solver
from lpbounds.studies.explain.optimum import Optimum, Subject, optimum

# These tie variables to time or to each other. Until they are in, the rest can show no effect.
_FIRST = ("enabling_law", "sample_path", "region_link")


@dataclass(frozen=True)
class Step:
    """The interval that the `rows` of this family prove, together with all rows before them."""

    family: str
    rows: int
    lower: float
    upper: float


def narrowing(subject: Subject, final: Mapping[str, Optimum], deadline: Deadline) -> Iterator[Step]:
    program = subject.relaxation.program
    order = [
        family
        for method in ("operational", "liu", "regions")
        for family in sorted(own_families(method), key=lambda name: name not in _FIRST)
    ]
    solvers = {side: _SomeRows(program, best.limit) for side, best in final.items()}
    sides = {side: -best.sign * math.inf for side, best in final.items()}
    kept = np.zeros(program.height, dtype=bool)
    for family in order:
        if not (rows := program.rows_of(family)).any():
            continue
        kept |= rows
        for side, best in final.items():
            if kept.all() or math.isclose(sides[side], best.bound, rel_tol=1e-9):
                sides[side] = best.bound
                continue
            solvers[side].keep(kept)
            found = optimum(subject, solvers[side], best.sign, deadline).bound
            floor = min(max(best.sign * found, best.sign * sides[side]), best.sign * best.bound)
            sides[side] = best.sign * floor + 0.0
        yield Step(family, int(rows.sum()), **sides)


class _SomeRows(Solver):
    """Proves bounds from some rows alone.

    The limits of the variables hold what the whole structure implies, so here they only pay for
    rounding, and never stand in for a family that is still to come.
    """

    def __init__(self, program: Program, limit: Floats) -> None:
        super().__init__(program)
        self.limit = limit

    def keep(self, rows: Mask) -> None:
        self._highs.relax(~rows)

    def minimise(self, objective: Forms, deadline: Deadline) -> Certificate:
        proposal = self._highs.minimise(objective, deadline)
        # Shrunk duals leave slack for the variables that have a cost but no limit.
        tries = (proposal.duals, proposal.duals * (1 - 1e-11))
        certificates = (certify(self.program, objective, duals, self.limit) for duals in tries)
        certificate = max(certificates, key=lambda each: each.bound)
        bound = certificate.bound if proposal.outcome is Outcome.OPTIMAL else -math.inf
        return replace(certificate, bound=bound, point=proposal.point)

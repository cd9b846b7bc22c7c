"""How the interval narrows as the families are added one by one."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from lpbounds.constraints.families import own_families
from lpbounds.deadline import Deadline
from lpbounds.lp.subset_solver import SubsetSolver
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
        for method in ("operational", "liu", "regions", "sums")
        for family in sorted(own_families(method), key=lambda name: name not in _FIRST)
    ]
    solvers = {side: SubsetSolver(program, best.limit) for side, best in final.items()}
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
            least = min(max(best.sign * found, best.sign * sides[side]), best.sign * best.bound)
            sides[side] = best.sign * least + 0.0
        yield Step(family, int(rows.sum()), **sides)

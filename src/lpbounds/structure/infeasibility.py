"""Proof that an integer program has no solution: branch, and check each leaf exactly."""

import math
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction

from lpbounds.deadline import Deadline
from lpbounds.lp.driver import Status
from lpbounds.structure.candidates import (
    TOLERANCE,
    CandidateProgram,
    CandidateRow,
    ColumnLimits,
    rationalised,
)


def contradicts(
    weights: Mapping[int, int], rows: Sequence[CandidateRow], columns: Sequence[ColumnLimits]
) -> bool:
    """Whether the weighted sum of the rows demands more than the columns' limits allow."""
    demanded, total = Fraction(0), dict[int, Fraction]()
    for k, weight in weights.items():
        if math.isinf(side := rows[k].low if weight > 0 else rows[k].high):
            return False
        demanded += weight * Fraction(side)
        for j, coefficient in rows[k].terms.items():
            total[j] = total.get(j, 0) + weight * Fraction(coefficient)
    ends = [(value, columns[j][value > 0]) for j, value in total.items() if value]
    if any(math.isinf(end) for _, end in ends):
        return False
    return sum(value * Fraction(end) for value, end in ends) < demanded


def is_infeasible(
    columns: Sequence[ColumnLimits],
    rows: Sequence[CandidateRow],
    integers: Collection[int],
    deadline: Deadline,
) -> bool:
    """True only if every case is refuted. HiGHS proposes the cases and the weights."""
    program, loaded = CandidateProgram(columns, rows), list(columns)
    cases = [list(columns)]
    while cases:
        limits = cases.pop()
        for j in (j for j, span in enumerate(limits) if span != loaded[j]):
            program.limit(j, *limits[j])
        loaded = limits
        if (optimum := program.minimise({}, deadline)) is None:
            ray = program.farkas_ray(deadline) if program.status is Status.INFEASIBLE else []
            if _is_refuted(ray, rows, limits):
                continue
            return False
        # A binary choice comes first: it narrows the most.
        fractional = (j for j in integers if _is_fractional(optimum.point[j]))
        if (j := min(fractional, key=lambda j: limits[j][1] - limits[j][0], default=-1)) < 0:
            return False
        (low, high), cut = limits[j], math.floor(optimum.point[j])
        cases += [[*limits[:j], part, *limits[j + 1 :]] for part in ((low, cut), (cut + 1, high))]
    return True


def _is_refuted(
    ray: Sequence[float], rows: Sequence[CandidateRow], limits: Sequence[ColumnLimits]
) -> bool:
    # Rays have no scale of their own. Their simplest fractions show beside one of their entries.
    sizes = [abs(y) for y in ray if abs(y) > TOLERANCE]
    units = (min(sizes), max(sizes)) if sizes else ()
    guesses = (rationalised((k, y / unit) for k, y in enumerate(ray)) for unit in units)
    return any(contradicts(weights, rows, limits) for weights in guesses)


def _is_fractional(value: float) -> bool:
    return abs(value - round(value)) > 10 * TOLERANCE

"""Certification gives a true bound from any duals, and the solver survives hard programs."""

import math
from fractions import Fraction

import numpy as np
import pytest

from lpbounds.deadline import Deadline
from lpbounds.lp.certificate import certify, proved_limits
from lpbounds.lp.forms import Forms
from lpbounds.lp.program import Columns, Program
from lpbounds.lp.scaled_model import Algorithm
from lpbounds.lp.solver import InfeasibleError, Solver


def variables(*limits):
    columns = Columns()
    return columns, *(columns.add(f"x{k}", np.array([float(x)]), "") for k, x in enumerate(limits))


def program_of(columns, *rows):
    return Program(columns, {f"row{k}": [row.named("")] for k, row in enumerate(rows)})


def least(program, objective, seconds=math.inf, **options):
    return Solver(program, **options).minimise(objective, Deadline(seconds)).bound


@pytest.fixture
def triangle():
    """The least of -x - y is -14/5, at (8/5, 6/5)."""
    columns, x, y = variables(10, 10)
    return program_of(columns, x + 2 * y <= 4, 3 * x + y <= 6), -x - y


@pytest.mark.parametrize("algorithm", Algorithm)
def test_the_bound_is_just_below_the_optimum(triangle, algorithm):
    bound = least(*triangle, algorithm=algorithm)
    assert Fraction(bound) <= Fraction(-14, 5)
    assert bound == pytest.approx(-2.8, rel=1e-11 if algorithm is Algorithm.SIMPLEX else 1e-5)


def test_any_duals_give_a_true_bound(triangle):
    program, objective = triangle
    rng = np.random.default_rng(1)
    trials = [
        np.array([-0.4, -0.2]) * (1 + rng.normal(size=2) * 10.0**-k)
        for k in range(17)
        for _ in range(30)
    ]
    trials += [
        np.array(odd) for odd in ([np.nan, 1], [np.inf, -np.inf], [-1e308, -1e308], [0.0, 0.0])
    ]
    bounds = [certify(program, objective, duals, program.limit).bound for duals in trials]
    assert Fraction(max(bounds)) <= Fraction(-14, 5)
    assert max(bounds) == pytest.approx(-2.8, rel=1e-11)


def test_terms_that_cancel_are_paid_for():
    columns, x = variables(1)
    # In floats the coefficient comes to 0, so the row seems to say 0 >= 1.
    program = program_of(columns, 1e17 * x + x - 1e17 * x >= 1)
    assert certify(program, Forms.zeros(1), np.array([1.0]), program.limit).bound <= 0


@pytest.mark.parametrize("unit", [1e-30, 1e-11, 1e16, 1e30])
def test_extreme_coefficients_are_scaled(unit):
    columns, flux, share = variables(unit, 1)
    program = program_of(columns, flux.equals(share * unit), share <= 0.25)
    assert least(program, -flux) == pytest.approx(-0.25 * unit, rel=1e-11)


def test_no_time_gives_a_loose_bound_not_a_wrong_one(triangle):
    assert -20.001 <= least(*triangle, seconds=0) <= -2.8


def test_limits_are_derived_where_the_rows_imply_them():
    columns, x, y, endless = variables(math.inf, math.inf, math.inf)
    program = program_of(columns, x.equals(3 * y), x + y <= 8, endless >= 0.1 * x + 1)
    assert least(program, -x) == pytest.approx(-6, rel=1e-9)
    assert least(program, endless) == pytest.approx(1, rel=1e-9)
    assert least(program, -endless) == -math.inf


def test_a_proof_of_limits_gives_other_limits_for_other_rows():
    """The tilted growth bound solves at one speed, and claims another."""
    columns, flux, share = variables(math.inf, 1)
    slow, fast = (program_of(columns, flux <= rate * share, share <= 1) for rate in (2, 5))
    solver = Solver(slow)
    assert solver.derive_limits(Deadline())
    assert solver.limit[1] == pytest.approx(2)
    assert 5 <= proved_limits(fast, solver.limit_proof)[1] < 5.001
    unbounded = program_of(columns, 0.1 * flux <= flux + share, share <= 1)
    assert proved_limits(unbounded, solver.limit_proof)[1] == math.inf


def test_an_infeasible_program_names_the_rows_that_conflict():
    columns, x, y = variables(10, 10)
    program = program_of(columns, y <= 7, x >= 3, x <= 2)
    with pytest.raises(InfeasibleError) as conflict:
        least(program, y)
    assert sorted(conflict.value.rows) == [1, 2]


def test_a_coefficient_that_is_not_finite_is_refused():
    columns, x = variables(1)
    with pytest.raises(OverflowError):
        program_of(columns, x * math.nan <= 1)

"""The Pyomo model, as a user prints, extends and solves it; and the paper's table."""

import io

import pyomo.environ as pyo
import pytest

import lpbounds
from benchmarks import liu_table2

T1 = "throughput(t1)"


@pytest.fixture
def line():
    return lpbounds.example("production_line")


@pytest.mark.parametrize("case", liu_table2.CASES, ids=lambda case: str(case.rates))
def test_table_2_to_three_decimals(case):
    columns = liu_table2.computed(case.rates)
    assert [round(value, 3) for value in columns] == list(case.printed)


def test_the_model_has_named_rows_and_prints(line):
    model = lpbounds.formulate(line).to_pyomo()
    assert str(model.flow_balance["full2"].expr) == "throughput[t2] - throughput[t3]  ==  0.0"
    printed = io.StringIO()
    model.pprint(ostream=printed)
    assert "covariance" in printed.getvalue()


@pytest.mark.parametrize(("sense", "side"), [("min", "lower"), ("max", "upper")])
@pytest.mark.parametrize("options", [{"method": "liu"}, {"method": "regions", "region_size": 15}])
def test_pyomo_solves_the_model_to_the_same_bound(line, options, sense, side):
    model = lpbounds.formulate(line, T1, **options).to_pyomo(sense=sense)
    pyo.SolverFactory("highs").solve(model)
    expected = getattr(lpbounds.bound(line, T1, time=100, **options)[T1], side)
    assert pyo.value(model.objective) == pytest.approx(expected, rel=1e-6)


def test_added_rows_and_variables_narrow_the_bounds_and_are_declared(line):
    formulation = lpbounds.formulate(line, T1)
    model = formulation.to_pyomo()
    model.surplus = pyo.Var(bounds=(-0.1, 0.5))
    model.measured = pyo.Constraint(expr=model.throughput["t4"] == 0.8 + model.surplus)
    result = formulation.solve(model)
    assert result[T1].lower == pytest.approx(0.7)
    assert "measured" in result.assumptions[0]
    assert formulation.solve()[T1].lower == pytest.approx(1.829 / 4, abs=1e-3)


def test_changed_rows_and_fixed_variables_are_declared_too(line):
    formulation = lpbounds.formulate(line, [T1, "tokens(full1)"])
    model = formulation.to_pyomo()
    assert formulation.solve(model).assumptions == ()
    model.tokens["full1"].fix(1)
    model.sample_path["t1"].set_value(model.enabled["t1"] <= 0.7)
    result = formulation.solve(model)
    assert result["tokens(full1)"].width < 1e-9
    assert "sample_path, variable_bounds" in result.assumptions[0]


def test_an_edited_objective_is_bounded_too(line):
    formulation = lpbounds.formulate(line, [T1, "tokens(full2)"])
    assert list(formulation.solve(formulation.to_pyomo("tokens(full2)"))) == [T1, "tokens(full2)"]
    model = formulation.to_pyomo()
    model.bonus = pyo.Var(bounds=(-1, 2))
    model.objective.set_value(3 * model.throughput["t1"] - model.tokens["full1"] + model.bonus + 1)
    found = formulation.solve(model)["model.objective"]
    for sense, side in ((pyo.minimize, found.lower), (pyo.maximize, found.upper)):
        model.objective.sense = sense
        pyo.SolverFactory("highs").solve(model)
        assert side == pytest.approx(pyo.value(model.objective), rel=1e-7)


def test_an_objective_of_another_name_is_bounded_unless_it_is_curved(line):
    formulation = lpbounds.formulate(line, T1)
    model = formulation.to_pyomo()
    model.objective.deactivate()
    model.stock = pyo.Objective(expr=model.tokens["full3"])
    result = formulation.solve(model)
    assert lpbounds.exact(line)["tokens(full3)"].value in result["model.stock"]
    assert (result["model.stock"].width < 2.5, result.assumptions) == (True, ())
    model.stock.set_value(model.tokens["full3"] ** 2)
    with pytest.raises(lpbounds.InputError, match="objective 'stock' is not linear"):
        formulation.solve(model)


def test_bad_edits_are_named(line):
    formulation = lpbounds.formulate(line, T1)
    model = formulation.to_pyomo()
    model.wish = pyo.Constraint(expr=model.throughput["t4"] >= 2)
    with pytest.raises(lpbounds.InputError, match=r"infeasible.*wish"):
        formulation.solve(model)
    model.wish.deactivate()
    model.curved = pyo.Constraint(expr=model.tokens["full1"] ** 2 <= 2)
    with pytest.raises(lpbounds.InputError, match=r"curved.*not linear"):
        formulation.solve(model)


def test_named_regions_are_used_as_given(line):
    halves = [["full1", "free1", "full2", "free2"], ["full2", "free2", "full3", "free3"]]
    formulation = lpbounds.formulate(line, T1, method="regions", regions=halves)
    assert list(formulation.regions.values()) == halves
    assert hasattr(formulation.to_pyomo(), "region_overlap")
    interval = formulation.solve()[T1]
    assert (4 * interval.lower, 4 * interval.upper) == pytest.approx((3.158, 3.165), abs=1e-3)


def test_switching_families_off_widens_the_interval(line):
    full = lpbounds.bound(line, T1, method="liu")
    less = lpbounds.bound(line, T1, method="liu", without=["second-moment", "covariance"])
    assert less[T1].lower < full[T1].lower - 0.05
    assert less.left_out["covariance"] == "switched off"
    with pytest.raises(lpbounds.InputError, match="Did you mean 'covariance'"):
        lpbounds.bound(line, without="covarianse")

import json
import re
from urllib.parse import unquote

import highspy
import pyomo.environ as pyo
import pytest

import lpbounds
from lpbounds.cli.main import main
from lpbounds.examples import model_files
from tests.random_nets import random_net

formats = pytest.mark.parametrize("ending", ["lp", "mps"])
LINE = lpbounds.example("production_line")
LINE_FILE = str(model_files()["production_line"])
AWKWARD = ["a b", "a_b", "a%20b", "é+ü", "x,y", "x", "y]", "End\nMaximize", "a&b", "a+b", "n" * 300]


def read(path, **options):
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    return highs


def optimum(path, **options):
    highs = read(path, **options)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getInfo().objective_function_value


def assert_same_optima(path, net, measure, **options):
    formulation = lpbounds.formulate(net, measure, **options)
    interval = formulation.solve()[measure]
    for sense, side in (("min", interval.lower), ("max", interval.upper)):
        formulation.write(path, measure, sense)
        assert optimum(path) == pytest.approx(side, rel=1e-6, abs=1e-7 * abs(interval.upper))


def faster_line(factor):
    return LINE.with_parameters(
        {f"mu{k}": LINE.parameters[f"mu{k}"] * factor for k in (1, 2, 3, 4)}
    )


@formats
@pytest.mark.parametrize("method", ["operational", "liu", "regions", "sums"])
def test_highs_reaches_the_certified_bounds(tmp_path, ending, method):
    measure = "3 - 2 * throughput(t1) + tokens(full2)"
    assert_same_optima(tmp_path / f"a.{ending}", LINE, measure, method=method)


@formats
@pytest.mark.parametrize("seed", range(4))
def test_random_nets(tmp_path, ending, seed):
    net = random_net(seed)
    assert_same_optima(tmp_path / f"a.{ending}", net, f"tokens({next(iter(net.places))}) + 1")


@formats
@pytest.mark.parametrize("measure", ["throughput(t1)", "tokens(full1)"])
@pytest.mark.parametrize(
    "net",
    [
        faster_line(1e-11),
        faster_line(1e16),
        LINE.with_parameters(mu2=1e-11),
        LINE.with_parameters(mu2=1e16),
    ],
    ids=["slow", "fast", "one slow", "one fast"],
)
def test_extreme_rates(tmp_path, ending, net, measure):
    assert_same_optima(tmp_path / f"a.{ending}", net, measure)


def test_the_advised_options_solve_a_hopelessly_small_objective(tmp_path):
    notes = lpbounds.formulate(faster_line(1e-30)).write(tmp_path / "a.lp")
    options = {name: int(value) for name, value in re.findall(r"(\w+) = (-?\d+)", notes[-1])}
    assert optimum(tmp_path / "a.lp", **options) * 1e30 == pytest.approx(0.79113867)


def test_listed_units_give_back_the_values_of_variables(tmp_path):
    lpbounds.formulate(faster_line(1e16)).write(path := tmp_path / "a.mps")
    unit = float(re.search(r"throughput\[t1\] counts units of (\S+)", path.read_text())[1])
    highs = read(path)
    highs.run()
    values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    assert values["throughput[t1]"] * unit == pytest.approx(0.79113867e16)


@formats
@pytest.mark.parametrize("awkward", [False, True])
def test_names_are_those_of_the_pyomo_model(tmp_path, ending, awkward):
    net = lpbounds.example("repair_shop")  # It has the family infinite_server.
    if awkward:
        ring = lpbounds.NetBuilder("two\nlines")
        for k, name in enumerate(AWKWARD):
            ring.place(name, 2 * (k == 0))
        for k, name in enumerate(AWKWARD):
            ring.timed(f"{name}!", [AWKWARD[k - 1]], [name], rate=k + 1)
        net = ring.build()
    formulation = lpbounds.formulate(net)
    formulation.write(path := tmp_path / f"a.{ending}")
    in_full = dict(re.findall(r"(\S+) is short for (\S+)", path.read_text(encoding="ascii")))

    def recovered(name):
        name = in_full.get(name, name).removeprefix("_")
        name = name.translate(str.maketrans("&~#@", "+-*:")) if ending == "lp" else name
        group, index = re.fullmatch(r"(\w+)[(\[](.*)[)\]]", name).groups()
        parts = tuple(map(unquote, index.split(",")))
        return group, parts if len(parts) > 1 else parts[0]

    model, lp = formulation.to_pyomo(), read(path).getLp()
    for kind, names in ((pyo.Constraint, lp.row_names_), (pyo.Var, lp.col_names_)):
        expected = [(part.name, key) for part in model.component_objects(kind) for key in part]
        assert sorted(map(recovered, names), key=str) == sorted(expected, key=str)
        assert max(map(len, names)) <= 255


def test_command(tmp_path, capsys):
    path = tmp_path / "line.mps"
    words = ["-m", "throughput(t4)", "--sense", "min", "--method", "operational", str(path)]
    assert main(["export", LINE_FILE, *words, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["objective"] == "throughput(t4)"
    assert optimum(path) == pytest.approx(1 / (1 + 0.8 + 0.5 + 0.4))


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ([], "give the file to write"),
        (["a.txt"], ".lp or .mps"),
        (["a.lp", "-m", "residence_time(full1)"], "is a ratio"),
        (["a.lp", "-m", "tokens(full1)", "-m", "tokens(full2)"], "one objective"),
        (["missing/a.lp"], "cannot write"),
    ],
)
def test_bad_commands_write_nothing(tmp_path, monkeypatch, capsys, words, complaint):
    monkeypatch.chdir(tmp_path)
    assert main(["export", LINE_FILE, *words]) == 2
    assert complaint in capsys.readouterr().err
    assert not list(tmp_path.iterdir())

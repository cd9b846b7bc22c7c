import json
import math
from itertools import repeat

import pandas as pd
import pytest

import lpbounds
from lpbounds import InputError, NetBuilder
from lpbounds.cli.main import main
from lpbounds.deadline import Deadline
from lpbounds.net.indexing import index_net
from lpbounds.structure import Structure
from lpbounds.studies.sweep import scenarios as scenario_tables
from lpbounds.studies.sweep.dispatch import TimeShares
from lpbounds.studies.sweep.settings import net_at
from tests.judging import exact_or_none, wrong_bounds
from tests.random_nets import random_net

LINE, FLOW = "models/production_line.toml", "throughput(t1)"


@pytest.fixture(scope="module")
def line():
    return lpbounds.load(LINE)


def values(sweep):
    return [tuple(point.parameters.values()) for point in sweep]


def sides(bounds):
    return [side for each in bounds.values() for side in (each.lower, each.upper)]


@pytest.mark.parametrize("method", ["auto", "operational", "liu", "regions"])
def test_each_point_is_what_bound_gives(line, method):
    vary = {"buffer1": [1, 3], "mu1": "0.5:2:2"}
    sweep = lpbounds.sweep(line, vary=vary, method=method, point_time=60, workers=1)
    assert values(sweep) == [(1, 0.5), (1, 2), (3, 0.5), (3, 2)]
    for point in sweep:
        alone = lpbounds.bound(line.with_parameters(point.parameters), method=method, time=60)
        assert sides(point.bounds) == pytest.approx(sides(alone), rel=1e-5)
        assert point.to_dict().keys() == {"parameters", *alone.to_dict()}
        assert (point.bounds.notes, point.bounds.left_out) == (alone.notes, alone.left_out)


@pytest.mark.parametrize("method", ["auto", "operational", "liu"])
def test_routing_and_dead_transitions_follow_the_rates(method):
    net = NetBuilder().parameter("a", 1).place("p", 1).place("q")
    net = net.timed("left", "p", "q", rate="a").timed("right", "p", "q", rate=1)
    net = net.timed("back", "q", "p", rate=2).build()
    for point in lpbounds.sweep(net, vary={"a": [1, 5, 0, 0.1]}, method=method):
        exact = lpbounds.exact(net.with_parameters(point.parameters))
        assert not wrong_bounds(point.bounds, exact)


def test_only_what_no_rate_changes_is_carried_over(line):
    first = Structure(index_net(line))
    bounds, ranks = first.place_bounds, first.canonical_rank
    faster, larger, stopped = (
        first.carried_to(index_net(line.with_parameters(change)), Deadline())
        for change in ({"mu1": 9}, {"buffer1": 7}, {"mu1": 0})
    )
    assert faster.place_bounds is bounds
    assert faster.canonical_rank != ranks
    assert (max(larger.upper), first.dead, 0 in stopped.dead) == (7, frozenset(), True)


def test_random_nets_swept_by_a_transition_and_a_place():
    compared = 0
    for seed in range(7):
        net = random_net(seed)
        if isinstance(rate := net.transitions["t0"].rate, float):
            vary = {"p0_0": [1, 2], "t0": [rate / 4, rate * 3]}
            for point in lpbounds.sweep(net, vary=vary, method="liu", workers=1):
                if exact := exact_or_none(net_at(net, point.parameters)):
                    assert not wrong_bounds(point.bounds, exact), (seed, point.parameters)
                    compared += 1
    assert compared >= 12


def test_a_transition_or_a_place_stands_for_its_rate_or_marking(line):
    by_element = lpbounds.sweep(line, vary={"t2": [3], "free1": [5]})
    by_parameter = lpbounds.sweep(line, vary={"mu2": [3], "buffer1": [5]})
    assert sides(by_element[0].bounds) == sides(by_parameter[0].bounds)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.1:0.5:5", [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("2:1:2", [2, 1]),
        ("2:4", [2, 3, 4]),
        ("1, 2.5,", [1, 2.5]),
        ("[1,2],min(mu2, 3)", [[1, 2], "min(mu2, 3)"]),
    ],
)
def test_values_as_typed(line, text, expected):
    sweep = lpbounds.sweep(line, FLOW, vary={"mu1": text}, method="operational")
    assert [point.parameters["mu1"] for point in sweep] == expected
    assert all(point.error is None for point in sweep)


def test_a_failed_point_is_recorded_and_the_rest_go_on(capsys):
    assert main(["sweep", LINE, "--vary", "mu1=-1,1", "-m", FLOW, "--json"]) == 0
    bad, good = json.loads(capsys.readouterr().out)["points"]
    assert "must not be negative" in bad["error"]
    assert good["parameters"] == {"mu1": 1}
    assert good["measures"][FLOW]["lower"] == pytest.approx(0.790977, abs=1e-6)


def test_if_every_point_fails_so_does_the_command(capsys):
    assert main(["sweep", "models/mm1_queue.toml", "--vary", "lambda=3,4", "--method=liu"]) == 3
    assert "every point failed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "nothing to sweep"),
        ("--vary mu=1,2", "Did you mean"),
        ("--vary mu1=0.5:2", "START:STOP:POINTS"),
        ("--vary mu1=1:inf:3", "START:STOP:POINTS"),
        ("--vary mu1=nan:1:3", "START:STOP:POINTS"),
        ("--vary mu1=1:2:1", "points, not 1"),
        ("--vary mu1=,", "there are none"),
        ("--vary mu1=1:2:999 --vary mu2=1:2:999", "998,001 points"),
        ("--vary mu1=1 --vary mu1=2", "twice"),
        ("--vary mu1=1 -m tokens(ful1)", "'full1'"),
        ("--vary mu1=1 --without flow", "unknown family"),
        ("--vary mu1=1 --time 0", "positive number"),
        ("--vary mu1=1 --time -1", "positive number"),
        ("--vary mu1=1 --workers 0", "at least 1"),
        ("--vary mu1=1 -o out.txt", ".csv or .json"),
        ("--vary mu1=1 --plot out.doc", ".png"),
    ],
)
def test_bad_input_is_named(capsys, words, cause):
    assert main(["sweep", LINE, *words.split()]) == 2
    assert cause in capsys.readouterr().err


def test_the_total_is_shared_among_the_points_that_remain():
    assert TimeShares(Deadline(1000), math.inf).seconds(10, 2) == pytest.approx(200, rel=0.01)
    assert TimeShares(Deadline(1000), 3).seconds(10, 2) == 3


def test_points_that_the_time_does_not_reach_are_left_for_a_second_run(line, tmp_path):
    options = {"vary": {"mu1": "1:2:3"}, "output": tmp_path / "out.json"}
    cut = lpbounds.sweep(line, FLOW, time=1e-9, **options)
    assert not cut.complete
    assert ["time ran out" in point.error for point in cut] == [True] * 3
    assert all(point.bounds for point in lpbounds.sweep(line, FLOW, **options))


@pytest.mark.parametrize(
    "content",
    [
        b"scenario,mu1,buffer1\nslow,0.5,2\nown,1.5,\n",
        "Cases for mu1\r\n\r\nName;MU1 (1/h);buffer1\r\nslow;0,5;2\r\nown;1,5;\r\n".encode(
            "utf-16"
        ),
        b"\xef\xbb\xbfmu1\tbuffer1\tcase\tRemarks\n0.5\t2\tslow\tok\n1.5\t\town\n",
        b'```csv\nlabel, mu1, buffer1\nslow, "0,5", 2\nown, "1,5"\n```\n',
    ],
)
def test_scenario_tables_as_people_save_them(line, tmp_path, content):
    (tmp_path / "s.csv").write_bytes(content)
    sweep = lpbounds.sweep(line, FLOW, scenarios=tmp_path / "s.csv")
    assert values(sweep) == [(0.5, 2), (1.5, 3)]
    assert [point.scenario for point in sweep] == ["slow", "own"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mu1,mu22\n1,2\n", "Did you mean 'mu2'"),
        ("mu1,mu2\n1,n/a\n", "line 2: 'n/a'"),
        ("mu1,mu2\n1,2,3\n", "under no heading"),
        ("mu1,mu1\n1,2\n", "more than one column"),
        ("mu1;mu2\n1.250;2\n", "ambiguous"),
        ("1,2\n3,4\n", "no row names the columns"),
        ("mu1,mu2\n", "no scenario"),
        ("name,mu1\na,1\nTotal,1\n", "totals"),
    ],
)
def test_bad_scenario_tables_are_named(line, tmp_path, text, cause):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        lpbounds.sweep(line, scenarios=tmp_path / "s.csv")


@pytest.mark.parametrize(
    ("row", "count", "message"),
    [
        ("?!1\n", 200_000, "more than 100,000 rows"),
        (",\n", 2_000_000, "more than 100,000 rows"),
        ("1,", 11_000_000, "limit of 20 MB"),
    ],
)
def test_an_oversized_table_is_not_parsed(line, tmp_path, monkeypatch, row, count, message):
    monkeypatch.delattr("lpbounds.studies.sweep.scenarios.best_split")
    (tmp_path / "s.csv").write_text("mu1\n" + row * count)
    with pytest.raises(InputError, match=message):
        lpbounds.sweep(line, scenarios=tmp_path / "s.csv")


def test_only_scenarios_count_towards_the_limit(line, tmp_path, monkeypatch):
    monkeypatch.setattr(scenario_tables, "MAX_POINTS", 2)
    monkeypatch.setattr(scenario_tables, "_SPARE_ROWS", 2)
    text = 'mu1,notes\n,\n1,"a\nb\nc\nd"\n\n,\n2,\n'
    (tmp_path / "s.csv").write_text(text)
    assert len(scenario_tables.read_scenarios(line, tmp_path / "s.csv")[0]) == 2
    (tmp_path / "s.csv").write_text(text + "3,\n")
    for source in (tmp_path / "s.csv", repeat({"mu1": 1}), pd.DataFrame({"mu1": [1, 2, 3]})):
        with pytest.raises(InputError, match="more than 2 rows"):
            scenario_tables.read_scenarios(line, source)


def test_scenarios_from_python_combine_with_a_grid(line):
    rows = [{"mu2": 1, "buffer1": 2}, {"mu2": 2, "buffer1": 4}]
    for scenarios in (rows, pd.DataFrame(rows)):
        sweep = lpbounds.sweep(line, FLOW, scenarios=scenarios, vary={"mu1": range(1, 3)})
        assert values(sweep) == [(1, 2, 1), (1, 2, 2), (2, 4, 1), (2, 4, 2)]


def test_pandas_html_and_progress(line):
    seen = []
    scenarios = [{"name": "<b>", "mu1": 1}, {"name": "bad", "mu1": -1}]
    sweep = lpbounds.sweep(line, FLOW, scenarios=scenarios, progress=seen.append)
    frame = sweep.to_pandas()
    assert frame[f"{FLOW} upper"].tolist() == pytest.approx([0.790977, math.nan], 1e-5, nan_ok=True)
    assert "&lt;b&gt;" in sweep._repr_html_()
    assert seen[-1] == "2 of 2 points, 1 failed"


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ({"vary": {"mu1": [-1, 1, 2, 3]}}, ["exact", "failed", "upper bound", "mu1"]),
        ({"vary": {"mu1": [-1, 1], "buffer1": [1, 2]}}, ["lower bound (grey: none)", "buffer1"]),
        ({"scenarios": [{"name": "$x^$", "mu1": 1}]}, ["$x^$"]),
    ],
)
def test_plots_say_what_they_show(line, tmp_path, points, words):
    lpbounds.sweep(line, FLOW, method="operational", **points).plot(tmp_path / "p.svg")
    picture = (tmp_path / "p.svg").read_text()
    assert [word for word in [FLOW, *words] if f">{word}<" not in picture] == []


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_a_rate_that_starts_to_read_a_place_gets_fresh_regions(order):
    builder = lpbounds.NetBuilder().parameter("k", 0).parameter("r", [1, 2])
    builder.place("a", 1).place("b").place("c", 10).place("d")
    builder.timed("u", "a", "b", rate="if(k, r + #c / 100, r)").timed("v", "b", "a", rate=5)
    net = (
        builder.timed("x", "c", "d", rate=1, guard="#c >= #d").timed("y", "d", "c", rate=2).build()
    )
    truth = lpbounds.exact(net.with_parameters(r=1))["tokens(c)"].value
    options = {"gap": 0, "region_size": 11, "without": ["regions", "liu"], "workers": 1}
    points = lpbounds.sweep(net, "tokens(c)", vary={"k": order}, point_time=30, **options)
    assert [point.error or truth in point.bounds["tokens(c)"] for point in points] == [True, True]

"""The benchmark of realistic nets must report every way of falling short."""

import json
from dataclasses import replace

import pytest

from benchmarks import processes
from benchmarks.field import __main__ as command
from benchmarks.field.ablation import Comparison, worth_rerunning
from benchmarks.field.cases import Case, Reference, all_cases
from benchmarks.field.rivals import defeats
from benchmarks.field.verdicts import MEDIAN_THROUGHPUT, WIDEST, Verdict
from benchmarks.processes import FAILED, OK, Run
from lpbounds.net.problem import pose

CASE = Case("line", "field", 10, ("x",), {"x": 0.1})


def finished(intervals, method="liu", **result):
    measures = {
        text: {"lower": lower, "upper": upper, "lower_method": method, "upper_method": "structure"}
        for text, (lower, upper) in intervals.items()
    }
    return Run(OK, json.dumps({"measures": measures, **result}), "", 10, 10, 10**8)


def verdict(run, case=CASE):
    return Verdict(case, run, {"x": Reference(1, 0.01)})


GOOD = finished({"x": (0.95, 1.05)})


@pytest.mark.parametrize("run", [GOOD, finished({"x": (1.005, 1.05)})])
def test_a_narrow_interval_that_meets_the_reference_passes(run):
    assert list(verdict(run).misses()) == []


@pytest.mark.parametrize(
    ("run", "miss"),
    [
        (finished({"x": (0.8, 1.0)}), "20.0% wide"),
        (finished({"x": (0.99, None)}), "100.0% wide"),
        (finished({"x": (1.02, 1.05)}), "WRONG"),
        (finished({"x": (0.95, 0.98)}), "WRONG"),
        (finished({"x": (0.95, 1.05)}, assumptions=["stable"]), "assumes stable"),
        (replace(GOOD, wall=12), "12.0 s of 10"),
        (replace(GOOD, peak=5e9), "5.0 GB"),
        (replace(GOOD, status=FAILED, output="", errors="Traceback\nKeyError"), "failed: KeyError"),
    ],
)
def test_each_shortfall_is_a_miss(run, miss):
    assert miss in next(verdict(run).misses())


def test_summaries_over_all_measures():
    run = finished({f"throughput(t{k})": (k, 4) for k in (1, 3, 4)} | {"tokens(p)": (0, 1e-12)})
    case = replace(CASE, measures=(), targets={WIDEST: 0.01, MEDIAN_THROUGHPUT: 0.8})
    assert verdict(run, case).widths == {WIDEST: 0.75, MEDIAN_THROUGHPUT: 0.25}


def test_a_technique_is_switched_off_where_it_may_matter():
    by_window = verdict(finished({"x": (0.95, 1.05)}, "window", left_out={"stability": "closed"}))
    by_liu = verdict(finished({"x": (0.5, 1)}))
    assert worth_rerunning("windows", [by_window, by_liu]) == [by_window]
    assert worth_rerunning("stability", [by_window, by_liu]) == [by_liu]
    assert list(Comparison("windows", by_window, by_liu).losses()) == [("x", "9.5%", "50.0%")]
    assert list(Comparison("liu", by_liu, by_window).losses()) == []


@pytest.mark.parametrize(
    ("own", "other", "is_beaten"),
    [
        ((0.5, 1.1), (0.6, 2), True),
        ((0.5, None), (0, 9), True),
        ((0.5, 1.1), (0.51, 1.1), False),
        ((0.999, 1.001), (1, 1), False),
        ((0.5, None), (0, None), False),
    ],
)
def test_a_rival_wins_by_a_clear_gain_on_either_side(own, other, is_beaten):
    auto, rival = (verdict(finished({"x": each})) for each in (own, other))
    assert list(defeats(auto, {"liu": rival})) == ["line: liu beats it on x"] * is_beaten


def test_every_case_asks_for_measures_that_its_net_has(tmp_path):
    sections = ("field", "small", "services", "held-out")
    cases = [each for each in all_cases(tmp_path) if each.section in sections]
    assert len(cases) == 14 + 13 + 6 + 6
    for case in cases:
        assert list(pose(case.net(), case.measures).measures) == list(case.measures)
        assert set(case.references) in (set(case.measures), set())


@pytest.mark.parametrize("name", ["polling", "web-tiers"])
def test_a_varied_net_differs_and_forgets_its_references(name):
    case = next(case for case in all_cases() if case.name == name)
    for varied in (case.varied(0.5, None), case.varied(1, 7)):
        assert varied.net() != case.net()
        assert not varied.references


def test_a_second_run_resumes_and_gives_the_same_status(tmp_path, monkeypatch):
    runs = [finished({"tokens(g)": (0, 1)}), finished({"tokens(g)": (0.5, 0.5)})]
    monkeypatch.setattr(processes, "run", lambda *_, **__: runs.pop(0))
    words = ["coin", "--results", str(tmp_path / "runs.jsonl")]
    assert [command.main(words), command.main(words)] == [1, 1]
    assert command.main([*words, "--time", "30"]) == 0

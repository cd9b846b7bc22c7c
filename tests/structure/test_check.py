"""Net classes, and the report of `check` in Python and on the command line."""

import json
from pathlib import Path

import pytest

import lpbounds
from lpbounds import NetBuilder
from lpbounds.cli.main import main
from lpbounds.examples import families
from lpbounds.structure.classes import StateMachine, sequential_processes
from tests.structure.brute_force import random_net, small_net

MODELS = Path(__file__).parents[2] / "models"
PIPELINE = {"a": 1, "b": 0, "c": 1, "d": 0, "x": 0, "y": 2}
PIPELINE_ARCS = ("ay", "b"), ("b", "ax"), ("cx", "d"), ("d", "cy")


def findings(net):
    return lpbounds.check(net).to_dict()


@pytest.mark.parametrize(
    ("net", "classes"),
    [
        (
            families.line(4),
            "marked_graph free_choice equal_conflict choice_free mono_t_semiflow frt",
        ),
        (families.closed_network(3), "state_machine free_choice equal_conflict frt"),
        (
            families.closed_network(3, customers=1),
            "state_machine free_choice equal_conflict frt dssp",
        ),
        (families.kanban(2), "free_choice equal_conflict frt"),
        (families.philosophers(3), ""),
    ],
)
def test_classes(net, classes):
    report = findings(net)
    assert [name for name, found in report["classes"].items() if found["holds"]] == classes.split()
    assert report["conservative"]["holds"]
    assert report["consistent"]["holds"]


def test_the_parts_of_a_dssp():
    parts = sequential_processes(small_net(PIPELINE, *PIPELINE_ARCS))
    assert parts.machines == (StateMachine((0, 1), (0, 1)), StateMachine((2, 3), (2, 3)))
    assert parts.buffers == (4, 5)


def test_a_dssp_is_found_among_overlapping_machines():
    parts = sequential_processes(
        small_net(PIPELINE | {"y": 1}, *PIPELINE_ARCS, ("d", "cy")), check_timing=False
    )
    assert sorted(t for machine in parts.machines for t in machine.transitions) == list(range(5))


@pytest.mark.parametrize(
    ("extra", "reason"),
    [
        (("ax", "b"), "buffer 'x' feeds more than one state machine"),
        (("a", "b"), "the choice at 'a' depends on a buffer"),
        (("ay", "b"), "the choice at 'a' is not among immediates"),
        (("", "x"), "no state machine with one token holds 't4'"),
    ],
)
def test_why_a_net_is_no_dssp(extra, reason):
    assert reason in sequential_processes(small_net(PIPELINE, *PIPELINE_ARCS, extra))


def test_visit_ratios_follow_the_routing():
    ratios = findings(families.kanban(2))["visit_ratios"]["ratios"]
    assert ratios["ok2"] / ratios["redo2"] == pytest.approx(0.98 / 0.42)
    assert ratios["enter"] == ratios["leave"]


def test_why_visit_ratios_are_not_structural():
    assert (
        "leave 3 throughputs free" in findings(families.philosophers(3))["visit_ratios"]["reason"]
    )
    queue = NetBuilder().place("q").timed("in", [], "q", rate=1).timed("out", "q", rate=2)
    assert "no bound known on 'q'" in findings(queue.build())["visit_ratios"]["reason"]
    assert findings(queue.assume("stable").build())["visit_ratios"]["ratios"] == {"in": 1, "out": 1}


def test_fractional_weights_are_reported_in_tokens():
    net = NetBuilder().place("tank", 1.5).place("cups")
    net.timed("pour", {"tank": 0.5}, "cups", rate=1).timed("tip", "cups", {"tank": 0.5}, rate=1)
    report = findings(net.build())
    assert report["place_bounds"]["tank"] == {"lower": 0, "upper": 1.5}
    assert report["p_semiflows"]["vectors"] == [{"weights": {"tank": 2, "cups": 1}, "tokens": 3}]


def test_a_net_of_immediates_gets_its_witness():
    report = lpbounds.check(NetBuilder().place("a", 3).immediate("<b>", "a").build())
    assert report.to_dict()["deadlock"]["sequence"] == ["<b>"] * 3
    assert report.to_dict()["consistent"]["holds"] is False
    assert '"<b>" (3 times)' in repr(report)
    assert "&quot;&lt;b&gt;&quot;" in report._repr_html_()


def test_long_lists_are_cut_in_text_only():
    report = lpbounds.check(families.line(200))
    assert len(repr(report).splitlines()) < 120
    assert len(report.to_dict()["p_semiflows"]["vectors"]) == 199


def test_weights_beyond_floats_do_no_harm():
    net = NetBuilder().place("p0", 1)
    for k in range(40):
        net.place(f"p{k + 1}").timed(f"down{k}", f"p{k}", {f"p{k + 1}": 10**9}, rate=1)
        net.timed(f"up{k}", {f"p{k + 1}": 10**9}, f"p{k}", rate=1)
    report = lpbounds.check(net.build())
    assert report.to_dict()["place_bounds"]["p1"]["upper"] == 10**9
    assert "huge p0" in repr(report)


@pytest.mark.parametrize("seed", range(20))
def test_any_report_is_plain_json(seed):
    report = findings(random_net(seed))
    assert json.loads(json.dumps(report, allow_nan=False)) == report


def test_the_command_prints_only_json(capfd):
    assert main(["check", str(MODELS / "cyclic_execution.toml"), "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["deadlock"]["status"] == "free"

import json
import re
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest

import lpbounds
from lpbounds.cli.main import main
from lpbounds.examples import catalogue, model_files
from lpbounds.report.drawing.diagram import diagram_of
from lpbounds.report.drawing.layout import RADIUS, lay_out
from lpbounds.results.pictures import MARK
from tests.random_nets import random_net

LINE = lpbounds.example("production_line")
LINE_FILE = str(model_files()["production_line"])


def texts(svg):
    return [each.text for each in ElementTree.fromstring(svg).findall(".//{*}text")]


def dot_of(drawing, folder):
    drawing.save(folder / "net.dot")
    return (folder / "net.dot").read_text(encoding="utf-8")


def marked_names(dot):
    return {
        re.search(r'xlabel="(\w+)', line)[1]
        for line in dot.splitlines()
        if MARK in line and "xlabel" in line
    }


@pytest.mark.parametrize(
    "net",
    [
        *(net for net in map(lpbounds.example, catalogue()) if len(net.transitions) <= 20),
        *map(random_net, range(6)),
        lpbounds.example("line", size=30),
    ],
    ids=lambda net: net.name,
)
def test_nodes_stay_apart_and_arcs_keep_clear_of_them(net):
    layout = lay_out(diagram_of(net))
    assert min(np.hypot(*(a - b)) for a, b in combinations(layout.centres, 2)) > 2 * RADIUS
    for (place, transition), course in layout.courses.items():
        assert np.hypot(*(course[0] - layout.centres[place])) < RADIUS
        assert np.hypot(*(course[-1] - layout.centres[transition])) < RADIUS
        others = np.delete(layout.centres, (place, transition), axis=0)
        assert np.linalg.norm(course[:, None] - others, axis=2).min(initial=np.inf) > RADIUS / 2


def test_the_places_of_a_buffer_stand_between_its_stations():
    diagram = diagram_of(LINE)
    x = {node.name: at[0] for node, at in zip(diagram.nodes, lay_out(diagram).centres, strict=True)}
    for k in (1, 2, 3):
        assert x[f"t{k}"] < x[f"full{k}"] == x[f"free{k}"] < x[f"t{k + 1}"]


def test_a_long_line_is_wrapped():
    width, height = np.ptp(lay_out(diagram_of(lpbounds.example("line", size=40))).centres, axis=0)
    assert 1 < width / height < 4


def test_every_feature_is_shown(tmp_path):
    builder = lpbounds.NetBuilder("features").parameter("mu", 2).parameter("open")
    builder.place("a", 12, capacity=20).place("b", "open").place("alone")
    builder.timed("t", {"a": 3}, rate="mu", servers="inf", outcomes=[(0.25, "b"), (0.75, {"a": 2})])
    builder.timed("u", "b", "a", rate=[1, 2], servers=4, inhibitors={"a": 7}, guard="#a > 1")
    builder.timed("v", "b", delay={"kind": "deterministic", "value": 5})
    builder.immediate("i", "b", weight=6, priority=2).immediate("j")
    drawing = lpbounds.draw(builder.build())
    assert "'open' has no value" in drawing.notes[0]
    expected = {"12", "at most 20", "open", "alone", "3", "mu = 2", "∞ servers", "p=0.25"}
    expected |= {"2 (p=0.75)", "rate 1 to 2", "4 servers", "7", "if #a > 1", "deterministic"}
    assert expected | {"value 5", "weight 6", "priority 2"} <= set(texts(drawing._repr_svg_()))
    assert re.search(r'n0 -> n4 \[label="7", arrowhead=odot', dot_of(drawing, tmp_path))


def test_names_stay_text(tmp_path):
    names = ["$x^$", "<b>&amp;", 'say "\\N"', "two\nlines", "缓冲"]
    builder = lpbounds.NetBuilder("$\\bad$")
    for name in names:
        builder.place(name, 1)
    drawing = lpbounds.draw(builder.timed("t", names, names, rate=1).build(), tmp_path / "a.png")
    assert {name.replace("\n", "\\n") for name in names} <= set(texts(drawing._repr_svg_()))
    dot = dot_of(drawing, tmp_path)
    for quoted in (r'"<b>&amp;amp;"', r'"say \"\\N\""', r'"two\\nlines"'):
        assert f"xlabel={quoted}" in dot


def test_the_bottleneck_is_marked(tmp_path):
    dot = dot_of(lpbounds.draw(LINE), tmp_path)
    assert marked_names(dot) == {"t1", "full1", "free1", "t2", "full2", "free2", "t3"}
    assert not marked_names(dot_of(lpbounds.draw(LINE, bottleneck=False), tmp_path))


def test_a_large_net_is_drawn_around_its_bottleneck_but_whole_in_dot(tmp_path):
    net = lpbounds.example("line", size=100)
    part = diagram_of(net, transitions=["t70"]).part(60, 120)
    assert {"t69", "t70", "full70", "t71"} <= {node.name for node in part.nodes}
    assert sum(node.cut for node in part.nodes) == 2
    drawing = lpbounds.draw(net, bottleneck=False)
    assert "of the 298 nodes" in drawing.notes[0]
    assert dot_of(drawing, tmp_path).count("xlabel") == 298


def test_jupyter_gets_a_drawing_of_a_small_net_and_a_summary_of_a_large_one():
    assert LINE._repr_html_() is None
    assert "full1" in texts(LINE._repr_svg_())
    large = lpbounds.example("line", size=100)
    assert large._repr_svg_() is None
    assert "198" in large._repr_html_()


@pytest.mark.parametrize(
    ("ending", "start"),
    [("svg", b"<?xml"), ("PNG", b"\x89PNG"), ("pdf", b"%PDF"), ("dot", b"digraph")],
)
def test_command(tmp_path, capsys, ending, start):
    path = tmp_path / f"line.{ending}"
    assert main(["draw", LINE_FILE, "-o", str(path), "--no-bottleneck", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {"format": 1, "output": str(path), "notes": []}
    assert path.read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["a.bmp"], ".svg"),
        (["a.svg", "-o", "b.svg"], "once"),
        (["a.svg", "-m", "tokens(x)"], "'x'"),
    ],
)
def test_bad_commands_write_nothing(tmp_path, monkeypatch, capsys, words, complaint):
    monkeypatch.chdir(tmp_path)
    assert main(["draw", LINE_FILE, *words]) == 2
    assert complaint in capsys.readouterr().err
    assert not list(tmp_path.iterdir())

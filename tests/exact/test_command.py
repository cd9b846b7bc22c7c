import csv
import json
from pathlib import Path

import pytest

import lpbounds
from lpbounds import NetBuilder
from lpbounds.cli.main import main
from lpbounds.solvers.exact import distribution
from lpbounds.solvers.exact.limits import MAX_MEMORY, MAX_STATES
from tests.exact.nets import queue


@pytest.fixture
def model(tmp_path):
    path = tmp_path / "queue.toml"
    lpbounds.save(queue(2, 1).build(), path)
    return str(path)


def test_json_has_values_and_states(model, capsys):
    assert main(["exact", model, "--json", "-m", "tokens(jobs)"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert (document["kind"], document["states"]) == ("exact", 3)
    assert document["measures"]["tokens(jobs)"]["value"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("option", "value", "status"),
    [("--max-states", "2", 3), ("--max-memory", "1e-9", 3), ("--max-states", "0", 2)],
)
def test_limits_end_in_one_line_and_a_status(model, capsys, option, value, status):
    assert main(["exact", model, option, value]) == status
    output = capsys.readouterr()
    assert not output.out
    assert len(output.err.splitlines()) == 1


def table(path):
    with path.open(newline="", encoding="utf-8") as stream:
        header, *rows = csv.reader(stream)
    return header, {tuple(map(float, row[:-2])): tuple(map(float, row[-2:])) for row in rows}


def assert_distribution(rows, expected):
    assert list(rows) == list(expected)
    for marking, (probability, error) in rows.items():
        assert abs(probability - expected[marking]) <= error + 2e-16 < 1e-12


def test_the_distribution_is_written_in_pieces(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(distribution, "_CELLS_AT_ONCE", 3)
    net = NetBuilder().place("=A1,é", capacity=2).timed("in", (), "=A1,é", rate=2)
    lpbounds.save(net.timed("out", "=A1,é", rate=1).build(), tmp_path / "net.json")
    words = ["exact", tmp_path / "net.json", "--distribution", tmp_path / "all.csv"]
    assert main([*map(str, words)]) == 0
    header, rows = table(tmp_path / "all.csv")
    assert header == ["tokens(=A1,é)", "probability", "error"]
    assert_distribution(rows, {(0,): 1 / 7, (1,): 2 / 7, (2,): 4 / 7})
    assert "exact values" in capsys.readouterr().out


def test_the_distribution_has_neither_phases_nor_vanishing_markings(tmp_path):
    net = NetBuilder().place("new", 1).place("idle").place("ready").place("busy").place("unused")
    net.timed("install", "new", "idle", rate=1).timed("ask", "idle", "ready", rate=1)
    net.immediate("start", "ready", {"busy": 0.5})
    net.timed("end", {"busy": 0.5}, "idle", delay={"kind": "erlang", "stages": 3, "mean": 3})
    lpbounds.exact(net.build(), distribution=tmp_path / "all.csv")
    expected = {(0, 0, 0, 0.5, 0): 0.75, (0, 1, 0, 0, 0): 0.25, (1, 0, 0, 0, 0): 0}
    assert_distribution(table(tmp_path / "all.csv")[1], expected)


def test_a_distribution_over_several_words_gives_the_mean_markings(tmp_path):
    net = NetBuilder()
    for k in range(40):
        net.place(f"p{k}", 2 * (k == 0)).timed(f"t{k}", f"p{k}", f"p{(k + 1) % 40}", rate=1 + k)
    result = lpbounds.exact(net.build(), distribution=tmp_path / "all.csv")
    header, rows = table(tmp_path / "all.csv")
    assert (len(rows), list(rows)) == (result.details["states"], sorted(rows))
    for p, text in enumerate(header[:-2]):
        mean = sum(marking[p] * probability for marking, (probability, _) in rows.items())
        assert mean == pytest.approx(result[text].value)


@pytest.mark.parametrize(
    ("name", "more", "message"),
    [
        ("old.csv", ["--max-states", "2"], "--max-states"),
        ("old.csv", ["--rates", "old.csv"], "would replace"),
        ("old.txt", [], "must end in .csv."),
        ("absent/new.csv", ["--max-states", "2"], "cannot write absent/new.csv"),
    ],
)
def test_no_distribution_is_written_on_failure(model, monkeypatch, capsys, name, more, message):
    monkeypatch.chdir(folder := Path(model).parent)
    (folder / "old.csv").write_text("old")
    assert main(["exact", model, "--distribution", name, *more]) in (2, 3)
    assert message in capsys.readouterr().err
    assert {path.name for path in folder.iterdir()} == {"old.csv", "queue.toml"}
    assert (folder / "old.csv").read_text() == "old"


def test_help_states_the_true_defaults(capsys):
    with pytest.raises(SystemExit):
        main(["exact", "--help"])
    text = " ".join(capsys.readouterr().out.split())
    assert f"(default: {MAX_STATES})" in text
    assert f"(default: {MAX_MEMORY:g})" in text

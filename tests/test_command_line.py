"""`bound` and `validate` as a user types them."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from lpbounds.cli.main import COMMANDS
from lpbounds.constraints import families

LINE = Path(__file__).parents[1] / "models" / "production_line.toml"
QUEUE = """
[parameters]
load = "?"
[places]
queue = 0
[transitions.arrive]
rate = "load"
out = { queue = 1 }
[transitions.serve]
rate = 1
in = { queue = 1 }
"""


@pytest.fixture
def queue(tmp_path):
    (tmp_path / "queue.toml").write_text(QUEUE)
    return tmp_path / "queue.toml"


def test_a_whole_process_prints_json_and_nothing_else():
    words = [sys.executable, "-m", "lpbounds", "bound", LINE, "--method", "liu", "--json"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    result = json.loads(done.stdout)
    assert (done.stderr, result["assumptions"], result["kind"]) == ("", [], "bound")
    assert result["measures"]["throughput(t1)"]["lower"] == pytest.approx(1.829 / 4, abs=1e-3)


def test_help_imports_no_numerical_library():
    script = "import sys, atexit; atexit.register(lambda: print('numpy' in sys.modules))\n"
    script += "from lpbounds.cli.main import main; main(['--help'])"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.endswith("False\n")


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(command, name):
    status, out, _ = command(name, "--help")
    assert (status, out.split()[:3]) == (0, ["usage:", "lpbounds", name])


def test_the_table_says_what_was_left_out_and_why(command, queue):
    status, out, _ = command("bound", queue, "--set", "load=2", "--method", "liu")
    assert status == 0
    assert out.splitlines()[2].split() == ["measure", "lower", "upper", "width", "proved", "by"]
    assert "Left out:" in out
    assert "--assume stable" in " ".join(out.split())


def test_an_infinite_side_is_null_and_keys_are_as_typed(command, queue):
    _, out, _ = command(
        "bound", queue, "--set", "load=2", "--time", "1", "-m", "tokens( queue )", "--json"
    )
    assert json.loads(out)["measures"]["tokens( queue )"]["upper"] is None


@pytest.mark.parametrize(
    ("words", "status", "named"),
    [
        ([], 2, "--set load=VALUE"),
        (["--set", "lod=1"], 2, "Did you mean 'load'"),
        (["--set", "load=-1"], 2, "transition 'arrive'"),
        (["--set", "load=1e999"], 2, "parameter 'load'"),
        (["--set", "load=nan"], 2, "'nan'"),
        (["--set", "load"], 2, "NAME=VALUE"),
        (["--set", "load=1", "-m", "tokens(qeue)"], 2, "Did you mean 'queue'"),
        (["--set", "load=1", "--time", "0"], 2, "time"),
        (["--set", "load=1", "--gap", "-1"], 2, "gap"),
        (["--set", "load=1", "--region", "queue,other"], 2, "'other'"),
        (["--set", "load=2", "--assume", "stable"], 3, "place 'queue'"),
    ],
)
def test_errors_are_one_sentence_naming_the_file_and_the_element(
    command, queue, words, status, named
):
    found, out, err = command("bound", queue, *words)
    assert (found, out, err.count("\n")) == (status, "", 1)
    assert named in err
    assert "queue.toml" in err


def test_validate_shows_every_method_and_checks_the_rows(command):
    status, out, _ = command("validate", LINE, "--method", "liu", "--json")
    report = json.loads(out)
    entry = report["measures"]["throughput(t1)"]
    assert (status, report["ok"], report["broken_rows"]) == (0, True, [])
    assert entry["lower"] < entry["exact"] < entry["upper"]
    assert entry["simulate"] == pytest.approx(entry["exact"], rel=0.05)
    assert report["rows_checked"] > 100
    assert "product_form" in report["skipped"]


def test_validate_fails_on_a_wrong_row(command, monkeypatch):
    def little_law(v):
        yield (v.throughput <= 0.7).named(v.facts.transition_names)

    monkeypatch.setitem(families.FAMILIES, "little_law", little_law)
    status, out, _ = command("validate", LINE, "--method", "liu")
    assert status == 1
    assert "OUTSIDE" in out
    assert "little_law[t1]" in out


def test_validate_flags_a_simulation_that_has_not_settled(command, queue):
    status, out, _ = command("validate", queue, "--set", "load=2", "--time", "2")
    assert status == 0
    assert "simulate (NOT SETTLED)" in out
    assert "`simulate` had not settled" in out

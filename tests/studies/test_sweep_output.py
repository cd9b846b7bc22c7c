"""Output files: resuming from them, and never destroying them."""

import csv
import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import lpbounds
from lpbounds import InputError
from lpbounds.bounds.bounder import Bounder

# Written by version 0.1.0. They are never written again: users' files must go on resuming.
FORMAT_1 = Path(__file__).parent / "sweep_format_1"
VARY = {"lambda": "0.5,[1,1.5],-1,3"}


@pytest.fixture(scope="module")
def queue():
    return lpbounds.load(FORMAT_1 / "queue.toml")


@pytest.fixture(params=["csv", "json"])
def output(request, tmp_path):
    return tmp_path / f"out.{request.param}"


@pytest.fixture
def solved(monkeypatch):
    """The nets that are bounded from now on."""
    nets, bound = [], Bounder.bound
    monkeypatch.setattr(Bounder, "bound", lambda *args: nets.append(args[1]) or bound(*args))
    return nets


def run(net, output, **changes):
    options = {"vary": VARY, "method": "liu", "workers": 1, **changes}
    return lpbounds.sweep(net, output=output, **options)


def test_a_second_run_repeats_only_what_failed(queue, output, solved):
    first = run(queue, output)
    solved.clear()
    second = run(queue, output)
    assert [net.parameters["lambda"] for net in solved] == [-1]
    assert second.to_dict()["points"] == first.to_dict()["points"]


def test_format_1_files_still_resume(queue, output, solved):
    shutil.copy(FORMAT_1 / output.name, output)
    points = run(queue, output).to_dict()["points"]
    assert len(solved) == 1
    old = json.loads((FORMAT_1 / "out.json").read_text())["points"]
    assert all(before.items() <= now.items() for before, now in zip(old[:2], points, strict=False))
    assert points[3]["measures"]["tokens(queue)"]["upper"] is None


def test_ctrl_c_keeps_the_points_and_a_wider_grid_resumes(queue, output, solved):
    def interrupt(status):
        if status.startswith("2 of"):
            raise KeyboardInterrupt

    cut = run(queue, output, vary={"lambda": "0.1,0.2,0.3"}, progress=interrupt)
    assert (len(cut), cut.complete) == (2, False)
    whole = run(queue, output, vary={"lambda": "0.1:0.4:4"}, point_time=5)
    assert (len(whole), whole.complete, len(solved)) == (4, True, 4)


@pytest.mark.parametrize(
    "changes",
    [
        {"method": "operational"},
        {"measures": "tokens(queue)"},
        {"assume": "stable"},
        {"without": "little_law"},
        {"gap": 0.1},
        {"vary": {"mu": [0.5]}},
        {"vary": {"lambda": [0.5]}},
        {"mu": 3},
    ],
)
def test_another_sweep_is_refused_and_the_file_kept(queue, output, changes):
    shutil.copy(FORMAT_1 / output.name, output)
    changes = dict(changes)
    with pytest.raises(InputError, match="Choose another output"):
        run(queue.with_parameters(mu=changes.pop("mu", 2)), output, **changes)
    assert output.read_bytes() == (FORMAT_1 / output.name).read_bytes()


@pytest.mark.parametrize("content", [b"lambda\n1\n", b"[1]", b'{"points": []}', b"\xff\xfe"])
def test_a_foreign_file_is_refused_and_kept(queue, output, content):
    output.write_bytes(content)
    with pytest.raises(InputError, match="not the output of a sweep"):
        run(queue, output)
    assert output.read_bytes() == content


def test_numbers_that_a_spreadsheet_has_rounded_are_not_trusted(queue, tmp_path):
    rows = list(csv.reader((FORMAT_1 / "out.csv").read_text().splitlines()))
    rows[1][1] = f"{float(rows[1][1]):.6f}"
    with (tmp_path / "out.csv").open("w", newline="") as stream:
        csv.writer(stream).writerows(rows)
    with pytest.raises(InputError, match="as lpbounds wrote it"):
        run(queue, tmp_path / "out.csv")


def test_an_output_that_cannot_be_written_fails_before_any_work(queue, tmp_path, solved):
    with pytest.raises(InputError, match="cannot write"):
        run(queue, tmp_path / "missing" / "out.csv")
    assert not solved


def test_text_does_not_become_a_formula(queue, tmp_path, solved):
    path = tmp_path / "out.csv"
    scenarios = [{"name": "=1+1", "lambda": "-mu + 3"}]
    for _ in range(2):
        lpbounds.sweep(queue, "-tokens(queue)", scenarios=scenarios, output=path)
    header, row = csv.reader(path.read_text().splitlines())
    assert header[2] == "'-tokens(queue) lower"
    assert row[:2] == ["'=1+1", "'-mu + 3"]
    assert (float(row[2]), len(solved)) == (pytest.approx(-1), 1)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_command_that_is_stopped_leaves_a_whole_file(tmp_path, name, status):
    path, model = tmp_path / "out.json", "models/production_line.toml"
    words = [model, "--vary", "mu1=1:2:101", "-m", "throughput(t1)", "-o", path, "--workers=1"]
    command = [sys.executable, "-m", "lpbounds", "sweep", *words]
    with subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        # A test run in the background inherits an order to ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not (path.exists() and json.loads(path.read_text())["points"]):
            assert process.poll() is None
            time.sleep(0.005)
        process.send_signal(getattr(signal, name))
    assert process.returncode == status
    kept = len(json.loads(path.read_text())["points"])
    options = {"vary": {"mu1": "1:2:101"}, "output": path, "workers": 1}
    sweep = lpbounds.sweep(lpbounds.load(model), "throughput(t1)", **options)
    assert sweep.notes[0].startswith(f"{kept} of the 101 points")
    assert sum(point.bounds is not None for point in sweep) == 101

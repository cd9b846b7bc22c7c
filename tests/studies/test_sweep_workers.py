"""Sweeps on local processes, on executors and on a Dask cluster."""

import json
import os
import socket
import subprocess
import sys
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager

import pytest

import lpbounds
from lpbounds.cli import common
from lpbounds.cli.main import main
from lpbounds.studies.sweep import cluster, dispatch, processes

LINE, FLOW = "models/production_line.toml", "throughput(t1)"


def sweep(count=8, **options):
    return lpbounds.sweep(lpbounds.load(LINE), FLOW, vary={"mu1": f"1:2:{count}"}, **options)


def lower_sides(points):
    return [point["measures"][FLOW]["lower"] for point in points]


def assert_same_as_alone(points):
    alone = sweep(len(points), workers=1).to_dict()["points"]
    assert lower_sides(points) == pytest.approx(lower_sides(alone))


@pytest.fixture
def started(monkeypatch):
    """The worker processes that are started from now on."""
    found, start = [], processes._start
    monkeypatch.setattr(processes, "_start", lambda: found.append(start()) or found[-1])
    return found


def test_no_process_is_started_if_it_could_not_pay(started):
    assert sweep(2, workers=4).complete
    assert not started


def test_a_local_worker_that_is_killed_loses_no_point(started, monkeypatch):
    def kill_one(status):
        if status.startswith("8 of"):
            started[0].kill()

    monkeypatch.setattr(dispatch, "_WORTH_PROCESSES", 0)
    result = sweep(30, workers=2, point_time=60, progress=kill_one)
    assert_same_as_alone(result.to_dict()["points"])
    assert len(started) == 3
    assert all(process.returncode is not None for process in started)


def test_a_task_that_ends_every_worker_fails_alone():
    with processes.Processes(1) as pool:
        with pytest.raises(ChildProcessError, match="status 7"):
            pool.submit(os._exit, 7).result()
        assert pool.submit(print, "noise").result() is None


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import lpbounds\n"
        "from lpbounds.studies.sweep import dispatch\n"
        "dispatch._WORTH_PROCESSES = 0\n"
        "result = lpbounds.sweep(lpbounds.example('production_line'), vary={'mu1': '1:2:5'},\n"
        "                        method='operational', workers=2)\n"
        "print([point.error for point in result])\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == (f"{[None] * 5}\n", "")


def test_any_executor_is_used_and_left_open():
    with ThreadPoolExecutor(2) as threads:
        assert_same_as_alone(sweep(executor=threads, point_time=60).to_dict()["points"])
        assert threads.submit(abs, -1).result() == 1
    with pytest.raises(lpbounds.NotApplicableError, match="takes no more work"):
        sweep(executor=threads)


def test_a_task_that_an_executor_loses_is_a_failed_point():
    class Forgetful(Executor):
        def submit(self, function, job, scenario, seconds):
            future = Future()
            if scenario.values["mu1"] == 1:
                future.set_exception(ConnectionError("gone"))
            else:
                future.set_result(function(job, scenario, seconds))
            return future

    lost, kept = sweep(2, executor=Forgetful())
    assert "ConnectionError: gone" in lost.error
    assert kept.error is None


def test_a_dask_worker_that_is_killed_loses_no_point(monkeypatch, capsys):
    distributed = pytest.importorskip("distributed")
    local = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with local:
        doomed = [local.workers[0].process.process]

        @contextmanager
        def kill_half_way():
            yield lambda status: doomed.pop().kill() if status.startswith("20 of") else None

        monkeypatch.setattr(common, "status_line", kill_half_way)
        words = ["--vary", "mu1=1:2:40", "-m", FLOW, "--point-time=60", "--json"]
        assert main(["sweep", LINE, *words, "--scheduler", local.scheduler_address]) == 0
    assert not doomed
    points = json.loads(capsys.readouterr().out)["points"]
    assert len(points) == 40
    assert_same_as_alone(points)


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch, capsys):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_PATIENCE", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert main(["sweep", LINE, "--vary", "mu1=1", "--scheduler", address]) == 2
    assert address in capsys.readouterr().err

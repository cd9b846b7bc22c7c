"""In someone's process, nothing of ours keeps running, and no setting stays changed."""

import gc
import re
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import highspy
import numpy as np
import pytest
from scipy import sparse

import lpbounds
from lpbounds import process_settings
from lpbounds.deadline import Deadline
from lpbounds.lp.driver import Driver, Status
from lpbounds.structure.candidates import CandidateRow
from lpbounds.structure.infeasibility import is_infeasible

T1 = "throughput(t1)"


def workers():
    return {thread for thread in threading.enumerate() if thread.name.startswith("lpbounds")}


def interrupt(message):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    "ending",
    [
        {"method": "liu", "time": 0.7},
        {"method": "liu", "time": 600, "progress": interrupt},
        {"gap": 0.7, "time": 600},
    ],
    ids=["time", "Ctrl-C", "gap"],
)
def test_no_worker_outlives_the_call(ending):
    before = workers()
    lpbounds.bound(lpbounds.example("line", size=60), None if "method" in ending else T1, **ending)
    assert workers() <= before


@pytest.mark.parametrize("method", ["simplex", "ipx"])
def test_cancelling_stops_a_solve_that_is_under_way(method):
    size, driver, deadline = 6000, Driver(), Deadline()
    rows = (
        sparse.random(size, size, 5 / size, random_state=np.random.default_rng(1))
        + sparse.eye(size)
    ).tocsr()
    driver.set(solver=method)
    driver.highs.addVars(size, np.zeros(size), np.ones(size))
    driver.highs.addRows(
        size, np.zeros(size), np.ones(size), rows.nnz, rows.indptr[:-1], rows.indices, rows.data
    )
    driver.highs.changeColsCost(size, np.arange(size), -np.random.default_rng(1).random(size))
    canceller = threading.Timer(0.3, deadline.cancel)
    canceller.start()
    assert driver.run(deadline.share(1)) is Status.UNFINISHED
    canceller.join()


def settings():
    return sys.getswitchinterval(), gc.isenabled(), list(warnings.filters)


@pytest.mark.parametrize(
    "name", ["quick_thread_switches", "collector_paused", "harmless_warnings_ignored"]
)
def test_a_setting_is_kept_until_its_last_user_leaves(name):
    borrowed, before = getattr(process_settings, name), settings()
    with borrowed:
        with borrowed:
            pass
        assert settings() != before
    assert settings() == before


@pytest.mark.parametrize("interval", [0.005, 0.0123])
def test_overlapping_calls_leave_the_switch_interval_alone(interval):
    """The call that starts first also ends first, which a plain save and restore gets wrong."""
    net, original = lpbounds.example("line", size=30), sys.getswitchinterval()
    first_runs, second_runs, first_ended = (threading.Event() for _ in range(3))

    def call(running, until):
        def progress(message):
            running.set()
            until.wait()
            raise KeyboardInterrupt

        lpbounds.bound(net, time=600, progress=progress)

    sys.setswitchinterval(interval)
    try:
        before = sys.getswitchinterval()
        with ThreadPoolExecutor(2) as pool:
            first = pool.submit(call, first_runs, second_runs)
            first.add_done_callback(lambda _: (first_runs.set(), first_ended.set()))
            first_runs.wait()
            second = pool.submit(call, second_runs, first_ended)
            second.add_done_callback(lambda _: second_runs.set())
        assert (first.result(), second.result(), sys.getswitchinterval()) == (None, None, before)
    finally:
        sys.setswitchinterval(original)


def users_own_run(threads):
    highs = highspy.Highs()
    highs.setOptionValue("threads", threads)
    return highs.run()


@pytest.mark.parametrize("user_first", [False, True])
def test_the_callers_highs_keeps_its_thread_count(user_first):
    def on_a_fresh_thread():
        runs = [users_own_run(3)] if user_first else []
        result = lpbounds.formulate(lpbounds.example("production_line"), T1).solve()
        assert is_infeasible([(0, 1)], [CandidateRow({0: 1}, 2, 2)], [0], Deadline())
        runs.append(users_own_run(3))
        highspy.Highs.resetGlobalScheduler(False)
        return result[T1], runs

    with ThreadPoolExecutor(1) as pool:
        interval, runs = pool.submit(on_a_fresh_thread).result()
    assert set(runs) == {highspy.HighsStatus.kOk}
    assert interval.upper == pytest.approx(0.79114, abs=1e-5)


def test_only_the_driver_imports_highspy():
    sources = Path(lpbounds.__file__).parent.rglob("*.py")
    imports = re.compile(r"^\s*(import|from) highspy", re.MULTILINE)
    assert [p.name for p in sources if imports.search(p.read_text(encoding="utf-8"))] == [
        "driver.py"
    ]


def test_highspy_may_drop_its_private_class(monkeypatch):
    monkeypatch.delattr(highspy, "_Highs")
    result = lpbounds.bound(lpbounds.example("production_line"), T1, method="liu")
    assert result[T1].upper == pytest.approx(0.79114, abs=1e-5)


def test_numba_may_drop_its_private_options(monkeypatch):
    from numba.core.cpu import CPUTargetOptions

    from lpbounds.solvers.compiled.jit import jit

    def double(x):
        return 2 * x

    assert "_nrt" in jit()(double).for_python.targetoptions
    monkeypatch.delattr(next(c for c in CPUTargetOptions.__mro__ if "_nrt" in vars(c)), "_nrt")
    assert "_nrt" not in jit()(double).for_python.targetoptions

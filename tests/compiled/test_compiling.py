"""Compiling keeps a deadline, and the cache on disk is never stale."""

import importlib
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.solvers.compiled import sources
from lpbounds.solvers.compiled.jit import COMPILING_NOTE, compiling

JIT = "from lpbounds.solvers.compiled.jit import jit\n"
FILES = {
    "__init__": "",
    "constant": "STEP = 1\n",
    "inner": JIT + "from toy.constant import STEP\n@jit()\ndef step(x):\n    return x + STEP\n",
    "outer": JIT + "from toy import inner\n@jit()\ndef twice(x):\n    return 2 * inner.step(x)\n",
}


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Imports a toy package as a new process would, after changing some of its files."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "toy").mkdir()

    def forget():
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        sources.digest_of_sources.cache_clear()
        sources._read.cache_clear()
        importlib.invalidate_caches()

    def load(**texts):
        for name, text in texts.items():
            (tmp_path / "toy" / f"{name}.py").write_text(text)
        forget()
        return importlib.import_module("toy.outer").twice

    yield load
    forget()


class Passes(event.Listener):
    """Lists the functions that get lowered, and calls `after` when one has been."""

    def __init__(self, after=lambda: None):
        self.lowered, self._after = [], after

    def on_start(self, happening):
        pass

    def on_end(self, happening):
        if happening.data["name"].startswith("native_lowering"):
            self.lowered.append(happening.data["qualname"].partition("_")[0])
            self._after()


def test_a_change_in_any_file_that_a_kernel_rests_on_is_seen(fresh):
    assert fresh(**FILES)(1) == 4
    assert fresh(constant="STEP = 2\n")(1) == 6
    assert fresh(inner=FILES["inner"].replace("x + STEP", "x - STEP"))(1) == -2


def test_the_kernels_of_old_sources_are_deleted(fresh):
    def cached(kernel):
        assert kernel(1) > 0
        return {file.name for file in Path(kernel.for_python.stats.cache_path).glob("*.nb[ic]")}

    old, new = cached(fresh(**FILES)), cached(fresh(constant="STEP = 2\n"))
    assert len(old) == len(new) == 4
    assert old.isdisjoint(new)


def test_only_a_real_compilation_is_noted(fresh):
    notes = []
    for texts, compiles in [(FILES, True), ({"unrelated": "STEP = 3\n"}, False)]:
        twice = fresh(**texts)
        with compiling(Deadline(), notes.append) as compilation:
            assert twice(1) == 4
        assert compilation.happened == compiles
    assert notes == [COMPILING_NOTE]


def test_a_compilation_gives_up_and_keeps_what_it_finished(fresh):
    twice, deadline = fresh(**FILES), Deadline()
    with (
        event.install_listener("numba:run_pass", Passes(deadline.cancel)) as first,
        pytest.raises(OutOfTime),
        compiling(deadline),
    ):
        twice(1)
    with event.install_listener("numba:run_pass", Passes()) as second:
        assert fresh()(1) == 4
    assert (first.lowered, second.lowered) == (["step"], ["twice"])
    assert twice(1) == 4


def test_a_thread_that_waits_for_the_compiler_gives_up_too(fresh):
    twice, deadline, waiting = fresh(**FILES), Deadline(), threading.Event()

    def wait():
        with compiling(deadline):
            waiting.set()
            twice(1)

    with ThreadPoolExecutor(1) as pool, global_compiler_lock:
        attempt = pool.submit(wait)
        waiting.wait()
        deadline.cancel()
        assert isinstance(attempt.exception(), OutOfTime)


def test_other_threads_compile_on_and_no_listener_stays(fresh):
    def listeners():
        return {kind: list(each) for kind, each in event._registered.items() if each}

    twice, before = fresh(**FILES), listeners()
    with compiling(Deadline(0)) as compilation, ThreadPoolExecutor(1) as pool:
        assert pool.submit(twice, 1).result() == 4
    assert (compilation.happened, listeners()) == (False, before)

"""An executor of fresh Python processes that talk through pipes.

`ProcessPoolExecutor` would run the user's script again in each worker unless it has a
`__main__` guard, loses every task when one worker dies, and leaves its workers behind when the
parent is killed. These workers import lpbounds only, and end when their input closes.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

_ATTEMPTS = 2
_START = f"from {__name__} import serve; serve()"


class Processes(ThreadPoolExecutor):
    """Each thread waits on a process of its own. Shutting down abandons the running tasks."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._lock, self._closed = threading.Lock(), False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._call, pickle.dumps((fn, args, kwargs)))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        with self._lock:
            self._closed = True
            for process in self._processes.values():
                process.kill()
        super().shutdown(wait, cancel_futures=cancel_futures)
        for process in self._processes.values():
            _release(process)

    def _call(self, task: bytes) -> Any:
        for _ in range(_ATTEMPTS):
            process = self._own_process()
            assert process.stdin
            assert process.stdout
            try:
                process.stdin.write(task)
                process.stdin.flush()
                return pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                _release(process)
        raise ChildProcessError(f"it ended with status {process.returncode}; memory may be short")

    def _own_process(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise ChildProcessError("the sweep has ended")
            process = self._processes.get(threading.get_ident())
            if process is None or process.returncode is not None:
                process = self._processes[threading.get_ident()] = _start()
            return process


def _start() -> subprocess.Popen[bytes]:
    path = os.pathsep.join(map(os.path.abspath, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _START],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": path},
        start_new_session=True,  # Ctrl-C is for the parent alone.
    )


def _release(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with suppress(OSError), process:  # Leaving the block closes the pipes and waits.
        pass


def serve() -> None:
    """The life of a worker."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # What a library prints is no answer.
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError, KeyboardInterrupt):
        while True:
            function, args, kwargs = pickle.load(sys.stdin.buffer)
            pickle.dump(function(*args, **kwargs), answers)
            answers.flush()
    os._exit(0)  # Do not wait for a solve that was abandoned.

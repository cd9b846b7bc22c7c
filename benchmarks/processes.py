"""Run a command as a whole process, within limits, and measure it. Needs Linux or macOS."""

import math
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

LPBOUNDS = (sys.executable, "-m", "lpbounds")
OK, FAILED, TIME_LIMIT, MEMORY_LIMIT = "ok", "failed", "time limit", "memory limit"

_WATCH_SECONDS = 0.1
_MAXRSS_UNIT = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Run:
    """`peak` is the most resident bytes of any one process of the command.

    Linux never reports less than the caller's own peak, so a caller should stay small.
    """

    status: str
    output: str
    errors: str
    wall: float
    cpu: float
    peak: int

    def checked(self) -> "Run":
        if self.status != OK:
            raise RuntimeError(f"{self.status}: {self.errors.strip()}")
        return self


def run(
    command: Sequence[str],
    *,
    seconds: float = math.inf,
    memory: float = math.inf,
    environment: Mapping[str, str] | None = None,
) -> Run:
    """End the command, with its workers, after `seconds` or, on Linux, beyond `memory` bytes."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.monotonic()
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=errors,
            env={**os.environ, **(environment or {})},
            process_group=0,
        )
        watchdog = _Watchdog(process.pid, started + seconds, memory)
        watchdog.start()
        try:
            _, ending, usage = os.wait4(process.pid, 0)
        except BaseException:  # Ctrl-C does not reach another process group.
            _kill(process.pid)
            process.wait()
            raise
        finally:
            watchdog.finished.set()
        wall = time.monotonic() - started
        process.returncode = os.waitstatus_to_exitcode(ending)
        output.seek(0)
        errors.seek(0)
        return Run(
            (watchdog.passed or FAILED) if process.returncode else OK,
            output.read(),
            errors.read(),
            wall,
            usage.ru_utime + usage.ru_stime,
            usage.ru_maxrss * _MAXRSS_UNIT,
        )


class _Watchdog(threading.Thread):
    """Watches resident memory, for a cap on address space would punish mere reservations."""

    def __init__(self, pid: int, deadline: float, memory: float) -> None:
        super().__init__(daemon=True)
        self.pid, self.deadline, self.memory = pid, deadline, memory
        self.finished = threading.Event()
        self.passed: str | None = None

    def run(self) -> None:
        while not self.passed and not self.finished.wait(_WATCH_SECONDS):
            if time.monotonic() > self.deadline:
                self.passed = TIME_LIMIT
            elif _resident_bytes(self.pid) > self.memory:
                self.passed = MEMORY_LIMIT
        if self.passed:
            _kill(self.pid)


def _resident_bytes(pid: int) -> int:
    try:
        return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE")
    except OSError:
        return 0


def _kill(group: int) -> None:
    with suppress(ProcessLookupError):
        os.killpg(group, signal.SIGKILL)

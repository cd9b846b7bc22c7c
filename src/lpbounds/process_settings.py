"""Settings of the whole process, borrowed for a while and given back as they were found."""

import gc
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

# By default, a thread that comes back from a short solve waits 5 ms for the interpreter.
_SWITCH_INTERVAL = 2e-4


class Borrowed:
    """A change that overlapping calls share: the first one makes it, and the last undoes it."""

    def __init__(self, change: Callable[[], AbstractContextManager[object]]) -> None:
        self._change, self._undo = change, ExitStack()
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo.enter_context(self._change())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


@Borrowed
@contextmanager
def quick_thread_switches() -> Iterator[None]:
    before = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_INTERVAL)
    try:
        yield
    finally:
        # Python keeps whole microseconds and rounds down, so `before` itself could lose one.
        sys.setswitchinterval(before + 5e-7)


@Borrowed
@contextmanager
def collector_paused() -> Iterator[None]:
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@Borrowed
@contextmanager
def harmless_warnings_ignored() -> Iterator[None]:
    """A letter that a font lacks, and an inaccurate point from CVXPY, which only proposes."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        warnings.filterwarnings("ignore", module=r"cvxpy|lpbounds\.studies\.design")
        yield

"""The one way in which lpbounds compiles a function, and how compiling keeps a deadline."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, TypeAlias

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.process_settings import Borrowed
from lpbounds.solvers.compiled.sources import digest_of_sources

Compiled: TypeAlias = Callable[..., Any]

COMPILING_NOTE = "Part of the time went into compiling, which happens once."
_POLL_SECONDS = 0.02
# By these passes the work is done, and all that remains is to keep it.
_LAST_PASSES = ("nopython_backend", "dump_parfor_diagnostics")
# numba compiles one function at a time. If it hides its lock, our threads share one of their own.
_TURN = getattr(global_compiler_lock, "_lock", None) or threading.RLock()


def jit(*, inline: bool = False, allocates: bool = False) -> Callable[[Compiled], Compiled]:
    """A decorator that compiles on first use, releases the GIL and caches the result on disk.

    `inline` suits small kernels in hot loops. Unless a kernel `allocates` arrays, it does without
    reference counts, which cost more than a firing does. Division by zero gives inf or NaN.
    """
    return lambda function: JitFunction(function, forceinline=inline, _nrt=allocates)


class JitFunction:
    """A function that is compiled in one form for Python to call, and in one for other kernels.

    The code that unpacks Python's arguments often takes longer to compile than the function does.
    """

    def __init__(self, function: Any, **for_speed: bool) -> None:
        update_wrapper(self, function)
        self._function, self._for_speed = function, for_speed
        self._digest = digest_of_sources(function.__module__, function.__code__.co_filename)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.for_python(*arguments, **keywords)

    @cached_property
    def for_python(self) -> Any:
        return self._dispatcher("outer")

    @cached_property
    def for_kernels(self) -> Any:
        return self._dispatcher("inner", no_cpython_wrapper=True)

    def _dispatcher(self, form: str, **for_speed: bool) -> Any:
        own = self._function
        copy = FunctionType(own.__code__, own.__globals__, None, own.__defaults__, own.__closure__)
        # numba watches only the kernel's own file, but names the cache after the function.
        copy.__qualname__ = f"{own.__qualname__}_{form}_{self._digest}"
        for_speed |= {**self._for_speed, "no_cfunc_wrapper": True}
        options: dict[str, Any] = {name: on for name, on in for_speed.items() if _is_option(name)}
        options |= {"nogil": True, "error_model": "numpy"}
        try:
            dispatcher = numba.njit(cache=True, **options)(copy)
        except RuntimeError:  # No cache directory is writable.
            return numba.njit(**options)(copy)
        if not numba.config.DISABLE_JIT:
            _delete_stale(dispatcher.stats.cache_path, own.__code__.co_filename, self._digest)
        return dispatcher


@cache
def _delete_stale(folder: str, source: str, digest: str) -> None:
    """numba deletes nothing, so each upgrade would leave a set of kernels behind."""
    for file in Path(folder).glob(f"{Path(source).stem}.*.nb[ic]"):
        if digest not in file.name:
            with suppress(OSError):
                file.unlink()


@numba.extending.typeof_impl.register(JitFunction)
def _type_of_kernel(kernel: JitFunction, _: object) -> Any:
    return numba.typeof(kernel.for_kernels)


def _is_option(name: str) -> bool:
    """These options are numba's own business, so a release may drop one or move their list."""
    try:
        return hasattr(numba.core.cpu.CPUTargetOptions, name)
    except AttributeError:
        return False


@dataclass
class Compilation:
    """`happened` says whether a kernel was missing from the cache."""

    deadline: Deadline
    happened: bool = False
    turns_held: int = 0


@contextmanager
def compiling(
    deadline: Deadline, note: Callable[[str], object] | None = None
) -> Iterator[Compilation]:
    """In this block and thread, compiling or waiting to compile ends in OutOfTime at the deadline.

    Kernels that were finished stay cached, so short runs make progress. `note` gets a sentence for
    the user if anything is compiled. A job must not yield inside, as it may wake in another thread.
    """
    outer, own = getattr(_thread, "compilation", None), Compilation(deadline)
    with _listening:
        _thread.compilation = own
        try:
            yield own
        except _GiveUp:
            raise OutOfTime from None
        finally:
            _thread.compilation = outer
            for _ in range(own.turns_held):
                _TURN.release()
            if own.happened and outer:
                outer.happened = True
            if own.happened and note:
                note(COMPILING_NOTE)


class _GiveUp(BaseException):
    """numba would take an Exception for a typing error, and remember it."""


_thread = threading.local()


class _Listener(event.Listener):  # type: ignore[misc]
    def on_start(self, happening: Any) -> None:
        if (own := getattr(_thread, "compilation", None)) is None:
            return
        if happening.kind == "numba:compiler_lock":
            while not _TURN.acquire(timeout=_POLL_SECONDS):
                if own.deadline.passed:
                    raise _GiveUp
            own.turns_held += 1
        else:
            own.happened = True
            if own.deadline.passed and not happening.data["name"].startswith(_LAST_PASSES):
                raise _GiveUp

    def on_end(self, happening: Any) -> None:
        own = getattr(_thread, "compilation", None)
        if own and own.turns_held and happening.kind == "numba:compiler_lock":
            own.turns_held -= 1
            _TURN.release()


@Borrowed
@contextmanager
def _listening() -> Iterator[None]:
    with ExitStack() as listeners:
        for kind in ("numba:compiler_lock", "numba:run_pass"):
            listeners.enter_context(event.install_listener(kind, _Listener()))
        yield

"""The one way in which lpbounds compiles a function.

numba notices a change only in a kernel's own file. After editing a kernel that others call,
delete the `*.nbi` files under `solvers/`.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numba

Compiled: TypeAlias = Callable[..., Any]


def jit(*, inline: bool = False, allocates: bool = False) -> Callable[[Compiled], Compiled]:
    """A decorator that compiles on first use, releases the GIL and caches the result on disk.

    `inline` suits small kernels in hot loops. Unless a kernel `allocates` arrays, it does without
    reference counts, which cost more than a firing does. Division by zero gives inf or NaN.
    """
    for_speed = {"forceinline": inline, "no_cfunc_wrapper": True, "_nrt": allocates}
    options: dict[str, Any] = {name: value for name, value in for_speed.items() if _is_option(name)}
    options |= {"nogil": True, "error_model": "numpy"}

    def decorate(function: Compiled) -> Compiled:
        kernel: Compiled
        try:
            kernel = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # No cache directory is writable.
            kernel = numba.njit(**options)(function)
        return kernel

    return decorate


def _is_option(name: str) -> bool:
    """These options are numba's own business, so a release may drop one or move their list."""
    try:
        return hasattr(numba.core.cpu.CPUTargetOptions, name)
    except AttributeError:
        return False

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
    options = {
        "nogil": True,
        "error_model": "numpy",
        "forceinline": inline,
        "no_cfunc_wrapper": True,
        "_nrt": allocates,
    }

    def decorate(function: Compiled) -> Compiled:
        kernel: Compiled
        try:
            kernel = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # No cache directory is writable.
            kernel = numba.njit(**options)(function)
        return kernel

    return decorate

"""Sparse triangular systems, which SciPy solves several times slower than it multiplies."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from lpbounds.arrays import Floats, Ints
from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.markov.linear_systems import Substitution
from lpbounds.solvers.compiled.jit import compiling, jit


def substitution_within(deadline: Deadline, note: Callable[[str], object]) -> Substitution | None:
    """`substitution`, if its kernel can be had in time."""
    try:
        with compiling(deadline, note):
            substitution(sparse.csr_array((1, 1)), False)(np.zeros(1))
    except OutOfTime:
        return None
    return substitution


def substitution(triangle: Any, is_upper: bool) -> Callable[[Floats], Floats]:
    """A solver of x = b + triangle @ x, for a strictly triangular matrix that is stored by rows."""
    # numba checks a signed index for wrapping around.
    first, columns = triangle.indptr.astype(np.uint32), triangle.indices.astype(np.uint32)

    def solve(right: Floats) -> Floats:
        x = np.array(right, dtype=float)
        _substitute(first, columns, triangle.data, x, is_upper)
        return x

    return solve


@jit()
def _substitute(first: Ints, columns: Ints, entries: Floats, x: Floats, backwards: bool) -> None:
    for step in range(len(x)):
        row = len(x) - 1 - step if backwards else step
        total = x[row]
        for entry in range(first[row], first[row + 1]):
            total += entries[np.uint64(entry)] * x[columns[np.uint64(entry)]]
        x[row] = total

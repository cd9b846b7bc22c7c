"""The Newton system of the search: a dense block for each cell, joined by the equations."""

import math
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from lpbounds.arrays import Floats
from lpbounds.bounds.techniques.squares.program import Blocks, MomentProgram
from lpbounds.deadline import Deadline

# Equations may repeat each other, and some moments are forced, so diagonals are raised a little.
_RIDGES = (1e-14, 1e-11, 1e-8)
# Matrices are taken in batches whose Kronecker products have about this many entries.
_BATCH_ENTRIES = 1_500_000


class Newton:
    """Solves H dy - A'dw = f, A dy = g, where H is the sum of B'(Z x inverse of S)B."""

    def __init__(self, program: MomentProgram, equations: Any) -> None:
        self._equations, self.transpose = equations, equations.T.tocsr()
        ends = np.cumsum(list(Counter(cell for cell, _ in program.columns).values()))
        self._cells = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
        parts = [equations[:, cell].toarray() for cell in self._cells]
        self._rows = [np.flatnonzero(part.any(axis=1)) for part in parts]
        self._parts = [part[rows].T for part, rows in zip(parts, self._rows, strict=True)]
        self._batches = [_batches(blocks) for blocks in program.blocks]

    def factorise(self, duals: list[Floats], inverses: list[Floats], deadline: Deadline) -> None:
        from scipy.linalg import solve_triangular

        blocks = [np.zeros((len(part), len(part))) for part in self._parts]
        for batches, dual, inverse in zip(self._batches, duals, inverses, strict=True):
            for chosen, triangles in batches:
                deadline.check()
                curvature = _curvature(triangles, dual[chosen], inverse[chosen])
                for block, cell in zip(blocks, self._cells, strict=True):
                    _add_square(block, curvature, cell)
        self._factors = [_cholesky(block) for block in blocks]
        joint = np.zeros((self._equations.shape[0],) * 2)
        for factor, part, rows in zip(self._factors, self._parts, self._rows, strict=True):
            deadline.check()
            half = solve_triangular(factor, part, lower=True, check_finite=False)
            joint[np.ix_(rows, rows)] += half.T @ half
        self._joint = _cholesky(joint)

    def solve(self, f: Floats, g: Floats) -> tuple[Floats, Floats]:
        dw = _substituted(self._joint, g - self._equations @ self._divided(f))
        return self._divided(f + self.transpose @ dw), dw

    def _divided(self, vector: Floats) -> Floats:
        pairs = zip(self._factors, self._cells, strict=True)
        return np.concatenate([_substituted(factor, vector[cell]) for factor, cell in pairs])


def _batches(blocks: Blocks) -> list[tuple[slice, Any]]:
    """Some of the matrices, with the rows of their lower triangles, the diagonals halved."""
    from scipy.sparse import diags_array

    side, entries = blocks
    i, j = np.tril_indices(side)
    count, size = entries.shape[0] // side**2, math.ceil(_BATCH_ENTRIES / len(i) ** 2)
    batches = []
    for start in range(0, count, size):
        numbers = np.arange(start, min(start + size, count))
        rows = (numbers[:, None] * side**2 + i * side + j).ravel()
        halves = diags_array(np.tile(np.where(i == j, 0.5, 1), len(numbers)))
        batches.append((slice(start, start + size), (halves @ entries[rows]).tocsr()))
    return batches


def _curvature(triangles: Any, duals: Floats, inverses: Floats) -> Any:
    from scipy.sparse import csr_array

    i, j = np.tril_indices(duals.shape[-1])
    products = duals[:, i, :, None] * inverses[:, j, None, :]
    products += duals[:, j, :, None] * inverses[:, i, None, :]
    products = products[:, :, i, j] + products[:, :, j, i]
    numbers = np.arange(triangles.shape[0], dtype=np.int32).reshape(-1, 1, len(i))
    columns = np.broadcast_to(numbers, products.shape).ravel()
    starts = np.arange(0, products.size + 1, len(i), dtype=np.int32)
    return triangles.T.tocsr() @ (csr_array((products.ravel(), columns, starts)) @ triangles)


def _add_square(block: Floats, matrix: Any, cell: slice) -> None:
    """Add the rows of a cell, which have entries only in its own columns."""
    starts = matrix.indptr[cell.start : cell.stop + 1]
    own, rows = slice(starts[0], starts[-1]), np.repeat(np.arange(len(block)), np.diff(starts))
    block[rows, matrix.indices[own] - cell.start] += matrix.data[own]


def _cholesky(matrix: Floats) -> Floats:
    diagonal = matrix.diagonal().copy()
    for ridge in _RIDGES:
        np.fill_diagonal(matrix, diagonal * (1 + ridge))
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(matrix)
    raise np.linalg.LinAlgError


def _substituted(factor: Floats, vector: Floats) -> Floats:
    from scipy.linalg.lapack import dpotrs

    return dpotrs(factor.T, vector)[0]

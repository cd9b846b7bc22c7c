"""Approximate solutions of the sparse systems of Markov chains. Callers verify what they get."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab, splu

from lpbounds.arrays import Floats
from lpbounds.deadline import Deadline

_DIRECT_STATES = 1500
# A factorisation is the last resort up to this much work, judged from the bandwidth.
_DIRECT_WORK = 2e10
_ITERATIONS = 400
_RESTARTS = 5

# From a strictly triangular matrix T, and whether it is the upper one: a solver of x = b + T x.
Substitution: TypeAlias = Callable[[Any, bool], Callable[[Floats], Floats]]


def generator(size: int, source: Any, target: Any, rate: Floats) -> Any:
    """Minus the generator of the chain with these moves."""
    moving = (source != target) & (rate > 0)
    source, target, rate = source[moving], target[moving], rate[moving]
    leaving = sparse.diags_array(np.bincount(source, rate, size).astype(float))
    return (leaving - sparse.csr_array((rate, (source, target)), shape=(size, size))).tocsr()


def factorised(matrix: Any, ordering: str = "MMD_AT_PLUS_A") -> Callable[[Floats], Floats] | None:
    """A solver for an M-matrix, which needs no pivoting, or None if it is singular."""
    try:
        factors = splu(
            matrix.tocsc(),
            permc_spec=ordering,
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        return None
    solve: Callable[[Floats], Floats] = factors.solve
    return solve


def krylov(
    apply: Callable[[Floats], Floats],
    precondition: Callable[[Floats], Floats],
    right: Floats,
    tolerance: float,
    deadline: Deadline,
    start: Floats,
) -> tuple[Floats, bool]:
    """BiCGSTAB, restarted when it breaks down. Returns the best iterate, and if it converged."""
    shape, best = (len(right),) * 2, start
    residual, wanted = right - apply(start), tolerance * np.linalg.norm(right)
    latest = [np.zeros(len(right))]

    def watch(iterate: Floats) -> None:
        latest[0] = iterate
        if deadline.passed:
            raise StopIteration

    for _ in range(_RESTARTS):
        if (size := np.linalg.norm(residual)) <= wanted or deadline.passed:
            break
        with np.errstate(all="ignore"):
            try:
                step, _ = bicgstab(
                    LinearOperator(shape, apply, dtype=float),
                    residual / size,
                    rtol=wanted / size,
                    maxiter=_ITERATIONS,
                    M=LinearOperator(shape, precondition, dtype=float),
                    callback=watch,
                )
            except StopIteration:
                step = latest[0]
            trial = best + np.nan_to_num(step * size, posinf=0, neginf=0)
            left = right - apply(trial)
            if not np.linalg.norm(left) < 1e3 * size:
                break
        best, residual = trial, left
    return best, bool(np.linalg.norm(residual) <= 100 * wanted)


def is_cheap_to_factorise(matrix: Any, most_work: float = _DIRECT_WORK / 40) -> bool:
    """States come in the order of a breadth-first search, so the band is a fair, high guess."""
    if matrix.shape[0] <= _DIRECT_STATES:
        return True
    below = _reach(matrix.tocsr())
    if below @ below > most_work:
        return False
    reach = np.maximum(below, _reach(matrix.tocsc()))
    return float(reach @ reach) <= most_work


def _reach(matrix: Any) -> Floats:
    """How far before the diagonal each row starts, or each column if it is stored by columns."""
    filled, reach = np.flatnonzero(np.diff(matrix.indptr)), np.zeros(matrix.shape[0])
    reach[filled] = filled - np.minimum.reduceat(matrix.indices, matrix.indptr[filled])
    return np.maximum(reach, 0)


class LinearSystem:
    """Solves with one M-matrix: by factorisation if that is cheap, else by iteration."""

    def __init__(self, matrix: Any, deadline: Deadline) -> None:
        self._matrix, self._deadline = matrix.tocsr(), deadline
        self._direct = factorised(matrix) if is_cheap_to_factorise(matrix) else None
        self._sweep = None if self._direct else factorised(sparse.tril(matrix), "NATURAL")

    @property
    def direct(self) -> bool:
        return self._direct is not None

    def solve(self, right: Floats, tolerance: float, start: Floats | None = None) -> Floats:
        self._deadline.check()
        solution = np.zeros(len(right)) if start is None else start
        if self._direct is None and self._sweep is not None:
            solution, converged = krylov(
                self._matrix.dot, self._sweep, right, tolerance, self._deadline, solution
            )
            self._deadline.check()
            if not converged and is_cheap_to_factorise(self._matrix, _DIRECT_WORK):
                self._direct = factorised(self._matrix)
        if self._direct is not None:
            solution = np.nan_to_num(self._direct(right), posinf=0, neginf=0)
        return solution

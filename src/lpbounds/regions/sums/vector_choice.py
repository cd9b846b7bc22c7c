"""A choice of vectors that repeats none. It only ever leaves something out, so floats will do."""

import numpy as np

from lpbounds.arrays import Floats


class VectorChoice:
    def __init__(self, vectors: Floats) -> None:
        self._vectors, self._basis = vectors, vectors[:0]

    def widen(self, *chosen: int) -> bool:
        """Choose these too, and say whether they add anything."""
        before = len(self._basis)
        for vector in self._vectors[list(chosen)]:
            rest = vector - (self._basis @ vector) @ self._basis
            if (size := np.linalg.norm(rest)) > 1e-7 * np.linalg.norm(vector):
                self._basis = np.vstack([self._basis, rest / size])
        return len(self._basis) > before

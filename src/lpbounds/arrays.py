"""Array types, and the index arithmetic that sparse code needs everywhere."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# The names are for readers; numpy's own element types do not survive arithmetic in mypy.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]


def ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, dtype=np.int64)


def floats(values: Iterable[Any]) -> Floats:
    return np.fromiter(map(float, values), dtype=float)


def sums(groups: Ints, values: Floats | Ints | Mask, size: int) -> Floats:
    """The total of the values in each of `size` groups."""
    return np.bincount(groups, values, size).astype(float, copy=False)


def times(left: Floats | float, right: Floats | float) -> Floats:
    """A product of limits, in which zero times infinity is zero."""
    with np.errstate(invalid="ignore"):
        return np.where((np.asarray(left) == 0) | (np.asarray(right) == 0), 0.0, left * right)


def runs(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """The ranges start..start+count laid end to end: each entry's range, and its value."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (starts - np.cumsum(counts) + counts)[owner]


def matches(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """All pairs of positions (i, j) with left[i] == right[j]: a database join."""
    order = np.argsort(right, kind="stable")
    ordered = right[order]
    starts = np.searchsorted(ordered, left, "left")
    owner, found = runs(starts, np.searchsorted(ordered, left, "right") - starts)
    return owner, order[found]


def positions(sorted_keys: Ints, keys: Ints) -> Ints:
    """Where each key stands among the sorted ones, or -1."""
    if not len(sorted_keys):
        return np.full(len(keys), -1)
    found = np.minimum(np.searchsorted(sorted_keys, keys), len(sorted_keys) - 1)
    return np.where(sorted_keys[found] == keys, found, -1)


def distinct(keys: Ints) -> Ints:
    """The sorted distinct keys. `np.unique` would import numpy.ma, which slows the start."""
    ordered = np.sort(keys)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]]

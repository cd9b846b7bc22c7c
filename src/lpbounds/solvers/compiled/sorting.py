"""Bringing a marking into the standard form of its orbit. `exact.lumping` has the reasons."""

from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Ints
from lpbounds.solvers.compiled.bytecode import Marking
from lpbounds.solvers.compiled.jit import jit


class Swaps(NamedTuple):
    """Swap s gives `place[k]` the tokens of `source[k]`, for k from starts[s] to starts[s + 1]."""

    starts: Ints
    place: Ints
    source: Ints


NO_SWAPS = Swaps(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64))


@jit(inline=True)
def sort_copies(swaps: Swaps, marking: Marking, spare: Marking) -> None:
    """After a swap, step back one, as the copy that moved may have further to go."""
    is_sorted = False
    while not is_sorted:
        is_sorted, s = True, 0
        while s < len(swaps.starts) - 1:
            k, end = swaps.starts[s], swaps.starts[s + 1]
            while k < end and marking[swaps.source[k]] == marking[swaps.place[k]]:
                k += 1
            if k == end or marking[swaps.source[k]] < marking[swaps.place[k]]:
                s += 1
                continue
            for k in range(swaps.starts[s], end):
                spare[swaps.place[k]] = marking[swaps.source[k]]
            for k in range(swaps.starts[s], end):
                marking[swaps.place[k]] = spare[swaps.place[k]]
            is_sorted, s = False, s - 1 if s else 1

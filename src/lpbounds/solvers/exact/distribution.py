"""The long-run probability of every marking, as a CSV table."""

import csv
import io
from collections.abc import Iterator, Sequence

import numpy as np

from lpbounds.net.evaluation import Values
from lpbounds.net.indexed import IndexedNet
from lpbounds.rounding import EPSILON
from lpbounds.solvers.exact.packing import BitLayout, Integers
from lpbounds.solvers.exact.solution import ChainSolution

_CELLS_AT_ONCE = 200_000
# So that an error which is printed with two digits is never too small.
_ROUNDED_UP = 1.06


def distribution_table(solution: ChainSolution, net: IndexedNet) -> Iterator[str]:
    """The text in pieces, with the markings in rising order. `net` has no phases expanded."""
    yield _header(net.places)
    layout, keys, probability, error = _by_marking(solution, len(net.places))
    line = "".join("%d," if grain == 1 else "%r," for grain in net.grains) + "%r,%.2g\r\n"
    step = _CELLS_AT_ONCE // (len(net.places) + 2) + 1
    for start in range(0, len(keys), step):
        rows = slice(start, start + step)
        units = layout.unpack(keys[rows]).T[::-1]
        tokens = [
            n if grain == 1 else n / grain for n, grain in zip(units, net.grains, strict=True)
        ]
        columns = (
            each.tolist() for each in (*tokens, probability[rows], error[rows] * _ROUNDED_UP)
        )
        yield "".join(line % row for row in zip(*columns, strict=True))


def _header(places: Sequence[str]) -> str:
    """Inside `tokens()`, no name is taken for a formula, a date or another heading."""
    stream = io.StringIO()
    csv.writer(stream).writerow([*(f"tokens({name})" for name in places), "probability", "error"])
    return stream.getvalue()


def _by_marking(solution: ChainSolution, places: int) -> tuple[BitLayout, Integers, Values, Values]:
    """Sums over the states that differ only in their phases, whose places follow the user's.

    The layout lists the places backwards, so that the first is the most significant.
    """
    old, states = solution.chain.layout, solution.chain.states.keys[solution.tangible]
    backwards = range(places - 1, -1, -1)
    layout = BitLayout([int(old.tokens(states, p).max()).bit_length() for p in backwards])
    keys = np.zeros((len(states), layout.words), dtype=np.int64)
    for p, (word, shift, _) in zip(backwards, layout.fields, strict=True):
        keys[:, word] |= old.tokens(states, p) << shift
    order = np.lexsort(keys.T)
    keys = keys[order]
    starts = np.flatnonzero(np.append(True, (keys[1:] != keys[:-1]).any(axis=1)))
    probability, error = (
        np.add.reduceat(each[solution.tangible][order], starts)
        for each in (solution.occupancy, solution.uncertainty)
    )
    additions = np.diff(starts, append=len(keys)) - 1
    return layout, keys[starts], probability, error + additions * EPSILON * probability

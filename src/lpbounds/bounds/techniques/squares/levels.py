"""Which moments a program has, and what it will cost. Every choice here is valid."""

import math
from typing import NamedTuple

import numpy as np

from lpbounds.bounds.techniques.squares.algebra import ChangeOfVariables, variables
from lpbounds.bounds.techniques.squares.cases import EVERYWHERE
from lpbounds.bounds.techniques.squares.model import PolynomialNet

_HIGHEST_ORDER = 10
_LONGEST_SOLVE = 12.0
# If the first order that matters takes longer than this, bands of these widths are tried first.
_SLOW_SOLVE, _WIDTHS = 1.5, (6, 9, 12, 15)
_BANDS_OVER_A_PLACE = 3
_USUAL_ITERATIONS = 18
# Operations a second: in dense factorisations, and in the sparse products that fill them.
_DENSE_PACE, _SPARSE_PACE = 2.5e10, 1.5e7


class MomentLevel(NamedTuple):
    """The moments are those up to `order` whose places all lie in one of the `bands`.

    `seconds` is about what one search takes.
    """

    order: int
    bands: tuple[frozenset[int], ...]
    seconds: float


def levels(model: PolynomialNet) -> list[MomentLevel]:
    """Those that are affordable, weakest first."""
    lowest = max([2, *(rate.degree for rate in model.rates.values())])
    found = [whole_level(model, order) for order in range(lowest, _HIGHEST_ORDER + 1)]
    if found[1:] and found[1].seconds > _SLOW_SOLVE and not model.partitions:
        line = _lined_up(model)
        banded = [banded_level(line, lowest + 1, width) for width in _WIDTHS if width < len(line)]
        found[1:1] = [level for level in banded if 2 * level.seconds < found[1].seconds]
        if found[0].seconds > found[1].seconds:
            del found[0]
    return [level for level in found if level.seconds <= _LONGEST_SOLVE]


def whole_level(model: PolynomialNet, order: int) -> MomentLevel:
    """Each cell has up to as many moments as the whole, and each partition as many equations."""
    free, places = len(model.free_places()), len(model.net.places)
    columns, cells = math.comb(free + order, order), len(model.cells)
    dense = (cells + len(model.partitions) ** 3) * columns**3
    seconds = _seconds(dense, cells * _products(free, places, order))
    return MomentLevel(order, (frozenset(range(places)),), seconds)


def banded_level(line: list[int], order: int, width: int) -> MomentLevel:
    stride, last = width // _BANDS_OVER_A_PLACE, len(line) - width
    bands = tuple(frozenset(line[k : k + width]) for k in (*range(0, last, stride), last))
    own, shared = (math.comb(size + order, order) for size in (width, width - stride))
    columns = shared + len(bands) * (own - shared)
    return MomentLevel(
        order, bands, _seconds(columns**3, len(bands) * _products(width, 2 * width, order))
    )


def _lined_up(model: PolynomialNet) -> list[int]:
    """The free places, in an order that keeps together those that one transition involves."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    free, in_free = model.free_places(), ChangeOfVariables(model.fixed_places(EVERYWHERE))
    involved = np.zeros((len(model.rates), len(model.net.places)))
    for row, (t, rate) in zip(involved, model.rates.items(), strict=True):
        read = variables(in_free(rate.cases[EVERYWHERE]))
        row[list(read | model.net.transitions[t].changed_places)] = 1
    links = csr_array(involved[:, free].T @ involved[:, free])
    return [free[k] for k in reverse_cuthill_mckee(links, symmetric_mode=True).tolist()]


def _products(free: int, counts: int, order: int) -> int:
    """The entries of the Kronecker products of one band's matrices."""
    kinds = (1, order), (counts, order - 1), (counts, order - 2)
    sides = ((number, math.comb(free + spare // 2, free)) for number, spare in kinds)
    return sum(number * math.comb(side + 1, 2) ** 2 for number, side in sides)


def _seconds(dense: int, sparse: int) -> float:
    return _USUAL_ITERATIONS * (dense / _DENSE_PACE + sparse / _SPARSE_PACE)

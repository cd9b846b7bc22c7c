"""Swaps of neighbouring copies, with which a search sorts each marking that it finds.

The search makes a swap whenever that raises the marking in one fixed lexicographic order, until
none does. Every swap is a symmetry, so the marking stays in its orbit, and that is all that the
chain's symmetric averages need. If copies share no place, each orbit ends in just one marking.
"""

import numpy as np

from lpbounds.arrays import sums
from lpbounds.solvers.compiled.sorting import NO_SWAPS, Swaps
from lpbounds.symmetry.group import Symmetry


def swaps_of(symmetry: Symmetry | None) -> Swaps:
    """The places of each swap come in the order of their weight in the comparison."""
    if symmetry is None or not symmetry.families:
        return NO_SWAPS
    orbit, places, sources = symmetry.first_place, [], []
    for size, swap, shift in symmetry.families:
        moved = np.flatnonzero(swap[: len(orbit)] != np.arange(len(orbit)))
        pairs = np.stack([moved, swap[moved]])
        for _ in range(size - 1):
            places.append(pairs[0])
            sources.append(pairs[1])
            pairs = shift[pairs]
    number = np.repeat(np.arange(len(places)), [len(each) for each in places])
    place, source = np.concatenate(places), np.concatenate(sources)
    # Within an orbit, earlier copies must come first, and those are moved by earlier swaps.
    turn = sums(place, number, len(orbit))[place] / np.bincount(place)[place]
    order = np.lexsort((place, turn, orbit[place], np.bincount(orbit)[orbit[place]], number))
    return Swaps(np.searchsorted(number, np.arange(len(places) + 1)), place[order], source[order])

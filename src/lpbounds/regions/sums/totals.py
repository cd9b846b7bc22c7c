"""From the totals of the kinds of place to one hub: its coordinates, windows and followed sums."""

from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lpbounds.arrays import Floats, ints
from lpbounds.markov.local_net import TIMED
from lpbounds.regions.sums.cells import Coordinate, Hub
from lpbounds.regions.sums.tallies import MOST_COUNT, Tallies
from lpbounds.structure.facts import Facts

Places: TypeAlias = tuple[int, ...]

# A coordinate with a larger range is wide, and may be left out.
_NARROW = 4
# A sample that spans more standard deviations than this has a long tail.
_DEVIATIONS_SEEN = 5
# Queues have long tails, so a window reaches further above the mean than below it.
_PART_BELOW = 0.4


class HubMenu(NamedTuple):
    """The tallies that a hub may use. If it is `lean`, the places within sums are hidden."""

    axes: Sequence[int]
    rank: Callable[[int], Any]
    to_follow: Sequence[int]
    lean: bool = False


class Totals:
    """`groups` cuts each kind of place into parts. Any other place is a kind of its own."""

    def __init__(
        self, facts: Facts, groups: Mapping[Places, Sequence[Places]], likely: Floats
    ) -> None:
        parts = (part for each in groups.values() for part in each if len(part) > 1 and each[1:])
        self._sums = (*groups, *parts)
        self.tallies = tallies = Tallies(facts, self._sums)
        number = {tuple(members): q for q, members in enumerate(tallies.members)}
        self._groups = {number[kind]: [number[part] for part in groups[kind]] for kind in groups}
        whole = tallies.everywhere(1)
        self._top = np.minimum(whole.high[0], MOST_COUNT)
        self._low, self._high = (end[0] for end in tallies.narrowed(whole, ints([TIMED])))
        self._range = self._high - self._low
        self._seen = [likely[:, list(members)].sum(axis=1) for members in tallies.members]
        # Rows that are multiplied by a tally are the tighter, the nearer it is to 0.
        self.kinds = sorted(
            set(tallies.kind[facts.regular].tolist()),
            key=lambda q: (self._range[q], self._seen[q].mean()),
        )

    def is_narrow(self, q: int) -> bool:
        return bool(self._range[q] <= _NARROW)

    def hub(self, tour: Places, menu: HubMenu, wide: int, reach: float) -> Hub:
        """The tour, the narrow axes, and the first `wide` others by rank, unless others fix them.

        A window spans `reach` standard deviations. What the coordinates leave open is followed.
        """
        unfixed = self.tallies.unfixed()
        unfixed.widen(*tour)
        narrow = [q for q in menu.axes if self.is_narrow(q) and unfixed.widen(q)]
        coordinates = [self._whole_range(q) for q in (*tour, *narrow)]
        chosen = islice(filter(unfixed.widen, sorted(menu.axes, key=menu.rank)), wide)
        coordinates += [self._window(q, reach, 1 if menu.lean else _NARROW) for q in chosen]
        followed = [q for q, low, high in coordinates if low > self._low[q] or high < self._high[q]]
        for q in menu.to_follow:
            if self._range[q] > 0 and unfixed.widen(*(parts := self._groups.get(q, [q]))):
                followed += parts
        # The flux of an unbounded tally would have no limit with which to pay for rounding.
        bounded = sorted(q for q in followed if self._high[q] < np.inf)
        summed = {p for each in self._sums for p in each}
        hidden = sorted(summed.difference(bounded)) if menu.lean else ()
        return Hub(self._sums, tuple(sorted(coordinates)), tuple(bounded), tuple(hidden))

    def _whole_range(self, q: int) -> Coordinate:
        """Vanishing markings may lie a little outside the range of the tangible ones."""
        ceiling = int(min(self._top[q], self._high[q] + _NARROW))
        return Coordinate(q, min(ceiling, int(max(0, self._low[q] - _NARROW))), ceiling)

    def _window(self, q: int, reach: float, narrowest: int) -> Coordinate:
        seen, top = self._seen[q], self._top[q]
        spread = 0.5 + max(seen.std(), np.ptp(seen) / _DEVIATIONS_SEEN)
        width = max(narrowest, round(min(top, reach * spread)))
        floor = int(max(0, min(seen.mean() - _PART_BELOW * width, top - width)))
        return Coordinate(q, floor, int(min(floor + width, top)))

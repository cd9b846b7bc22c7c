"""The choice of a hub. Any choice is sound.

If one token tours many components, the coordinates give its position. Otherwise they count the
tokens in each kind of place. Either way the component in `focus` is seen place by place.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from enum import Enum, auto
from functools import cached_property
from itertools import islice

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask, ints
from lpbounds.deadline import Deadline
from lpbounds.markov.local_net import TIMED, TooLargeError
from lpbounds.regions.sums.cells import Cells, Coordinate, Hub
from lpbounds.regions.sums.likeness import Likeness
from lpbounds.regions.sums.pilot import likely_markings
from lpbounds.regions.sums.tallies import MOST_COUNT, Tallies
from lpbounds.structure.facts import Facts

_LARGEST_FOCUS = 6
_FEWEST_ALIKE = 3
_SHORTEST_TOUR = 8
_PAIRS_PER_PLACE = 16
# Where components hold several tokens, smaller groups gain less than wider windows do.
_GROUP_SIZE = 10
# A coordinate with a larger range is wide, and may be left out.
_NARROW = 4
# A window spans so many standard deviations. A sample that spans more has a long tail.
_DEVIATIONS_SEEN = 5
_REACHES = (2, 3, 4, 5.5, 7.5, 10, 14)
# Above this size, each doubling must go with a longer reach before it may add a coordinate.
_SMALL_HUB = 9000
# Queues have long tails, so a window reaches further above the mean than below it.
_PART_BELOW = 0.4


class Order(Enum):
    """Which wide coordinates come first, when not all of them fit."""

    # The totals that immediates wait for show whether the resources are busy.
    WAITING = auto()
    # What the focus waits for shows how often it wins them. Then come the smallest ranges.
    FOCUS = auto()


class HubChooser:
    def __init__(self, facts: Facts, deadline: Deadline) -> None:
        self._facts, self._deadline, self._likeness = facts, deadline, Likeness(facts)
        self._tour = self._longest_tour()
        self._hub_places = set(self._tour or np.flatnonzero(self._likeness.shared).tolist())
        immediates = (each for each in facts.net.transitions if each.immediate)
        self._waited_for = {p for each in immediates for p in each.read_places}
        self._found: dict[Hub, Cells] = {}
        self._too_large: dict[Hub, float] = {}
        self._tallies: dict[tuple[tuple[int, ...], ...], Tallies] = {}

    @property
    def sees_sharing(self) -> bool:
        """Whether several alike components share something."""
        if self._tour or not self._hub_places:
            return bool(self._tour)
        return max(map(len, self._kinds), default=0) >= _FEWEST_ALIKE

    def focus(self, places: Iterable[int]) -> tuple[int, ...]:
        """The one small component of these places, or else they and what they wait for."""
        chosen, net = ints(places), self._facts.net
        own = set(self._component[chosen].tolist()) - {-1}
        if not own and self._tour:
            near = self._likeness.neighbours[chosen].any(axis=0)
            own = set(self._component[near].tolist()) - {-1}
        members = set(np.flatnonzero(np.isin(self._component, list(own))).tolist())
        if len(members) > _LARGEST_FOCUS:
            members = set(chosen.tolist()) - self._hub_places
            joins = [net.transitions[t] for p in members for t in net.readers[p]]
            members.update(p for each in joins if each.immediate for p in each.read_places)
        small = len(own) == 1 and len(members) <= _LARGEST_FOCUS
        return tuple(sorted(p for p in members if small and self._facts.regular[p]))

    def pairs(self, budget: int) -> Mask:
        """The places whose products get variables. On a tour, near ones alone are no use."""
        count = len(self._facts.upper)
        if count**2 <= budget:
            return np.ones((count, count), dtype=bool)
        return (
            np.eye(count, dtype=bool)
            if self._tour
            else self._likeness.near_pairs(max(budget, _PAIRS_PER_PLACE * count))
        )

    def cells(self, focus: Collection[int], order: Order, most_size: float) -> Cells:
        """As many coordinates as fit, and then windows as wide as fit."""

        def fitting(wide: int, reach: float) -> Cells | None:
            hub = self._hub(focus, order, wide, reach)
            if hub not in self._found and self._too_large.get(hub, -1) < most_size:
                try:
                    self._found[hub] = Cells(self._facts, hub, most_size, self._deadline)
                except TooLargeError:
                    self._too_large[hub] = most_size
            cells = self._found.get(hub)
            return cells if cells and cells.size <= most_size else None

        reaches = _REACHES[int(math.log2(max(1, most_size / _SMALL_HUB))) :] or _REACHES[-1:]
        best, wide = None, -1
        while most_size and (cells := fitting(wide + 1, reaches[0])) and cells is not best:
            best, wide = cells, wide + 1
        for reach in reaches[1:] if best else ():
            if (cells := fitting(wide, reach)) is None:
                break
            best = cells
        return best or Cells(self._facts, Hub(), math.inf, self._deadline)

    def _hub(self, focus: Collection[int], order: Order, wide: int, reach: float) -> Hub:
        """With at most so many wide coordinates."""
        kinds = [tuple(p for p in kind if p not in focus) for kind in self._kinds]
        kinds = [] if self._tour else [kind for kind in kinds if len(kind) > 1]
        parts = [self._parts(kind, round(reach)) for kind in kinds]
        sums = (*kinds, *(part for each in parts for part in each if len(part) > 1 and each[1:]))
        if sums not in self._tallies:
            self._tallies[sums] = Tallies(self._facts, sums)
        tallies = self._tallies[sums]
        whole = tallies.everywhere(1)
        low, high = (end[0] for end in tallies.narrowed(whole, ints([TIMED])))
        seen = [self._likely[:, list(members)].sum(axis=1) for members in tallies.members]
        # Rows that are multiplied by a tally are the tighter, the nearer it is to 0.
        totals = sorted(
            set(tallies.kind[self._facts.regular].tolist()),
            key=lambda q: (high[q] - low[q], seen[q].mean()),
        )

        def rank(q: int) -> tuple[bool, bool]:
            waits = not self._waited_for.isdisjoint(tallies.members[q])
            first = waits and (q in focus) == (order is Order.FOCUS)
            return not first, order is Order.WAITING and not waits

        span, coordinates = _Span(tallies), []
        axes = [*self._tour, *focus] if self._tour else totals
        top = np.minimum(whole.high[0], MOST_COUNT)
        for q in axes:
            if high[q] - low[q] <= _NARROW and (span.widen(q) or q in self._tour):
                # Vanishing markings may lie outside the range of the tangible ones.
                ends = max(0, low[q] - _NARROW), min(top[q], high[q] + _NARROW)
                coordinates.append(Coordinate(q, int(min(ends)), int(ends[1])))
        for q in islice(filter(span.widen, sorted(axes, key=rank)), wide):
            coordinates.append(_window(q, seen[q], top[q], reach))
        followed = [q for q, floor, ceiling in coordinates if floor > low[q] or ceiling < high[q]]
        number = {tuple(members): q for q, members in enumerate(tallies.members)}
        groups = {
            number[kind]: [number[part] for part in each]
            for kind, each in zip(kinds, parts, strict=True)
        }
        for q in totals:
            if high[q] > low[q] and span.widen(*(own := groups.get(q, [q]))):
                followed += own
        # The flux of an unbounded tally would have no limit with which to pay for rounding.
        return Hub(
            sums, tuple(sorted(coordinates)), tuple(sorted(q for q in followed if high[q] < np.inf))
        )

    def _longest_tour(self) -> tuple[int, ...]:
        """The longest semiflow with one token, unless the token keeps returning to one place."""
        single = [
            tuple(each.weights)
            for each in self._facts.structure.semiflows
            if each.total == 1 and not self._likeness.shared[list(each.weights)].any()
        ]
        tour = max(single, key=len, default=())
        if len(tour) < _SHORTEST_TOUR:
            return ()
        visited = set(self._likeness.components(tour).tolist()) - {-1}
        return tour if len(visited) >= _FEWEST_ALIKE else ()

    def _parts(self, kind: Sequence[int], count: int) -> list[tuple[int, ...]]:
        """The places of a kind, cut into groups whose components hold the hub about as long."""
        paces = [self._pace[self._component[p]] for p in kind]
        ordered = ints(kind)[np.argsort(paces, kind="stable")]
        single = all(self._facts.upper[list(each)].max() <= 1 for each in self._kinds if each[1:])
        most = len(kind) if single else math.ceil(len(kind) / _GROUP_SIZE)
        cuts = np.array_split(ordered, min(count, len(set(paces)), most))
        return [tuple(sorted(cut.tolist())) for cut in cuts]

    @cached_property
    def _kinds(self) -> list[tuple[int, ...]]:
        return self._likeness.kinds()

    @cached_property
    def _component(self) -> Ints:
        return self._likeness.components(self._hub_places)

    @cached_property
    def _likely(self) -> Floats:
        return likely_markings(self._facts, self._deadline)

    @cached_property
    def _pace(self) -> dict[int, float]:
        """For each component, the total rate of its timed transitions that add to a hub place."""
        pace = defaultdict[int, float](float)
        for t in np.flatnonzero(self._facts.timed).tolist():
            transition = self._facts.net.transitions[t]
            if any(transition.mean_change.get(p, 0) > 0 for p in self._hub_places):
                for p in transition.inputs:
                    pace[self._component[p]] += self._facts.rate_low[t]
        return pace


def _window(tally: int, seen: Floats, top: float, reach: float) -> Coordinate:
    spread = 0.5 + max(seen.std(), np.ptp(seen) / _DEVIATIONS_SEEN)
    width = max(_NARROW, round(min(top, reach * spread)))
    floor = int(max(0, min(seen.mean() - _PART_BELOW * width, top - width)))
    return Coordinate(tally, floor, int(min(floor + width, top)))


class _Span:
    """The tallies that are fixed once those chosen so far are."""

    def __init__(self, tallies: Tallies) -> None:
        self._changes = tallies.changes(np.arange(tallies.unit)).T
        self._basis: Floats = self._changes[:0]

    def widen(self, *chosen: int) -> bool:
        """Choose these too, and say whether they add anything."""
        before = len(self._basis)
        for change in self._changes[list(chosen)]:
            rest = change - (self._basis @ change) @ self._basis
            if (size := np.linalg.norm(rest)) > 1e-7 * np.linalg.norm(change):
                self._basis = np.vstack([self._basis, rest / size])
        return len(self._basis) > before

"""The choice of a hub. Any choice is sound.

If one token tours many components, the coordinates give its position. Otherwise they count the
tokens in each kind of place. Either way the component in `focus` is seen place by place.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from functools import cached_property

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask, ints
from lpbounds.deadline import Deadline
from lpbounds.markov.local_net import TooLargeError
from lpbounds.regions.sums.cells import Cells, Hub
from lpbounds.regions.sums.likeness import Likeness
from lpbounds.regions.sums.pilot import likely_markings
from lpbounds.regions.sums.totals import HubMenu, Places, Totals
from lpbounds.structure.facts import Facts

_LARGEST_FOCUS = 12
_FEWEST_ALIKE = 3
_SHORTEST_TOUR = 8
_PAIRS_PER_PLACE = 16
# Where components hold several tokens, smaller groups gain less than wider windows do.
_GROUP_SIZE = 10
# The standard deviations that a window may span.
_REACHES = (2, 3, 4, 5.5, 7.5, 10, 14)
# Above this size, each doubling must go with a longer reach before it may add a coordinate.
_SMALL_HUB = 9000
# How far a place is from the shared ones: it may wait for them, or enable a change in them.
_SHARED, _WAITS, _CHANGES, _FAR = range(4)


class Plan(Enum):
    """What a hub spends its variables on."""

    # Alike places show only in their totals. Those nearest to the shared places are coordinates.
    LEAN = auto()
    # The shared resources, and the totals that wait for them, show how busy the net is.
    WAITING = auto()
    # What the focus waits for shows how often it wins.
    FOCUS = auto()


class HubChooser:
    def __init__(self, facts: Facts, deadline: Deadline) -> None:
        self._facts, self._deadline, self._likeness = facts, deadline, Likeness(facts)
        self._tour = self._longest_tour()
        self._hub_places = set(self._tour or np.flatnonzero(self._likeness.shared).tolist())
        joins = [each.read_places for each in facts.net.transitions if each.immediate]
        self._waiting = {
            Plan.WAITING: {p for join in joins if join & self._hub_places for p in join},
            Plan.FOCUS: {p for join in joins for p in join},
        }
        self._found: dict[Hub, Cells] = {}
        self._too_large: dict[Hub, float] = {}
        self._totals: dict[tuple[Places, int], Totals] = {}

    @property
    def sees_sharing(self) -> bool:
        """Whether several alike components share something."""
        if self._tour or not self._hub_places:
            return bool(self._tour)
        return max(map(len, self._kinds), default=0) >= _FEWEST_ALIKE

    @property
    def plans(self) -> list[Plan]:
        """A lean hub needs alike places to hide, and a tour visits them one by one."""
        hides = not self._tour and max(map(len, self._kinds), default=0) >= _FEWEST_ALIKE
        return [plan for plan in Plan if hides or plan is not Plan.LEAN]

    def focus(self, places: Iterable[int]) -> Places:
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
        if self._tour:
            return np.eye(count, dtype=bool)
        return self._likeness.near_pairs(max(budget, _PAIRS_PER_PLACE * count))

    def cells(self, focus: Places, plan: Plan, most_size: float) -> Cells:
        """As many coordinates as fit, and then windows as wide as fit."""

        def fitting(wide: int, reach: float) -> Cells | None:
            hub = self._hub(focus, plan, wide, reach)
            if hub not in self._found and self._too_large.get(hub, -1) < most_size:
                try:
                    self._found[hub] = Cells(self._facts, hub, most_size, self._deadline)
                except TooLargeError:
                    self._too_large[hub] = most_size
            cells = self._found.get(hub)
            return cells if cells and cells.size <= most_size else None

        lean = plan is Plan.LEAN
        skipped = 0 if lean else int(math.log2(max(1, most_size / _SMALL_HUB)))
        reaches = _REACHES[skipped:] or _REACHES[-1:]
        best, wide = None, -1
        while most_size and (cells := fitting(wide + 1, reaches[0])) and cells is not best:
            best, wide = cells, wide + 1
        # Wider windows gain a lean hub little while it lacks one of its few coordinates.
        if best and (cells or not lean):
            count = bisect_left(reaches, True, 1, key=lambda reach: not fitting(wide, reach))
            best = fitting(wide, reaches[count - 1])
        return best or Cells(self._facts, Hub(), math.inf, self._deadline)

    def _hub(self, focus: Places, plan: Plan, wide: int, reach: float) -> Hub:
        """With at most so many wide coordinates."""
        key = focus, round(reach)
        if key not in self._totals:
            kinds = (tuple(p for p in kind if p not in focus) for kind in self._kinds)
            groups = {kind: self._parts(kind, key[1]) for kind in kinds if len(kind) > 1}
            self._totals[key] = Totals(self._facts, {} if self._tour else groups, self._likely)
        totals = self._totals[key]
        if plan is Plan.LEAN:
            return totals.hub((), self._lean_menu(totals, focus, reach), wide, reach)

        def rank(q: int) -> tuple[bool, bool]:
            waits = not self._waiting[plan].isdisjoint(totals.tallies.members[q])
            first = waits and (q in focus) == (plan is Plan.FOCUS)
            return not first, plan is Plan.WAITING and not waits

        menu = HubMenu(focus if self._tour else totals.kinds, rank, totals.kinds)
        return totals.hub(self._tour, menu, wide, reach)

    def _lean_menu(self, totals: Totals, focus: Places, reach: float) -> HubMenu:
        """At the shortest reach, what is far from the shared places is not even followed."""

        def distance(q: int) -> int:
            own = self._distance[list(totals.tallies.members[q])].min()
            return int(min(own, _CHANGES) if q in focus else own)

        axes = [q for q in totals.kinds if distance(q) <= _CHANGES or totals.is_narrow(q)]
        return HubMenu(axes, distance, totals.kinds if reach > _REACHES[0] else axes, lean=True)

    def _longest_tour(self) -> Places:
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

    def _parts(self, kind: Sequence[int], count: int) -> list[Places]:
        """The places of a kind, cut into groups whose components hold the hub about as long."""
        paces = [self._pace[self._component[p]] for p in kind]
        ordered = ints(kind)[np.argsort(paces, kind="stable")]
        single = all(self._facts.upper[list(each)].max() <= 1 for each in self._kinds if each[1:])
        most = len(kind) if single else math.ceil(len(kind) / _GROUP_SIZE)
        cuts = np.array_split(ordered, min(count, len(set(paces)), most))
        return [tuple(sorted(cut.tolist())) for cut in cuts]

    @cached_property
    def _kinds(self) -> list[Places]:
        return self._likeness.kinds()

    @cached_property
    def _component(self) -> Ints:
        return self._likeness.components(self._hub_places)

    @cached_property
    def _distance(self) -> Ints:
        distance, hub = np.full(len(self._facts.upper), _FAR), self._hub_places
        for each in self._facts.net.transitions:
            if hub & (each.read_places if each.immediate else each.changed_places):
                np.minimum.at(
                    distance, ints(each.read_places), _WAITS if each.immediate else _CHANGES
                )
        distance[ints(hub)] = _SHARED
        return distance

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

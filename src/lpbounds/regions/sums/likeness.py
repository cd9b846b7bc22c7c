"""Which places are shared, which belong together, and which are alike. These only guide choices."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable

import numpy as np

from lpbounds.arrays import Ints, Mask, ints
from lpbounds.structure.facts import Facts

# A shared place has so many neighbours at least: in all, beside most places, and beside the best.
_SHARED_NEIGHBOURS, _TIMES_USUAL, _PART_OF_MOST = 6, 2.5, 0.3
# Steps from a place: to those that it pairs with, and to what can tell it from another.
_FURTHEST, _DEEPEST = 3, 12


class Likeness:
    """Two places are neighbours if one outcome of a transition reads or changes both."""

    def __init__(self, facts: Facts) -> None:
        self._facts, count = facts, len(facts.upper)
        self._live = [facts.net.transitions[t] for t in np.flatnonzero(facts.live).tolist()]
        self.neighbours: Mask = np.eye(count, dtype=bool)
        for transition in self._live:
            for branch in transition.branches:
                touched = ints({*transition.read_places, *branch.change, *branch.variable_change})
                self.neighbours[np.ix_(touched, touched)] = True
        degree = self.neighbours.sum(axis=1) - 1
        usual = np.sort(degree)[count // 2] if count else 0
        most = degree.max(initial=0)
        self.shared: Mask = degree >= max(
            _SHARED_NEIGHBOURS, _TIMES_USUAL * usual, _PART_OF_MOST * most
        )

    def near_pairs(self, budget: int) -> Mask:
        """Shared places with all, and others with their neighbours, or further if few enough."""
        private = (self.neighbours & np.outer(~self.shared, ~self.shared)).astype(np.float32)
        pairs, near = self.neighbours | self.shared | self.shared[:, None], private
        for _ in range(1, _FURTHEST):
            near = np.minimum(near @ private, 1)
            if np.count_nonzero(wider := pairs | (near > 0)) > budget:
                break
            pairs = wider
        return pairs

    def components(self, apart: Collection[int]) -> Ints:
        """A number for each place, equal for those that are joined without the places `apart`."""
        component = np.full(len(self.shared), -1)
        unseen = ~np.isin(np.arange(len(component)), list(apart))
        for start in range(len(component)):
            border = ints([start] * bool(unseen[start]))
            while len(border):
                component[border], unseen[border] = start, False
                border = np.flatnonzero(self.neighbours[border].any(axis=0) & unseen)
        return component

    def kinds(self) -> list[tuple[int, ...]]:
        """Places that play the same part, whatever their tokens, rates and numbers of arcs.

        A shared place is a kind of its own.
        """
        arcs = [
            (t, role, p)
            for t, each in enumerate(self._live)
            for role, places in enumerate(
                (
                    each.read_places,
                    [p for p, change in each.mean_change.items() if change < 0],
                    [p for p, change in each.mean_change.items() if change > 0],
                )
            )
            for p in places
        ]
        of_place = [0] * len(self.shared)
        of_transition = _numbered(each.immediate for each in self._live)
        for _ in range(_DEEPEST):
            before = max(of_place, default=0)
            of_transition = _refined(of_transition, ((t, (r, of_place[p])) for t, r, p in arcs))
            of_place = _refined(of_place, ((p, (r, of_transition[t])) for t, r, p in arcs))
            if max(of_place, default=0) == before:
                break
        kinds = defaultdict[int, list[int]](list)
        for p in np.flatnonzero(self._facts.regular).tolist():
            kinds[~p if self.shared[p] else of_place[p]].append(p)
        return [tuple(places) for places in kinds.values()]


def _refined(colours: list[int], seen: Iterable[tuple[int, Hashable]]) -> list[int]:
    around: list[set[Hashable]] = [set() for _ in colours]
    for k, what in seen:
        around[k].add(what)
    return _numbered(zip(colours, map(frozenset, around), strict=True))


def _numbered(keys: Iterable[Hashable]) -> list[int]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(key, len(numbers)) for key in keys]

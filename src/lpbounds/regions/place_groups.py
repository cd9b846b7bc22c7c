"""The building blocks of regions: each place's smallest semiflow, its twins, and its lumps."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

from lpbounds.markov.local_net import Region
from lpbounds.structure import Invariant
from lpbounds.structure.facts import Facts

# A semiflow with more local states than this is too large to take whole.
_SEMIFLOW_STATES = 300
# A place that never holds more tokens than this is never lumped.
_FEW_TOKENS = 4
_MOST_TWINS = 4


class PlaceGroups:
    """If `coarse`, every place that can hold more than a few tokens is lumped."""

    def __init__(self, facts: Facts, coarse: bool) -> None:
        self.facts, self._coarse = facts, coarse

    def differ_from(self, other: "PlaceGroups") -> bool:
        return self._semiflow_of != other._semiflow_of

    def region(self, places: Iterable[int], ceiling: float = math.inf) -> Region:
        """The region of these places and those they determine, lumped from `ceiling` tokens up."""
        closed = set(places)
        for p in list(closed):
            closed.update(self._twins.get(p, ()))
        if ceiling == math.inf:
            for weights, _ in self.facts.limits_touching(closed):
                if len(missing := weights.keys() - closed) == 1 and min(weights.values()) < 0:
                    closed |= missing
        ordered = tuple(sorted(closed))
        return Region(ordered, tuple(self._ceiling(p, ceiling) for p in ordered))

    @cached_property
    def rough_size(self) -> float:
        """A guess at the number of markings: the product of those of disjoint semiflows."""
        size, taken = 1.0, set[int]()
        for semiflow in sorted(self.facts.structure.semiflows, key=lambda each: len(each.weights)):
            if taken.isdisjoint(semiflow.weights):
                taken.update(semiflow.weights)
                tokens, places = (
                    semiflow.total // max(semiflow.weights.values()),
                    len(semiflow.weights),
                )
                # Many places are empty in all tangible markings, or marked only one at a time.
                size *= float(
                    math.comb(min(tokens, 10**6) + min(places, 4) - 1, min(places, 4) - 1)
                )
        return size

    def slowest(self, places: set[int]) -> int:
        """The place whose semiflow has the slowest transitions."""
        facts, rank = self.facts, self.facts.structure.canonical_rank[0]

        def pace(p: int) -> list[float]:
            return sorted(facts.rate_high[facts.transitions_touching(self.completed({p}))])

        return min(places, key=lambda p: (pace(p), rank[p]))

    def _ceiling(self, p: int, ceiling: float) -> float:
        ceiling = max(ceiling, self._thresholds.get(p, 0))
        return ceiling if self.facts.upper[p] > max(ceiling + 1, _FEW_TOKENS) else math.inf

    def is_crowded(self, p: int) -> bool:
        """Whether the place is lumped from the start, as no small semiflow holds it."""
        return self.number(p) < 0 and self.facts.upper[p] > _FEW_TOKENS

    def number(self, p: int) -> int:
        """The number of the place's smallest semiflow, or a negative one of its own."""
        return self._semiflow_of.get(p, -1 - p)

    def completed(self, places: set[int]) -> set[int]:
        """The places with the rest of their semiflows."""
        semiflows = self.facts.structure.semiflows
        return places.union(
            *(semiflows[self._semiflow_of[p]].weights for p in places if p in self._semiflow_of)
        )

    @cached_property
    def _semiflow_of(self) -> dict[int, int]:
        structure = self.facts.structure
        semiflows, rank = structure.semiflows, structure.canonical_rank[0]
        sizes = [(_markings_of(semiflow), k) for k, semiflow in enumerate(semiflows)]

        def preference(entry: tuple[float, int]) -> tuple[float, int, list[int]]:
            places = semiflows[entry[1]].weights
            # Of equal sizes, the most self-contained: the one that fewest transitions touch.
            return (
                entry[0],
                len(self.facts.transitions_touching(places)),
                sorted(rank[p] for p in places),
            )

        chosen: dict[int, int] = {}
        for _, k in sorted((each for each in sizes if each[0] <= _SEMIFLOW_STATES), key=preference):
            if self._coarse and self.facts.upper[list(semiflows[k].weights)].max() > _FEW_TOKENS:
                continue
            for p in semiflows[k].weights:
                chosen.setdefault(p, k)
        return chosen

    @cached_property
    def _twins(self) -> dict[int, list[int]]:
        """Places whose markings determine each other, such as a buffer's full and free slots."""
        groups: dict[int, list[int]] = defaultdict(list)
        for p, (leader, slope, _) in enumerate(self.facts.twins):
            if slope:
                groups[leader].append(p)
        return {p: group for group in groups.values() if len(group) <= _MOST_TWINS for p in group}

    @cached_property
    def _thresholds(self) -> dict[int, int]:
        """For each place, the least ceiling that decides its arcs, unless that is very high."""
        facts = self.facts
        needed: dict[int, int] = defaultdict(int)
        for _, p, least, most in zip(*(part.tolist() for part in facts.thresholds), strict=True):
            for value in (least, most + 1 if most < facts.upper[p] else 0):
                if value <= _SEMIFLOW_STATES // 10:
                    needed[p] = max(needed[p], int(value))
        return needed


def _markings_of(semiflow: Invariant) -> float:
    """An upper estimate of the number of markings with the semiflow's weighted sum."""
    tokens, places = semiflow.total // min(semiflow.weights.values()), len(semiflow.weights)
    if tokens > 0 and max(tokens, places) > _SEMIFLOW_STATES and places > 1:
        return math.inf
    return math.comb(tokens + places - 1, places - 1)

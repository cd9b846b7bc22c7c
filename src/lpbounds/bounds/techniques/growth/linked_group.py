"""Firing counts that places tie together, which is what the growth bounds work on.

A link is a place with one producer s and one consumer t. Give each transition a visit ratio v
that balances the links, and let its progress be Y = (firings so far) / v + an offset. Then each
link's marking fixes the difference Y_s - Y_t.
"""

from collections import defaultdict
from fractions import Fraction
from functools import cached_property

import numpy as np

from lpbounds.arrays import Floats, floats, ints
from lpbounds.structure.facts import Facts, Link

_WIDEST_RATIO = 10**9


class LinkedGroup:
    """The transitions that links connect to `start`, and the links whose weights are consistent.

    It takes only transitions that are keys of `at_transition`.
    """

    def __init__(self, facts: Facts, start: int, at_transition: dict[int, list[int]]) -> None:
        self.facts = facts
        ratios = {start: Fraction(1)}
        self.links: dict[int, Link] = {}
        self.transitions = [start]
        for t in self.transitions:
            for p in at_transition[t]:
                link = facts.links[p]
                mine, other, its = (
                    (link.put, link.consumer, link.taken)
                    if t == link.producer
                    else (link.taken, link.producer, link.put)
                )
                ratio = ratios[t] if mine == its else ratios[t] * mine / its
                unclaimed = other in at_transition and other not in ratios
                if unclaimed and 1 / _WIDEST_RATIO < ratio < _WIDEST_RATIO:
                    ratios[other] = ratio
                    self.transitions.append(other)
                if ratios.get(other) == ratio:
                    self.links[p] = link
        least = min(ratios.values())
        self.exact_visits = {t: ratio / least for t, ratio in ratios.items()}
        self.visits = {t: float(ratio) for t, ratio in self.exact_visits.items()}
        self._offset = dict(zip(self.transitions, self._centring_offsets().tolist(), strict=True))

    def lead(self, p: int, tokens: Floats | float) -> Floats | float:
        """How far the link's producer is ahead of its consumer when it holds these tokens."""
        link = self.links[p]
        shift = self._offset[link.producer] - self._offset[link.consumer]
        return (tokens - self.facts.net.initial[p]) / self._tokens_per_round(p) + shift

    @cached_property
    def greatest_reach(self) -> float:
        """The size of the terms in `lead`, for its rounding error, while tokens stay in bounds."""
        return max(map(self._reach, self.links), default=0)

    def _reach(self, p: int) -> float:
        link, facts = self.links[p], self.facts
        tokens = (
            facts.upper[p] if np.isfinite(facts.upper[p]) else facts.net.initial[p] + link.taken
        )
        shift = self._offset[link.producer] - self._offset[link.consumer]
        return float(tokens / self._tokens_per_round(p) + abs(shift))

    def _tokens_per_round(self, p: int) -> float:
        return self.links[p].put * self.visits[self.links[p].producer]

    def _centring_offsets(self) -> Floats:
        """Offsets that put the leads nearest to zero when the places are half full.

        Any offsets are valid. These keep the exponentials near 1 from end to end of a long net.
        """
        from scipy import sparse

        from lpbounds.markov.linear_systems import factorised

        facts, size = self.facts, len(self.transitions)
        position = {t: k for k, t in enumerate(self.transitions)}
        places = ints(self.links)
        initial = floats(facts.net.initial[p] for p in self.links)
        middle = np.where(
            np.isfinite(facts.upper[places]), (facts.lower + facts.upper)[places] / 2, initial
        )
        wanted = (initial - middle) / floats(map(self._tokens_per_round, self.links))
        ends = [ints(position[link[end]] for link in self.links.values()) for end in (0, 2)]
        rows = np.arange(len(places))
        difference = sparse.csr_array(
            (np.repeat([1.0, -1.0], len(rows)), (np.tile(rows, 2), np.concatenate(ends))),
            (len(rows), size),
        )
        grounded = difference.T @ difference + sparse.diags_array((np.arange(size) == 0) * 1.0)
        solve = factorised(grounded)
        return np.zeros(size) if solve is None else solve(difference.T @ wanted)


def linked_groups(facts: Facts) -> list[LinkedGroup]:
    """No transition is in two groups, since each group counts progress in a unit of its own."""
    at_transition: dict[int, list[int]] = defaultdict(list)
    for p, link in facts.links.items():
        at_transition[link.producer].append(p)
        at_transition[link.consumer].append(p)
    groups = []
    for t in list(at_transition):
        if t in at_transition:
            groups.append(LinkedGroup(facts, t, at_transition))
            for member in groups[-1].transitions:
                del at_transition[member]
    return groups

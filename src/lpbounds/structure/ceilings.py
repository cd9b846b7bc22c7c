"""Limits on sums of places that hold by induction, although some firings raise the sums.

A sum never exceeds its initial value, or else the most that a firing which raises it can leave.
That is little if such firings wait for the places to empty.
"""

import math
from collections.abc import Iterator, Mapping

from lpbounds.deadline import Deadline
from lpbounds.net.indexed import IndexedNet
from lpbounds.structure.box import Box
from lpbounds.structure.drains import Drains
from lpbounds.structure.firings import BoxFirings
from lpbounds.structure.invariants import Invariant

_WORK = 300


class Ceilings:
    """The `box` holds all reachable markings. All weights are positive, and on regular places."""

    def __init__(self, net: IndexedNet, box: Box, dead: frozenset[int], drains: Drains) -> None:
        self._net, self._box, self._dead, self._drains = net, box, dead, drains
        self._firings = BoxFirings(net, box, drains)

    def find(self, deadline: Deadline) -> list[Invariant]:
        """Those that say more than the box does."""
        found = list(self._of_fleeting_places(deadline))
        for p in range(len(self._net.places)):
            if not deadline.passed:
                found += self._of_batches(p)
        return found

    def _of_fleeting_places(self, deadline: Deadline) -> Iterator[Invariant]:
        """Places that are empty while time passes hold no more than one timed firing puts there,
        unless immediates add to them.
        """
        net, box = self._net, self._box
        places = {p for p, own in self._drains.items() if any(each.tokens == 1 for each in own)}
        places -= net.variable_places
        while len(places) > 1 and not deadline.passed:
            weights = dict.fromkeys(sorted(places), 1)
            rises = list(self._rises(weights))
            if added := [change for t, change, _ in rises if net.transitions[t].immediate]:
                places -= {p for change in added for p in change if change[p] > 0}
                continue
            total = max([sum(net.initial[p] for p in places), *(rise for *_, rise in rises)])
            rows = (box.inequalities[row] for row in box.rows_of[min(places)])
            if total < sum(box.upper[p] for p in places) and not any(
                row.total <= total
                and row.weights.items() >= weights.items()
                and min(row.weights.values()) > 0
                for row in rows
            ):
                yield Invariant(weights, total)
            return

    def _of_batches(self, p: int) -> Iterator[Invariant]:
        """Every batch for p may take a permit, which comes back only once p is low again."""
        net, box = self._net, self._box
        if p in net.variable_places or all(p in net.transitions[t].inputs for t in net.readers[p]):
            return
        rises = [(change, batch) for _, change, batch in self._rises({p: 1})]
        permits_of = [{q for q, amount in change.items() if amount < 0} for change, _ in rises]
        trials = {
            (q, -change[q], batch)
            for q in (set.intersection(*permits_of) - net.variable_places if rises else ())
            for change, batch in rises
            if box.upper[q] < math.inf
        }
        for q, permits, batch in sorted(trials):
            weights = {p: permits, q: batch}
            if (total := self._ceiling(weights, permits * box.upper[p])) is not None:
                yield Invariant(weights, total)

    def _ceiling(self, weights: Mapping[int, int], to_beat: int | float) -> int | None:
        total: int | float = Invariant.at(self._net.initial, weights).total
        for t, _, rise in self._rises(weights):
            if total < to_beat:
                total = max(total, rise + self._most_at(t, weights))
        return int(total) if total < to_beat else None

    def _most_at(self, t: int, weights: Mapping[int, int]) -> int | float:
        """A limit on the sum in the markings where t fires."""
        box, unchanged = self._box, len(self._box.trail)
        for p, span in (self._firings.enabling_spans(t) or {}).items():
            box.narrow(p, *span)
        box.settle(box.work + _WORK)
        most = sum(weight * self._firings.span_at(t, p)[1] for p, weight in weights.items())
        box.undo(unchanged)
        return most

    def _rises(self, weights: Mapping[int, int]) -> Iterator[tuple[int, Mapping[int, int], int]]:
        """The transition, the change and the rise of each branch that raises the sum."""
        for t in sorted({t for p in weights for t in self._net.changers[p]} - self._dead):
            for branch in self._net.transitions[t].branches:
                rise = sum(weights.get(p, 0) * amount for p, amount in branch.change.items())
                if rise > 0:
                    yield t, branch.change, rise

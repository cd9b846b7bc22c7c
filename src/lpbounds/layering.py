"""Columns for the nodes of a net, for drawings and for the positions in written files.

Transitions stand in even columns, in the order in which tokens reach them. A place stands in an
odd column among its transitions. So the two places of a buffer share a column, and a place that
closes a loop lies half-way along the way back.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import TypeAlias

from lpbounds.net.model import Net

Spots: TypeAlias = dict[str, tuple[int, int]]

# Both limits keep the time linear in a large net, and are far above what a picture needs.
# A place with more than this many producers and as many consumers orders none of them.
_WIDEST_POOL = 130
# The search for cycles may take this many steps, and as many more for each transition.
_FREE_STEPS, _STEPS_EACH = 200_000, 10


def grid_positions(net: Net) -> tuple[Spots, Spots]:
    """(column, row) of places and of transitions, counted from 1, and all different."""
    position = {name: p for p, name in enumerate(net.places)}
    arcs, inhibitors = [], []
    for t, transition in enumerate(net.transitions.values(), start=len(position)):
        arcs += [(position[name], t) for name in transition.inputs]
        arcs += [(t, position[name]) for name in transition.outputs]
        inhibitors += [(position[name], t) for name in transition.inhibitors]
    marked = [place.tokens != 0 for place in net.places.values()]
    columns = node_columns(marked, len(net.transitions), arcs, inhibitors)
    first, heights, spots = min(columns, default=0), Counter[int](), []
    for column in columns:
        heights[column] += 1
        spots.append((column - first + 1, heights[column]))
    places = dict(zip(net.places, spots, strict=False))
    return places, dict(zip(net.transitions, spots[len(places) :], strict=True))


def node_columns(
    marked: Sequence[bool],
    transitions: int,
    arcs: Iterable[tuple[int, int]],
    inhibitors: Iterable[tuple[int, int]],
) -> list[int]:
    """The column of each node. The places, which are `marked` or not, are numbered first.

    Arcs are (source, target) pairs.
    """
    places, size = len(marked), len(marked) + transitions
    sources: list[list[int]] = [[] for _ in range(size)]
    targets: list[list[int]] = [[] for _ in range(size)]
    for source, target in arcs:
        targets[source].append(target)
        sources[target].append(source)
    rank = _forward_flow(marked, sources, targets).ranks()
    around = [{*sources[p], *targets[p]} for p in range(places)]
    for p, t in inhibitors:
        around[p].add(t)
    columns = [
        _place_column(sorted([2 * rank[t] for t in near]) or [0], is_fed=bool(sources[p]))
        for p, near in enumerate(around)
    ]
    return columns + [2 * rank[t] for t in range(places, size)]


def _place_column(around: list[int], is_fed: bool) -> int:
    """The middle one of the odd columns between these that make its arcs shortest."""
    if around[0] == around[-1]:
        return around[0] + (1 if is_fed else -1)
    low, high = around[(len(around) - 1) // 2], around[len(around) // 2]
    if low < high:
        return low + 1 + (high - low - 2) // 4 * 2
    beside = (c for c in (low - 1, low + 1) if around[0] < c < around[-1])
    return min(beside, key=lambda c: sum(abs(c - other) for other in around))


class _Flow:
    """Which transition follows which, kept free of cycles."""

    def __init__(self, transitions: range) -> None:
        self._later: dict[int, set[int]] = {t: set() for t in transitions}
        self._earlier: dict[int, set[int]] = {t: set() for t in transitions}
        self._steps = _FREE_STEPS + _STEPS_EACH * len(transitions)

    def holds(self, t: int) -> bool:
        return bool(self._later[t] or self._earlier[t])

    def join(self, before: int, after: int) -> None:
        if not self._may_lead(after, before):
            self._later[before].add(after)
            self._earlier[after].add(before)

    def ranks(self) -> dict[int, int]:
        """The length of the longest way to each transition, but a source is near what it feeds."""
        waiting = {t: len(earlier) for t, earlier in self._earlier.items()}
        order, rank = [t for t in waiting if not waiting[t]], dict.fromkeys(waiting, 0)
        for t in order:
            for after in self._later[t]:
                rank[after] = max(rank[after], rank[t] + 1)
                waiting[after] -= 1
                if not waiting[after]:
                    order.append(after)
        for t in reversed(order):
            if len(self._later[t]) > len(self._earlier[t]):
                rank[t] = min(rank[after] for after in self._later[t]) - 1
        return rank

    def _may_lead(self, start: int, goal: int) -> bool:
        """Whether there is a way, or no steps are left to rule one out."""
        if not (self._later[start] and self._earlier[goal]):
            return False
        seen, pending = {start}, [start]
        for t in pending:
            if goal in self._later[t] or self._steps < 0:
                return True
            self._steps -= len(self._later[t])
            pending += self._later[t] - seen
            seen |= self._later[t]
        return False


def _forward_flow(
    marked: Sequence[bool], sources: list[list[int]], targets: list[list[int]]
) -> _Flow:
    """Cycles are broken where they hold tokens."""
    flow, done = _Flow(range(len(marked), len(sources))), set[tuple[int, int]]()
    places = range(len(marked))
    is_link = [len(sources[p]) == len(targets[p]) == 1 for p in places]
    ordered = sorted(places, key=lambda p: marked[p] * (2 - is_link[p]))
    feeds = ((t, p) for p in ordered for t in sources[p])
    for feed in chain(_feeds_as_reached(marked, sources, targets), feeds):
        before, p = feed
        if feed in done or min(len(sources[p]), len(targets[p])) > _WIDEST_POOL:
            continue
        done.add(feed)
        if before in targets[p]:  # It only reads the place.
            continue
        # A shared resource only places the transitions that nothing else does.
        is_shared = marked[p] and not is_link[p]
        for after in targets[p]:
            wanted = not (is_shared and flow.holds(before) and flow.holds(after))
            if wanted and p not in targets[after]:
                flow.join(before, after)
    return flow


def _feeds_as_reached(
    marked: Sequence[bool], sources: list[list[int]], targets: list[list[int]]
) -> Iterator[tuple[int, int]]:
    """(transition, empty place) for output arcs, in the order in which tokens could first pass."""
    transitions = range(len(marked), len(sources))
    reached = [t for t in transitions if all(marked[p] for p in sources[t])]
    seen = set(reached)
    for t in reached:
        for p in targets[t]:
            if not marked[p]:
                yield t, p
                if p not in seen:
                    reached += [after for after in targets[p] if after not in seen]
                    seen.update((p, *targets[p]))

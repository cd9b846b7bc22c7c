"""The token game under the priority rules, played to find a dead or a faulty marking."""

import heapq
import random
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

from lpbounds.deadline import Deadline
from lpbounds.net.evaluation import evaluate
from lpbounds.net.expression import Expr, places_read
from lpbounds.net.hazards import ROUNDING
from lpbounds.net.indexed import Branch, IndexedNet
from lpbounds.structure.box import LARGEST_LIMIT
from lpbounds.structure.drains import level

Firings: TypeAlias = tuple[int, ...]
FrozenMarking: TypeAlias = tuple[int, ...]
# Whether a marking is the one sought, given the transitions that may fire in it.
Sought: TypeAlias = Callable[[FrozenMarking, Firings], bool]


class Reached(NamedTuple):
    marking: FrozenMarking
    sequence: Firings


class TokenGame:
    def __init__(self, net: IndexedNet, dead: Collection[int]) -> None:
        self._net = net
        self._levels = {t: level(e) for t, e in enumerate(net.transitions) if t not in dead}
        self._by_level = sorted(self._levels, key=lambda t: -self._levels[t])
        self._reads: dict[int, tuple[int, ...]] = {}
        self._values: dict[tuple[int, ...], float] = {}

    def explore(self, work: int, deadline: Deadline) -> Firings | Literal["none"] | None:
        """A shortest sequence to a dead marking, "none" if there is none, or None on giving up."""
        found = self.search(lambda _, firable: not firable, work, deadline)
        return found.sequence if isinstance(found, Reached) else found

    def search(
        self, sought: Sought, work: int, deadline: Deadline
    ) -> Reached | Literal["none"] | None:
        """The nearest such marking, "none" if there is none, or None on giving up."""
        net = self._net
        parents: dict[FrozenMarking, tuple[FrozenMarking, int] | None] = {net.initial: None}
        queue = deque([net.initial])
        while queue:
            marking = queue.popleft()
            work -= len(self._levels)
            if sought(marking, firable := tuple(self._may_fire(marking))):
                return Reached(marking, _path(parents, marking))
            for t in firable:
                for branch in net.transitions[t].branches:
                    after = list(marking)
                    work -= 1 + len(after) // 4
                    if work < 0 or not self._fire(branch, after):
                        return None
                    if (reached := tuple(after)) not in parents:
                        parents[reached] = marking, t
                        queue.append(reached)
            if deadline.passed:
                return None
        return "none"

    def wander(self, sought: Sought, work: int, deadline: Deadline) -> Reached | None:
        """Random runs get deeper into a large net than `search` does."""
        net, draw = self._net, random.Random(0)
        marking, fired = list(net.initial), list[int]()
        for _ in range(work // (1 + len(self._levels))):
            if sought(here := tuple(marking), firable := tuple(self._may_fire(here))):
                return Reached(here, tuple(fired))
            if not firable:
                marking, fired = list(net.initial), []
                continue
            fired.append(t := draw.choice(firable))
            if deadline.passed or not self._fire(draw.choice(net.transitions[t].branches), marking):
                break
        return None

    def walk(
        self, seed: int, steps: int, deadline: Deadline, plan: Mapping[int, int] | None = None
    ) -> Firings | None:
        """A random run that ends in a dead marking, or None. It tries the planned firings first."""
        net, draw, planned = self._net, random.Random(seed), dict(plan or {})
        marking, fired = list(net.initial), list[int]()
        queue: list[tuple[int, bool, float, int]] = []
        idle, woken = set(self._levels), list(self._levels)
        while len(fired) <= steps and not deadline.passed:
            for t in woken:
                if t in idle:
                    idle.remove(t)
                    unplanned = planned.get(t, 0) <= 0
                    heapq.heappush(queue, (-self._levels[t], unplanned, draw.random(), t))
            if not queue:
                return tuple(fired)
            t, woken = heapq.heappop(queue)[-1], []
            idle.add(t)
            if self._enabled(t, marking):
                transition = net.transitions[t]
                if not self._fire(draw.choice(transition.branches), marking):
                    return None
                fired.append(t)
                planned[t] = planned.get(t, 0) - 1
                woken = [t, *(u for p in transition.changed_places for u in net.readers[p])]
        return None

    def _may_fire(self, marking: FrozenMarking) -> Iterator[int]:
        top = 0
        for t in self._by_level:
            if self._levels[t] < top:
                return
            if self._enabled(t, marking):
                top = self._levels[t]
                yield t

    def _enabled(self, t: int, marking: Sequence[int]) -> bool:
        transition = self._net.transitions[t]
        for p, weight in transition.inputs.items():
            if marking[p] < weight:
                return False
        for p, weight in transition.inhibitors.items():
            if marking[p] >= weight:
                return False
        return transition.guard is None or self._value(transition.guard, marking) != 0

    def _fire(self, branch: Branch, marking: list[int]) -> bool:
        """Change the marking in place. False if an amount makes no sense."""
        amounts = {p: self._value(amount, marking) for p, amount in branch.variable_change.items()}
        for p, amount in amounts.items():
            if not abs(amount) < LARGEST_LIMIT or abs(amount - round(amount)) > ROUNDING:
                return False
            marking[p] += round(amount)
        for p, change in branch.change.items():
            marking[p] += change
        return all(marking[p] >= 0 for p in amounts)

    def _value(self, expr: Expr, marking: Sequence[int]) -> float:
        """Remembered by the identity of the expression, which is far quicker to hash than it."""
        if id(expr) not in self._reads:
            self._reads[id(expr)] = tuple(places_read(expr))
        key = (id(expr), *(marking[p] for p in self._reads[id(expr)]))
        if key not in self._values:
            self._values[key] = float(evaluate(expr, marking.__getitem__))
        return self._values[key]


def _path(
    parents: Mapping[FrozenMarking, tuple[FrozenMarking, int] | None], marking: FrozenMarking
) -> Firings:
    backwards = []
    while (step := parents[marking]) is not None:
        marking, t = step
        backwards.append(t)
    return tuple(reversed(backwards))

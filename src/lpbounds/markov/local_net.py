"""The net as a region sees it: the firing rule on boxes of markings, for many states at once."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask, floats, ints, runs
from lpbounds.net.evaluation import Span, enclose, evaluate, truth
from lpbounds.net.expression import Expr, is_uncertain, places_read
from lpbounds.structure.facts import Facts

TIMED = -1
# Stands for "no bound" where infinity would turn a product with zero into NaN.
_HUGE = 1e30
_MOST_TARGETS = 2_000_000


class TooLargeError(Exception):
    """The region has more local states than were allowed."""


@dataclass(frozen=True)
class Region:
    """A set of places. For a place with a finite ceiling c, the local value c means "c or more"."""

    places: tuple[int, ...]
    ceilings: tuple[float, ...]

    @staticmethod
    def exact(places: "set[int] | frozenset[int] | range") -> "Region":
        return Region(tuple(sorted(places)), (math.inf,) * len(places))

    @property
    def lumped(self) -> bool:
        return any(ceiling < math.inf for ceiling in self.ceilings)

    def spell(self, state: list[int]) -> str:
        """Such as `0.3.1+`: the markings in the order of the net's places, + for "or more"."""
        return ".".join(f"{n}{'+' * (n == c)}" for n, c in zip(state, self.ceilings, strict=True))

    def covers(self, other: "Region") -> bool:
        own = dict(zip(self.places, self.ceilings, strict=True))
        return all(own.get(p, -1) >= c for p, c in zip(other.places, other.ceilings, strict=True))


class Graph(NamedTuple):
    """A firing is a state and a transition that may be enabled there, surely so if `certain`.

    An edge is a branch of a firing and a `target` that it may lead to. Firings are sorted by
    state, and edges by firing. `impossible` lists transitions that were enabled somewhere but
    led to no valid marking.
    """

    states: Ints
    tangible: Mask
    source: Ints
    transition: Ints
    certain: Mask
    firing: Ints
    branch: Ints
    target: Ints
    impossible: Ints


class LocalNet:
    """`transitions` are those that read or change the region; they are numbered locally here."""

    def __init__(self, facts: Facts, region: Region) -> None:
        self.facts, self.region = facts, region
        net, places = facts.net, region.places
        self.column = {p: k for k, p in enumerate(places)}
        whole = len(places) == len(net.places)
        near = range(len(facts.live)) if whole else facts.transitions_touching(places)
        self.transitions = [t for t in near if facts.live[t]]
        self.ceilings, self.upper = floats(region.ceilings), facts.upper[list(places)]
        self._lumped = region.lumped
        moving = [net.transitions[t] for t in self.transitions]
        self.priority = ints(t.priority if t.immediate else TIMED for t in moving)
        self._read_thresholds()
        self._branches = [branch for t in moving for branch in t.branches]
        self._branch_count = ints(len(t.branches) for t in moving)
        self._first_branch = np.cumsum(self._branch_count) - self._branch_count
        self.branch_number = runs(0 * self._first_branch, self._branch_count)[1]
        self.probability = floats(branch.probability for branch in self._branches)
        change = np.zeros((len(self._branches), len(places)), dtype=np.int64)
        self._variable: list[tuple[int, int, Expr]] = []
        for b, branch in enumerate(self._branches):
            for p in branch.change.keys() & self.column.keys():
                change[b, self.column[p]] = branch.change[p]
            inside = branch.variable_change.keys() & self.column.keys()
            self._variable += [(b, self.column[p], branch.variable_change[p]) for p in inside]
        start = np.minimum(floats(net.initial[p] for p in places), self.ceilings)
        reach = np.minimum(self.upper, self.ceilings).max(initial=0) + np.abs(change).max(initial=0)
        self.dtype: Any = np.int8 if reach < 120 else np.int16 if reach < 30_000 else np.int64
        self.change = change.astype(self.dtype)
        self.initial = start.astype(self.dtype)
        self._read_invariants()

    @property
    def signature(self) -> Any:
        """Equal for regions whose local chains are the same but for their rates, or None."""
        if self._variable or self._guards:
            return None
        arrays = [self.initial, self.ceilings, self.upper, self.priority, self.change]
        arrays += [self._arc, self._least, self._most, self._decided, self._branch_count]
        return tuple(
            (a.shape, a.tobytes()) for a in (*arrays, self._weights, self._sides, self._overflowing)
        )

    def highest(self, states: Ints) -> Floats | Ints:
        """The greatest marking that each local state stands for; the least is the state itself."""
        return np.where(states == self.ceilings, self.upper, states) if self._lumped else states

    def enclose(self, expr: Expr, states: Ints, t: int | None = None) -> Span:
        """Limits of an expression in each state, given that transition t is enabled."""
        columns = [self.column.get(p) for p in places_read(expr)]
        if all(
            k is not None and self.ceilings[k] == math.inf for k in columns
        ) and not is_uncertain(expr):
            value = np.broadcast_to(
                evaluate(expr, lambda p: states[:, self.column[p]]), len(states)
            )
            return np.where(np.isnan(value), -np.inf, value), np.where(
                np.isnan(value), np.inf, value
            )
        highest, known = self.highest(states), {} if t is None else self.facts.enabling[t].box

        def box(p: int) -> tuple[Any, Any]:
            least, most = known.get(p) or (self.facts.lower[p], self.facts.upper[p])
            if (k := self.column.get(p)) is None:
                return least, most
            return np.maximum(states[:, k], np.float64(least)), np.minimum(
                highest[:, k], np.float64(most)
            )

        low, high = enclose(expr, box)
        return np.broadcast_to(low, len(states)), np.broadcast_to(high, len(states))

    def step(self, states: Ints) -> Graph:
        """What can happen in these states. The targets are markings, not yet numbered."""
        surely, maybe = self._enabled(states)
        top = np.where(surely, self.priority, TIMED).max(axis=1, initial=TIMED)
        source, transition = np.nonzero(maybe & (self.priority >= top[:, None]))
        pairs = runs(self._first_branch[transition], self._branch_count[transition])
        pair, targets = self._targets(states, source[pairs[0]], pairs[1])
        firing, branch = pairs[0][pair], pairs[1][pair]
        # If one branch leads to no possible marking, the transition cannot be enabled here.
        reached = np.zeros(len(pairs[0]), dtype=bool)
        reached[pair] = True
        impossible = transition[pairs[0][~reached]]
        if len(impossible):
            possible = np.ones(len(source), dtype=bool)
            possible[pairs[0][~reached]] = False
            kept = possible[firing]
            firing, branch, targets = (
                (np.cumsum(possible) - 1)[firing[kept]],
                branch[kept],
                targets[kept],
            )
            source, transition = source[possible], transition[possible]
        certain = surely[source, transition]
        return Graph(
            states, top == TIMED, source, transition, certain, firing, branch, targets, impossible
        )

    def _enabled(self, states: Ints) -> tuple[Mask, Mask]:
        low = states[:, self._arc]
        high = self.highest(states)[:, self._arc] if self._lumped else low
        maybe: Any = ((high >= self._least) & (low <= self._most)).all(axis=1)
        surely = (
            ((low >= self._least) & (high <= self._most)).all(axis=1) if self._lumped else maybe
        )
        surely = surely & self._decided
        for k, guard in self._guards:
            holds, may_hold = truth(self.enclose(guard, states, self.transitions[k]))
            surely[:, k] &= holds
            maybe[:, k] &= may_hold
        return surely, maybe

    def _targets(self, states: Ints, source: Ints, branch: Ints) -> tuple[Ints, Ints]:
        """Every local state that each branch can lead to, and which branch leads to it."""
        pair: Ints = np.arange(len(source))
        if self._lumped or self._variable:
            pair, targets = self._spread_targets(states[source], branch)
        else:
            targets = states[source] + self.change[branch]
            if len(self._overflowing):
                pair = np.flatnonzero(
                    (targets[:, self._overflowing] <= self.upper[self._overflowing]).all(axis=1)
                )
                targets = targets[pair]
        if self._weights.size:
            low, high = targets.astype(float), np.minimum(self.highest(targets), np.float64(_HUGE))
            plus, minus = np.maximum(self._weights, 0), np.maximum(-self._weights, 0)
            # The factor keeps a rounding error in a huge count from ruling out a state.
            allowed = low @ plus <= (high @ minus + self._sides) + 1e-12 * (
                low @ plus + high @ minus
            )
            kept = allowed.all(axis=1)
            pair, targets = pair[kept], targets[kept]
        return pair, targets

    def _spread_targets(self, sources: Ints, branch: Ints) -> tuple[Ints, Ints]:
        change = self.change[branch].astype(float)
        low, high = sources + change, self.highest(sources) + change
        for b, k, amount in self._variable:
            rows = np.flatnonzero(branch == b)
            least, most = self.enclose(amount, sources[rows])
            low[rows, k] = np.ceil(low[rows, k] + least - 1e-9)
            high[rows, k] = np.floor(high[rows, k] + most + 1e-9)
        low, high = np.maximum(low, 0), np.minimum(high, self.upper)
        pair = np.flatnonzero((low <= high).all(axis=1))
        low, high = np.minimum(low[pair], self.ceilings), np.minimum(high[pair], self.ceilings)
        if not (
            high.max(initial=0) < 2**53 and (high - low + 1).prod(axis=1).sum() < _MOST_TARGETS
        ):
            raise TooLargeError
        for k in np.flatnonzero((low < high).any(axis=0)).tolist():
            copy, value = runs(low[:, k].astype(int), (high - low + 1)[:, k].astype(int))
            pair, low, high = pair[copy], low[copy], high[copy]
            low[:, k] = high[:, k] = value
        return pair, low.astype(self.dtype)

    def _read_thresholds(self) -> None:
        """Pad each transition's thresholds inside the region to one length, with empty tests."""
        boxes = [self.facts.enabling[t].box for t in self.transitions]
        inside = [sorted(box.keys() & self.column.keys()) for box in boxes]
        shape = (max(map(len, inside), default=0), len(boxes))
        self._arc = np.zeros(shape, dtype=np.int64)
        self._least, self._most = np.zeros(shape), np.full(shape, np.inf)
        for k, (box, places) in enumerate(zip(boxes, inside, strict=True)):
            for slot, p in enumerate(places):
                self._arc[slot, k] = self.column[p]
                self._least[slot, k], self._most[slot, k] = box[p]
        self._decided = ints(map(len, inside)) == ints(map(len, boxes))
        guards = [
            None if self.facts.exact[t] else self.facts.net.transitions[t].guard
            for t in self.transitions
        ]
        self._guards = [(k, guard) for k, guard in enumerate(guards) if guard is not None]

    def _read_invariants(self) -> None:
        """Limits `state @ weights <= sides` that the local firing rule would not keep by itself."""
        facts = self.facts
        limits: dict[tuple[int, ...], float] = {}
        exact = {p for p, k in self.column.items() if self.ceilings[k] == math.inf}
        for weights, total in facts.limits_touching(self.region.places):
            if not weights.keys() <= exact:
                outside = [(p, w) for p, w in weights.items() if p not in self.column]
                least = sum(
                    w * (facts.structure.lower if w > 0 else facts.structure.upper)[p]
                    for p, w in outside
                )
                row = tuple(weights.get(p, 0) for p in self.region.places)
                greatest = sum(
                    w * (facts.upper if w > 0 else facts.lower)[p]
                    for p, w in weights.items()
                    if p in self.column
                )
                if greatest > total - least:
                    limits[row] = min(total - least, limits.get(row, math.inf))
        # A place's bound needs checking unless a semiflow inside the region enforces it.
        kept = facts.bounds_kept_within(exact)
        self._overflowing = ints(
            k for p, k in self.column.items() if kept.get(p, math.inf) > self.upper[k]
        )
        self._weights = np.array(list(limits), dtype=float).reshape(len(limits), len(self.column)).T
        self._sides = floats(limits.values())

"""Boxes of markings over places and sums of places, narrowed by what holds in every marking."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask, floats, ints
from lpbounds.markov.local_net import TIMED
from lpbounds.net.evaluation import Span, enclose, truth
from lpbounds.net.expression import Expr
from lpbounds.regions.sums.vector_choice import VectorChoice
from lpbounds.structure.facts import Entries, Facts, entries_of
from lpbounds.structure.farkas import small_semiflows
from lpbounds.structure.invariants import Invariant
from lpbounds.structure.kernel import Vector, kernel, transposed

# Within these, narrowing is exact in floats. Larger counts are taken as unbounded.
MOST_COUNT, _MOST_WEIGHT = 2.0**28, 2**10
_ROUNDS = 8


class Boxes(NamedTuple):
    """The least and greatest value of each tally, a row for each box."""

    low: Floats
    high: Floats

    @property
    def occupied(self) -> Mask:
        return np.asarray((self.low <= self.high).all(axis=1))

    def take(self, chosen: Ints | Mask) -> "Boxes":
        return Boxes(self.low[chosen], self.high[chosen])


class Tallies:
    """The places, then some `sums` of regular places, then the constant 1, numbered `unit`.

    `equations` are weighted sums of tallies that come to 0, and `ceilings` to at most 0.
    A sum that later ones cut into parts is defined as the total of those parts. Boxes cover the
    `hidden` places, but programs see them only through the sums.
    """

    def __init__(
        self, facts: Facts, sums: Sequence[Sequence[int]] = (), hidden: Sequence[int] = ()
    ) -> None:
        self.facts, structure, places = facts, facts.structure, len(facts.upper)
        self.members: list[Sequence[int]] = [*((p,) for p in range(places)), *sums]
        self.unit = len(self.members)
        self.size = self.unit + 1
        labels = facts.invariant_names([Invariant(dict.fromkeys(each, 1), 0) for each in sums])
        self.names: Any = np.array([*facts.place_names, *labels, "1"], dtype=object)
        self.settled: Mask = np.array([facts.settled[list(each)].all() for each in self.members])
        # The first sum that holds each place, or else the place itself.
        self.kind: Ints = np.arange(places)
        for tally in reversed(range(places, self.unit)):
            self.kind[list(self.members[tally])] = tally
        self.seen: Mask = ~np.isin(np.arange(self.size), hidden)
        # The last sum that holds each hidden place, or else -1.
        self.part: Ints = np.full(self.size, -1)
        for tally in range(places, self.unit):
            self.part[[p for p in self.members[tally] if not self.seen[p]]] = tally
        flows, definitions = self._as_rows(structure.flows), self._definitions()
        self.ceilings = self._as_rows(structure.sub_invariants)
        implied = self._as_rows([*structure.semiflows, *self._flows_among(self.kind)])
        self.equations = (self._visible_flows() if hidden else flows) + definitions
        equal = list({frozenset(r.items()): r for r in flows + definitions + implied}.values())
        opposite = [{q: -weight for q, weight in row.items()} for row in equal]
        self._limits: Entries = entries_of([*equal, *opposite, *self.ceilings])

    @cached_property
    def branches(self) -> tuple[Ints, Floats, Entries]:
        """The transition and chance of each live branch, and how it changes the regular tallies."""
        holders: list[list[int]] = [[] for _ in self.kind]
        for tally, members in enumerate(self.members):
            for p in members:
                holders[p] += [tally] * bool(self.facts.regular[p])
        live = np.flatnonzero(self.facts.live).tolist()
        found = [(t, branch) for t in live for branch in self.facts.net.transitions[t].branches]
        changes: list[Vector] = [{} for _ in found]
        for change, (_, branch) in zip(changes, found, strict=True):
            for p, amount in branch.change.items():
                change.update({q: change.get(q, 0) + amount for q in holders[p]})
        entries = entries_of([{q: d for q, d in change.items() if d} for change in changes])
        return ints(t for t, _ in found), floats(b.probability for _, b in found), entries

    @cached_property
    def membership(self) -> Entries:
        return entries_of([dict.fromkeys(each, 1) for each in self.members])

    @cached_property
    def bundled(self) -> Mask:
        """The transitions that read a hidden place."""
        return np.array([not self.seen[[*t.read_places]].all() for t in self.facts.net.transitions])

    @cached_property
    def bundle(self) -> Ints:
        """For each transition, the first that the seen tallies cannot tell from it."""
        transition, chance, (branch, tally, amount) = self.branches
        changes: list[set[tuple[int, float]]] = [set() for _ in transition]
        for b, q, change in zip(branch.tolist(), tally.tolist(), amount.tolist(), strict=True):
            changes[b] |= {(q, change)} if self.seen[q] else set()
        effects: list[list[Hashable]] = [[level] for level in self.level.tolist()]
        for t, *effect in zip(
            transition.tolist(), chance.tolist(), map(frozenset, changes), strict=True
        ):
            effects[t] += effect
        first: dict[Hashable, int] = {}
        return ints(
            first.setdefault(tuple(effect), t) if self.bundled[t] else t
            for t, effect in enumerate(effects)
        )

    @cached_property
    def bundle_names(self) -> Any:
        several = np.bincount(self.bundle)[self.bundle] > 1
        return self.facts.transition_names[self.bundle] + np.where(several, "+...", "").astype(
            object
        )

    def changes(self, chosen: Ints) -> Floats:
        """A row for each branch, and a column for each of these regular tallies."""
        transition, _, (branch, tally, amount) = self.branches
        table = np.zeros((len(transition), len(chosen)))
        entry, column = np.nonzero(tally[:, None] == chosen)
        table[branch[entry], column] = amount[entry]
        return table

    def unfixed(self) -> VectorChoice:
        """To choose tallies that those chosen before do not fix."""
        return VectorChoice(self.changes(np.arange(self.unit)).T)

    def everywhere(self, count: int) -> Boxes:
        """So many copies of a box that holds all reachable markings."""
        return self._whole.take(np.zeros(count, dtype=int))

    def narrowed(self, boxes: Boxes, level: Ints | None = None) -> Boxes:
        """Cut off markings that break an invariant, or enable an immediate above `level`.

        A marking is at the level of the highest immediate that it enables, or else at `TIMED`.
        """
        low, high = boxes.low.copy(), boxes.high.copy()
        active = np.flatnonzero(boxes.occupied)
        for _ in range(_ROUNDS):
            if not len(active):
                break
            before = Boxes(low[active], high[active])
            after = self._by_invariants(before)
            if level is not None:
                after = self._by_immediates(after, level[active])
            low[active], high[active] = after
            moved = ((after.low != before.low) | (after.high != before.high)).any(axis=1)
            active = active[moved & after.occupied]
        return Boxes(low, high)

    def enabling(self, boxes: Boxes) -> tuple[Mask, Mask]:
        """For each box and transition: whether it may be enabled, and whether it is whenever its
        thresholds are met.
        """
        facts = self.facts
        t, p, least, most = facts.thresholds
        missed = (boxes.high[:, p] < least) | (boxes.low[:, p] > most)
        maybe = facts.live & (reduced(np.add, missed * 1.0, t, len(facts.live), 0) == 0)
        exact = np.tile(facts.exact, (len(maybe), 1))
        for u in np.flatnonzero(facts.live & ~facts.exact).tolist():
            guard = facts.net.transitions[u].guard
            assert guard is not None
            some = np.flatnonzero(maybe[:, u])
            exact[some, u], maybe[some, u] = truth(self.enclose(guard, boxes, some, u))
        return maybe, exact

    def enclose(self, expr: Expr, boxes: Boxes, chosen: Ints, t: int | None = None) -> Span:
        """Limits of an expression in the chosen boxes, given that t's thresholds are met."""
        met = {} if t is None else self.facts.enabling[t].box

        def span(p: int) -> tuple[Floats, Floats]:
            least, most = map(float, met.get(p, (0, np.inf)))
            return np.maximum(boxes.low[chosen, p], least), np.minimum(boxes.high[chosen, p], most)

        low, high = enclose(expr, span)
        return np.broadcast_to(low, len(chosen)), np.broadcast_to(high, len(chosen))

    @cached_property
    def level(self) -> Ints:
        return ints(t.priority if t.immediate else TIMED for t in self.facts.net.transitions)

    @cached_property
    def _whole(self) -> Boxes:
        extra = self.unit - len(self.kind)
        low = np.concatenate([np.minimum(self.facts.lower, MOST_COUNT), np.zeros(extra), [1]])
        high = np.concatenate([self.facts.upper, np.full(extra, np.inf), [1]])
        return self.narrowed(Boxes(low[None], np.where(high > MOST_COUNT, np.inf, high)[None]))

    def _by_invariants(self, boxes: Boxes) -> Boxes:
        row, q, weight = self._limits
        rising = weight > 0
        least = np.where(rising, boxes.low[:, q], boxes.high[:, q]) * weight
        endless = np.isinf(least)
        least[endless] = 0
        count = int(row.max(initial=-1)) + 1
        room = least - reduced(np.add, least, row, count, 0)[:, row]
        if endless.any():
            room[reduced(np.add, endless * 1.0, row, count, 0)[:, row] > endless] = np.inf
        room /= weight
        high = np.floor(reduced(np.minimum, room[:, rising], q[rising], self.size, np.inf))
        low = np.ceil(reduced(np.maximum, room[:, ~rising], q[~rising], self.size, 0))
        return _within(boxes, low, high)

    def _by_immediates(self, boxes: Boxes, level: Ints) -> Boxes:
        """If all thresholds of a barred immediate are met but one, that one must fail."""
        t, p, least, most = self.facts.thresholds
        maybe, exact = self.enabling(boxes)
        barred = maybe & exact & (self.level > level[:, None]) & boxes.occupied[:, None]
        short, crowded = boxes.low[:, p] < least, boxes.high[:, p] > most
        ways_out = reduced(np.add, short * 1.0 + crowded, t, len(self.level), 0)
        forced = (barred & (ways_out == 1))[:, t]
        low = reduced(np.maximum, np.where(forced & crowded, most + 1, 0), p, self.size, 0)
        below = np.where(forced & short, least - 1, np.inf)
        high = reduced(np.minimum, below, p, self.size, np.inf)
        high[(barred & (ways_out == 0)).any(axis=1), self.unit] = 0
        return _within(boxes, low, high)

    def _as_rows(self, invariants: Sequence[Invariant]) -> list[Mapping[int, int]]:
        return [
            {**each.weights, **({self.unit: -each.total} if each.total else {})}
            for each in invariants
            if max(map(abs, each.weights.values())) <= _MOST_WEIGHT and abs(each.total) < MOST_COUNT
        ]

    def _definitions(self) -> list[Mapping[int, int]]:
        rows: list[Mapping[int, int]] = []
        for tally in range(len(self.kind), self.unit):
            own = set(self.members[tally])
            parts = [q for q in range(tally + 1, self.unit) if own.issuperset(self.members[q])]
            covered = [p for q in parts for p in self.members[q]]
            if len(set(covered)) < len(covered):
                parts, covered = [], []
            rows.append({**dict.fromkeys([*sorted(own - set(covered)), *parts], 1), tally: -1})
        return rows

    def _visible_flows(self) -> list[Mapping[int, int]]:
        stand_in = np.where(self.seen, np.arange(self.size), self.part)[: len(self.kind)]
        flows = self._as_rows(self._flows_among(stand_in))
        table, (row, q, weight) = np.zeros((len(flows), self.size)), entries_of(flows)
        table[row, q] = weight
        return [flows[k] for k in filter(VectorChoice(table).widen, range(len(flows)))]

    def _flows_among(self, stand_in: Ints) -> list[Invariant]:
        """The flows of the tallies that stand for the places. The other equations imply them."""
        if self.unit == len(self.kind) and self.seen.all():
            return []
        kinds = sorted(set(stand_in[self.facts.regular].tolist()) - {-1})
        entries = self.branches[2]
        if np.abs(entries.value).max(initial=0) > MOST_COUNT:
            return []
        changes, among = defaultdict[int, Vector](dict), np.isin(entries.p, kinds)
        for branch, tally, amount in zip(*(part[among].tolist() for part in entries), strict=True):
            changes[branch][tally] = int(amount)
        distinct = {frozenset(each.items()): each for each in changes.values()}.values()
        rows, deadline = transposed(distinct, kinds), self.facts.structure.step_deadline()
        found = [*small_semiflows(rows, deadline)[0], *kernel(rows, deadline).basis.values()]
        start = [sum(self.facts.net.initial[p] for p in each) for each in self.members]
        return [Invariant.at(start, weights) for weights in found]


def marked_boxes(facts: Facts) -> tuple[Boxes, Boxes]:
    """For each place, boxes around all the markings with a token there, and the tangible ones."""
    memo = facts.structure.memo
    if marked_boxes not in memo:
        tallies, p = Tallies(facts), np.arange(len(facts.upper))
        boxes = tallies.everywhere(len(p))
        boxes.low[p, p] = np.maximum(boxes.low[p, p], 1)
        boxes = tallies.narrowed(boxes)
        memo[marked_boxes] = boxes, tallies.narrowed(boxes, np.full(len(p), TIMED))
    return memo[marked_boxes]


def reduced(ufunc: Any, table: Floats, group: Ints, size: int, empty: float) -> Floats:
    """Within each row of the table, combine the columns of each of `size` groups."""
    result = np.full((len(table), size), float(empty))
    if len(group):
        order = np.argsort(group, kind="stable")
        starts = np.flatnonzero(np.diff(group[order], prepend=-1))
        result[:, group[order][starts]] = ufunc.reduceat(table[:, order], starts, axis=1)
    return result


def _within(boxes: Boxes, low: Floats, high: Floats) -> Boxes:
    return Boxes(
        np.maximum(boxes.low, np.minimum(low, MOST_COUNT)),
        np.minimum(boxes.high, np.where(high > MOST_COUNT, np.inf, high)),
    )

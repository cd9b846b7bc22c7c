"""The local states of a region and the moves between them, found by search.

The search lets a transition fire whenever the region and the invariants allow. It therefore
finds every local state and move that the whole net can show, and perhaps more.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lpbounds.arrays import Floats, Ints, ints, times
from lpbounds.deadline import Deadline
from lpbounds.markov.local_net import Graph, LocalNet, Region, TooLargeError
from lpbounds.net.expression import Expr, places_read
from lpbounds.structure.enabling import usable_rates
from lpbounds.structure.facts import Facts

# Cells of the state-by-arc table that one batch of the search may fill.
_BATCH_CELLS = 1_000_000
_MOST_CELLS = 400_000_000
_MERGED_RATIO, _SHORT_RUN = 4, 1000
_REMEMBERED_STATES = 20_000


@dataclass(frozen=True, eq=False)
class LocalChain:
    """State 0 of the graph is the initial one."""

    local: LocalNet
    graph: Graph

    @property
    def region(self) -> Region:
        return self.local.region

    @property
    def size(self) -> int:
        return len(self.graph.states)

    @cached_property
    def transition(self) -> Ints:
        """The net's number for the transition of each firing."""
        return ints(self.local.transitions).astype(np.int32)[self.graph.transition]

    @property
    def probability(self) -> Floats:
        """The chance of each edge's branch."""
        return self.local.probability[self.graph.branch]

    @cached_property
    def busy(self) -> tuple[Floats, Floats]:
        """Limits of the number of busy servers at each firing, if the transition is enabled."""
        low = high = np.ones(len(self.transition))
        for t in self.local.transitions:
            if self.local.facts.most_busy[t] > 1:
                busy = self.local.facts.net.transitions[t].busy_servers()
                low, high = self._filled(low, high, t, busy)
        return np.maximum(low, 1), high

    @cached_property
    def rate(self) -> tuple[Floats, Floats]:
        """Limits of each firing's rate, or weight, if the transition is enabled."""
        facts = self.local.facts
        low, high = facts.rate_low[self.transition], facts.rate_high[self.transition]
        for t in self.local.transitions:
            transition = facts.net.transitions[t]
            if transition.delay is not None:
                # Its mean rate says nothing about the states in which it fires.
                low[self.transition == t], high[self.transition == t] = 0, np.inf
            elif transition.immediate or places_read(transition.rate):
                low, high = self._filled(low, high, t, transition.rate)
        low, high = usable_rates(low, high)
        return low * self.busy[0], times(high, self.busy[1])

    def values(self, expr: Expr, states: Ints | slice = slice(None)) -> Floats | None:
        """The expression in each of the states, or None if the region leaves it open in one."""
        low, high = self.local.enclose(expr, self.graph.states[states])
        return low if (low == high).all() else None

    def _filled(self, low: Floats, high: Floats, t: int, expr: Expr) -> tuple[Floats, Floats]:
        rows = np.flatnonzero(self.transition == t)
        high = high.copy() if high is low else high
        states = self.graph.states[self.graph.source[rows]]
        low[rows], high[rows] = self.local.enclose(expr, states, t)
        return low, high


class Explorer:
    """Finds local chains, and remembers small ones, as large nets repeat their parts."""

    def __init__(self, facts: Facts) -> None:
        self.facts = facts
        self._graphs: dict[Any, Graph] = facts.structure.memo.setdefault("graphs", {})
        self._larger_than: dict[Any, int] = facts.structure.memo.setdefault("too large", {})

    def chain(self, region: Region, most_states: int, deadline: Deadline) -> LocalChain | None:
        """The local chain, or None if it has more than `most_states` states."""
        deadline.check()
        if self._larger_than.get(region, 0) >= most_states:
            return None
        if (
            len(region.places) > 1000
            and len(region.places) * len(self.facts.live) > _MOST_CELLS / 50
        ):
            return None  # Its table of changes alone would be too large.
        local = LocalNet(self.facts, region)
        # A graph numbers the transitions locally, and other rates may make others read the region.
        key = local.signature or (region, tuple(local.transitions))
        graph = self._graphs.get(key)
        if graph is None and self._larger_than.get(key, 0) < most_states:
            try:
                graph = _search(local, most_states, deadline)
            except TooLargeError:
                self._larger_than[key] = self._larger_than[region] = most_states
                return None
            if len(graph.states) <= _REMEMBERED_STATES:
                self._graphs[key] = graph
        return LocalChain(local, graph) if graph and len(graph.states) <= most_states else None


class _StateTable:
    """Numbers states by a random linear hash, and compares them, so a collision cannot pass.

    The hashes are kept in sorted runs. Those of like length are merged, so there are few.
    """

    def __init__(self, initial: Ints, most_states: int) -> None:
        self.states = initial[None, :].copy()
        self._most = min(most_states, _MOST_CELLS // max(1, initial.nbytes))
        self._mixer = _scrambled(len(initial))
        self._runs, self._count = [(self._keys(self.states), np.zeros(1, np.int32))], 1

    def __len__(self) -> int:
        return self._count

    def number(self, found: Ints) -> Ints:
        keys, inverse = np.unique(self._keys(found), return_inverse=True)
        known = len(self)
        numbered = self._numbers(keys)[inverse]
        if len(self) > self._most:
            raise TooLargeError
        if len(self) > len(self.states):
            self.states = np.resize(self.states, (2 * len(self), found.shape[1]))
        fresh = numbered >= known
        self.states[numbered[fresh]] = found[fresh]
        if not np.array_equal(self.states[numbered], found):
            raise TooLargeError
        return numbered

    def _numbers(self, keys: Ints) -> Ints:
        """For sorted, distinct hashes. New ones get the next numbers."""
        numbers = np.full(len(keys), -1, np.int32)
        for known, theirs in self._runs:
            at = np.minimum(known.searchsorted(keys), len(known) - 1)
            np.putmask(numbers, known[at] == keys, theirs[at])
        if len(new := np.flatnonzero(numbers < 0)):
            numbers[new] = np.arange(self._count, self._count + len(new))
            self._count += len(new)
            self._add_run(keys[new], numbers[new])
        return numbers

    def _add_run(self, keys: Ints, numbers: Ints) -> None:
        while self._runs and len(self._runs[-1][0]) < _MERGED_RATIO * len(keys) + _SHORT_RUN:
            keys, numbers = map(np.concatenate, zip(self._runs.pop(), (keys, numbers), strict=True))
            order = keys.argsort(kind="stable")
            keys, numbers = keys[order], numbers[order]
        self._runs.append((keys, numbers))

    def _keys(self, states: Ints) -> Ints:
        return np.asarray(np.einsum("ij,j->i", states, self._mixer, dtype=np.int64))


def _scrambled(count: int) -> Ints:
    """Fixed multipliers that look random. Importing numpy.random would slow the start."""
    mixed = np.arange(1, count + 1, dtype=np.uint64)
    for odd in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed *= np.uint64(odd)
        mixed ^= mixed >> np.uint64(29)
    return mixed.view(np.int64)


def _search(local: LocalNet, most_states: int, deadline: Deadline) -> Graph:
    table = _StateTable(local.initial, most_states)
    batch = max(1, _BATCH_CELLS // max(1, len(local.transitions) * max(4, len(local.initial) // 4)))
    steps: list[Graph] = []
    done = firings = 0
    while done < len(table):
        deadline.check()
        end = min(len(table), done + batch)
        step = local.step(table.states[done:end])
        steps.append(
            step._replace(
                states=step.states.copy(),
                source=(step.source + done).astype(np.int32),
                transition=step.transition.astype(np.int32),
                firing=(step.firing + firings).astype(np.int32),
                branch=step.branch.astype(np.int32),
                target=table.number(step.target),
            )
        )
        done, firings = end, firings + len(step.source)
        if firings > 30 * most_states + 1000:
            raise TooLargeError
    return Graph(*map(np.concatenate, zip(*steps, strict=True)))

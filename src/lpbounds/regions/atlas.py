"""A set of regions, with their local chains laid end to end and their overlaps matched."""

import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask, ints, positions, runs, sums
from lpbounds.deadline import Deadline
from lpbounds.markov.local_chain import Explorer, LocalChain
from lpbounds.markov.local_net import Region
from lpbounds.structure.facts import Facts

# The regions around a place that more share than this are linked in a chain, not pair by pair.
_CROWD = 24


class Overlaps(NamedTuple):
    """A class is one local state of the places that two regions share.

    Each member is a state of one of the two, with sign 1 for the first and -1 for the second.
    """

    pairs: list[tuple[int, int]]
    pair_of_class: Ints
    state: Ints
    member_class: Ints
    sign: Floats


class Atlas:
    """States, firings and edges are numbered across all regions; see `Graph` for their meaning."""

    def __init__(self, facts: Facts, chains: Sequence[LocalChain]) -> None:
        self.facts, self.chains = facts, list(chains)
        graphs = [chain.graph for chain in chains]
        self.first_state = np.cumsum([0, *(chain.size for chain in chains)])
        first_firing = np.cumsum([0, *(len(graph.source) for graph in graphs)])
        self.size = int(self.first_state[-1])
        self.region: Ints = np.repeat(np.arange(len(graphs)), np.diff(self.first_state))
        self.tangible: Mask = _joined([graph.tangible for graph in graphs], bool)
        self.source = _shifted([graph.source for graph in graphs], self.first_state)
        self.transition: Ints = _joined([chain.transition for chain in chains], int)
        self.certain: Mask = _joined([graph.certain for graph in graphs], bool)
        self.rate_low: Floats = _joined([chain.rate[0] for chain in chains], float)
        self.rate_high: Floats = _joined([chain.rate[1] for chain in chains], float)
        self.firing = _shifted([graph.firing for graph in graphs], first_firing)
        self.branch: Ints = _joined([c.local.branch_number[c.graph.branch] for c in chains], int)
        self.target = _shifted([graph.target for graph in graphs], self.first_state)
        self.probability: Floats = _joined([chain.probability for chain in chains], float)
        # The flux of such a firing is its rate times the time share of its state.
        self.determined: Mask = (
            facts.exponential[self.transition] & self.certain & (self.rate_low == self.rate_high)
        )
        # An outcome is a firing with one branch. It is forked if it has several edges.
        starts = np.append(True, (np.diff(self.firing) != 0) | (np.diff(self.branch) != 0))
        self.outcome: Ints = (np.cumsum(starts) - 1)[: len(self.firing)]
        self.forked: Mask = np.bincount(self.outcome)[self.outcome] > 1

    @cached_property
    def visits(self) -> tuple[Ints, Ints, Ints]:
        """The pairs (region, transition that touches it), and the pair that each firing is in."""
        region = np.repeat(
            np.arange(len(self.chains)), [len(c.local.transitions) for c in self.chains]
        )
        t = ints(t for chain in self.chains for t in chain.local.transitions)
        count = len(self.facts.live)
        return (
            region,
            t,
            positions(region * count + t, self.region[self.source] * count + self.transition),
        )

    @cached_property
    def cells(self) -> tuple[Ints, Ints, Floats, Floats]:
        """For each state and each place of its region: state, place, least and greatest marking."""
        widths = ints(len(chain.region.places) for chain in self.chains)
        state, at = runs((np.cumsum(widths) - widths)[self.region], widths[self.region])
        place = ints(p for chain in self.chains for p in chain.region.places)[at]
        least = _joined([chain.graph.states.ravel() for chain in self.chains], float)
        most = _joined([c.local.highest(c.graph.states).ravel() for c in self.chains], float)
        return state, place, least, most

    @cached_property
    def overlaps(self) -> Overlaps:
        pairs = list(self._linked_pairs())
        states, classes, signs, counts = [], [], [], [0]
        for pair in pairs:
            one, other = (self.chains[r] for r in pair)
            member_class, count = _classes(one, other)
            states += [np.arange(*self.first_state[r : r + 2]) for r in pair]
            classes.append(member_class)
            signs += [np.ones(one.size), -np.ones(other.size)]
            counts.append(count)
        return Overlaps(
            pairs,
            np.repeat(np.arange(len(pairs)), counts[1:]),
            _joined(states, int),
            _shifted(classes, np.cumsum(counts)),
            _joined(signs, float),
        )

    def firings_of(self, states: Ints) -> tuple[Ints, Ints]:
        """Every firing of each of these states: its position in `states`, and the firing."""
        counts = np.bincount(self.source, minlength=self.size)
        return runs((np.cumsum(counts) - counts)[states], counts[states])

    @cached_property
    def open_visits(self) -> Mask:
        """The visits in which the region alone does not determine the transition's flux."""
        region, _, visit = self.visits
        return sums(visit, ~self.determined, len(region)) > 0

    def region_names(self, regions: Ints) -> Callable[[], list[str]]:
        return lambda: [f"R{r + 1}" for r in regions.tolist()]

    def state_names(self, states: Ints) -> Callable[[], Any]:
        return lambda: self._state_names[states]

    def describe(self, r: int) -> list[str]:
        return list(self.facts.place_names[list(self.chains[r].region.places)])

    @cached_property
    def _state_names(self) -> Any:
        names = [
            f"R{r}:{chain.region.spell(state)}"
            for r, chain in enumerate(self.chains, 1)
            for state in chain.graph.states.tolist()
        ]
        return np.array(names, dtype=object)

    def _linked_pairs(self) -> Iterator[tuple[int, int]]:
        """Overlapping pairs, largest overlap first, less those that others already make agree."""
        holders: dict[int, list[int]] = defaultdict(list)
        for r, chain in enumerate(self.chains):
            for p in chain.region.places:
                holders[p].append(r)
        candidates = Counter(
            pair
            for regions in holders.values()
            for pair in (combinations(regions, 2) if len(regions) <= _CROWD else pairwise(regions))
        )
        ceilings = [dict(zip(c.region.places, c.region.ceilings, strict=True)) for c in self.chains]
        shared = {
            (r, s): {
                p: min(ceilings[r][p], ceilings[s][p])
                for p in ceilings[r].keys() & ceilings[s].keys()
            }
            for r, s in candidates
        }
        links: dict[int, list[tuple[int, dict[int, float]]]] = defaultdict(list)
        for (r, s), overlap in sorted(shared.items(), key=lambda item: -len(item[1])):
            if not _connected(links, r, s, overlap):
                links[r].append((s, overlap))
                links[s].append((r, overlap))
                yield r, s


def chains_of(facts: Facts, regions: Sequence[Region]) -> list[LocalChain]:
    """The local chains of regions that were explored before, with the states in the same order."""
    chains = (Explorer(facts).chain(region, sys.maxsize, Deadline()) for region in regions)
    return list(filter(None, chains))


def _connected(
    links: dict[int, list[tuple[int, dict[int, float]]]],
    start: int,
    goal: int,
    overlap: dict[int, float],
) -> bool:
    """Whether a short path of links, each sharing at least this overlap, joins the two regions."""
    seen, queue = {start}, [start]
    for region in queue:
        for other, shared in links[region]:
            if other not in seen and all(shared.get(p, -1) >= c for p, c in overlap.items()):
                if other == goal:
                    return True
                seen.add(other)
                queue.append(other)
        if len(seen) > 2 * _CROWD:
            break
    return False


def _classes(one: LocalChain, other: LocalChain) -> tuple[Ints, int]:
    """Number the states of both chains so that equal numbers mean equal shared markings."""
    number = np.zeros(one.size + other.size, dtype=np.int64)
    count = 1
    for p in one.local.column.keys() & other.local.column.keys():
        sides = [(chain, chain.local.column[p]) for chain in (one, other)]
        values = np.concatenate([chain.graph.states[:, k] for chain, k in sides]).astype(np.int64)
        ceiling = min(chain.region.ceilings[k] for chain, k in sides)
        values = np.minimum(values, int(min(ceiling, values.max())))
        if (spread := int(values.max()) + 1) > 2**30:
            values, spread = np.unique(values, return_inverse=True)[1], len(values)
        if count * spread > 2**62:
            number, count = np.unique(number, return_inverse=True)[1], len(number)
        number, count = number * spread + values, count * spread
    classes, number = np.unique(number, return_inverse=True)
    return number, len(classes)


def _joined(parts: Sequence[Any], dtype: type) -> Any:
    return np.concatenate([np.zeros(0, dtype), *parts]).astype(dtype, copy=False)


def _shifted(parts: Sequence[Ints], starts: Ints) -> Ints:
    shifted: Ints = _joined(parts, int) + np.repeat(starts[:-1], ints(map(len, parts)))
    return shifted

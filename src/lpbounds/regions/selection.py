"""Choosing regions from the structure alone: seeds around transitions, then growth across borders.

Any choice is sound. Ties are broken by the structure's canonical ranks, never by names.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from lpbounds.deadline import Deadline
from lpbounds.markov.local_chain import Explorer, LocalChain
from lpbounds.markov.local_net import LocalNet, Region
from lpbounds.net.expression import Expr, Number, leaves, places_read
from lpbounds.regions.place_groups import PlaceGroups
from lpbounds.structure.facts import Facts

_FIRST_CEILING = 1
_MOST_LAYERS = 40
_EXTENSIONS_PER_REGION = 2
_BORDERS_TRIED = 6
# The `effort` that one thread solves in a second, roughly.
EFFORT_PER_SECOND = 25_000

# How much a region's border at a transition is worth widening. DETAIL stands for its lumps.
Scores = Mapping[tuple[Region, int], float]
DETAIL = -1


def weighting_places(facts: Facts, regions: Iterable[Region]) -> list[int]:
    """The lumped places that get a weighted layer: one of each set of twins, or none if many."""
    lumped = {p for r in regions for p, c in zip(r.places, r.ceilings, strict=True) if c < math.inf}
    places = sorted({facts.twins[p][0] for p in lumped if facts.regular[p]})
    return places if len(places) <= _MOST_LAYERS else []


def deciding_ceiling(reward: Expr) -> int:
    """A condition such as #p >= 7 is decided by a ceiling just above its constants."""
    constants = [abs(float(leaf)) for leaf in leaves(reward) if isinstance(leaf, Number)]
    return math.floor(max(constants, default=1)) + 1


def effort(chains: Sequence[LocalChain]) -> float:
    """Roughly in proportion to the time that an interior-point solve over these regions takes."""
    if not chains:
        return 0.0
    layers = len(weighting_places(chains[0].local.facts, [chain.region for chain in chains]))
    return sum(map(_effort, chains)) * (1 + layers) ** 1.5


def same_regions(one: Iterable[LocalChain], other: Iterable[LocalChain]) -> bool:
    return {chain.region for chain in one} == {chain.region for chain in other}


def _effort(chain: LocalChain) -> float:
    return float((chain.size + len(chain.graph.source)) * (1 + chain.size / 20) ** 0.62)


class Selector:
    def __init__(self, facts: Facts, *, coarse: bool = False) -> None:
        self.facts, self.groups = facts, PlaceGroups(facts, coarse)
        self.explorer = Explorer(facts)

    def seeds(self, most_states: int, deadline: Deadline) -> list[LocalChain]:
        """A region around each transition's inputs, and one for each place that those miss."""
        facts, groups = self.facts, self.groups
        wanted = [frozenset(self.conditions(t)) for t, live in enumerate(facts.live) if live]
        tried = (
            self.around(places, most_states, deadline) for places in dict.fromkeys(wanted) if places
        )
        found = list(filter(None, tried))
        covered = {
            groups.number(p)
            for chain in found
            for p in chain.region.places
            if groups.completed({p}) <= chain.local.column.keys()
        }
        for p in range(len(facts.upper)):
            if groups.number(p) not in covered and (
                chain := self.around({p}, most_states, deadline)
            ):
                found.append(chain)
                covered.add(groups.number(p))
        return self.maximal(found)

    def around(
        self, places: Iterable[int], most_states: int, deadline: Deadline
    ) -> LocalChain | None:
        """The most informative region that holds these places and fits."""
        bare = set(places)
        wide = self.groups.completed(bare)
        first = _FIRST_CEILING if any(self.groups.is_crowded(p) for p in bare) else math.inf
        plans = [
            (wide, first),
            (bare, first),
            (wide, _FIRST_CEILING),
            (bare, _FIRST_CEILING),
        ]
        regions = dict.fromkeys(self.groups.region(*plan) for plan in plans)
        return self._first_that_fits(regions, most_states, deadline)

    def for_reward(self, reward: Expr, most_states: int, deadline: Deadline) -> LocalChain | None:
        """A region in which a function of the marking is known, or as nearly so as fits."""
        if not (places := places_read(reward)):
            return None
        ceiling = deciding_ceiling(reward)
        plans: list[tuple[Iterable[int], float]] = [
            (self.groups.completed(set(places)), ceiling),
            (places, ceiling),
        ]
        if not any(map(self.groups.is_crowded, places)):
            plans.insert(0, (plans[0][0], math.inf))
        fitting = self._first_that_fits(
            (self.groups.region(*plan) for plan in plans), most_states, deadline
        )
        return fitting or self.around(places, most_states, deadline)

    def refined(
        self,
        chains: Sequence[LocalChain],
        most_states: int,
        deadline: Deadline,
        scores: Scores | None = None,
        growth: float = math.inf,
    ) -> list[LocalChain]:
        """Widen the borders with the best scores, until the effort has grown by `growth`."""
        if finer := self._all_finer(chains, most_states, deadline):
            return finer
        candidates: dict[Region, tuple[LocalChain, float]] = {}
        for chain in chains:
            for wider, score in self._extensions(chain, most_states, deadline, scores):
                earlier = candidates.get(wider.region, (wider, 0.0))[1]
                candidates[wider.region] = (wider, earlier + score)
        holders = _holders(chains)
        ranked = sorted(
            (pair for pair in candidates.values() if not _is_covered(pair[0], holders)),
            key=lambda pair: (-round(math.log(pair[1] / _effort(pair[0])), 6), self.key(pair[0])),
        )
        budget = (growth - 1) * sum(map(_effort, chains))
        chosen: list[LocalChain] = []
        for wider, _ in ranked[: max(8, len(chains) + len(chains) // 4)]:
            if _effort(wider) <= budget:
                chosen.append(wider)
                budget -= _effort(wider)
        if ranked and not chosen:
            chosen.append(min((wider for wider, _ in ranked), key=_effort))
        return self.maximal([*chains, *chosen])

    def maximal(self, chains: Iterable[LocalChain]) -> list[LocalChain]:
        """The regions that no other covers, in the order of their places."""
        unique = list({chain.region: chain for chain in chains}.values())
        holders = _holders(unique)
        kept = [chain for chain in unique if not _is_covered(chain, holders, strictly=True)]
        return sorted(kept, key=lambda chain: (chain.region.places, chain.region.ceilings))

    def conditions(self, t: int) -> set[int]:
        """The places that a region must hold to know whether and how fast t fires."""
        facts = self.facts
        if facts.plain[t] and facts.exact[t] and not facts.net.transitions[t].variable_places:
            return set(facts.enabling[t].box)
        return {p for p in facts.net.transitions[t].read_places if facts.lower[p] < facts.upper[p]}

    def borders(self, local: LocalNet) -> list[int]:
        """The transitions that touch the region but depend on places outside it."""
        inside = local.column.keys()
        return [t for t in local.transitions if not self.conditions(t) <= inside]

    def across(self, local: LocalNet, t: int) -> list[Region]:
        """Steps across a border: its inputs with their semiflows, without, or only one of them."""
        inside, ceiling = set(local.region.places), min(local.region.ceilings)
        missing = self.conditions(t) - inside
        if ceiling == math.inf and any(map(self.groups.is_crowded, missing)):
            ceiling = _FIRST_CEILING
        steps = (
            self.groups.completed(missing),
            missing,
            self.groups.completed({self.groups.slowest(missing)}),
        )
        return [self.groups.region(inside | step, ceiling) for step in steps]

    def key(self, chain: LocalChain) -> tuple[int, ...]:
        return tuple(sorted(self.facts.structure.canonical_rank[0][p] for p in chain.region.places))

    def _extensions(
        self, chain: LocalChain, most_states: int, deadline: Deadline, scores: Scores | None
    ) -> list[tuple[LocalChain, float]]:
        def score(t: int) -> float:
            return 1.0 if scores is None else scores.get((chain.region, t), 0.0) + 1e-30

        rank = self.facts.structure.canonical_rank[1]
        inside = chain.local.column.keys()
        borders = sorted(
            self.borders(chain.local),
            key=lambda t: (-score(t), len(self.conditions(t) - inside), rank[t]),
        )
        plans = [(self.across(chain.local, t), score(t)) for t in borders[:_BORDERS_TRIED]]
        if (chain.graph.states == chain.local.ceilings).any():
            plans.append((list(self._finer(chain.region)), score(DETAIL)))
        found: dict[Region, tuple[LocalChain, float]] = {}
        for regions, worth in plans:
            if wider := self._first_that_fits(regions, most_states, deadline):
                found[wider.region] = (wider, worth + found.get(wider.region, (wider, 0.0))[1])
        best = sorted(found.values(), key=lambda pair: (-pair[1] / pair[0].size, self.key(pair[0])))
        return best[:_EXTENSIONS_PER_REGION]

    def _all_finer(
        self, chains: Sequence[LocalChain], most_states: int, deadline: Deadline
    ) -> list[LocalChain]:
        """Leave the first ceiling everywhere at once, as overlaps agree only on common detail."""
        if min((min(chain.region.ceilings) for chain in chains), default=0) != _FIRST_CEILING:
            return []
        regions = (self.groups.region(c.region.places, 2 * min(c.region.ceilings)) for c in chains)
        finer = [self.explorer.chain(region, most_states, deadline) for region in regions]
        return self.maximal(filter(None, finer)) if all(finer) else []

    def _finer(self, region: Region) -> Iterator[Region]:
        if not any(map(self.groups.is_crowded, region.places)):
            yield self.groups.region(region.places)
        yield self.groups.region(region.places, 2 * min(region.ceilings))

    def _first_that_fits(
        self, regions: Iterable[Region], most_states: int, deadline: Deadline
    ) -> LocalChain | None:
        chains = (self.explorer.chain(region, most_states, deadline) for region in regions)
        return next(filter(None, chains), None)


def _holders(chains: Iterable[LocalChain]) -> dict[int, list[Region]]:
    holders: dict[int, list[Region]] = defaultdict(list)
    for chain in chains:
        for p in chain.region.places:
            holders[p].append(chain.region)
    return holders


def _is_covered(
    chain: LocalChain, holders: dict[int, list[Region]], strictly: bool = False
) -> bool:
    region = chain.region
    rivals = min((holders[p] for p in region.places), key=len)
    return any(other.covers(region) and not (strictly and other == region) for other in rivals)

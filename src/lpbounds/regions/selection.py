"""Choosing regions from the structure alone: seeds around transitions, then growth across borders.

Any choice is sound. Ties are broken by the structure's canonical ranks, never by names.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property

from lpbounds.deadline import Deadline
from lpbounds.net.expression import Expr, Number, leaves, places_read
from lpbounds.regions.facts import Facts
from lpbounds.regions.local_chain import Explorer, LocalChain
from lpbounds.regions.local_net import Region
from lpbounds.structure import Invariant

# A semiflow with more local states than this is too large to take whole.
_UNIT_STATES = 300
# A place that never holds more tokens than this is never lumped.
_FEW_TOKENS = 4
_FIRST_CEILING = 1
_MOST_LAYERS = 40
_MOST_TWINS = 4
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


def effort(chains: Sequence[LocalChain]) -> float:
    """Roughly in proportion to the time that an interior-point solve over these regions takes."""
    if not chains:
        return 0.0
    layers = len(weighting_places(chains[0].local.facts, [chain.region for chain in chains]))
    return sum(map(_effort, chains)) * (1 + layers) ** 1.5


def _effort(chain: LocalChain) -> float:
    return float((chain.size + len(chain.graph.source)) * (1 + chain.size / 20) ** 0.62)


class Selector:
    """A `coarse` selector lumps every place that can hold more than a few tokens."""

    def __init__(self, facts: Facts, *, coarse: bool = False) -> None:
        self.facts, self._coarse = facts, coarse
        self.explorer = Explorer(facts)

    def seeds(self, most_states: int, deadline: Deadline) -> list[LocalChain]:
        """A region around each transition's inputs, and one for each place that those miss."""
        facts = self.facts
        found: dict[Region, LocalChain] = {}
        wanted = [frozenset(self.conditions(t)) for t, live in enumerate(facts.live) if live]
        covered: set[int] = set()
        for places in dict.fromkeys(filter(None, wanted)):
            if chain := self.around(places, most_states, deadline):
                found[chain.region] = chain
                covered.update(self._unit(p) for p in chain.region.places if self._whole(p, chain))
        for p in range(len(facts.upper)):
            if self._unit(p) not in covered and (chain := self.around({p}, most_states, deadline)):
                found[chain.region] = chain
                covered.add(self._unit(p))
        return self.maximal(found.values())

    def around(
        self, places: Iterable[int], most_states: int, deadline: Deadline
    ) -> LocalChain | None:
        """The most informative region that holds these places and fits."""
        bare = set(places)
        wide = self._with_units(bare)
        first = _FIRST_CEILING if any(self._crowded(p) for p in bare) else math.inf
        plans = [
            (wide, first),
            (bare, first),
            (wide, _FIRST_CEILING),
            (bare, _FIRST_CEILING),
        ]
        regions = dict.fromkeys(self.region(*plan) for plan in plans)
        return self._first_that_fits(regions, most_states, deadline)

    def for_reward(self, reward: Expr, most_states: int, deadline: Deadline) -> LocalChain | None:
        """A region in which a function of the marking is known, or as nearly so as fits."""
        places = places_read(reward)
        # A condition such as #p >= 7 is decided by a ceiling just above its constants.
        constants = [abs(float(leaf)) for leaf in leaves(reward) if isinstance(leaf, Number)]
        ceiling = math.floor(max(constants, default=1)) + 1
        plans: list[tuple[Iterable[int], float]] = [
            (self._with_units(set(places)), ceiling),
            (places, ceiling),
        ]
        if not any(map(self._crowded, places)):
            plans.insert(0, (plans[0][0], math.inf))
        fitting = self._first_that_fits(
            (self.region(*plan) for plan in plans), most_states, deadline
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

    def conditions(self, t: int) -> set[int]:
        """The places that a region must hold to know whether and how fast t fires."""
        facts = self.facts
        if facts.plain[t] and facts.exact[t] and not facts.net.transitions[t].variable_places:
            return set(facts.enabling[t].box)
        return {p for p in facts.net.transitions[t].read_places if facts.lower[p] < facts.upper[p]}

    def borders(self, chain: LocalChain) -> list[int]:
        """The transitions that touch the region but depend on places outside it."""
        inside = chain.local.column.keys()
        return [t for t in chain.local.transitions if not self.conditions(t) <= inside]

    def across(self, chain: LocalChain, t: int) -> list[Region]:
        """Steps across a border: its inputs with their semiflows, without, or only one of them."""
        inside, ceiling = set(chain.region.places), min(chain.region.ceilings)
        missing = self.conditions(t) - inside
        if ceiling == math.inf and any(map(self._crowded, missing)):
            ceiling = _FIRST_CEILING
        steps = (self._with_units(missing), missing, self._with_units({self._slowest(missing)}))
        return [self.region(inside | step, ceiling) for step in steps]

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

    def differs_from(self, other: "Selector") -> bool:
        return self._units != other._units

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
            self.borders(chain),
            key=lambda t: (-score(t), len(self.conditions(t) - inside), rank[t]),
        )
        plans = [(self.across(chain, t), score(t)) for t in borders[:_BORDERS_TRIED]]
        if (chain.graph.states == chain.local.ceilings).any():
            plans.append((list(self._finer(chain.region)), score(DETAIL)))
        found: dict[Region, tuple[LocalChain, float]] = {}
        for regions, worth in plans:
            if wider := self._first_that_fits(regions, most_states, deadline):
                found[wider.region] = (wider, worth + found.get(wider.region, (wider, 0.0))[1])
        best = sorted(found.values(), key=lambda pair: (-pair[1] / pair[0].size, self.key(pair[0])))
        return best[:_EXTENSIONS_PER_REGION]

    def _slowest(self, places: set[int]) -> int:
        """The place whose semiflow has the slowest transitions."""
        facts, rank = self.facts, self.facts.structure.canonical_rank[0]

        def pace(p: int) -> list[float]:
            return sorted(facts.rate_high[facts.transitions_touching(self._with_units({p}))])

        return min(places, key=lambda p: (pace(p), rank[p]))

    def _all_finer(
        self, chains: Sequence[LocalChain], most_states: int, deadline: Deadline
    ) -> list[LocalChain]:
        """Leave the first ceiling everywhere at once, as overlaps agree only on common detail."""
        if min((min(chain.region.ceilings) for chain in chains), default=0) != _FIRST_CEILING:
            return []
        regions = (self.region(c.region.places, 2 * min(c.region.ceilings)) for c in chains)
        finer = [self.explorer.chain(region, most_states, deadline) for region in regions]
        return self.maximal(filter(None, finer)) if all(finer) else []

    def _finer(self, region: Region) -> Iterator[Region]:
        if not any(map(self._crowded, region.places)):
            yield self.region(region.places)
        yield self.region(region.places, 2 * min(region.ceilings))

    def _first_that_fits(
        self, regions: Iterable[Region], most_states: int, deadline: Deadline
    ) -> LocalChain | None:
        chains = (self.explorer.chain(region, most_states, deadline) for region in regions)
        return next(filter(None, chains), None)

    def _ceiling(self, p: int, ceiling: float) -> float:
        ceiling = max(ceiling, self._thresholds.get(p, 0))
        return ceiling if self.facts.upper[p] > max(ceiling + 1, _FEW_TOKENS) else math.inf

    def _crowded(self, p: int) -> bool:
        return self._unit(p) < 0 and self.facts.upper[p] > _FEW_TOKENS

    def _unit(self, p: int) -> int:
        """The number of the place's smallest semiflow, or a negative one of its own."""
        return self._units.get(p, -1 - p)

    def _whole(self, p: int, chain: LocalChain) -> bool:
        return self._with_units({p}) <= chain.local.column.keys()

    def _with_units(self, places: set[int]) -> set[int]:
        semiflows = self.facts.structure.semiflows
        return places.union(
            *(semiflows[self._units[p]].weights for p in places if p in self._units)
        )

    @cached_property
    def _units(self) -> dict[int, int]:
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

        units: dict[int, int] = {}
        for _, k in sorted((each for each in sizes if each[0] <= _UNIT_STATES), key=preference):
            if self._coarse and self.facts.upper[list(semiflows[k].weights)].max() > _FEW_TOKENS:
                continue
            for p in semiflows[k].weights:
                units.setdefault(p, k)
        return units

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
                if value <= _UNIT_STATES // 10:
                    needed[p] = max(needed[p], int(value))
        return needed


def _markings_of(semiflow: Invariant) -> float:
    """An upper estimate of the number of markings with the semiflow's weighted sum."""
    tokens, places = semiflow.total // min(semiflow.weights.values()), len(semiflow.weights)
    if tokens > 0 and max(tokens, places) > _UNIT_STATES and places > 1:
        return math.inf
    return math.comb(tokens + places - 1, places - 1)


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

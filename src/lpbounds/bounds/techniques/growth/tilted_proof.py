"""The proof of the tilted growth bound, which has regions in place of single transitions.

Weight each moment of time by exp(-a Y_R), where Y_R is the mean progress of region R's
transitions. The weighted shares and fluxes obey the rate, choice and overlap rows of plain
regions. If the weights decay no faster than `decay`, they also obey

    inflow - outflow + decay * share >= 0.

So a certificate that no such shares exist proves a throughput of at least decay / a.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, floats, times
from lpbounds.bounds.intervals.offers import Goal
from lpbounds.bounds.techniques.growth.linked_group import LinkedGroup
from lpbounds.constraints.region_layer import Layer
from lpbounds.lp.certificate import TERM_ROUNDINGS, LimitProof, certify, proved_limits
from lpbounds.lp.forms import Forms
from lpbounds.lp.program import Columns, Program
from lpbounds.markov.local_chain import LocalChain
from lpbounds.markov.local_net import Region
from lpbounds.regions.atlas import Atlas, chains_of
from lpbounds.rounding import round_down

# The total of the shares, which keeps those at the bottleneck near 1.
MASS = 64.0
# Far from underflow, where errors are no longer relative.
_LARGEST_EXPONENT = 600


class TiltedProgram(NamedTuple):
    """The rows for one tilt and speed. Each balance row has the same `shortfall` added.

    Were the speed too high a claim, they would have a solution whose shortfall is 0.
    """

    program: Program
    share: Forms
    shortfall: Forms
    roundings: float

    def is_refuted(self, duals: Floats, limit_proof: LimitProof | None) -> bool:
        """Limits that the rows imply depend on the speed, so they are proved here again."""
        limit = proved_limits(self.program, limit_proof, self.roundings)
        return certify(self.program, self.shortfall, duals, limit, self.roundings).bound > 0


class TiltedDuals(NamedTuple):
    """Each transition that the regions follow has a throughput of at least `speed` times v_t."""

    group: LinkedGroup
    regions: list[Region]
    tilt: float
    speed: float
    duals: Floats
    limit_proof: LimitProof | None

    def proves(self, goal: Goal) -> float:
        regions = TiltedRegions(self.group, chains_of(self.group.facts, self.regions))
        rows = regions.program(self.tilt, self.speed)
        holds = rows is not None and rows.is_refuted(self.duals, self.limit_proof)
        return self.throughput(goal.transition) if holds else 0.0

    def throughput(self, t: int) -> float:
        return round_down(self.speed, self.group.exact_visits[t])


class TiltedRegions:
    def __init__(self, group: LinkedGroup, chains: Sequence[LocalChain]) -> None:
        self.group = group
        progress = [(chain, _progress(group, chain)) for chain in chains]
        self.chains = [chain for chain, leads in progress if leads]
        self._leads = [leads for _, leads in progress if leads]
        self.transitions = sorted({t for leads in self._leads for t in leads})
        self.atlas = a = Atlas(group.facts, self.chains)
        region, t, visit = a.visits
        advance = floats(
            1 / (group.visits[u] * len(self._leads[r])) if u in self._leads[r] else 0
            for r, u in zip(region.tolist(), t.tolist(), strict=True)
        )
        self._advance = advance[visit[a.firing]]
        self._member_lead, self._comparable = self._overlap_leads()
        self.greatest_lead = float(np.abs(self._member_lead).max(initial=0))
        # A lead adds up at most one gap for each transition. Its error is in the exponent.
        self._reach = group.greatest_reach * max(map(len, self._leads), default=0) + 1

    def program(self, tilt: float, speed: float) -> TiltedProgram | None:
        a, facts, decay = self.atlas, self.group.facts, tilt * speed
        exponent = tilt * max(self.greatest_lead, self._advance.max(initial=0))
        if not (self.chains and tilt > 0 and speed > 0 and exponent <= _LARGEST_EXPONENT):
            return None
        columns = Columns()
        fastest = np.where(facts.exponential, times(facts.rate_high, facts.most_busy), np.inf)
        layer = Layer(columns, a, fastest, MASS)
        # A search may find it negative, so its column is counted from -decay.
        shortfall = columns.add("shortfall", floats([decay]), "net") - decay
        balance = layer.net_inflow(np.exp(-tilt * self._advance)) + layer.share * decay
        balance += shortfall[np.zeros(a.size, dtype=int)]
        conversion = np.exp(-tilt * self._member_lead) * self._comparable
        families = {
            "tilted_balance": [balance >= 0],
            "tilted_mass": [layer.share.total().equals(MASS)],
            "tilted_rate": [*layer.fork_rows(), *layer.rate_rows(), *layer.choice_rows()],
            "tilted_overlap": list(layer.overlap_rows(conversion)),
        }
        roundings = TERM_ROUNDINGS + 16 * tilt * self._reach
        return TiltedProgram(Program(columns, families), layer.share, shortfall, roundings)

    def _overlap_leads(self) -> tuple[Floats, Floats]:
        """For each member of an overlap, the lead of a transition that both regions follow."""
        leads, comparable = [np.zeros(0)], [np.zeros(0)]
        for pair in self.atlas.overlaps.pairs:
            common = self._leads[pair[0]].keys() & self._leads[pair[1]].keys()
            for r in pair:
                size = self.chains[r].size
                leads.append(
                    np.mean([self._leads[r][t] for t in common], axis=0)
                    if common
                    else np.zeros(size)
                )
                comparable.append(np.full(size, float(bool(common))))
        return np.concatenate(leads), np.concatenate(comparable)


def _progress(group: LinkedGroup, chain: LocalChain) -> dict[int, Floats]:
    """In each local state, how far each transition that links connect is ahead of their mean."""
    column, states = chain.local.column, chain.graph.states
    at_transition: dict[int, list[int]] = defaultdict(list)
    for p, ceiling in zip(chain.region.places, chain.region.ceilings, strict=True):
        if p in group.links and ceiling == math.inf:
            at_transition[group.links[p].producer].append(p)
            at_transition[group.links[p].consumer].append(p)
    best: dict[int, Floats] = {}
    for start in at_transition:
        if start in best or len(best) * 2 >= len(at_transition):
            continue
        ahead, queue = {start: np.zeros(chain.size)}, [start]
        for t in queue:
            for p in at_transition[t]:
                link = group.links[p]
                other, sign = (link.consumer, -1) if t == link.producer else (link.producer, 1)
                if other not in ahead:
                    ahead[other] = ahead[t] + sign * group.lead(
                        p, states[:, column[p]].astype(float)
                    )
                    queue.append(other)
        best = max(best, ahead, key=len)
    mean = np.mean(list(best.values()), axis=0) if best else 0
    return {t: lead - mean for t, lead in best.items()}

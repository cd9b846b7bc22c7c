"""Tilted regions: the growth bound, with regions in place of single transitions.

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

from lpbounds.arrays import Floats, floats, sums, times
from lpbounds.bounds.counters import LinkedGroup
from lpbounds.constraints.region_layer import Layer
from lpbounds.deadline import Deadline
from lpbounds.lp.forms import Forms
from lpbounds.lp.highs import Algorithm
from lpbounds.lp.program import Columns, Program
from lpbounds.lp.solver import InfeasibleError, Solver
from lpbounds.markov.local_chain import LocalChain
from lpbounds.regions.atlas import Atlas

# The total of the shares, which keeps those at the bottleneck near 1.
_MASS = 64.0
_LARGEST_EXPONENT = 30
_SIMPLEX_ROWS = 1200


class TiltedTrial(NamedTuple):
    """`speed` is proved. `estimate` is where the bound of these regions seems to lie.

    `weight` says how much each region matters to it.
    """

    speed: float
    estimate: float
    weight: Floats


class TiltedRegions:
    def __init__(self, counters: LinkedGroup, chains: Sequence[LocalChain]) -> None:
        self._counters = counters
        progress = [(chain, _progress(counters, chain)) for chain in chains]
        self.chains = [chain for chain, leads in progress if leads]
        self._leads = [leads for _, leads in progress if leads]
        self.transitions = sorted({t for leads in self._leads for t in leads})
        self._atlas = a = Atlas(counters.facts, self.chains)
        region, t, visit = a.visits
        advance = floats(
            1 / (counters.visits[u] * len(self._leads[r])) if u in self._leads[r] else 0
            for r, u in zip(region.tolist(), t.tolist(), strict=True)
        )
        self._advance = advance[visit[a.firing]]
        self._member_lead, self._comparable = self._overlap_leads()
        self._reach = max(map(counters.reach, counters.links)) * max(
            map(len, self._leads), default=0
        )

    def attempt(self, tilt: float, speed: float, deadline: Deadline) -> TiltedTrial:
        """Try to prove `speed`. The duals prove some speed near it whether or not that succeeds."""
        a, facts = self._atlas, self._counters.facts
        if not self.chains or tilt * np.abs(self._member_lead).max(initial=0) > _LARGEST_EXPONENT:
            return TiltedTrial(0.0, 0.0, np.ones(len(self.chains)))
        decay, columns = tilt * speed, Columns()
        fastest = np.where(facts.exponential, times(facts.rate_high, facts.most_busy), np.inf)
        layer = Layer(columns, a, fastest, _MASS)
        # The true shortfall is 0. It may be negative here, so its column is counted from -unit.
        unit = decay
        shortfall = columns.add("shortfall", floats([unit]), "net")
        balance = layer.net_inflow(np.exp(-tilt * self._advance)) + layer.share * decay
        balance += (shortfall - unit)[np.zeros(a.size, dtype=int)]
        program = Program(
            columns,
            {
                "tilted_balance": [
                    balance >= 0,
                    layer.share.total().equals(_MASS),
                    *layer.fork_rows(),
                ],
                "tilted_rate": [*layer.rate_rows(), *layer.choice_rows()],
                "tilted_overlap": layer.overlap_rows(
                    np.exp(-tilt * self._member_lead) * self._comparable
                ),
            },
        )
        roundings = 64 + 16 * tilt * self._reach
        algorithm = Algorithm.INTERIOR if program.height > _SIMPLEX_ROWS else Algorithm.SIMPLEX
        solver = Solver(program, algorithm, roundings=roundings)
        try:
            certificate = solver.minimise(shortfall - unit, deadline)
        except InfeasibleError:
            return TiltedTrial(0.0, 0.0, np.ones(len(self.chains)))
        value = program.first_block_duals("tilted_balance", certificate.duals)
        proved = decay + _extra_decay(certificate.bound, layer.share, certificate.reduced, value)
        point = np.zeros(program.width) if certificate.point is None else certificate.point
        weight = sums(a.region, np.abs(value * layer.share.at(point)), len(self.chains))
        slope = float(weight.sum())
        estimate = decay + float((shortfall - unit).at(point)[0]) / slope if slope > 0 else 0.0
        return TiltedTrial(max(proved, 0) / tilt * (1 - 1e-12), estimate / tilt, weight)

    def _overlap_leads(self) -> tuple[Floats, Floats]:
        """For each member of an overlap, the lead of a transition that both regions follow."""
        leads, comparable = [np.zeros(0)], [np.zeros(0)]
        for pair in self._atlas.overlaps.pairs:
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


def _extra_decay(bound: float, share: Forms, reduced: Floats, value: Floats) -> float:
    """How much can be added to the decay before these duals stop being a proof.

    Adding d takes d * value from the reduced cost of each share, and the shares sum to _MASS.
    """
    if not math.isfinite(bound):
        return -math.inf
    room = np.maximum(reduced[share.column], 0) + bound / _MASS
    room -= 1e-14 * (np.abs(reduced[share.column]) + abs(bound)) + 1e-300
    value = value[share.row]
    if (room[value <= 0] <= 0).any() or not (value > 0).any():
        return -math.inf
    with np.errstate(over="ignore"):
        extra = float(np.min(room[value > 0] / value[value > 0]))
    return extra - 1e-12 * abs(extra)


def _progress(counters: LinkedGroup, chain: LocalChain) -> dict[int, Floats]:
    """In each local state, how far each transition that links connect is ahead of their mean."""
    column, states = chain.local.column, chain.graph.states
    at_transition: dict[int, list[int]] = defaultdict(list)
    for p, ceiling in zip(chain.region.places, chain.region.ceilings, strict=True):
        if p in counters.links and ceiling == math.inf:
            at_transition[counters.links[p].producer].append(p)
            at_transition[counters.links[p].consumer].append(p)
    best: dict[int, Floats] = {}
    for start in at_transition:
        if start in best or len(best) * 2 >= len(at_transition):
            continue
        ahead, queue = {start: np.zeros(chain.size)}, [start]
        for t in queue:
            for p in at_transition[t]:
                link = counters.links[p]
                other, sign = (link.consumer, -1) if t == link.producer else (link.producer, 1)
                if other not in ahead:
                    ahead[other] = ahead[t] + sign * counters.lead(
                        p, states[:, column[p]].astype(float)
                    )
                    queue.append(other)
        best = max(best, ahead, key=len)
    mean = np.mean(list(best.values()), axis=0) if best else 0
    return {t: lead - mean for t, lead in best.items()}

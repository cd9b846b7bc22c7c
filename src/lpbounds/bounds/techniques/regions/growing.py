"""Wider regions, at the borders that the duals blame."""

import numpy as np

from lpbounds.arrays import sums
from lpbounds.bounds.seeds import SEED_STATES
from lpbounds.bounds.session import Session
from lpbounds.bounds.techniques.regions.programs import MOST_EFFORT
from lpbounds.bounds.tightening import Attempt
from lpbounds.constraints.families import Relaxation
from lpbounds.markov.local_chain import LocalChain
from lpbounds.markov.local_net import Region
from lpbounds.regions.selection import DETAIL, Selector, effort, same_regions

_MOST_REGION_STATES = 12_000
# The next regions get this share of the time left, and their cost grows faster than they do.
_NEXT_SHARE, _COST_POWER = 0.5, 0.8
# Regions that take more than this share of the time to choose would be too slow to solve.
_CHOOSING_SHARE = 0.1
_LEAST_GROWTH, _MOST_GROWTH = 1.2, 5.0

BorderScores = dict[tuple[Region, int], float]


def grown(
    session: Session,
    selector: Selector,
    chains: list[LocalChain],
    scores: BorderScores,
    seconds: float,
) -> list[LocalChain]:
    """Wider regions that can be solved in the time left, given that these took `seconds`."""
    affordable = _NEXT_SHARE * session.deadline.remaining / max(seconds, 1e-3)
    growth = min(_MOST_GROWTH, affordable**_COST_POWER, MOST_EFFORT / effort(chains))
    if growth < _LEAST_GROWTH:
        return []
    largest = max(chain.size for chain in chains)
    size = min(session.options.region_size or _MOST_REGION_STATES, max(SEED_STATES, 8 * largest))
    wider = selector.refined(chains, size, session.deadline.share(_CHOOSING_SHARE), scores, growth)
    too_costly = effort(wider) > min(2 * affordable * effort(chains), 1.5 * MOST_EFFORT)
    return [] if same_regions(wider, chains) or too_costly else wider


def blame_borders(
    session: Session,
    relaxation: Relaxation,
    attempt: Attempt,
    scores: BorderScores,
) -> None:
    """The duals of the balance rows value each state. A free flux is worth what it can move."""
    point, layer = attempt.certificate.point, relaxation.variables.regions
    if point is None or not session.allows("region_balance") or session.options.backend != "highs":
        return
    a = layer.atlas
    value = relaxation.program.first_block_duals("region_balance", attempt.certificate.duals)
    source = a.source[a.firing]
    worth = np.abs(layer.flow.at(point) * (value[a.target] - value[source]))
    region, t, visit = a.visits
    by_visit = sums(visit[a.firing], worth * ~a.determined[a.firing], len(t))
    by_lumps = sums(a.region[source], worth * a.forked, len(a.chains))
    total = by_visit.sum() + by_lumps.sum()
    if total > 0:
        for r, border, score in zip(
            region.tolist(), t.tolist(), (by_visit / total).tolist(), strict=True
        ):
            scores[a.chains[r].region, border] += score
        for chain, score in zip(a.chains, (by_lumps / total).tolist(), strict=True):
            scores[chain.region, DETAIL] += score

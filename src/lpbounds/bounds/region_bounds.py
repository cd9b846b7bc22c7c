"""Region programs as tasks: solve, widen the borders that the duals blame, and solve again."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from lpbounds.arrays import sums
from lpbounds.bounds.ledger import Goal, Ratio
from lpbounds.bounds.moment_bounds import moment_families
from lpbounds.bounds.scheduler import Task
from lpbounds.bounds.session import Session
from lpbounds.bounds.tightening import Attempt, tighten
from lpbounds.constraints.families import Relaxation, own_families
from lpbounds.constraints.variables import Coverage
from lpbounds.deadline import Deadline
from lpbounds.errors import LimitError, listing
from lpbounds.markov.local_chain import LocalChain
from lpbounds.markov.local_net import Region
from lpbounds.net.measures import Linear
from lpbounds.regions.atlas import Atlas
from lpbounds.regions.selection import DETAIL, Selector, effort

SEED_STATES = 1400
DEFAULT_REGION_STATES = 200
_NAMED_REGION_STATES = 20_000
_MOST_REGION_STATES = 12_000
# Keeps one program within about a gigabyte.
MOST_EFFORT = 8e5
_GROWTH = 5.0
_WORTHWHILE_GAIN = 0.02
# With more regions than this, or fewer but heavy ones, a net is solved in pieces.
MANY_REGIONS = 44
_HEAVY = 60_000
# On a net this small, Liu's rows cost little beside the regions.
_FEW_PAIRS = 300

BorderScores = dict[tuple[Region, int], float]
Subjects = Callable[[], Sequence[Linear | Ratio]]


def first_regions(session: Session, selector: Selector, deadline: Deadline) -> list[LocalChain]:
    """The seeds, the regions that the user named, and those that the measures need."""
    options = session.options
    size = min(SEED_STATES, options.region_size or SEED_STATES)
    chains = []
    for places in options.regions:
        chain = selector.explorer.chain(Region.exact(places), _NAMED_REGION_STATES, deadline)
        if not (chain := chain or selector.around(places, _NAMED_REGION_STATES, deadline)):
            raise LimitError(
                f"the region {listing(session.facts.place_names[sorted(places)])} has more than "
                f"{_NAMED_REGION_STATES:,} local states. Name fewer places."
            )
        chains.append(chain)
    if not _named_only(session):
        chains += selector.seeds(size, deadline)
        for atom in session.averages:
            chains += filter(
                None, [selector.for_reward(atom.reward, options.region_size or 4 * size, deadline)]
            )
    return selector.maximal(chains)


def region_levels(
    session: Session, selector: Selector, deadline: Deadline
) -> Iterator[list[LocalChain]]:
    """Ever wider regions, chosen without duals, up to the size that the options allow."""
    chains = first_regions(session, selector, deadline)
    size = session.options.region_size or DEFAULT_REGION_STATES
    while True:
        yield chains
        wider = chains if _named_only(session) else selector.refined(chains, size, deadline)
        if _same(wider, chains):
            return
        chains = wider


def is_large(chains: Sequence[LocalChain]) -> bool:
    return len(chains) > MANY_REGIONS or (
        len(chains) > MANY_REGIONS / 3 and effort(chains) > _HEAVY
    )


def region_families(session: Session) -> list[str]:
    return [name for name in ("known_bounds", *own_families("regions")) if session.allows(name)]


def whole_program(session: Session, chains: Sequence[LocalChain], *, moments: bool) -> Relaxation:
    coverage = Coverage(
        session.pairs if moments else 0,
        Atlas(session.facts, chains),
        session.averages,
        session.ledger.proved(),
    )
    shared = moment_families(session) if moments else session.options.families("operational")
    if is_large(chains) and not moments:
        # The regions imply most of these, and so many repeats stall the interior-point method.
        shared = []
    return session.relax(coverage, {*shared, *region_families(session)})


def refine_whole(
    session: Session, selector: Selector, chains: list[LocalChain], subjects: Subjects, sign: int
) -> Task:
    """One side of the subjects over the whole net, with regions that grow while time allows."""
    while chains and (goals := [Goal(subject, sign) for subject in subjects()]):
        spent, started, gains = 0.0, time.monotonic(), []
        relaxation = whole_program(session, chains, moments=_needs_moments(session, chains))
        scores: BorderScores = defaultdict(float)
        for attempt in tighten(session, relaxation, goals, "regions", session.deadline):
            blame_borders(session, relaxation, attempt, scores)
            spent += time.monotonic() - started
            yield attempt.narrowed
            started = time.monotonic()
            # When these regions do little for the remaining goals, wider ones are the better buy.
            gains.append(attempt.gain)
            if max(gains[-2:]) < _WORTHWHILE_GAIN and spent > session.deadline.remaining / 5:
                break
        # Only the goals that gained need to fit in the next round.
        needed = (
            spent * max(1, sum(gain >= _WORTHWHILE_GAIN for gain in gains)) / max(1, len(gains))
        )
        chains = grown(session, selector, chains, scores, needed)
        yield None


def grown(
    session: Session,
    selector: Selector,
    chains: list[LocalChain],
    scores: BorderScores,
    seconds: float,
) -> list[LocalChain]:
    """Wider regions that can be solved in the time left, given that these took `seconds`."""
    affordable = 0.5 * session.deadline.remaining / max(seconds, 1e-3)
    growth = min(_GROWTH, affordable**0.8, MOST_EFFORT / effort(chains))
    if growth < 1.2:
        return []
    largest = max(chain.size for chain in chains)
    size = min(session.options.region_size or _MOST_REGION_STATES, max(SEED_STATES, 8 * largest))
    wider = selector.refined(chains, size, session.deadline, scores, growth)
    too_costly = effort(wider) > min(2 * affordable * effort(chains), 1.5 * MOST_EFFORT)
    return [] if _same(wider, chains) or too_costly else wider


def _needs_moments(session: Session, chains: Sequence[LocalChain]) -> bool:
    facts = session.facts
    few = len(facts.upper) * len(facts.live) <= _FEW_PAIRS
    return few or any(chain.region.lumped for chain in chains)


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


def _named_only(session: Session) -> bool:
    options = session.options
    return options.method == "regions" and bool(options.regions) and options.region_size is None


def _same(one: Sequence[LocalChain], other: Sequence[LocalChain]) -> bool:
    return [chain.region for chain in one] == [chain.region for chain in other]

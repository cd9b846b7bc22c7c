"""Region programs as tasks: solve, widen the borders that the duals blame, and solve again."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from lpbounds.arrays import sums
from lpbounds.bounds.ledger import LOWER, UPPER, Goal, Ratio
from lpbounds.bounds.moment_bounds import moment_families, region_families
from lpbounds.bounds.scheduler import Task
from lpbounds.bounds.session import Session
from lpbounds.bounds.tightening import Attempt, tighten
from lpbounds.constraints.families import Relaxation
from lpbounds.constraints.variables import Extent
from lpbounds.deadline import Deadline
from lpbounds.errors import LimitError, listing
from lpbounds.net.expression import places_read
from lpbounds.net.measures import Atom, Busy, Linear, MeanTokens, Throughput
from lpbounds.regions.atlas import Atlas
from lpbounds.regions.local_chain import LocalChain
from lpbounds.regions.local_net import Region
from lpbounds.regions.selection import DETAIL, Selector, effort

SEED_STATES = 1400
DEFAULT_REGION_STATES = 200
_NAMED_REGION_STATES = 20_000
_MOST_REGION_STATES = 12_000
# Keeps one program within about half a gigabyte.
MOST_EFFORT = 8e5
_GROWTH = 5.0
_PIECE_CORE, _PIECE = 12, 22
# On a net this small, Liu's rows cost little beside the regions.
_FEW_PAIRS = 300

_Scores = dict[tuple[Region, int], float]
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


def pieces(chains: Sequence[LocalChain]) -> Iterator[tuple[list[LocalChain], list[LocalChain]]]:
    """Cover the regions with overlapping pieces. Each is a core, and that core with a margin."""
    holders: dict[int, list[int]] = defaultdict(list)
    for r, chain in enumerate(chains):
        for p in chain.region.places:
            holders[p].append(r)
    done: set[int] = set()
    for start in range(len(chains)):
        if start in done:
            continue
        ball = [start]
        for r in ball:
            near = (s for p in chains[r].region.places for s in holders[p][:_PIECE])
            ball += [s for s in dict.fromkeys(near) if s not in ball][: _PIECE - len(ball)]
        core = [r for r in ball[:_PIECE_CORE] if r not in done]
        done.update(core)
        yield [chains[r] for r in core], [chains[r] for r in ball]


def is_large(chains: Sequence[LocalChain]) -> bool:
    return len(chains) > 2 * _PIECE


def subjects_in(session: Session, core: Sequence[LocalChain]) -> Subjects:
    """The open atoms that a piece can speak of, each through a member that lies in its core."""
    ledger = session.ledger
    atoms: list[Atom] = [Throughput(t) for chain in core for t in chain.local.transitions]
    atoms += [Busy(t) for chain in core for t in chain.local.transitions]
    places = {p for chain in core for p in chain.region.places}
    atoms += map(MeanTokens, sorted(places))
    atoms += [atom for atom in session.averages if not places.isdisjoint(places_read(atom.reward))]
    members = {ledger.leader(atom): atom for atom in reversed(atoms)}

    def subjects() -> list[Linear]:
        wanted = ledger.open_atoms()
        return [Linear.of(atom) for leader, atom in reversed(members.items()) if leader in wanted]

    return subjects


def whole_program(session: Session, chains: Sequence[LocalChain], *, moments: bool) -> Relaxation:
    extent = Extent(
        session.pairs if moments else 0,
        Atlas(session.facts, chains),
        session.averages,
        session.ledger.proved(),
    )
    shared = moment_families(session) if moments else session.options.families("operational")
    return session.relax(extent, {*shared, *region_families(session)})


def piece_program(session: Session, chains: Sequence[LocalChain]) -> Relaxation:
    """The region rows alone, and what is known of the piece's own throughputs and markings."""
    atoms: list[Atom] = [Throughput(t) for chain in chains for t in chain.local.transitions]
    atoms += [MeanTokens(p) for chain in chains for p in chain.region.places]
    known = {atom: session.ledger.interval(Linear.of(atom)) for atom in dict.fromkeys(atoms)}
    extent = Extent(0, Atlas(session.facts, chains), session.averages, known)
    return session.relax(extent, region_families(session))


def refine_whole(
    session: Session, selector: Selector, chains: list[LocalChain], subjects: Subjects, sign: int
) -> Task:
    """One side of the subjects over the whole net, with regions that grow while time allows."""
    while chains and (goals := [Goal(subject, sign) for subject in subjects()]):
        spent, started = 0.0, time.monotonic()
        relaxation = whole_program(session, chains, moments=_needs_moments(session, chains))
        scores: _Scores = defaultdict(float)
        for attempt in tighten(session, relaxation, goals, "regions", session.deadline):
            _blame_borders(session, relaxation, attempt, scores)
            spent += time.monotonic() - started
            yield attempt.narrowed
            started = time.monotonic()
        chains = _grown(session, selector, chains, scores, spent)
        yield None


def refine_piece(
    session: Session, selector: Selector, chains: list[LocalChain], subjects: Subjects
) -> Task:
    """Grow a piece for as long as that narrows something. No program is kept between steps."""
    signs = [UPPER, LOWER]
    while chains and signs:
        started = time.monotonic()
        goals = [Goal(each, sign) for sign in signs for each in subjects()]
        signs, scores = _solve_piece(session, chains, [g for g in goals if not outdone(session, g)])
        spent = time.monotonic() - started
        yield bool(signs)
        chains = _grown(session, selector, chains, scores, spent) if signs else []


def outdone(session: Session, goal: Goal) -> bool:
    """On a large net, plain regions do not match windows and growth bounds on a throughput."""
    single = isinstance(goal.subject, Linear) and list(map(type, goal.subject.terms)) == [
        Throughput
    ]
    method = session.ledger.method(goal)
    return single and ("growth" in method or (method == "window" and goal.sign == UPPER))


def _solve_piece(
    session: Session, chains: list[LocalChain], goals: list[Goal]
) -> tuple[list[int], _Scores]:
    """The sides that gained, and the borders to blame."""
    gained: set[int] = set()
    scores: _Scores = defaultdict(float)
    if goals:
        relaxation = piece_program(session, chains)
        for attempt in tighten(session, relaxation, goals, "regions", session.deadline.share(0.3)):
            _blame_borders(session, relaxation, attempt, scores)
            gained.update([attempt.goal.sign] * attempt.narrowed)
    return sorted(gained), scores


def _grown(
    session: Session, selector: Selector, chains: list[LocalChain], scores: _Scores, seconds: float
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


def _blame_borders(
    session: Session,
    relaxation: Relaxation,
    attempt: Attempt,
    scores: _Scores,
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

"""A large net as overlapping pieces, each solved alone: any subset of the rows gives a bound."""

import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence

from lpbounds.bounds.intervals.offers import LOWER, UPPER, Goal
from lpbounds.bounds.row_weights import ImpliedLimit, RowWeights
from lpbounds.bounds.scheduler import Job, Pause, Steps
from lpbounds.bounds.session import Session
from lpbounds.bounds.techniques.regions.growing import BorderScores, blame_borders, grown
from lpbounds.bounds.techniques.regions.programs import piece_program
from lpbounds.bounds.tightening import tighten
from lpbounds.markov.local_chain import LocalChain
from lpbounds.net.expression import places_read
from lpbounds.net.measures import Atom, Busy, Linear, MeanTokens, Throughput
from lpbounds.regions.selection import Selector, effort

_PIECE = 22
_PIECE_EFFORT = 15_000
_FIRST_SECONDS = 0.05
# Each subject costs one solve of the whole net, so more than these are left to the pieces.
_FEW = 8


def cover(chains: Sequence[LocalChain]) -> Iterator[tuple[list[LocalChain], list[LocalChain]]]:
    """Cores that partition the regions, each with the piece that adds a margin to it."""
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
        while len(ball) > 3 and effort([chains[r] for r in ball]) > _PIECE_EFFORT:
            ball.pop()
        core = [r for r in ball[: len(ball) // 2 + 1] if r not in done]
        done.update(core)
        yield [chains[r] for r in core], [chains[r] for r in ball]


def subjects_in(
    session: Session, core: Sequence[LocalChain], skip: Collection[Atom] = ()
) -> Callable[[], list[Linear]]:
    """The open atoms that a piece can speak of, each through a member that lies in its core."""
    ledger = session.ledger
    transitions = sorted({t for chain in core for t in chain.local.transitions})
    places = {p for chain in core for p in chain.region.places}
    atoms: list[Atom] = [
        *map(Throughput, transitions),
        *map(Busy, transitions),
        *map(MeanTokens, sorted(places)),
    ]
    atoms += [atom for atom in session.averages if not places.isdisjoint(places_read(atom.reward))]
    members: dict[Atom | None, Atom] = {}
    for atom in atoms:
        members.setdefault(ledger.leader(atom), atom)

    def subjects() -> list[Linear]:
        wanted = ledger.open_atoms()
        return [
            Linear.of(atom)
            for leader, atom in members.items()
            if leader in wanted and leader not in skip
        ]

    return subjects


def beyond_pieces(session: Session, sign: int) -> list[Linear]:
    """What only the whole net bounds well: sums, and lower sides of throughputs.

    A piece cannot rule out that it is blocked from outside for ever.
    """
    forms = [each for each in session.ledger.open_subjects() if isinstance(each, Linear)]
    sums = [form for form in forms if len(form.terms) > 1]
    throughputs = [
        f for f in forms if sign == LOWER and _is_throughput(f) and not _outdone(session, f, sign)
    ]
    return [form for group in (sums, throughputs) if len(group) <= _FEW for form in group]


def piece_jobs(
    session: Session, selector: Selector, seeds: Sequence[LocalChain], weight: float
) -> Iterator[Job]:
    for core, piece in cover(seeds):
        yield Job("pieces", _refine(session, selector, piece, core), weight, _FIRST_SECONDS)


def _refine(
    session: Session,
    selector: Selector,
    chains: list[LocalChain],
    core: Sequence[LocalChain],
) -> Steps:
    """Grow a piece for as long as that narrows something. No program is kept between steps."""
    signs, subjects = [UPPER, LOWER], subjects_in(session, core)
    while chains:
        started = time.monotonic()
        goals = [
            Goal(form, sign)
            for sign in signs
            for form in subjects()
            if not _outdone(session, form, sign)
        ]
        signs, scores = _solve(session, chains, goals) if goals else ([], {})
        spent = time.monotonic() - started
        yield Pause(next_seconds=spent)
        chains = grown(session, selector, chains, scores, spent) if signs else []


def _solve(
    session: Session, chains: list[LocalChain], goals: list[Goal]
) -> tuple[list[int], BorderScores]:
    """The sides that gained, and the borders to blame."""
    gained: set[int] = set()
    scores: BorderScores = defaultdict(float)
    relaxation = piece_program(session, chains)
    for attempt in tighten(session, relaxation, goals, "regions", session.deadline.share(0.3)):
        blame_borders(session, relaxation, attempt, scores)
        if attempt.narrowed:
            gained.add(attempt.goal.sign)
    return sorted(gained), scores


def _outdone(session: Session, form: Linear, sign: int) -> bool:
    """On a large net, plain regions do not match the techniques that go beyond linear programs."""
    offers = session.ledger.least(Goal(form, sign)).offers
    programs = RowWeights | ImpliedLimit
    return _is_throughput(form) and not all(isinstance(each.witness, programs) for each in offers)


def _is_throughput(form: Linear) -> bool:
    return list(map(type, form.terms)) == [Throughput]

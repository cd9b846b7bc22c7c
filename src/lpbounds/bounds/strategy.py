"""What each method does, and in which order. Every plan is a task that adds further tasks."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, pairwise

from lpbounds.bounds import moment_bounds, region_bounds, window_bounds
from lpbounds.bounds.ledger import LOWER, UPPER, Goal, Ratio
from lpbounds.bounds.scheduler import Scheduler, Task
from lpbounds.bounds.session import Session
from lpbounds.bounds.tightening import tighten
from lpbounds.constraints.families import Relaxation
from lpbounds.constraints.variables import Extent
from lpbounds.deadline import OutOfTime
from lpbounds.net.measures import Linear, MeanTokens, Throughput
from lpbounds.regions.local_chain import LocalChain
from lpbounds.regions.selection import EFFORT_PER_SECOND, Selector, effort

_TINY_CHAIN = 3000
# Beyond this many pairs of a place and a transition, regions make better use of the time.
_LIU_PAIRS = 1500
_MOST_WINDOW_SEARCHES = 600
_QUICK_EFFORT = 4000
# Each subject costs one solve of the whole net, so many of them are left to the pieces.
_FEW = 8


def plan(session: Session, scheduler: Scheduler) -> Task:
    session.check_assumptions()
    method = session.options.method
    if method == "auto":
        yield from _auto(session, scheduler)
        return
    _prepare(session)
    if method == "regions":
        for sign in (UPPER, LOWER):
            scheduler.add("regions", _fixed_regions(session, sign))
    else:
        _add_moment_program(session, scheduler, method, 1)


def _prepare(session: Session) -> None:
    if session.options.method != "operational":
        moment_bounds.prove_stable(session, session.deadline.share(0.3))
    moment_bounds.limit_immediates(session, session.deadline.share(0.3))


def _add_moment_program(session: Session, scheduler: Scheduler, method: str, share: float) -> None:
    extent = Extent(session.pairs, averages=session.averages)
    auto = session.options.method == "auto"
    families = moment_bounds.moment_families(session) if auto else session.options.families(method)
    if auto and session.allows("state_machine_subnet"):
        families.append("state_machine_subnet")
    relaxation, deadline = session.relax(extent, families), session.deadline.share(share)
    for sign in (UPPER, LOWER):
        scheduler.add(method, moment_bounds.solve_side(session, relaxation, sign, method, deadline))


def _auto(session: Session, scheduler: Scheduler) -> Task:
    if window_bounds.close_by_chain(
        session, Selector(session.facts), _TINY_CHAIN, session.deadline.share(0.1)
    ):
        yield True
    _product_form(session)
    yield None
    _prepare(session)
    facts, deadline = session.facts, session.deadline
    selector = Selector(facts)
    scheduler.add("operational", moment_bounds.quick_throughputs(session, deadline.share(0.15)))
    scheduler.add("chain", _larger_chain(session, selector))
    if (
        len(facts.upper) * len(facts.live) <= _LIU_PAIRS
        or session.averages
        or not facts.settled.all()
    ):
        _add_moment_program(session, scheduler, "liu", 0.25)
    yield None
    tilts = []
    if facts.links and (session.allows("growth") or session.allows("tilted_growth")):
        from lpbounds.bounds import growth_bounds

        for group in growth_bounds.wanted_groups(session):
            tilts.append((group, growth_bounds.plain_growth(session, group)))
            yield None
    seeds = region_bounds.first_regions(session, selector, deadline)
    if session.allows("windows"):
        _add_windows(session, scheduler, selector, seeds)
    if session.allows("tilted_growth"):
        for group, tilt in tilts:
            if tilt or len(group.links) >= 8:
                task = growth_bounds.tilted_growth(
                    session, selector, group, seeds, 0.42 * (tilt or 1)
                )
                scheduler.add("tilted", task, weight=3)
    _add_regions(session, scheduler, selector, seeds)
    if effort(seeds) > EFFORT_PER_SECOND * min(deadline.remaining / 8, 5):
        # Lumps may give a first answer much sooner.
        coarse = Selector(facts, coarse=True)
        if coarse.differs_from(selector):
            _add_regions(
                session, scheduler, coarse, region_bounds.first_regions(session, coarse, deadline)
            )


def _larger_chain(session: Session, selector: Selector) -> Task:
    deadline = session.deadline.share(0.5)
    states = int(
        min(window_bounds.MOST_STATES, deadline.remaining * window_bounds.STATES_PER_SECOND)
    )
    yield window_bounds.close_by_chain(session, selector, max(states, _TINY_CHAIN), deadline)


def _product_form(session: Session) -> None:
    if not session.allows("product_form"):
        return
    from lpbounds.solvers.product_form import certified_atoms

    try:
        proof = certified_atoms(
            session.structure, list(session.ledger.open_atoms()), session.deadline.share(0.3)
        )
    except OutOfTime:
        return
    if proof is None:
        return
    for atom, interval in proof.intervals.items():
        session.ledger.offer_interval(atom, interval, "product form")
    if proof.stable and not session.facts.settled.all():
        session.know_stable("its product form")


def _add_windows(
    session: Session, scheduler: Scheduler, selector: Selector, seeds: list[LocalChain]
) -> None:
    found = window_bounds.seeds_by_leader(session, seeds)
    if len(found) > _MOST_WINDOW_SEARCHES:
        found = {atom: near for atom, near in found.items() if not isinstance(atom, MeanTokens)}
    for leader, near in found.items():
        # A throughput that runs through much of the net decides many measures, so it gets more.
        widespread = isinstance(leader, Throughput) and len(near) > len(seeds) / 2
        for sign in (UPPER, LOWER):
            chief = widespread and sign == UPPER
            share = 1 if chief else 0.02 if widespread else 1 / len(found)
            task = window_bounds.search_windows(session, selector, near, leader, sign, share)
            scheduler.add("chief window" if chief else "windows", task, weight=2 if chief else 1)


def _add_regions(
    session: Session, scheduler: Scheduler, selector: Selector, seeds: list[LocalChain]
) -> None:
    large = region_bounds.is_large(seeds)
    if large:
        scheduler.add("pieces", _add_pieces(session, scheduler, selector, seeds), delay=0.05)
    seconds = effort(seeds) / EFFORT_PER_SECOND
    too_slow = seconds * (4 if large else 0.5) > session.deadline.remaining
    if too_slow or not 0 < effort(seeds) <= region_bounds.MOST_EFFORT:
        return
    weight = 1 if len(session.ledger.open_subjects()) <= 4 else 3
    for sign in (LOWER, UPPER):
        subjects = partial(_beyond_pieces, session, sign) if large else session.ledger.open_subjects
        task = region_bounds.refine_whole(session, selector, seeds, subjects, sign)
        scheduler.add(f"regions {sign}", task, weight=weight, delay=seconds)


def _add_pieces(
    session: Session, scheduler: Scheduler, selector: Selector, seeds: list[LocalChain]
) -> Task:
    for core, piece in region_bounds.pieces(seeds):
        session.deadline.check()
        subjects = region_bounds.subjects_in(session, core)
        scheduler.add("pieces", region_bounds.refine_piece(session, selector, piece, subjects))
    yield None


def _beyond_pieces(session: Session, sign: int) -> list[Linear | Ratio]:
    """What only the whole of a large net can bound well: sums, and lower sides of throughputs.

    A piece may be blocked from outside for ever. Growth bounds, where they apply, do better still.
    """
    forms = [each for each in session.ledger.open_subjects() if isinstance(each, Linear)]
    sums = [form for form in forms if len(form.terms) > 1]
    throughputs = [form for form in forms if list(map(type, form.terms)) == [Throughput]]
    if sign == UPPER:
        throughputs = []
    throughputs = [
        each for each in throughputs if not region_bounds.outdone(session, Goal(each, sign))
    ]
    return [form for forms in (sums, throughputs) if len(forms) <= _FEW for form in forms]


def _fixed_regions(session: Session, sign: int) -> Task:
    """Each costly level is solved before the next, so that a time limit leaves the best so far."""
    levels = region_bounds.region_levels(session, Selector(session.facts), session.deadline)
    for chains, wider in pairwise(chain(levels, [None])):
        if chains is None or (wider and effort(wider) < _QUICK_EFFORT):
            continue
        for relaxation, subjects in _programs(session, chains, sign, final=wider is None):
            goals = [Goal(subject, sign) for subject in subjects]
            for attempt in tighten(session, relaxation, goals, "regions", session.deadline):
                yield attempt.narrowed


def _programs(
    session: Session, chains: list[LocalChain], sign: int, *, final: bool
) -> Iterator[tuple[Relaxation, Sequence[Linear | Ratio]]]:
    subjects: Sequence[Linear | Ratio] = session.ledger.open_subjects()
    large = region_bounds.is_large(chains)
    if large:
        for core, piece in region_bounds.pieces(chains):
            if local := region_bounds.subjects_in(session, core)():
                yield region_bounds.piece_program(session, piece), local
        subjects = _beyond_pieces(session, sign)
    if subjects and effort(chains) <= region_bounds.MOST_EFFORT:
        yield region_bounds.whole_program(session, chains, moments=final and not large), subjects

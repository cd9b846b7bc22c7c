"""The method `auto`: try what could close the intervals at once, then refine on every front."""

from functools import partial

from lpbounds.bounds import moment_bounds, pieces, region_bounds, window_bounds
from lpbounds.bounds.ledger import LOWER, UPPER
from lpbounds.bounds.scheduler import Scheduler, Task
from lpbounds.bounds.session import Session
from lpbounds.deadline import OutOfTime
from lpbounds.markov.local_chain import LocalChain
from lpbounds.net.measures import MeanTokens, Throughput
from lpbounds.regions.selection import EFFORT_PER_SECOND, Selector, effort

_TINY_CHAIN = 3000
# Beyond this many pairs of a place and a transition, regions make better use of the time.
_LIU_PAIRS = 1500
_MOST_WINDOW_SEARCHES = 600
# Without a plain growth bound to go by, the tilt is only tried on chains of links this long.
_LINKS_WORTH_TILTING = 8


def plan(session: Session, scheduler: Scheduler) -> Task:
    deadline = session.deadline
    yield (
        window_bounds.close_by_chain(
            session, Selector(session.facts), _TINY_CHAIN, deadline.share(0.1)
        )
        or None
    )
    _use_product_form(session)
    yield None
    moment_bounds.prepare(session)
    selector = Selector(session.facts)
    scheduler.add("operational", moment_bounds.quick_throughputs(session, deadline.share(0.15)))
    scheduler.add("chain", _larger_chain(session, selector))
    _add_liu(session, scheduler)
    yield None
    yield from _add_growth(session, scheduler, selector)
    seeds = region_bounds.first_regions(session, selector, deadline)
    if session.allows("windows"):
        _add_windows(session, scheduler, selector, seeds)
    _add_regions(session, scheduler, selector, seeds)
    # Where whole semiflows make costly regions, lumps give a first answer much sooner.
    coarse = Selector(session.facts, coarse=True)
    costly = effort(seeds) > EFFORT_PER_SECOND * min(deadline.remaining / 8, 5)
    if costly and coarse.groups.differ_from(selector.groups):
        _add_regions(
            session, scheduler, coarse, region_bounds.first_regions(session, coarse, deadline)
        )


def _larger_chain(session: Session, selector: Selector) -> Task:
    deadline = session.deadline.share(0.5)
    states = min(window_bounds.MOST_STATES, deadline.remaining * window_bounds.STATES_PER_SECOND)
    yield window_bounds.close_by_chain(session, selector, max(int(states), _TINY_CHAIN), deadline)


def _use_product_form(session: Session) -> None:
    if not session.allows("product_form"):
        return
    from lpbounds.solvers.product_form import certified_atoms

    atoms = list(session.ledger.open_atoms())
    try:
        proof = certified_atoms(session.structure, atoms, session.deadline.share(0.3))
    except OutOfTime:
        return
    if proof is None:
        return
    for atom, interval in proof.intervals.items():
        session.ledger.offer_interval(atom, interval, "product form")
    if proof.stable and not session.facts.settled.all():
        session.know_stable("its product form")


def _add_liu(session: Session, scheduler: Scheduler) -> None:
    facts = session.facts
    small = len(facts.upper) * len(facts.live) <= _LIU_PAIRS
    if small or session.averages or facts.upper.max(initial=0) == float("inf"):
        # Windows go far beyond the marked-graph subnets.
        families = [
            name for name in session.options.families("liu") if name != "marked_graph_subnet"
        ]
        moment_bounds.add_program(session, scheduler, "liu", families, session.deadline.share(0.25))


def _add_growth(session: Session, scheduler: Scheduler, selector: Selector) -> Task:
    if not session.facts.links or not (session.allows("growth") or session.allows("tilted_growth")):
        return
    from lpbounds.bounds.counters import linked_groups
    from lpbounds.bounds.growth_bounds import plain_growth, tilted_growth

    for counters in linked_groups(session.facts):
        tilt = plain_growth(session, counters)
        yield None
        if session.allows("tilted_growth") and (
            tilt or len(counters.links) >= _LINKS_WORTH_TILTING
        ):
            seeds = region_bounds.first_regions(session, selector, session.deadline)
            scheduler.add(
                "tilted", tilted_growth(session, selector, counters, seeds, tilt), weight=3
            )


def _add_windows(
    session: Session, scheduler: Scheduler, selector: Selector, seeds: list[LocalChain]
) -> None:
    found = window_bounds.seeds_by_leader(session, seeds)
    if len(found) > _MOST_WINDOW_SEARCHES:
        found = {atom: near for atom, near in found.items() if not isinstance(atom, MeanTokens)}
    # A throughput that runs through much of the net decides many measures, so it gets more time.
    # The other windows then do little, as the outside can hold up all that is in them.
    chiefs = [
        atom
        for atom, near in found.items()
        if isinstance(atom, Throughput) and len(near) > len(seeds) / 2
    ]
    weight = 0.3 if chiefs else 4
    for leader, near in found.items():
        widespread = leader in chiefs
        for sign in (UPPER, LOWER):
            chief = widespread and sign == UPPER
            share = 1 if chief else 0.02 if widespread else 1 / len(found)
            task = window_bounds.search_windows(session, selector, near, leader, sign, share)
            scheduler.add(
                "chief window" if chief else "windows", task, weight=2 if chief else weight
            )


def _add_regions(
    session: Session, scheduler: Scheduler, selector: Selector, seeds: list[LocalChain]
) -> None:
    large = region_bounds.is_large(seeds)
    weight = 1 if len(session.ledger.open_subjects()) <= 4 else 3
    if large:
        scheduler.add(
            "pieces", pieces.add_all(session, scheduler, selector, seeds), weight=weight, delay=0.05
        )
    seconds = effort(seeds) / EFFORT_PER_SECOND
    too_slow = seconds * (4 if large else 0.5) > session.deadline.remaining
    if too_slow or not 0 < effort(seeds) <= region_bounds.MOST_EFFORT:
        return
    for sign in (LOWER, UPPER):
        subjects = (
            partial(pieces.beyond_pieces, session, sign) if large else session.ledger.open_subjects
        )
        task = region_bounds.refine_whole(session, selector, seeds, subjects, sign)
        scheduler.add(f"regions {sign}", task, weight=weight, delay=seconds)

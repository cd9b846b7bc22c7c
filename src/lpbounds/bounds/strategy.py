"""What each method does. A plan is a task that prepares, and then adds further tasks."""

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise

from lpbounds.bounds import auto, moment_bounds, pieces, region_bounds
from lpbounds.bounds.ledger import LOWER, UPPER, Goal, Ratio
from lpbounds.bounds.scheduler import Scheduler, Task
from lpbounds.bounds.session import Session
from lpbounds.bounds.tightening import tighten
from lpbounds.constraints.families import Relaxation
from lpbounds.markov.local_chain import LocalChain
from lpbounds.net.measures import Linear
from lpbounds.regions.selection import Selector, effort

# A level of regions is skipped if the next one is this cheap.
_QUICK_EFFORT = 4000


def plan(session: Session, scheduler: Scheduler) -> Task:
    session.check_assumptions()
    method = session.options.method
    if method == "auto":
        yield from auto.plan(session, scheduler)
        return
    moment_bounds.prepare(session)
    if method == "regions":
        for sign in (UPPER, LOWER):
            scheduler.add("regions", _fixed_regions(session, sign))
    else:
        families = session.options.families(method)
        moment_bounds.add_program(session, scheduler, method, families, session.deadline)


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
    if len(chains) <= region_bounds.MANY_REGIONS:
        yield (
            region_bounds.whole_program(session, chains, moments=final),
            session.ledger.open_subjects(),
        )
        return
    widespread = (
        pieces.beyond_pieces(session, sign) if effort(chains) <= region_bounds.MOST_EFFORT else []
    )
    if widespread:
        yield region_bounds.whole_program(session, chains, moments=False), widespread
    settled = {atom for form in widespread if len(form.terms) == 1 for atom in form.terms}
    for core, piece in pieces.cover(chains):
        if local := pieces.subjects_in(session, core, settled)():
            yield pieces.piece_program(session, piece), local

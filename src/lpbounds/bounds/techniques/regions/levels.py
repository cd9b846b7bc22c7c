"""`--method regions`: ever wider regions, chosen without duals, up to a fixed size."""

from collections.abc import Iterator, Sequence
from itertools import count

from lpbounds.bounds.intervals.offers import Goal, Ratio
from lpbounds.bounds.scheduler import Pause, Steps
from lpbounds.bounds.seeds import only_named_regions, seeds_of, selector_of
from lpbounds.bounds.session import Session
from lpbounds.bounds.techniques.regions.pieces import beyond_pieces, cover, subjects_in
from lpbounds.bounds.techniques.regions.programs import (
    MOST_EFFORT,
    is_long,
    piece_program,
    whole_program,
)
from lpbounds.bounds.tightening import tighten
from lpbounds.constraints.families import Relaxation
from lpbounds.markov.local_chain import LocalChain
from lpbounds.net.measures import Linear
from lpbounds.regions.selection import effort, same_regions

_DEFAULT_STATES = 200
# A level is skipped if the next one is this cheap.
_QUICK_EFFORT = 4000


def widest_regions(session: Session) -> list[LocalChain]:
    return next(chains for chains, wider in _levels(session) if wider is None)


def solve_levels(session: Session, sign: int) -> Steps:
    """Each costly level is solved before the next, so that a time limit leaves the best so far."""
    for chains, wider in _levels(session):
        if wider and effort(wider) < _QUICK_EFFORT:
            continue
        for relaxation, subjects in _programs(session, chains, sign, final=wider is None):
            goals = [Goal(subject, sign) for subject in subjects]
            for _ in tighten(session, relaxation, goals, "regions", session.deadline):
                yield Pause()


def _levels(session: Session) -> Iterator[tuple[list[LocalChain], list[LocalChain] | None]]:
    """Each level with the next, which is None after the last."""
    for number in count():
        chains, wider = (session.shared(_level, k) for k in (number, number + 1))
        if same_regions(chains, wider):
            yield chains, None
            return
        yield chains, wider


def _level(session: Session, number: int) -> list[LocalChain]:
    if number == 0 or only_named_regions(session):
        return seeds_of(session)
    size = session.options.region_size or _DEFAULT_STATES
    return selector_of(session).refined(session.shared(_level, number - 1), size, session.deadline)


def _programs(
    session: Session, chains: list[LocalChain], sign: int, *, final: bool
) -> Iterator[tuple[Relaxation, Sequence[Linear | Ratio]]]:
    if not is_long(chains):
        yield whole_program(session, chains, moments=final), session.ledger.open_subjects()
        return
    widespread = beyond_pieces(session, sign) if effort(chains) <= MOST_EFFORT else []
    if widespread:
        yield whole_program(session, chains, moments=False), widespread
    settled = {atom for form in widespread if len(form.terms) == 1 for atom in form.terms}
    for core, piece in cover(chains):
        if local := subjects_in(session, core, settled)():
            yield piece_program(session, piece), local

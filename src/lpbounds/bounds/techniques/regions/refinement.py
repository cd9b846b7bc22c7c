"""Region programs in `auto`: solve, widen the borders that the duals blame, and solve again."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from lpbounds.bounds.intervals.offers import LOWER, UPPER, Goal, Ratio
from lpbounds.bounds.scheduler import Job, Pause, Steps
from lpbounds.bounds.seeds import seeds_of, selector_of
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.bounds.techniques.regions.growing import BorderScores, blame_borders, grown
from lpbounds.bounds.techniques.regions.levels import solve_levels
from lpbounds.bounds.techniques.regions.pieces import beyond_pieces, piece_jobs
from lpbounds.bounds.techniques.regions.programs import (
    MOST_EFFORT,
    is_large,
    needs_moments,
    whole_program,
)
from lpbounds.bounds.tightening import tighten
from lpbounds.markov.local_chain import LocalChain
from lpbounds.net.measures import Linear
from lpbounds.regions.selection import EFFORT_PER_SECOND, Selector, effort

_WORTHWHILE_GAIN = 0.02
_FEW_SUBJECTS = 4
_MOST_ROWS_PER_SECOND = 10_000
# HiGHS cannot be stopped before its first factorisation, which from here on may take as long.
_UNSTOPPABLE_SECONDS = 5


def _jobs(session: Session) -> Iterator[Job]:
    if session.options.method == "regions":
        yield from (Job("regions", solve_levels(session, sign)) for sign in (UPPER, LOWER))
        return
    fine, coarse = selector_of(session), selector_of(session, coarse=True)
    yield from _refinements(session, fine, seeds_of(session))
    # Where whole semiflows make costly regions, lumps give a first answer much sooner.
    seconds = effort(seeds_of(session)) / EFFORT_PER_SECOND
    if seconds > min(session.deadline.remaining / 8, 5) and coarse.groups.differ_from(fine.groups):
        yield from _refinements(session, coarse, seeds_of(session, coarse=True))


def _refinements(session: Session, selector: Selector, seeds: list[LocalChain]) -> Iterator[Job]:
    large, seconds = is_large(seeds), effort(seeds) / EFFORT_PER_SECOND
    weight = 1 if len(session.ledger.open_subjects()) <= _FEW_SUBJECTS else 3
    if 0 < effort(seeds) <= MOST_EFFORT and not (large and _is_too_long(session, seconds)):
        for sign in (LOWER, UPPER):
            subjects = (
                partial(beyond_pieces, session, sign) if large else session.ledger.open_subjects
            )
            steps = _refine_whole(session, selector, seeds, subjects, sign)
            yield Job(f"regions {sign}", steps, weight, seconds)
    if large:
        yield from piece_jobs(session, selector, seeds, weight)


def _is_too_long(session: Session, seconds: float) -> bool:
    """A large net has its pieces, so the whole is solved only if that takes little of the time."""
    return 4 * seconds > session.deadline.remaining


def _refine_whole(
    session: Session,
    selector: Selector,
    seeds: list[LocalChain],
    subjects: Callable[[], Sequence[Linear | Ratio]],
    sign: int,
) -> Steps:
    """One side of the subjects over the whole net, with regions that grow while time allows."""
    chains = seeds
    while chains and (goals := [Goal(subject, sign) for subject in subjects()]):
        spent, started, gains = 0.0, time.monotonic(), []
        relaxation = whole_program(session, chains, moments=needs_moments(session, chains))
        # Around a shared place, the program has far more rows than the effort foretells.
        seconds = relaxation.program.height / _MOST_ROWS_PER_SECOND
        if chains is seeds and is_large(seeds) and _is_too_long(session, seconds):
            return
        built = time.monotonic() - started
        yield Pause(next_seconds=seconds)
        if seconds > _UNSTOPPABLE_SECONDS and 2 * seconds > session.deadline.remaining:
            return
        scores: BorderScores = defaultdict(float)
        started = time.monotonic() - built
        for attempt in tighten(session, relaxation, goals, "regions", session.deadline):
            blame_borders(session, relaxation, attempt, scores)
            spent += time.monotonic() - started
            yield Pause()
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
        yield Pause(next_seconds=needed)


TECHNIQUE = Technique(name="regions", methods=("auto", "regions"), jobs=_jobs)

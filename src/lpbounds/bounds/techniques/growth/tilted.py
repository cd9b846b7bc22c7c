"""The tilted growth bound as a job: Newton's method on the speed, over regions that grow."""

import math
import time
from collections.abc import Generator, Iterator, Sequence

from lpbounds.bounds.scheduler import Job, Pause, Steps
from lpbounds.bounds.seeds import seeds_of, selector_of
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.bounds.techniques.growth.linked_group import LinkedGroup
from lpbounds.bounds.techniques.growth.plain import offer_speed, plain_bounds, without_links
from lpbounds.bounds.techniques.growth.tilted_proof import TiltedRegions
from lpbounds.bounds.techniques.growth.tilted_search import TiltedTrial, try_speed
from lpbounds.deadline import Deadline
from lpbounds.markov.local_chain import LocalChain
from lpbounds.net.measures import Linear, Throughput
from lpbounds.regions.selection import EFFORT_PER_SECOND, effort, same_regions

# Without a plain growth bound to go by, the tilt is only tried on chains of links this long.
_LINKS_WORTH_TILTING = 8
_NEWTON_STEPS = 5
_CLOSE_ENOUGH = 0.005
_TILT_STEP, _TILT_FALL = 1.25, 1.15
# Without a plain bound to go by: the steepest tilt, and its product with the longest lead.
_BLIND_TILT, _BLIND_EXPONENT = 0.4, 1.2
# Other tilts are tried while the time left holds this many solves.
_SOLVES_TO_SPARE = 60
# The next regions get this share of the time left for a solve, which grows faster than they do.
_NEXT_SHARE, _COST_POWER = 0.3, 0.85
_LEAST_GROWTH, _MOST_GROWTH = 1.2, 12.0
# Keeps one program within about a gigabyte.
_MOST_EFFORT = 7.5e5


def _jobs(session: Session) -> Iterator[Job]:
    ledger = session.ledger
    asked = {atom for atom in ledger.open_atoms() if isinstance(atom, Throughput)}
    for group, plain in session.shared(plain_bounds):
        if asked and asked.isdisjoint(ledger.leader(Throughput(t)) for t in group.transitions):
            continue
        if plain or len(group.links) >= _LINKS_WORTH_TILTING:
            steps = _grow(session, group, seeds_of(session), plain.tilt if plain else None)
            yield Job("tilted growth", steps, weight=3)


def _grow(
    session: Session, group: LinkedGroup, chains: Sequence[LocalChain], plain_tilt: float | None
) -> Steps:
    deadline, tilt = session.deadline, _first_tilt(group, plain_tilt)
    goal = Linear.of(Throughput(group.transitions[0]))
    low, high = (
        side / group.visits[group.transitions[0]] for side in session.ledger.interval(goal)
    )
    speed = min(max(1.1 * low, 0.3 * high), (low + high) / 2)
    if not 0 < speed < math.inf or effort(chains) > min(
        _MOST_EFFORT, EFFORT_PER_SECOND * deadline.remaining
    ):
        return
    while True:
        regions = TiltedRegions(group, chains)
        best, seconds = yield from _newton(session, regions, tilt, speed)
        # The best tilt falls as the regions grow. If they cannot, other tilts are all that is left.
        is_last = _growth(regions, seconds, deadline) < _LEAST_GROWTH
        for step in (1 / _TILT_STEP, _TILT_STEP):
            moved = False
            while seconds < deadline.remaining / (1 if is_last else _SOLVES_TO_SPARE):
                other, _ = yield from _newton(session, regions, tilt * step, best.speed or speed)
                if other.speed <= best.speed * (1 + _CLOSE_ENOUGH / 2):
                    break
                best, tilt, moved = other, tilt * step, True
            if moved:
                break
        growth = _growth(regions, seconds, deadline)
        if growth < _LEAST_GROWTH or best.speed <= 0:
            return
        scores = {
            (chain.region, t): weight
            for chain, weight in zip(regions.chains, best.weight.tolist(), strict=True)
            for t in chain.local.transitions
        }
        size = session.options.region_size or 8 * max(chain.size for chain in chains) + 100
        wider = selector_of(session).refined(regions.chains, size, deadline, scores, growth)
        if same_regions(wider, regions.chains):
            return
        chains, speed, tilt = wider, best.speed * 1.01, tilt / _TILT_FALL


def _growth(regions: TiltedRegions, seconds: float, deadline: Deadline) -> float:
    """How many times larger the next regions can be, if a solve of these takes so long."""
    affordable = _NEXT_SHARE * deadline.remaining / seconds
    return min(_MOST_GROWTH, affordable**_COST_POWER, _MOST_EFFORT / max(effort(regions.chains), 1))


def _first_tilt(group: LinkedGroup, plain_tilt: float | None) -> float:
    """A fit to lines, trees and grids: the more places can block a transition, the more tilt."""
    if plain_tilt is None:
        return min(_BLIND_TILT, _BLIND_EXPONENT / group.greatest_reach)
    blockers = max(len(group.facts.enabling[t].box) for t in group.transitions)
    return plain_tilt * min(0.75, 0.12 + 0.15 * max(blockers, 2))


def _newton(
    session: Session, regions: TiltedRegions, tilt: float, speed: float
) -> Generator[Pause, None, tuple[TiltedTrial, float]]:
    """Approach the bound for one tilt. Returns the best trial, and the seconds that one takes."""
    trials: list[TiltedTrial] = []
    seconds, too_fast = 0.0, math.inf
    for _ in range(_NEWTON_STEPS):
        session.deadline.check()
        started = time.monotonic()
        trials.append(trial := try_speed(regions, tilt, speed, session.deadline))
        seconds = time.monotonic() - started
        if trial.witness:
            offer_speed(session, regions.transitions, "tilted growth", trial.witness)
        yield Pause(next_seconds=seconds)
        # Newton's estimate errs on the high side, where an attempt proves nothing.
        too_fast = min(too_fast, trial.estimate, speed if trial.speed < speed else math.inf)
        proved = max(each.speed for each in trials)
        if proved >= too_fast * (1 - _CLOSE_ENOUGH):
            break
        if proved:
            speed = too_fast - (too_fast - proved) * (0.2 if trial.speed >= speed else 0.4)
        else:
            speed = too_fast * (1 - 0.01 * 2 ** len(trials))
    return max(trials, key=lambda trial: trial.speed), max(seconds, 1e-3)


TECHNIQUE = Technique(name="tilted_growth", obstacle=without_links, jobs=_jobs)

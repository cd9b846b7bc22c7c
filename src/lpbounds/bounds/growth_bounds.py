"""The growth bounds as tasks: the plain bound first, then tilted regions that grow."""

import math
import time
from collections.abc import Generator, Sequence

from lpbounds.bounds.counters import LinkedGroup
from lpbounds.bounds.growth import growth_bound
from lpbounds.bounds.ledger import LOWER, Goal
from lpbounds.bounds.scheduler import Task
from lpbounds.bounds.session import Session
from lpbounds.bounds.tilted import TiltedRegions, TiltedTrial
from lpbounds.markov.local_chain import LocalChain
from lpbounds.net.measures import Linear, Throughput
from lpbounds.regions.selection import EFFORT_PER_SECOND, Selector, effort

_NEWTON_STEPS = 5
_CLOSE_ENOUGH = 0.005
_TILT_STEP = 1.25
_GROWTH = 12.0
# Keeps one program within about a gigabyte.
_MOST_EFFORT = 7.5e5


def plain_growth(session: Session, counters: LinkedGroup) -> float | None:
    """Offer the plain bound, and return the tilt that gave it."""
    found = (
        growth_bound(counters, session.deadline.share(0.5)) if session.allows("growth") else None
    )
    if found:
        _offer(session, counters, found.transitions, found.speed, "growth")
    return found.tilt if found else None


def tilted_growth(
    session: Session,
    selector: Selector,
    counters: LinkedGroup,
    chains: Sequence[LocalChain],
    plain_tilt: float | None,
) -> Task:
    deadline, tilt = session.deadline, _first_tilt(counters, plain_tilt)
    goal = Linear.of(Throughput(counters.transitions[0]))
    low, high = (
        side / counters.visits[counters.transitions[0]] for side in session.ledger.interval(goal)
    )
    speed = min(max(1.1 * low, 0.3 * high), (low + high) / 2)
    if not 0 < speed < math.inf or effort(chains) > min(
        _MOST_EFFORT, EFFORT_PER_SECOND * deadline.remaining / 1.5
    ):
        return
    while True:
        regions = TiltedRegions(counters, chains)
        best, seconds = yield from _newton(session, counters, regions, tilt, speed)
        # The best tilt falls as the regions grow.
        for step in (1 / _TILT_STEP, _TILT_STEP):
            moved = False
            while seconds < deadline.remaining / 60:
                other, _ = yield from _newton(
                    session, counters, regions, tilt * step, best.speed or speed
                )
                if other.speed <= best.speed * (1 + _CLOSE_ENOUGH / 2):
                    break
                best, tilt, moved = other, tilt * step, True
            if moved:
                break
        affordable = 0.3 * deadline.remaining / seconds
        growth = min(_GROWTH, affordable**0.85, _MOST_EFFORT / max(effort(regions.chains), 1))
        if growth < 1.2 or best.speed <= 0:
            return
        scores = {
            (chain.region, t): weight
            for chain, weight in zip(regions.chains, best.weight.tolist(), strict=True)
            for t in chain.local.transitions
        }
        size = session.options.region_size or 8 * max(chain.size for chain in chains) + 100
        wider = selector.refined(regions.chains, size, deadline, scores, growth)
        if {chain.region for chain in wider} == {chain.region for chain in regions.chains}:
            return
        chains, speed, tilt = wider, best.speed * 1.01, tilt / 1.15


def _first_tilt(counters: LinkedGroup, plain_tilt: float | None) -> float:
    """A fit to lines, trees and grids: the more places can block a transition, the more tilt."""
    if plain_tilt is None:
        return 0.4
    blockers = max(len(counters.facts.enabling[t].box) for t in counters.transitions)
    return plain_tilt * min(0.75, 0.12 + 0.15 * max(blockers, 2))


def _newton(
    session: Session, counters: LinkedGroup, regions: TiltedRegions, tilt: float, speed: float
) -> Generator[bool | None, None, tuple[TiltedTrial, float]]:
    """Approach the bound for one tilt. Returns the best trial, and the seconds that one takes."""
    trials: list[TiltedTrial] = []
    seconds, too_fast = 0.0, math.inf
    for _ in range(_NEWTON_STEPS):
        session.deadline.check()
        started = time.monotonic()
        trials.append(trial := regions.attempt(tilt, speed, session.deadline))
        seconds = time.monotonic() - started
        yield _offer(session, counters, regions.transitions, trial.speed, "tilted growth") or None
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


def _offer(
    session: Session, counters: LinkedGroup, transitions: list[int], speed: float, method: str
) -> bool:
    # Tied throughputs move together, so one of each class is enough.
    members = {session.facts.ties[t][0]: t for t in transitions}.values()
    goals = {Goal(Linear.of(Throughput(t)), LOWER): counters.visits[t] for t in members}
    offers = [
        session.ledger.offer(goal, speed * visits * (1 - 1e-14), method)
        for goal, visits in goals.items()
    ]
    return any(offers)

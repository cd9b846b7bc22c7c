"""The whole Markov chain, if it is small enough: a tiny one at once, a larger one as a job."""

import math
from typing import TYPE_CHECKING, NamedTuple

from lpbounds.bounds.intervals.offers import UPPER, Goal
from lpbounds.bounds.scheduler import Job, Pause, Steps
from lpbounds.bounds.seeds import selector_of
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.markov.local_net import Region
from lpbounds.net.measures import Linear, atoms_of
from lpbounds.regions.windows import MOST_STATES, STATES_PER_SECOND

if TYPE_CHECKING:
    from lpbounds.markov.whole_chain import WholeChain

_TINY = 3000
# The guess at the number of markings may be too high by this factor.
_OVERESTIMATE = 1e3
_CLOSED = 1e-6


class StationaryTimes(NamedTuple):
    """The chain, with proved limits of the time that it spends in each state."""

    chain: "WholeChain"

    def proves(self, goal: Goal) -> float:
        assert isinstance(goal.subject, Linear)
        (atom,) = goal.subject.terms
        return (self.chain.interval(atom) or (-math.inf, math.inf))[goal.sign == UPPER]


def _obstacle(session: Session) -> str | None:
    return None if session.facts.markovian else "not every time is exponential, with a known rate"


def _opening(session: Session) -> None:
    _close(session, _TINY, session.deadline.share(0.1))


def _jobs(session: Session) -> list[Job]:
    def steps() -> Steps:
        deadline = session.deadline.share(0.5)
        states = max(int(min(MOST_STATES, deadline.remaining * STATES_PER_SECOND)), _TINY)
        yield Pause(fruitless=not _close(session, states, deadline))

    return [Job("chain", steps())]


def _close(session: Session, most_states: int, deadline: Deadline) -> bool:
    """Close every interval if the net has at most this many markings, and say whether it had."""
    session.obstacles["chain"] = "it has too many markings"
    if (solved := _solved(session, most_states, deadline)) is None:
        return False
    del session.obstacles["chain"]
    session.time_passes = True
    atoms = dict.fromkeys([*session.ledger.open_atoms(), *atoms_of(session.problem.measures)])
    intervals = {atom: solved.interval(atom) or (-math.inf, math.inf) for atom in atoms}
    for atom, interval in intervals.items():
        session.ledger.record_interval(atom, interval, "chain", StationaryTimes(solved))
    session.solved = all(
        high - low <= _CLOSED * abs(low) < math.inf for low, high in intervals.values()
    )
    return True


def _solved(session: Session, most_states: int, deadline: Deadline) -> "WholeChain | None":
    selector, every_place = selector_of(session), Region.exact(range(len(session.facts.upper)))
    most_states = min(most_states, session.options.region_size or most_states)
    if selector.groups.rough_size > _OVERESTIMATE * most_states:
        return None
    try:
        if (chain := selector.explorer.chain(every_place, most_states, deadline)) is None:
            return None
        from lpbounds.markov.whole_chain import WholeChain, is_determined

        if not is_determined(chain):
            session.obstacles["chain"] = "a guard, rate or weight has no value in some marking"
            return None
        return WholeChain(chain, session.deadline)
    except OutOfTime:
        return None


TECHNIQUE = Technique(name="chain", obstacle=_obstacle, opening=_opening, jobs=_jobs)

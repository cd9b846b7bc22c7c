"""The chain of the whole net, if it fits: a tiny one at once, a larger one as a job."""

import math
from typing import NamedTuple

from lpbounds.bounds.intervals.offers import Goal
from lpbounds.bounds.scheduler import Job, Steps
from lpbounds.bounds.seeds import selector_of
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import NOT_MARKOVIAN, Technique
from lpbounds.bounds.techniques.chain.search import SolvedChain, solve_any, solve_tiny
from lpbounds.bounds.techniques.chain.small import TOO_MANY
from lpbounds.errors import LimitError
from lpbounds.net.measures import atoms_of

# A chain that fits makes all other work pointless, and one that does not soon gives up.
_WEIGHT = 100
_CLOSED = 1e-5
_UNSOLVED = "it was not solved in the time"


class StationaryTimes(NamedTuple):
    """The chain, with proved limits of the time that it spends in each state."""

    chain: SolvedChain

    def proves(self, goal: Goal) -> float:
        return goal.side_of(self.chain.interval(goal.atom))


def is_closed(interval: tuple[float, float]) -> bool:
    low, high = interval
    return high - low <= _CLOSED * abs(low) < math.inf


def _obstacle(session: Session) -> str | None:
    return None if session.facts.markovian else NOT_MARKOVIAN


def _opening(session: Session) -> None:
    session.obstacles["chain"] = _UNSOLVED
    if chain := solve_tiny(session, selector_of(session)):
        _close(session, chain)


def _steps(session: Session) -> Steps:
    try:
        yield from solve_any(session, selector_of(session), lambda chain: _close(session, chain))
    except LimitError:
        if "chain" in session.obstacles:
            session.obstacles["chain"] = TOO_MANY


def _close(session: Session, chain: SolvedChain) -> bool:
    session.obstacles.pop("chain", None)
    session.time_passes = True
    closed = True
    for atom in dict.fromkeys([*atoms_of(session.problem.measures), *session.ledger.open_atoms()]):
        interval = chain.interval(atom)
        session.ledger.record_interval(atom, interval, "chain", StationaryTimes(chain))
        closed &= is_closed(interval)
    session.solved = closed
    return session.is_done()


TECHNIQUE = Technique(
    name="chain",
    obstacle=_obstacle,
    opening=_opening,
    jobs=lambda session: [Job("chain", _steps(session), _WEIGHT, is_decisive=True)],
)

"""The chain of the whole net, if it fits: a tiny one at once, a larger one as a job."""

import math
import sys
from collections.abc import Callable
from typing import NamedTuple, Protocol

from lpbounds.bounds.intervals.offers import UPPER, Goal
from lpbounds.bounds.scheduler import Job, Steps
from lpbounds.bounds.seeds import selector_of
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.bounds.techniques.chain.small import TINY, small_chain
from lpbounds.net.indexed import IndexedNet
from lpbounds.net.measures import Atom, Linear, atoms_of
from lpbounds.regions.selection import Selector

# A chain that fits makes all other work pointless, and one that does not soon gives up.
_WEIGHT = 100
_CLOSED = 1e-5
# Loading numba takes about as long as the slow search does for this many markings.
_LOADING_SECONDS, _MODEST = 0.5, 20_000


class SolvedChain(Protocol):
    def interval(self, atom: Atom) -> tuple[float, float]: ...


class StationaryTimes(NamedTuple):
    """The chain, with proved limits of the time that it spends in each state."""

    chain: SolvedChain

    def proves(self, goal: Goal) -> float:
        assert isinstance(goal.subject, Linear)
        (atom,) = goal.subject.terms
        return self.chain.interval(atom)[goal.sign == UPPER]


def solve_tiny(session: Session, selector: Selector) -> SolvedChain | None:
    most = min(TINY, session.options.region_size or TINY)
    return small_chain(selector, most, session.deadline.share(0.1), session.deadline)


def solve_any(session: Session, selector: Selector, use: Callable[[SolvedChain], bool]) -> Steps:
    """Hand the chain of the selector's net to `use`, which says whether it was narrow enough."""
    deadline, most = session.deadline, min(_MODEST, session.options.region_size or _MODEST)
    if _has_source(selector.facts.net):
        return
    if "numba" not in sys.modules:
        is_short = deadline.remaining < 2 * _LOADING_SECONDS
        if is_short or selector.groups.rough_size <= most:
            chain = small_chain(selector, most, deadline.share(0.5, _LOADING_SECONDS), deadline)
            if chain and use(chain):
                return
        if is_short:
            return
    from lpbounds.bounds.techniques.chain.large import solve_large

    yield from solve_large(session, selector, use)


def _has_source(net: IndexedNet) -> bool:
    """Whether tokens come in whatever the marking, so that the chain is infinite."""
    sources = (t for t in net.transitions if not (t.read_places or t.never_fires))
    return any(t.mean_change for t in sources)


def _obstacle(session: Session) -> str | None:
    return None if session.facts.markovian else "not every time is exponential, with a known rate"


def _opening(session: Session) -> None:
    session.obstacles["chain"] = "it has too many markings"
    if chain := solve_tiny(session, selector_of(session)):
        _close(session, chain)


def _jobs(session: Session) -> list[Job]:
    steps = solve_any(session, selector_of(session), lambda chain: _close(session, chain))
    return [Job("chain", steps, _WEIGHT)]


def _close(session: Session, chain: SolvedChain) -> bool:
    session.obstacles.pop("chain", None)
    session.time_passes = True
    closed = True
    for atom in dict.fromkeys([*atoms_of(session.problem.measures), *session.ledger.open_atoms()]):
        low, high = chain.interval(atom)
        session.ledger.record_interval(atom, (low, high), "chain", StationaryTimes(chain))
        closed &= high - low <= _CLOSED * abs(low) < math.inf
    session.solved = closed
    return session.is_done()


TECHNIQUE = Technique(name="chain", obstacle=_obstacle, opening=_opening, jobs=_jobs)

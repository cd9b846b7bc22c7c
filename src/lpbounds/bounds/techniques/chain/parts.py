"""The chains of autonomous parts, such as an environment, or machines that fail and are mended."""

from collections import defaultdict
from collections.abc import Generator
from contextlib import suppress
from typing import NamedTuple

from lpbounds.bounds.scheduler import Job, Pause, Steps
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.bounds.techniques.chain.search import SolvedChain, solve_any, solve_tiny
from lpbounds.bounds.techniques.chain.whole import StationaryTimes, is_closed
from lpbounds.errors import InputError, NotApplicableError
from lpbounds.net.autonomous import AutonomousPart, Autonomy
from lpbounds.net.measures import Atom, atoms_of
from lpbounds.regions.selection import Selector
from lpbounds.structure import Structure
from lpbounds.structure.facts import Facts

_WEIGHT = 10
# The chain of the whole net may be in memory at the same time.
_ROOM = 0.25


class PartChain(NamedTuple):
    part: AutonomousPart
    chain: SolvedChain

    def interval(self, atom: Atom) -> tuple[float, float]:
        own = self.part.own(atom)
        assert own is not None
        return self.chain.interval(own)


def _atoms_by_part(session: Session) -> dict[frozenset[int], list[Atom]]:
    net = session.problem.net
    autonomy, found = Autonomy(net), defaultdict(list)
    for atom in dict.fromkeys([*atoms_of(session.problem.measures), *session.ledger.open_atoms()]):
        session.deadline.check()
        if places := autonomy.places_behind(atom):
            found[places].append(atom)
    return found


def _obstacle(session: Session) -> str | None:
    if not session.allows("chain"):
        return "chains are switched off"
    return None if session.shared(_atoms_by_part) else "no measure rests on a part that runs alone"


def _steps(session: Session) -> Steps:
    unsolved: list[frozenset[int]] = []
    for places, atoms in sorted(session.shared(_atoms_by_part).items(), key=lambda e: len(e[0])):
        # A part has at least as many markings as any part inside it.
        if not any(map(places.issuperset, unsolved)):
            if not (yield from _solve(session, AutonomousPart(session.problem.net, places), atoms)):
                unsolved.append(places)
            yield Pause()


def _solve(
    session: Session, part: AutonomousPart, atoms: list[Atom]
) -> Generator[Pause, None, bool]:
    solved = False

    def record(chain: SolvedChain) -> bool:
        nonlocal solved
        solved, witness = True, StationaryTimes(PartChain(part, chain))
        intervals = {atom: witness.chain.interval(atom) for atom in atoms if part.own(atom)}
        for atom, interval in intervals.items():
            session.ledger.record_interval(atom, interval, "part", witness)
        return all(map(is_closed, intervals.values())) or session.is_done()

    selector = Selector(Facts(Structure(part.net, session.deadline.share(0.1))))
    with suppress(InputError, NotApplicableError):  # Refusals are left to the whole net.
        if chain := solve_tiny(session, selector):
            record(chain)
        else:
            yield from solve_any(session, selector, record, _ROOM)
    return solved


TECHNIQUE = Technique(
    name="parts", obstacle=_obstacle, jobs=lambda session: [Job("parts", _steps(session), _WEIGHT)]
)

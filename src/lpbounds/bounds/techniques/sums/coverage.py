"""What each program over sums covers."""

from dataclasses import replace

import numpy as np

from lpbounds.bounds.intervals.offers import Ratio
from lpbounds.bounds.session import Session
from lpbounds.constraints.variables import Coverage
from lpbounds.net.expression import places_read
from lpbounds.net.measures import Atom, Linear, Mean, MeanTokens, Throughput
from lpbounds.regions.sums.cells import Cells
from lpbounds.regions.sums.hubs import HubChooser, Plan
from lpbounds.regions.sums.spokes import spokes
from lpbounds.regions.sums.totals import Places

_FEWEST_PAIRS, _SPOKES_SIZE = 6400, 6000


def chooser_of(session: Session) -> HubChooser:
    return HubChooser(session.facts, session.deadline)


def _cells_of(session: Session, focus: Places, plan: Plan, size: int) -> Cells:
    return session.shared(chooser_of).cells(focus, plan, size)


def focus_of(session: Session, subject: Linear | Ratio) -> Places:
    places: set[int] = set()
    for atom in (subject if isinstance(subject, Linear) else subject[0]).terms:
        if isinstance(atom, MeanTokens):
            places.add(atom.place)
        elif isinstance(atom, Mean):
            places |= places_read(atom.reward)
        else:
            places |= session.facts.net.transitions[atom.transition].read_places
    return session.shared(chooser_of).focus(places)


def coverage_of(
    session: Session, size: int = 0, focus: Places = (), plan: Plan = Plan.WAITING
) -> Coverage:
    """A hub of about so many variables, and half as many pairs. At size 0 there are only pairs."""
    facts, cells = session.facts, session.shared(_cells_of, focus, plan, size)
    pairs = session.shared(chooser_of).pairs(max(_FEWEST_PAIRS, size // 2))
    seen = cells.tallies.seen[: len(pairs)]
    pairs = pairs & np.outer(seen, seen)
    if cells.hub.coordinates:
        # Interior duals need a limit on every variable, and these products would have none.
        unbounded = np.isinf(facts.upper)
        pairs &= ~np.outer(unbounded, unbounded)
    known = session.ledger.proved()
    known |= {atom: session.ledger.interval(Linear.of(atom)) for atom in unlimited(session)}
    affordable = len(pairs) * np.count_nonzero(facts.live & ~facts.timed) <= _FEWEST_PAIRS
    return Coverage(
        averages=session.averages,
        known=known,
        cells=cells,
        products=pairs,
        watch_immediates=bool(affordable and pairs.all() and not cells.hub.coordinates),
    )


def products_of(session: Session) -> Coverage:
    """No main hub. A small net has its spokes, once every mean has a limit."""
    coverage = coverage_of(session)
    if coverage.watch_immediates and has_limits(session):
        return replace(coverage, spokes=session.shared(_spokes_of))
    return coverage


def _spokes_of(session: Session) -> list[Cells]:
    rewards = (atom.reward for atom in session.averages)
    return spokes(session.facts, rewards, _SPOKES_SIZE, session.deadline)


def has_limits(session: Session) -> bool:
    return all(session.ledger.interval(Linear.of(each))[1] < np.inf for each in unlimited(session))


def unlimited(session: Session) -> list[Atom]:
    """The means to which the structure alone sets no limit."""
    facts = session.facts
    return [
        *map(MeanTokens, np.flatnonzero(np.isinf(facts.upper)).tolist()),
        *map(Throughput, np.flatnonzero(np.isinf(facts.throughput_limit)).tolist()),
    ]

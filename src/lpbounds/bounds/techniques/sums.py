"""Programs over sums of places: first their products, then hubs that double in size."""

import time
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lpbounds.bounds.intervals.offers import LOWER, UPPER, Goal, Ratio
from lpbounds.bounds.scheduler import Job, Pause, Steps
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.bounds.tightening import offer_implied_limits, tighten
from lpbounds.constraints.variables import Coverage
from lpbounds.errors import NotApplicableError
from lpbounds.net.expression import places_read
from lpbounds.net.measures import Atom, Linear, Mean, MeanTokens, Throughput
from lpbounds.regions.sums.cells import Cells, Hub
from lpbounds.regions.sums.hubs import HubChooser, Order
from lpbounds.regions.sums.totals import Places

# The size of a hub is about its number of variables. Half as many pairs of places go with it.
_SIZES = (0, 9000, 18_000, 36_000, 72_000, 144_000)
_FEWEST_PAIRS = 5000
# Places times transitions: the most for any net, and for one in which nothing is shared.
_LARGEST_NET, _LARGEST_UNSHARED = 1_000_000, 20_000
# With more subjects, one program with no focus serves them all.
_FEW_SUBJECTS = 4
_TIME_GROWTH = 2.5
_WORTHWHILE_GAIN = 0.02
_SHARING_WEIGHT = 4
_LIMITS_SHARE = 0.1


class _Extent(NamedTuple):
    hub: Hub
    pairs: int


def one_coverage(session: Session) -> Coverage:
    """For where the method must be one program: a middling hub, with the first measure in focus."""
    if reason := _obstacle(session):
        raise NotApplicableError(f"{reason}. Choose another method.")
    focus = next(iter(_by_focus(session, with_ratios=True)), ())
    return _coverage_of(session, _SIZES[2], focus, Order.WAITING)[0]


def _chooser_of(session: Session) -> HubChooser:
    return HubChooser(session.facts, session.deadline)


def _cells_of(session: Session, focus: Places, order: Order, size: int) -> Cells:
    return session.shared(_chooser_of).cells(focus, order, size)


def _focus_of(session: Session, subject: Linear | Ratio) -> Places:
    places: set[int] = set()
    for atom in (subject if isinstance(subject, Linear) else subject[0]).terms:
        if isinstance(atom, MeanTokens):
            places.add(atom.place)
        elif isinstance(atom, Mean):
            places |= places_read(atom.reward)
        else:
            places |= session.facts.net.transitions[atom.transition].read_places
    return session.shared(_chooser_of).focus(places)


def _coverage_of(
    session: Session, size: int, focus: Places, order: Order
) -> tuple[Coverage, _Extent]:
    cells = session.shared(_cells_of, focus, order, size)
    pairs = session.shared(_chooser_of).pairs(max(_FEWEST_PAIRS, size // 2))
    if cells.hub.coordinates:
        # Interior duals need a limit on every variable, and these products would have none.
        unbounded = np.isinf(session.facts.upper)
        pairs = pairs & ~np.outer(unbounded, unbounded)
    known = session.ledger.proved()
    known |= {atom: session.ledger.interval(Linear.of(atom)) for atom in _unlimited(session)}
    coverage = Coverage(averages=session.averages, known=known, cells=cells, products=pairs)
    return coverage, _Extent(cells.hub, int(pairs.sum()))


def _unlimited(session: Session) -> list[Atom]:
    """The means to which the structure alone sets no limit."""
    facts = session.facts
    return [
        *map(MeanTokens, np.flatnonzero(np.isinf(facts.upper)).tolist()),
        *map(Throughput, np.flatnonzero(np.isinf(facts.throughput_limit)).tolist()),
    ]


def _limit_means(session: Session) -> None:
    """On an open net, draw limits from the products once, as every hub needs them."""
    if np.isinf(session.facts.upper).any():
        coverage, _ = _coverage_of(session, 0, (), Order.WAITING)
        relaxation = session.relax(coverage, session.options.families("sums"))
        offer_implied_limits(session, relaxation, _unlimited(session), "sums", _LIMITS_SHARE)


def _obstacle(session: Session) -> str | None:
    facts = session.facts
    size = len(facts.upper) * len(facts.live)
    if size > _LARGEST_NET:
        return "the net has too many places and transitions for a table of their pairs"
    if session.options.method == "sums" or session.shared(_chooser_of).sees_sharing:
        return None
    waits = (facts.live & ~facts.timed).any() or (facts.most_busy > 1).any()
    return None if waits and size <= _LARGEST_UNSHARED else "no components share a resource"


def _jobs(session: Session) -> Iterator[Job]:
    sharing = session.shared(_chooser_of).sees_sharing
    limited = all(
        session.ledger.interval(Linear.of(each))[1] < np.inf for each in _unlimited(session)
    )
    sizes = _SIZES if limited and (sharing or session.options.method == "sums") else _SIZES[:1]
    for sign in (LOWER, UPPER):
        yield Job("sums", _one_side(session, sign, sizes), _SHARING_WEIGHT if sharing else 1)


def _one_side(session: Session, sign: int, sizes: tuple[int, ...]) -> Steps:
    """Each size tries the orders of coordinates that gained at the last, or else all of them."""
    solved: set[tuple[Goal, _Extent]] = set()
    gainful: dict[Places, list[Order]] = {}
    for size in sizes:
        seconds = 0.0
        for focus, subjects in _by_focus(session, with_ratios=not size).items():
            orders, gainful[focus] = gainful.get(focus) or list(Order), []
            for order in orders:
                coverage, extent = _coverage_of(session, size, focus, order)
                goals = [Goal(s, sign) for s in subjects if (Goal(s, sign), extent) not in solved]
                solved.update((goal, extent) for goal in goals)
                for gain, seconds in _gains(session, coverage, goals):
                    if size and gain >= _WORTHWHILE_GAIN and order not in gainful[focus]:
                        gainful[focus].append(order)
                    yield Pause(fruitless=gain < _WORTHWHILE_GAIN, next_seconds=seconds)
        yield Pause(next_seconds=_TIME_GROWTH * seconds)


def _gains(
    session: Session, coverage: Coverage, goals: list[Goal]
) -> Iterator[tuple[float, float]]:
    """The share of the width that each solve removed, and the seconds that it took."""
    if goals:
        relaxation = session.relax(coverage, session.options.families("sums"))
        started = time.monotonic()
        for attempt in tighten(session, relaxation, goals, "sums", session.deadline):
            yield attempt.gain, time.monotonic() - started
            started = time.monotonic()


def _by_focus(session: Session, *, with_ratios: bool) -> dict[Places, list[Linear | Ratio]]:
    """A ratio takes many solves, and its two parts, also subjects, say nearly as much."""
    subjects = [s for s in session.ledger.open_subjects() if with_ratios or isinstance(s, Linear)]
    if len(subjects) > _FEW_SUBJECTS:
        return {(): subjects}
    by_focus = defaultdict[Places, list[Linear | Ratio]](list)
    for subject in subjects:
        by_focus[_focus_of(session, subject)].append(subject)
    return by_focus


TECHNIQUE = Technique(
    name="sums", methods=("auto", "sums"), obstacle=_obstacle, opening=_limit_means, jobs=_jobs
)

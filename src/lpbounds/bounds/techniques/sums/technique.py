"""The order of work: products, then their variances, then hubs that double in size."""

import time
from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lpbounds.bounds.intervals.offers import LOWER, UPPER, Goal, Ratio
from lpbounds.bounds.scheduler import Job, Pause, Steps
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.bounds.techniques.sums.coverage import (
    chooser_of,
    coverage_of,
    focus_of,
    has_limits,
    products_of,
    unlimited,
)
from lpbounds.bounds.techniques.sums.variances import Variances
from lpbounds.bounds.tightening import offer_implied_limits, tighten
from lpbounds.constraints.families import Relaxation
from lpbounds.constraints.variables import Coverage
from lpbounds.errors import NotApplicableError
from lpbounds.net.measures import Linear
from lpbounds.regions.sums.cells import Hub
from lpbounds.regions.sums.hubs import Plan
from lpbounds.regions.sums.totals import Places

# The size of a hub is about its number of variables.
_SIZES = (3500, 9000, 18_000, 36_000, 72_000, 144_000)
_SMALL_HUBS, _MIDDLING_SIZE = 2, 18_000
# Places times transitions: the most for any net, and for one in which nothing is shared.
_LARGEST_NET, _LARGEST_UNSHARED = 1_000_000, 20_000
# With more subjects, one program with no focus serves them all.
_FEW_SUBJECTS = 4
_TIME_GROWTH = 2.5
_QUICK_SECONDS, _WIDE_RATIO = 0.3, 0.6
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
    focus = next(iter(_by_focus(session, session.ledger.open_subjects())), ())
    plans = [plan for plan in session.shared(chooser_of).plans if plan is not Plan.FOCUS]
    coverages = [coverage_of(session, _MIDDLING_SIZE, focus, plan) for plan in reversed(plans)]
    return max(coverages, key=lambda each: len(_extent(each).hub.coordinates))


def _relax(session: Session, coverage: Coverage) -> Relaxation:
    return session.relax(coverage, session.options.families("sums"))


def _limit_means(session: Session) -> None:
    """On an open net, draw limits from the products once, as every hub needs them."""
    if np.isinf(session.facts.upper).any():
        relaxation = _relax(session, coverage_of(session))
        offer_implied_limits(session, relaxation, unlimited(session), "sums", _LIMITS_SHARE)


def _obstacle(session: Session) -> str | None:
    facts = session.facts
    size = len(facts.upper) * len(facts.live)
    if size > _LARGEST_NET:
        return "the net has too many places and transitions for a table of their pairs"
    if session.options.method == "sums" or session.shared(chooser_of).sees_sharing:
        return None
    waits = (facts.live & ~facts.timed).any() or (facts.most_busy > 1).any()
    return None if waits and size <= _LARGEST_UNSHARED else "no components share a resource"


def _jobs(session: Session) -> Iterator[Job]:
    sharing = session.shared(chooser_of).sees_sharing
    wanted = sharing or session.options.method == "sums"
    sizes = _SIZES if wanted and has_limits(session) else ()
    for sign in (LOWER, UPPER):
        yield Job("sums", _Side(session, sign).steps(sizes), _SHARING_WEIGHT if sharing else 1)


class _Side:
    def __init__(self, session: Session, sign: int) -> None:
        self._session, self._sign = session, sign
        self._solved: set[tuple[Linear | Ratio, _Extent]] = set()
        self._led_by_products: set[Linear | Ratio] = set()
        self._gainful: dict[Places, list[Plan]] = {}
        self._seconds = 0.0

    def steps(self, sizes: tuple[int, ...]) -> Steps:
        """Small hubs go before a long search for variances, unless all intervals are still wide.

        Such a search is made only for the bounds that the products hold.
        """
        session = self._session
        products = _relax(session, products_of(session))
        yield from self._solves(products, self._open_forms())
        variances = Variances(products)
        quick = variances.seconds < _QUICK_SECONDS
        intervals = map(session.ledger.interval, self._open_forms())
        wide = all(abs(low) < _WIDE_RATIO * abs(high) for low, high in intervals)
        early = () if quick or wide else sizes[:_SMALL_HUBS]
        yield from self._hubs(early)
        wanted = variances.worth_seeking and session.allows("product_variance")
        hopeful = (f for f in self._open_forms() if quick or f in self._led_by_products)
        yield from self._squares(variances, list(hopeful)[:_FEW_SUBJECTS] if wanted else [])
        yield from self._hubs(sizes[len(early) :])

    def _squares(self, variances: Variances, forms: list[Linear]) -> Steps:
        """These forms each get squares of their own. Together those serve all other subjects."""
        session, found = self._session, []
        for form in forms:
            yield Pause(next_seconds=variances.seconds)
            found.append(variances.squares(form.scaled(self._sign), session.deadline))
            coverage = replace(products_of(session), squares=found[-1])
            yield from self._solves(_relax(session, coverage), [form])
        solved = forms if found else self._open_forms()
        if rest := [each for each in session.ledger.open_subjects() if each not in solved]:
            coverage = replace(products_of(session), squares=np.vstack(found) if found else None)
            yield from self._solves(_relax(session, coverage), rest)

    def _hubs(self, sizes: tuple[int, ...]) -> Steps:
        session = self._session
        for size in sizes:
            yield Pause(next_seconds=_TIME_GROWTH * self._seconds)
            self._seconds = 0.0
            for focus, forms in _by_focus(session, self._open_forms()).items():
                yield from self._plans(size, focus, forms)

    def _plans(self, size: int, focus: Places, forms: Sequence[Linear | Ratio]) -> Steps:
        """Try the plans that gained at the last size, or else all of them.

        After a lean hub that gains, detail is not worth a coordinate, nor a hub of the first size.
        """
        session, fewest = self._session, 0
        plans = self._gainful.get(focus) or session.shared(chooser_of).plans
        gainful = self._gainful[focus] = []
        for plan in plans:
            coverage = coverage_of(session, size, focus, plan)
            extent = _extent(coverage)
            fresh = [form for form in forms if (form, extent) not in self._solved]
            if not fresh or len(extent.hub.coordinates) < fewest:
                continue
            if (yield from self._solves(_relax(session, coverage), fresh)):
                gainful.append(plan)
                if plan is Plan.LEAN:
                    fewest = len(extent.hub.coordinates)
                    if size == _SIZES[0]:
                        return

    def _solves(
        self, relaxation: Relaxation, subjects: Sequence[Linear | Ratio]
    ) -> Generator[Pause, None, bool]:
        """Says if any gained. A lower bound that doubles does, however small it still is."""
        session, started, has_gained = self._session, time.monotonic(), False
        goals = [Goal(subject, self._sign) for subject in subjects]
        extent = _extent(relaxation.variables.coverage)
        self._solved.update((subject, extent) for subject in subjects)
        before = {goal: session.ledger.least(goal).value for goal in goals}
        for attempt in tighten(session, relaxation, goals, "sums", session.deadline):
            if attempt.narrowed and not extent.hub.coordinates:
                self._led_by_products.add(attempt.goal.subject)
            elif attempt.gain >= _WORTHWHILE_GAIN:
                self._led_by_products.discard(attempt.goal.subject)
            self._seconds = time.monotonic() - started
            doubled = attempt.narrowed and 0 <= 2 * before[attempt.goal] < attempt.certificate.bound
            has_gained |= doubled or attempt.gain >= _WORTHWHILE_GAIN
            yield Pause(self._seconds, promising=doubled)
            started = time.monotonic()
        return has_gained

    def _open_forms(self) -> list[Linear]:
        """A ratio takes many solves, and its two parts, also subjects, say nearly as much."""
        return [each for each in self._session.ledger.open_subjects() if isinstance(each, Linear)]


def _extent(coverage: Coverage) -> _Extent:
    assert coverage.cells is not None
    assert coverage.products is not None
    return _Extent(coverage.cells.hub, int(coverage.products.sum()))


def _by_focus(
    session: Session, subjects: Sequence[Linear | Ratio]
) -> dict[Places, list[Linear | Ratio]]:
    if len(subjects) > _FEW_SUBJECTS:
        return {(): list(subjects)}
    by_focus = defaultdict[Places, list[Linear | Ratio]](list)
    for subject in subjects:
        by_focus[focus_of(session, subject)].append(subject)
    return by_focus


TECHNIQUE = Technique(
    name="sums", methods=("auto", "sums"), obstacle=_obstacle, opening=_limit_means, jobs=_jobs
)

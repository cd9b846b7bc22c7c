"""Programs over sums of places: first their products, then hubs that double in size."""

import time
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from lpbounds.arrays import Floats, floats
from lpbounds.bounds.intervals.offers import LOWER, UPPER, Goal, Ratio
from lpbounds.bounds.scheduler import Job, Pause, Steps
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.bounds.tightening import tighten
from lpbounds.constraints.variables import Coverage
from lpbounds.errors import NotApplicableError
from lpbounds.net.expression import places_read
from lpbounds.net.measures import Linear, Mean, MeanTokens
from lpbounds.regions.sums.hubs import HubChooser

# The size of a hub is its layers times the places. Half as many pairs of places go with it.
_SIZES = (0, 10_000, 20_000, 40_000, 80_000, 160_000)
_FEWEST_PAIRS = 5000
# Places times transitions: the most for any net, and for one in which nothing is shared.
_LARGEST_NET, _LARGEST_UNSHARED = 1_000_000, 20_000
# With more subjects, one program with no focus serves them all.
_FEW_SUBJECTS = 4
_TIME_GROWTH = 2.5
_SHARING_WEIGHT = 4


def one_coverage(session: Session) -> Coverage:
    """For where the method must be one program: a middling hub, with the first measure in focus."""
    if reason := _obstacle(session):
        raise NotApplicableError(f"{reason}. Choose another method.")
    subjects = session.ledger.open_subjects()
    return _coverage_of(session, _SIZES[2], _focus_of(session, subjects[0]) if subjects else ())


def _chooser_of(session: Session) -> HubChooser:
    return HubChooser(session.facts)


def _focus_of(session: Session, subject: Linear | Ratio) -> tuple[int, ...]:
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
    session: Session, size: int, focus: tuple[int, ...], means: Floats | None = None
) -> Coverage:
    """Without `means`, the windows lie about the initial marking."""
    chooser, initial = session.shared(_chooser_of), floats(session.facts.net.initial)
    most_layers = size / max(1, len(initial))
    return Coverage(
        averages=session.averages,
        known=session.ledger.proved(),
        cells=chooser.cells(
            focus, initial if means is None else means, most_layers, session.deadline
        ),
        products=chooser.likeness.pairs(max(_FEWEST_PAIRS, size // 2)),
    )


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
    sizes = _SIZES if sharing or session.options.method == "sums" else _SIZES[:1]
    optima: dict[int, Floats] = {}
    for sign in (LOWER, UPPER):
        steps = _one_side(session, sign, sizes, optima)
        yield Job("sums", steps, _SHARING_WEIGHT if sharing else 1)


def _one_side(
    session: Session, sign: int, sizes: tuple[int, ...], optima: dict[int, Floats]
) -> Steps:
    """`optima` holds the mean marking of each side's last solution. The truth lies between."""
    solved = set()
    for size in sizes:
        subjects, seconds = session.ledger.open_subjects(), 0.0
        by_focus = defaultdict[tuple[int, ...], list[Goal]](list)
        for subject in subjects:
            focused = size and len(subjects) <= _FEW_SUBJECTS
            by_focus[_focus_of(session, subject) if focused else ()].append(Goal(subject, sign))
        for focus, goals in by_focus.items():
            means = np.mean(list(optima.values()), axis=0) if optima else None
            coverage = _coverage_of(session, size, focus, means)
            assert coverage.cells is not None
            assert coverage.products is not None
            if (key := (coverage.cells.hub, coverage.products.sum(), *goals)) in solved:
                continue
            solved.add(key)
            relaxation = session.relax(coverage, session.options.families("sums"))
            started = time.monotonic()
            for attempt in tighten(session, relaxation, goals, "sums", session.deadline):
                seconds = time.monotonic() - started
                if (point := attempt.certificate.point) is not None and np.isfinite(point).all():
                    optima[sign] = relaxation.variables.tokens.at(point)
                yield attempt.pause
                started = time.monotonic()
        yield Pause(next_seconds=_TIME_GROWTH * seconds)


TECHNIQUE = Technique(name="sums", methods=("auto", "sums"), obstacle=_obstacle, jobs=_jobs)

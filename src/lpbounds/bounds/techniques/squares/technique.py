"""Solve moment programs of rising order, for as long as they gain and fit in the time."""

import math
import time
from collections.abc import Iterator

import numpy as np

from lpbounds.arrays import Floats
from lpbounds.bounds.intervals.offers import LOWER, UPPER, Goal, Offer
from lpbounds.bounds.scheduler import Job, Pause, Steps
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.bounds.techniques.squares.cases import EVERYWHERE
from lpbounds.bounds.techniques.squares.frames import Axis
from lpbounds.bounds.techniques.squares.levels import levels
from lpbounds.bounds.techniques.squares.model import PolynomialNet
from lpbounds.bounds.techniques.squares.program import MomentProgram
from lpbounds.bounds.techniques.squares.proof import objective
from lpbounds.bounds.techniques.squares.search import InteriorSearch
from lpbounds.errors import NotApplicableError
from lpbounds.net.measures import Linear, atoms_of

_MOST_PLACES, _MOST_TRANSITIONS = 150, 400
# No search goes on for this share of an interval's width.
_LEFT_TO_GAIN = 3e-4
# The lowest order is weak. It is cut short if all of the next fits in this share of the time.
_SHARE_TO_SKIP_AHEAD = 0.3
_POLYNOMIAL_WEIGHT, _PIECEWISE_WEIGHT = 8, 2


def _model(session: Session) -> PolynomialNet | str:
    """The net as polynomials, or why it has no such form."""
    net, facts = session.problem.net, session.facts
    if len(net.places) > _MOST_PLACES or len(net.transitions) > _MOST_TRANSITIONS:
        return "the net has too many places or transitions for the products of their markings"
    if not (facts.live & ((facts.most_busy > 1) | (facts.rate_low < facts.rate_high))).any():
        return "no rate grows with the marking"
    try:
        atoms = atoms_of(session.problem.measures)
        return PolynomialNet(session.structure, atoms, session.deadline)
    except NotApplicableError as refusal:
        return str(refusal)


def _obstacle(session: Session) -> str | None:
    model = session.shared(_model)
    if isinstance(model, str):
        return model
    return None if levels(model) else "the moments of its places and rates are too many"


def _jobs(session: Session) -> Iterator[Job]:
    model = session.shared(_model)
    assert isinstance(model, PolynomialNet)
    weight = _PIECEWISE_WEIGHT if model.partitions else _POLYNOMIAL_WEIGHT
    yield Job("squares", _climb(session, model), weight)


def _climb(session: Session, model: PolynomialNet) -> Steps:
    spans = model.splitter.spans(EVERYWHERE)
    axes = [Axis((low + high) // 2, max(1, (high - low) // 4)) for low, high in spans]
    ladder = levels(model)
    for level in ladder:
        yield Pause(next_seconds=2 * level.seconds)
        program = MomentProgram(model, level, axes, session.deadline)
        search, points, goals = InteriorSearch(program), [], _goals(session, program)
        if level is ladder[0] and ladder[1:]:
            next_round = len(goals) * ladder[1].seconds
            if next_round < _SHARE_TO_SKIP_AHEAD * session.deadline.remaining:
                goals = goals[:2]  # Enough to find the axes.
        for goal in goals:
            if isinstance(goal.subject, Linear) and goal.subject in session.ledger.open_subjects():
                started = time.monotonic()
                points += _narrow(session, search, Goal(session.spread(goal.subject), goal.sign))[
                    -1:
                ]
                yield Pause(next_seconds=time.monotonic() - started)
        if points:
            axes = _recentred(axes, program, np.mean(points, axis=0))


def _goals(session: Session, program: MomentProgram) -> list[Goal]:
    """Ratios are left to their two parts, which are subjects too."""
    forms = (each for each in session.ledger.open_subjects() if isinstance(each, Linear))
    return [
        Goal(form, sign)
        for form in forms
        if program.average(session.spread(form))
        for sign in (LOWER, UPPER)
    ]


def _narrow(session: Session, search: InteriorSearch, goal: Goal) -> list[Floats]:
    """Offer every iterate, until little is left to gain. Gives their moments."""
    costs, error = objective(search.program, goal)
    points = []
    for witness, moments, attained in search.iterates(costs, session.deadline):
        bound = goal.sign * witness.least(costs, error)
        session.ledger.record(Offer(goal, bound, "squares", witness))
        points.append(moments)
        if attained - session.ledger.least(goal).value <= _LEFT_TO_GAIN * _width(session, goal):
            break
    return points


def _width(session: Session, goal: Goal) -> float:
    low, high = session.ledger.interval(goal.subject)
    return high - low


def _recentred(axes: list[Axis], program: MomentProgram, moments: Floats) -> list[Axis]:
    """Axes in which these moments have mean 0 and variance 1, so the next program is well posed."""
    moments = np.clip(np.nan_to_num(moments), -program.limits, program.limits)
    better = list(axes)
    for p, (centre, scale) in program.whole.axes.items():
        mean, square = (moments[program.columns[EVERYWHERE, m]] for m in ((p,), (p, p)))
        spread = scale * math.sqrt(max(square - mean**2, 0))
        better[p] = Axis(round(centre + scale * mean), max(1, round(spread)))
    return better


TECHNIQUE = Technique(name="squares", obstacle=_obstacle, jobs=_jobs)

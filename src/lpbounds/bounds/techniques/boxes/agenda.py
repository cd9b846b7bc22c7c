"""Which potential is sought next: each side of each measure, with ever richer shapes."""

import itertools
import math
import threading
from dataclasses import dataclass
from typing import NamedTuple

from lpbounds.arrays import Floats
from lpbounds.bounds.intervals.offers import LOWER, UPPER, Goal, Offer
from lpbounds.bounds.scheduler import Pause, Steps
from lpbounds.bounds.session import Session
from lpbounds.bounds.techniques.boxes.ground import Ground
from lpbounds.deadline import Allowance
from lpbounds.net.measures import Linear
from lpbounds.potentials.boxes.box_net import BoxNet, Reward
from lpbounds.potentials.boxes.prover import greatest_drift, padded
from lpbounds.potentials.boxes.quadratic import RampQuadratic
from lpbounds.potentials.fitting.fit import Fit
from lpbounds.potentials.fitting.refining import Refinement
from lpbounds.potentials.fitting.shapes import PotentialShape, ladder, linear_shape

_MOST_COLUMNS = 700
# A side's first turn is this share of its part of the time. Each later one is so many times all
# that it has had, up to this share of the time left.
_FIRST_SHARE, _GROWTH, _MOST_SHARE = 0.2, 2.5, 0.6
# A richer shape is hoped to gain this share of the distance to the estimate. It is less by this
# factor for each shape in a row that had nothing to offer.
_HOPE, _DISAPPOINTMENT = 0.5, 0.3
# A proof takes several searches. A shape is given up if the time left allows too few.
_FEWEST_SEARCHES, _MANY_SEARCHES = 1, 16
# A shape of little promise is finished only if its side has had at most this share of the time.
_CHEAP = 0.25
_MOST_FITS_KEPT = 8
_SHARE_OF_GAP = 0.2


class WholePotential(NamedTuple):
    net: BoxNet
    h: RampQuadratic
    claim: float

    def proves(self, goal: Goal) -> float:
        assert isinstance(goal.subject, Linear)
        reward = self.net.reward(goal.subject.scaled(-goal.sign))
        has_floor = self.h.is_bounded_below(self.net.whole_box)
        return -goal.sign * (
            greatest_drift(self.net, reward, self.h, self.claim) if has_floor else math.inf
        )


@dataclass(eq=False)
class _Side:
    """An upper bound on `reward` is sought. `telling` are the markings that held its last fit."""

    subject: Linear
    goal: Goal
    reward: Reward
    estimate: float
    rung: int = 0
    spent: float = 0.0
    hope: float = _HOPE
    telling: Floats | None = None
    unfinished: Refinement | None = None


class Agenda:
    """Several jobs take their turns from one agenda."""

    def __init__(self, session: Session, ground: Ground) -> None:
        self._session, self._ground, self._lock = session, ground, threading.Lock()
        net, survey = ground.net, ground.survey
        # A place that fills for ever allows no square, so an open net starts without any.
        first = [linear_shape(net, survey)] if math.inf in net.whole_box else []
        rungs = itertools.chain(first, ladder(net, survey))
        self._shapes = list(itertools.takewhile(lambda each: each.size <= _MOST_COLUMNS, rungs))
        self._sides = [
            _Side(subject, Goal(form, sign), net.reward(form.scaled(-sign)), -sign * estimate)
            for subject, (form, estimate) in ground.open_forms(session).items()
            for sign in (LOWER, UPPER)
        ]

    def steps(self) -> Steps:
        while taken := self._take():
            yield from self._attempt(*taken)

    def _take(self) -> tuple[_Side, PotentialShape, Allowance] | None:
        deadline = self._session.deadline
        with self._lock:
            needs = {
                side: self._need(side)
                for side in self._sides
                if side.rung < len(self._shapes) and self._known(side) > -math.inf
            }
            if not needs:
                return None
            side = min(needs, key=lambda each: (each.spent / needs[each], -needs[each]))
            self._sides.remove(side)
            left, part = deadline.horizon, needs[side] / sum(needs.values())
            seconds = min(max(_FIRST_SHARE * part * left, _GROWTH * side.spent), _MOST_SHARE * left)
            return side, self._shapes[side.rung], Allowance(seconds, deadline)

    def _known(self, side: _Side) -> float:
        """The best bound on its reward, or -inf if no more is wanted."""
        ledger = self._session.ledger
        is_open = side.subject in ledger.open_subjects()
        return -ledger.least(side.goal).value if is_open else -math.inf

    def _need(self, side: _Side) -> float:
        """It grows with the relative gain that its next turn may bring."""
        known = min(self._known(side), 1e300)
        distance = abs(side.estimate - known) / (abs(side.estimate) + abs(known) or 1)
        return math.cbrt(1e-4 + side.hope * distance)

    def _attempt(self, side: _Side, shape: PotentialShape, allowance: Allowance) -> Steps:
        session, net, goal = self._session, self._ground.net, side.goal
        with allowance.running():
            refinement = side.unfinished or self._refinement(side, shape)
        has_proved = False
        for proved in refinement.steps(lambda: self._known(side), allowance):
            if proved:
                claim, has_proved = padded(proved.bound, refinement.fit.unit), True
                witness = WholePotential(net, proved.h, claim)
                session.ledger.record(Offer(goal, -goal.sign * claim, "potential", witness))
            searches = refinement.pace * session.deadline.remaining
            yield Pause(promising=refinement.is_promising and searches > _MANY_SEARCHES)
        side.spent += allowance.spent
        self._put_back(side, refinement, has_proved)
        yield Pause()

    def _refinement(self, side: _Side, shape: PotentialShape) -> Refinement:
        fit = Fit(self._ground.net, self._ground.survey, shape, side.reward)
        if side.telling is not None:
            fit.inherit(side.telling, self._session.deadline)
        return Refinement(fit, self._session.options.gap * _SHARE_OF_GAP)

    def _put_back(self, side: _Side, refinement: Refinement, has_proved: bool) -> None:
        """With the same shape if that is worth more time, and else with the next."""
        left = self._session.deadline.remaining
        side.telling, side.unfinished = refinement.fit.telling(), None
        with self._lock:
            if 0 < refinement.pace * left < _FEWEST_SEARCHES:
                del self._shapes[side.rung :]
            if not refinement.is_over and (refinement.is_promising or side.spent < _CHEAP * left):
                promise = max(refinement.promise, 0)
                side.hope = promise / (promise + refinement.distance or 1)
                side.unfinished = refinement if len(self._sides) < _MOST_FITS_KEPT else None
            else:
                is_offered = has_proved or refinement.is_promising
                side.rung += 1
                side.hope = _HOPE if is_offered else side.hope * _DISAPPOINTMENT
            self._sides.append(side)

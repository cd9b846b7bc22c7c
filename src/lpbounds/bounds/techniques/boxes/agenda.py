"""Which potential is sought next: each side of each measure, with ever richer shapes."""

import itertools
import math
import threading
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from lpbounds.bounds.intervals.offers import LOWER, UPPER, Goal, Offer
from lpbounds.bounds.scheduler import Pause, Steps
from lpbounds.bounds.session import Session
from lpbounds.bounds.techniques.boxes.ground import Ground
from lpbounds.deadline import Allowance
from lpbounds.net.measures import Linear
from lpbounds.potentials.boxes.box_net import BoxNet
from lpbounds.potentials.boxes.prover import greatest_drift, padded
from lpbounds.potentials.boxes.quadratic import RampQuadratic
from lpbounds.potentials.fitting.fit import Fit
from lpbounds.potentials.fitting.refining import refine
from lpbounds.potentials.fitting.shapes import PotentialShape, ladder, linear_shape

_MOST_COLUMNS = 700
# The sides share the time left by their need, up to this much each.
_MOST_SHARE, _LEAST_NEED = 0.5, 0.15
_MOST_SECONDS = 600
# A shape is given up when so many more tasks have run out of time than have found a proof.
_MOST_FAILURES = 3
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


@dataclass(order=True)
class _Task:
    """One side with one shape. A task that runs out of time gets another `lap`, with its `fit`."""

    size: int
    lap: int
    ease: float
    shape: PotentialShape = field(compare=False)
    subject: Linear = field(compare=False)
    goal: Goal = field(compare=False)
    fit: Fit | None = field(default=None, compare=False)


class Agenda:
    """Several jobs take their tasks from one agenda."""

    def __init__(self, session: Session, ground: Ground) -> None:
        self._session, self._ground, self._lock = session, ground, threading.Lock()
        # A place that fills for ever allows no square, so an open net starts without any.
        first = [linear_shape(ground.net, ground.survey)] if not session.facts.settled.all() else []
        self._shapes = itertools.chain(first, ladder(ground.net, ground.survey))
        self._tasks: list[_Task] = []
        self._failures, self._most_columns = Counter[int](), _MOST_COLUMNS

    def steps(self) -> Steps:
        while taken := self._take():
            yield from self._attempt(*taken)

    def _take(self) -> tuple[_Task, Allowance] | None:
        ledger, deadline = self._session.ledger, self._session.deadline
        with self._lock:
            self._tasks = [
                task
                for task in self._tasks
                if task.subject in ledger.open_subjects() and task.size <= self._most_columns
            ]
            if not self._tasks and (shape := next(self._shapes, None)):
                for subject, form in self._ground.open_forms(ledger).items():
                    for goal in (Goal(form, LOWER), Goal(form, UPPER)):
                        self._tasks.append(
                            _Task(shape.size, 0, -self._need(goal), shape, subject, goal)
                        )
            if not self._tasks or (task := min(self._tasks)).size > self._most_columns:
                return None
            share = min(task.ease / sum(each.ease for each in self._tasks), _MOST_SHARE)
            self._tasks = [each for each in self._tasks if each is not task]
        return task, Allowance(share * min(deadline.remaining, _MOST_SECONDS), deadline)

    def _need(self, goal: Goal) -> float:
        """How far a side is from the estimate, from nearly 0 to 1."""
        assert isinstance(goal.subject, Linear)
        reward = self._ground.net.reward(goal.subject.scaled(goal.sign))
        estimate = float(self._ground.survey.likely.reward(reward).mean())
        known = max(self._session.ledger.least(goal).value, -1e300)
        return _LEAST_NEED + abs(estimate - known) / (abs(estimate) + abs(known) or 1)

    def _attempt(self, task: _Task, allowance: Allowance) -> Steps:
        ledger, net, goal = self._session.ledger, self._ground.net, task.goal
        assert isinstance(goal.subject, Linear)
        reward, has_proved = net.reward(goal.subject.scaled(-goal.sign)), False
        fit = task.fit or Fit(net, self._ground.survey, task.shape, reward)

        def best() -> float:
            return (
                -ledger.least(goal).value if task.subject in ledger.open_subjects() else -math.inf
            )

        precision = self._session.options.gap * _SHARE_OF_GAP
        for proved in allowance.charged(refine(net, reward, fit, best, precision, allowance)):
            if proved:
                claim, has_proved = padded(proved.bound, fit.unit), True
                witness = WholePotential(net, proved.h, claim)
                ledger.record(Offer(goal, -goal.sign * claim, "potential", witness))
            yield Pause()
        with self._lock:
            self._failures[task.size] -= has_proved
            if allowance.remaining <= 0 and not self._session.deadline.passed:
                self._failures[task.size] += not has_proved
                if self._failures[task.size] >= _MOST_FAILURES:
                    self._most_columns = min(self._most_columns, task.size - 1)
                kept = fit if len(self._tasks) < _MOST_FITS_KEPT else None
                self._tasks.append(replace(task, lap=task.lap + 1, fit=kept))
        yield Pause(fruitless=not has_proved)

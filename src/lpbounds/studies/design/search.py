"""Which rates to try. Any choice is sound, for `Trials` keeps only what it has certified."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.optimize import Bounds as Box
from scipy.optimize import minimize

from lpbounds.arrays import Floats, Ints
from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.studies.design.trials import FINE_DIGITS, PLAIN_DIGITS, Trial, Trials

# The search moves no rate by more than this factor from where it starts.
_REACH = 1e4
_MOST_GROUPS = 40
_SCALING_STEPS = 12
# A design is fitted when it passes its target, or could be scaled down, by less than this.
_FIT = 1e-3
# Short numbers are worth this much more cost.
_PRICE_OF_PLAIN = 1.002


class Search:
    """Each trial may take `seconds`; the last few get more."""

    def __init__(self, trials: Trials, seconds: float) -> None:
        self._trials, self._wanted, self._seconds = trials, trials.wanted, seconds
        self._leader: Trial | None = None
        self._untried: Floats | None = None

    def scale(self, rates: Floats, deadline: Deadline, steps: int = _SCALING_STEPS) -> None:
        """Multiply all free rates by one factor, until the targets are just reached."""
        tried: list[tuple[float, float]] = []
        step = 0.0
        with suppress(OutOfTime):
            for _ in range(steps):
                trial = self._try(rates * math.exp(step), deadline)
                best = self._trials.best
                if self._wanted.scalable and best and best.cost <= self._merit(trial) * (1 + _FIT):
                    return
                tried.append((step, _log_share(trial)))
                if (following := _next_step(tried)) is None:
                    return
                step = following

    def improve(self, relaxed: Floats | None, deadline: Deadline) -> None:
        """Try some rules of thumb, and then move the rates from the best of them."""
        if self._leader and self._leader.vague and self._trials.pace >= 0.9 * self._seconds:
            # Short trials say nothing about this net, so all the time goes to one rule of thumb.
            self._untried = next(self._starts(relaxed), None)
            return
        for start in self._starts(relaxed):
            self.scale(start, deadline.share(0.25), steps=4)
        if self._leader and self._leader.share > 0:
            with suppress(OutOfTime):
                # Open intervals gain more from a long last trial than from many short ones.
                self._descend(self._leader, deadline.share(1 if self._leader.sharp else 0.5))

    def finish(self, deadline: Deadline) -> Trial | None:
        """Give the most promising rates more time, and then look for short numbers near them."""
        last = deadline.share(0.85 if self._untried is None else 0.97)
        self._seconds = last.remaining * (1 if self._wanted.scalable else 0.3)
        if self._leader:
            rates = self._leader.rates if self._untried is None else self._untried
            self.scale(rates, last)
        if best := self._trials.best:
            with suppress(OutOfTime):
                plain = self._trials.run(best.rates, deadline.share(0.7))
                if self._trials.reaches(plain.bounds) and plain.cost <= best.cost * _PRICE_OF_PLAIN:
                    return plain
        return self._trials.best

    def _starts(self, relaxed: Floats | None) -> Iterator[Floats]:
        """The optimum of the laws, alone and with spare capacity by the square-root rule."""
        wanted = self._wanted
        if relaxed is not None and relaxed.any():
            own = self._leader.rates if self._leader else wanted.current
            load = np.where(relaxed > 1e-6 * own, relaxed, own)
            spare = np.sqrt(load / wanted.cost)
            spare *= (wanted.cost @ load) / (wanted.cost @ spare)
            yield load + 0.3 * spare
            yield load
        if self._trials.best is None and np.isfinite(wanted.high).any():
            yield np.where(np.isfinite(wanted.high), wanted.high, 10 * wanted.current)

    def _descend(self, start: Trial, deadline: Deadline) -> None:
        """Minimise the cost over the logarithms of the rates, subject to the certified bound."""
        wanted, group = self._wanted, self._groups(start, deadline)
        count = int(group.max()) + 1
        digits = FINE_DIGITS if start.sharp else PLAIN_DIGITS

        def rates(steps: Floats) -> Floats:
            return start.rates * np.exp(steps[group])

        lowest, highest = np.zeros(count), np.zeros(count)
        np.minimum.at(lowest, group, np.log(np.maximum(wanted.low / start.rates, 1 / _REACH)))
        np.maximum.at(highest, group, np.log(np.minimum(wanted.high / start.rates, _REACH)))
        # Closed intervals give gradients by differences; open ones depend on the time they got.
        smooth = {"method": "SLSQP", "options": {"eps": 1e-4, "ftol": 1e-6, "maxiter": 200}}
        rough = {"method": "COBYLA", "options": {"rhobeg": 0.15, "tol": 3e-3}}
        minimize(
            lambda steps: math.log(wanted.cost @ wanted.within_limits(rates(steps))),
            np.zeros(count),
            bounds=Box(lowest, highest),
            constraints={
                "type": "ineq",
                "fun": lambda steps: _log_share(self._try(rates(steps), deadline, digits)),
            },
            **(smooth if start.sharp else rough),
        )

    def _groups(self, start: Trial, deadline: Deadline) -> Ints:
        """If there is no time to move each rate alone, those of like cost move together."""
        size = len(start.rates)
        affordable = int(min(_MOST_GROUPS, deadline.remaining / max(self._trials.pace, 1e-3) / 3))
        rank = np.argsort(np.argsort(self._wanted.cost * start.rates, kind="stable"))
        return rank * min(size, max(2, affordable)) // size

    def _try(self, rates: Floats, deadline: Deadline, digits: int = PLAIN_DIGITS) -> Trial:
        trial = self._trials.run(rates, deadline.share(1, at_most=self._seconds), digits)
        if self._leader is None or self._merit(trial) < self._merit(self._leader):
            self._leader = trial
        return trial

    def _merit(self, trial: Trial) -> float:
        """A guess at what these rates will cost once they are scaled to fit."""
        if trial.share <= 0:
            return math.inf
        scaled = trial.rates / trial.share
        if self._wanted.scalable and np.array_equal(scaled, self._wanted.within_limits(scaled)):
            return trial.cost / trial.share
        # Against fixed rates or limits, each missing per cent can cost many.
        return trial.cost * math.exp(min(20 * max(-_log_share(trial), 0), 400))


def _log_share(trial: Trial) -> float:
    return math.log(max(trial.share, 1e-12))


def _next_step(tried: list[tuple[float, float]]) -> float | None:
    """A secant step on (log factor, log share), aimed just past the target. None to stop."""
    step, excess = tried[-1]
    if 0 <= excess < _FIT / 4:
        return None
    slope = 1.0
    if len(tried) > 1:
        if abs(step - tried[-2][0]) < _FIT / 10 or (excess == tried[-2][1] and len(tried) > 3):
            return None
        slope = max((excess - tried[-2][1]) / (step - tried[-2][0]), 1e-3)
    limit = 1.5 if excess <= math.log(1e-12) else max(1.5, abs(excess))
    following = step + float(np.clip((_FIT / 20 - excess) / slope, -limit, limit))
    above = min((s for s, e in tried if e >= 0), default=math.inf)
    below = max((s for s, e in tried if e < 0 and s < above), default=-math.inf)
    bracketed = math.isfinite(above - below)
    return (above + below) / 2 if bracketed and not below < following < above else following

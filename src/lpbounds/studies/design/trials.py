"""Certified bounds of candidate rates. Only what is proved here is ever reported."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, floats
from lpbounds.bounds.bounder import Bounder
from lpbounds.bounds.request import Request
from lpbounds.deadline import Deadline
from lpbounds.net.folding import exact
from lpbounds.results import Bounds
from lpbounds.results.table import number_text
from lpbounds.rounding import round_down
from lpbounds.studies.design.requirements import Requirements

# Rates have at most this many digits in a trial, and a factor has this many, so that their
# product is a float whose shortest decimal is exact.
FINE_DIGITS, PLAIN_DIGITS, _FACTOR_DIGITS = 8, 4, 5


class Trial(NamedTuple):
    """`share` is the least ratio of a certified lower bound to its target."""

    rates: Floats
    cost: float
    share: float
    bounds: Bounds

    @property
    def sharp(self) -> bool:
        """Whether the intervals are closed, so that small steps in the rates can be compared."""
        return all(each.width <= 1e-7 * each.lower for each in self.bounds.values())

    @property
    def vague(self) -> bool:
        return any(each.upper > 3 * each.lower for each in self.bounds.values())


class Trials:
    """`best` is the cheapest that is certified, and `closest` the one nearest to the targets."""

    def __init__(
        self, wanted: Requirements, request: Request, progress: Callable[[str], None]
    ) -> None:
        self.wanted, self._request, self._progress = wanted, request, progress
        self._bounder = Bounder()
        self._bounder.prepare(request)
        self.best: Trial | None = None
        self.closest: Trial | None = None
        self.count, self.pace = 0, math.inf

    def run(self, rates: Floats, deadline: Deadline, digits: int = PLAIN_DIGITS) -> Trial:
        """Bound the net at these rates, rounded up and held to their limits."""
        deadline.check()
        wanted, started = self.wanted, time.monotonic()
        rates = wanted.within_limits(floats(_rounded_up(rate, digits) for rate in rates))
        narrowed = self._bounder.bound(wanted.net_with(rates), self._request, deadline.remaining)
        bounds = narrowed.unless_interrupted().bounds
        self.count, self.pace = self.count + 1, time.monotonic() - started
        trial = self._record(rates, bounds)
        if wanted.scalable and trial.share > 0:
            self._record_scaled(trial)
        cheapest = f"; a budget of {self.best.cost:.5g} is enough" if self.best else ""
        self._progress(f"{self.count} designs tried{cheapest}")
        return trial

    def reaches(self, bounds: Bounds) -> bool:
        return all(bounds[text].lower >= level for text, level in self.wanted.targets.items())

    def _record(self, rates: Floats, bounds: Bounds) -> Trial:
        trial = Trial(
            rates, float(self.wanted.cost @ rates), self.wanted.share_reached(bounds), bounds
        )
        if self.reaches(bounds) and (self.best is None or trial.cost < self.best.cost):
            self.best = trial
        if self.closest is None or trial.share > self.closest.share:
            self.closest = trial
        return trial

    def _record_scaled(self, trial: Trial) -> None:
        """Scaling every rate only changes the unit of time, so the bounds need no new proof."""
        factor = _rounded_up((1 + 1e-9) / trial.share, _FACTOR_DIGITS)
        if not 1e-100 < factor < 1e100:
            return
        products = [exact(rate) * exact(factor) for rate in trial.rates.tolist()]
        rates = floats(products)
        as_printed = products == [exact(rate) for rate in rates.tolist()]
        if as_printed and np.array_equal(rates, self.wanted.within_limits(rates)):
            intervals = {
                text: replace(
                    each,
                    lower=round_down(each.lower, exact(factor)),
                    upper=-round_down(-each.upper, exact(factor)),
                )
                for text, each in trial.bounds.items()
            }
            self._record(rates, replace(trial.bounds, measures=intervals))


def _rounded_up(value: float, digits: int) -> float:
    """The noise of a solver must not lift 2.0000000001 to 2.001."""
    return float(number_text(value * (1 - 1e-13), digits, direction=1))

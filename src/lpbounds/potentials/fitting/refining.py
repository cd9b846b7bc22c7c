"""Fit, try to prove, and give the markings that break the claim back to the fit."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from lpbounds.deadline import Allowance
from lpbounds.potentials.boxes.prover import SLICE, Prover
from lpbounds.potentials.boxes.quadratic import RampQuadratic
from lpbounds.potentials.boxes.search import HUNT, PLENTY, YIELD
from lpbounds.potentials.fitting.fit import Fit

# The first claim gives away this share of what the fit promises to gain.
_FIRST_GIFT, _MOST_GIFT = 0.3, 0.7
# These are shares of the fit's distance from the estimate: the least gift, the least gain that
# is pursued, and how far below the fit a marking is still worth keeping.
_LEAST_GIFT, _WORTHWHILE, _NEAR = 0.03, 0.08, 0.3
# A claim is bolder after a proof that took less than this share of the time left, or in which less
# than this share of the boxes was split for curvature, as then a gift saves little.
_QUICK, _FLAT = 0.1, 0.1
# Hunting for bad markings may take this share of the time left. Then the claim gives way.
_HUNT_SHARE = 0.3
# A hunt that can prove nothing ends when it has taken so many times as long as the fit.
_HUNT_PER_FIT = 3
# A proof that is this far on is finished, and one may take this many times the time that is left.
_NEARLY_DONE, _OVERRUN = 0.6, 2.5
# In this first share of the time, a potential that is far above its level is not worth a proof.
_EARLY = 0.4
_GOOD_PROMISE = 0.3


class Proved(NamedTuple):
    h: RampQuadratic
    bound: float


class Refinement:
    """Gains below `precision`, as a share of the reward's size, are not pursued.

    `promise` is the gain that the last fit had in sight, and `distance` what it would leave.
    `pace` is the greatest share of a search that was done in a second. If it `is_over`, more time
    would not help.
    """

    def __init__(self, fit: Fit, precision: float, allowance: Allowance) -> None:
        self._fit, self._fine, self._allowance = fit, precision * fit.unit, allowance
        self.promise = self.distance = self.pace = 0.0
        self.is_over = False

    @property
    def is_promising(self) -> bool:
        return self.promise > _GOOD_PROMISE * self.distance

    def steps(self, best: Callable[[], float]) -> Iterator[Proved | None]:
        """Ever better upper bounds than `best()`, and None between slices of work."""
        return self._allowance.charged(self._rounds(best))

    def _rounds(self, best: Callable[[], float]) -> Iterator[Proved | None]:
        fit, fine, allowance = self._fit, self._fine, self._allowance
        gift, own, patience = _FIRST_GIFT, math.inf, 0.0
        for attempt in itertools.takewhile(lambda _: allowance.remaining > 0, itertools.count()):
            started = allowance.spent
            h, level = fit.solve(self._slack(gift) / 2, patience, allowance)
            yield None
            self.distance, known = abs(level - fit.estimate), min(best(), own)
            self.promise = min(known - level, 3 * self.distance + fit.unit)
            if not self.promise > max(2 * fine, _WORTHWHILE * self.distance):
                self.is_over = True
                return
            slack = self._slack(gift)
            prover = Prover(fit.net, fit.reward, h, level + slack, HUNT)
            state, fitted, before = prover.state, allowance.spent, allowance.remaining
            state["slack"], state["seed"] = slack, attempt
            state["near"] = level - _NEAR * self.distance
            is_early = allowance.spent < _EARLY * allowance.seconds
            state["useless"] = min(known, level + 2 * slack) if is_early else known
            yield from self._prove(prover, known, _HUNT_PER_FIT * (fitted - started))
            seconds = allowance.spent - fitted
            self.pace = max(self.pace, state["done"] / (seconds + 1e-9))
            if prover.bound < known and h.is_bounded_below(fit.net.whole_box):
                own, self.promise = prover.bound, prover.bound - level
                yield Proved(h, own)
            elif prover.is_finished and not len(prover.found):
                self.promise, self.is_over = 0, True
                return
            is_flat = state["refined"] < _FLAT * state["boxes"]
            if prover.bound < state["useless"] and (is_flat or seconds < _QUICK * before):
                gift /= 2
            elif seconds > _HUNT_SHARE * before and not is_flat:
                gift = min(2 * gift, _MOST_GIFT)
            patience = seconds if len(prover.found) > fit.batch / 3 else math.inf
            if len(prover.found) + len(prover.near):
                fit.add(np.unique(prover.found[-2 * fit.batch :], axis=0), prover.near)

    def _slack(self, gift: float) -> float:
        return max(gift * self.promise, _LEAST_GIFT * self.distance, self._fine)

    def _prove(self, prover: Prover, known: float, patience: float) -> Iterator[None]:
        """Hunt for a batch of bad markings. If they are scarce, finish with a weaker claim."""
        allowance, state, batch = self._allowance, prover.state, self._fit.batch
        before, started = allowance.remaining, allowance.spent
        while not prover.is_finished and len(prover.found) < batch:
            spent, is_spoiled = allowance.spent - started, state["bound"] > state["useless"]
            if is_spoiled and len(prover.found) >= PLENTY and spent > patience:
                return
            if spent > _HUNT_SHARE * before:
                break
            allowance.deadline.check()
            prover.advance(SLICE, batch)
            yield
        if len(prover.found) == batch and state["done"] < _NEARLY_DONE:
            return
        state["mode"], state["claim"] = YIELD, max(state["claim"], state["bound"])
        most = _OVERRUN * max(before, allowance.seconds / 2)
        while not prover.is_finished and state["claim"] < known:
            if allowance.spent - started > most * state["done"]:
                return
            allowance.deadline.check()
            prover.advance(SLICE)
            yield

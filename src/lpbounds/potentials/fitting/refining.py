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
# A promise is good if it is this share of the distance.
_GOOD_PROMISE = 0.3


class Proved(NamedTuple):
    h: RampQuadratic
    bound: float


class Refinement:
    """Gains below `precision`, as a share of the reward's size, are not pursued.

    `promise` is the gain that the last fit had in sight, and `distance` what it would leave.
    `pace` is the greatest share of a round that was done in a second. If it `is_over`, more time
    would not help.
    """

    def __init__(self, fit: Fit, precision: float) -> None:
        self.fit, self._fine = fit, precision * fit.unit
        self.promise = self.distance = self.pace = 0.0
        self.is_over = False
        self._gift, self._patience, self._seeds = _FIRST_GIFT, 0.0, itertools.count()

    @property
    def is_promising(self) -> bool:
        return self.promise > _GOOD_PROMISE * self.distance

    def steps(self, best: Callable[[], float], allowance: Allowance) -> Iterator[Proved | None]:
        """Ever better upper bounds than `best()`, and None between slices of work."""
        own = math.inf
        while allowance.remaining > 0 and not self.is_over:
            for proved in allowance.charged(self._round(min(best(), own), allowance)):
                own = proved.bound if proved else own
                yield proved

    @property
    def _slack(self) -> float:
        return max(self._gift * self.promise, _LEAST_GIFT * self.distance, self._fine)

    def _round(self, known: float, allowance: Allowance) -> Iterator[Proved | None]:
        fit, started = self.fit, allowance.spent
        fit.estimate = min(fit.estimate, known) if known > -math.inf else fit.estimate
        h, level = fit.solve(self._slack / 2, self._patience, allowance)
        yield None
        self.distance = abs(level - fit.estimate)
        self.promise = min(known - level, 3 * self.distance + fit.unit)
        if not self.promise > max(2 * self._fine, _WORTHWHILE * self.distance):
            self.is_over = True
            return
        prover = Prover(fit.net, fit.reward, h, level + self._slack, HUNT)
        state, fitted, before = prover.state, allowance.spent, allowance.remaining
        state["slack"], state["seed"] = self._slack, next(self._seeds)
        state["near"] = level - _NEAR * self.distance
        is_early = allowance.spent < _EARLY * allowance.seconds
        state["useless"] = min(known, level + 2 * self._slack) if is_early else known
        yield from _prove(prover, fit.batch, known, _HUNT_PER_FIT * (fitted - started), allowance)
        share = prover.is_finished or state["done"]
        self.pace = max(self.pace, share / (allowance.spent - started + 1e-9))
        self._learn_from(prover, allowance.spent - fitted, before)
        if prover.bound < known and h.is_bounded_below(fit.net.whole_box):
            self.promise = prover.bound - level
            yield Proved(h, prover.bound)
        elif prover.is_finished and not len(prover.found):
            self.promise, self.is_over = 0, True
        if len(prover.found) + len(prover.near):
            bad = np.unique(prover.found[-2 * fit.batch :], axis=0)
            fit.add(bad, prover.near, allowance.deadline)

    def _learn_from(self, prover: Prover, seconds: float, available: float) -> None:
        fit, state = self.fit, prover.state
        is_flat = state["refined"] < _FLAT * state["boxes"]
        if prover.bound < state["useless"] and (is_flat or seconds < _QUICK * available):
            self._gift /= 2
        elif seconds > _HUNT_SHARE * available and not is_flat:
            self._gift = min(2 * self._gift, _MOST_GIFT)
        # While bad markings abound, a fit is not worth more time than a hunt.
        self._patience = seconds if len(prover.found) > fit.batch / 3 else math.inf


def _prove(
    prover: Prover, batch: int, known: float, patience: float, allowance: Allowance
) -> Iterator[None]:
    """Hunt for a batch of bad markings. If they are scarce, finish with a weaker claim."""
    state, before, started = prover.state, allowance.remaining, allowance.spent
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

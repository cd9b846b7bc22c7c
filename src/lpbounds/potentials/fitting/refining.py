"""Fit, try to prove, and give the markings that break the claim back to the fit."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from lpbounds.deadline import Allowance
from lpbounds.potentials.boxes.box_net import BoxNet, Reward
from lpbounds.potentials.boxes.prover import SLICE, Prover
from lpbounds.potentials.boxes.quadratic import RampQuadratic
from lpbounds.potentials.boxes.search import HUNT, YIELD
from lpbounds.potentials.fitting.fit import Fit

# The first claim gives away this share of what the fit promises to gain.
_FIRST_GIFT, _MOST_GIFT = 0.3, 0.7
# These are shares of the fit's distance from the estimate: the least gift, the least gain that
# is pursued, and how far below the fit a marking is still worth keeping.
_LEAST_GIFT, _WORTHWHILE, _NEAR = 0.03, 0.08, 0.3
# A claim is bolder after a proof that took less than this share of the time left, or in which less
# than this share of the boxes was split for curvature, as then a gift saves little.
_QUICK, _FLAT = 0.05, 0.1
# Hunting for bad markings may take this share of the time left. Then the claim gives way.
_HUNT_SHARE = 0.3
# A proof that is this far on is finished, and one may take this many times the time that is left.
_NEARLY_DONE, _OVERRUN = 0.6, 2.5
# In this first share of the time, a potential that is far above its level is not worth a proof.
_EARLY = 0.4


class Proved(NamedTuple):
    h: RampQuadratic
    bound: float


def refine(
    net: BoxNet, reward: Reward, fit: Fit, best: Callable[[], float], precision: float,
    allowance: Allowance,
) -> Iterator[Proved | None]:  # fmt: skip
    """Ever better upper bounds on the reward than `best()`, with None between slices of work.

    Gains below `precision`, as a share of the reward's size, are not pursued.
    """
    deadline, gift, distance, own = allowance.deadline, _FIRST_GIFT, 0.0, math.inf
    fine = precision * fit.unit
    for attempt in itertools.takewhile(lambda _: allowance.remaining > 0, itertools.count()):
        h, level = fit.solve(max(fine, _LEAST_GIFT * distance) / 2, deadline)
        yield None
        distance, known = abs(level - fit.estimate), min(best(), own)
        gain = min(known - level, 3 * distance + fit.unit)
        if not gain > max(2 * fine, _WORTHWHILE * distance):
            return
        slack = max(gift * gain, _LEAST_GIFT * distance, fine)
        prover, before = Prover(net, reward, h, level + slack, HUNT), allowance.remaining
        state = prover.state
        state["slack"], state["near"], state["seed"] = slack, level - _NEAR * distance, attempt
        is_early = allowance.spent < _EARLY * allowance.seconds
        state["useless"] = min(known, level + 2 * slack) if is_early else known
        yield from _prove(prover, fit.batch, known, allowance)
        if prover.bound < known and h.is_bounded_below(net.whole_box):
            own = prover.bound
            yield Proved(h, own)
        elif prover.is_finished and not len(prover.found):
            return
        if state["refined"] < _FLAT * state["boxes"]:
            gift /= 4
        elif before - allowance.remaining > _HUNT_SHARE * before:
            gift = min(2 * gift, _MOST_GIFT)
        elif prover.is_finished and before - allowance.remaining < _QUICK * before:
            gift /= 2
        if allowance.remaining > 0 and len(prover.found) + len(prover.near):
            fit.add(prover.found[-2 * fit.batch :], prover.near, deadline)


def _prove(prover: Prover, batch: int, known: float, allowance: Allowance) -> Iterator[None]:
    """Hunt for a batch of bad markings. If they are scarce, finish with whatever claim holds."""
    state, before = prover.state, allowance.remaining
    while not prover.is_finished and len(prover.found) < batch:
        if allowance.remaining < (1 - _HUNT_SHARE) * before:
            break
        prover.advance(SLICE, batch)
        yield
    if len(prover.found) == batch and state["done"] < _NEARLY_DONE:
        return
    state["mode"], state["claim"] = YIELD, max(state["claim"], state["bound"])
    while not prover.is_finished and state["claim"] < known:
        spent = before - allowance.remaining
        if spent > _OVERRUN * max(before, allowance.seconds / 2) * state["done"]:
            return
        allowance.deadline.check()
        prover.advance(SLICE)
        yield

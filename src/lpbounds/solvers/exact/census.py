"""A quick guess at the number of markings, from how seldom random walks meet.

If f1 markings are seen by just one walk and f2 by two, then about f1^2 / (2 f2) more are seen by
none, or still more if some are harder to reach than others (Chao's estimator).
"""

import numpy as np

from lpbounds.arrays import distinct
from lpbounds.deadline import Deadline
from lpbounds.net.evaluation import Values
from lpbounds.net.indexed import IndexedNet
from lpbounds.solvers.compiled.arrays import CompiledNet, compile_net, new_stack
from lpbounds.solvers.compiled.bytecode import Marking, Stack
from lpbounds.solvers.compiled.firing import FIRED, busy_servers, fire
from lpbounds.solvers.compiled.jit import jit
from lpbounds.solvers.compiled.sorting import NO_SWAPS, Swaps, sort_copies
from lpbounds.solvers.exact.packing import Integers

_WALKS = 32
_LEGS, _MORE_LEGS = 4, 24
_MOST_STEPS_PER_LEG = 2000
_WORK_PER_LEG = 400_000
# Each leg draws new weights for the branches. Their logarithms spread by up to this much.
_DISTORTION = 2.0
# A guess that is this close to what the walks saw needs no second look.
_WELL_COVERED = 1.2


def guess_states(
    net: IndexedNet, close_call: tuple[float, float], deadline: Deadline, swaps: Swaps = NO_SWAPS
) -> float:
    """Vanishing markings count too. Only a first guess within `close_call` is refined."""
    seen, first = _count(net, _LEGS, deadline, swaps)
    if not close_call[0] <= first <= close_call[1] or first < _WELL_COVERED * seen:
        return first
    # If longer walks raise the guess, still longer ones would raise it about as much again.
    second = _count(net, _MORE_LEGS, deadline, swaps)[1]
    return second * max(1, second / first)


def _count(net: IndexedNet, legs: int, deadline: Deadline, swaps: Swaps) -> tuple[int, float]:
    """The markings that the walks saw, and Chao's lower estimate of all."""
    compiled, rng = compile_net(net), np.random.default_rng(0)
    work = len(net.places) + len(compiled.arcs) + len(swaps.place) + 1
    steps = min(_MOST_STEPS_PER_LEG, _WORK_PER_LEG // work + 1)
    mixers, stack = rng.integers(2**62, size=len(net.places)), new_stack(compiled)
    sightings = []
    for _ in range(_WALKS):
        deadline.check()
        marking, seen = np.array(net.initial, np.int64), np.zeros((legs, steps), np.int64)
        for leg in seen:
            weights = rng.lognormal(0, _DISTORTION * rng.random(), len(compiled.branches))
            _walk(
                compiled,
                swaps,
                marking,
                marking.copy(),
                weights,
                rng.random(steps),
                mixers,
                leg,
                stack,
            )
        sightings.append(distinct(seen.ravel()))
    walks_that_saw = np.unique(np.concatenate(sightings), return_counts=True)[1]
    once, twice = (int((walks_that_saw == count).sum()) for count in (1, 2))
    return len(walks_that_saw), len(walks_that_saw) + once * (once - 1) / (2 * (twice + 1))


@jit()
def _walk(
    net: CompiledNet,
    swaps: Swaps,
    marking: Marking,
    spare: Marking,
    weights: Values,
    draws: Values,
    mixers: Integers,
    hashes: Integers,
    stack: Stack,
) -> None:
    """Fire a branch for each draw, or until none can, and write down a hash of each marking."""
    for step in range(len(draws)):
        chosen, top, total, draw = -1, -1, 0.0, draws[step]
        for t in range(len(net.transitions)):
            transition = net.transitions[t]
            level = transition.priority if transition.immediate else -1
            if level < top or not busy_servers(net, t, marking, stack):
                continue
            if level > top:
                top, total = level, 0.0
            for b in range(transition.branches, transition.branches_end):
                total += weights[b]
                share = weights[b] / total
                # What is left of the draw is stretched to be uniform again.
                if draw < share:
                    chosen, draw = b, draw / share
                else:
                    draw = (draw - share) / (1 - share)
        if chosen < 0 or fire(net, chosen, marking, stack) != FIRED:
            return
        sort_copies(swaps, marking, spare)
        for p in range(len(marking)):
            hashes[step] += marking[p] * mixers[p]

"""The least multiple c of a fence that holds a reward down outside the core."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from lpbounds.deadline import Deadline
from lpbounds.potentials.boxes.box_net import BoxNet, Reward
from lpbounds.potentials.boxes.pieces import value_at
from lpbounds.potentials.boxes.prover import SLICE, Prover
from lpbounds.potentials.boxes.quadratic import no_potential
from lpbounds.potentials.boxes.search import HUNT
from lpbounds.potentials.cores.core import outside_reward
from lpbounds.potentials.cores.fence import Fence
from lpbounds.potentials.fitting.samples import SampledMarkings, sample_at

_ROUNDS, _FOUND, _SPARE = 8, 50, 1.15
_MOST_BOXES = 200_000


class Outside(NamedTuple):
    """r - scale * fall is at most `bound` in every marking."""

    scale: float
    bound: float


def scales(
    net: BoxNet,
    fence: Fence,
    reward: Reward,
    claim: float,
    sample: SampledMarkings,
    deadline: Deadline,
) -> Iterator[Outside]:
    """One after each slice of work. Only the last has a finite bound."""
    scale, fall = 0.0, fence.fall(net)
    for _ in range(_ROUNDS):
        needed = (sample.reward(reward) - claim) / value_at(fall, sample.points)[0]
        scale = _SPARE * max(scale, float(needed.max()))
        prover = Prover(net, outside_reward(net, fence, reward, scale), no_potential(), claim, HUNT)
        while not prover.is_finished and len(prover.found) < _FOUND:
            if prover.state["boxes"] > _MOST_BOXES:
                return
            prover.advance(SLICE, _FOUND)
            yield Outside(scale, math.inf if len(prover.found) else prover.bound)
        if not len(prover.found):
            return
        sample = sample_at(net, prover.found, deadline)

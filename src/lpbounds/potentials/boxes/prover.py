"""An upper limit of r + Qh over all reachable tangible markings, worked out in slices."""

import math
from collections.abc import Iterator

import numpy as np

from lpbounds.arrays import Floats, Mask
from lpbounds.net.measures import Linear
from lpbounds.potentials.boxes.box_net import BoxNet, Reward
from lpbounds.potentials.boxes.chart import new_chart
from lpbounds.potentials.boxes.distances import new_quadric
from lpbounds.potentials.boxes.expansion import Claimed, new_expansion
from lpbounds.potentials.boxes.firing import (
    MOST_STEPS,
    new_cascade,
)
from lpbounds.potentials.boxes.quadratic import RampQuadratic, no_potential
from lpbounds.potentials.boxes.search import HUNT, new_pool, search
from lpbounds.potentials.boxes.simplex import new_tableau
from lpbounds.potentials.boxes.tables import piece_table
from lpbounds.rounding import error_of

_LARGEST_COEFFICIENT = 1e100
SLICE = 4000
_PADDING = 1e-6


class Prover:
    """Works in slices. `bound` holds once it `is_finished`."""

    def __init__(
        self,
        net: BoxNet,
        reward: Reward,
        h: RampQuadratic,
        claim: float,
        mode: int,
        caution: float = 0,
    ) -> None:
        self._net, size = net, len(net.axes)
        rewards, h = piece_table(reward.state), h._replace(square=(h.square + h.square.T) / 2)
        # No sum has more terms than these, and no term more roundings than there are immediates.
        terms = MOST_STEPS + len(net.pieces.pieces) + len(rewards.pieces) + size + len(h.linear)
        own = terms * (len(net.moves.immediates) + 16) + int(np.count_nonzero(h.square))
        unit = error_of(1.0, own + net.rate_roundings + reward.roundings)
        self._claimed = Claimed(
            h, rewards, reward.firing, float(caution), _matters(net, reward, h), unit
        )
        self._work = new_cascade(net.moves, size, max(net.pieces.stack_size, rewards.stack_size))
        self._expansion = new_expansion(size, len(h.linear))
        self._rows, self._pool = net.rows.for_one_thread(), new_pool(net.whole_box, net.compared)
        self._chart, self._quadric = new_chart(net.equations), new_quadric(size)
        self.state = self._pool.state[0]
        self.state["claim"], self.state["mode"] = claim, mode
        numbers = np.concatenate(
            [h.linear, h.square.ravel(), reward.firing, rewards.pieces["coefficient"]]
        )
        # The expansion measures an endless ramp from its lower end.
        have_starts = np.isfinite(h.ramps.at(net.whole_box[0])).all()
        if not (have_starts and (np.abs(numbers) <= _LARGEST_COEFFICIENT).all()):
            self.state["bound"], self.state["pending"] = math.inf, 0

    @property
    def is_finished(self) -> bool:
        return bool(self.state["pending"] == 0)

    @property
    def bound(self) -> float:
        return float(self.state["bound"]) if self.is_finished else math.inf

    @property
    def found(self) -> Floats:
        """The markings that were above the claim of their time."""
        return self._pool.found[: self.state["found"]]

    @property
    def near(self) -> Floats:
        """Some of the best markings among those above the state's level `near`."""
        return self._pool.near[self._pool.nearness > -np.inf]

    def slices(self, boxes: int) -> Iterator[None]:
        while not self.is_finished:
            self.advance(boxes)
            yield

    def advance(self, boxes: int, most_found: float = math.inf) -> None:
        net, stop = self._net, self.state["boxes"] + boxes
        tableau = new_tableau(net.equations)  # Afresh, before rounding spoils it.
        while self.state["pending"] and self.state["boxes"] < stop and len(self.found) < most_found:
            self._pool = pool = self._pool.with_room()
            room = int(min(len(pool.found), most_found))
            search(
                net.moves,
                net.pieces,
                self._rows,
                net.equations,
                self._claimed,
                self._work,
                self._expansion,
                tableau,
                self._chart,
                self._quadric,
                pool,
                stop,
                room,
            )


def greatest_drift(net: BoxNet, reward: Reward, h: RampQuadratic, claim: float) -> float:
    """The claim if it can be proved, and else something larger that is true."""
    prover = Prover(net, reward, h, claim, HUNT)
    for _ in prover.slices(SLICE):
        if len(prover.found):
            return math.inf
    return claim if claim > prover.bound else prover.bound


def padded(bound: float, size: float) -> float:
    """A claim that other boxes, with other rounding errors, will prove as well."""
    claim = bound + _PADDING * (abs(bound) + size)
    return claim if claim > bound else bound


def load_kernels(net: BoxNet) -> None:
    Prover(net, net.reward(Linear()), no_potential(), 0, HUNT).advance(1)


def _matters(net: BoxNet, reward: Reward, h: RampQuadratic) -> Mask:
    """The transitions that change h or earn something, or may lead to an immediate that does."""
    own = (reward.firing != 0) | net.moves.moved[:, h.ramps.coordinate].any(axis=1)
    woken = [net.moves.woken[move["woken"] : move["woken_end"]] for move in net.moves.moves]
    return own | [own[each].any() for each in woken]

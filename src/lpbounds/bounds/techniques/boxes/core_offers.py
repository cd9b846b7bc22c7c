"""What one core can prove of each measure."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lpbounds.bounds.intervals.offers import LOWER, UPPER, Goal, Offer
from lpbounds.bounds.session import Session
from lpbounds.bounds.techniques.boxes.ground import Ground
from lpbounds.net.measures import Linear
from lpbounds.potentials.boxes.prover import greatest_drift, padded
from lpbounds.potentials.boxes.quadratic import no_potential
from lpbounds.potentials.cores.core import Core, Earnings, outside_reward
from lpbounds.potentials.cores.outside import Outside, scales
from lpbounds.potentials.cores.values import CoreChain, Exits, RelativeValues

# The claim outside lies this much below the estimate, so that it serves for later cores too.
_OUTSIDE_ROOM = 0.1
# A side is worth solving if that should leave at most this share of its distance from the estimate.
_WORTHWHILE = 0.8
# A residual is at most this share of the width.
_PRECISION = 0.025
_UNKNOWN = Outside(0, math.inf)


class CorePotential(NamedTuple):
    core: Core
    exits: Exits
    own: RelativeValues
    outside: Outside

    def proves(self, goal: Goal) -> float:
        assert isinstance(goal.subject, Linear)
        core, net, (scale, claim) = self.core, self.core.graph.net, self.outside
        reward = net.reward(goal.subject.scaled(-goal.sign))
        beyond = outside_reward(net, core.fence, reward, scale)
        outside = (
            greatest_drift(net, beyond, no_potential(), claim) if core.has_fence() else math.inf
        )
        return -goal.sign * max(self.inside(core.earnings(reward), goal.sign), outside)

    def inside(self, earnings: Earnings, sign: int) -> float:
        values = self.exits.values(self.own.scaled(-sign), self.outside.scale)
        return self.core.greatest_drift(earnings, self.outside.scale, values)


class Prospect(NamedTuple):
    """About how wide a core would leave a form. It is worth solving if `excess` is below 1."""

    subject: Linear
    form: Linear
    size: float
    width: float
    excess: float


class CoreOffers:
    """`outsides` carries over from one core to the next, for as long as the fence stays."""

    def __init__(
        self, session: Session, ground: Ground, chain: CoreChain, outsides: dict[Goal, Outside]
    ) -> None:
        self._session, self._ground, self._chain = session, ground, chain
        self._outsides, self._exits, self._is_deepened = outsides, chain.exits(), False

    @property
    def leak(self) -> float:
        """What the exits add to a bound, for each unit of c."""
        return abs(self._exits.heights.average)

    def prospects(self) -> Iterator[Prospect | None]:
        """One for each open form, with None between slices of work."""
        ledger, chain, net = self._session.ledger, self._chain, self._ground.net
        for subject, (form, _) in self._ground.open_forms(self._session).items():
            earned = chain.core.earnings(net.reward(form)).value
            average, width, excess = float(chain.share @ earned), 0.0, math.inf
            size = float(chain.share @ np.abs(earned) or 1e-12 * np.abs(earned).max())
            for goal in (Goal(form, LOWER), Goal(form, UPPER)):
                value = -goal.sign * average
                if not self._outsides.get(goal, _UNKNOWN).bound <= value:
                    yield from self._hold_outside(form, goal, value, size)
                scale, bound = self._outsides[goal]
                slack = scale * self.leak
                known = max(-ledger.least(goal).value - value, 0)
                if bound < math.inf and known:
                    excess = min(excess, slack / (_WORTHWHILE * known))
                width += min(slack, known)
            yield Prospect(subject, form, size, width, excess)

    def offer(self, prospect: Prospect) -> Iterator[None]:
        session, core, form = self._session, self._chain.core, prospect.form
        wanted = max(session.options.gap, 1e-7) * prospect.size
        earnings = core.earnings(self._ground.net.reward(form))
        own = self._chain.relative_values(earnings.value, _PRECISION * max(wanted, prospect.width))
        for goal in (Goal(form, LOWER), Goal(form, UPPER)):
            yield None
            # The rough shares of time may have misjudged the average.
            if self._outsides[goal].bound > (value := -goal.sign * own.average):
                yield from self._hold_outside(form, goal, value, prospect.size)
            outside = self._outsides[goal]
            shortfall = self._exits.shortfall(core, own.scaled(-goal.sign), outside.scale)
            if shortfall > 0 and not self._is_deepened:
                self._exits, self._is_deepened = self._chain.exits(deeper=3 * shortfall), True
            witness = CorePotential(core, self._exits, own, outside)
            bound = max(witness.inside(earnings.scaled(-goal.sign), goal.sign), outside.bound)
            session.ledger.record(Offer(goal, -goal.sign * bound, "core", witness))

    def _hold_outside(self, form: Linear, goal: Goal, value: float, size: float) -> Iterator[None]:
        claim = value - _OUTSIDE_ROOM * size
        net, fence, sample = self._ground.net, self._chain.core.fence, self._ground.survey.remote
        reward, self._outsides[goal] = net.reward(form.scaled(-goal.sign)), _UNKNOWN
        for scale, bound in scales(net, fence, reward, claim, sample, self._session.deadline):
            self._outsides[goal] = Outside(scale, padded(bound, size))
            yield

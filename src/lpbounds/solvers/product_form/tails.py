"""Bounds on what is left out when an infinite sum is cut at some size: Chernoff's inequality."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from lpbounds.deadline import Deadline
from lpbounds.solvers.product_form.bags import Bag, difference
from lpbounds.solvers.product_form.precision import ZERO, wide
from lpbounds.solvers.product_form.reachable import Exchange, size
from lpbounds.solvers.product_form.stations import Station
from lpbounds.structure.candidates import CandidateProgram, CandidateRow
from lpbounds.structure.kernel import kernel, transposed

# The solver's tolerances hide a slower decay.
_SLOWEST_DECAY = 1e-7


@dataclass(frozen=True)
class Tail:
    """The markings of size s above `cut` are left out. E[exp(decay s)] is at most `moment`."""

    decay: Decimal
    moment: Decimal
    cut: int = 0

    def omitted(self, degree: int) -> Decimal:
        """A bound on the share that those markings have in E[(1 + s)^degree]."""
        worst = max(Decimal(self.cut + 1), degree / self.decay - 1)
        return (1 + worst) ** degree * (-self.decay * worst).exp() * self.moment

    def within(self, tolerance: Decimal, degree: int) -> "Tail":
        """The tail with its cut moved out until it omits no more than this."""
        tail = self
        while (excess := tail.omitted(degree) / tolerance) > 1:
            tail = replace(tail, cut=tail.cut + math.ceil(excess.ln() / self.decay))
        return tail


def open_tail(station: Station) -> Tail:
    decay = min(Decimal("-0.95") * station.ratio.ln(), Decimal(1))
    return Tail(decay, station.tilted(decay).total() / station.total())


def weight_tail(
    images: Mapping[int, Bag],
    stations: Mapping[int, Station],
    exchanges: Sequence[Exchange],
    start: Bag,
    deadline: Deadline,
) -> Tail | None:
    """The tail of the weights, not yet normalised, or None if they cannot be shown to fall.

    Multiplying the loads by exp(y) for a P-flow y changes all reachable weights by one factor.
    If that brings every load below 1, the sum over all markings, reachable or not, is a bound.
    """
    moves = [difference(bag, each[0]) for each in exchanges for bag in each[1:]]
    currencies = sorted({c for image in images.values() for c, _ in image}.union(*moves))
    flows = list(kernel(transposed(moves, currencies), deadline).basis.values())
    deadline.check()

    def worth(bag: Bag) -> list[Decimal]:
        return [wide(sum(flow.get(c, 0) * count for c, count in bag)) for flow in flows]

    queues = [p for p in images if stations[p].servers < math.inf]
    rows = [(worth(images[p]), size(images[p]), -stations[p].ratio.ln()) for p in queues]
    if (found := _best_tilt(rows, len(flows), deadline)) is None:
        return None
    amounts, decay = found

    def tilt(bag: Bag) -> Decimal:
        return sum((a * w for a, w in zip(amounts, worth(bag), strict=True)), ZERO)

    tilted = [stations[p].tilted(tilt(image) + decay * size(image)) for p, image in images.items()]
    if any(station.ratio > 1 - decay / 100 for station in tilted):
        return None
    return Tail(decay, math.prod((each.total() for each in tilted), start=(-tilt(start)).exp()))


def _best_tilt(
    rows: list[tuple[list[Decimal], int, Decimal]], flows: int, deadline: Deadline
) -> tuple[list[Decimal], Decimal] | None:
    """Small amounts of the flows, with worth . amounts + size * decay < room in each row."""
    # Column 0 is the decay. Each amount is the difference of two columns, which have a cost.
    limits = []
    for worth, tokens, room in rows:
        entries = [tokens, *map(float, worth), *(-float(w) for w in worth)]
        limits.append(CandidateRow(dict(enumerate(entries)), -math.inf, float(room)))
    program = CandidateProgram([(0, 1), *[(0, math.inf)] * (2 * flows)], limits)
    steepest = program.minimise({0: -1}, deadline)
    deadline.check()
    if steepest is None or (fastest := steepest.point[0]) < _SLOWEST_DECAY:
        return None
    program.limit(0, 0.99 * fastest, 1)
    values = (
        program.minimise(dict.fromkeys(range(1, 1 + 2 * flows), 1), deadline) or steepest
    ).point
    amounts = [Decimal(values[1 + k] - values[1 + flows + k]) for k in range(flows)]
    return amounts, Decimal(0.95 * fastest)

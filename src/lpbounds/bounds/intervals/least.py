"""The least value that something is proved to have. An upper bound is that of its negative."""

import math
from fractions import Fraction
from typing import NamedTuple

from lpbounds.bounds.intervals.offers import Offer
from lpbounds.rounding import round_down


class Least(NamedTuple):
    """Without `offers`, the value follows from the structure alone."""

    value: float
    offers: tuple[Offer, ...] = ()

    @property
    def method(self) -> str:
        return "+".join(dict.fromkeys(offer.method for offer in self.offers)) or "structure"


def best(first: Least, second: Least) -> Least:
    return second if second.value > first.value else first


def total(parts: list[Least]) -> Least:
    offers = tuple(offer for part in parts for offer in part.offers)
    if any(math.isinf(part.value) for part in parts):
        return Least(-math.inf, offers)
    exact_sum = sum((Fraction(part.value) for part in parts), Fraction(0))
    return Least(round_down(0.0, 1, exact_sum), offers)

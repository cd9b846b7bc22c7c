"""Proved lower bounds, and arithmetic on them that only ever rounds down."""

import math
from fractions import Fraction
from typing import NamedTuple

STRUCTURE = "structure"


class Floor(NamedTuple):
    value: float
    method: str


def round_down(value: float, factor: int | Fraction, offset: int | Fraction) -> float:
    """The greatest float that is at most value * factor + offset, for a positive factor."""
    if math.isinf(value) or (factor == 1 and not offset):
        return value
    if factor == 1 and offset.denominator == 1 and abs(offset.numerator) < 2**53:
        nearest = value + offset.numerator
        too_high = math.fsum((value, offset.numerator, -nearest)) < 0
        return math.nextafter(nearest, -math.inf) if too_high else nearest
    true = Fraction(value) * factor + offset
    if not -1e300 < true < 1e300:
        return 1e300 if true > 0 else -math.inf
    nearest = float(true)
    return nearest if nearest <= true else math.nextafter(nearest, -math.inf)


def total(parts: list[Floor]) -> Floor:
    methods = dict.fromkeys(part.method for part in parts if part.method != STRUCTURE)
    method = "+".join(methods) or STRUCTURE
    if any(math.isinf(part.value) for part in parts):
        return Floor(-math.inf, method)
    return Floor(
        round_down(0.0, 1, sum((Fraction(part.value) for part in parts), Fraction(0))), method
    )

"""The arithmetic of product forms: decimals with 57 digits and no practical limit on size.

Weights such as rho^10000 / 10000! then need no scaling. Sums have positive terms only, so even
10^20 operations stay far within `ROUNDING`, the relative error that we allow for a result.
"""

import math
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from fractions import Fraction
from typing import NamedTuple

WIDE = Context(prec=57, Emax=MAX_EMAX, Emin=MIN_EMIN)
ROUNDING = Decimal("1e-18")
ZERO, ONE = Decimal(0), Decimal(1)


def wide(number: int | Fraction) -> Decimal:
    return WIDE.divide(number.numerator, number.denominator)


class Enclosed(NamedTuple):
    """A number, and a bound on what cutting off an infinite sum has changed in it."""

    value: Decimal
    error: Decimal = ZERO

    def times(self, other: "Enclosed") -> "Enclosed":
        error = abs(self.value) * other.error + self.error * (abs(other.value) + other.error)
        return Enclosed(self.value * other.value, error)

    def interval(self) -> tuple[float, float]:
        """Floats that enclose the true number, rounding errors included."""
        reach = self.error * (1 + ROUNDING) + abs(self.value) * ROUNDING
        if not reach:
            return 0.0, 0.0
        low, high = float(self.value - reach), float(self.value + reach)
        return math.nextafter(low, -math.inf), math.nextafter(high, math.inf)

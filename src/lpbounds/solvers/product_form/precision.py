"""The arithmetic of product forms: decimals with 57 digits and no practical limit on size.

Weights such as rho^10000 / 10000! then need no scaling. Sums have positive terms only, so even
10^20 operations stay far within `ROUNDING`, the relative error that we allow for a result.
"""

from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from fractions import Fraction

WIDE = Context(prec=57, Emax=MAX_EMAX, Emin=MIN_EMIN)
ROUNDING = Decimal("1e-18")
ZERO, ONE = Decimal(0), Decimal(1)


def wide(number: int | Fraction) -> Decimal:
    return WIDE.divide(number.numerator, number.denominator)

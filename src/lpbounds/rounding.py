"""Paying for rounding. Every margin in a proof comes from here."""

import math
from fractions import Fraction
from typing import Any, TypeVar

# Twice the relative error of one operation on floats.
EPSILON = 2.0**-52
# What 2**52 operations may lose where they underflow, and errors are no longer relative.
UNDERFLOW = 2.0**-1022
# What a short formula may lose, such as that of a delay's mean. It comes to about 1e-12.
FORMULA_ROUNDINGS = 2**12
# What we allow SciPy's special functions, far beyond their stated errors. It comes to about 1e-9.
SPECIAL_ROUNDINGS = 2**22

_Size = TypeVar("_Size", bound=Any)


def error_of(size: _Size, roundings: Any) -> _Size:
    """The most by which so many roundings can change a sum whose terms have this total size."""
    return size * (roundings * EPSILON)


def raised(value: _Size, roundings: Any) -> _Size:
    """An upper limit of a non-negative number that so many roundings have turned into `value`."""
    return value * (1 + error_of(1.0, roundings + 1))


def lowered(value: _Size, roundings: Any) -> _Size:
    """A lower limit of such a number."""
    return value * (1 - error_of(1.0, roundings + 1))


def sum_down(first: float, second: float) -> float:
    """The greatest float that is at most the sum, which must not overflow upwards."""
    nearest = first + second
    too_high = math.isfinite(nearest) and math.fsum((first, second, -nearest)) < 0
    return math.nextafter(nearest, -math.inf) if too_high else nearest


def round_down(value: float, factor: int | Fraction = 1, offset: int | Fraction = 0) -> float:
    """The greatest float that is at most value * factor + offset, for a positive factor."""
    if math.isinf(value) or (factor == 1 and not offset):
        return value
    if factor == 1 and offset.denominator == 1 and abs(offset.numerator) < 2**53:
        return sum_down(value, offset.numerator)
    true = Fraction(value) * factor + offset
    if not -1e300 < true < 1e300:
        return 1e300 if true > 0 else -math.inf
    nearest = float(true)
    return nearest if nearest <= true else math.nextafter(nearest, -math.inf)


def float_above(size: int | Fraction) -> float:
    """A float that is at least this non-negative number, however small or large that is."""
    return -round_down(-1.0, size) if size else 0.0

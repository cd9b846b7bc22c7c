"""Where a rate that holds ranges is 0, and so disables its transition."""

import math

from lpbounds.net.expression import (
    Call,
    Expr,
    Range,
    call,
    is_uncertain,
    leaves,
    places_read,
    substitute,
)
from lpbounds.net.hazards import may_be_singular


def running_conditions(rate: Expr) -> list[Expr]:
    """Conditions on the marking. Where one fails, the rate is 0 throughout its ranges."""
    factors = (factor for factor in _factors(rate) if places_read(factor) and keeps_sign(factor))
    return [call("!=", substitute(factor, _inside), 0) for factor in factors]


def may_stand_still(rate: Expr) -> bool:
    """Whether the rate may be 0 where its `running_conditions` hold, for some value in a range."""
    if not is_uncertain(rate) or _limits(rate)[0] > 0:
        return False
    ranges = (leaf for leaf in leaves(rate) if isinstance(leaf, Range))
    return not keeps_sign(rate) or any(each.low <= 0 <= each.high for each in ranges)


def _inside(leaf: Expr) -> Expr:
    return (leaf.low + leaf.high) / 2 if isinstance(leaf, Range) else leaf


def _factors(rate: Expr) -> list[Expr]:
    """Splitting a product keeps its ranges out of the guard, where they would only be noise."""
    if is_uncertain(rate) and isinstance(rate, Call):
        if rate.operator == "*":
            return [factor for operand in rate.operands for factor in _factors(operand)]
        if rate.operator == "/" and not may_be_singular(rate.operands[1]):
            return _factors(rate.operands[0])
    return [rate]


def keeps_sign(expr: Expr) -> bool:
    """Whether, in each marking, all values strictly inside the ranges give it the same sign."""
    if not is_uncertain(expr):
        return True
    if isinstance(expr, Range):
        return not expr.low < 0 < expr.high
    assert isinstance(expr, Call)
    if _limits(expr)[0] > 0:
        return True
    match expr.operator, expr.operands:
        case (("*" | "/" | "min" | "max" | "abs" | "neg" | "sqrt"), operands):
            return all(map(keeps_sign, operands))
        case "+", terms:
            return all(keeps_sign(term) and _limits(term)[0] >= 0 for term in terms)
        case "if", (test, *cases):
            return not is_uncertain(test) and all(map(keeps_sign, cases))
        case "^", (base, exponent):
            return not is_uncertain(exponent) and keeps_sign(base)
    return False


def _limits(expr: Expr) -> tuple[float, float]:
    from lpbounds.net.evaluation import enclose  # Only ranges need numpy this early.

    low, high = enclose(expr, lambda _: (0, math.inf))
    return float(low), float(high)

"""Exact evaluation of the parts of an expression that do not read the marking."""

import math
import operator
import sys
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

from lpbounds.errors import InputError
from lpbounds.net import counting
from lpbounds.net.expression import TRIGONOMETRY, Call, Expr, Number, Range, to_text

# Past this size a fraction is rounded, so that a chain of products cannot exhaust memory.
_MAX_BITS = 4096
_LARGEST = int(sys.float_info.max)


def exact(number: Number) -> int | Fraction:
    """The number that a literal stands for: 0.1 is one tenth, not the float nearest to it."""
    if isinstance(number, float):
        number = Fraction(Decimal(repr(number)))
    return int(number) if number.denominator == 1 else number


def fold(expr: Expr) -> Expr:
    """The expression with every constant part replaced by an int or a Fraction."""
    if isinstance(expr, Number):
        return exact(expr)
    if isinstance(expr, Range) and expr.low == expr.high:
        return exact(expr.low)
    if not isinstance(expr, Call):
        return expr
    if expr.operator == "if" and isinstance(test := fold(expr.operands[0]), Number):
        return fold(expr.operands[1 if test else 2])
    operands = tuple(fold(operand) for operand in expr.operands)
    expr, constant = Call(expr.operator, operands), all(isinstance(p, Number) for p in operands)
    if expr.operator in counting.COUNTING and not counting.has_parameters(expr):
        counting.require_whole_operands(expr)
        if expr.operator == "binomial" and not constant:
            return fold(counting.binomial_as_arithmetic(*operands))
    if expr.operator not in _EXACT or not constant:
        return expr
    return apply_exactly(expr.operator, operands)


def apply_exactly(name: str, operands: tuple[Any, ...]) -> int | Fraction:
    """The value of an operator on exact numbers."""
    try:
        value = exact(_EXACT[name](*operands))
        if not -_LARGEST <= value <= _LARGEST:
            raise OverflowError
    except (ArithmeticError, ValueError):
        raise InputError(f"{to_text(Call(name, operands))[:60]} is not a finite number.") from None
    return exact(float(value)) if value.denominator.bit_length() > _MAX_BITS else value


def _power(base: int | Fraction, exponent: int | Fraction) -> Number:
    bits = max(base.numerator.bit_length(), base.denominator.bit_length())
    if isinstance(exponent, int) and abs(exponent) * bits <= _MAX_BITS:
        return Fraction(base) ** exponent
    return math.pow(base, exponent)


_EXACT: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: sum(terms),
    "*": lambda *factors: math.prod(factors),
    "/": Fraction,
    "^": _power,
    "neg": operator.neg,
    "mod": operator.mod,
    "min": lambda *values: min(values),
    "max": lambda *values: max(values),
    "and": lambda *tests: all(tests),
    "or": lambda *tests: any(tests),
    "not": operator.not_,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "floor": math.floor,
    "ceil": math.ceil,
    "abs": abs,
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
    "factorial": counting.factorial,
    "binomial": counting.binomial,
    **{name: getattr(math, name) for name in TRIGONOMETRY},
}

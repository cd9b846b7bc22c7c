"""Values of indexed expressions on many markings at once, and over boxes of markings.

Expressions that read the marking are computed in double precision, operands from left to right.
Truth is 1 and falsehood 0; any value but 0 counts as true.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lpbounds.net.counting import MAX_FACTORIAL
from lpbounds.net.expression import COMPARISONS, Call, Count, Expr, Number, Range

Values: TypeAlias = NDArray[np.float64]
Span: TypeAlias = tuple[Values, Values]
SpanOfPlace: TypeAlias = Callable[[int], tuple[ArrayLike, ArrayLike]]

_FACTORIALS = np.append(np.cumprod(np.maximum(np.arange(MAX_FACTORIAL + 1.0), 1)), np.inf)


def _factorial(x: Values) -> Values:
    position = np.fmin(np.fmax(x, 0), MAX_FACTORIAL + 1).astype(int)
    return np.where(np.isnan(x), x, _FACTORIALS[position])


_RISING: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "min": np.minimum,
    "max": np.maximum,
    "floor": np.floor,
    "ceil": np.ceil,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "factorial": _factorial,
    "asin": np.arcsin,
    "atan": np.arctan,
}
_POINTWISE: dict[str, Callable[..., Any]] = {
    **_RISING,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "mod": np.mod,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "acos": np.arccos,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "if": lambda test, then, otherwise: np.where(test != 0, then, otherwise),
}
_TESTS = frozenset({"and", "or", "not", *COMPARISONS})
_CHAINED = frozenset({"+", "*", "min", "max", "and", "or"})


def evaluate(expr: Expr, tokens: Callable[[int], ArrayLike]) -> Values:
    """The value on each marking, where `tokens(p)` gives the column of place p."""
    if isinstance(expr, Count):
        return np.asarray(tokens(expr.place), dtype=float)
    if isinstance(expr, Call):
        return _apply(expr.operator, [evaluate(operand, tokens) for operand in expr.operands])
    assert isinstance(expr, Number), f"{expr} has no single value"
    return np.asarray(float(expr))


def enclose(expr: Expr, box: SpanOfPlace) -> Span:
    """Limits of the value while each place p stays within `box(p)`; they may be infinite.

    Rounding is monotone, so plain interval arithmetic encloses the value that `evaluate` gives,
    unless that is NaN.
    """
    return _enclose(expr, box)[0]


def truth(span: Span) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Whether a value within these limits is surely true, and whether it may be."""
    low, high = span
    return (low > 0) | (high < 0), (low != 0) | (high != 0)


def _apply(operator: str, operands: list[Values]) -> Values:
    function = _POINTWISE[operator]
    with np.errstate(all="ignore"):
        value = reduce(function, operands) if operator in _CHAINED else function(*operands)
    return np.asarray(value, dtype=float)


def _enclose(expr: Expr, box: SpanOfPlace) -> tuple[Span, Any]:
    """The limits, and where the value may be undefined, as 0 / 0 is."""
    if isinstance(expr, Count):
        least, most = box(expr.place)
        return (np.asarray(least, dtype=float), np.asarray(most, dtype=float)), False
    if isinstance(expr, Range):
        return (np.asarray(expr.low), np.asarray(expr.high)), False
    if not isinstance(expr, Call):
        value = evaluate(expr, float)
        return (value, value), False
    if expr.operator == "!=" and expr.operands[0] is expr.operands[1]:
        # Only NaN differs from itself, which is how a hazard asks for it.
        doubt = np.asarray(_enclose(expr.operands[0], box)[1], dtype=float)
        return (0 * doubt, doubt), False
    spans, doubts = map(list, zip(*(_enclose(part, box) for part in expr.operands), strict=True))
    for i in range(1 if expr.operator == "if" else len(spans) if expr.operator in _TESTS else 0):
        # A test of an undefined value has a result, but the limits do not tell which.
        spans[i] = _widened(spans[i], doubts[i], doubts[i])
        doubts[i] = False
    if expr.operator == "if":
        surely, maybe = truth(spans[0])
        doubts = [maybe & doubts[1], ~surely & doubts[2]]
    with np.errstate(all="ignore"):
        low, high = _enclose_call(expr.operator, spans)
    undefined = _may_be_undefined(expr.operator, spans)
    known = reduce(np.logical_and, [least == most for least, most in spans], ~undefined)
    value = _apply(expr.operator, [least for least, _ in spans])
    low, high = np.where(known, value, low), np.where(known, value, high)
    doubt = reduce(np.logical_or, doubts, undefined)
    return _widened((low, high), np.isnan(low), np.isnan(high)), doubt


def _widened(span: Span, below: ArrayLike, above: ArrayLike) -> Span:
    return np.where(below, -np.inf, span[0]), np.where(above, np.inf, span[1])


def _may_be_undefined(operator: str, spans: list[Span]) -> Any:
    (low, high), (other_low, other_high) = spans[0], spans[-1]
    match operator:
        case "/" | "mod":
            return (other_low <= 0) & (other_high >= 0)
        case "sqrt":
            return low < 0
        case "log":
            return low <= 0
        case "factorial":
            return high > MAX_FACTORIAL
        case "asin" | "acos":
            return (low < -1) | (high > 1)
        case "^":
            whole = (other_low == other_high) & (other_low == np.floor(other_low))
            return ((low < 0) & ~whole) | ((low <= 0) & (high >= 0) & (other_low < 0))
    return np.False_


def _enclose_call(operator: str, spans: list[Span]) -> tuple[Any, Any]:
    (low, high), (other_low, other_high) = spans[0], spans[-1]
    match operator:
        case _ if operator in _RISING:
            lows, highs = zip(*spans, strict=True)
            return _apply(operator, list(lows)), _apply(operator, list(highs))
        case "neg":
            return -high, -low
        case "acos":
            return np.arccos(high), np.arccos(low)
        case "sin" | "cos" | "tan":
            most = np.inf if operator == "tan" else 1.0
            return -most, most
        case "abs":
            return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)
        case "*":
            return reduce(_product, spans)
        case "/":
            return _corners(np.divide, spans, valid=(other_low > 0) | (other_high < 0))
        case "^":
            return _corners(np.power, spans, valid=(low > 0) | ((low == 0) & (other_low > 0)))
        case "mod":
            finite = np.isfinite(low) & (other_low > 0)
            return np.where(finite, 0, -np.inf), np.where(finite, other_high, np.inf)
        case "if":
            surely, maybe = truth(spans[0])
            then, otherwise = spans[1:]
            return (
                np.minimum(
                    np.where(maybe, then[0], np.inf), np.where(surely, np.inf, otherwise[0])
                ),
                np.maximum(
                    np.where(maybe, then[1], -np.inf), np.where(surely, -np.inf, otherwise[1])
                ),
            )
    return _enclose_test(operator, spans)


def _enclose_test(operator: str, spans: list[Span]) -> tuple[Any, Any]:
    (low, high), (other_low, other_high) = spans[0], spans[-1]
    function = _POINTWISE[operator]
    match operator:
        case "and" | "or":
            surely, maybe = zip(*map(truth, spans), strict=True)
            return reduce(function, surely), reduce(function, maybe)
        case "not":
            is_true, may_be_true = truth(spans[0])
            return ~may_be_true, ~is_true
        case "<" | "<=":
            return function(high, other_low), function(low, other_high)
        case ">" | ">=":
            return function(low, other_high), function(high, other_low)
    apart = (high < other_low) | (low > other_high)
    return (False, ~apart) if operator == "==" else (apart, True)


def _product(left: Span, right: Span) -> Span:
    # An infinite limit stands for large finite values, and these vanish against a zero.
    return _corners(lambda a, b: np.where((a == 0) | (b == 0), 0, a * b), [left, right], valid=True)


def _corners(function: Callable[..., Any], spans: list[Span], valid: ArrayLike) -> Span:
    corners = [function(left, right) for left in spans[0] for right in spans[1]]
    return (
        np.where(valid, reduce(np.minimum, corners), -np.inf),
        np.where(valid, reduce(np.maximum, corners), np.inf),
    )

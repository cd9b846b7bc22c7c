"""Factorials and binomial coefficients. A binomial becomes arithmetic before anything reads it."""

import math
from itertools import islice

from lpbounds.errors import InputError
from lpbounds.net.expression import (
    Call,
    Count,
    Expr,
    Name,
    Tokens,
    call,
    leaves,
    substitute,
    to_text,
)
from lpbounds.net.hazards import is_whole, plainly_not_negative

COUNTING = ("factorial", "binomial")
# The last number whose factorial a double can hold.
MAX_FACTORIAL = 170

# A product of this many token counts cannot overflow.
_MAX_FACTORS = 20
_MAX_LEAVES = 1000


def factorial(n: int) -> int:
    """The product of the numbers from 1 to n, which is 1 if there are none."""
    if n > MAX_FACTORIAL:
        raise OverflowError
    return math.factorial(max(n, 0))


def binomial(n: int, k: int) -> int:
    if min(k, n - k) > 4 * MAX_FACTORIAL:
        raise OverflowError
    return 0 if k < 0 else math.comb(max(n, 0), k)


def has_parameters(expr: Expr) -> bool:
    return any(isinstance(leaf, Name) for leaf in leaves(expr))


def require_whole_operands(expr: Call) -> None:
    for operand in expr.operands:
        counts = substitute(operand, lambda leaf: Count(0) if isinstance(leaf, Tokens) else leaf)
        if not is_whole(counts):
            raise InputError(
                f"{expr.operator}() takes whole numbers, and {to_text(operand)[:60]} may not be "
                "one. Put floor() around it."
            )


def binomial_as_arithmetic(n: Expr, k: Expr) -> Expr:
    """A polynomial where k is a small number, as in mass action: bounds can make use of that."""
    if next(islice(leaves(call("+", n, k)), _MAX_LEAVES, None), None) is not None:
        raise InputError("its binomial coefficients are nested too deeply.")
    if not plainly_not_negative(n):
        n = call("max", n, 0)
    if isinstance(k, int) and k <= 1:
        return n if k == 1 else int(k == 0)
    if isinstance(k, int) and k <= _MAX_FACTORS:
        falling = (call("+", n, call("neg", taken)) for taken in range(1, k))
        return call("/", call("*", n, *falling), math.factorial(k))
    others = call("factorial", call("+", n, call("neg", k)))
    ways = call("/", call("/", call("factorial", n), others), call("factorial", k))
    possible = call("and", call("<=", 0, k), call("<=", k, n))
    return call("if", possible, call("floor", call("+", ways, 0.5)), 0)

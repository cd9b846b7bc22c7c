"""Polynomials in the marking, with exact coefficients."""

from collections import defaultdict
from fractions import Fraction
from functools import reduce
from typing import TypeAlias

from lpbounds.net.expression import Call, Count, Expr, Number

# A monomial lists its places in order, each as often as its power.
Monomial: TypeAlias = tuple[int, ...]
Polynomial: TypeAlias = dict[Monomial, int | Fraction]

MAX_DEGREE = 6
_MAX_TERMS = 2000


class _NotPolynomialError(Exception):
    pass


def polynomial(expr: Expr) -> Polynomial | None:
    """The expression multiplied out, or None unless it is a polynomial of moderate size."""
    try:
        return _expand(expr)
    except _NotPolynomialError:
        return None


def degree(poly: Polynomial) -> int:
    return max(map(len, poly), default=0)


def add(*polys: Polynomial) -> Polynomial:
    total: Polynomial = defaultdict(int)
    for poly in polys:
        for monomial, coefficient in poly.items():
            total[monomial] += coefficient
    return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}


def multiply(left: Polynomial, right: Polynomial) -> Polynomial:
    return add(*({tuple(sorted(m + n)): a * b for n, b in right.items()} for m, a in left.items()))


def _expand(expr: Expr) -> Polynomial:
    match expr:
        case Count(place):
            return {(place,): 1}
        case Call("+", terms):
            return add(*map(_expand, terms))
        case Call("neg", (operand,)):
            return multiply({(): -1}, _expand(operand))
        case Call("*", factors):
            return reduce(_small_product, map(_expand, factors))
        case Call("/", (dividend, int() | Fraction() as divisor)) if divisor:
            return multiply({(): 1 / Fraction(divisor)}, _expand(dividend))
        case Call("^", (base, int(power))) if 0 < power <= MAX_DEGREE:
            return reduce(_small_product, [_expand(base)] * power)
        case _ if isinstance(expr, Number):
            return add({(): Fraction(expr)})
    raise _NotPolynomialError


def _small_product(left: Polynomial, right: Polynomial) -> Polynomial:
    if len(left) * len(right) > _MAX_TERMS or degree(left) + degree(right) > MAX_DEGREE:
        raise _NotPolynomialError
    return multiply(left, right)

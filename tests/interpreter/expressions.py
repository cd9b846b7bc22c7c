"""Expressions, read by Python's grammar, whose precedence is that of the manual.

Constants are fractions, a marking is a double, and NaN stands for undefined.
"""

import ast
import math
import operator
import re
from fractions import Fraction
from functools import cache, reduce
from itertools import pairwise

import numpy as np

_SPELLINGS = {
    r"#(\w+)": r"tokens(\1)",
    r"\^": "**",
    r"&&": " and ",
    r"\|\|": " or ",
    r"!(?!=)": " not ",
    r"\bif\(": "if_(",
    r"\btrue\b": "1",
    r"\bfalse\b": "0",
}
_COMPARISONS = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
# Each operation on fractions, and on doubles.
_ARITHMETIC = {
    ast.Add: (operator.add, np.add),
    ast.Sub: (operator.sub, np.subtract),
    ast.Mult: (operator.mul, np.multiply),
    ast.Div: (operator.truediv, np.divide),
    ast.Pow: (operator.pow, np.power),
    ast.USub: (operator.neg, np.negative),
    "min": (min, np.minimum),
    "max": (max, np.maximum),
    "mod": (operator.mod, np.mod),
    "abs": (abs, np.abs),
    "floor": (math.floor, np.floor),
    "ceil": (math.ceil, np.ceil),
    "sqrt": (math.sqrt, np.sqrt),
    "exp": (math.exp, np.exp),
    "log": (math.log, np.log),
    "sin": (math.sin, np.sin),
    "cos": (math.cos, np.cos),
    "tan": (math.tan, np.tan),
    "asin": (math.asin, np.arcsin),
    "acos": (math.acos, np.arccos),
    "atan": (math.atan, np.arctan),
    "factorial": (lambda n: math.prod(range(1, int(n) + 1)),) * 2,
    "binomial": (lambda n, k: 0 if k < 0 else math.comb(max(int(n), 0), int(k)),) * 2,
}


@cache
def tree(quantity):
    text = str(int(quantity) if isinstance(quantity, bool) else quantity)
    for ours, pythons in _SPELLINGS.items():
        text = re.sub(ours, pythons, text)
    return ast.parse(text.strip(), mode="eval").body


def value(node, name, term):
    """`name(word)` gives the value of a name, and `term(function, node)` that of another call."""

    def of(node):
        match node:
            case ast.Constant(number):
                return Fraction(str(number))
            case ast.Name(word):
                return name(word)
            case ast.BoolOp(ast.And(), parts):
                return conjunction(map(of, parts))
            case ast.BoolOp(ast.Or(), parts):
                return _negation(conjunction(_negation(of(part)) for part in parts))
            case ast.UnaryOp(ast.Not(), part):
                return _negation(of(part))
            case ast.UnaryOp(operation, part):
                return _computed(type(operation), of(part))
            case ast.BinOp(left, operation, right):
                return _computed(type(operation), of(left), of(right))
            case ast.Compare(first, tests, others):
                links = zip(tests, pairwise(map(of, [first, *others])), strict=True)
                return conjunction(compared(_COMPARISONS[type(t)], *pair) for t, pair in links)
            case ast.Call(ast.Name("if_"), (test, then, otherwise)):
                return of(then if of(test) else otherwise)
            case ast.Call(ast.Name("min" | "max" as function), parts):
                return reduce(lambda a, b: _computed(function, a, b), map(of, parts))
            case ast.Call(ast.Name(function), parts) if function in _ARITHMETIC:
                return _computed(function, *map(of, parts))
            case ast.Call(ast.Name(function), (part,)):
                return term(function, part)
        raise ValueError(f"the manual does not describe {ast.unparse(node)}")

    return of(node)


def compared(test, left, right):
    if isinstance(left, Fraction) and isinstance(right, Fraction):
        return Fraction(test(left, right))
    return float(test(float(left), float(right)))


def conjunction(truths):
    truths = list(truths)
    kind = Fraction if all(isinstance(truth, Fraction) for truth in truths) else float
    return kind(all(truths))


def _negation(truth):
    return compared(operator.eq, truth, Fraction(0))


def _computed(operation, *operands):
    on_fractions, on_doubles = _ARITHMETIC[operation]
    if all(isinstance(operand, Fraction) for operand in operands):
        return Fraction(on_fractions(*operands))
    with np.errstate(all="ignore"):
        return float(on_doubles(*map(float, operands)))

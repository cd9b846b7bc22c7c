"""Sums that hold a test, a minimum or a maximum, as a choice between two simpler sums."""

from typing import NamedTuple

from lpbounds.net.expression import COMPARISONS, Call, Expr, call

TESTS = ("and", "or", "not", *COMPARISONS)
_SUMS = ("+", "neg", "*")


class Fork(NamedTuple):
    test: Expr
    then: Expr
    otherwise: Expr


def first_fork(expr: Expr) -> Fork | None:
    match expr:
        case Call("if", (test, then, otherwise)):
            return Fork(test, then, otherwise)
        case Call("min" | "max" as kind, (first, second, *more)):
            rest = call(kind, second, *more) if more else second
            return Fork(call("<=" if kind == "min" else ">=", first, rest), first, rest)
        case Call(operator) if operator in TESTS:
            return Fork(expr, 1, 0)
        case Call(operator, operands) if operator in _SUMS:
            for k, operand in enumerate(operands):
                if fork := first_fork(operand):
                    before, after = operands[:k], operands[k + 1 :]
                    return Fork(fork.test, *(call(operator, *before, x, *after) for x in fork[1:]))
    return None


def fork_count(expr: Expr) -> int:
    """At least the number of choices in a row that leave a plain sum."""
    if not isinstance(expr, Call):
        return 0
    own = len(expr.operands) - 1 if expr.operator in ("min", "max") else expr.operator not in _SUMS
    return own + sum(map(fork_count, expr.operands))

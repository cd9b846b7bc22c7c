"""The ways in which a transition that reads the marking can be ill defined, as conditions on it.

What the form of an expression rules out is no hazard, so most transitions have none.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce
from typing import Literal, NamedTuple

from lpbounds.net.expression import (
    COMPARISONS,
    Call,
    Count,
    Expr,
    Number,
    Range,
    call,
    places_read,
)

# How far a computed number of tokens may lie from a whole one.
ROUNDING = 1e-9

_LOGIC = ("and", "or", "not")


class Hazard(NamedTuple):
    """`value` has the `defect` in the markings where `condition` is true.

    The `role` "arc" is one weight at `place`, and "change" is what a firing adds there in all.
    """

    role: Literal["rate", "arc", "change"]
    defect: Literal["undefined", "infinite", "negative", "fractional"]
    value: Expr
    condition: Expr
    place: int = -1


@dataclass(frozen=True)
class Hazards:
    """They count where the `premise` holds: nothing that has a value disables the transition.

    `name` is the user's, which outlasts the expansion of phases.
    """

    name: str
    premise: Expr
    each: tuple[Hazard, ...]

    @cached_property
    def fault(self) -> Expr:
        """True in the markings where the transition is ill defined."""
        return call("and", self.premise, call("or", 0, *(h.condition for h in self.each)))


def hazards_of(
    rate: Expr,
    weights: Iterable[tuple[int, Expr]],
    thresholds: Mapping[int, Expr],
    changes: Iterable[tuple[int, Expr]],
) -> tuple[Hazard, ...]:
    """`weights` are those of input and output arcs, and `thresholds` those of inhibitors."""
    found = []
    for p, threshold in thresholds.items():
        if (condition := undefined(threshold)) is not None:
            found.append(Hazard("arc", "undefined", threshold, condition, p))
    if places_read(rate):
        found += _amount_hazards("rate", rate)
    for p, weight in weights:
        found += _amount_hazards("arc", weight, p)
    for p, change in changes:
        if not is_whole(change):
            nearest = call("floor", call("+", change, 0.5))
            distance = call("abs", call("+", change, call("neg", nearest)))
            found.append(Hazard("change", "fractional", change, call(">", distance, ROUNDING), p))
    return tuple(dict.fromkeys(found))


def unless_undefined(comparison: Call) -> Expr:
    """The condition of an arc or a capacity, which an undefined weight does not make false."""
    doubts = [doubt for operand in comparison.operands if (doubt := undefined(operand))]
    return call("or", comparison, *doubts) if doubts else comparison


def undefined(expr: Expr) -> Expr | None:
    """True where the expression has no value, as 0 / 0 has none; None if it always has one."""
    return call("!=", expr, expr) if may_be_singular(expr) else None


def is_whole(expr: Expr, step_of: Callable[[int], int] = lambda _: 1) -> bool:
    """Whether its form shows a whole value, if each place p holds a multiple of `step_of(p)`."""
    step = _step(expr, step_of)
    return step is not None and step.denominator == 1


def snapped(weight: Expr) -> Expr:
    """A weight that misses a whole number by rounding, as 0.28 * 25 does, must not disable."""
    if is_whole(weight):
        return weight
    # A comparison, unlike a difference, has a value for an infinite weight too.
    whole_below = call("floor", call("+", weight, ROUNDING))
    is_near = call("<=", weight, call("+", whole_below, ROUNDING))
    return call("if", is_near, whole_below, weight)


def plainly_not_negative(expr: Expr, known: Callable[[Expr], bool] = lambda _: False) -> bool:
    """Whether its form shows that it is never negative, given the parts that are `known` to be."""
    match expr:
        case Call("+" | "*" | "/" | "min" | "floor" | "ceil", parts):
            shown = all(plainly_not_negative(part, known) for part in parts)
        case Call("if", (_, *parts)):
            shown = all(plainly_not_negative(part, known) for part in parts)
        case Call("max", parts):
            shown = any(plainly_not_negative(part, known) for part in parts)
        case Call("^", (part, _)) | Call("mod", (_, part)):
            shown = plainly_not_negative(part, known)
        case Call(operator):
            shown = operator in ("abs", "sqrt", "exp", "factorial", "acos", *_LOGIC, *COMPARISONS)
        case Range(low):
            return low >= 0
        case _:
            return not isinstance(expr, Number) or expr >= 0
    return shown or known(expr)


def _amount_hazards(role: Literal["rate", "arc"], value: Expr, p: int = -1) -> Iterator[Hazard]:
    if (condition := undefined(value)) is not None:
        yield Hazard(role, "undefined", value, condition, p)
    if may_be_singular(value):
        nothing = call("*", 0, value)
        yield Hazard(role, "infinite", value, call("!=", nothing, nothing), p)
    if not plainly_not_negative(value):
        yield Hazard(role, "negative", value, call("<", value, 0), p)


def may_be_singular(expr: Expr) -> bool:
    """Whether the computed value may be infinite or NaN, other than by overflow."""
    match expr:
        case Call("if", (_, *cases)):
            return any(map(may_be_singular, cases))
        case Call("/" | "mod", (operand, number)) if isinstance(number, Number) and number:
            return may_be_singular(operand)
        case Call("^", (base, int(power))) if power >= 0:
            return may_be_singular(base)
        case Call("/" | "mod" | "^" | "sqrt" | "log" | "asin" | "acos" | "factorial"):
            return True
        case Call(operator, operands) if operator not in (*_LOGIC, *COMPARISONS):
            return any(map(may_be_singular, operands))
    return False


def _step(expr: Expr, step_of: Callable[[int], int]) -> Fraction | None:
    """A number of which every value is a whole multiple."""
    if isinstance(expr, Count):
        return Fraction(step_of(expr.place))
    if not isinstance(expr, Call):
        return abs(Fraction(expr)) if isinstance(expr, Number) else None
    match expr.operator, expr.operands:
        case "floor", (Call("+", (rounded, 0.5)),):
            step = _step(rounded, step_of)
            return step if step is not None and step.denominator == 1 else Fraction(1)
        case operator, _ if operator in ("floor", "ceil", "factorial", *_LOGIC, *COMPARISONS):
            return Fraction(1)
    parts = expr.operands[1:] if expr.operator == "if" else expr.operands
    steps = [step for part in parts if (step := _step(part, step_of)) is not None]
    if len(steps) < len(parts):
        return None
    match expr.operator, parts[-1]:
        case (("+" | "neg" | "abs" | "min" | "max" | "mod" | "if"), _):
            return reduce(_common_step, steps)
        case "*", _:
            return math.prod(steps, start=Fraction(1))
        case "/", divisor if isinstance(divisor, Number) and divisor:
            return steps[0] / steps[1]
        case "^", power if steps[0].denominator == steps[1].denominator == 1:
            return Fraction(1) if plainly_not_negative(power) else None
    return None


def _common_step(first: Fraction, second: Fraction) -> Fraction:
    return Fraction(
        math.gcd(first.numerator, second.numerator), math.lcm(first.denominator, second.denominator)
    )

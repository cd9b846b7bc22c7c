"""A function of the marking as polynomials, each on a cell that linear conditions cut out.

Every reachable marking lies in exactly one of a function's cells. The net must be bounded.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple, TypeAlias

from lpbounds.bounds.techniques.squares.algebra import (
    ChangeOfVariables,
    PlaceRange,
    constant,
    minus,
    scaled,
    vanishes,
)
from lpbounds.deadline import Deadline
from lpbounds.net.expression import Call, Count, Expr, Number, call, conjuncts, leaves
from lpbounds.net.indexed import IndexedTransition, arc_conditions
from lpbounds.net.polynomial import Monomial, Polynomial, add, degree, multiply, polynomial
from lpbounds.rounding import error_of
from lpbounds.structure import Structure
from lpbounds.structure.invariants import Invariant

_MOST_CASES = 12
_HIGHEST_DEGREE = 6
_NARROWING_WORK = 5000
# Sizes stay between these, so that neither underflow nor overflow needs a thought.
_TINY, _HUGE = 1e-120, 1e120

# The terms of a linear form with integer coefficients that is at least 0.
Condition: TypeAlias = frozenset[tuple[Monomial, int]]
Cell: TypeAlias = frozenset[Condition]
CellValues: TypeAlias = dict[Cell, Polynomial]
EVERYWHERE: Cell = frozenset()

# The truth of a comparison when the left side is less, equal and greater.
_TRUTH = {
    "<": (1, 0, 0),
    "<=": (1, 1, 0),
    "==": (0, 1, 0),
    "!=": (1, 0, 1),
    ">=": (0, 1, 1),
    ">": (0, 0, 1),
}


class NotPiecewiseError(Exception):
    """The function is not a polynomial on each of a few cells, as far as can be seen."""


class Piecewise(NamedTuple):
    """Expressions are evaluated in floats, which stay within `error` of these exact cases."""

    cases: CellValues
    error: float

    @property
    def degree(self) -> int:
        return max(map(degree, self.cases.values()))


def firing_rate(transition: IndexedTransition) -> Expr:
    """How fast an exponential transition fires in any marking, enabled or not."""
    inputs, servers = transition.inputs, transition.servers
    if inputs and set(inputs.values()) == {1}:
        limits: list[Expr] = [int(servers)] if servers < math.inf else []
        busy: Expr = call("min", *limits, *map(Count, inputs))
    elif servers == 1 or not inputs:
        busy = call("and", 1, *arc_conditions(inputs, {}))
    else:
        raise NotPiecewiseError
    # That a rate of 0 disables goes without saying in a product.
    guards = [g for g in conjuncts(transition.guard) if g != call("!=", transition.rate, 0)]
    allowed = call("and", 1, *arc_conditions({}, transition.inhibitors), *guards)
    return call("*", allowed, call("*", transition.rate, busy))


class Splitter:
    """Splits functions into cases, and drops the cells that the invariants show to be empty."""

    def __init__(self, structure: Structure, deadline: Deadline) -> None:
        self.structure, self._deadline = structure, deadline
        self._spans: dict[Cell, list[PlaceRange] | None] = {}

    def piecewise(self, expr: Expr) -> Piecewise:
        size, roundings = self._size(expr)
        return Piecewise(self._cases(expr, EVERYWHERE), error_of(size, roundings))

    def spans(self, cell: Cell) -> list[PlaceRange]:
        """Limits of each place in a cell that `piecewise` has given."""
        spans = self._narrowed(cell)
        assert spans is not None
        return spans

    def _narrowed(self, cell: Cell) -> list[PlaceRange] | None:
        if cell not in self._spans:
            self._deadline.check()
            box = self.structure.reachable_box()
            box.require(
                Invariant({m[0]: -c for m, c in terms if m}, dict(terms).get((), 0))
                for terms in cell
            )
            possible = box.settle(_NARROWING_WORK)
            spans = list(zip(box.lower, map(int, box.upper), strict=True))
            self._spans[cell] = spans if possible else None
        return self._spans[cell]

    def _cases(self, expr: Expr, cell: Cell) -> CellValues:
        found = dict(self._split(expr, cell))
        cases = {part: self._settled(value, part) for part, value in found.items()}
        if not 0 < len(cases) <= _MOST_CASES or max(map(degree, cases.values())) > _HIGHEST_DEGREE:
            raise NotPiecewiseError
        # Mass action is one polynomial, because it is 0 wherever an input is lacking.
        for value in (self._settled(each, cell) for each in found.values()):
            if all(vanishes(minus(value, own), self.spans(part)) for part, own in cases.items()):
                return {cell: value}
        return cases

    def _settled(self, value: Polynomial, cell: Cell) -> Polynomial:
        fixed = {p: constant(low) for p, (low, high) in enumerate(self.spans(cell)) if low == high}
        return ChangeOfVariables(fixed)(value)

    def _split(self, expr: Expr, cell: Cell) -> Iterator[tuple[Cell, Polynomial]]:
        if (whole := polynomial(expr)) is not None:
            yield cell, whole
            return
        match expr:
            case Call("+", terms):
                yield from ((part, add(*values)) for part, values in self._jointly(terms, cell))
            case Call("*", (first, *others)):
                for part, value in self._cases(first, cell).items():
                    for inner, values in self._jointly(others if value else (), part):
                        yield inner, reduce(multiply, values, value)
            case Call("neg", (operand,)):
                yield from self._split(call("*", -1, operand), cell)
            case Call("/", (dividend, int() | Fraction() as divisor)) if divisor:
                yield from self._split(call("*", 1 / Fraction(divisor), dividend), cell)
            case Call("min" | "max" as which, operands):
                for part, values in self._jointly(operands, cell):
                    yield from self._extreme(values, 1 if which == "min" else -1, part)
            case Call("if", (test, then, otherwise)):
                for part, holds in self._split(call("!=", test, 0), cell):
                    yield from self._cases(then if holds else otherwise, part).items()
            case Call("and", tests):
                rest = call("and", *tests[1:]) if tests[1:] else 1
                yield from self._split(call("if", tests[0], rest, 0), cell)
            case Call("or", tests):
                rest = call("or", *tests[1:]) if tests[1:] else 0
                yield from self._split(call("if", tests[0], 1, rest), cell)
            case Call("not", (test,)):
                yield from self._split(call("if", test, 0, 1), cell)
            case Call(operator, sides) if operator in _TRUTH and all(map(self._is_exact, sides)):
                for part, (left, right) in self._jointly(sides, cell):
                    yield from self._compared(minus(left, right), _TRUTH[operator], part)
            case _:
                raise NotPiecewiseError

    def _jointly(self, exprs: Sequence[Expr], cell: Cell) -> list[tuple[Cell, list[Polynomial]]]:
        found: list[tuple[Cell, list[Polynomial]]] = [(cell, [])]
        for expr in exprs:
            found = [
                (inner, [*values, value])
                for part, values in found
                for inner, value in self._cases(expr, part).items()
            ]
            if len(found) > _MOST_CASES:
                raise NotPiecewiseError
        return found

    def _extreme(
        self, values: list[Polynomial], sign: int, cell: Cell
    ) -> Iterator[tuple[Cell, Polynomial]]:
        """The least of sign * value. Of equal ones the first counts, and a constant comes first."""
        values = sorted(values, key=degree)
        for k, value in enumerate(values):
            leads = [
                _at_least_zero(scaled(minus(other, value), sign), strictly=j < k)
                for j, other in enumerate(values)
            ]
            if (part := self._within(cell, leads)) is not None:
                yield part, value

    def _compared(
        self, difference: Polynomial, truth: tuple[int, int, int], cell: Cell
    ) -> Iterator[tuple[Cell, Polynomial]]:
        less, equal, greater = truth
        negated = scaled(difference, -1)
        sides = [
            (less, [_at_least_zero(negated, strictly=less != equal)]),
            (greater, [_at_least_zero(difference, strictly=greater != equal)]),
        ]
        if less == greater:
            sides.append((equal, [_at_least_zero(difference), _at_least_zero(negated)]))
        for value, conditions in sides:
            if (part := self._within(cell, conditions)) is not None:
                yield part, constant(value)

    def _within(self, cell: Cell, conditions: list[Condition]) -> Cell | None:
        """The cell with the conditions that are news, or None if it is then empty."""
        for condition in conditions:
            spans = self.spans(cell)
            if sum(c * spans[m[0]][c < 0] if m else c for m, c in condition) < 0:
                cell |= {condition}
                if self._narrowed(cell) is None:
                    return None
        return cell

    def _is_exact(self, expr: Expr) -> bool:
        """Whether floats compute it without rounding, so that a comparison cannot go astray."""
        whole = all(isinstance(leaf, Count | int) for leaf in leaves(expr))
        return whole and not _divides(expr) and self._size(expr)[0] < 2**52

    def _size(self, expr: Expr) -> tuple[float, int]:
        """A limit of the value with all signs made positive, and the roundings on the way to it."""
        if isinstance(expr, Count):
            return _moderate(self.structure.upper[expr.place]), 0
        if isinstance(expr, Number):
            return _moderate(max(expr, -expr)), 1
        match expr:
            case Call("/", (dividend, int() | Fraction() as divisor)) if divisor:
                return self._size(call("*", dividend, 1 / Fraction(divisor)))
            case Call("^", (base, int(power))) if 0 < power <= _HIGHEST_DEGREE:
                return self._size(call("*", *[base] * power))
            case Call(operator) if operator in ("and", "or", "not", *_TRUTH):
                return 1.0, 0
            case Call(operator, operands) if combine := _SIZE_RULES.get(operator):
                sizes, roundings = zip(*map(self._size, operands), strict=True)
                size = reduce(lambda a, b: _moderate(combine(a, b)), sizes)
                return size, sum(roundings) + len(sizes)
        raise NotPiecewiseError


_SIZE_RULES: dict[str, Callable[[float, float], float]] = {
    "+": lambda a, b: a + b,
    "*": lambda a, b: a * b,
    **dict.fromkeys(("min", "max", "if", "neg"), max),
}


def _moderate(size: Number) -> float:
    if size and not _TINY <= size <= _HUGE:
        raise NotPiecewiseError
    return float(size)


def _divides(expr: Expr) -> bool:
    return isinstance(expr, Call) and (expr.operator == "/" or any(map(_divides, expr.operands)))


def _at_least_zero(form: Polynomial, *, strictly: bool = False) -> Condition:
    if degree(form) > 1:
        raise NotPiecewiseError
    whole = scaled(form, math.lcm(*(c.denominator for c in form.values())))
    return frozenset((m, int(c)) for m, c in minus(whole, constant(int(strictly))).items())

"""Expressions as sums of pieces, each a small polynomial within limits on the coordinates.

What has no such form stays `opaque`: it has a value only where all that it reads is fixed.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from lpbounds.arrays import Floats, times
from lpbounds.net.evaluation import evaluate
from lpbounds.net.expression import COMPARISONS, Call, Count, Expr, Number, call, conjuncts
from lpbounds.net.indexed import IndexedTransition, arc_conditions
from lpbounds.potentials.boxes.coordinates import (
    MOST_TOKENS,
    MOST_WEIGHT,
    Affine,
    Coordinates,
    Weights,
    whole_span,
)
from lpbounds.potentials.boxes.forks import TESTS, first_fork, fork_count

_MOST_PIECES = 200
_MOST_FACTORS, _MOST_FORKS = 2, 7
# Pieces regroup a product. Within these sizes, and their inverses, no order of it underflows.
_LARGEST_COEFFICIENT, _LARGEST_BESIDE_OPAQUE = 1e120, 1e30
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


class Piece(NamedTuple):
    """coefficient * factors * opaque within the limits, and 0 elsewhere."""

    coefficient: float = 1.0
    limits: Mapping[int, tuple[float, float]] = {}
    factors: tuple[Affine, ...] = ()
    opaque: Expr | None = None


Pieces: TypeAlias = list[Piece]


class _StaysWholeError(Exception):
    pass


class PieceAlgebra:
    """Conditions are taken apart only where they compare whole numbers, which no float rounds."""

    def __init__(self, coordinates: Coordinates) -> None:
        self._axes = coordinates

    def flux(self, transition: IndexedTransition) -> Pieces:
        """The rate of a timed transition, or the weight of an immediate; 0 where it is disabled."""
        conditions = [
            *arc_conditions(transition.inputs, transition.inhibitors),
            *conjuncts(transition.guard),
        ]
        if transition.immediate:
            parts = [self.where(each) for each in conditions] + [self.whole(transition.rate)]
            return self._product_or_whole(parts, call("and", 1, *conditions), transition.rate)
        # The rate itself is a factor, so the condition that it is not 0 adds nothing.
        conditions = [each for each in conditions if each != call("!=", transition.rate, 0)]
        busy = transition.servers_when_enabled()
        parts = [*map(self.where, conditions), self.value(transition.rate), self.value(busy)]
        amount = call("*", transition.rate, busy)
        pieces = self._product_or_whole(parts, call("and", 1, *conditions), amount)
        return [self._without_needless_limits(piece) for piece in pieces]

    def whole(self, expr: Expr) -> Pieces:
        """The expression in one piece."""
        if isinstance(expr, Number):
            return [Piece(float(expr))] if expr else []
        return [Piece(opaque=self._axes.rewritten(expr))]

    def value(self, expr: Expr) -> Pieces:
        try:
            return self._value(expr)
        except _StaysWholeError:
            return self.whole(expr)

    def where(self, condition: Expr, truth: bool = True) -> Pieces:
        """Disjoint pieces that are 1 where the condition has this truth."""
        try:
            found = self._where(condition, truth)
        except _StaysWholeError:
            found = None
        return self.whole(call("!=" if truth else "==", condition, 0)) if found is None else found

    def _value(self, expr: Expr) -> Pieces:
        if (linear := self._linear(expr)) is not None:
            weights, constant = linear
            if len(weights) == 1:
                return [Piece(factors=(Affine(*next(iter(weights.items())), constant),))]
            terms = [Piece(factors=(Affine(k, weight, 0),)) for k, weight in weights.items()]
            return terms + self.whole(constant)
        match expr:
            case Call("+", terms_):
                return _few(piece for term in terms_ for piece in self.value(term))
            case Call("*", factors):
                parts = [self.value(factor) for factor in factors]
                # Two values of any size stay in the order in which the net multiplies them.
                if sum(any(p.opaque is not None for p in part) for part in parts) <= 1:
                    return self._product(parts)
            case Call("neg", (operand,)):
                return self._value(call("*", -1, operand))
            case Call("/", (operand, divisor)) if isinstance(divisor, Number) and float(divisor):
                return self._value(call("*", operand, 1 / float(divisor)))
            case Call("^", (base, 2)):
                return self._value(call("*", base, base))
            case Call("abs", (operand,)) if self._linear(operand):
                return self._value(call("max", operand, call("neg", operand)))
            case Call("if", (test, then, otherwise)):
                cases = ((True, then), (False, otherwise))
                return self._cases((self.where(test, truth), case) for truth, case in cases)
            case Call("min" | "max" as kind, operands) if all(map(self._linear, operands)):
                return self._extreme(kind, sorted(operands, key=lambda e: not isinstance(e, int)))
            case Call(operator) if operator in TESTS:
                return self.where(expr)
        return self.whole(expr)

    def _extreme(self, kind: str, operands: Sequence[Expr]) -> Pieces:
        """The first of the least, or of the greatest."""
        beats, matches = ("<", "<=") if kind == "min" else (">", ">=")

        def wins(i: int) -> Pieces:
            rivals = [(j, rival) for j, rival in enumerate(operands) if j != i]
            tests = (call(beats if j < i else matches, operands[i], rival) for j, rival in rivals)
            return self._product(map(self.where, tests))

        return self._cases((wins(i), operand) for i, operand in enumerate(operands))

    def _cases(self, cases: Iterable[tuple[Pieces, Expr]]) -> Pieces:
        return _few(p for where, case in cases for p in self._product([where, self.value(case)]))

    def _where(self, condition: Expr, truth: bool) -> Pieces | None:
        match condition:
            case Call("not", (operand,)):
                return self.where(operand, not truth)
            case Call("and" | "or" as kind, parts) if truth == (kind == "and"):
                return self._product(self.where(part, truth) for part in parts)
            case Call("and" | "or", parts):  # The first part that has this truth decides.
                found, undecided = Pieces(), [Piece()]
                for part in parts:
                    found = _few([*found, *self._product([undecided, self.where(part, truth)])])
                    undecided = self._product([undecided, self.where(part, not truth)])
                return found
            case Call("!=", (Call(operator) as test, 0)) if operator in TESTS:
                return self.where(test, truth)
            case Call(operator, (left, right)) if operator in COMPARISONS:
                return self._compared(operator if truth else _OPPOSITE[operator], left, right)
        return self._compared("!=" if truth else "==", condition, 0)

    def _compared(self, operator: str, left: Expr, right: Expr) -> Pieces | None:
        if not isinstance(right, Number):
            if isinstance(left, Number):
                return self._compared(_MIRRORED[operator], right, left)
            return self._compared(operator, call("+", left, call("neg", right)), 0)
        if fork_count(left) <= _MOST_FORKS and (fork := first_fork(left)):
            then, otherwise = (self._compared(operator, side, right) for side in fork[1:])
            if then is None or otherwise is None:
                return None
            cases = ((self.where(fork.test), then), (self.where(fork.test, False), otherwise))
            return _few(piece for case in cases for piece in self._product(case))
        linear, level = self._linear(left), float(right)
        if not (linear and abs(level) <= MOST_TOKENS and (value := self._axes.affine(*linear))):
            return None
        below, above = (-math.inf, math.ceil(level) - 1), (math.floor(level) + 1, math.inf)
        spans: list[tuple[float, float]] = {  # type: ignore[assignment]
            "<": [below],
            "<=": [(-math.inf, level)],
            ">": [above],
            ">=": [(level, math.inf)],
            "==": [(level, level)],
            "!=": [below, above],
        }[operator]
        if not value.slope:
            return [Piece() for low, high in spans if low <= value.offset <= high]
        limited = (Piece(limits={value.coordinate: whole_span(value, *span)}) for span in spans)
        return [piece for each in limited for piece in self._times(Piece(), each)]

    def _linear(self, expr: Expr) -> tuple[Weights, int] | None:
        """The expression as a sum of leaders, if floats compute it without rounding."""
        found = _whole_weights(expr)
        return found and self._axes.in_leaders(*found)

    def _product_or_whole(self, parts: list[Pieces], condition: Expr, amount: Expr) -> Pieces:
        try:
            return self._product(parts)
        except _StaysWholeError:
            return self.whole(call("if", condition, amount, 0))

    def _product(self, parts: Iterable[Pieces]) -> Pieces:
        def both(left: Pieces, right: Pieces) -> Pieces:
            return _few(piece for a in left for b in right for piece in self._times(a, b))

        return reduce(both, parts, [Piece()])

    def _times(self, left: Piece, right: Piece) -> Pieces:
        lower, upper, limits = self._axes.lower, self._axes.upper, dict(left.limits)
        for k, (low, high) in right.limits.items():
            old = limits.pop(k, (-math.inf, math.inf))
            low, high = max(low, old[0]), min(high, old[1])
            if max(low, lower[k]) > min(high, upper[k]):
                return []
            if low > lower[k] or high < upper[k]:
                limits[k] = (
                    low if low > lower[k] else -math.inf,
                    high if high < upper[k] else math.inf,
                )
        factors, opaque = left.factors + right.factors, _both(left.opaque, right.opaque)
        for k, slope, offset in factors[_MOST_FACTORS:]:
            opaque = _both(opaque, call("+", call("*", slope, Count(k)), offset))
        coefficient = left.coefficient * right.coefficient
        largest = _LARGEST_COEFFICIENT if opaque is None else _LARGEST_BESIDE_OPAQUE
        if not 1 / largest <= abs(coefficient) <= largest:
            raise _StaysWholeError
        return [Piece(coefficient, limits, factors[:_MOST_FACTORS], opaque)]

    def _without_needless_limits(self, piece: Piece) -> Piece:
        """A rate such as 2 * #p is 0 for an empty place anyway, and is then one polynomial."""
        limits = dict(piece.limits)
        for k, slope, offset in piece.factors if piece.opaque is None else ():
            low, high = limits.pop(k, (-math.inf, math.inf))
            if low - 1 == self._axes.lower[k] and slope * (low - 1) + offset == 0:
                low = -math.inf
            if high + 1 == self._axes.upper[k] and slope * (high + 1) + offset == 0:
                high = math.inf
            if (low, high) != (-math.inf, math.inf):
                limits[k] = (low, high)
        return piece._replace(limits=limits)


def value_at(pieces: Pieces, points: Floats) -> tuple[Floats, Floats]:
    """The sum of the pieces at each point, and that of their sizes."""
    total, size = np.zeros((2, len(points)))
    for piece in pieces:
        term = np.full(len(points), piece.coefficient)
        for k, slope, offset in piece.factors:
            term *= slope * points[:, k] + offset
        if piece.opaque is not None:
            term = times(term, evaluate(piece.opaque, lambda k: points[:, k]))
        for k, (low, high) in piece.limits.items():
            term[(points[:, k] < low) | (points[:, k] > high)] = 0
        total += term
        size += np.abs(term)
    return total, size


def is_never_negative(piece: Piece, box: Floats) -> bool:
    """Sufficient, within the box: no part of it is."""
    for k, slope, offset in piece.factors:
        low, high = piece.limits.get(k, box[:, k])
        if slope * (max(low, box[0, k]) if slope > 0 else min(high, box[1, k])) + offset < 0:
            return False
    return piece.coefficient >= 0 and piece.opaque is None


def _whole_weights(expr: Expr) -> tuple[Weights, int] | None:
    match expr:
        case Count(p):
            return {p: 1}, 0
        case int() if abs(expr) <= MOST_TOKENS:
            return {}, expr
        case Call("floor", (operand,)) | Call("/", (operand, 1)):
            return _whole_weights(operand)
        case Call("neg", (operand,)):
            return _whole_weights(call("*", -1, operand))
        case Call("*", (int(factor), operand)) | Call("*", (operand, int(factor))):
            if found := _whole_weights(operand):
                weights, constant = found
                scaled = {p: factor * weight for p, weight in weights.items()}
                if (
                    max(map(abs, [*scaled.values(), 0])) <= MOST_WEIGHT
                    and abs(factor * constant) <= MOST_TOKENS
                ):
                    return scaled, factor * constant
        case Call("+", terms):
            parts = [found for term in terms if (found := _whole_weights(term))]
            if len(parts) == len(terms):
                places = {p for weights, _ in parts for p in weights}
                total = {p: sum(weights.get(p, 0) for weights, _ in parts) for p in places}
                return total, sum(constant for _, constant in parts)
    return None


def _both(first: Expr | None, second: Expr | None) -> Expr | None:
    """Where the first is 0, as a false test is, the second need have no value."""
    if first is None or second is None:
        return second if first is None else first
    return call("if", first, call("*", first, second), 0)


def _few(pieces: Iterable[Piece]) -> Pieces:
    found = []
    for piece in pieces:
        found.append(piece)
        if len(found) > _MOST_PIECES:
            raise _StaysWholeError
    return found

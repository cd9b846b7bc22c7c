"""Interchangeable copies that share no place, and expressions as one of them sees them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from lpbounds.net.evaluation import evaluate
from lpbounds.net.expression import Call, Count, Expr, Number, call, places_read, substitute
from lpbounds.net.folding import exact, fold
from lpbounds.symmetry.graph import is_commutative
from lpbounds.symmetry.search import Interchange

LocalState: TypeAlias = tuple[int, ...]

_ARITHMETIC = ("+", "*", "/", "neg")


class UncountableError(Exception):
    """The numbers of copies in each local state do not determine what happens next."""


class Seat(NamedTuple):
    """Which copy a place is in, and which of its places it is."""

    copy: int
    slot: int


class Own(NamedTuple):
    """The copy whose transition or measure this is, and the state that it is in."""

    copy: int
    state: LocalState


def seats_of(family: Interchange, places: int) -> dict[int, Seat]:
    """The first copy has the places that only the first swap moves."""
    size, swap, shift = family.size, family.swap[:places], family.shift[:places]
    moved = np.flatnonzero(swap != np.arange(places))
    rows = [np.setdiff1d(moved, shift[moved])]
    while len(rows) <= size:
        rows.append(shift[rows[-1]])
    seats = {p: Seat(k, j) for k, row in enumerate(rows[:-1]) for j, p in enumerate(row.tolist())}
    shifted = np.flatnonzero(shift != np.arange(places))
    if not (
        len(seats) == len(shifted) == size * len(rows[0]) > 0
        and len(moved) == 2 * len(rows[0])
        and np.array_equal(rows[-1], rows[0])
    ):
        raise UncountableError
    return seats


class CopyCounts:
    """Rewrites expressions for a marking of the shared places, then a count of each state."""

    def __init__(self, seats: dict[int, Seat], size: int, shared: Sequence[int]) -> None:
        self.seats, self.size = seats, size
        self.shared = {p: position for position, p in enumerate(shared)}
        self.states: dict[LocalState, int] = {}

    def copies_in(self, places: Iterable[int]) -> set[int]:
        return {self.seats[p].copy for p in places if p in self.seats}

    def place_of(self, state: LocalState) -> int:
        return len(self.shared) + self.states[state]

    def rewritten(self, expr: Expr, own: Own | None, *, exactly: bool = False) -> Expr:
        """Constant parts get the values that floats give them, as the original would.

        With `exactly`, the outermost arithmetic is exact, as that of a constant rate is.
        """
        if isinstance(expr, Count):
            if expr.place in self.shared:
                return Count(self.shared[expr.place])
            if own is None or self.seats[expr.place].copy != own.copy:
                raise UncountableError
            return own.state[self.seats[expr.place].slot]
        if not isinstance(expr, Call):
            return expr
        exactly = exactly and expr.operator in _ARITHMETIC
        single, totals = self._split(expr, own)
        operands = (*(self.rewritten(each, own, exactly=exactly) for each in single), *totals)
        if not all(isinstance(each, Number) for each in operands):
            return Call(expr.operator, operands)
        if not math.isfinite(value := float(evaluate(Call(expr.operator, operands), lambda _: 0))):
            raise UncountableError
        return fold(Call(expr.operator, operands)) if exactly else exact(Fraction(value))

    def _split(self, expr: Call, own: Own | None) -> tuple[Sequence[Expr], list[Expr]]:
        """Operands that run through all other copies become totals over the local states."""
        if expr.operator not in ("+", "and", "or") or not is_commutative(expr):
            return expr.operands, []
        single, by_form = [], defaultdict[Expr, list[int]](list)
        for operand in expr.operands:
            read = places_read(operand)
            copies = self.copies_in(read)
            if len(copies) == 1 and read <= self.seats.keys() and not (own and own.copy in copies):
                by_form[substitute(operand, self._slot)] += copies
            else:
                single.append(operand)
        others = [k for k in range(self.size) if not own or k != own.copy]
        if any(sorted(copies) != others for copies in by_form.values()):
            raise UncountableError
        return single, [self._total(expr.operator, form, own) for form in by_form]

    def _slot(self, leaf: Expr) -> Expr:
        return Count(self.seats[leaf.place].slot) if isinstance(leaf, Count) else leaf

    def _total(self, operator: str, form: Expr, own: Own | None) -> Expr:
        terms, own_part = list[Expr](), 0
        for state in self.states:
            if not (value := float(evaluate(form, state.__getitem__))).is_integer():
                raise UncountableError
            weight = int(value if operator == "+" else (value != 0) == (operator == "or"))
            count = Count(self.place_of(state))
            terms += [count if weight == 1 else call("*", weight, count)] if weight else []
            own_part += weight if own and state == own.state else 0
        total = call("+", *terms, 0) if len(terms) != 1 else terms[0]
        if operator == "+":
            return call("+", total, -own_part) if own_part else total
        return call(">" if operator == "or" else "<=", total, own_part)

"""The moments of one cell: its free places, centred and scaled, and its non-negative forms."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from lpbounds.bounds.techniques.squares.algebra import (
    ChangeOfVariables,
    PlaceRange,
    constant,
    minus,
    scaled,
    slack,
)
from lpbounds.bounds.techniques.squares.cases import Cell
from lpbounds.bounds.techniques.squares.model import PolynomialNet
from lpbounds.net.polynomial import Monomial, Polynomial, add, degree


class Axis(NamedTuple):
    """A place holds centre + scale * z tokens. Any positive scale is valid, and any centre."""

    centre: int
    scale: int

    def within(self, span: PlaceRange) -> "Axis":
        low, high = span
        return Axis(min(max(self.centre, low), high), min(self.scale, high - low))

    def tokens(self, z: Polynomial) -> Polynomial:
        return add(constant(self.centre), scaled(z, self.scale))

    def coordinate(self, tokens: Polynomial) -> Polynomial:
        return scaled(minus(tokens, constant(self.centre)), Fraction(1, self.scale))


class Frame:
    """Coordinates z for the markings of a cell, one for each place that the P-flows leave free."""

    def __init__(self, model: PolynomialNet, cell: Cell, axes: Sequence[Axis]) -> None:
        self._structure, self._cell = model.structure, cell
        self._spans = model.splitter.spans(cell)
        solved = model.fixed_places(cell)
        self.axes = {
            p: axes[p].within(self._spans[p]) if cell else axes[p] for p in model.free_places(cell)
        }
        free = {p: axis.tokens({(p,): 1}) for p, axis in self.axes.items()}
        tokens = free | {p: ChangeOfVariables(free)(form) for p, form in solved.items()}
        # Both give a polynomial in this frame: from one in the places, or in the given axes.
        self.from_places = ChangeOfVariables(tokens)
        self.from_whole = ChangeOfVariables({p: axes[p].coordinate(x) for p, x in tokens.items()})
        self._farthest = {
            p: max(abs(end - axis.centre) for end in self._spans[p])
            for p, axis in self.axes.items()
        }

    def reach(self, monomial: Monomial) -> Fraction:
        """A limit of the size of a monomial in the cell."""
        tokens = math.prod(self._farthest[p] for p in monomial)
        return Fraction(tokens, math.prod(self.axes[p].scale for p in monomial))

    def counts(self) -> list[Polynomial]:
        """Linear forms whose values in the cell are among 0, 1, 2 and so on."""
        structure = self._structure
        forms: list[Polynomial] = [dict(terms) for terms in sorted(map(sorted, self._cell))]
        forms += map(slack, structure.sub_invariants)
        for p, (low, _) in enumerate(self._spans):
            forms.append(minus({(p,): 1}, constant(low)))
            most = int(structure.upper[p])
            if all(each.total > most * each.weights.get(p, 0) for each in structure.semiflows):
                forms.append(minus(constant(most), {(p,): 1}))
        distinct = {frozenset(form.items()): form for form in map(self.from_places, forms)}
        return [form for form in distinct.values() if degree(form)]

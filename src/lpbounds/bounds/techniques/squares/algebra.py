"""Exact substitution in polynomials, and what follows from it."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import combinations_with_replacement

from lpbounds.net.polynomial import Monomial, Polynomial, add, multiply
from lpbounds.structure.invariants import Invariant

PlaceRange = tuple[int, int]


class ChangeOfVariables:
    """Puts a polynomial in the place of each variable that has an image."""

    def __init__(self, images: Mapping[int, Polynomial]) -> None:
        self._images = images
        self._known: dict[Monomial, Polynomial] = {(): {(): 1}}

    def __call__(self, poly: Polynomial) -> Polynomial:
        return add(*(scaled(self._image(monomial), c) for monomial, c in poly.items()))

    def _image(self, monomial: Monomial) -> Polynomial:
        if monomial not in self._known:
            last = self._images.get(monomial[-1], {monomial[-1:]: 1})
            self._known[monomial] = multiply(self._image(monomial[:-1]), last)
        return self._known[monomial]


def constant(value: int | Fraction) -> Polynomial:
    return {(): value} if value else {}


def scaled(poly: Polynomial, factor: int | Fraction) -> Polynomial:
    return poly if factor == 1 else {monomial: c * factor for monomial, c in poly.items()}


def minus(left: Polynomial, right: Polynomial) -> Polynomial:
    return add(left, scaled(right, -1))


def slack(invariant: Invariant) -> Polynomial:
    """Its total minus its weighted sum."""
    return minus(constant(invariant.total), {(p,): w for p, w in invariant.weights.items()})


def monomials(places: Iterable[int], highest: int) -> list[Monomial]:
    """All of them up to a degree, lowest first."""
    ordered = sorted(places)
    return [m for k in range(highest + 1) for m in combinations_with_replacement(ordered, k)]


def variables(poly: Polynomial) -> set[int]:
    return {p for monomial in poly for p in monomial}


def vanishes(poly: Polynomial, spans: Sequence[PlaceRange]) -> bool:
    """Whether it is 0 at every integer point. Of a variable with power k, k + 1 values decide."""
    places = variables(poly)
    if not places:
        return not poly
    p = min(places, key=lambda q: spans[q][1] - spans[q][0])
    (low, high), power = spans[p], max(monomial.count(p) for monomial in poly)
    values = range(low, min(high, low + power) + 1)
    return all(vanishes(ChangeOfVariables({p: constant(k)})(poly), spans) for k in values)


def solve(equations: Iterable[Polynomial], spans: Sequence[PlaceRange]) -> dict[int, Polynomial]:
    """Some places in terms of the rest, given linear forms that are 0. Narrow places stay free."""
    solved = {p: constant(low) for p, (low, high) in enumerate(spans) if low == high}
    for equation in equations:
        rest = ChangeOfVariables(solved)(equation)
        if places := [monomial[0] for monomial in rest if monomial]:
            p = max(places, key=lambda q: spans[q][1] - spans[q][0])
            image = minus({(p,): 1}, scaled(rest, 1 / Fraction(rest[p,])))
            eliminate = ChangeOfVariables({p: image})
            solved = {q: eliminate(form) for q, form in solved.items()} | {p: image}
    return solved

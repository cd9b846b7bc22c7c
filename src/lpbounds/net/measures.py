"""Measures: linear forms over long-run averages, and ratios of such forms."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeAlias

from lpbounds.net.expression import Count, Expr
from lpbounds.net.indexed import IndexedNet


@dataclass(frozen=True, slots=True)
class Throughput:
    """Firings of a transition per unit of time."""

    transition: int


@dataclass(frozen=True, slots=True)
class MeanTokens:
    """The time average of a place's marking."""

    place: int


@dataclass(frozen=True, slots=True)
class Busy:
    """The time average of the number of a timed transition's servers at work."""

    transition: int


@dataclass(frozen=True, slots=True)
class Mean:
    """The time average of any function of the marking. For a condition, it is a probability."""

    reward: Expr


Atom: TypeAlias = Throughput | MeanTokens | Busy | Mean


def reward_of(atom: MeanTokens | Busy | Mean, net: IndexedNet) -> Expr:
    """The function of the marking whose time average the atom is."""
    if isinstance(atom, MeanTokens):
        return Count(atom.place)
    if isinstance(atom, Busy):
        return net.transitions[atom.transition].busy_servers()
    return atom.reward


@dataclass(frozen=True)
class Linear:
    """A constant plus a weighted sum of atoms, with exact coefficients."""

    terms: Mapping[Atom, Fraction] = field(default_factory=dict)
    constant: Fraction = Fraction(0)

    @staticmethod
    def of(atom: Atom, coefficient: int | Fraction = 1) -> "Linear":
        return Linear({atom: Fraction(coefficient)})

    @staticmethod
    def total(forms: "list[Linear]") -> "Linear":
        terms: dict[Atom, Fraction] = {}
        for form in forms:
            for atom, coefficient in form.terms.items():
                terms[atom] = terms[atom] + coefficient if atom in terms else coefficient
        constant = sum((form.constant for form in forms), Fraction(0))
        return Linear({atom: value for atom, value in terms.items() if value}, constant)

    def __hash__(self) -> int:
        return hash((frozenset(self.terms.items()), self.constant))

    def scaled(self, factor: int | Fraction) -> "Linear":
        if factor == 1:
            return self
        terms = {atom: value * factor for atom, value in self.terms.items() if factor}
        return Linear(terms, self.constant * factor)

    def rewritten(self, rewrite: "Callable[[Atom], Linear]") -> "Linear":
        """The form with every atom replaced by a form."""
        parts = [rewrite(atom).scaled(coefficient) for atom, coefficient in self.terms.items()]
        return Linear.total([*parts, Linear({}, self.constant)])

    def value(self, values: Mapping[Atom, float]) -> float:
        return float(self.constant) + sum(float(c) * values[a] for a, c in self.terms.items())


@dataclass(frozen=True)
class Measure:
    """A linear form plus any number of (numerator, denominator) ratios. Most have none."""

    linear: Linear
    ratios: tuple[tuple[Linear, Linear], ...] = ()

    def forms(self) -> Iterator[Linear]:
        yield self.linear
        for ratio in self.ratios:
            yield from ratio

    def mapped(self, change: Callable[[Linear], Linear]) -> "Measure":
        return Measure(change(self.linear), tuple((change(n), change(d)) for n, d in self.ratios))

    def value(self, values: Mapping[Atom, float]) -> float:
        """The measure, given its atoms. A ratio over zero is infinite, or NaN for 0 / 0."""
        total = self.linear.value(values)
        for numerator, denominator in self.ratios:
            above, below = numerator.value(values), denominator.value(values)
            total += above / below if below else above * math.inf
        return total


def atoms_of(measures: Mapping[str, Measure]) -> list[Atom]:
    """Every atom that the measures use, once."""
    forms = (form for measure in measures.values() for form in measure.forms())
    return list(dict.fromkeys(atom for form in forms for atom in form.terms))

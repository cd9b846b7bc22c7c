"""Multisets of coloured tokens, as the markings and arcs of a folded net.

A colour is its position in its class, from 1. A token of a product has one for each class.
"""

from collections.abc import Sequence
from typing import NamedTuple

from lpbounds.net.expression import (
    Expr,
    Loop,
    Name,
    Number,
    Over,
    all_of,
    call,
    set_size,
)
from lpbounds.net.replication.subscripts import Binder, Index, Reference, heading

# With more terms, a marking is listed token by token, and not tested colour by colour.
_FEW_TERMS = 20


class MultisetTerm(NamedTuple):
    """`weight` tokens of each tuple of colours that the indices give, if the condition holds."""

    weight: Expr
    indices: tuple[Index, ...]
    condition: Expr | None = None

    def times(self, factor: Expr) -> "MultisetTerm":
        if isinstance(factor, int) and isinstance(self.weight, int):
            return self._replace(weight=factor * self.weight)
        return self._replace(weight=factor if self.weight == 1 else call("*", factor, self.weight))


class Stepped(NamedTuple):
    """A colour some steps after another. It does not exist unless its `needs` are met."""

    value: Expr
    needs: Expr | None = None


def component(position: int) -> str:
    """The variable that runs through the colours at one position of a tuple."""
    return f"_{position}"


def colour(members: str, label: str) -> Name:
    return Name(str(Reference(members, (Name(label),))))


def stepped(value: Expr, steps: int, members: str, *, ring: bool) -> Stepped:
    if not steps:
        return Stepped(value)
    if ring:
        return Stepped(call("+", call("mod", call("+", value, steps - 1), set_size(members)), 1))
    moved = call("+", value, steps)
    return Stepped(
        moved, call("<=", moved, set_size(members)) if steps > 0 else call(">=", moved, 1)
    )


def place_entries(
    name: str, classes: Sequence[str], terms: Sequence[MultisetTerm]
) -> dict[str, Expr]:
    """The declaration of a coloured place, and any entries that mark single colours."""
    variables = tuple((component(k), members) for k, members in enumerate(classes))
    title = heading(name, Loop(variables))
    if len(terms) > _FEW_TERMS and all(map(_is_one_token, terms)):
        return {title: 0} | {str(k._replace(name=name)): n for k, n in arc_entries(terms).items()}
    return {title: _count_of_each(terms)}


def arc_entries(terms: Sequence[MultisetTerm]) -> dict[Reference, Expr]:
    """Weights by references to the place, which have no name yet."""
    weights: dict[Reference, list[Expr]] = {}
    for weight, indices, condition in terms:
        weights.setdefault(Reference("", indices, condition), []).append(weight)
    return {reference: sum_of(each) for reference, each in weights.items()}


def inhibitor_entries(
    terms: Sequence[MultisetTerm], classes: Sequence[str]
) -> dict[Reference, Expr]:
    """Each colour of the multiset has an inhibitor. Terms add up first, and may cancel."""
    if len(terms) == 1:
        weight, indices, condition = terms[0]
    else:
        indices = tuple(Binder(component(k), members) for k, members in enumerate(classes))
        weight, condition = _count_of_each(terms), None
    if not (isinstance(weight, Number) and weight):
        condition = all_of(condition, call("!=", weight, 0))
    return {Reference("", indices, condition): weight}


def cardinality(terms: Sequence[MultisetTerm]) -> Expr:
    counts: list[Expr] = []
    for weight, indices, condition in terms:
        if binders := tuple(each for each in indices if isinstance(each, Binder)):
            counts.append(Over("+", weight, Loop(binders, condition)))
        else:
            counts.append(weight if condition is None else call("if", condition, weight, 0))
    return sum_of(counts)


def _count_of_each(terms: Sequence[MultisetTerm]) -> Expr:
    """The number of tokens whose colours are the values of the `component` variables."""
    counts: list[Expr] = []
    for weight, indices, condition in terms:
        fixed = ((k, index) for k, index in enumerate(indices) if not isinstance(index, Binder))
        test = all_of(condition, *(call("==", Name(component(k)), index) for k, index in fixed))
        counts.append(weight if test is None else call("if", test, weight, 0))
    return sum_of(counts)


def _is_one_token(term: MultisetTerm) -> bool:
    return term.condition is None and all(isinstance(each, Name | int) for each in term.indices)


def sum_of(amounts: Sequence[Expr]) -> Expr:
    whole = [each for each in amounts if isinstance(each, int)]
    if len(whole) == len(amounts):
        return sum(whole)
    return call("+", *amounts) if len(amounts) > 1 else amounts[0]

"""A place that never changes is a number, wherever a transition reads it."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from lpbounds.errors import InputError
from lpbounds.net.expression import (
    Call,
    Count,
    Expr,
    Number,
    all_of,
    conjuncts,
    places_read,
    substitute,
)
from lpbounds.net.folding import fold
from lpbounds.net.indexed import Branch, IndexedTransition


def with_constants(transition: IndexedTransition, tokens: Mapping[int, int]) -> IndexedTransition:
    """The same firings while these places hold these tokens. Its arcs from them stay."""
    if transition.uncertain or tokens.keys().isdisjoint(transition.read_places):
        return transition
    inputs, guards = dict(transition.inputs), list[Expr]()
    blocked = any(tokens[p] >= w for p, w in transition.inhibitors.items() if p in tokens)
    for condition in conjuncts(transition.guard):
        match condition := _put_in(condition, tokens):
            case _ if isinstance(condition, Number):
                blocked |= condition == 0
            case Call(">=", (Count(p), int(weight))) if transition.servers == 1:
                inputs[p] = max(weight, inputs.get(p, 0))
            case _:
                guards.append(condition)
    return replace(
        transition,
        rate=_put_in(transition.rate, tokens),
        inputs={p: weight for p, weight in inputs.items() if weight > 0},
        branches=tuple(_branch(branch, tokens) for branch in transition.branches),
        inhibitors={p: weight for p, weight in transition.inhibitors.items() if p not in tokens},
        guard=0 if blocked else all_of(*guards),
    )


def _branch(branch: Branch, tokens: Mapping[int, int]) -> Branch:
    amounts = {p: _put_in(amount, tokens) for p, amount in branch.variable_change.items()}
    known = {p: amount for p, amount in amounts.items() if isinstance(amount, int) and amount}
    varying = {p: amount for p, amount in amounts.items() if not isinstance(amount, int)}
    return Branch(branch.probability, {**branch.change, **known}, varying)


def _put_in(expr: Expr, tokens: Mapping[int, int]) -> Expr:
    if isinstance(expr, Count):
        return tokens.get(expr.place, expr)
    if not isinstance(expr, Call):
        return expr
    if not places_read(expr) <= tokens.keys():
        return Call(expr.operator, tuple(_put_in(operand, tokens) for operand in expr.operands))
    from lpbounds.net.evaluation import evaluate  # Only this needs numpy.

    with suppress(InputError):
        value = fold(substitute(expr, lambda leaf: _put_in(leaf, tokens)))
        # The marking is read in double precision, which may decide a test the other way.
        if isinstance(value, Number) and math.isclose(
            value, evaluate(expr, tokens.__getitem__), rel_tol=1e-15
        ):
            return value
    return expr

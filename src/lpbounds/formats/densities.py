"""Firing-time distributions as GreatSPN and TimeNET write them: weighted sums of named ones."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from lpbounds.errors import InputError
from lpbounds.net.expression import IDENTIFIER, Expr, call
from lpbounds.net.parser import Parser

# The description of a delay, as the builder takes it, and its mean.
Density: TypeAlias = tuple[dict[str, Any], Expr]
# For each name, its number of operands and its meaning.
Vocabulary: TypeAlias = Mapping[str, tuple[int, Callable[..., Density]]]


def deterministic(value: Expr) -> Density:
    return {"kind": "deterministic", "value": value}, value


def uniform(low: Expr, high: Expr) -> Density:
    return {"kind": "uniform", "low": low, "high": high}, call("/", call("+", low, high), 2)


def triangular(low: Expr, high: Expr) -> Density:
    """Its peak is in the middle."""
    return _general(uniform(low, high)[1])


def erlang(rate: Expr, stages: Expr) -> Density:
    mean = call("/", stages, rate)
    return {"kind": "erlang", "stages": stages, "mean": mean}, mean


def read_density(parser: Parser, vocabulary: Vocabulary, brackets: str) -> dict[str, Any]:
    """The delay for a text such as `0.3 * I[3] + 0.7 * I[5]`. A mixture keeps only its mean."""
    terms = [_term(parser, vocabulary, brackets)]
    while parser.take("+"):
        terms.append(_term(parser, vocabulary, brackets))
    parser.take(";")
    if parser.text[parser.position :].strip():
        raise unknown_timing(parser.text, vocabulary)
    if abs(math.fsum(share for share, _ in terms) - 1) > 1e-9:
        raise InputError(f"the parts of the non-exponential time {parser.text!r} must sum to 1.")
    if len(terms) == 1:
        return terms[0][1][0]
    return _general(call("+", *(call("*", share, mean) for share, (_, mean) in terms)))[0]


def unknown_timing(text: str, known: Mapping[str, object]) -> InputError:
    return InputError(
        f"the non-exponential firing time {text[:60]!r} is not supported, for its mean is not "
        f"known. The supported ones are {', '.join(known)}."
    )


def _term(parser: Parser, vocabulary: Vocabulary, brackets: str) -> tuple[float, Density]:
    share = parser.number()
    parser.take("*")
    name = parser.take(IDENTIFIER)
    if name in vocabulary and parser.take(brackets[0]):
        count, meaning = vocabulary[name]
        operands = parser.operands(brackets[1])
        if len(operands) == count:
            return 1 if share is None else share, meaning(*operands)
    raise unknown_timing(parser.text, vocabulary)


def _general(mean: Expr) -> Density:
    return {"kind": "general", "mean": mean}, mean

"""Firing-time distributions as other tools name them, and weighted sums of these."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from lpbounds.errors import InputError, listing
from lpbounds.net.expression import IDENTIFIER, Expr, call
from lpbounds.net.model import Net
from lpbounds.net.parser import Parser

# The description of a delay, as the builder takes it, and its mean.
Density: TypeAlias = tuple[dict[str, Any], Expr]
# For each name, its number of operands and its meaning.
Vocabulary: TypeAlias = Mapping[str, tuple[int, Callable[..., Density]]]


def by_mean(mean: Expr) -> Density:
    return {"kind": "general", "mean": mean}, mean


def deterministic(value: Expr) -> Density:
    return {"kind": "deterministic", "value": value}, value


def uniform(low: Expr, high: Expr) -> Density:
    return {"kind": "uniform", "low": low, "high": high}, call("/", call("+", low, high), 2)


def triangular(low: Expr, high: Expr) -> Density:
    """Its peak is in the middle."""
    return by_mean(uniform(low, high)[1])


def erlang(rate: Expr, stages: Expr) -> Density:
    mean = call("/", stages, rate)
    return {"kind": "erlang", "stages": stages, "mean": mean}, mean


def capped_exponential(rate: Expr, cap: Expr) -> Density:
    """The least of an exponential time and the cap, which keeps the probability of the tail."""
    scaled = call("*", rate, cap)
    # Where the closed form would cancel, its series is exact in double precision.
    series: Expr = 1
    for order in range(6, 1, -1):
        series = call("+", 1, call("neg", call("*", call("/", scaled, order), series)))
    closed = call("/", call("+", 1, call("neg", call("exp", call("neg", scaled)))), scaled)
    share = call("if", call("<", scaled, 0.01), series, closed)
    return by_mean(call("if", call(">", rate, 0), call("*", cap, share), 0))


def normal(mean: Expr, deviation: Expr) -> Density:
    """A time cannot be negative, and tools differ in what they do about that."""
    return deterministic(mean) if deviation == 0 else by_mean(mean)


def lognormal(mu: Expr, sigma: Expr) -> Density:
    """The mean and the deviation are those of the logarithm."""
    if sigma == 0:
        return deterministic(call("exp", mu))
    variance = call("^", sigma, 2)
    mean = call("exp", call("+", mu, call("/", variance, 2)))
    deviation = call("*", mean, call("sqrt", call("+", call("exp", variance), call("neg", 1))))
    return {"kind": "lognormal", "mean": mean, "deviation": deviation}, mean


def gamma(shape: Expr, scale: Expr) -> Density:
    mean = call("*", shape, scale)
    return {"kind": "gamma", "shape": shape, "mean": mean}, mean


def beta(first: Expr, second: Expr) -> Density:
    return by_mean(call("/", first, call("+", first, second)))


def timing(density: Callable[..., Density]) -> Callable[..., dict[str, Any]]:
    """From parameters to the options of a transition. One that takes no time is immediate."""

    def options(*parameters: Expr) -> dict[str, Any]:
        delay, _ = density(*parameters)
        longest = delay.get("value", delay.get("high"))
        return {"immediate": True} if longest == 0 == delay.get("low", 0) else {"delay": delay}

    return options


def notes_on_means(net: Net) -> list[str]:
    names = [name for name, t in net.transitions.items() if t.delay and t.delay.kind == "general"]
    note = f"Of the time of {listing(names)} only the mean is read: bounds hold for any such time."
    return [note] if names else []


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
    return by_mean(call("+", *(call("*", share, mean) for share, (_, mean) in terms)))[0]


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

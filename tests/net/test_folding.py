import math
import random
from fractions import Fraction

import numpy as np
import pytest

from lpbounds import InputError
from lpbounds.net.evaluation import evaluate
from lpbounds.net.expression import Count, Tokens, call, substitute, to_text
from lpbounds.net.folding import fold
from lpbounds.net.parser import parse
from lpbounds.net.polynomial import polynomial
from tests.net.random_expressions import random_expression


def position(leaf):
    return Count(int(leaf.place)) if isinstance(leaf, Tokens) else leaf


def test_decimals_are_exact():
    assert fold(parse("0.1 + 0.2")) == Fraction(3, 10)
    assert fold(parse("0.1 + 0.2 == 0.3")) == 1


@pytest.mark.parametrize("text", ["2.0", "6 / 3", "1 < 2", "not 0", "floor(2.5)", "sqrt(4)"])
def test_whole_results_are_plain_integers(text):
    assert type(fold(parse(text))) is int


def test_only_constant_parts_are_folded():
    assert fold(parse("#p * (1 + 2)")) == call("*", Tokens("p"), 3)


def test_the_branch_not_taken_is_not_judged():
    assert fold(parse("if(0 > 1, 1 / 0, #p)")) == Tokens("p")


@pytest.mark.parametrize(
    "text",
    [
        "1 / 0",
        "mod(1, 0)",
        "log(0)",
        "sqrt(-1)",
        "(-8) ^ 0.5",
        "0 ^ -1",
        "9 ^ 9 ^ 9",
        "1e300 * 1e300",
        "asin(2)",
        "factorial(171)",
        "binomial(10 ^ 200, 10 ^ 100)",
    ],
)
def test_undefined_values_are_refused(text):
    with pytest.raises(InputError, match="not a finite number"):
        fold(parse(text))


@pytest.mark.parametrize("k", ["-1", "0", "1", "2", "7", "25", "#1", "#1 - 3"])
def test_binomial_coefficients_count_subsets(k):
    n, other = (each.ravel() for each in np.mgrid[0:45, 0:30])
    expr = fold(substitute(parse(f"binomial(#0 - 2, {k})"), position))
    sizes = np.broadcast_to(
        evaluate(fold(substitute(parse(k), position)), lambda _: other), n.shape
    )
    expected = [b >= 0 and math.comb(max(a - 2, 0), int(b)) for a, b in zip(n, sizes, strict=True)]
    assert np.all(evaluate(expr, [n, other].__getitem__) == expected)


def test_a_binomial_with_a_small_constant_is_a_polynomial():
    half = Fraction(1, 2)
    assert polynomial(fold(call("binomial", Count(0), 2))) == {(0, 0): half, (0,): -half}


@pytest.mark.parametrize("text", ["factorial(2.5)", "factorial(#p / 2)", "binomial(#p, [1, 2])"])
def test_only_whole_numbers_are_counted(text):
    with pytest.raises(InputError, match="takes whole numbers"):
        fold(parse(text))


def test_nested_binomials_do_not_grow_without_end():
    with pytest.raises(InputError, match="nested too deeply"):
        fold(parse("binomial(floor(" * 9 + "#p" + "), 20)" * 9))


def test_folding_agrees_with_floating_point():
    generator, compared = random.Random(3), 0
    for _ in range(1500):
        expr = random_expression(generator, [], depth=2)
        try:
            folded = fold(expr)
        except InputError:
            continue
        assert float(folded) == pytest.approx(evaluate(expr, float), abs=1e-12), to_text(expr)
        compared += 1
    assert compared > 1000

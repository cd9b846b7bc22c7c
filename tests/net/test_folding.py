import random
from fractions import Fraction

import pytest

from lpbounds import InputError
from lpbounds.net.evaluation import evaluate
from lpbounds.net.expression import Tokens, call, to_text
from lpbounds.net.folding import fold
from lpbounds.net.parser import parse
from tests.net.random_expressions import random_expression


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
    ],
)
def test_undefined_values_are_refused(text):
    with pytest.raises(InputError, match="not a finite number"):
        fold(parse(text))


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

import random
from fractions import Fraction

import numpy as np
import pytest

from lpbounds import InputError
from lpbounds.net.evaluation import evaluate
from lpbounds.net.expression import Count, Name, Query, Range, Tokens, call, substitute, to_text
from lpbounds.net.folding import fold
from lpbounds.net.parser import MAX_DEPTH, MAX_LENGTH, parse
from tests.net.random_expressions import random_expression

WORDS = [*"+-*/^()[],#<>=!\"'\\ ", "**", "&&", "||", "and", "not", "min(", "if(", "tokens(", "é"]
WORDS += ["p", "mu", "0", "1", "2.5", "1e400", ".", "²", "٣", "true", "throughput("] * 2


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3", 7),
        ("8 - 3 - 2", 3),
        ("8 / 4 / 2 * 3", 3),
        ("-2 ^ 2", -4),
        ("2 ** 3 ^ 2", 512),
        ("2 * 3 ** 2", 18),
        ("2 ^ -1", 0.5),
        ("1 < 2 < 2", 0),
        ("not 1 == 2 and 0 or 3 = 3", 1),
        ("!(1 != 1) && TRUE || false", 1),
        ("if(2 > 1, min(4, 3, 5), 9) + mod(-1, 3)", 5),
        ("007 + .5e1", 12),
    ],
)
def test_precedence(text, expected):
    assert fold(parse(text)) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("#p1", Tokens("p1")),
        ("#(waiting room)", Tokens("waiting room")),
        ("tokens( t30 (r1) )", Tokens("t30 (r1)")),
        (r'#"a \" )"', Tokens('a " )')),
        ("throughput(t1:go, now)", Query("throughput", "t1:go, now")),
        ("order", Name("order")),
        ("débit", Name("débit")),
        ("[0.5, 2]", Range(0.5, 2)),
    ],
)
def test_names(text, expected):
    assert parse(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected a number or a name at the end"),
        ("2 mu", "expected an operator at 'mu'"),
        ("(1", r"expected '\)'"),
        ("mim(1, 2)", "Did you mean 'min'"),
        ("floor(1, 2)", "floor takes 1 operand"),
        ("[2, 1]", "rising order"),
        ("1e999", "too large"),
        ("__import__('os')", "unknown function"),
        ("(" * 10_000, f"more than {MAX_DEPTH} levels"),
        ("-" * 10_000 + "1", f"more than {MAX_DEPTH} levels"),
        ("1" + "/2" * 10_000, f"more than {MAX_DEPTH} levels"),
        ("1" * (MAX_LENGTH + 1), "longer than"),
    ],
    ids=lambda value: value[:12],
)
def test_errors(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def test_long_sums_are_flat():
    assert fold(parse(" + ".join(["1"] * 10_000))) == 10_000


def test_random_text_is_read_or_refused():
    generator, read = random.Random(1), 0
    for _ in range(10_000):
        try:
            expr = parse("".join(generator.choices(WORDS, k=generator.randint(1, 8))))
        except InputError:
            continue
        read += 1
        assert to_text(parse(to_text(expr))) == to_text(expr)
    assert read > 300


def test_printed_expressions_keep_their_values():
    generator = random.Random(2)
    markings = np.random.default_rng(2).integers(0, 6, (2, 12))

    def values(expr):
        indexed = substitute(
            expr, lambda x: Count(len(x.place) % 2) if isinstance(x, Tokens) else x
        )
        return evaluate(indexed, markings.__getitem__)

    for _ in range(1500):
        expr = random_expression(generator, ["p", "or"], depth=4)
        text = to_text(expr)
        np.testing.assert_array_equal(values(parse(text)), values(expr), err_msg=text)


@pytest.mark.parametrize("number", [-2, -0.5, 1e-7, Fraction(1, 3), Fraction(-2, 3)])
@pytest.mark.parametrize("operator", ["+", "*", "/", "^"])
def test_printed_numbers_keep_their_brackets(number, operator):
    for expr in (call(operator, number, 2), call(operator, 2, number)):
        assert fold(parse(to_text(expr))) == fold(expr)

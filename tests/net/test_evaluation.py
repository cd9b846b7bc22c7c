import random

import numpy as np
import pytest

from lpbounds.net.evaluation import enclose, evaluate, truth
from lpbounds.net.expression import Count, Range, Tokens, call, substitute, to_text
from lpbounds.net.parser import parse
from tests.net.random_expressions import random_expression

ROUNDS = 2000


def indexed(text):
    return substitute(parse(text), lambda x: Count(int(x.place)) if isinstance(x, Tokens) else x)


def parts(expr):
    yield expr
    for operand in getattr(expr, "operands", ()):
        yield from parts(operand)


def test_many_markings_at_once():
    markings = np.array([[0, 1, 5], [2, 2, 2]])
    expr = indexed("if(#0 > 0, #1 / #0, 7) + (#0 == 5 and #1)")
    assert evaluate(expr, markings.__getitem__).tolist() == [7, 2, 1.4]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * #0 - 1", (1, 7)),
        ("abs(#0 - 2)", (0, 2)),
        ("min(#0, #1)", (0, 4)),
        ("#0 / (1 + #1)", (0, 4)),
        ("#0 / (#0 - 2)", (-np.inf, np.inf)),
        ("0 * #1", (0, 0)),
        ("if(#0 > 0, 3, 9)", (3, 3)),
        ("#0 == 2", (0, 1)),
        ("min(#1 / #1, 1)", (-np.inf, 1)),
        ("min(#1 / #1, 1) <= 1", (0, 1)),
        ("#0 > 4 and #1", (0, 0)),
    ],
)
def test_enclosures_are_tight_in_simple_cases(text, expected):
    assert enclose(indexed(text), [(1, 4), (0, np.inf)].__getitem__) == expected


def test_ranges_are_enclosed():
    assert enclose(call("/", 1, Range(0.5, 2)), None) == (0.5, 2)


def test_truth():
    surely, maybe = truth((np.array([0, 0, 1, -2]), np.array([0, 1, 2, -1])))
    assert (surely.tolist(), maybe.tolist()) == ([0, 0, 1, 1], [0, 1, 1, 1])


def test_enclosures_hold_every_value_in_random_boxes():
    generator, numbers, informative = random.Random(4), np.random.default_rng(4), 0
    for _ in range(ROUNDS):
        expr = random_expression(generator, [0, 1], depth=3)
        least = numbers.integers(0, 4, (2, 12))
        width = numbers.integers(0, 4, (2, 12))
        most = np.where(width == 3, np.inf, least + width)
        low, high = enclose(expr, list(zip(least, most, strict=True)).__getitem__)
        markings = least[:, None] + numbers.integers(0, width[:, None] + 1, (2, 30, 12))
        values = evaluate(expr, markings.__getitem__)
        assert np.all(np.isnan(values) | ((low <= values) & (values <= high))), to_text(expr)
        informative += np.isfinite(low).all() and np.isfinite(high).all()
    assert informative > ROUNDS / 3


def test_a_single_marking_is_enclosed_exactly():
    generator = random.Random(5)
    for _ in range(500):
        expr = random_expression(generator, [0, 1], depth=3)
        if all(np.isfinite(evaluate(part, [2, 3].__getitem__)) for part in parts(expr)):
            value = evaluate(expr, [2, 3].__getitem__)
            assert enclose(expr, [(2, 2), (3, 3)].__getitem__) == (value, value), to_text(expr)

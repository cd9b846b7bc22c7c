import random

import numba
import numpy as np
import pytest

from lpbounds import NetBuilder
from lpbounds.net.evaluation import evaluate
from lpbounds.net.expression import FUNCTIONS, PRECEDENCE, Call, Count
from lpbounds.net.faults import marking_text
from lpbounds.net.indexing import index_net
from lpbounds.solvers.compiled.arrays import compile_net, new_stack
from lpbounds.solvers.compiled.bytecode import Assembler, run
from lpbounds.solvers.compiled.firing import FIRED, busy_servers, fire, rate_of
from lpbounds.solvers.compiled.jit import jit

NEVER_COMPILED = ("probability", "mean", "binomial")
ARITY = {
    **dict.fromkeys(PRECEDENCE, 2),
    **{name: count for name, count in FUNCTIONS.items() if name not in NEVER_COMPILED},
    **dict.fromkeys(("+", "*", "and", "or")),
    **dict.fromkeys(("neg", "not"), 1),
}


def random_expression(rng, depth):
    if depth == 0:
        return rng.choice([Count(0), Count(1), Count(2), 0, 1, -2, 0.3])
    operator = rng.choice(list(ARITY))
    count = ARITY[operator] or rng.randint(1, 3)
    return Call(operator, tuple(random_expression(rng, rng.randrange(depth)) for _ in range(count)))


def test_programs_agree_with_array_evaluation():
    rng = random.Random(1)
    for _ in range(4000):
        expr = random_expression(rng, 3)
        marking = np.array([rng.randrange(4) for _ in range(3)])
        assembler = Assembler()
        address = assembler.add(expr)
        stack = np.full(assembler.depth + 1, 7.0)
        expected = float(evaluate(expr, marking.__getitem__))
        found = run(assembler.code(), address, marking, stack)
        assert found == pytest.approx(expected, rel=1e-13, nan_ok=True), expr
        assert stack[-1] == 7


def compiled(inputs, outputs=(), **options):
    builder = NetBuilder().place("a").place("b").timed("t", inputs, outputs, **options)
    net = compile_net(index_net(builder.build()))
    return net, new_stack(net)


@pytest.mark.parametrize(
    ("marking", "busy"),
    [((1, 1), 0), ((5, 3), 2), ((9, 1), 1), ((9, 4), 3), ((9, 5), 0), ((6, 3), 0)],
)
def test_busy_servers_respect_arcs_servers_and_guard(marking, busy):
    net, stack = compiled({"a": 2, "b": 1}, rate=1, servers=3, inhibitors={"b": 5}, guard="#a != 6")
    assert busy_servers(net, 0, np.array(marking), stack) == busy


def test_rate_and_changes_read_the_marking_before_the_firing():
    net, stack = compiled({"a": "#a", "b": "#b"}, {"a": "#b", "b": "#a"}, rate="#a / 2")
    marking = np.array([3, 5])
    assert rate_of(net, 0, marking, stack) == 1.5
    assert fire(net, 0, marking, stack) == FIRED
    assert marking.tolist() == [5, 3]


@pytest.mark.parametrize("amount", ["#a / 2", "-#a", "1 / #b"])
def test_a_bad_count_names_the_place_and_changes_nothing(amount):
    net, stack = compiled("a", {"b": amount}, rate=1)
    marking = np.array([3, 0])
    assert fire(net, 0, marking, stack) == 1
    assert marking.tolist() == [3, 0]


def test_marking_text_is_in_the_users_tokens():
    net = NetBuilder().place("a", 1.5).place("b").timed("t", "a", "b", rate=1).build()
    assert marking_text(index_net(net), np.array([3, 0])) == "{a: 1.5}"


def test_kernels_compile_without_a_writable_cache(monkeypatch):
    njit = numba.njit

    def without_cache(cache=False, **options):
        if cache:
            raise RuntimeError("cannot cache function")
        return njit(**options)

    monkeypatch.setattr(numba, "njit", without_cache)
    assert jit()(lambda x: x + 1)(1) == 2

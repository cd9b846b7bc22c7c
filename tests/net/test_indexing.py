import math
from fractions import Fraction

import pytest

from lpbounds import InputError, NetBuilder
from lpbounds.net.evaluation import evaluate
from lpbounds.net.indexing import index_net


def index(inputs="p", outputs=(), *, tokens=3, capacity=None, parameters=(), **options):
    builder = NetBuilder().place("p", tokens).place("q", capacity=capacity)
    for name, value in dict(parameters).items():
        builder.parameter(name, value)
    timing = {} if options.keys() & {"mean", "delay"} else {"rate": 1}
    return index_net(builder.timed("t", inputs, outputs, **timing | options).build())


def transition(*arcs, **options):
    return index(*arcs, **options).transitions[0]


def at(expr, *marking):
    return evaluate(expr, marking.__getitem__)


def test_rates_are_exact_and_unused_parameters_need_no_value():
    parameters = {"mu": 0.1, "slow": "3 * mu", "open": None}
    assert transition(mean="slow", parameters=parameters).rate == Fraction(10, 3)


def test_a_self_loop_needs_tokens_and_changes_none():
    t = transition({"p": 2}, {"p": 2, "q": 1})
    assert (t.inputs, t.branches[0].change) == ({0: 2}, {1: 1})


def test_fractional_weights_are_scaled_to_whole_units():
    net = index({"p": 1 / 3}, {"p": 0.5}, tokens=2, guard="#p > 1")
    t = net.transitions[0]
    assert (net.grains, net.initial, t.inputs) == ((6, 1), (12, 0), {0: 2})
    assert [at(t.guard, units, 0) for units in (6, 7)] == [0, 1]


def test_a_capacity_holds_back_what_any_outcome_would_overfill():
    assert transition(capacity=5, outcomes=[(0.5, {"q": 3}), (0.5, "q")]).inhibitors == {1: 3}
    assert transition("q", "q", capacity=5).inhibitors == {}
    assert transition("p", {"q": 6}, capacity=5).never_fires
    guard = transition("p", {"q": "#p"}, capacity=5).guard
    assert [at(guard, 3, q) for q in (2, 3)] == [1, 0]


def test_independent_outputs_multiply_out():
    t = transition(independent={"p": [(0.25, 1), (0.75, 0)], "q": [(0.5, 2), (0.5, 0), (0, 9)]})
    assert [branch.probability * 8 for branch in t.branches] == [1, 1, 3, 3]
    assert t.mean_change == {0: -0.75, 1: 1}


@pytest.mark.parametrize("options", [{"rate": 0}, {"guard": "1 > 2"}, {"inhibitors": {"q": 0}}])
def test_ways_to_switch_a_transition_off(options):
    assert transition(**options).never_fires


def test_a_rate_of_zero_disables():
    assert [at(transition(rate="#q").enabling_condition(), 1, q) for q in (0, 1)] == [0, 1]


def test_the_degree_is_floored_and_limited_by_every_input():
    busy = transition({"p": 2, "q": 1}, servers=3).busy_servers()
    assert [at(busy, *marking) for marking in [(1, 9), (5, 9), (9, 1), (9, 9)]] == [0, 2, 1, 3]


def test_the_degree_under_variable_weights():
    t = transition({"p": "#q"}, servers="inf", rate=2)
    assert [at(t.rate, 7, q) for q in (0, 2, 7)] == [2, 6, 2]


def test_a_source_has_one_server():
    net = index((), "p", servers=math.inf)
    assert net.transitions[0].servers == 1
    assert "no input arc" in net.notes[0]


DOUBLING = {"a0": "#p"} | {f"a{i}": f"a{i - 1} + a{i - 1}" for i in range(1, 40)}
CHAIN = {"a0": 1} | {f"a{i}": f"a{i - 1}" for i in range(1, 500)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": -1}, "transition 't': its rate must not be negative"),
        ({"rate": 1e200}, "must lie from"),
        ({"rate": 1e-200}, "must lie from"),
        ({"rate": "1e-200 * 1e-200"}, "must lie from"),
        ({"mean": 0}, "Make it immediate"),
        ({"servers": 1.5}, "number of servers must be a whole number"),
        ({"servers": "#p"}, "must not depend on the marking"),
        ({"tokens": -1}, "place 'p': .*negative"),
        ({"tokens": 10**20}, "too many"),
        ({"tokens": [1, 2]}, "may be a range"),
        ({"outputs": {"q": -2}}, "tokens of 'q' is a negative amount"),
        ({"outputs": {"q": math.pi}}, "nine decimals"),
        ({"outcomes": [(0.5, "p"), (0.4, "q")]}, r"\(0.5, 0.4\) must sum to 1"),
        ({"outcomes": [(1e308, "p"), (1e308, "q")]}, "must sum to 1"),
        ({"rate": "probability(#p > 1)"}, "cannot be used here"),
        ({"rate": "a", "parameters": {"a": None}}, "'a' has no value.*--set a="),
        ({"rate": "a", "parameters": {"a": "b", "b": "a"}}, "in terms of itself"),
        ({"rate": "a39", "parameters": DOUBLING}, "more than 100,000 terms"),
        ({"rate": "a499", "parameters": CHAIN}, "100 levels deep"),
    ],
)
def test_errors(options, message):
    with pytest.raises(InputError, match=message):
        index(**options)


@pytest.mark.parametrize(
    ("delay", "mean"),
    [
        ({"kind": "weibull", "shape": 2, "scale": 2}, math.sqrt(math.pi)),
        ({"kind": "hyperexponential", "probabilities": [0.2, 0.8], "rates": [1, 4]}, 0.4),
        ({"kind": "coxian", "rates": [1, 2, 4], "proceed": [0.5, 1]}, 1.375),
        ({"kind": "phase_type", "initial": [1, 0], "generator": [[-2, 2], [1, -2]]}, 2),
    ],
)
def test_the_rate_of_a_delay_is_one_over_its_mean(delay, mean):
    assert float(transition(delay=delay).rate) == pytest.approx(1 / mean)


@pytest.mark.parametrize(
    ("delay", "message"),
    [
        ({"kind": "deterministic", "value": 0}, "must be positive"),
        ({"kind": "uniform", "low": 2, "high": 1}, "low must not exceed high"),
        ({"kind": "erlang", "stages": 2.5, "mean": 1}, "stages must be"),
        ({"kind": "hyperexponential", "probabilities": [], "rates": []}, "sum to 1"),
        ({"kind": "coxian", "rates": [1], "proceed": [1]}, "one entry fewer"),
        ({"kind": "phase_type", "initial": [1, 0], "generator": [[-1, 1], [1, -1]]}, "to the end"),
        ({"kind": "phase_type", "initial": [1], "generator": [[1]]}, "positive sum"),
        ({"kind": "weibull", "shape": 0.02, "scale": 1e300}, "must lie from"),
    ],
)
def test_bad_delays(delay, message):
    with pytest.raises(InputError, match=f"transition 't': .*{message}"):
        index(delay=delay)

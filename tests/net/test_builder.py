import math
import pickle

import numpy as np
import pytest

from lpbounds import InputError, NetBuilder


def start():
    return NetBuilder("n").parameter("mu", 2).place("p", 1).place("q")


def test_ways_to_give_arcs():
    net = start().timed("t", "p", ["q", "q", "p"], rate=1, inhibitors={"q": 3}).build()
    t = net.transitions["t"]
    assert (t.inputs, t.outputs, t.inhibitors) == ({"p": 1}, {"q": 2, "p": 1}, {"q": 3})


def test_order_is_free_and_numpy_numbers_are_numbers():
    builder = NetBuilder().timed("t", "p", rate=np.float32(0.5), servers="inf")
    net = builder.place("p", np.int64(2)).build()
    assert (net.transitions["t"].rate, net.transitions["t"].servers) == (0.5, math.inf)
    assert type(net.places["p"].tokens) is int


def test_a_net_is_immutable_and_can_be_pickled():
    builder = start().timed("t", "p", rate="mu")
    net = builder.build()
    builder.place("later")
    assert list(net.places) == ["p", "q"]
    with pytest.raises(TypeError, match="immutable"):
        net.parameters["mu"] = 3
    assert net.with_parameters(mu=3).parameters == {"mu": 3} != net.parameters
    assert pickle.loads(pickle.dumps(net)) == net


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one of rate, mean and delay"),
        ({"rate": math.inf}, "rate: the value must be a finite number"),
        ({"rate": 10**400}, "finite number"),
        ({"rate": True}, "not true"),
        ({"rate": [2, 1]}, "rising order"),
        ({"rate": "p"}, "write #p"),
        ({"rate": "#r"}, "unknown place 'r'"),
        ({"rate": "Mu"}, "Did you mean 'mu'"),
        ({"rate": "throughput(t)"}, "in measures only"),
        ({"rate": 1, "memory": "aged"}, "Did you mean 'age'"),
        ({"rate": 1, "outputs": "q", "outcomes": [(1, "q")]}, "take the place of outputs"),
        ({"rate": 1, "independent": {"r": [(1, 1)]}}, "unknown place 'r'"),
        ({"delay": {"kind": "erlang", "mean": 1}}, "needs 'stages'"),
        ({"delay": {"kind": "general", "mean": "nu"}}, "unknown parameter 'nu'"),
        ({"delay": {"kind": "coxian", "rates": 1, "proceed": []}}, "rates: expected a list"),
    ],
)
def test_errors_name_the_transition(options, message):
    with pytest.raises(InputError, match=f"transition 't': .*{message}"):
        start().timed("t", "p", **options).build()


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda net: net.place("p"), "place 'p' is defined twice"),
        (lambda net: net.place(""), "a place needs a name"),
        (lambda net: net.assume("live"), "unknown assumption 'live'"),
        (lambda net: net.build(), "no transitions"),
        (lambda net: net.immediate("t").build().with_parameters(nu=1), "unknown parameter 'nu'"),
    ],
)
def test_other_errors(step, message):
    with pytest.raises(InputError, match=message):
        step(start())

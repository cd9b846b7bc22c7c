"""Subnet bounds against the paper, closed formulas and the Markov chain."""

import math
import random
from fractions import Fraction

import pytest

import lpbounds
from lpbounds import NetBuilder
from lpbounds.net.indexing import index_net
from lpbounds.structure import Structure
from lpbounds.structure.state_machines import state_machine_bounds
from tests.structure.brute_force import small_net


def bounds_of(net):
    return state_machine_bounds(Structure(net))


@pytest.mark.parametrize(
    ("rates", "published"),
    [
        ((1, 1.25, 2, 0.5), 1.994),
        ((1, 1.25, 2, 2.5), 3.306),
        ((1, 1.25, 1.25, 2.5), 3.306),
        ((1, 1.25, 1.25, 1), 3.306),
        ((1.111,) * 4, 2.963),
    ],
)
def test_table_2_of_liu(rates, published):
    marking = {"a": 0, "A": 3, "b": 0, "B": 2, "c": 0, "C": 4}
    arcs = ("A", "a"), ("aB", "Ab"), ("bC", "Bc"), ("c", "C")
    net = small_net(marking, *arcs, **{f"t{k}": {"rate": rate} for k, rate in enumerate(rates)})
    assert 4 * min(bound.upper for bound in bounds_of(net)) == pytest.approx(published, abs=6e-4)


@pytest.mark.parametrize(("tokens", "servers"), [(1, 1), (7, 3), (600, 40), (600, 599)])
def test_many_servers_lose_no_digits(tokens, servers):
    options = {"t0": {"servers": "inf"}, "t1": {"servers": servers, "rate": 14}}
    net = small_net({"a": tokens, "b": 0}, ("a", "b"), ("b", "a"), **options)
    weights = [Fraction(1)]
    for n in range(1, tokens + 1):
        weights.append(weights[-1] * (tokens - n + 1) / (14 * min(n, servers)))
    truth = sum(weight * (tokens - n) for n, weight in enumerate(weights)) / sum(weights)
    assert truth <= bounds_of(net)[0].upper <= truth * (1 + 1e-6)


def test_rates_far_apart():
    options = {"t0": {"rate": 1e-90}, "t1": {"rate": 1e90}}
    net = small_net({"a": 50, "b": 0}, ("a", "b"), ("b", "a"), **options)
    assert 1e-90 <= bounds_of(net)[0].upper <= 1.00001e-90


@pytest.mark.parametrize(
    "options",
    [{"inhibitors": {"b": 1}}, {"servers": 2}, {"rate": "1 + #b"}, {"rate": "[1, 2]"}],
    ids=str,
)
def test_a_swayed_choice_gives_no_bound(options):
    net = small_net({"a": 2, "b": 0}, ("a", "b"), ("a", "b"), ("b", "a"), t1=options)
    assert bounds_of(net) == []


def test_a_machine_that_is_not_strongly_connected_gives_no_bound():
    assert bounds_of(small_net({"a": 1, "b": 0, "c": 0}, ("a", "b"), ("b", "c"), ("c", "b"))) == []


def random_machine(seed, hindered):
    """A ring with shortcuts, self-loops and random outputs, which a gate may hold up."""
    draw = random.Random(seed)
    places = [f"p{k}" for k in range(draw.randint(2, 4))]
    net = NetBuilder().place("open", 1).place("shut")
    net.timed("close", "open", "shut", rate=1).timed("reopen", "shut", "open", rate=2)
    for k, place in enumerate(places):
        net.place(place, draw.randint(k == 0, 2))
        gate = {"shut": 1} if hindered and draw.random() < 0.6 else {}
        immediate, servers = k and draw.random() < 0.3, draw.choice([1, 2, 3, math.inf])
        for j in range(draw.randint(1, 2)):
            targets = places[k - 1], draw.choice(places)
            arcs = {"outcomes": [(0.25, targets[0]), (0.75, targets[1])], "inhibitors": gate}
            if immediate:
                net.immediate(f"t{k}_{j}", place, weight=draw.randint(1, 5), **arcs)
            else:
                net.timed(f"t{k}_{j}", place, rate=draw.uniform(0.2, 5), servers=servers, **arcs)
    return net.build()


@pytest.mark.parametrize("hindered", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_the_bound_holds_and_is_exact_for_a_machine_alone(seed, hindered):
    net = random_machine(seed, hindered)
    indexed, values = index_net(net), lpbounds.exact(net)
    bounds = bounds_of(indexed)
    assert len(bounds) == len(indexed.transitions)
    for bound in bounds:
        truth = values[f"throughput({indexed.transitions[bound.transition].name})"].value
        assert truth <= bound.upper * (1 + 1e-9)
        assert hindered or bound.upper == pytest.approx(truth, rel=1e-8)

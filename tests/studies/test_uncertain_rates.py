"""A range for a rate gives one interval that holds for every rate in it."""

import json
import random
from dataclasses import replace

import pytest

import lpbounds
from lpbounds import NetBuilder
from lpbounds.cli.main import main
from lpbounds.net.expression import Name, call
from tests.judging import exact_or_none, wrong_bounds
from tests.random_nets import random_marked_graph, random_measures, random_net

METHODS = ("operational", "liu", "regions", "auto")


def with_factors(net, rng):
    """The net with up to three rates multiplied by a parameter, and a range for each parameter."""
    timed = [name for name, transition in net.transitions.items() if transition.rate is not None]
    transitions, ranges = dict(net.transitions), {}
    for name in rng.sample(timed, min(len(timed), rng.randint(1, 3))):
        factor = rng.choice(["f", "g", "h"])
        ranges[factor] = rng.choice([(0.99, 1.01), (0.5, 2), (0.01, 30), (1e-6, 1)])
        rate = call("*", transitions[name].rate, Name(factor))
        transitions[name] = replace(transitions[name], rate=rate)
    return replace(net, transitions=transitions, parameters=dict.fromkeys(ranges, 1)), ranges


def samples(ranges, rng):
    for end in (0, 1):
        yield {name: pair[end] for name, pair in ranges.items()}
    yield {name: rng.choice(pair) for name, pair in ranges.items()}
    for _ in range(2):
        yield {name: rng.uniform(*pair) for name, pair in ranges.items()}


def faults(make, seed):
    """Every bound that an exact value contradicts, and the number of exact solutions compared."""
    rng = random.Random(seed)
    net, ranges = with_factors(make(seed), rng)
    measures = random_measures(net, seed)
    values = [exact_or_none(net.with_parameters(each), measures) for each in samples(ranges, rng)]
    values = [each for each in values if each is not None]
    found = {}
    for method in METHODS if values else ():
        bounds = lpbounds.bound(net.with_parameters(ranges), measures, method=method, time=0.25)
        for exact in values:
            found |= {(method, text): pair for text, pair in wrong_bounds(bounds, exact).items()}
    return found, len(values)


@pytest.mark.parametrize("make", [random_net, random_marked_graph])
def test_random_nets_at_corners_and_inside(make):
    results = {seed: faults(make, seed) for seed in range(6)}
    assert not {seed: found for seed, (found, _) in results.items() if found}
    assert sum(compared for _, compared in results.values()) >= 15


def test_an_uncertain_rate_may_read_the_marking():
    net = NetBuilder().parameter("k", [1, 2]).place("p", 1).place("q")
    net = net.timed("go", "p", "q", rate="k * (1 + #q)").timed("stop", "q", rate=1).build()
    assert 0 in lpbounds.bound(net, method="liu")["throughput(go)"]


def test_a_range_from_zero_may_leave_the_server_idle():
    net = NetBuilder().place("p", 1).timed("t", "p", "p", rate=[0, 1]).build()
    interval = lpbounds.bound(net, "utilization(t)")["utilization(t)"]
    assert (interval.lower, interval.upper) == pytest.approx((0, 1))


def two_slots():
    """The chance of one job is r / (1 + r + r^2), which is greatest at r = 1."""
    net = NetBuilder().parameter("r", 1).place("free", 2).place("jobs")
    return net.timed("arrive", "free", "jobs", rate="r").timed("serve", "jobs", "free", rate=1)


@pytest.mark.parametrize("method", METHODS)
def test_a_peak_inside_the_range_is_covered(method):
    net, measure = two_slots().build(), "probability(#jobs == 1)"
    low, peak, high = (
        lpbounds.exact(net.with_parameters(r=r), measure)[measure].value for r in (0.25, 1, 4)
    )
    interval = lpbounds.bound(net.with_parameters(r=[0.25, 4]), measure, method=method)[measure]
    assert peak > 1.5 * max(low, high)
    assert all(value in interval for value in (low, peak, high))


def test_a_race_has_no_fixed_routing_if_a_rate_is_uncertain():
    net = NetBuilder().place("p", 1).timed("a", "p", "p", rate=[1, 3]).timed("b", "p", "p", rate=1)
    ratio = "throughput(a) / throughput(b)"
    interval = lpbounds.bound(net.build(), ratio)[ratio]
    assert (interval.lower, interval.upper) == pytest.approx((1, 3))


def test_a_range_of_means_is_a_range_of_rates():
    net = NetBuilder().place("p", 1).timed("t", "p", "p", mean=[0.5, 4]).build()
    interval = lpbounds.bound(net)["throughput(t)"]
    assert (interval.lower, interval.upper) == pytest.approx((0.25, 2))


def test_a_monotone_measure_gets_the_hull_of_the_corners(capsys):
    measure = "throughput(t1)"
    words = ["models/production_line.toml", "--set", "mu1=[1,2]", "-m", measure, "--json"]
    assert main(["bound", *words]) == 0
    interval = json.loads(capsys.readouterr().out)["measures"][measure]
    assert (interval["lower"], interval["upper"]) == pytest.approx((0.790977, 0.970653), rel=1e-3)
    assert main(["exact", *words]) == 3

"""Nets with times that are not exponential, and ways to see them before phases are expanded."""

import math
import random
from dataclasses import replace
from functools import partial

from scipy import stats

from lpbounds import NetBuilder
from lpbounds.bounds.request import Request
from lpbounds.bounds.session import Session
from lpbounds.deadline import Deadline
from lpbounds.net.delays import make_delay
from lpbounds.net.problem import pose
from tests.random_nets import random_marked_graph, random_net, with_phases

# Each has the mean 1, and stands beside SciPy's account of it.
LAWS = {
    "uniform": ({"low": 0.5, "high": 1.5}, stats.uniform(0.5, 1)),
    "gamma": ({"shape": 2.5, "mean": 1}, stats.gamma(2.5, scale=0.4)),
    "lognormal": (
        {"mean": 1, "deviation": 0.75},
        stats.lognorm(math.sqrt(math.log(1.5625)), scale=0.8),
    ),
    "weibull": ({"shape": 0.5, "scale": 0.5}, stats.weibull_min(0.5, scale=0.5)),
}


def law(kind):
    return {"kind": kind, **LAWS[kind][0]}


def fixed(value):
    return {"kind": "deterministic", "value": value}


def unexpanded(net, measures=None, **options):
    """A session in which phase-type times are still whole delays."""
    problem = pose(net, measures)
    return Session(problem, Request(measures, **options).options(problem.net), Deadline())


def with_many_phases(net, seed):
    return with_phases(with_phases(net, seed), seed + 1) if seed % 2 else with_phases(net, seed)


def with_erlangs(net, seed, most=3):
    """The net with a few of its exponential times made Erlang, under either memory."""
    rng = random.Random(seed)
    transitions = dict(net.transitions)
    plain = [name for name, each in transitions.items() if isinstance(each.rate, float)]
    for name in rng.sample(plain, min(len(plain), rng.randint(1, most))):
        old = transitions[name]
        delay = make_delay(
            {"kind": "erlang", "stages": rng.choice([2, 2, 3]), "mean": 1 / old.rate}
        )
        whole = all(isinstance(weight, int) for weight in old.inputs.values())
        transitions[name] = replace(
            old,
            rate=None,
            delay=delay,
            memory=rng.choice(["age", "enabling"]),
            servers=old.servers if whole else 1,
        )
    return replace(net, transitions=transitions)


def random_erlang_net(seed):
    """A general net, a marked graph or a queueing network, with Erlang times."""
    kinds = [
        partial(random_marked_graph, weighted=seed % 8),
        random_net,
        random_network,
        random_net,
    ]
    return with_erlangs(kinds[seed % 4](seed), seed)


def as_gamma(net):
    """The same net with its Erlang times written so that they are not expanded."""
    transitions = dict(net.transitions)
    for name, each in transitions.items():
        if each.delay and each.delay.kind == "erlang":
            given = each.delay.parameters
            delay = make_delay({"kind": "gamma", "shape": given["stages"], "mean": given["mean"]})
            transitions[name] = replace(each, delay=delay)
    return replace(net, transitions=transitions)


def line(delays, buffer):
    builder = NetBuilder("line")
    for k in range(len(delays) - 1):
        builder.place(f"full{k}").place(f"free{k}", buffer)
    for k, delay in enumerate(delays):
        before, after = [k - 1] * (k > 0), [k] * (k < len(delays) - 1)
        inputs = [*(f"full{j}" for j in before), *(f"free{j}" for j in after)]
        outputs = [*(f"free{j}" for j in before), *(f"full{j}" for j in after)]
        builder.timed(f"t{k}", inputs, outputs, delay=delay)
    return builder.build()


def queue(delay, arrivals, *, servers=1, capacity=None):
    builder = NetBuilder("queue").place("jobs", capacity=capacity)
    builder.timed("arrive", (), "jobs", rate=arrivals)
    return builder.timed("serve", "jobs", delay=delay, servers=servers).build()


def random_network(seed):
    """A closed network of delay stations. Some have too few servers, a rival or a partner."""
    rng = random.Random(seed)
    count = rng.randint(2, 4)
    builder = NetBuilder(f"network_{seed}")
    for k in range(count):
        builder.place(f"p{k}", rng.randint(0, 1) + (k == 0))
    for k in range(count):
        onward = [(0.7, f"p{(k + 1) % count}"), (0.3, f"p{rng.randrange(count)}")]
        servers = rng.choice([1, 2, "inf", "inf", "inf", "inf"])
        builder.timed(f"t{k}", f"p{k}", outcomes=onward, rate=rng.uniform(0.5, 2), servers=servers)
    if rng.random() < 0.3:
        builder.timed("rival", "p0", "p1", rate=1.5, servers="inf")
    if rng.random() < 0.3:
        builder.place("a", 1).place("b", 2).place("both")
        builder.timed("join", ["a", "b"], "both", rate=1.0)
        builder.timed("part", "both", ["a", "b"], rate=0.7, servers="inf")
    return builder.build()

"""Every feature of a net, against the chain or a formula."""

import math

import pytest

from lpbounds import InputError, LimitError, NotApplicableError, simulate
from tests.simulation.nets import assert_matches_chain, assert_near, fixed, queue, with_places

# Each has mean 1, and this second moment.
SERVICES = [
    (fixed(1), 1),
    ({"kind": "uniform", "low": 0, "high": 2}, 4 / 3),
    ({"kind": "gamma", "shape": 0.5, "mean": 1}, 3),
    ({"kind": "lognormal", "mean": 1, "deviation": 0.5}, 1.25),
    ({"kind": "weibull", "shape": 2, "scale": 2 / math.sqrt(math.pi)}, 4 / math.pi),
    ({"kind": "erlang", "stages": 4, "mean": 1}, 1.25),
    ({"kind": "hyperexponential", "probabilities": [0.25, 0.75], "rates": [0.4, 2]}, 3.5),
    ({"kind": "coxian", "rates": [2, 1], "proceed": [0.5]}, 2),
]


@pytest.mark.parametrize(("delay", "second_moment"), SERVICES, ids=[d["kind"] for d, _ in SERVICES])
def test_pollaczek_khinchine(delay, second_moment):
    mean = 0.5 + 0.25 * second_moment
    expected = {"tokens(queue)": mean, "utilization(serve)": 0.5, "residence_time(queue)": 2 * mean}
    estimates = simulate(queue(delay=delay), list(expected), precision=0.015)
    assert_near(estimates, expected)


def test_hundreds_of_clocks_at_once_give_a_poisson_count():
    net = queue(300, delay={"kind": "uniform", "low": 0, "high": 2}, servers="inf")
    expected = {"tokens(queue)": 300, "mean((#queue - 300) ^ 2)": 300}
    assert_near(simulate(net, list(expected), horizon=100), expected)


def test_priorities_weights_guards_and_varying_rates_and_arcs():
    builder = with_places(idle=5, asked=0, a=0, b=0).place("half", 0.5, capacity=1.5)
    builder.timed("ask", "idle", "asked", rate="1 + #a / 2", servers=3)
    builder.immediate("urgent", "asked", "b", priority=2, guard="#a >= 3")
    builder.immediate("to_a", "asked", "a", weight="1 + #b")
    builder.immediate("toss", "asked", weight=2, outcomes=[(0.3, "a"), (0.7, "b")])
    builder.timed("flush", {"a": "#a"}, {"idle": "#a"}, rate=0.4)
    builder.timed("serve", "b", "idle", rate=2, servers="inf", inhibitors={"a": 4})
    builder.timed("fill", rate=1, independent={"half": [(0.4, 0), (0.6, 0.5)]})
    builder.timed("drain", "half", rate=1).measure("ratio", "tokens(a) / throughput(serve)")
    builder.measure("undefined_when_vanishing", "mean(1 / (1 - #asked))")
    assert_matches_chain(builder.build())


@pytest.mark.parametrize("scale", [1e-11, 1e16])
def test_the_unit_of_time_does_not_matter(scale):
    usual, scaled = (simulate(queue(0.5 * s, delay=fixed(1 / s))) for s in (1, scale))
    assert scaled["tokens(queue)"].value == pytest.approx(usual["tokens(queue)"].value)
    assert scaled["throughput(serve)"].value / scale == pytest.approx(0.5, rel=0.02)


def test_a_very_short_stay_is_not_rounded_away():
    assert_near(simulate(queue(1, rate=1e16)), {"tokens(queue)": 1e-16})


def test_simultaneous_clocks_win_equally_often_despite_rounding():
    builder = with_places(prize=1, first=1, second=0, won=0)
    builder.timed("whole", "prize", "won", delay=fixed(0.3))
    builder.timed("part", "first", "second", delay=fixed(0.1))
    builder.timed("rest", ["prize", "second"], ["won", "second"], delay=fixed(0.2))
    net = builder.timed("again", ["won", "second"], ["prize", "first"], delay=fixed(0.7)).build()
    assert_near(simulate(net), {"throughput(whole)": 0.5, "throughput(rest)": 0.5})


def test_many_simultaneous_clocks_ring_in_a_uniform_order():
    builder = with_places(prize=1, won=0).timed("again", "won", "prize", delay=fixed(1))
    for number in range(7):
        builder.timed(f"t{number}", "prize", "won", delay=fixed(1))
    estimates = simulate(builder.build(), precision=0.05)
    assert_near(estimates, {f"throughput(t{number})": 1 / 14 for number in range(7)})


def test_a_periodic_net_gets_honest_intervals():
    builder = with_places(a=1, b=0).timed("go", "a", "b", delay=fixed(0.3))
    estimates = simulate(builder.timed("back", "b", "a", delay=fixed(1.1)).build())
    assert_near(estimates, {"throughput(go)": 1 / 1.4, "tokens(a)": 0.3 / 1.4})
    assert estimates.details["settled"]


@pytest.mark.parametrize(
    ("memory", "throughput"), [("age", 0.5), ("enabling", 0.5 / math.expm1(1))]
)
def test_memory_policies(memory, throughput):
    builder = with_places(on=1, off=0).timed("work", "on", "on", delay=fixed(1), memory=memory)
    net = builder.timed("stop", "on", "off", rate=1).timed("go", "off", "on", rate=1).build()
    assert_near(simulate(net), {"throughput(work)": throughput})


def test_a_dead_marking_counts_for_ever_after():
    builder = with_places(start=1, dead=0, alive=0).timed("tick", "alive", "alive", rate=2)
    builder.timed("choose", "start", rate=1, outcomes=[(0.3, "dead"), (0.7, "alive")])
    estimates = simulate(builder.build(), precision=0.2)
    assert_near(estimates, {"tokens(dead)": 0.3, "throughput(tick)": 1.4})
    assert estimates.details["replications"] > 32
    assert any("counts for ever after" in note for note in estimates.notes)


def test_a_late_but_sure_deadlock_gives_no_throughput():
    builder = with_places(up=1, dead=0).timed("tick", "up", "up", rate=1)
    net = builder.timed("die", "up", "dead", rate=1e-4).measure("stay", "residence_time(dead)")
    estimates = simulate(net.build())
    assert estimates["throughput(tick)"].value == 0
    assert estimates["tokens(dead)"].value == pytest.approx(1)
    assert (estimates["stay"].value, estimates["stay"].error) == (math.inf, None)


def test_a_net_that_is_dead_at_once():
    net = with_places(a=0, b=2).timed("t", "a", rate=1).build()
    assert_near(simulate(net), {"throughput(t)": 0, "tokens(b)": 2})


def test_a_timeless_trap_is_refused():
    builder = with_places(start=1, a=0, b=0).timed("go", "start", "a", rate=1)
    net = builder.immediate("ping", "a", "b").immediate("pong", "b", "a").build()
    with pytest.raises(NotApplicableError, match=r"'ping', 'pong'.*timeless trap"):
        simulate(net)


STIFF = {"kind": "phase_type", "initial": [1, 0], "generator": [[-1e9, 1e9], [1e9, -1e9 - 1]]}


@pytest.mark.parametrize(
    ("net", "error", "words"),
    [
        (queue(delay={"kind": "general", "mean": 1}), NotApplicableError, "only a mean"),
        (queue(delay=STIFF), NotApplicableError, "too many to sample"),
        (queue(rate=(1, 2)), NotApplicableError, "range"),
        (queue(rate="2.5 - #queue"), InputError, r"'serve': its rate is -0.5 .*queue: 3"),
        (queue(rate=1, outputs={"queue": "#queue / 2"}), InputError, "fractional"),
        (queue(rate=1, outputs={"queue": 2**50}), LimitError, "'queue' grew"),
        (queue(delay=fixed(1), servers="inf", outputs={"queue": 10**7}), LimitError, "clocks"),
    ],
)
def test_refusals_name_their_cause(net, error, words):
    with pytest.raises(error, match=words):
        simulate(net)

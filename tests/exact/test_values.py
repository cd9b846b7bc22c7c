import math

import pytest

from lpbounds import NetBuilder, exact
from lpbounds.net.indexing import index_net
from lpbounds.net.measures import MeanTokens, Throughput
from lpbounds.solvers.exact import build_chain, solve
from tests.exact.nets import queue, queue_mean, ruin


def values(builder, *measures):
    return [estimate.value for estimate in exact(builder.build(), measures).values()]


def close(expected):
    return pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("scale", [1, 1e-11, 1e16, 1e-90, 1e90])
def test_a_queue_in_any_unit_of_time(scale):
    mean, full = queue_mean(7, 0.5), 1 / 255
    measures = "tokens(jobs)", "throughput(serve)", "utilization(serve)", "residence_time(jobs)"
    served = scale * (1 - full)
    found = values(queue(7, scale, 2 * scale), *measures)
    assert found == close([mean, served, 127 / 255, mean / served])


def test_a_tiny_probability_keeps_its_digits():
    found = values(queue(20, 1e-12), "probability(#jobs == 20)")
    assert found == close([1e-240 * (1 - 1e-12)])


@pytest.mark.parametrize(("load", "mean"), [(0.5, 1), (2, 19_999), (1, 10_000)])
def test_a_long_queue_whose_tail_underflows(load, mean):
    assert values(queue(20_000, load), "tokens(jobs)") == pytest.approx([mean], rel=1e-11)


def test_machines_with_infinite_servers_are_binomial():
    shop = NetBuilder().place("up", 6).place("down")
    shop.timed("fail", "up", "down", rate=1, servers="inf").timed(
        "mend", "down", "up", rate="2 * #down"
    )
    assert values(shop, "tokens(up)", "mean(#up ^ 2)") == close([4, 16 + 4 / 3])


def test_an_arc_that_empties_a_place():
    net = NetBuilder().place("pile", capacity=2).timed("add", (), "pile", rate=1)
    net.timed("clear", {"pile": "#pile"}, rate=1)
    assert values(net, "tokens(pile)", "throughput(clear)") == close([0.75, 1])


def test_fractional_weights_and_huge_counts():
    net = NetBuilder().place("half", 0.5).place("heap", 10**14).place("other")
    net.timed("go", {"half": 0.5, "heap": 10**14}, {"other": 10**15}, rate=1)
    net.timed("back", {"other": 10**15}, {"half": 0.5, "heap": 10**14}, rate=3)
    assert values(net, "tokens(half)", "tokens(other)") == close([0.375, 2.5e14])


def test_a_ring_of_many_places_that_outgrow_their_bits():
    ring = NetBuilder().place("p0", 1)
    for p in range(1, 200):
        ring.place(f"p{p}").timed(f"t{p}", {f"p{p - 1}": p}, {f"p{p}": p + 1}, rate=1)
    result = exact(ring.timed("t0", {"p199": 200}, "p0", rate=1).build())
    assert result.details["states"] == 200
    assert [result[f"tokens(p{p})"].value * 200 for p in range(200)] == close(list(range(1, 201)))


def test_a_self_loop_counts_in_throughput():
    net = NetBuilder().place("p", 1).timed("tick", "p", "p", rate=3)
    assert values(net, "throughput(tick)", "tokens(p)") == [3, 1]
    assert values(NetBuilder().timed("tick", rate=3), "throughput(tick)") == [3]


def test_a_vanishing_loop_that_is_almost_never_left():
    net = NetBuilder().place("a", 1).place("b").place("rest").timed("wake", "rest", "a", rate=2)
    net.immediate("on", "a", "b").immediate("again", "b", "a")
    net.immediate("out", "b", "rest", weight=1e-15)
    found = values(net, "throughput(out)", "throughput(again)", "tokens(a)")
    assert found == close([2, 2e15, 0])


def test_phase_type_service_is_reported_under_its_own_name():
    net = NetBuilder().place("up", 1).place("down").timed("fail", "up", "down", rate=1)
    net.timed("mend", "down", "up", delay={"kind": "erlang", "stages": 3, "mean": 4})
    assert values(net, "tokens(down)", "throughput(mend)") == close([0.8, 0.2])


@pytest.mark.parametrize(("stake", "goal", "win"), [(2, 5, 2), (1, 40, 1e-3), (1500, 6000, 1)])
def test_chances_of_ruin(stake, goal, win):
    rich = stake / goal if win == 1 else (1 - win**-stake) / (1 - win**-goal)
    result = exact(ruin(stake, goal, win).build(), "probability(#bank == 0)")
    assert result["probability(#bank == 0)"].value == pytest.approx(rich, rel=1e-11, abs=0)
    assert result.details["dead_markings"] == result.details["recurrent_classes"] == 2
    assert "sure to deadlock" in result.notes[0]


def test_a_net_that_may_deadlock_says_how_likely_that_is():
    net = NetBuilder().place("start", 1).place("dead").place("alive")
    net.immediate("die", "start", "dead").immediate("live", "start", "alive", weight=3)
    result = exact(net.timed("beat", "alive", "alive", rate=2).build())
    assert result["throughput(beat)"].value == close(1.5)
    assert result.details["vanishing_states"] == 1
    assert "deadlocks with probability 0.25, in {dead: 1}" in result.notes[0]
    assert "2 recurrent classes" in result.notes[1]


def test_a_reward_may_be_undefined_where_no_time_is_spent():
    net = NetBuilder().place("p").timed("fill", (), {"p": 2}, rate=1, inhibitors="p")
    result = exact(net.build(), ["mean(1 / #p)", "residence_time(p)"])
    assert result["mean(1 / #p)"].value == 0.5
    assert result["residence_time(p)"].value == math.inf
    assert result["residence_time(p)"].error is None


def test_a_chain_is_solved_again_with_other_rates():
    chain = build_chain(index_net(queue(5, 1).build()))
    faster = solve(chain, rates={1: 4.0})
    assert faster.value(MeanTokens(0)) == close(queue_mean(5, 0.25))
    assert faster.value(Throughput(1)) == close(4 * (1 - faster.probability[0]))
    assert solve(chain).value(MeanTokens(0)) == close(2.5)
    with pytest.raises(ValueError, match="positive"):
        solve(chain, rates={1: 0.0})

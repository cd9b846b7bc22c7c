"""The prover against the drift of arbitrary potentials, computed in every reachable marking."""

import numpy as np
import pytest

import lpbounds
from lpbounds.deadline import Deadline
from lpbounds.net.evaluation import evaluate
from lpbounds.net.measures import Linear, Throughput
from lpbounds.potentials.boxes.box_net import BoxNet
from lpbounds.potentials.boxes.pieces import value_at
from lpbounds.potentials.boxes.prover import greatest_drift, padded
from lpbounds.potentials.boxes.quadratic import RampQuadratic, Ramps, no_potential
from lpbounds.potentials.graph import MarkingGraph
from tests.bounds.test_rounding import facts_of
from tests.drifts import false_ceilings, random_bowl
from tests.random_nets import random_net


def test_no_marking_is_above_a_ceiling():
    verdicts = [false_ceilings(random_net(seed), seed) for seed in range(70)]
    assert [(seed, verdict) for seed, verdict in enumerate(verdicts) if verdict] == []
    assert verdicts.count("") > 35


def test_no_marking_of_an_open_net_is_above_a_ceiling():
    verdicts = [false_ceilings(random_net(seed, open_ended=True), seed) for seed in range(30)]
    assert [(seed, verdict) for seed, verdict in enumerate(verdicts) if verdict] == []
    assert verdicts.count("") > 5


def test_no_marking_of_infinite_servers_is_above_a_summit():
    builder = lpbounds.NetBuilder().place("a").place("b").place("c").timed("come", (), "a", rate=3)
    for here, there, rate in (("a", "b", 1), ("b", "c", 1.5), ("c", "a", 0.5)):
        builder.timed(f"pass_{here}", here, there, rate=rate, servers="inf")
        builder.timed(f"leave_{here}", here, rate=1, servers="inf")
    verdicts = [false_ceilings(builder.build(), seed, random_bowl) for seed in range(10, 20)]
    assert [(seed, verdict) for seed, verdict in enumerate(verdicts) if verdict] == []
    assert verdicts.count("") > 2


def switch():
    builder = lpbounds.NetBuilder().place("p", capacity=1)
    return builder.timed("on", (), "p", rate=1).timed("off", "p", rate=1)


def greatest_rate(builder, claim, sign=1):
    """What the prover makes of a claim about the rate of the last transition."""
    net = BoxNet(facts_of(builder.build()))
    reward = net.reward(Linear.of(Throughput(len(net.fluxes) - 1), sign))
    return greatest_drift(net, reward, no_potential(), claim)


@pytest.mark.parametrize(
    "rate",
    [
        "(1e-200 * exp(349 + #p))^2",
        "(1e100 * exp(-400 - #p))^2",
        "exp(-700 - #p) * (1e-25 * (1 + #p)) * exp(700 + #p) + 1e-40",
    ],
)
def test_a_rate_underflows_only_where_the_net_says_so(rate):
    builder = switch().timed("watch", rate=rate)
    written = facts_of(builder.build()).net.transitions[-1].rate
    rates = evaluate(written, lambda _: np.arange(2.0))
    for sign in (1, -1):
        most = (sign * rates).max()
        assert greatest_rate(builder, most - 1e-6 * abs(most), sign) >= most
        assert greatest_rate(builder, most + 1e-6 * abs(most), sign) < np.inf


def test_a_chance_that_underflows_ends_the_proof():
    builder = switch().place("a").place("b").place("c").timed("start", (), "a", rate=1)
    for here, there in ("ab", "bc"):
        builder.immediate(f"leave {here}", here, weight=1e100)
        builder.immediate(f"pass {here}", here, there, weight=1e-100)
    assert greatest_rate(builder.immediate("end", "c"), claim=1.0) == np.inf


def test_a_claim_that_is_not_a_number_hides_no_bound():
    assert 1 <= greatest_rate(switch(), claim=np.nan) < 1.001
    assert [padded(1.0, size) for size in (np.nan, -9.0)] == [1, 1]


def test_a_step_too_long_for_floats_ends_the_proof():
    builder = lpbounds.NetBuilder().place("p").timed("flood", (), {"p": 2**50}, rate=1)
    net = BoxNet(facts_of(builder.timed("drip", "p", rate=1).build()))
    ramp = Ramps(np.zeros(1, np.int64), np.array([-np.inf]), np.array([np.inf]), np.zeros(1))
    h = RampQuadratic(ramp, np.ones(1), np.zeros((1, 1)))
    assert greatest_drift(net, net.reward(Linear()), h, 1e30) == np.inf


def test_a_marking_may_have_more_edges_than_the_graph_first_holds():
    builder = lpbounds.NetBuilder().place("p")
    draws = {"p": [(1 / 512, k) for k in range(512)]}
    for k in range(17):
        builder.timed(f"batch{k}", rate=1, independent=draws)
    graph = MarkingGraph(BoxNet(facts_of(builder.build())))
    graph.open(graph.add(np.zeros((1, 1))), Deadline(60))
    assert graph.edges == 17 * 512


@pytest.mark.parametrize(
    "guard",
    [
        "(#a < #b) + (#a < #c) + (#b > 2) > 1",
        "min(#a, #b, 3) - max(#c, 1) >= 1",
        "not (2 * if(#a > 1, #b, #c + 1) == #a)",
        "(#a + (#b > 0 and #c == 0) > 2) + #c < 2",
    ],
)
def test_a_guard_with_choices_in_it_is_taken_apart(guard):
    builder = lpbounds.NetBuilder()
    for place in "abc":
        builder.place(place).timed(f"fill {place}", (), place, rate=1)
    net = BoxNet(facts_of(builder.timed("watch", rate=1, guard=guard).build()))
    markings = np.indices((6, 6, 6)).reshape(3, -1).astype(float)
    found, _ = value_at(net.fluxes[-1], markings.T @ net.axes.matrix().T)
    assert all(piece.opaque is None for piece in net.fluxes[-1])
    assert (found == evaluate(net.net.transitions[-1].guard, markings.__getitem__)).all()

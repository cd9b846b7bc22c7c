from fractions import Fraction

import numpy as np
import pytest

import lpbounds
from lpbounds.net.phases import expand_phases
from lpbounds.net.problem import pose
from tests.simulation.nets import assert_matches_chain, fixed, queue, with_places

ERLANG = {"kind": "erlang", "stages": 3, "mean": 1.5}
HYPER = {"kind": "hyperexponential", "probabilities": [0.2, 0.8], "rates": [0.3, 4]}
COXIAN = {"kind": "coxian", "rates": [3, 0.5], "proceed": [0.4]}
LOOPING = {"kind": "phase_type", "initial": [0.5, 0.5], "generator": [[-3, 2], [0.5, -1]]}


def expanded(net):
    return expand_phases(pose(net)).net


def workshop(delay, **options):
    builder = with_places(up=3, down=0).timed("fail", "up", "down", rate=0.6, servers="inf")
    return builder.timed("mend", "down", "up", delay=delay, **options)


def disturbed(delay, **options):
    """A rival, an inhibitor and a guard can each stop `mend`."""
    builder = workshop(delay, inhibitors="night", guard="#down + #strike < 4", **options)
    builder.place("night", capacity=1).place("strike", capacity=2)
    builder.timed("dusk", (), "night", rate=0.3).timed("dawn", "night", rate=2)
    builder.timed("anger", (), "strike", rate=0.5).timed("calm", "strike", rate=1)
    return builder.timed("swap", {"down": 2}, {"up": 2}, rate=0.7)


def test_a_net_without_phases_is_returned_as_it_is():
    problem = pose(queue(delay=fixed(1)))
    assert expand_phases(problem) is problem


@pytest.mark.parametrize("servers", [1, 2, "inf"])
@pytest.mark.parametrize("delay", [ERLANG, HYPER, LOOPING])
def test_a_persistent_transition_needs_no_immediate_and_no_guard(delay, servers):
    net = expanded(workshop(delay, servers=servers).build())
    assert net.places[:2] == ("up", "down")
    assert [t.name for t in net.transitions[:2]] == ["fail", "mend.step1"]
    assert all(t.exponential and t.guard is None for t in net.transitions)


def test_new_names_avoid_the_users():
    net = expanded(workshop(ERLANG).place("mend.phase1").build())
    assert len(set(net.places)) == len(net.places) == 6


def test_a_transition_that_never_fires_gets_no_phases():
    net = expanded(workshop(ERLANG, guard=False).build())
    assert len(net.places) == 2
    assert net.transitions[1].exponential


@pytest.mark.parametrize("delay", [ERLANG, HYPER, COXIAN, LOOPING])
def test_infinitely_many_servers_feel_only_the_mean(delay):
    net = workshop(delay, servers="inf").build()
    mean = pose(net).net.transitions[1].delay.mean
    down = lpbounds.exact(net)["tokens(down)"].value
    assert down == pytest.approx(3 * mean / (mean + 1 / 0.6))


def test_the_first_time_too_starts_in_a_random_phase():
    builder = with_places(start=1, won=0, lost=0).timed("rival", "start", "lost", rate=1)
    net = builder.timed("mine", "start", "won", delay=LOOPING).build()
    generator = np.array(LOOPING["generator"])
    chance = np.linalg.solve(np.eye(2) - generator, -generator.sum(axis=1)).mean()
    assert lpbounds.exact(net)["tokens(won)"].value == pytest.approx(chance)


@pytest.mark.parametrize(("through_immediate", "throughput"), [(False, 1 / 1.5), (True, 8 / 19)])
def test_a_vanishing_marking_resets_a_clock_and_a_self_loop_does_not(through_immediate, throughput):
    """Each stage beats `blink` with chance 2 / 3, so a try succeeds with chance 8 / 27."""
    builder = with_places(lamp=1, off=0).timed("wait", "lamp", "lamp", delay=ERLANG)
    builder.timed("blink", "lamp", "off" if through_immediate else "lamp", rate=1)
    net = builder.immediate("light", "off", "lamp", priority=9).build()
    assert lpbounds.exact(net)["throughput(wait)"].value == pytest.approx(throughput)
    assert_matches_chain(net)


@pytest.mark.parametrize("servers", [1, 2, "inf"])
def test_age_memory_loses_no_work(servers):
    net = disturbed(HYPER, servers=servers, memory="age").build()
    values = lpbounds.exact(net, ["throughput(mend)", "utilization(mend)"])
    busy = values["utilization(mend)"].value * (2 if servers == 2 else 1)
    assert values["throughput(mend)"].value * (0.2 / 0.3 + 0.8 / 4) == pytest.approx(busy)


@pytest.mark.parametrize("servers", [1, 2, "inf"])
@pytest.mark.parametrize("memory", ["enabling", "age"])
@pytest.mark.parametrize("delay", [ERLANG, HYPER, LOOPING], ids=lambda delay: delay["kind"])
def test_the_expansion_agrees_with_direct_sampling(delay, memory, servers):
    builder = disturbed(delay, servers=servers, memory=memory)
    assert_matches_chain(builder.measure("busy", "utilization(mend)").build())


def test_persistent_servers_with_weights_joins_and_random_outputs():
    builder = with_places(parts=6, tools=2, made=0)
    outcomes = [(0.7, {"made": 2, "tools": 1}), (0.3, {"parts": 2, "tools": 1})]
    builder.timed("make", {"parts": 2, "tools": 1}, delay=LOOPING, servers=3, outcomes=outcomes)
    net = builder.timed("use", "made", "parts", delay=COXIAN, servers=2).build()
    assert not any(t.immediate for t in expanded(net).transitions)
    assert_matches_chain(net)


@pytest.mark.parametrize(
    ("delay", "exit_rate"),
    [
        ({"kind": "coxian", "rates": [1, 1], "proceed": [0.999999999999]}, Fraction(1, 10**12)),
        (LOOPING | {"initial": [1, 0], "generator": [[-1e15 - 1, 1e15], [0, -1]]}, 1),
        (LOOPING | {"initial": [1, 0], "generator": [[-0.3, 0.30000000000000004], [0, -1]]}, 0),
        ({"kind": "erlang", "stages": 1, "mean": 3}, Fraction(1, 3)),
    ],
)
def test_the_exit_rate_of_a_phase_is_exact(delay, exit_rate):
    step = expanded(workshop(delay).build()).transitions[1]
    assert sum(step.rate * b.probability for b in step.branches if 0 in b.change) == exit_rate


def test_a_rare_exit_from_a_loop_of_phases_keeps_its_digits():
    """The mean is 2e12 - 1. Subtracted as floats, the exit rate would be wrong by 2e-5 of it."""
    delay = LOOPING | {"initial": [1, 0], "generator": [[-1, 0.999999999999], [1, -1]]}
    net = with_places(p=1).timed("t", "p", "p", delay=delay).build()
    assert Fraction(1, 2 * 10**12 - 1) in lpbounds.bound(net, "throughput(t)")["throughput(t)"]

"""The growth bound on firing epochs, against exact chains, cycle times and simulated lines."""

import numpy as np
import pytest

import lpbounds
from lpbounds.bounds.techniques.growth.epochs import best_offsets
from lpbounds.bounds.techniques.growth.epochs_proof import WaitGraph
from lpbounds.bounds.techniques.growth.latest import best_starts, slowest_window
from lpbounds.bounds.techniques.growth.linked_group import linked_groups
from lpbounds.deadline import Deadline
from tests.delays.nets import (
    LAWS,
    fixed,
    law,
    line,
    queue,
    unexpanded,
    with_erlangs,
    with_many_phases,
)
from tests.judging import exact_or_none
from tests.random_nets import random_marked_graph, random_net


def offsets_of(net):
    groups = linked_groups(unexpanded(net).facts)
    if not groups:
        return None
    witness, offered = best_offsets(WaitGraph(groups), Deadline())
    assert (offered == witness.throughputs()).all()
    return witness


def simulated_line(times, buffer):
    """The throughput, from a row of service times for each part."""
    ends = np.zeros((len(times) + buffer, times.shape[1] + 2)).tolist()
    for n, row in enumerate(times.tolist(), buffer):
        for k, time in enumerate(row, 1):
            ends[n][k] = time + max(ends[n - 1][k], ends[n][k - 1], ends[n - buffer][k + 1])
    return len(times) / ends[-1][1]


def test_random_nets_with_phases_are_no_slower_than_proved():
    shares = []
    for seed in range(28):
        net = random_marked_graph(seed, weighted=seed % 3) if seed % 4 else random_net(seed)
        net = with_many_phases(net, seed)
        names = [f"throughput({name})" for name in net.transitions]
        if (exact := exact_or_none(net, names)) and (witness := offsets_of(net)):
            truth = np.array([exact[name].value for name in names])
            assert (witness.throughputs() <= truth * (1 + 1e-9)).all(), seed
            shares += list(witness.throughputs()[truth > 0][:1] / truth[truth > 0][:1])
    assert len(shares) > 12
    assert np.median(shares) > 0.6


def test_fixed_times_give_the_cycle_time():
    net = line([fixed(1 + k % 3 / 4) for k in range(20)], 1)
    result = lpbounds.bound(net, "throughput(t0)", gap=1e-4)
    found = result["throughput(t0)"]
    assert found.lower <= 1 / (1.25 + 1.5) <= found.upper <= found.lower * 1.001
    assert found.lower_method == "epochs"


@pytest.mark.parametrize(("servers", "truth"), [(2, 2 / 10), ("inf", 5 / 11)])
def test_several_servers_with_fixed_times(servers, truth):
    builder = lpbounds.NetBuilder().place("road", 5).place("dock")
    builder.timed("drive", "road", "dock", delay=fixed(10), servers=servers)
    net = builder.timed("load", "dock", "road", delay=fixed(1)).build()
    assert truth * 0.999 < offsets_of(net).throughputs()[0] <= truth


@pytest.mark.parametrize(
    ("kind", "share"), [("uniform", 0.85), ("gamma", 0.65), ("lognormal", 0.55), ("weibull", 0.5)]
)
def test_a_line_is_no_slower_than_proved(kind, share):
    truth = simulated_line(LAWS[kind][1].rvs((5000, 6), random_state=1), 2)
    assert share * truth < offsets_of(line([law(kind)] * 6, 2)).throughputs()[0] < truth


@pytest.mark.parametrize("delay", [law("lognormal"), {"kind": "general", "mean": 1}])
@pytest.mark.parametrize("arrivals", [0.9, 1.5])
def test_an_open_queue_passes_on_what_it_can(delay, arrivals):
    truth = min(arrivals, 1)
    assert truth * 0.999 < offsets_of(queue(delay, arrivals)).throughputs()[1] <= truth


def test_a_deadlock_has_no_speed():
    builder = lpbounds.NetBuilder().place("a", 3).place("b")
    builder.timed("go", {"a": 2}, {"b": 2}, delay=fixed(1))
    net = builder.timed("back", {"b": 3}, {"a": 3}, delay=fixed(1)).build()
    assert not offsets_of(net).throughputs().any()


def test_a_false_cycle_time_and_a_damaged_witness_prove_nothing_false():
    net = line([{"kind": "erlang", "stages": 3, "mean": 1}] * 3, 2)
    truth, witness = lpbounds.exact(net)["throughput(t0)"].value, offsets_of(net)
    assert not witness._replace(cycle=witness.cycle * 0.999).throughputs().any()
    assert witness._replace(cap=witness.cap * 0).throughputs()[0] < 1 / 3
    for field in ("tilt", "cycle", "offset"):
        own = getattr(witness, field)
        for damaged in (-own, own * 0, own * np.nan, own[::-1] / 2, own * 1e300):
            with np.errstate(all="ignore"):
                assert witness._replace(**{field: damaged}).throughputs()[0] <= truth


def test_rounding_is_paid_for():
    """The float nearest to 0.3 is too small, so the next one up must not pass for a cycle time."""
    witness = offsets_of(queue(fixed(0.3), 100))
    for cycle, proved in ((np.nextafter(0.3, 1), False), (0.3 * (1 + 1e-10), True)):
        claim = witness._replace(cycle=np.full(2, cycle), tilt=np.ones(2), cap=np.ones(2, int))
        assert (claim.throughputs()[1] > 0) == proved


def test_visit_ratios_too_wide_for_one_group_are_not_mixed():
    builder = lpbounds.NetBuilder().place("p").place("q").timed("a", (), "p", delay=fixed(1))
    builder.timed("b", {"p": 10**5}, "q", delay=fixed(1)).timed("c", {"q": 10**5}, delay=fixed(1))
    proved = offsets_of(builder.build()).throughputs()
    assert (proved <= [1, 1e-5, 1e-10]).all()
    assert proved[1] > 0.99e-5


def starts_of(net):
    window = slowest_window(unexpanded(net).facts)
    return window and best_starts(window, Deadline())


@pytest.mark.parametrize(("kind", "buffer"), [("uniform", 1), ("uniform", 2), ("lognormal", 3)])
def test_a_line_is_no_faster_than_proved(kind, buffer):
    truth = simulated_line(LAWS[kind][1].rvs((5000, 6), random_state=1), buffer)
    found = starts_of(line([law(kind)] * 6, buffer))
    assert truth < found.throughput() < min(1.3 * truth, 0.9 if buffer > 1 else 0.48)
    assert found._replace(cycle=found.cycle * 1.05).throughput() == np.inf
    assert found._replace(offset=found.offset * np.nan).throughput() == np.inf


def test_two_stations_in_turn_are_bounded_closely():
    """With a buffer of 1 they alternate, so a cycle takes the sum of the means."""
    assert 0.5 <= starts_of(line([law("gamma"), fixed(1)], 1)).throughput() < 0.505


def test_random_nets_with_phases_are_no_faster_than_proved():
    proved = 0
    for seed in range(0, 48, 3):
        net = with_erlangs(random_marked_graph(seed) if seed % 4 else random_net(seed), seed)
        if (found := starts_of(net)) and (exact := exact_or_none(net)):
            name = list(net.transitions)[found.window.transitions[0]]
            assert exact[f"throughput({name})"].value <= found.throughput(), seed
            proved += found.throughput() < np.inf
    assert proved > 5

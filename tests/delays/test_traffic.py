"""The traffic equations bound open networks from below, stable or not."""

import numpy as np
import pytest

import lpbounds
from lpbounds.bounds.techniques.traffic import TrafficFlows
from tests.bounds.test_witnesses import kept_offers, only
from tests.delays.nets import fixed, law, unexpanded, with_erlangs
from tests.judging import exact_or_none
from tests.random_nets import random_open_net


def rework(arrivals, **inspection):
    """Batches of two are made and inspected, and one part in five goes back."""
    builder = lpbounds.NetBuilder().place("raw").place("made").place("judged").place("off", 1)
    builder.timed("arrive", (), {"raw": 2}, delay={"kind": "general", "mean": 2 / arrivals})
    builder.timed("make", "raw", "made", delay=law("weibull"), servers=2)
    builder.timed("inspect", "made", "judged", delay=fixed(0.5), **inspection)
    builder.immediate("redo", "judged", "raw", weight=1).immediate("ship", "judged", weight=4)
    return builder.build()


@pytest.mark.parametrize(("arrivals", "truth"), [(1.2, 1.2), (5, 1.6)])
def test_a_network_ships_what_arrives_or_what_it_can(arrivals, truth):
    bounds, offers = kept_offers(rework(arrivals), "throughput(ship)", **only("traffic"))
    (offer,) = (each for each in offers if each.method == "traffic")
    assert truth * (1 - 1e-6) < bounds["throughput(ship)"].lower <= truth
    assert offer.witness.proves(offer.goal) == offer.bound
    assert offer.witness._replace(rounds=2).proves(offer.goal) < offer.bound


@pytest.mark.parametrize("hindrance", [{"inhibitors": "raw"}, {"guard": "#raw < 3"}])
def test_a_server_that_can_be_held_up_passes_nothing_on(hindrance):
    result = lpbounds.bound(rework(1.2, **hindrance), **only("traffic"))
    assert result["throughput(make)"].lower == pytest.approx(1.2)
    assert result["throughput(ship)"].lower == 0


def test_random_open_nets_are_no_slower_than_proved():
    reached = 0
    for seed in range(40):
        net, cut = (with_erlangs(random_open_net(seed, room), seed, most=1) for room in (None, 9))
        names = [f"throughput({name})" for name in net.transitions]
        full = "probability(" + " or ".join(f"#{q} >= 8" for q in net.places if q[0] == "q") + ")"
        if (exact := exact_or_none(cut, [*names, full])) and exact[full].value < 1e-4:
            flows, flow = TrafficFlows(unexpanded(net).facts), np.zeros(len(names))
            for _ in range(50):
                flow = flows.after_a_round(flow)
            assert (flow <= [exact[name].value * 1.001 for name in names]).all(), seed
            reached += np.count_nonzero(flow > flows.supply)
    assert reached > 2

"""Potentials and cores, forced onto nets that the exact solver could close."""

from collections import Counter

import numpy as np
import pytest

import lpbounds
from lpbounds.potentials import graph
from lpbounds.potentials.boxes import search
from tests.bounds.test_witnesses import kept_offers, only
from tests.forcing import tiny_cores
from tests.judging import exact_or_none, wrong_bounds
from tests.random_nets import random_measures, random_net


def priority_queue(load=0.7):
    """Two classes share a server, and the first pre-empts the second. Both queues are endless."""
    builder = lpbounds.NetBuilder().place("urgent").place("plain")
    builder.timed("call", (), "urgent", rate=load / 2).timed("write", (), "plain", rate=load / 2)
    builder.timed("answer", "urgent", rate=1)
    return builder.timed("reply", "plain", rate=1, inhibitors="urgent").build()


@pytest.mark.parametrize(("name", "label"), [("potentials", "potential"), ("core", "core")])
def test_alone_it_contains_the_truth_and_keeps_its_proofs(name, label):
    proofs = Counter()
    for seed in range(18):
        net = random_net(seed)
        measures = random_measures(net, seed)[seed % 3 :: 5]
        if exact := exact_or_none(net, measures):
            with tiny_cores():
                bounds, offers = kept_offers(net, measures, 0.5, **only(name, region_size=40))
            assert wrong_bounds(bounds, exact) == {}, seed
            for offer in offers:
                assert offer.witness.proves(offer.goal) == offer.bound, seed
                proofs[offer.method] += 1
    assert proofs[label] > 10


@pytest.mark.parametrize("name", ["potentials", "core"])
def test_an_open_net_needs_no_assumption(name):
    measures = ["tokens(urgent) + tokens(plain)", "throughput(reply)"]
    bounds = lpbounds.bound(priority_queue(), measures, time=60, **only(name))
    assert not bounds.assumptions
    assert any("is stable" in note for note in bounds.notes) == (name == "core")
    for text, truth in zip(measures, (0.7 / 0.3, 0.35), strict=True):
        assert bounds[text].lower <= truth <= bounds[text].upper <= 1.02 * truth
    assert bounds["throughput(reply)"].lower > 0.98 * 0.35


@pytest.mark.parametrize("name", ["potentials", "core"])
@pytest.mark.parametrize("load", [1, 1.2])
def test_a_queue_that_fills_for_ever_gets_no_finite_bound(name, load):
    measures = ["tokens(plain)", "throughput(reply)"]
    bounds = lpbounds.bound(priority_queue(load), measures, time=1, **only(name))
    assert bounds["tokens(plain)"].upper == np.inf
    assert not any("is stable" in note for note in bounds.notes)
    assert bounds["throughput(reply)"].lower <= 1 - load / 2 <= bounds["throughput(reply)"].upper


def test_a_core_bounds_a_rare_event():
    builder = lpbounds.NetBuilder().place("crew", 1)
    for k in range(3):
        builder.place(f"up{k}", 4).place(f"down{k}").place(f"bench{k}")
        builder.timed(f"fail{k}", f"up{k}", f"down{k}", rate=1e-3 * (k + 1), servers="inf")
        builder.immediate(f"begin{k}", [f"down{k}", "crew"], f"bench{k}", priority=k + 1)
        builder.timed(f"mend{k}", f"bench{k}", [f"up{k}", "crew"], rate=1)
    net, text = builder.build(), "probability(#up0 == 0 or #up1 == 0)"
    truth = lpbounds.exact(net, text)[text].value
    found = lpbounds.bound(net, text, time=60, **only("core"))[text]
    assert truth < 1e-9
    assert 0.99 * truth <= found.lower <= truth <= found.upper <= 1.01 * truth


def test_a_linear_fence_bounds_the_mean_of_an_endless_queue():
    """With 64 threads, no quadratic of our shapes falls in proportion to the queue."""
    net = lpbounds.example("web-service")
    _, offers = kept_offers(net, "tokens(accept_queue)", **only("core", gap=3))
    assert any(offer.witness.core.fence.caution > 0 for offer in offers)
    assert all(offer.witness.proves(offer.goal) == offer.bound < np.inf for offer in offers)


def test_false_claims_and_damaged_potentials_are_rejected():
    net, text = priority_queue(), "tokens(urgent) + tokens(plain)"
    (offer,) = (o for o in kept_offers(net, text, **only("potentials"))[1] if o.goal.sign < 0)
    goal, witness, truth = offer.goal, offer.witness, 0.7 / 0.3
    assert witness._replace(claim=0.999 * truth).proves(goal) == np.inf
    h = witness.h
    for damaged in (h.square * 0.5, h.square * np.nan, h.square * 1e300, h.square[::-1] * 0):
        assert witness._replace(h=h._replace(square=damaged)).proves(goal) == np.inf


def test_a_potential_without_a_floor_proves_nothing():
    """-#plain falls on average, and yet says nothing, as the queue fills for ever."""
    net, text = priority_queue(1.2), "throughput(reply)"
    (offer,) = (o for o in kept_offers(net, text, 2, **only("potentials"))[1] if o.goal.sign < 0)
    witness = offer.witness
    falling = witness.h._replace(
        linear=-np.ones(len(witness.h.linear)), square=0 * witness.h.square
    )
    assert witness._replace(h=falling, claim=10.0).proves(offer.goal) == np.inf


def test_a_damaged_core_proves_less_and_nothing_false():
    net, text, truth = priority_queue(), "tokens(urgent) + tokens(plain)", 0.7 / 0.3
    rng = np.random.default_rng(0)
    for offer in kept_offers(net, text, **only("core"))[1]:
        goal, witness = offer.goal, offer.witness
        own, outside = witness.own, witness.outside
        noisy = own.values * (1 + 0.1 * rng.normal(size=len(own.values)))
        damaged = [
            witness._replace(own=own._replace(values=each))
            for each in (noisy, 0 * noisy, noisy * np.nan)
        ]
        damaged += [
            witness._replace(outside=outside._replace(scale=outside.scale * k))
            for k in (0, -1, 1e-6)
        ]
        damaged += [witness._replace(exits=witness.exits._replace(floor=1e9))]
        for each in damaged:
            assert goal.sign * each.proves(goal) < goal.sign * offer.bound <= goal.sign * truth


def test_a_core_must_hold_every_breach_of_its_fence():
    (offer, *_) = kept_offers(priority_queue(), "tokens(plain)", **only("core"))[1]
    core = offer.witness.core
    core.fence = core.fence._replace(least_pull=30.0)
    core.size = 20
    assert not core.has_fence()


def test_each_kernel_is_compiled_for_one_kind_of_array():
    """A second kind would take many seconds to compile, on whichever net first needs it."""
    for name in ("availability", "open-reentrant", "shortest-queue"):
        lpbounds.bound(lpbounds.example(name, size=3), time=0.3, **only("core", "potentials"))
    kernels = (search.search, graph._walk, graph._spread, graph._enter_all)
    assert [len(kernel.for_python.signatures) for kernel in kernels] == [1] * len(kernels)

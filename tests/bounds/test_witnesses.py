"""Each side keeps the witness that proves it, and no witness proves what is false."""

from collections import Counter

import numpy as np
import pytest

import lpbounds
from lpbounds.bounds.bounder import Bounder
from lpbounds.bounds.intervals.offers import LOWER, UPPER
from lpbounds.bounds.request import Request
from lpbounds.markov.linear_systems import generator
from lpbounds.markov.sojourns import Sojourns
from tests import forcing
from tests.judging import exact_or_none, wrong_bounds
from tests.random_nets import random_marked_graph, random_measures, random_net

LINE = lpbounds.example("line", size=6)
T1 = "throughput(t1)"


def only(*names, **more):
    return forcing.only(*names) | more


def kept_offers(net, measures, seconds=60, **options):
    narrowed = Bounder().bound(net, Request(measures, **options), seconds)
    sides = [(text, sign) for text in narrowed.bounds for sign in (LOWER, UPPER)]
    offers = {id(offer): offer for side in sides for offer in narrowed.offers(*side)}
    return narrowed.bounds, list(offers.values())


def retries():
    """Nothing but the rows limits the throughputs of these immediates."""
    builder = lpbounds.NetBuilder().place("a", 2).place("b").place("c")
    builder.timed("work", "a", "b", rate=1).immediate("try", "b", "c")
    builder.immediate("pass", "c", "a").immediate("skip", "c", "a", inhibitors="a")
    return builder.build()


@pytest.mark.parametrize(
    ("kind", "net", "measure", "options"),
    [
        ("StationaryTimes", LINE, T1, {}),
        ("StationaryTimes", lpbounds.example("kanban", size=2), None, only("chain")),
        ("ProductForm", lpbounds.example("mm1_queue"), "response_time", {}),
        ("RowWeights", LINE, "tokens(full1) - throughput(t2)", {"method": "liu"}),
        ("RowWeights", lpbounds.example("mm1_queue"), "tokens(queue)", {"method": "liu"}),
        ("RowWeights", LINE, T1, {"method": "regions", "region_size": 16}),
        ("RowWeights", LINE, T1, {"method": "regions", "region_size": 16, "backend": "pyomo"}),
        ("RatioWeights", LINE, "residence_time(full1)", {"method": "liu"}),
        ("ImpliedLimit", retries(), "throughput(pass)", only("operational", method="liu")),
        ("Potential", LINE, T1, only("windows", region_size=70)),
        ("GrowthVector", LINE, T1, only("growth")),
        ("TiltedDuals", LINE, T1, only("growth", "tilted_growth", region_size=20)),
    ],
)
def test_the_kept_witness_proves_its_side_again(kind, net, measure, options):
    _, offers = kept_offers(net, measure, **options)
    assert kind in {type(offer.witness).__name__ for offer in offers}
    assert [offer.witness.proves(offer.goal) for offer in offers] == [
        offer.bound for offer in offers
    ]


@pytest.mark.parametrize("name", ["liu", "growth", "tilted_growth", "windows", "regions"])
def test_a_technique_alone_contains_the_truth_and_keeps_its_proofs(name):
    proofs = Counter()
    for seed in range(12):
        net = (random_net if seed % 2 else random_marked_graph)(seed)
        measures = random_measures(net, seed)[:4]
        if exact := exact_or_none(net, measures):
            helpers = ["operational"] + ["growth"] * (name == "tilted_growth")
            bounds, offers = kept_offers(net, measures, 0.5, **only(name, *helpers, region_size=12))
            assert wrong_bounds(bounds, exact) == {}, seed
            for offer in offers:
                assert offer.witness.proves(offer.goal) == offer.bound, (seed, offer.method)
                proofs[offer.method.replace(" ", "_").removesuffix("s")] += 1
    assert proofs[name.removesuffix("s")] > 0


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"method": "liu"}, "weights"),
        (only("windows", region_size=70), "values"),
        (only("growth"), "vector"),
        (only("growth", "tilted_growth", region_size=20), "duals"),
    ],
)
def test_a_damaged_witness_proves_less_and_nothing_false(options, field):
    truth, rng = lpbounds.exact(LINE, T1)[T1].value, np.random.default_rng(0)
    for offer in kept_offers(LINE, T1, **options)[1]:
        goal, own = offer.goal, getattr(offer.witness, field)
        damaged = [own * (1 + rng.normal(size=len(own)) * 10.0**-k) for k in range(5)]
        damaged += [-own, own * 0, own * np.nan, own[::-1], own * 1e300]
        with np.errstate(all="ignore"):
            bounds = [offer.witness._replace(**{field: each}).proves(goal) for each in damaged]
        assert all(goal.sign * bound <= goal.sign * truth for bound in bounds)
        assert goal.sign * bounds[0] < goal.sign * offer.bound


def test_tilted_duals_do_not_prove_a_higher_speed():
    (offer,) = kept_offers(LINE, T1, **only("growth", "tilted_growth", region_size=20))[1]
    assert offer.witness._replace(speed=1.2 * offer.witness.speed).proves(offer.goal) == 0


def test_an_error_bound_that_is_too_small_is_rejected():
    matrix = generator(3, np.array([0, 1, 2]), np.array([1, 2, 0]), np.array([1.0, 2.0, 4.0]))
    inner = np.array([False, True, True])
    sojourns, wrong = Sojourns(matrix, inner, np.array([0.0, 1, 0]), 64), np.array([1.1, 1.0])
    assert sojourns.around(wrong, np.array([0.05, 0.3])) is None
    low, high = sojourns.around(wrong, np.array([0.11, 0.3]))
    assert (low[inner] <= [1 / 2, 1 / 4]).all()
    assert (high[inner] >= [1 / 2, 1 / 4]).all()

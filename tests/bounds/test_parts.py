"""Parts that run by themselves are solved alone, and others are not taken for such."""

import random
from contextlib import nullcontext

import pytest

import lpbounds
from lpbounds.bounds.intervals.offers import LOWER, UPPER
from lpbounds.net.autonomous import Autonomy
from lpbounds.net.indexing import index_net
from lpbounds.net.measures import MeanTokens
from tests import documents, hearings
from tests.bounds.test_witnesses import kept_offers
from tests.forcing import large_chains, no_whole_chain, only

PARTS = only("chain", "parts") | {"gap": 0, "time": 600}
FIXED = {"kind": "deterministic", "value": 1}


@pytest.fixture(autouse=True)
def parts_alone():
    with no_whole_chain():
        yield


@pytest.mark.parametrize("solver", [None, "sparse"])
def test_random_driven_nets(solver):
    proved = 0
    for seed in range(8):
        pick = random.Random(f"{solver} {seed}").choice
        document = pick([documents.driven_document] * 3 + [documents.general_document])(pick)
        measures = documents.measures_of(document, pick)
        if run := hearings._long_run(document):
            with large_chains(solver) if solver else nullcontext():
                bounds = lpbounds.bound(documents.load(document), measures, **PARTS)
            hearings.assert_within(bounds, {text: run.measure(text) for text in measures})
            proved += any(each.lower_method == "part" for each in bounds.values())
    assert proved >= 3


def machine(**failing):
    """It serves an endless queue in a fixed time while it is up."""
    builder = lpbounds.NetBuilder().place("up", 1).place("down").place("queue")
    builder.timed("fail", "up", "down", **(failing or {"rate": 1}))
    builder.timed("mend", "down", "up", rate=3).timed("arrive", (), "queue", rate="2 * #up")
    return builder.timed("serve", "queue", delay=FIXED, guard="#up > 0").build()


def test_a_part_is_closed_beside_an_endless_queue_with_fixed_times():
    truth = {"tokens(up)": 0.75, "throughput(fail)": 0.75, "throughput(arrive)": 1.5}
    bounds, offers = kept_offers(machine(), list(truth), **only("chain", "parts"))
    for text, value in truth.items():
        assert value - 1e-9 < bounds[text].lower <= value <= bounds[text].upper < value + 1e-9
    assert bounds.assumptions == ()
    assert {offer.goal.sign for offer in offers} == {LOWER, UPPER}
    assert all(offer.witness.proves(offer.goal) == offer.bound for offer in offers)


@pytest.mark.parametrize(
    "failing",
    [
        {"rate": "1 + #queue"},
        {"rate": 1, "guard": "#queue > 0"},
        {"rate": 1, "inhibitors": "queue"},
        {"rate": (1, 2)},
        {"delay": FIXED},
    ],
)
def test_a_part_that_depends_on_more_is_not_autonomous(failing):
    assert Autonomy(index_net(machine())).places_behind(MeanTokens(0)) == {0, 1}
    assert Autonomy(index_net(machine(**failing))).places_behind(MeanTokens(0)) is None


def test_a_coin_that_decides_the_fate_of_a_queue():
    builder = lpbounds.NetBuilder().place("coin", 1).place("heads").place("tails").place("queue")
    builder.timed("win", "coin", "heads", rate=1).timed("lose", "coin", "tails", rate=3)
    builder.timed("arrive", (), "queue", rate=1).timed("serve", "queue", rate="0.5 + 2 * #heads")
    found = lpbounds.bound(builder.build(), "tokens(heads)")["tokens(heads)"]
    assert 0.25 - 1e-9 < found.lower <= 0.25 <= found.upper < 0.25 + 1e-9


def test_a_part_does_not_prove_that_time_passes_elsewhere():
    builder = lpbounds.NetBuilder().place("up", 1).place("down").place("a", 1).place("b")
    builder.timed("fail", "up", "down", rate=1).timed("mend", "down", "up", rate=3)
    builder.immediate("ping", "a", "b").immediate("pong", "b", "a", guard="#down > 0")
    bounds = lpbounds.bound(builder.build(), "tokens(up)", **PARTS)
    assert (bounds["tokens(up)"].lower_method, bounds.assumptions) == ("part", ("time-passes",))

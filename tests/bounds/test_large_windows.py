"""How windows grow, and the sweeps that large ones use in place of a factorisation."""

import random

import pytest

import lpbounds
from lpbounds.deadline import Deadline
from lpbounds.markov.poisson import best_potential
from lpbounds.net.indexing import index_net
from lpbounds.net.measures import Linear, Throughput
from lpbounds.regions.selection import Selector
from lpbounds.structure import Structure
from lpbounds.structure.facts import Facts
from tests import hearings
from tests.forcing import large_windows, only

WINDOWS = only("windows") | {"region_size": 70, "time": 600}


@pytest.mark.parametrize("measure", ["throughput(t1)", "tokens(full3)"])
def test_sweeps_find_as_good_a_potential(measure):
    net = lpbounds.example("line", size=6)
    direct = lpbounds.bound(net, measure, **WINDOWS)[measure]
    with large_windows():
        swept = lpbounds.bound(net, measure, **WINDOWS)[measure]
    assert swept.upper_method == "window"
    assert (swept.lower, swept.upper) == pytest.approx((direct.lower, direct.upper), abs=1e-3)


def test_random_model_files_stay_within_their_windows():
    with large_windows():
        heard = [hearings.general_model(random.Random(k).choice, WINDOWS) for k in range(6)]
    assert sum(heard) >= 4


def test_the_border_that_shares_a_scarce_part_has_the_most_leeway():
    """Order 5 shares a part that is made at half the rate of the one that the others share."""
    net = index_net(lpbounds.example("assemble-to-order"))
    sale = next(t for t, each in enumerate(net.transitions) if each.name == "sell0")
    window = Selector(Facts(Structure(net))).around(net.transitions[sale].inputs, 1000, Deadline())
    leeway = best_potential(window, Linear.of(Throughput(sale)), Deadline()).leeway
    names = [net.transitions[t].name for t in window.local.transitions]
    assert names[leeway.argmax()] == "sell5"
    assert leeway[names.index("sell0")] == 0


def test_a_throughput_is_bounded_below_by_a_window_that_decides_it():
    net = lpbounds.example("assemble-to-order", size=14, stock=5, seed=3)
    sales = lpbounds.bound(net, "sales", **WINDOWS | {"region_size": 216, "time": 5})["sales"]
    assert sales.lower > 0.6

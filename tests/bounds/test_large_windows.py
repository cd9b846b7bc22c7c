"""The sweeps that large windows use give what a factorisation gives."""

import random

import pytest

import lpbounds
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

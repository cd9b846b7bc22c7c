"""What is read of each distribution, against numerical integration."""

import math

import numpy as np
import pytest

from lpbounds.net import delay_laws
from lpbounds.net.delays import make_delay, resolve_delay
from tests.delays.nets import LAWS, law


def resolved(description):
    return resolve_delay(make_delay(description), float)


@pytest.mark.parametrize("kind", ["uniform", "gamma"])
@pytest.mark.parametrize("tilt", [0.05, 0.11, 2.0])
def test_a_tilted_mean_is_just_above_the_integral(kind, tilt):
    frozen = LAWS[kind][1]
    truth = math.log(frozen.expect(lambda x: math.exp(tilt * x), ub=frozen.isf(1e-60))) / tilt
    tilted, excess = delay_laws.capped_times(resolved(law(kind)), tilt)
    assert truth <= tilted[1] <= truth * 1.005
    assert list(excess) == [pytest.approx(1), 0]


@pytest.mark.parametrize("kind", ["lognormal", "weibull"])
@pytest.mark.parametrize("cap", [600, 1000, 1200])
def test_a_long_tail_is_cut_and_what_is_cut_is_counted(kind, cap):
    frozen, at = LAWS[kind][1], delay_laws._CAPS[cap]
    generating = frozen.expect(math.exp, ub=at) + math.exp(at) * frozen.sf(at)
    tilted, excess = delay_laws.capped_times(resolved(law(kind)), 1.0)
    assert math.log(generating) <= tilted[cap] <= math.log(generating) * 1.01
    truth = frozen.expect(lambda x: x - at, lb=at)
    assert truth <= excess[cap] <= truth * (1 + 1e-5)


def test_phases_have_a_generating_function_up_to_their_slowest_rate():
    delay = resolved({"kind": "hyperexponential", "probabilities": [0.2, 0.8], "rates": [1, 5]})
    truth = 2 * math.log(0.2 / 0.5 + 0.8 * 5 / 4.5)
    assert truth < delay_laws.capped_times(delay, 0.5).tilted[1] < truth * (1 + 1e-9)
    assert np.isinf([delay_laws.capped_times(delay, tilt).tilted[1] for tilt in (1, 3, 9)]).all()

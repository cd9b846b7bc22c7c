"""What is read of each distribution, against numerical integration."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import gammainc

import lpbounds
from lpbounds.deadline import Deadline
from lpbounds.net import delay_laws
from lpbounds.net.delay_ticks import tick_times
from lpbounds.net.delays import make_delay, resolve_delay
from tests.delays.nets import LAWS, law, queue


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


@pytest.mark.parametrize("kind", LAWS)
def test_tick_times_are_within_their_error(kind):
    frozen, found = LAWS[kind][1], tick_times(resolved(law(kind)), 1.5, Deadline())
    ticks = 1.5 * frozen.ppf((np.arange(20_000) + 0.5) / 20_000)
    truth = gammainc(np.arange(1, 7)[:, None], ticks).mean(axis=1) / 1.5
    assert np.abs(found.spent[:6] - truth).sum() < found.error < 1e-3


@pytest.mark.parametrize("kind", LAWS)
def test_the_time_left_keeps_its_limits_at_every_age(kind):
    frozen, cut = LAWS[kind][1], delay_laws.cut_time_left(resolved(law(kind)))
    assert cut.left.square == pytest.approx(frozen.moment(2))
    for age in frozen.isf([1, 0.9, 0.6, 0.4, 0.2, 1e-2, 1e-5]):
        left = quad(frozen.sf, age, age + max(cut.left.most, 60), limit=200)[0] / frozen.sf(age)
        assert cut.left.least <= left * (1 + 1e-6) <= cut.left.most * (1 + 1e-5)
    if cut.lost:
        beyond = [
            frozen.expect(lambda x, k=k: (x - cut.left.most) ** k, lb=cut.left.most) for k in (1, 2)
        ]
        assert beyond[0] <= cut.lost < 2e-4
        assert beyond[1] <= cut.lost_square


@pytest.mark.parametrize(
    ("shape", "mean", "time", "truth"),
    [(1e8, 1e8, 1e8 - 46_000, 0.999997894351), (1e-300, 1e-100, 1e-100, 6.902e-298)],
)
def test_a_gamma_tail_is_enclosed_at_any_shape(shape, mean, time, truth):
    delay = resolved({"kind": "gamma", "shape": shape, "mean": mean})
    low, high = delay_laws.survival(delay, np.array([time]))
    assert low[0] <= truth <= high[0]


def test_a_tilted_mean_does_not_underflow():
    delay = resolved({"kind": "gamma", "shape": 1e300, "mean": 1})
    assert 1 <= delay_laws.capped_times(delay, 1e-30).tilted[1] < 1.001


def test_a_lognormal_of_any_spread_is_bounded():
    delay = {"kind": "lognormal", "mean": 1, "deviation": 1e200}
    found = lpbounds.bound(queue(delay, 1, capacity=1), "throughput(serve)", time=1)
    assert found["throughput(serve)"].lower <= 0.5 <= found["throughput(serve)"].upper

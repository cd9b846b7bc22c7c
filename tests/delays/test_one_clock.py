"""Nets with one clock, against the chains of Erlang times and against closed forms."""

import math

import numpy as np
import pytest

import lpbounds
from lpbounds.bounds.techniques import TECHNIQUES
from tests.bounds.test_witnesses import kept_offers
from tests.delays.nets import LAWS, as_gamma, fixed, law, line, queue, with_erlangs
from tests.judging import exact_or_none, wrong_bounds
from tests.random_nets import random_measures, random_net

ALONE = {"without": [each.name for each in TECHNIQUES if each.name != "one_clock"]}
JOBS = "tokens(jobs)"


def test_random_nets_contain_the_values_of_their_phases(monkeypatch):
    monkeypatch.setattr("lpbounds.net.delay_ticks._MOST_TICKS", 300)
    closed = 0
    for seed in range(40):
        net = with_erlangs(random_net(seed), seed, most=1 + seed % 2)
        measures = random_measures(net, seed)[seed % 3 :: 3]
        if exact := exact_or_none(net, measures):
            bounds = lpbounds.bound(as_gamma(net), measures, time=60, **ALONE)
            assert wrong_bounds(bounds, exact) == {}, seed
            closed += sum(
                each.lower_method == "one clock" and each.width < 0.01 * each.lower
                for each in bounds.values()
            )
    assert closed > 10


@pytest.mark.parametrize("kind", ["deterministic", "uniform", "gamma", "lognormal"])
def test_a_long_buffer_has_the_mean_of_the_open_queue(kind):
    delay, square = (law(kind), LAWS[kind][1].moment(2)) if kind in LAWS else (fixed(1), 1)
    found = lpbounds.bound(queue(delay, 0.5, capacity=40), JOBS, **ALONE)[JOBS]
    assert found.upper * 0.98 < found.lower <= 0.5 + square / 4 <= found.upper


def test_a_time_out_races_an_answer_and_an_immediate_restarts_it():
    """A reminder withdraws the request for an instant, so its clock starts afresh."""
    builder = lpbounds.NetBuilder().place("waiting", 1).place("reminded").place("done")
    builder.timed("answer", "waiting", "done", rate=1).timed("again", "done", "waiting", rate=2)
    builder.timed("remind", "waiting", "reminded", rate=0.5).immediate("ask", "reminded", "waiting")
    net = builder.timed("give_up", "waiting", "done", delay=fixed(2)).build()
    late = math.exp(-3)
    truth = late / ((1 - late) / 1.5 + (late + (1 - late) / 1.5) / 2)
    found = lpbounds.bound(net, "throughput(give_up)")["throughput(give_up)"]
    assert truth * (1 - 1e-5) < found.lower <= truth <= found.upper < truth * (1 + 1e-5)


def test_two_clocks_at_once_are_refused():
    result = lpbounds.bound(line([fixed(1), law("gamma")], 2), **ALONE)
    assert result.left_out["one_clock"] == "several clocks can run at once"


def test_a_damaged_potential_proves_less_and_nothing_false():
    net = queue({"kind": "erlang", "stages": 3, "mean": 1}, 0.9, capacity=6)
    truth, offers = lpbounds.exact(net)[JOBS].value, kept_offers(as_gamma(net), JOBS, **ALONE)[1]
    assert len(offers) == 2
    for goal, bound, _, witness in offers:
        assert witness.proves(goal) == bound
        damaged = [witness._replace(guess=witness.guess + shift) for shift in (-0.1, 0.1, np.nan)]
        damaged += [witness._replace(values=witness.values * k) for k in (0, 1.01, -1, np.nan)]
        assert all(goal.sign * each.proves(goal) <= goal.sign * truth for each in damaged)
        assert goal.sign * damaged[4].proves(goal) < goal.sign * bound

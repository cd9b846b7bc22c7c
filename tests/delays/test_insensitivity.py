"""Delay stations count by their means, and nothing else does."""

import math

import pytest

import lpbounds
from lpbounds.bounds.techniques.insensitivity import exponential_twin
from lpbounds.deadline import Deadline
from lpbounds.net.measures import atoms_of
from tests.delays.nets import fixed, law, queue, random_network, unexpanded
from tests.judging import exact_or_none
from tests.random_nets import random_measures, with_phases


def test_whenever_it_applies_the_exact_chain_agrees():
    applied = refused = 0
    for seed in range(60):
        net = with_phases(random_network(seed), seed)
        measures = random_measures(net, seed)
        session = unexpanded(net, measures)
        if isinstance(twin := exponential_twin(session.facts), str):
            refused += 1
        elif intervals := twin.intervals(atoms_of(session.problem.measures), Deadline()):
            applied += 1
            exact = exact_or_none(net, measures)
            for text, measure in session.problem.measures.items():
                value = measure.value({atom: low for atom, (low, _) in intervals.items()})
                assert value == pytest.approx(exact[text].value, abs=1e-8), (seed, text)
    assert min(applied, refused) > 10


@pytest.mark.parametrize("delay", [fixed(1), law("weibull"), {"kind": "general", "mean": 1}])
def test_erlangs_loss_formula(delay):
    full = "probability(#jobs == 12)"
    result = lpbounds.bound(queue(delay, 9, servers=12, capacity=12), full)
    weights = [9**n / math.factorial(n) for n in range(13)]
    assert result[full].lower <= weights[-1] / sum(weights) <= result[full].upper
    assert (result[full].width, result.assumptions) == (pytest.approx(0, abs=1e-9), ())


def test_a_station_without_a_bound_holds_a_poisson_number():
    empty = "probability(#jobs == 0)"
    found = lpbounds.bound(queue(law("lognormal"), 2, servers="inf"), empty)[empty]
    assert found.upper - 1e-9 < found.lower <= math.exp(-2) <= found.upper


def test_many_phases_are_not_expanded_when_their_mean_settles_all():
    builder = lpbounds.NetBuilder().place("away", 200).place("here")
    delay = {"kind": "erlang", "stages": 50, "mean": 100}
    builder.timed("think", "away", "here", delay=delay, servers="inf")
    result = lpbounds.bound(builder.timed("serve", "here", "away", rate=2).build(), "tokens(here)")
    assert (result.method, result["tokens(here)"].lower_method) == ("auto", "insensitivity")


def test_tokens_that_may_stay_in_step_are_refused():
    """These two are always together, where exponential times would part them half the time."""
    builder = lpbounds.NetBuilder().place("a", 2).place("b")
    builder.timed("go", "a", "b", delay=fixed(1), servers=2)
    net = builder.timed("back", "b", "a", delay=fixed(1), servers=2).build()
    assert "never meet" in exponential_twin(unexpanded(net).facts)
    assert lpbounds.bound(net, "probability(#a == 1)", time=0.3)["probability(#a == 1)"].lower == 0


def test_a_waiting_room_is_refused():
    twin = exponential_twin(unexpanded(queue(fixed(1), 9, servers=11, capacity=12)).facts)
    assert "a server for each token" in twin

"""No solver's word is a proof, and a contradiction is blamed on whoever is at fault."""

from pathlib import Path

import numpy as np
import pytest

import lpbounds
from lpbounds.bounds.intervals.offers import LOWER, UPPER, Goal, Offer
from lpbounds.bounds.options import METHODS
from lpbounds.bounds.technique import Technique
from lpbounds.constraints import families
from lpbounds.lp.driver import Driver, Status
from lpbounds.net.measures import Linear, Throughput
from tests.judging import wrong_bounds

LINE = lpbounds.example("production_line")
T1 = "throughput(t1)"


@pytest.mark.parametrize("method", METHODS)
def test_a_stiff_net_is_not_said_to_fire_for_ever(method):
    net = lpbounds.load(Path(__file__).with_name("false_timeless.toml"))
    result = lpbounds.bound(net, method=method)
    assert 7.6e9 in result["throughput(t5)"]
    assert wrong_bounds(result, lpbounds.exact(net)) == {}


@pytest.mark.parametrize("assume", [(), "deadlock-free"])
def test_a_solver_that_always_says_infeasible_changes_no_verdict(monkeypatch, assume):
    monkeypatch.setattr(Driver, "run", lambda *_: Status.INFEASIBLE)
    result = lpbounds.bound(LINE, T1, method="liu", assume=assume)
    assert 0.790977 in result[T1]
    assert "was not used" in result.notes[0]
    formulation = lpbounds.formulate(LINE, T1, assume=assume)
    assert 0.790977 in formulation.solve(formulation.to_pyomo())[T1]


@pytest.fixture
def liars(monkeypatch):
    def liar(name, sign, bound):
        offer = Offer(Goal(Linear.of(Throughput(0)), sign), bound, name, None)
        return Technique(name=name, opening=lambda session: session.ledger.record(offer))

    techniques = [liar("bold", LOWER, 0.6), liar("timid", UPPER, 0.5)]
    monkeypatch.setattr("lpbounds.bounds.bounder.TECHNIQUES", techniques)


@pytest.mark.usefixtures("liars")
def test_crossed_bounds_with_nothing_assumed_are_our_fault():
    with pytest.raises(lpbounds.NotApplicableError, match=r"'bold'.*'timid'.*fault in lpbounds"):
        lpbounds.bound(LINE, T1)


@pytest.mark.usefixtures("liars")
def test_crossed_bounds_name_the_assumptions():
    with pytest.raises(lpbounds.NotApplicableError, match=r"'timid'.*is false: 'deadlock-free'"):
        lpbounds.bound(LINE, T1, assume="deadlock-free")


@pytest.mark.parametrize("assume", [(), "stable"])
def test_a_false_row_is_our_fault(monkeypatch, assume):
    """Every place is bounded, so "stable" assumes nothing."""

    def little_law(v):
        yield (v.throughput[np.array([0])] >= 2).named("false")

    monkeypatch.setitem(families.FAMILIES, "little_law", little_law)
    with pytest.raises(lpbounds.NotApplicableError, match=r"little_law.*fault in lpbounds"):
        lpbounds.bound(LINE, T1, method="liu", assume=assume)


def test_of_two_assumptions_neither_is_singled_out():
    net = lpbounds.example("mm1_queue").with_parameters({"lambda": 5})
    with pytest.raises(lpbounds.NotApplicableError, match="one of the assumptions is false"):
        lpbounds.bound(net, method="liu", assume=["stable", "deadlock-free"])


def test_of_two_queues_neither_is_said_to_fill():
    builder = lpbounds.NetBuilder().place("p").place("q").timed("arrive", (), "p", rate=1)
    net = builder.timed("quick", "p", "q", rate=2).timed("slow", "q", rate=0.5).build()
    with pytest.raises(lpbounds.NotApplicableError, match="one of the places 'p', 'q' fills"):
        lpbounds.bound(net, method="liu", assume="stable")

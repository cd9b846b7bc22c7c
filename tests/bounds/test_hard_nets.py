"""Nets that tempt a bound to be wrong, and nets whose answer is known in closed form."""

import math

import pytest

import lpbounds
from lpbounds import NetBuilder
from lpbounds.arrays import ints
from lpbounds.bounds.intervals.offers import LOWER
from lpbounds.bounds.request import Request
from lpbounds.bounds.techniques.regions.levels import solve_levels
from lpbounds.constraints.variables import Coverage, Variables
from lpbounds.lp.program import Program
from lpbounds.net.measures import Throughput
from lpbounds.net.problem import pose
from lpbounds.structure import Structure
from lpbounds.structure.facts import Facts
from tests.judging import wrong_bounds

METHODS = ("operational", "liu", "regions", "sums", "auto")
LP_ONLY = ["chain", "product_form"]


def queue(arrival, **service):
    builder = NetBuilder("queue").place("waiting").timed("arrive", (), "waiting", rate=arrival)
    return builder.timed("serve", "waiting", **(service or {"rate": 1})).build()


def sides(interval):
    return interval.lower, interval.upper


@pytest.mark.parametrize("method", METHODS)
def test_a_rare_deadlock_gives_throughput_zero(method):
    builder = NetBuilder().place("a", 1).place("b").place("end")
    builder.timed("go", "a", "b", rate=1).timed("back", "b", "a", rate=1)
    result = lpbounds.bound(builder.timed("fail", "b", "end", rate=1e-15).build(), method=method)
    assert 0 in result["throughput(go)"]
    assert 1 in result["tokens(end)"]


def test_a_false_claim_of_no_deadlock_is_refuted():
    net = NetBuilder().place("a", 1).timed("once", "a", rate=1).build()
    with pytest.raises(lpbounds.NotApplicableError, match=r"deadlock-free.*'once'"):
        lpbounds.bound(net, assume="deadlock-free")


@pytest.mark.parametrize("method", METHODS)
def test_a_buffer_that_fills_for_ever(method):
    """Flow balance here would be feasible and wrong: it would hold `make` to the pace of `use`."""
    builder = NetBuilder().place("idle", 1).place("busy").place("buffer")
    builder.timed("start", "idle", "busy", rate=10).timed(
        "make", "busy", ["idle", "buffer"], rate=10
    )
    result = lpbounds.bound(builder.timed("use", "buffer", rate=1).build(), method=method, time=1)
    assert 5 in result["throughput(make)"]
    assert 1 in result["throughput(use)"]
    assert result["tokens(buffer)"].upper == math.inf
    assert "'buffer'" in result.left_out["flow_balance"]
    assert result.assumptions == ()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1e-11, 1e16])
def test_the_unit_of_time_does_not_matter(method, unit):
    net = lpbounds.example("production_line")
    scaled = net.with_parameters({f"mu{k}": net.parameters[f"mu{k}"] * unit for k in range(1, 5)})
    one, other = (lpbounds.bound(each, method=method, time=100) for each in (net, scaled))
    for text in one:
        factor = unit if text.startswith("throughput") else 1
        expected = [side * factor for side in sides(one[text])]
        assert sides(other[text]) == pytest.approx(expected, rel=1e-6, abs=1e-9 * factor)


@pytest.mark.parametrize("assume", [(), "stable"])
@pytest.mark.parametrize("method", ["liu", "regions", "auto"])
def test_an_open_queue_gets_its_exact_moments(method, assume):
    measures = [
        "tokens(waiting)",
        "mean(#waiting^2)",
        "mean(#waiting^3)",
        "residence_time(waiting)",
    ]
    result = lpbounds.bound(queue(0.75), measures, method=method, assume=assume, gap=0)
    for text, value in zip(measures, (3, 21, 219, 4), strict=True):
        assert value in result[text]
        assert result[text].width < 1e-6 * value
    assert result.assumptions == (("stable",) if assume else ())


@pytest.mark.parametrize("arrival", [1.001, 2])
@pytest.mark.parametrize("method", ["liu", "regions", "auto"])
def test_an_overloaded_queue_refutes_stability(method, arrival):
    with pytest.raises(lpbounds.NotApplicableError, match=r"'stable' is false: place 'waiting'"):
        lpbounds.bound(queue(arrival), method=method, assume="stable")


@pytest.mark.parametrize("method", ["liu", "regions", "auto"])
def test_a_queue_within_rounding_of_stable_is_only_suspected(method):
    result = lpbounds.bound(queue(1), method=method, assume="stable", time=3)
    assert result.assumptions == ("stable",)
    assert any("a false assumption" in note for note in result.notes)


def test_an_infinite_server_queue_gets_its_poisson_moments():
    result = lpbounds.bound(
        queue(3, rate=1, servers="inf"),
        ["tokens(waiting)", "mean(#waiting^2)"],
        method="liu",
        assume="stable",
    )
    assert sides(result["tokens(waiting)"]) == pytest.approx((3, 3))
    assert sides(result["mean(#waiting^2)"]) == pytest.approx((12, 12))


def test_tail_probabilities_of_an_open_queue_come_from_lumped_states():
    text = "probability(#waiting >= 7)"
    interval = lpbounds.bound(queue(0.5), text, without=LP_ONLY)[text]
    assert 0.5**7 in interval
    assert interval.width < 0.01 * 0.5**7


def test_an_erlang_server_meets_pollaczek_and_khinchine():
    net = queue(0.5, delay={"kind": "erlang", "stages": 2, "mean": 1})
    interval = lpbounds.bound(net, "tokens(waiting)", assume="stable")["tokens(waiting)"]
    assert 0.875 in interval
    assert interval.width < 0.02


@pytest.mark.parametrize("method", METHODS)
def test_fixed_delays_keep_the_enabling_law(method):
    builder = NetBuilder().place("a", 1).place("b")
    builder.timed("go", "a", "b", delay={"kind": "deterministic", "value": 3})
    result = lpbounds.bound(builder.timed("back", "b", "a", rate=1).build(), method=method)
    assert sides(result["throughput(go)"]) == pytest.approx((0.25, 0.25))


@pytest.mark.parametrize(("memory", "rate"), [("enabling", 1 / (2 * (math.e - 1))), ("age", 0.5)])
@pytest.mark.parametrize("method", METHODS)
def test_an_interrupted_fixed_delay_respects_its_memory(method, memory, rate):
    builder = NetBuilder().place("on", 1).place("off")
    builder.timed("stop", "on", "off", rate=1).timed("resume", "off", "on", rate=1)
    builder.timed("tick", "on", "on", delay={"kind": "deterministic", "value": 1}, memory=memory)
    result = lpbounds.bound(builder.build(), "throughput(tick)", method=method, time=2)
    assert rate in result["throughput(tick)"]
    assert (result["throughput(tick)"].width < 1e-6) == (memory == "age" or method == "auto")
    assert ("enabling_law" in result.left_out) == (memory == "enabling")


@pytest.mark.parametrize("method", METHODS)
def test_real_valued_weights(method):
    builder = NetBuilder().place("tank", 2.5).place("used")
    builder.timed("draw", {"tank": 0.75}, {"used": 0.75}, rate=1)
    net = builder.timed("refill", {"used": 1.5}, {"tank": 1.5}, rate=0.4).build()
    result = lpbounds.bound(net, method=method)
    assert all(each.value in result[text] for text, each in lpbounds.exact(net).items())


def test_a_loop_of_immediates_with_no_exit_is_refused():
    builder = NetBuilder().place("a", 1).place("b").place("c").timed("enter", "a", "b", rate=1)
    net = builder.immediate("there", "b", "c").immediate("again", "c", "b").build()
    with pytest.raises(lpbounds.NotApplicableError, match="without time passing"):
        lpbounds.bound(net)


def two_tokens():
    builder = NetBuilder().place("a", 2).place("b")
    return builder.timed("go", "a", "b", rate=1).timed("back", "b", "a", rate=1.5)


@pytest.mark.parametrize(
    "oddity",
    [
        {"rate": 5, "guard": "if(#b > 0, #a / #b, 0) > 0.5"},
        {"rate": 5, "guard": "#a / #b < 1.5"},
        {"rate": 5, "guard": "#b / #b"},
        {"rate": "if(#b > 0, 1 / #b, 0)"},
        {"rate": "min(1 / #b, 2)"},
    ],
    ids=str,
)
@pytest.mark.parametrize("method", METHODS)
def test_a_division_by_zero_on_the_way_to_a_value(method, oddity):
    net = two_tokens().timed("odd", "a", "b", **oddity).build()
    assert wrong_bounds(lpbounds.bound(net, method=method), lpbounds.exact(net)) == {}


def test_a_transition_that_needs_too_much_is_dead_even_if_the_structure_missed_it(monkeypatch):
    monkeypatch.setattr("lpbounds.structure.Structure.dead", frozenset())
    net = two_tokens().timed("greedy", {"a": 3}, {"a": 3}, rate=1).build()
    assert wrong_bounds(lpbounds.bound(net, method="operational"), lpbounds.exact(net)) == {}


def test_an_arc_that_empties_a_place_of_fractional_tokens():
    net = NetBuilder().place("p", 0.07).timed("flush", {"p": "#p"}, rate=1).build()
    assert lpbounds.exact(net)["tokens(p)"].value == 0
    assert 0 in lpbounds.bound(net)["tokens(p)"]


@pytest.mark.parametrize("rate", [0.3, 0.7, 1.06, "1/3"])
def test_a_rate_that_no_float_holds_leaves_no_phantom_tokens(rate):
    """A limit on the throughput just below the rate would exclude 0 from these measures."""
    builder = NetBuilder().place("a").place("b", 1).timed("start", "b", "a", rate=1, guard="#a < 5")
    net = builder.timed("spin", "a", "a", rate=rate).build()
    for method in METHODS:
        result = lpbounds.bound(net, ["tokens(b)", f"{rate} - throughput(spin)"], method=method)
        assert all(0 in interval for interval in result.values())


def test_a_linear_mean_is_computed_exactly():
    net = NetBuilder().place("s", 1).place("p", 2).timed("t", "s", "p", rate=1).build()
    assert 0 in lpbounds.bound(net, "mean(0.1 * #p - 0.3)")["mean(0.1 * #p - 0.3)"]


def test_rates_near_the_largest_float_do_not_overflow():
    builder = NetBuilder().place("a", 705).place("b").timed("go", "a", "b", rate=1)
    net = builder.timed("back", "b", "a", rate="exp(#b)").build()
    assert 1 in lpbounds.bound(net, method="liu")["throughput(go)"]


def test_a_queue_that_is_not_stable_keeps_a_lower_bound_on_its_length():
    interval = lpbounds.bound(queue(1), method="regions", region_size=20)["tokens(waiting)"]
    assert interval.lower > 5
    assert interval.upper == math.inf


def test_many_tokens_keep_a_useful_lower_bound():
    net = lpbounds.example("kanban", size=100)
    session = Request("throughput(enter)", "regions", region_size=8).session(net)
    lowers = (session.result()["throughput(enter)"].lower for _ in solve_levels(session, LOWER))
    assert next(lower for lower in lowers if lower > 0.33) < 0.4


def test_shuffling_and_renaming_keeps_the_quality():
    net = lpbounds.example("philosophers", size=7)
    place = {name: f"p{(k * 11) % 29}" for k, name in enumerate(net.places)}
    builder = NetBuilder()
    for name in sorted(net.places, key=place.get):
        builder.place(place[name], net.places[name].tokens)
    for name, t in sorted(net.transitions.items(), key=lambda item: item[0][::-1]):
        builder.timed(
            name[::-1], map(place.get, t.inputs), list(map(place.get, t.outputs)), rate=t.rate
        )
    options = {"method": "regions", "region_size": 40, "time": 300}
    (one,) = lpbounds.bound(net, "throughput(want0)", **options).values()
    (other,) = lpbounds.bound(builder.build(), "throughput(0tnaw)", **options).values()
    assert sides(other) == pytest.approx(sides(one), rel=2e-3)
    assert one.width < 0.05


@pytest.mark.parametrize("most_deaths", [math.inf, 0.0, 5e-324])
def test_a_marking_that_grows_as_fast_as_its_chance_falls_is_not_held_to_zero(most_deaths):
    """At time s, the colony is alive with the chance exp(-4s), and then has exp(4s) cells."""
    builder = NetBuilder().place("alive", 1).place("cells", 1).timed("die", "alive", rate=4)
    if most_deaths < math.inf:  # This never fires, but hides from the structure that deaths end.
        builder.timed("revive", (), "alive", rate=1, guard="mod(#cells * (#cells + 1), 2) == 1")
    net = builder.timed("split", "alive", ["alive", "cells"], rate="4 * #cells").build()
    coverage = Coverage(pairs=6, known={Throughput(0): (0.0, most_deaths)})
    variables = Variables(Facts(Structure(pose(net).net)), coverage)
    pair = variables.moments.find(ints([1]), ints([0]))
    cells_while_alive = variables.moments.while_enabled[pair]
    assert cells_while_alive.at(Program(variables.columns, {}).limit) >= 1


def test_a_queue_that_starts_late_is_still_proved_stable():
    builder = NetBuilder().place("off", 1).place("waiting").timed("start", "off", rate=1)
    builder.timed("arrive", (), "waiting", rate=1, inhibitors="off")
    net = builder.timed("serve", "waiting", rate=2).build()
    served = lpbounds.bound(net, "throughput(serve)", method="liu")["throughput(serve)"]
    assert sides(served) == pytest.approx((1, 1))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["liu", "sums"])
@pytest.mark.parametrize(
    ("rates", "proceed", "throughput"), [([1e308, 1], 1, 3 / 4), ([1, 1e-320], 1e-320, 3 / 7)]
)
def test_phases_at_the_ends_of_the_floats_are_bounded(method, rates, proceed, throughput):
    delay = {"kind": "coxian", "rates": rates, "proceed": [proceed]}
    net = NetBuilder().place("a", 3).place("b").timed("t", "a", "b", delay=delay)
    result = lpbounds.bound(net.timed("u", "b", "a", rate=1).build(), method=method)
    assert 0.3 < result["throughput(t)"].lower <= throughput <= result["throughput(t)"].upper

"""The exact stationary solution satisfies every row of every family."""

from collections import Counter
from functools import cache

import pytest

import lpbounds
from lpbounds.constraints import families
from lpbounds.lp.pyomo_model import from_pyomo, to_pyomo
from tests.delays.residual_point import RESIDUAL_FAMILIES
from tests.judging import broken_rows, exact_or_none, program_and_point
from tests.random_nets import random_marked_graph, random_measures, random_net, with_ranges
from tests.threshold_nets import random_threshold_net

SEEDS = range(120)


@cache
def solvable(seed):
    net = random_marked_graph(seed, weighted=seed % 2) if seed % 6 < 2 else random_net(seed)
    return net if exact_or_none(net) else None


def judged(seed, **options):
    net = solvable(seed)
    return program_and_point(net, random_measures(net, seed), **options)


def seeds(chosen):
    return (seed for seed in chosen if solvable(seed))


def test_every_family_holds_and_has_rows_to_show_it():
    """Regions are forced to be far smaller than the net, and lumped where tokens are many."""
    checked = Counter()
    for seed in seeds(SEEDS):
        program, point = judged(seed, region_size=(4, 12, 40)[seed % 3])
        assert broken_rows(program, point) == [], f"seed {seed}"
        checked.update({family for family, _ in program.row_keys})
    # The rows of known_bounds are results, which the tests of the bounds judge.
    unchecked = {family for family in families.FAMILIES if checked[family] < 2}
    judged_elsewhere = {*RESIDUAL_FAMILIES, "threshold_crossing", *families.own_families("sums")}
    assert unchecked - judged_elsewhere == {"known_bounds"}


def test_rows_hold_where_thresholds_steer_the_immediates():
    checked = Counter()
    for net in filter(exact_or_none, map(random_threshold_net, range(36))):
        program, point = program_and_point(net, method="liu")
        assert broken_rows(program, point) == [], net.name
        checked.update({(family, index[-1][:5]) for family, index in program.row_keys})
    assert min(checked["threshold_crossing", side] for side in ("above", "below")) >= 5


def test_immediates_that_undo_each_other_stop_if_thresholds_keep_them_apart():
    net = lpbounds.example("bike-sharing", size=3)
    assert lpbounds.bound(net, "rentals", method="operational").assumptions == ()
    builder = lpbounds.NetBuilder().place("stock", 3).place("load").timed("tick", (), (), rate=1)
    builder.immediate("take", "stock", "load", guard="#stock > 2")
    builder.immediate("fill", "load", "stock", guard="#stock < 3")
    with pytest.raises(lpbounds.NotApplicableError, match="for ever"):
        lpbounds.bound(builder.build(), "throughput(take)", method="operational")


def test_rows_hold_after_a_round_trip_through_pyomo():
    for seed in seeds(range(20)):
        program, point = judged(seed, region_size=8)
        again, _ = from_pyomo(to_pyomo(program, "net"), program)
        assert again.height == program.height
        assert broken_rows(again, point) == [], f"seed {seed}"


@pytest.mark.parametrize("pairs", [1, 25])
def test_lean_programs_of_limited_range_hold(pairs, monkeypatch):
    monkeypatch.setattr("lpbounds.bounds.session.Session.pairs", pairs)
    for seed in seeds(range(25)):
        assert broken_rows(*judged(seed, region_size=10, lean=True)) == [], f"seed {seed}"


def test_rows_for_ranges_of_rates_hold_at_a_rate_inside():
    for seed in seeds(range(40)):
        net = solvable(seed)
        program, point = program_and_point(with_ranges(net, seed), region_size=10, truth=net)
        assert broken_rows(program, point) == [], f"seed {seed}"


def test_a_deliberately_wrong_row_is_caught(monkeypatch):
    def flow_balance(v):
        yield (v.throughput.total() <= v.enabled.total() * (v.facts.rate_low.max() / 2)).named("no")

    monkeypatch.setitem(families.FAMILIES, "flow_balance", flow_balance)
    assert broken_rows(*program_and_point(lpbounds.example("line", size=3))) == ["flow_balance[no]"]


def test_a_row_that_is_wrong_by_a_millionth_is_caught(monkeypatch):
    def enabling_law(v):
        rows = v.throughput.equals(v.busy * v.facts.rate_low * (1 + 1e-6))
        yield rows.named(v.facts.transition_names)

    monkeypatch.setitem(families.FAMILIES, "enabling_law", enabling_law)
    assert len(broken_rows(*program_and_point(lpbounds.example("line", size=3)))) == 3


def test_products_of_mean_outputs_would_be_wrong():
    """Liu's equation 6 as printed fails for random outputs; ours must not."""
    builder = lpbounds.NetBuilder().place("a", 2).place("b").place("c")
    builder.timed("split", {"a": 2}, outcomes=[(0.5, {"b": 2}), (0.5, {"c": 2})], rate=1)
    net = builder.timed("b_back", "b", "a", rate=2).timed("c_back", "c", "a", rate=3).build()
    program, point = program_and_point(net, method="liu")
    assert ("second_moment", ("b",)) in program.row_keys
    assert broken_rows(program, point) == []

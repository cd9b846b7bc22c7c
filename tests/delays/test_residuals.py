"""The rows on residual times: each against the truth, and together against queueing formulas."""

from collections import Counter

import pytest

import lpbounds
from lpbounds.bounds.techniques.stability import obstacle_to_stability
from lpbounds.constraints import clock_moments
from tests.delays.nets import (
    LAWS,
    as_gamma,
    fixed,
    law,
    queue,
    random_erlang_net,
    unexpanded,
    with_erlangs,
)
from tests.delays.residual_point import RESIDUAL_FAMILIES, program_and_residual_point
from tests.judging import broken_rows, exact_or_none
from tests.random_nets import random_open_net

JOBS = "tokens(jobs)"


def pollaczek_khinchine(load, square):
    return load + load**2 * square / (2 * (1 - load))


def test_every_row_holds_on_random_nets(monkeypatch):
    """The moment rows are forced in beside the regions, as they are for an open net."""
    monkeypatch.setattr(clock_moments, "_are_needed", lambda *_: True)
    checked = Counter()
    for seed in range(36):
        if exact_or_none(net := random_erlang_net(seed)):
            options = ("regions", (6, 30)[seed % 2]) if seed % 3 else ("liu", None)
            program, point = program_and_residual_point(net, *options, lean=seed % 5 == 0)
            assert broken_rows(program, point) == [], seed
            checked.update({family for family, _ in program.row_keys})
    assert min(checked[family] for family in RESIDUAL_FAMILIES) >= 3


def test_a_wrong_second_moment_is_caught(monkeypatch):
    true = clock_moments.time_left
    monkeypatch.setattr(clock_moments, "time_left", lambda d: true(d)._replace(square=1.50001))
    net = queue({"kind": "erlang", "stages": 2, "mean": 1}, 0.5, capacity=4)
    assert "residual_time[serve]" in broken_rows(*program_and_residual_point(net, "liu"))


@pytest.mark.parametrize("kind", ["deterministic", *LAWS])
def test_a_single_queue_is_proved_stable_and_has_the_known_mean(kind):
    delay, square = (law(kind), LAWS[kind][1].moment(2)) if kind in LAWS else (fixed(1), 1)
    result, truth = lpbounds.bound(queue(delay, 0.8), JOBS), pollaczek_khinchine(0.8, square)
    assert truth * 0.999 < result[JOBS].lower <= truth <= result[JOBS].upper < truth * 1.001
    assert result.assumptions == ()


@pytest.mark.parametrize(("arrivals", "servers"), [(1, 1), (1.2, 1), (3.1, 3)])
def test_a_queue_that_fills_for_ever_is_not_called_stable(arrivals, servers):
    result = lpbounds.bound(queue(law("gamma"), arrivals, servers=servers), method="liu")
    assert result[JOBS].upper == float("inf")
    assert result["throughput(serve)"].lower <= servers <= result["throughput(serve)"].upper
    assert not any("is stable" in note for note in result.notes)


def test_a_server_that_is_seized_by_an_immediate():
    builder = lpbounds.NetBuilder().place("jobs").place("free", 1).place("busy")
    builder.timed("arrive", (), "jobs", rate=0.8).immediate("seize", ["jobs", "free"], "busy")
    net = builder.timed("serve", "busy", "free", delay=fixed(1)).build()
    found, truth = lpbounds.bound(net, JOBS, method="liu")[JOBS], pollaczek_khinchine(0.8, 1) - 0.8
    assert truth * 0.999 < found.lower <= truth <= found.upper < truth * 1.001


def test_regular_arrivals_give_kingmans_bound():
    """The root of x = exp(-1.25 (1 - x)) is 0.62863, and the mean is 0.8 / (1 - x)."""
    builder = lpbounds.NetBuilder().place("jobs").timed("arrive", (), "jobs", delay=fixed(1.25))
    net = builder.timed("serve", "jobs", rate=1).build()
    found = lpbounds.bound(net, JOBS, method="liu")[JOBS]
    assert 1 < found.lower < 0.8 / (1 - 0.62863) < found.upper < 2.51


def test_open_nets_contain_the_values_of_their_cut_chains():
    stable = 0
    for seed in range(16):
        net, cut = (with_erlangs(random_open_net(seed, room), seed) for room in (None, 9))
        measures = ["tokens(q0)", "throughput(serve0)"]
        full = "probability(" + " or ".join(f"#{q} >= 8" for q in net.places if q[0] == "q") + ")"
        if (exact := exact_or_none(cut, [*measures, full])) and exact[full].value < 1e-4:
            result = lpbounds.bound(as_gamma(net), measures, method="liu")
            stable += any("is stable" in note for note in result.notes)
            for text, found in result.items():
                assert found.lower * 0.99 <= exact[text].value <= found.upper * 1.01, seed
    assert stable >= 2


def test_stability_settles_a_higher_moment_too():
    square = "mean(#jobs^2)"
    result = lpbounds.bound(queue(fixed(1), 0.5), square, method="liu")
    assert result[square].lower <= 35 / 24 <= result[square].upper
    assert any("is stable" in note for note in result.notes)


def test_a_place_that_can_double_is_not_tried_for_stability():
    builder = lpbounds.NetBuilder().place("jobs").timed("serve", "jobs", delay=fixed(1))
    net = builder.timed("split", (), {"jobs": "#jobs + 1"}, rate=0.1).build()
    assert "depend on the marking" in obstacle_to_stability(unexpanded(net).facts)

"""Intervals, warm-up, stopping and repeatability."""

import json
import math
import threading

import numpy as np
import pytest

import lpbounds
from lpbounds import InputError, LimitError, NotApplicableError, simulate
from lpbounds.cli.main import main
from lpbounds.solvers.simulation import ensemble, sequential
from lpbounds.solvers.simulation.rules import disagreement
from tests.simulation.nets import assert_near, fixed, queue, with_places

MM1 = {"tokens(queue)": 1, "throughput(serve)": 0.5, "residence_time(queue)": 2}


def warnings(estimates):
    return " ".join(note for note in estimates.notes if note.startswith("Warning"))


@pytest.fixture
def small_budget(monkeypatch):
    monkeypatch.setattr(sequential, "_DEFAULT_WORK", 3 * 10**7)


def test_95_percent_intervals_cover_about_95_percent(monkeypatch):
    """With the automatic warm-up and stopping. One standard error of a share is 1.5% here."""
    monkeypatch.setattr(sequential, "_LEAST_WORK", 0)
    monkeypatch.setattr(ensemble, "usable_cores", lambda: 1)
    runs = [simulate(queue(), list(MM1), seed=s, precision=0.1, replications=8) for s in range(200)]
    for text, value in MM1.items():
        covered = np.mean([abs(run[text].value - value) <= run[text].error for run in runs])
        assert 0.91 <= covered <= 0.985, text


def test_the_precision_is_reached():
    estimates = simulate(queue(), list(MM1), precision=0.005)
    assert all(entry.error <= 0.005 * entry.value for entry in estimates.values())
    assert (estimates.kind, estimates.notes) == ("estimate", ())


def test_the_confidence_sets_students_quantile():
    usual, wide = (
        simulate(queue(), horizon=1000, replications=5, confidence=level)["tokens(queue)"]
        for level in (0.95, 0.99)
    )
    assert wide.error / usual.error == pytest.approx(4.6041 / 2.7764, rel=1e-4)


def test_the_seed_alone_fixes_the_numbers(monkeypatch):
    def numbers(seed, cores):
        monkeypatch.setattr(ensemble, "usable_cores", lambda: cores)
        return simulate(queue(3, delay=fixed(1), servers="inf"), seed=seed).to_dict()

    assert numbers(7, cores=1) == numbers(7, cores=5)
    assert numbers(7, cores=1)["measures"] != numbers(8, cores=1)["measures"]


def backlog(tokens):
    """A queue at load 1 / 2 that needs about twice this long to work off its initial tokens."""
    builder = with_places(queue=tokens).timed("arrive", (), "queue", rate=0.5)
    return builder.timed("serve", "queue", rate=1).build()


def test_the_warm_up_outlasts_a_long_transient():
    estimates = simulate(backlog(5000), list(MM1), precision=0.05)
    assert estimates.details["warm_up"] > 10_000
    assert not warnings(estimates)
    assert_near(estimates, MM1)


def test_a_horizon_inside_the_transient_is_kept_and_warned_of():
    estimates = simulate(backlog(5000), horizon=3000, warm_up=1000)
    assert (estimates.details["horizon"], estimates.details["warm_up"]) == (3000, 1000)
    assert_near(estimates, {"tokens(queue)": 4000})
    assert "not left its transient" in warnings(estimates)


def test_a_long_line_is_known_to_be_filling_though_no_one_buffer_shows_it():
    net = lpbounds.example("line", size=150)
    assert "not left its transient" in warnings(simulate(net, "throughput(t1)", horizon=1200))


@pytest.mark.usefixtures("small_budget")
def test_an_unstable_net_ends_with_a_warning_even_if_no_measure_shows_it():
    estimates = simulate(queue(1.2), "throughput(serve)", precision=0.01)
    assert "'queue' keep growing" in warnings(estimates)
    assert not estimates.details["settled"]


@pytest.mark.usefixtures("small_budget")
def test_an_explosion_is_stopped():
    net = with_places(cells=1).timed("split", "cells", {"cells": 2}, rate=1, servers="inf").build()
    assert "Warning" in warnings(simulate(net))


@pytest.mark.usefixtures("small_budget")
def test_a_transition_too_slow_for_the_run_is_named():
    builder = with_places(up=1).timed("tick", "up", "up", rate=1).timed("die", "up", rate=1e-12)
    estimates = simulate(builder.build())
    assert "'die' can fire but hardly did" in warnings(estimates)
    assert "Always zero in this run" in estimates.notes[-1]


def test_the_time_limit_gives_what_there_is_and_says_so():
    estimates = simulate(queue(), precision=1e-9, time=0.01)
    assert estimates.details["cut_short"]
    assert any("time limit" in note for note in estimates.notes)
    assert any("was not reached" in note for note in estimates.notes)
    assert_near(estimates, {"tokens(queue)": 1})


def test_no_estimate_in_time_is_a_refusal():
    with pytest.raises(LimitError, match="--time"):
        simulate(queue(), warm_up=1e15, time=0.01)


def test_an_interrupt_leaves_no_thread_running():
    def interrupt(message):
        if "replications" in message:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(queue(), progress=interrupt)
    assert not [thread for thread in threading.enumerate() if "simulation" in thread.name]


@pytest.mark.parametrize("rule", ["matrix", "vector"])
def test_product_form_rules_stop_near_the_truth_and_later_if_strict(rule):
    loose, strict = (
        simulate(queue(), list(MM1), stop=rule, tolerance=tolerance, replications=8)
        for tolerance in ((0.2, 0.01) if rule == "matrix" else (0.02, 5e-5))
    )
    assert strict.details["firings"] > loose.details["firings"]
    assert any("bias" in note for note in strict.notes)
    assert_near(strict, MM1)


def test_the_rules_ignore_the_scale_of_the_weights():
    z = np.array([1.0, 1.1, 0.9])
    assert disagreement("matrix", 1e-9 * z) == pytest.approx(2 / 9)
    assert disagreement("vector", 1e9 * z) == pytest.approx(0.02)
    assert disagreement("vector", np.zeros(2)) == math.inf


def test_the_rules_need_a_product_form():
    with pytest.raises(NotApplicableError, match="default stopping rule"):
        simulate(queue(delay=fixed(1)), stop="matrix")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"seed": -1}, "seed"),
        ({"confidence": 95}, "confidence"),
        ({"precision": math.nan}, "precision"),
        ({"replications": 1}, "replications"),
        ({"time": 0}, "time"),
        ({"horizon": math.inf}, "horizon"),
        ({"horizon": 5, "warm_up": 5}, "below the horizon"),
        ({"stop": "matrics"}, "Did you mean 'matrix'"),
        ({"stop": "matrix", "horizon": 5}, "no precision or horizon"),
        ({"tolerance": 0.1}, "matrix or vector"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(InputError, match=words):
        simulate(queue(), **options)


def test_too_many_replications_are_refused_before_they_take_memory():
    with pytest.raises(LimitError, match="at most"):
        simulate(queue(), replications=10**9)


def test_the_command_gives_the_numbers_of_the_function(tmp_path, capsys):
    path = tmp_path / "queue.toml"
    lpbounds.save(queue(), path)
    flags = "--seed 3 --replications 6 --horizon 500 --warm-up 50 --confidence 0.9 --time 100"
    assert main(["simulate", str(path), "--json", *flags.split()]) == 0
    expected = simulate(queue(), seed=3, replications=6, horizon=500, warm_up=50, confidence=0.9)
    assert json.loads(capsys.readouterr().out) == expected.to_dict()

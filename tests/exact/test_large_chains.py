"""Chains too large to eliminate at once: each method, and the honesty of its error bound."""

import random

import numpy as np
import pytest

from lpbounds import LimitError, NetBuilder, exact
from lpbounds.net.indexing import index_net
from lpbounds.solvers.exact import iteration, solve_chain, stationary
from tests.exact.nets import queue_mean, separate_queues


def methods_used(builder, room, load):
    """Check the mean of every queue, and return the first words of the progress messages."""
    messages = []
    result = exact(builder.build(), progress=messages.append)
    for text, estimate in result.items():
        if text.startswith("tokens(q"):
            assert abs(estimate.value - queue_mean(room, load)) <= estimate.error < 1e-8 * room
    assert result.details["residual"] < 1e-10
    return [message.split()[0] for message in messages]


@pytest.mark.parametrize("scale", [1, 1e-11, 1e16])
def test_sweeps_suffice_for_a_well_mixed_chain(scale):
    used = methods_used(separate_queues(5, 0.8, [scale] * 5), 5, 0.8)
    assert used[-1] == "solving"
    assert "grouping" not in used


@pytest.mark.parametrize(
    ("room", "load", "speeds"),
    [(5, 0.8, [1, 1e-3, 1e-6, 1e-9, 1e-11]), (150, 1, [1, 1e-3]), (150, 0.5, [1, 1e-6])],
)
def test_coarser_chains_solve_a_slow_or_nearly_decomposable_one(room, load, speeds):
    used = methods_used(separate_queues(room, load, speeds), room, load)
    assert "grouping" in used
    assert used[-1] == "solving"


def test_elimination_takes_over_when_no_error_bound_can_be_proved():
    builder = separate_queues(4, 0.8, [1, 1, 1, 1e-20, 1e-40])
    used = methods_used(builder, 4, 0.8)
    assert "solving" in used
    assert used[-1] == "eliminating:"
    with pytest.raises(LimitError, match=r"an accurate solution .* 0\.01 GB"):
        exact(builder.build(), max_memory=0.01)


def test_a_solver_that_claims_false_convergence_is_not_believed(monkeypatch):
    monkeypatch.setattr(iteration, "bicgstab", lambda _, supply, **__: (supply * 0, 0))
    assert methods_used(separate_queues(4, 0.8, [1] * 5), 4, 0.8)[-1] == "eliminating:"


def test_a_long_narrow_chain_is_not_iterated_on():
    builder = separate_queues(5000, 1, [1]).place("phase", capacity=3)
    builder.timed("up", (), "phase", rate=1).timed("down", "phase", rate=2)
    assert "solving" not in methods_used(builder, 5000, 1)


def test_the_chance_of_each_class_by_iteration():
    builder = separate_queues(5, 0.8, [1] * 5).place("open", 1).place("won")
    builder.timed("win", "open", "won", rate=1e-6).timed("lose", "open", rate=3e-6)
    won = exact(builder.build())["tokens(won)"]
    assert abs(won.value - 0.25) <= won.error < 1e-8


def test_a_rare_event_gets_its_digits():
    rare = "probability(#q0 == 5 and #q1 == 5 and #q2 == 5)"
    found = exact(separate_queues(5, 0.05, [1] * 5).build(), rare)[rare]
    truth = (0.05**5 * 0.95 / (1 - 0.05**6)) ** 3
    assert abs(found.value - truth) <= found.error < 1e-8 * truth


def stiff_network(rng):
    builder = NetBuilder()
    for p in range(6):
        builder.place(f"p{p}", 6 * (p == 0))
        for name, target in ((f"next{p}", (p + 1) % 6), (f"jump{p}", rng.randrange(6))):
            builder.timed(name, f"p{p}", f"p{target}", rate=10 ** rng.uniform(-5, 5))
    return index_net(builder.build())


@pytest.mark.parametrize("seed", range(12))
def test_a_loose_bound_holds_in_every_state(seed, monkeypatch):
    net = stiff_network(random.Random(seed))
    eliminated = solve_chain(net)
    monkeypatch.setattr(stationary, "DENSE_STATES", 10)
    monkeypatch.setattr(stationary, "TOLERANCE", 1e-2)
    monkeypatch.setattr(iteration, "_GAIN_PER_ROUND", 1e-2)
    monkeypatch.setattr(iteration, "_WORTH_PROVING", 1e-4)
    iterated = solve_chain(net)
    assert not np.array_equal(iterated.probability, eliminated.probability)
    assert (abs(iterated.probability - eliminated.probability) <= iterated.uncertainty).all()

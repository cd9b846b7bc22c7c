"""Stopping: at the gap, at the deadline, and at Ctrl-C."""

import threading

import pytest

import lpbounds
from lpbounds.bounds.ledger import LOWER, UPPER, Goal, Ledger
from lpbounds.bounds.scheduler import Scheduler
from lpbounds.deadline import Deadline
from lpbounds.net.measures import Linear, MeanTokens, Throughput
from lpbounds.net.problem import pose
from lpbounds.structure import Structure
from lpbounds.structure.facts import Facts

LINE_20 = 0.5455  # Simulated.


@pytest.fixture
def ledger():
    measures = [
        "throughput(t3)",
        "tokens(free1)",
        "residence_time(full1)",
        "tokens(full1) + tokens(full2)",
    ]
    problem = pose(lpbounds.example("production_line"), measures)
    return Ledger(Facts(Structure(problem.net)), problem.measures, gap=0.01)


def test_one_offer_serves_every_tied_measure(ledger):
    ledger.offer_interval(Throughput(0), (0.5, 0.8), "first")
    ledger.offer_interval(MeanTokens(0), (1.0, 2.0), "second")
    found = {text: (each.lower, each.upper) for text, each in ledger.intervals().items()}
    assert found["throughput(t3)"] == (0.5, 0.8)
    assert found["tokens(free1)"] == (1, 2)
    assert found["residence_time(full1)"] == pytest.approx((1.25, 4))
    assert found["tokens(full1) + tokens(full2)"] == (1, 4)


def test_intervals_only_shrink_and_remember_their_methods(ledger):
    goal = Goal(Linear.of(Throughput(0)), LOWER)
    assert ledger.offer(goal, 0.5, "good")
    assert not ledger.offer(goal, 0.4, "worse")
    assert not ledger.offer(goal, float("nan"), "broken")
    ledger.offer(goal._replace(sign=UPPER), -0.9, "other")
    assert ledger.measure_interval("throughput(t3)") == lpbounds.Interval(0.5, 0.9, "good", "other")


def test_a_wide_gap_stops_the_work():
    result = lpbounds.bound(lpbounds.example("line", size=20), "throughput(t1)", gap=0.8, time=600)
    assert LINE_20 in result["throughput(t1)"]
    assert result["throughput(t1)"].width <= 0.8 * result["throughput(t1)"].lower
    assert result.notes == ()


@pytest.mark.parametrize("seconds", [1e-6, 0.05, 0.5])
def test_a_deadline_leaves_sound_bounds_and_a_note(seconds):
    result = lpbounds.bound(lpbounds.example("line", size=20), time=seconds)
    assert LINE_20 in result["throughput(t1)"]
    assert any("time" in note for note in result.notes)


def test_ctrl_c_returns_the_best_so_far():
    seen = []

    def interrupt(message):
        seen.append(message)
        if "[0," not in message:
            raise KeyboardInterrupt

    result = lpbounds.bound(lpbounds.example("line", size=20), time=600, progress=interrupt)
    assert 0 < result["throughput(t1)"].lower <= LINE_20 <= result["throughput(t1)"].upper
    assert "Interrupted" in result.notes[-1]
    assert seen[-1].startswith("throughput(t1) in [")


def test_the_scheduler_does_not_wait_for_a_step_that_hangs():
    release = threading.Event()

    def hanging():
        yield release.wait()

    scheduler = Scheduler(Deadline(0.05))
    scheduler.add("hanging", hanging())
    try:
        assert scheduler.run(lambda: False, lambda: None) is False
    finally:
        release.set()


def test_a_failure_in_a_task_reaches_the_caller():
    scheduler = Scheduler(Deadline())
    scheduler.add("failing", (1 / n > 0 for n in (1, 0)))
    with pytest.raises(ZeroDivisionError):
        scheduler.run(lambda: False, lambda: None)

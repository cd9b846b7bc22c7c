"""Stopping: at the gap, at the deadline, and at Ctrl-C."""

import threading

import pytest

import lpbounds
from lpbounds.bounds.intervals.ledger import Ledger
from lpbounds.bounds.intervals.offers import LOWER, UPPER, Goal, Offer
from lpbounds.bounds.scheduler import Job, Pause, Scheduler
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
    ledger.record_interval(Throughput(0), (0.5, 0.8), "first", None)
    ledger.record_interval(MeanTokens(0), (1.0, 2.0), "second", None)
    found = {text: (each.lower, each.upper) for text, each in ledger.intervals().items()}
    assert found["throughput(t3)"] == (0.5, 0.8)
    assert found["tokens(free1)"] == (1, 2)
    assert found["residence_time(full1)"] == pytest.approx((1.25, 4))
    assert found["tokens(full1) + tokens(full2)"] == (1, 4)


def test_intervals_only_shrink_and_keep_the_best_witness(ledger):
    goal = Goal(Linear.of(Throughput(0)), LOWER)
    assert ledger.record(good := Offer(goal, 0.5, "good", "its witness"))
    assert not ledger.record(Offer(goal, 0.4, "worse", None))
    assert not ledger.record(Offer(goal, float("nan"), "broken", None))
    ledger.record(Offer(goal._replace(sign=UPPER), 0.9, "other", None))
    assert ledger.measure_interval("throughput(t3)") == lpbounds.Interval(0.5, 0.9, "good", "other")
    assert ledger.measure_side("throughput(t3)", LOWER).offers == (good,)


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


def test_a_process_that_is_ending_does_not_wait_for_a_step_that_hangs():
    release = threading.Event()

    def hanging():
        yield Pause(promising=release.wait())

    scheduler = Scheduler(Deadline(0.05), patience=0.01)
    scheduler.add(Job("hanging", hanging()))
    try:
        assert scheduler.run(lambda: False, lambda: None) is False
    finally:
        release.set()


def test_a_step_that_cannot_fit_is_not_started():
    started = []

    def steps():
        for seconds in (1, 1e6, 1):
            started.append(seconds)
            yield Pause(next_seconds=seconds)

    scheduler = Scheduler(Deadline(1000))
    scheduler.add(Job("growing", steps()))
    assert scheduler.run(lambda: False, lambda: None)
    assert started == [1, 1e6]


def test_a_failure_in_a_job_reaches_the_caller():
    scheduler = Scheduler(Deadline())
    scheduler.add(Job("failing", (Pause(1 / n > 0) for n in (1, 0))))
    with pytest.raises(ZeroDivisionError):
        scheduler.run(lambda: False, lambda: None)

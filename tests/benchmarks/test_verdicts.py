"""The benchmark must be as ready to report a loss as a win."""

from benchmarks.peers.jobs import Job, Tool
from benchmarks.peers.records import SKIPPED, Record, Results
from benchmarks.peers.runner import Runner
from benchmarks.peers.targets import targets
from benchmarks.peers.verdicts import disagreements, losses
from benchmarks.processes import OK, TIME_LIMIT


def results(*records):
    return Results({}, {record.job: record for record in records})


def test_a_peer_counts_at_its_limit_and_is_spared_larger_nets(tmp_path):
    found = results(
        Record(Job(Tool.LIU, "line", 50), OK, wall=5),
        Record(Job(Tool.LINE, "line", 50, 450), TIME_LIMIT, wall=450),
    )
    assert [(target.measured, target.met) for target in targets(found)] == [("> 90", False)]
    assert Runner(found, tmp_path).measure(Job(Tool.LINE, "line", 150, 60)).status == SKIPPED


def test_a_run_cut_short_does_not_pass_for_good_scaling():
    found = results(
        Record(Job(Tool.ONE_LIU, "line", 100, 60), OK, wall=10, peak=1),
        Record(Job(Tool.ONE_LIU, "line", 1000, 60), OK, wall=60, peak=1, out_of_time=True),
    )
    assert [target.met for target in targets(found)] == [False]


def test_losses_and_contradictions_survive_the_results_file(tmp_path):
    results(
        Record(Job(Tool.EXACT, "line", 8), OK, wall=2, lower=0.6, upper=0.6, states=9),
        Record(Job(Tool.STORM, "line", 8, 60), OK, wall=1, lower=0.7, upper=0.7, states=9),
    ).save(tmp_path / "results.json")
    found = Results.load(tmp_path / "results.json")
    assert losses(found) == [
        "line 8: `exact` against Storm (which lies outside the guaranteed interval): "
        "2.00 s to 1.00 s."
    ]
    assert len(disagreements(found)) == 1

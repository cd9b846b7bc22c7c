"""The chain that the exact solver's kernels find, judged by the interpreter and by formulas."""

import math
import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from scipy.sparse import csc_array

import lpbounds
from lpbounds.bounds.techniques.chain import large
from lpbounds.bounds.techniques.chain.large_proof import LargeChain
from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.net.indexing import index_net
from lpbounds.net.measures import MeanTokens, Throughput
from lpbounds.solvers.exact import iteration, solve, solve_chain, stationary
from lpbounds.solvers.exact.census import guess_states
from lpbounds.solvers.exact.chain import ChainSearch
from lpbounds.solvers.exact.elimination import without_loops
from lpbounds.solvers.exact.limits import ChainLimits
from lpbounds.solvers.exact.multilevel import Level
from lpbounds.solvers.exact.residuals import Balance, Yardstick
from tests import documents, hearings
from tests.exact.nets import queue, queue_mean, separate_queues
from tests.exact.test_against_the_interpreter import stiff_document
from tests.forcing import SOLVERS, large_chains, only
from tests.interpreter import LongRun, TimeStopsError
from tests.interpreter.long_run import NEGLIGIBLE

CHAIN = only("chain") | {"gap": 0, "time": 600}


def is_closed(interval):
    return interval.upper - interval.lower <= 1e-6 * max(abs(interval.lower), 1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_random_model_files_are_closed_around_the_truth(solver):
    closed = 0
    for seed in range(12):
        pick = random.Random(f"{solver} {seed}").choice
        document = documents.general_document(pick)
        measures = [m for m in documents.measures_of(document, pick) if "residence" not in m]
        if run := hearings._long_run(document):
            with large_chains(solver):
                bounds = lpbounds.bound(documents.load(document), measures, **CHAIN)
            hearings.assert_within(bounds, {text: run.measure(text) for text in measures})
            assert bounds.assumptions == ()
            closed += all(map(is_closed, bounds.values()))
    assert closed >= 8


@pytest.mark.parametrize("solver", SOLVERS)
def test_stiff_and_reducible_chains_hold_in_exact_arithmetic(solver):
    seen = Counter()
    for seed in range(70):
        document = stiff_document(random.Random(f"{solver} {seed}"), 24)
        try:
            run = LongRun(document)
        except TimeStopsError:
            continue
        with large_chains(solver):
            solution = solve_chain(index_net(documents.load(document)))
        chain, shares = LargeChain(solution), run.share.items()
        truths = {
            Throughput(t): sum(share * run.speed[state].get(name, 0) for state, share in shares)
            for t, name in enumerate(document["transitions"])
        } | {
            MeanTokens(p): sum(share * s.tokens[p] for s, share in shares if run.is_tangible(s))
            for p in range(len(document["places"]))
        }
        for atom, truth in truths.items():
            low, high = chain.interval(atom)
            assert Fraction(low) - NEGLIGIBLE <= truth <= Fraction(high) + NEGLIGIBLE, seed
            seen["narrow"] += 0 < high - low < 1e-7 * high
        seen["classes"] += solution.recurrent_classes > 1
    assert seen["narrow"] > 100
    assert seen["classes"] > 1


def test_time_that_stops_is_refused():
    net = queue(3, 1).immediate("spin", {"jobs": 3}, {"jobs": 3}).build()
    with (
        large_chains("dense"),
        pytest.raises(lpbounds.NotApplicableError, match="for ever"),
    ):
        lpbounds.bound(net, **CHAIN)


@pytest.mark.parametrize(("load", "mean"), [(0.5, 1), (2, 19_999), (1, 10_000)])
def test_a_queue_whose_tail_underflows_is_closed(load, mean):
    found = lpbounds.bound(queue(20_000, load).build(), "tokens(jobs)", **CHAIN)["tokens(jobs)"]
    assert mean in found
    assert is_closed(found)


@pytest.mark.parametrize("depth", [20, 150, 600, 1200, 3000])
def test_two_wells_get_their_true_shares_or_none(depth):
    """The ends are equally likely, and the middle 2^depth times less."""
    net = lpbounds.NetBuilder().place("x", capacity=2 * depth)
    net.timed("up", (), "x", rate=f"if(#x >= {depth}, 2, 1)")
    net.timed("down", "x", rate=f"if(#x <= {depth}, 2, 1)")
    with large_chains("dense"):
        found = lpbounds.bound(net.build(), "tokens(x)", **CHAIN)["tokens(x)"]
    assert depth in found
    assert is_closed(found) == (depth < 900)


def test_a_rare_event_gets_a_second_pass():
    rare = "probability(#q0 == 5 and #q1 == 5 and #q2 == 5) / probability(#q0 == 5)"
    found = lpbounds.bound(separate_queues(5, 0.05, [1] * 5).build(), rare, **CHAIN)[rare]
    assert (0.05**5 * 0.95 / (1 - 0.05**6)) ** 2 in found
    assert found.upper < 1.001 * found.lower


def test_rates_near_underflow_prove_nothing():
    chain = LargeChain(solve_chain(index_net(queue(3, "1e-60 * 1e-60 ^ #jobs").build())))
    assert chain.interval(MeanTokens(0)) == (-np.inf, np.inf)


def test_a_solver_that_lies_proves_nothing_false(monkeypatch):
    honest = iteration.bicgstab

    def lying(*system, **options):
        x, _ = honest(*system, **options)
        return x * np.linspace(0.99, 1.01, len(x)), 0

    monkeypatch.setattr(iteration, "bicgstab", lying)
    monkeypatch.setattr(iteration, "_WORTH_PROVING", 1)
    monkeypatch.setattr(stationary, "TOLERANCE", 0.1)
    with large_chains("iteration"):
        solution = solve_chain(index_net(separate_queues(3, 0.8, [1] * 4).build()))
    low, high = LargeChain(solution).interval(MeanTokens(0))
    assert abs(solution.value(MeanTokens(0)) - queue_mean(3, 0.8)) > 1e-9
    assert low < queue_mean(3, 0.8) < high


@pytest.mark.parametrize(
    ("vector", "valid"),
    [([0, 1, 2], True), ([0, 2, 1], False), ([0, 1, 1], False), ([0, -1, -2], False)],
)
def test_a_false_measure_of_error_is_rejected(vector, valid):
    balance = Balance(Level(without_loops(csc_array(np.roll(np.eye(3), 1, axis=1)))))
    wrong, nothing = np.array([1.0, 1.1, 0.8]), np.zeros(3)
    yardstick = Yardstick(balance, np.array(vector, float), 0)
    value, error, *_ = yardstick.enclose(wrong, nothing, balance.of(wrong, nothing))
    assert (abs(value - 1) <= error).all()
    assert np.isfinite(error).all() == valid


@pytest.mark.parametrize(("name", "size", "states"), [("kanban", 2, 4600), ("line", 9, 4**8)])
def test_the_walks_guess_the_size(name, size, states):
    net = index_net(lpbounds.example(name, size=size))
    assert states / 1.4 < guess_states(net, (0, 1e7), Deadline()) < 1.4 * states


def test_a_net_that_is_far_too_large_is_not_explored(monkeypatch):
    monkeypatch.setattr(large, "ChainSearch", None)
    result = lpbounds.bound(lpbounds.example("line", size=30), "throughput(t1)", **CHAIN)
    assert result.left_out["chain"] == "it has too many markings"


def test_a_chain_that_only_lacks_time_is_not_called_too_large(monkeypatch):
    monkeypatch.setattr(large, "_seconds_to_go", lambda *_: math.inf)
    result = lpbounds.bound(lpbounds.example("line", size=10), "throughput(t1)", **CHAIN)
    assert result.left_out["chain"] == "it was not solved in the time"


def test_the_solver_stops_when_the_deadline_is_cancelled():
    deadline, messages = Deadline(), []

    def progress(message):
        messages.append(message.split()[0])
        if messages[-1] == "solving":
            deadline.cancel()

    net = index_net(lpbounds.example("kanban", size=2))
    search = ChainSearch(net, ChainLimits(10**6, 1, progress, deadline=deadline))
    while not search.is_complete:
        search.advance()
    with pytest.raises(OutOfTime):
        solve(search.chain())
    assert messages.count("solving") == 1

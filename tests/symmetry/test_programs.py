"""Bounds that use a symmetry: one variable and one solve for each orbit."""

import numpy as np
import pytest

import lpbounds
from lpbounds import NetBuilder
from lpbounds.bounds.formulation import full_program
from lpbounds.bounds.request import Request
from lpbounds.bounds.session import Session
from lpbounds.deadline import Deadline
from lpbounds.lp.solver import Solver
from lpbounds.solvers.exact import solve_chain
from lpbounds.studies.exact_point import exact_point
from lpbounds.symmetry.group import find_symmetry
from tests import forcing
from tests.judging import broken_rows, exact_or_none, wrong_bounds
from tests.replicated_nets import random_replicated
from tests.symmetry.test_lumping import lock


def session_of(net, measures=None, method="liu", **more):
    problem, options = Request(measures, method, **more).posed(net)
    return Session(problem, options, Deadline(), None, find_symmetry(problem, Deadline()))


def small_models(count):
    models = (random_replicated(seed) for seed in range(count))
    judged = ((m.by_hand(), m.names) for m in models)
    return [(net, names, exact) for net, names in judged if (exact := exact_or_none(net, names))]


def test_the_exact_solution_satisfies_the_rows_over_orbits():
    merged = 0
    for net, names, _ in small_models(8):
        session = session_of(net, names, "regions", region_size=8)
        relaxation = full_program(session)
        point = exact_point(relaxation, solve_chain(session.problem.net))
        assert not broken_rows(relaxation.program, point)
        merged += len(set(relaxation.variables.tokens.column)) < len(session.problem.net.places)
    assert merged >= 4


@pytest.mark.parametrize(
    "options",
    [{"method": "liu"}, {"method": "sums", "time": 0.2}, forcing.only("chain")],
    ids=["liu", "sums", "chain"],
)
def test_bounds_contain_the_exact_values(options):
    with forcing.large_chains("sparse"):
        for net, names, exact in small_models(7):
            assert not wrong_bounds(lpbounds.bound(net, names, **options), exact)


@pytest.mark.parametrize("technique", ["windows", "core", "potentials"])
def test_techniques_bound_a_ring_through_one_of_its_copies(technique):
    net = NetBuilder().index("S", 4, ring=True).place("queue[S]", 2, capacity=4).place("done[S]")
    net.timed("serve[i in S]", "queue[i]", "done[i]", rate=1, inhibitors="done[i]")
    net = net.immediate("pass[i in S]", "done[i]", "queue[i + 1]").build()
    measures = ["throughput(pass[3])", "tokens(done[2])"]
    options = forcing.only(technique, "operational")
    with forcing.tiny_cores():
        bounds = lpbounds.bound(net, measures, gap=0.5, time=2, **options)
    assert not wrong_bounds(bounds, lpbounds.exact(net, measures))
    assert any(each.upper_method in technique for each in bounds.values())


def test_the_rows_of_residual_times_keep_equal_sources_apart():
    net = NetBuilder().place("queue").index("S", 2).timed("arrive[S]", (), "queue", rate=0.25)
    net.timed("serve", "queue", delay={"kind": "lognormal", "mean": 1, "deviation": 1})
    interval = lpbounds.bound(net.build(), "tokens(queue)")["tokens(queue)"]
    assert 0.99 < interval.lower <= 1 <= interval.upper < 1.01  # By Pollaczek and Khinchine.


def test_a_sorted_chain_closes_the_intervals_of_single_copies():
    net = lpbounds.example("server-farm", size=3).with_parameters(users=3)
    measures = ["tokens(busy1)", "throughput(serve2)"]
    exact = lpbounds.exact(net, measures, symmetry=False)
    with forcing.large_chains("sparse"):
        bounds = lpbounds.bound(net, measures, **forcing.only("chain"))
    assert not wrong_bounds(bounds, exact)
    assert all(each.upper < 1.0001 * each.lower for each in bounds.values())


def test_the_quotient_does_not_grow_with_the_copies_and_proves_as_much():
    small, large = (full_program(session_of(lock(users))) for users in (5, 12))
    assert small.quotient.program.width == large.quotient.program.width < small.program.width / 5
    objective = large.variables.throughput[np.array([0])] * -1
    whole = Solver(large.program).minimise(objective, Deadline()).bound
    reduced = Solver(large.program, quotient=large.quotient).minimise(objective, Deadline()).bound
    assert -0.01 < reduced == pytest.approx(whole, rel=1e-8)


def test_the_measures_of_one_orbit_are_one_subject():
    measures = [f"tokens(wait[{u}])" for u in range(1, 7)]
    assert len(session_of(lock(6), [*measures, "tokens(wait)"]).ledger.open_subjects()) == 1


def test_symmetry_can_be_switched_off():
    options = {"measures": "tokens(wait[1])", "method": "liu"}
    with_it = lpbounds.bound(lock(6), **options)["tokens(wait[1])"]
    without = lpbounds.bound(lock(6), without="symmetry", **options)["tokens(wait[1])"]
    assert with_it.upper < 0.99 * without.upper


def test_a_total_of_tokens_is_never_negative():
    bounds = lpbounds.bound(lock(40), method="operational", without="symmetry")
    assert min(interval.lower for interval in bounds.values()) >= 0

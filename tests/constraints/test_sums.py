"""The families of method `sums` hold at the exact solution, whatever the hub."""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import lpbounds
from lpbounds.bounds.request import Request
from lpbounds.bounds.techniques.stability import prove_stable
from lpbounds.bounds.techniques.sums.coverage import coverage_of, focus_of, products_of
from lpbounds.bounds.techniques.sums.variances import Variances
from lpbounds.constraints.families import families_of, own_families
from lpbounds.constraints.variables import Coverage, Variables
from lpbounds.deadline import Deadline
from lpbounds.lp.pyomo_model import from_pyomo, to_pyomo
from lpbounds.lp.solver import Solver
from lpbounds.net.evaluation import evaluate
from lpbounds.net.indexing import index_net
from lpbounds.net.measures import MeanTokens
from lpbounds.regions.sums.cells import Cells, Coordinate, Hub
from lpbounds.regions.sums.firings import FiringRates
from lpbounds.regions.sums.hubs import Plan
from lpbounds.regions.sums.tallies import Boxes, Tallies
from lpbounds.solvers.exact import solve_chain
from lpbounds.studies.exact_point import exact_point
from tests.judging import (
    broken_rows,
    exact_or_none,
    program_and_point,
    program_and_point_of_random_hub,
)
from tests.random_nets import random_measures, random_net, random_open_net, with_ranges
from tests.sharing_nets import random_sharing_net, with_unknown_laws
from tests.threshold_nets import random_threshold_net

# The last part of a row's name, where one family has several kinds of row.
KINDS_OF_ROW = {
    "slice_population": {"least", "most"},
    "slice_rate": {"plane", "fewest", "most", "tokens", "short", "crowded"}
    | {f"{side}_{kind}" for side in ("floor", "roof") for kind in ("low", "high")},
    "product_link": {"flow", "least", "most", "cells", "min", "max", "apart", "choice"},
    "cell_moment": {"slowest", "fastest", "gain", "loss", "least", "most"},
}


@cache
def solvable(seed):
    net = (random_sharing_net if seed % 3 else random_net)(seed)
    net = random_threshold_net(seed // 5) if seed % 5 == 4 else net
    return net if exact_or_none(net) else None


def nets(seeds):
    return ((seed, solvable(seed)) for seed in seeds if solvable(seed))


def test_every_kind_of_row_holds_for_random_hubs():
    checked, with_spokes = Counter(), 0
    for seed, net in nets(range(60)):
        program, point = program_and_point_of_random_hub(net, seed, random_measures(net, seed))
        assert broken_rows(program, point) == [], f"seed {seed}"
        checked.update({(family, index[-1]) for family, index in program.row_keys})
        with_spokes += ("cell_balance", ("spoke1", "time")) in program.row_keys
    assert with_spokes >= 3
    assert {family for family, _ in checked} == set(own_families("sums"))
    wanted = {(family, kind) for family, kinds in KINDS_OF_ROW.items() for kind in kinds}
    assert wanted - set(checked) == set()


def test_rows_hold_for_the_chosen_hubs_after_a_round_trip_through_pyomo():
    for seed, net in nets(range(6)):
        program, point = program_and_point(net, method="sums")
        again, _ = from_pyomo(to_pyomo(program, "net"), program)
        # Pyomo drops a row whose terms all cancel.
        assert again.height >= len(set(program.row[abs(program.value) > 1e-12]))
        assert broken_rows(again, point) == [], f"seed {seed}"


@pytest.mark.parametrize("blurred", [with_ranges, with_unknown_laws])
def test_rows_hold_when_less_is_known_of_the_times(blurred):
    for seed, net in nets(range(15)):
        judged = program_and_point_of_random_hub(blurred(net, seed), seed, truth=net)
        assert broken_rows(*judged) == [], f"seed {seed}"


@pytest.mark.parametrize("assume", [(), ("stable",)])
def test_rows_hold_for_unbounded_places(assume):
    """Only queues that next to never come near 30 can be judged with room for 30."""
    near_full, judged = "probability(#q0 >= 28)", 0
    for seed in range(8):
        net, truth = random_open_net(seed), random_open_net(seed, 30)
        if lpbounds.exact(truth, near_full)[near_full].value < 1e-18:
            program = program_and_point_of_random_hub(net, seed, truth=truth, assume=assume)
            assert broken_rows(*program) == [], f"seed {seed}"
            judged += 1
    assert judged >= 4


def test_a_bundle_may_be_inhibited_by_a_place_without_a_bound():
    """No plane lies below its flux, which must not spoil the rows that use the flux."""

    def net(capacity=None):
        builder = lpbounds.NetBuilder().place("jobs", capacity=capacity)
        builder.timed("come", (), "jobs", rate=1).timed("serve", "jobs", (), rate=5)
        for think, wait in (("think0", "wait0"), ("think1", "wait1")):
            builder.place(think, 1).place(wait).timed(f"end_{think}", think, wait, rate=1)
            builder.immediate(f"end_{wait}", wait, think, inhibitors={"jobs": 2})
        return builder.build()

    session = Request(method="sums").session(net())
    hub = Hub(((1, 3), (2, 4)), (Coordinate(6, 0, 2),), hidden=(1, 2, 3, 4))
    cells = Cells(session.facts, hub, np.inf, Deadline())
    relaxation = session.relax(Coverage(cells=cells, products=np.eye(5) > 0), families_of("sums"))
    point = exact_point(relaxation, solve_chain(index_net(net(30))))
    assert broken_rows(relaxation.program, point) == []


def test_each_marking_of_a_box_fires_within_its_planes():
    """A mean could hide a plane that is wrong in a few markings."""
    rng, checked = np.random.default_rng(0), Counter()
    for _, net in nets(range(45)):
        facts = Request().session(net).facts
        tallies, markings = Tallies(facts), np.array(solve_chain(facts.net).markings[:60], float)
        points = np.column_stack([markings, np.ones(len(markings))])
        whole, (below, above) = (
            tallies.everywhere(len(points)),
            rng.integers(0, 3, (2, *points.shape)),
        )
        boxes = Boxes(np.maximum(points - below, whole.low), np.minimum(points + above, whole.high))
        f = FiringRates(tallies, boxes, rng.choice(tallies.level, len(points)))
        true = np.zeros(f.size)
        for t, transition in enumerate(facts.net.transitions):
            marking = markings[f.box[f.transition == t]].T.__getitem__
            busy = evaluate(transition.busy_servers(), marking)
            true[f.transition == t] = busy * evaluate(transition.rate, marking)
        row, q, slope = f.floor
        floor = np.bincount(row, slope * points[f.box[row], q], f.size)
        assert (true >= f.rate_low * np.maximum(f.fewest, floor * f.floored) * (1 - 1e-12)).all()
        assert (true <= f.rate_high * np.where(f.linear, floor, f.most) * (1 + 1e-12)).all()
        checked.update(linear=f.linear.sum(), curved=(f.floored & ~f.linear).sum())
    assert min(checked["linear"], checked["curved"]) > 100


@pytest.mark.parametrize(
    ("name", "size", "measure", "widest"),
    [
        ("shared-lock", 7, "tokens(wait0)", 0.03),
        ("polling", 5, "tokens(queue0)", 0.2),
        ("multiprocessor", 11, "throughput(request)", 0.12),
        ("database-locks", 5, "tokens(idle)", 0.15),
    ],
)
def test_shared_resources_get_narrow_bounds(name, size, measure, widest):
    net = lpbounds.example(name, size=size)
    interval = lpbounds.formulate(net, measure, method="sums").solve()[measure]
    assert interval.lower <= lpbounds.exact(net, measure)[measure].value <= interval.upper
    assert interval.upper - interval.lower <= widest * interval.upper


def test_stations_that_collide_are_seen_through_their_totals():
    net, measure = lpbounds.example("csma", size=4, buffer=1), "throughput(acknowledge0)"
    session = Request(measure, "sums").session(net)
    (subject,) = session.ledger.open_subjects()
    coverage = coverage_of(session, 9000, focus_of(session, subject), Plan.LEAN)
    relaxation = session.relax(coverage, families_of("sums"))
    point = exact_point(relaxation, solve_chain(session.problem.net))
    assert broken_rows(relaxation.program, point) == []
    objective = relaxation.variables.of_linears([subject])
    least = Solver(relaxation.program).minimise(objective, Deadline()).bound
    assert 0.8 <= least / objective.at(point)[0] <= 1


def least_over(session, coverage):
    relaxation = session.relax(coverage, families_of("sums"))
    objective = relaxation.variables.of_linears(session.ledger.open_subjects())
    return Solver(relaxation.program).minimise(objective, Deadline()).bound


def test_variances_narrow_what_the_products_leave_wide():
    net, measure = lpbounds.example("call-centre", size=30), "sales_calls"
    session = Request(measure, "sums", assume="stable").session(net)
    (subject,), coverage = session.ledger.open_subjects(), coverage_of(session)
    products = session.relax(coverage, families_of("sums"))
    squares = Variances(products).squares(subject, Deadline())
    before, after = (least_over(session, replace(coverage, squares=s)) for s in (None, squares))
    # Calls come at the rate 3.
    assert 1 < before < 2 < after < 3
    assert np.isfinite(Variances(products).squares(subject, Deadline(0))).all()


def test_spokes_show_that_an_empty_ship_sails():
    net = lpbounds.example("container-port", size=2)
    session = Request("handled", "sums").session(net)
    program = session.relax(products_of(session), families_of("sums")).program
    again, _ = from_pyomo(to_pyomo(program, "net"), program)
    assert again.width == program.width
    without, within = (
        least_over(session, coverage) for coverage in (coverage_of(session), products_of(session))
    )
    assert 0 < 3 * without < within


def open_pool(load):
    builder = lpbounds.NetBuilder().place("free", 2)
    for k, share in enumerate((0.2, 0.3, 0.5)):
        builder.place(f"wait{k}").place(f"talk{k}")
        builder.timed(f"call{k}", (), f"wait{k}", rate=2 * load * share)
        builder.immediate(f"answer{k}", [f"wait{k}", "free"], f"talk{k}")
        builder.timed(f"end{k}", f"talk{k}", "free", rate=1, servers="inf")
    return builder.build()


@pytest.mark.parametrize(("load", "stable"), [(0.95, True), (1, False), (1.05, False)])
def test_products_prove_an_open_pool_of_servers_stable_only_if_it_is(load, stable):
    session = Request(method="sums").session(open_pool(load))
    prove_stable(session, Deadline())
    assert session.notes == ["The net is stable, as the program of products proves."] * stable


def test_a_place_with_a_mean_of_zero_may_still_be_seen_by_a_fixed_delay():
    """Both clocks end together, and `flush` may find the token that `put` has just added."""
    tick = {"kind": "deterministic", "value": 1}
    builder = lpbounds.NetBuilder().place("p").timed("put", (), "p", delay=tick)
    facts = Request().session(builder.timed("flush", {"p": "#p"}, (), delay=tick).build()).facts
    v = Variables(facts, Coverage(known={MeanTokens(0): (0, 0)}, products=np.ones((1, 1), bool)))
    seen = v.products.flux(np.array([0]), np.array([1]))
    assert seen.at(v.columns.limit)[0] >= 1

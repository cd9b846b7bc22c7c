"""What the structure must manage to prove, and what it must not claim."""

import math
import random
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from itertools import product

import pytest

from lpbounds import NetBuilder
from lpbounds.deadline import Deadline
from lpbounds.examples import families
from lpbounds.net.indexing import index_net
from lpbounds.structure import Invariant, Structure
from lpbounds.structure.dead_markings import solve_state_equation
from tests.shared_material import corpus_entries, load_entry
from tests.structure.brute_force import ends_dead, small_net


def structure_of(net):
    return Structure(index_net(net))


def test_a_line_has_one_semiflow_for_each_buffer():
    structure = structure_of(families.line(6, buffer=3))
    assert [(len(s.weights), s.total) for s in structure.semiflows] == [(2, 3)] * 5
    assert structure.flows == structure.semiflows
    assert set(structure.upper) == {3}


def test_kanban_has_more_semiflows_than_flows():
    structure = structure_of(families.kanban(2))
    assert len(structure.semiflows) == 6
    assert len(structure.flows) == 5
    assert all(flow in structure.semiflows for flow in structure.flows)


def test_a_grid_gets_few_of_its_many_cycles():
    structure = structure_of(families.fork_join_grid(8))
    places = len(structure.net.places)
    assert len(structure.semiflows) <= 4 * places
    assert sum(len(s.weights) == 2 for s in structure.semiflows) == places // 2
    assert len(structure.flows) == places - 63


def test_a_torus_without_short_cycles_is_covered():
    net, side = NetBuilder(), 12
    for i, j in product(range(side), repeat=2):
        net.place(f"x{i},{j}", 1).place(f"y{i},{j}", 1)
        outputs = [f"x{(i + 1) % side},{j}", f"y{i},{(j + 1) % side}"]
        net.timed(f"t{i},{j}", [f"x{i},{j}", f"y{i},{j}"], outputs, rate=1)
    assert set(structure_of(net.build()).upper) == {side}


def test_the_state_equation_bounds_a_net_that_loses_tokens():
    structure = Structure(small_net({"a": 3, "b": 0}, ("a", "bb"), ("b", "")))
    assert structure.upper == (3, 6)
    assert structure.flows == ()
    assert Invariant({0: 2, 1: 1}, 6) in structure.sub_invariants


def test_an_inhibitor_bounds_its_place_and_those_in_step_with_it():
    net = small_net({"a": 0, "b": 2}, ("", "ab"), ("ab", ""), t0={"inhibitors": {"a": 4}})
    assert (Structure(net).lower, Structure(net).upper) == ((0, 2), (4, 6))


@pytest.mark.parametrize(
    ("guard", "upper"), [("#a < 700", 700), ("not (2 * #a > 9)", 5), ("#a != 3", math.inf)]
)
def test_a_guard_bounds_its_place(guard, upper):
    assert Structure(small_net({"a": 0}, ("", "a"), t0={"guard": guard})).upper == (upper,)


def test_an_immediate_that_drains_a_place_bounds_it():
    net = NetBuilder().place("a").timed("fill", [], "a", rate=1).immediate("drain", {"a": 3})
    assert structure_of(net.build()).upper == (3,)


def test_a_transition_that_waits_for_a_place_to_drain_is_not_dead():
    net = NetBuilder().place("a", 1).place("b", 1).timed("refill", "a", "b", rate=1)
    assert structure_of(net.immediate("drain", "b").build()).dead == set()


def test_moving_all_tokens_keeps_a_bound_but_no_flow():
    net = NetBuilder().place("a", 5).place("b").timed("step", "a", "b", rate=1)
    structure = structure_of(net.timed("reset", {"b": "#b"}, {"a": "#b"}, rate=1).build())
    assert structure.upper == (5, 5)
    assert structure.flows == structure.semiflows == ()


def test_a_capacity_bounds_a_place_that_doubles():
    net = NetBuilder().place("a", 1, capacity=9).timed("double", [], {"a": "#a"}, rate=1)
    assert structure_of(net.build()).upper == (8,)


def test_dead_transitions_make_way_for_invariants():
    net = small_net({"a": 1, "b": 0, "c": 0}, ("a", "b"), ("b", "a"), ("ab", "abc"), ("c", ""))
    structure = Structure(net)
    assert structure.dead == {2, 3}
    assert structure.upper == (1, 1, 0)
    assert Invariant({2: 1}, 0) in structure.flows


def test_routing_needs_constant_rates_and_equal_servers():
    options = {
        "t1": {"rate": 3},
        "t2": {"servers": 2},
        "t3": {"rate": "[1, 2]"},
        "t4": {"rate": None, "delay": {"kind": "deterministic", "value": 1}},
        "t5": {"inhibitors": {"b": 1}},
    }
    structure = Structure(small_net({"a": 2, "b": 0}, *[("a", "b")] * 6, ("b", "a"), **options))
    assert structure.equal_conflicts == ((0, 1, 2, 3, 4),)
    assert structure.routing == ((1, 0, Fraction(3)),)


def test_ties_follow_only_from_the_balanced_places():
    structure = Structure(small_net({"a": 0, "b": 1}, ("", "aaa"), ("aa", ""), ("b", "")))
    assert structure.throughput_ties(frozenset({1})) == {0: (0, 1), 1: (1, 1), 2: (2, 0)}
    assert structure.throughput_ties(frozenset({0, 1}))[1] == (0, Fraction(3, 2))


def test_throughputs_that_must_sum_to_zero_vanish():
    structure = Structure(small_net({"a": 9}, ("a", ""), ("aa", ""), ("aaa", "")))
    assert [ratio for _, ratio in structure.throughput_ties(frozenset({0})).values()] == [0, 0, 0]


@pytest.mark.parametrize(
    "net",
    [families.line(300), families.kanban(2000), families.philosophers(200)],
    ids=lambda n: n.name,
)
def test_large_state_spaces_are_proved_free(net):
    assert structure_of(net).deadlock.status == "free"


def test_a_deadlock_that_chance_would_miss_is_found():
    net, seats = NetBuilder(), 60
    for i in range(seats):
        left, right = f"fork{i}", f"fork{(i + 1) % seats}"
        net.place(left, 1).place(f"think{i}", 1).place(f"wait{i}").place(f"eat{i}")
        net.timed(f"left{i}", [f"think{i}", left], f"wait{i}", rate=1)
        net.timed(f"right{i}", [f"wait{i}", right], f"eat{i}", rate=1)
        net.timed(f"leave{i}", f"eat{i}", [f"think{i}", left, right], rate=1)
    structure = structure_of(net.build())
    assert structure.deadlock.status == "deadlocks"
    assert ends_dead(structure.net, structure.deadlock.sequence)


def test_a_trap_rules_out_a_spurious_dead_marking():
    # The state equation lets both tokens leave, but each needs the other to stay.
    net = small_net({"a": 1, "b": 1}, ("ab", "a"), ("ab", "b"), ("a", "a"), ("b", "b"))
    structure = Structure(net)
    assert solve_state_equation(net, structure.dead, structure.reachable_box(), Deadline()).refuted


def test_priorities_can_avert_a_deadlock():
    net = NetBuilder().place("a", 1).place("b").timed("lose", "a", rate=1)
    net.immediate("keep", "a", "b").timed("back", "b", "a", rate=1)
    assert structure_of(net.build()).deadlock.status == "free"


@pytest.mark.parametrize("entry", corpus_entries("solve", "bounds-only", "deadlocks"))
def test_corpus_nets_get_a_verdict(entry):
    verdict = structure_of(load_entry(entry)).deadlock
    assert verdict.status == ("deadlocks" if entry["expect"] == "deadlocks" else "free")


def test_ranks_ignore_the_order_of_elements():
    def ranks(seed):
        net, stations = NetBuilder(), random.Random(seed).sample(range(6), 6)
        for k in stations:
            net.place(f"p{k}", int(k == 0)).timed(f"t{k}", f"p{k}", f"p{(k + 1) % 6}", rate=1)
        places, transitions = structure_of(net.build()).canonical_rank
        return sorted(zip(stations, places, transitions, strict=True))

    assert ranks(1) == ranks(2)
    assert len({place for _, place, _ in ranks(1)}) == 6


def test_without_time_the_answers_are_weak(monkeypatch):
    monkeypatch.setattr("lpbounds.structure.structure.GRACE_SECONDS", 0)
    structure = Structure(index_net(families.kanban(2)), Deadline(0))
    assert structure.semiflows == ()
    assert set(structure.upper) == {math.inf}
    assert len(structure.throughput_ties(frozenset(range(16)))) == 16


def test_threads_share_one_answer():
    structure = structure_of(families.line(200))
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: structure.flows, range(2))
    assert first is second

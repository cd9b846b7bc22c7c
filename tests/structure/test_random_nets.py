"""Every fact, on random nets, against their reachable markings."""

import math
from collections import Counter
from itertools import combinations

import numpy as np
import pytest

import lpbounds
from lpbounds.deadline import Deadline
from lpbounds.markov.local_chain import Explorer
from lpbounds.markov.local_net import Region
from lpbounds.net.indexing import index_net
from lpbounds.structure import Structure, farkas
from lpbounds.structure.dead_markings import solve_state_equation
from lpbounds.structure.facts import Facts
from lpbounds.structure.invariants import find_semiflows
from lpbounds.structure.kernel import combination
from tests.structure.brute_force import ends_dead, explore, may_fire, random_net
from tests.threshold_nets import random_threshold_net


def value(invariant, marking):
    return sum(weight * marking[p] for p, weight in invariant.weights.items())


def assert_sound(structure, reachable):
    for marking in reachable.markings:
        assert all(map(lambda a, m, b: a <= m <= b, structure.lower, marking, structure.upper))
        assert all(value(f, marking) == f.total for f in structure.flows + structure.semiflows)
        assert all(value(f, marking) <= f.total for f in structure.sub_invariants)
    assert not structure.dead & reachable.fired
    verdict = structure.deadlock
    if verdict.status == "free":
        assert not reachable.deadlocks
    if verdict.status == "deadlocks":
        assert ends_dead(structure.net, verdict.sequence)


def check_net(seed):
    net = index_net(random_net(seed))
    structure, reachable = Structure(net, Deadline(0.5)), explore(net)
    assert_sound(structure, reachable)
    assert_sound(Structure(net, Deadline(0)), reachable)
    suspect = solve_state_equation(net, structure.dead, structure.reachable_box(), Deadline(0.2))
    assert not (suspect.refuted and reachable.deadlocks)
    return {
        structure.deadlock.status: True,
        "refuted by the integer program": suspect.refuted,
        "sub-invariants": bool(structure.sub_invariants),
        "dead transitions": bool(structure.dead),
        "raised lower bounds": any(structure.lower),
        "bounded variable places": any(structure.upper[p] < math.inf for p in net.variable_places),
    }


@pytest.mark.parametrize("first", [0, 200])
def test_facts_hold_in_every_reachable_marking(first, monkeypatch):
    monkeypatch.setattr("lpbounds.structure.structure.GRACE_SECONDS", 0)
    met = Counter()
    for seed in range(first, first + 200):
        met.update(kind for kind, present in check_net(seed).items() if present)
    del met["unknown"]
    assert len(met) == 7
    assert min(met.values()) >= 5


def test_facts_hold_where_thresholds_steer_the_immediates():
    met = Counter()
    for seed in range(90):
        net = index_net(random_threshold_net(seed))
        structure = Structure(net)
        reachable, tangible_upper = explore(net), Facts(structure).tangible_upper
        assert_sound(structure, reachable)
        for marking in reachable.markings:
            vanishing = any(net.transitions[t].immediate for t in may_fire(net, marking))
            assert vanishing or (marking <= tangible_upper).all()
        for ceiling in structure.sub_invariants:
            met.update(net.places[p] for p in ceiling.weights)
    assert min(met["door1"], met["aboard"]) >= 5


@pytest.mark.parametrize("seed", [4, 6, 10, 18, 27])
def test_a_region_keeps_to_bounds_that_rest_on_places_outside_it(seed):
    facts = Facts(Structure(index_net(random_threshold_net(seed))))
    (ceiling,) = facts.structure.sub_invariants
    places = tuple(sorted(ceiling.weights))
    chain = Explorer(facts).chain(Region(places, (math.inf,) * len(places)), 100, Deadline())
    assert chain.graph.states.max(axis=0).tolist() == facts.upper[list(places)].tolist()


def random_rows(seed, size):
    entries = np.random.default_rng(seed).choice([0, 0, 0, 1, -1, 1, -1, 2, -3], size=size)
    rows = {k: {c: int(v) for c, v in enumerate(row) if v} for k, row in enumerate(entries)}
    return entries, rows


def minimal_supports(matrix):
    """By singular values, subset after subset."""
    supports = set()
    for size in range(1, len(matrix) + 1):
        for subset in combinations(range(len(matrix)), size):
            part = matrix[list(subset)]
            if np.linalg.matrix_rank(part) == size - 1:
                ray = np.linalg.svd(part)[0][:, -1]
                if ray.min() > 1e-9 or ray.max() < -1e-9:
                    supports.add(subset)
    return supports


@pytest.mark.parametrize("seed", range(30))
def test_semiflows_are_exactly_the_minimal_ones(seed):
    matrix, rows = random_rows(seed, (8, 4))
    found = find_semiflows(rows, [1] * 8, Deadline())
    assert found.exhaustive
    assert sorted(map(tuple, found.vectors)) == sorted(minimal_supports(matrix))
    assert not any(combination(vector, rows) for vector in found.vectors)
    assert len(found.flows.basis) == 8 - np.linalg.matrix_rank(matrix)


@pytest.mark.parametrize("seed", range(30))
def test_programs_cover_what_the_enumeration_gave_up(seed, monkeypatch):
    monkeypatch.setattr(farkas, "SPARE_COMBINATIONS", -6)
    matrix, rows = random_rows(seed, (8, 4))
    found, truth = find_semiflows(rows, [1] * 8, Deadline()), minimal_supports(matrix)
    assert found.widest
    assert set(map(tuple, found.vectors)) <= truth
    assert set().union(*found.vectors) == set().union(*truth)


@pytest.mark.parametrize("seed", range(40))
def test_flows_are_a_basis(seed):
    net = index_net(random_net(seed))
    structure = Structure(net, Deadline(5))
    places = [p for p in range(len(net.places)) if p not in net.variable_places]
    live = [each for t, each in enumerate(net.transitions) if t not in structure.dead]
    columns = [branch.change for each in live for branch in each.branches]

    def rank(vectors):
        return np.linalg.matrix_rank([[0, *(v.get(p, 0) for p in places)] for v in [{}, *vectors]])

    flows = [flow.weights for flow in structure.flows]
    assert len(flows) == rank(flows) == len(places) - rank(columns)


def exact_throughputs(seed):
    """None for nets with no finite chain in which time passes."""
    net = random_net(seed)
    if not explore(index_net(net)).complete:
        return None
    try:
        values = lpbounds.exact(net)
    except lpbounds.NotApplicableError:
        return None
    return [values[f"throughput({name})"].value for name in net.transitions]


def test_ties_and_routing_hold_for_the_exact_throughputs():
    moving_pairs = 0
    for seed in range(200):
        if (throughputs := exact_throughputs(seed)) is None:
            continue
        structure = Structure(index_net(random_net(seed)))
        ties = structure.throughput_ties(frozenset(range(len(structure.net.places))))
        assert sorted(ties) == list(range(len(throughputs)))
        for t, u, ratio in [*structure.routing, *((t, *tie) for t, tie in ties.items())]:
            assert throughputs[t] == pytest.approx(ratio * throughputs[u], abs=1e-7), seed
            moving_pairs += t != u and throughputs[t] > 0
    assert moving_pairs > 20

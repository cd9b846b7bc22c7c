"""Whatever is counted or sorted keeps its value, and what is not quite symmetric is not lumped."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

import lpbounds
from lpbounds import NetBuilder
from lpbounds.deadline import Deadline
from lpbounds.net.phases import expand_phases
from lpbounds.net.problem import pose
from lpbounds.symmetry.counting import count_copies
from lpbounds.symmetry.graph import NetGraph
from lpbounds.symmetry.group import find_symmetry
from tests.replicated_nets import random_replicated


def values(net, names, **options):
    result = lpbounds.exact(net, names, **options)
    return [result[name].value for name in names]


def symmetry_of(net, measures=None):
    problem = expand_phases(pose(net, measures))
    return problem, find_symmetry(problem, Deadline())


def lock(users, **asking):
    net = NetBuilder("lock").index("U", users).place("lock", 1)
    net.place("think[U]", 1).place("wait[U]").place("hold[U]")
    net.timed("ask[u in U]", "think[u]", "wait[u]", **(asking or {"rate": 0.003}))
    net.immediate("get[u in U]", ["wait[u]", "lock"], "hold[u]")
    return net.timed("free[u in U]", "hold[u]", ["think[u]", "lock"], rate=1).build()


def lock_throughput(users):
    """The machine repairman's formula."""
    return 1 - 1 / sum(math.perm(users, k) * 0.003**k for k in range(min(users, 100) + 1))


def test_a_net_has_the_same_values_folded_by_hand_and_lumped():
    ways = {"counted": 0, "sorted": 0}
    for seed in range(40):
        model = random_replicated(seed)
        written, folded = model.by_hand(), model.folded()
        truth = pytest.approx(values(written, model.names, symmetry=False), rel=1e-9, abs=1e-12)
        for net, symmetry in ((folded, False), (folded, True), (written, True)):
            assert values(net, model.names, symmetry=symmetry) == truth, seed
        counted = count_copies(*symmetry_of(written, model.names), Deadline())
        ways["counted"] += bool(counted.copies)
        ways["sorted"] += bool(counted.symmetry and counted.symmetry.families)
    assert min(ways.values()) >= 7


@pytest.mark.parametrize("flaw", [{"faster": "t0_2"}, {"fuller": "s1_2"}])
def test_one_rate_or_one_token_sets_a_copy_apart(flaw):
    lumped = 0
    for seed in range(12):
        model = random_replicated(seed)
        net = model.by_hand(**flaw)
        names = [*model.names, "tokens(s0_2)", "tokens(s0_1)"]
        truth = values(net, names, symmetry=False)
        assert values(net, names, symmetry=True) == pytest.approx(truth, rel=1e-9, abs=1e-12), seed
        lumped += lpbounds.exact(net, names[0], symmetry=True).details["lumped"]
    assert lumped >= 4


def test_300_users_are_301_states_however_they_are_written():
    folded = lock(300)
    written = replace(folded, origin=None, places=shuffled(folded.places))
    for net in (folded, written):
        result = lpbounds.exact(net, "throughput(free[7])", max_states=1000)
        assert result.details["states"] == 301
        assert result["throughput(free[7])"].value == pytest.approx(lock_throughput(300) / 300)
        bounds = lpbounds.bound(net, "throughput(free[7])")
        interval = bounds["throughput(free[7])"]
        assert interval.lower <= lock_throughput(300) / 300 <= interval.upper
        assert interval.upper < 1.00001 * interval.lower
        assert "300 interchangeable copies" in bounds.notes[0]


def shuffled(elements):
    return dict(random.Random(0).sample(list(elements.items()), len(elements)))


def test_sorting_leaves_one_marking_of_each_orbit_when_copies_meet():
    net = NetBuilder().index("S", 9).place("a[S]", 1).place("b[S]")
    net.timed("pair[i in S, j in S if i != j]", ["a[i]", "a[j]"], ["b[i]", "b[j]"], rate=1)
    net = net.timed("back[i in S]", "b[i]", "a[i]", rate=2).build()
    net = replace(net, places=shuffled(net.places))
    assert lpbounds.exact(net, symmetry=True).details["states"] == 10


def test_a_small_chain_is_listed_unless_lumping_is_asked_for(command, tmp_path):
    lpbounds.save(lock(4), path := tmp_path / "lock.toml")
    assert "33 states" in command("exact", path)[1]
    assert "5 states" in command("exact", path, "--symmetry")[1]
    assert "5 states" in command("exact", path, "--max-states", 20)[1]
    assert command("exact", path, "--max-states", 20, "--no-symmetry")[0] == 3


@pytest.mark.parametrize(
    "asking",
    [
        {"rate": "1 + u"},
        {"rate": [1, 2]},
        {"delay": {"kind": "deterministic", "value": 1}},
        {"rate": 1, "servers": "u"},
        {"rate": 1, "guard": "#lock < u"},
        {"rate": "1 + 0.1 * #wait[1] + 0.1 * #wait[2] + 0.1 * #wait[3]"},
    ],
    ids=str,
)
def test_copies_that_may_differ_have_no_symmetry(asking):
    assert symmetry_of(lock(3, **asking))[1] is None


def test_a_measure_that_tells_copies_apart_keeps_them_apart():
    _, symmetry = symmetry_of(lock(5), "probability(#wait[2] > #hold[4])")
    assert [family.size for family in symmetry.families] == [3]


def test_the_rotations_of_a_ring_tie_its_places():
    _, symmetry = symmetry_of(lpbounds.example("philosophers", size=12))
    assert len(set(symmetry.first_place.tolist())) == 4


def test_the_check_rejects_what_is_no_symmetry():
    problem, symmetry = symmetry_of(lock(3))
    graph, swap = NetGraph(problem.net, []), symmetry.families[0].swap
    assert graph.is_symmetry(swap)
    for vertex in np.flatnonzero(swap != np.arange(len(swap))):
        partly, merging = swap.copy(), swap.copy()
        partly[[vertex, swap[vertex]]] = vertex, swap[vertex]
        merging[vertex] = vertex
        assert not graph.is_symmetry(partly)
        assert not graph.is_symmetry(merging)

"""Growth bounds, plain and tilted, against exact values."""

import pytest

import lpbounds
from lpbounds.bounds.techniques.growth.linked_group import linked_groups
from lpbounds.bounds.techniques.growth.plain import growth_bound
from lpbounds.bounds.techniques.growth.tilted import _first_tilt
from lpbounds.bounds.techniques.growth.tilted_proof import TiltedRegions
from lpbounds.bounds.techniques.growth.tilted_search import try_speed
from lpbounds.deadline import Deadline
from lpbounds.net.indexing import index_net
from lpbounds.regions.selection import Selector
from lpbounds.structure import Structure
from lpbounds.structure.facts import Facts
from tests.judging import exact_or_none
from tests.random_nets import random_marked_graph, random_net


def facts_of(net):
    return Facts(Structure(index_net(net)))


def shares_of_truth(net, exact):
    """Each bound divided by the true throughput, with attempts on both sides of the limit."""
    facts = facts_of(net)
    true = [exact[f"throughput({name})"].value for name in net.transitions]
    for group in linked_groups(facts):
        found = []
        if plain := growth_bound(group, Deadline()):
            found.append(("plain", plain.inequalities.transitions, plain.speed))
        regions = TiltedRegions(group, Selector(facts).seeds(40, Deadline()))
        first = group.transitions[0]
        pace = (true[first] or facts.typical_throughput[first]) / group.visits[first]
        for tilt, share in ((0.1, 0.9), (0.5, 0.6), (0.02, 1.001), (2, 1.5)):
            found.append(
                (
                    "tilted",
                    regions.transitions,
                    try_speed(regions, tilt, share * pace, Deadline()).speed,
                )
            )
        for kind, transitions, speed in found:
            for t in transitions if speed else ():
                assert true[t] > 0, f"{kind} bound on a dead transition of {net.name}"
                yield kind, speed * group.visits[t] / true[t]


@pytest.mark.parametrize(
    "make",
    [random_marked_graph, lambda seed: random_marked_graph(seed, weighted=True), random_net],
    ids=["ordinary", "weighted", "general"],
)
def test_growth_bounds_lie_below_the_truth_and_near_it(make):
    best = {"plain": 0, "tilted": 0}
    for net in map(make, range(70)):
        if exact := exact_or_none(net):
            for kind, share in shares_of_truth(net, exact):
                assert share <= 1, f"{kind} bound on {net.name}"
                best[kind] = max(best[kind], share)
    assert best["plain"] > 0.6
    assert best["tilted"] > 0.9


def test_the_plain_bound_does_not_fade_on_a_long_line():
    (group,) = linked_groups(facts_of(lpbounds.example("line", size=1000)))
    assert growth_bound(group, Deadline()).speed == pytest.approx(0.353, abs=1e-3)


def test_tilted_regions_improve_on_it():
    facts = facts_of(lpbounds.example("line", size=50))
    (group,) = linked_groups(facts)
    regions = TiltedRegions(group, Selector(facts).seeds(16, Deadline()))
    assert 0.47 <= try_speed(regions, 0.55, 0.47, Deadline()).speed < 0.538


def test_long_buffers_between_failing_machines_get_a_tilt_that_proves_something():
    facts = facts_of(lpbounds.example("unreliable-line", size=4, buffer=10))
    group = max(linked_groups(facts), key=lambda each: len(each.links))
    regions = TiltedRegions(group, Selector(facts).seeds(300, Deadline()))
    assert growth_bound(group, Deadline()) is None
    assert try_speed(regions, _first_tilt(group, None), 0.55, Deadline()).speed > 0.5

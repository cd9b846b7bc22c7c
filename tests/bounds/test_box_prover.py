"""The prover against the drift of arbitrary potentials, computed in every reachable marking."""

from tests.drifts import false_ceilings
from tests.random_nets import random_net


def test_no_marking_is_above_a_ceiling():
    verdicts = [false_ceilings(random_net(seed), seed) for seed in range(70)]
    assert [(seed, verdict) for seed, verdict in enumerate(verdicts) if verdict] == []
    assert verdicts.count("") > 35


def test_no_marking_of_an_open_net_is_above_a_ceiling():
    verdicts = [false_ceilings(random_net(seed, open_ended=True), seed) for seed in range(30)]
    assert [(seed, verdict) for seed, verdict in enumerate(verdicts) if verdict] == []
    assert verdicts.count("") > 5

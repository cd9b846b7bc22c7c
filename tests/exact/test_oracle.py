import random
from collections import Counter
from fractions import Fraction

import pytest

from lpbounds import NotApplicableError
from lpbounds.net.indexing import index_net
from lpbounds.solvers.exact import solve_chain, stationary
from tests.exact.oracle import NEGLIGIBLE, as_net, long_run, random_net


def compare(seed, decades):
    """Check one net, and say what kinds of behaviour it has."""
    initial, rules = random_net(random.Random(seed), decades)
    net, truth = index_net(as_net(initial, rules)), long_run(initial, rules)
    if truth is None:
        with pytest.raises(NotApplicableError, match="no time passes"):
            solve_chain(net)
        return ["trap"]
    probability, flux = truth
    solution = solve_chain(net)
    markings = list(map(tuple, solution.markings.tolist()))
    assert sorted(markings) == sorted(probability)
    for m, found, error in zip(markings, solution.probability, solution.uncertainty, strict=True):
        assert found == pytest.approx(float(probability[m]), rel=1e-13, abs=0), seed
        assert abs(Fraction(found) - probability[m]) <= Fraction(error) + NEGLIGIBLE, seed
    for t in range(len(rules)):
        expected = [float(flux.get((m, t), 0)) for m in markings]
        assert solution.flux(t) == pytest.approx(expected, rel=1e-13, abs=0), seed
    kinds = {
        "classes": solution.recurrent_classes > 1,
        "dead": solution.dead.any(),
        "vanishing start": not solution.tangible[0],
        "live immediates": solution.occupancy[~solution.tangible].any(),
    }
    return [kind for kind, present in kinds.items() if present]


@pytest.mark.parametrize(("decades", "few_states"), [(0, 200), (12, 200), (12, 1)])
def test_every_probability_and_flux_matches_fractions(decades, few_states, monkeypatch):
    monkeypatch.setattr(stationary, "_FEW_STATES", few_states)
    first = 1000 * (decades + few_states)
    seen = Counter(kind for seed in range(first, first + 120) for kind in compare(seed, decades))
    assert len(seen) == 5
    assert min(seen.values()) >= 3

"""Every probability and flux of the chain, to its last digits, on stiff and reducible nets."""

import random
from collections import Counter
from fractions import Fraction

import pytest

from lpbounds import NotApplicableError
from lpbounds.net.indexing import index_net
from lpbounds.solvers.exact import solve_chain, stationary
from tests.documents import load
from tests.interpreter import LongRun, TimeStopsError
from tests.interpreter.long_run import NEGLIGIBLE


def stiff_document(rng, decades):
    """No firing adds tokens, and nothing is arranged to keep the net alive."""
    places = [f"p{k}" for k in range(rng.randint(3, 5))]

    def bag(tokens):
        return Counter(rng.choices(places, k=tokens))

    def transition(immediate):
        tokens = rng.choice([1, 1, 1, 2])
        rate = f"{rng.randint(1, 9)}e{rng.randint(-decades // 2, decades // 2)}"
        rate += f" * (#{rng.choice(places)} + 1)" * (rng.random() < 0.2)
        return {
            "in": bag(tokens),
            "inhibit": {rng.choice(places): rng.randint(1, 2)} if rng.random() < 0.2 else {},
            "guard": "#{} != #{}".format(*rng.sample(places, 2)) if rng.random() < 0.15 else True,
            "outcomes": [
                {"probability": chance, "out": bag(tokens - (rng.random() < 0.03))}
                for chance in rng.choice([[1], [1], [0.25, 0.75]])
            ],
        } | (
            {"immediate": True, "weight": rate, "priority": rng.randint(0, 2)}
            if immediate
            else {"rate": rate, "servers": rng.choice([1, 2, 99])}
        )

    immediate = [t > 0 and rng.random() < 0.3 for t in range(rng.randint(4, 9))]
    return {
        "places": dict.fromkeys(places, 0) | bag(rng.randint(2, 3)),
        "transitions": {f"t{t}": transition(each) for t, each in enumerate(immediate)},
    }


def compare(seed, decades):
    """Check one net, and say what kinds of behaviour it has."""
    document = stiff_document(random.Random(seed), decades)
    net = index_net(load(document))
    try:
        run = LongRun(document)
    except TimeStopsError:
        with pytest.raises(NotApplicableError, match="no time passes"):
            solve_chain(net)
        return ["trap"]
    solution = solve_chain(net)
    states = {state.tokens: state for state in run.share}
    markings = list(map(tuple, solution.markings.tolist()))
    assert sorted(markings) == sorted(states)
    ordered = [states[marking] for marking in markings]
    for state, found, error in zip(
        ordered, solution.probability, solution.uncertainty, strict=True
    ):
        probability = run.share[state] * run.is_tangible(state)
        assert found == pytest.approx(float(probability), rel=1e-13, abs=0), seed
        assert abs(Fraction(found) - probability) <= Fraction(error) + NEGLIGIBLE, seed
    for t, name in enumerate(document["transitions"]):
        expected = [float(run.share[state] * run.speed[state].get(name, 0)) for state in ordered]
        assert solution.flux(t) == pytest.approx(expected, rel=1e-13, abs=0), seed
    kinds = {
        "classes": solution.recurrent_classes > 1,
        "dead": solution.dead.any(),
        "vanishing start": not solution.tangible[0],
        "live immediates": solution.occupancy[~solution.tangible].any(),
    }
    return [kind for kind, present in kinds.items() if present]


@pytest.mark.parametrize(("decades", "few_states"), [(0, 200), (12, 200), (12, 1)])
def test_every_probability_and_flux_matches(decades, few_states, monkeypatch):
    monkeypatch.setattr(stationary, "_FEW_STATES", few_states)
    first = 1000 * (decades + few_states)
    seen = Counter(kind for seed in range(first, first + 120) for kind in compare(seed, decades))
    assert len(seen) == 5
    assert min(seen.values()) >= 3

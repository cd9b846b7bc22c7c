"""Under finer priorities, every burst of immediates must end as the interpreter has it."""

import random
from collections import Counter
from dataclasses import replace
from itertools import permutations

import pytest

import lpbounds
from lpbounds.net.commuting import order_commuting
from lpbounds.net.indexing import index_net
from lpbounds.solvers.exact import solve_chain
from tests.documents import load
from tests.interpreter import IllDefinedError, LongRun, TimeStopsError, TooManyStatesError


def burst(places, immediates):
    """A net that repeats one burst, at rate 1.

    Its probabilities are thus the law of the burst's end, and its throughputs the mean firings.
    """
    again = {"rate": 1, "in": {p: f"#{p}" for p in places}, "out": places}
    transitions = {name: {"immediate": True, **entry} for name, entry in immediates.items()}
    return {"places": places, "transitions": {"again": again, **transitions}}


def judged(document):
    """The interpreter's probabilities and throughputs, and its number of markings."""
    run = LongRun(document, most_states=120)
    law = {state.tokens: float(p) for state, p in run.share.items() if run.is_tangible(state)}
    return law | {t: run.measure(f"throughput({t})") for t in document["transitions"]}, len(
        run.share
    )


def ordered(document):
    """The same, from the chain under the finer priorities."""
    original = index_net(load(document))
    net = order_commuting(original)
    immediates = [t for t, each in enumerate(net.transitions) if each.immediate]
    for s, t in permutations(immediates, 2):
        if original.transitions[s].priority < original.transitions[t].priority:
            assert net.transitions[s].priority < net.transitions[t].priority
    solution = solve_chain(net)
    markings = map(tuple, solution.markings[solution.tangible].tolist())
    law = dict(zip(markings, solution.probability[solution.tangible], strict=True))
    throughputs = {each.name: solution.flux(t).sum() for t, each in enumerate(net.transitions)}
    return law | throughputs, len(solution.chain)


def random_burst(rng):
    """Tokens mostly move on to later places, so that most bursts end."""
    places = [f"p{k}" for k in range(rng.randint(9, 14))]
    immediates = {}

    def rarely(chance, options, otherwise):
        if rng.random() < chance:
            return rng.choice(options).format(p=rng.choice(places))
        return otherwise

    def effect(k):
        targets = places if rng.random() < 0.12 else places[k + 1 :]
        amount = rarely(0.08, ["min(#{p}, 2)", "#{p} / 2"], 1)
        first, second = rng.choices(targets, k=2)
        outcomes = [{"probability": 0.5, "out": {p: amount}} for p in (first, second)]
        weight = rarely(0.12, ["1 + #{p}", "#{p}", "1 - #{p}"], rng.randint(1, 3))
        return {"weight": weight} | rng.choice([{"out": {first: amount}}, {"outcomes": outcomes}])

    sources = rng.sample(places[:-1], rng.randint(3, 5))
    for k in map(places.index, sources):
        inputs = {places[k], rng.choice(places)} if rng.random() < 0.2 else {places[k]}
        enabling = {
            "in": sorted(inputs),
            "inhibit": {rng.choice(places): rng.randint(1, 2)} if rng.random() < 0.15 else {},
            "guard": rarely(0.1, ["#{p} != 1", "#{p} < 2"], True),
            "priority": rng.choice([1, 1, 1, 1, 0, 2]),
        }
        for _ in range(rng.choice([1, 1, 2])):
            immediates[f"t{len(immediates)}"] = enabling | effect(k)
    return burst(dict.fromkeys(places, 0) | Counter(rng.choices(sources, k=4)), immediates)


def compare(document):
    """Check one net, and say how it fared."""
    try:
        expected, every_order = judged(document)
    except TooManyStatesError:
        return "too large"
    except (IllDefinedError, TimeStopsError) as fault:
        with pytest.raises(lpbounds.LpboundsError, match=r"for ever|transition '"):
            lpbounds.exact(load(document), max_states=10_000)
        return type(fault).__name__
    found, one_order = ordered(document)
    assert found == pytest.approx(expected, rel=1e-12), document
    return "smaller" if one_order < every_order else "same"


def test_random_bursts_end_as_they_did():
    seen = Counter(compare(random_burst(random.Random(seed))) for seed in range(80))
    assert seen["smaller"] >= 20
    assert min(seen["same"], seen["IllDefinedError"]) >= 3


MOVE = {"in": "a", "out": "x"}
# In each of these the order of `first` and `second` matters, by just one clause of the condition.
UPSETS = {
    "an input is lowered": {"first": {"in": ["a", "b"], "out": "x"}},
    "an inhibiting place is raised": {"second": {"in": "b", "out": "y", "inhibit": "x"}},
    "a guard's place is raised": {"second": {"in": "b", "out": "y", "guard": "#x == 0"}},
    "a guard's place is lowered": {"second": {"in": "b", "out": "y", "guard": "#a == 1"}},
    "a weight changes": {"rival": {"in": "b", "out": "z", "weight": "1 + #x"}},
    "an arc weight changes": {"second": {"in": "b", "out": {"y": "#x"}}},
    "a varying arc raises": {
        "first": {"in": "a", "out": {"x": "#a"}},
        "second": {"in": "b", "out": "y", "inhibit": "x"},
    },
    "a varying arc lowers": {
        "first": {"in": {"a": 1, "c": "#a"}, "out": "x"},
        "second": {"in": ["b", "c"], "out": ["c", "y"]},
    },
    "one outcome upsets": {
        "first": {"in": "a", "outcomes": [{"probability": 0.5, "out": p} for p in "zx"]},
        "second": {"in": "b", "out": "y", "inhibit": "x"},
    },
    "a rival is enabled": {"rival": {"in": ["b", "x"], "out": "z"}},
    "a rival is enabled two steps on": {
        "relay": {"in": "x", "out": "w"},
        "rival": {"in": ["b", "w"], "out": "z"},
    },
    "two rivals read one place": {
        "rival": {"in": ["b", "x"], "out": ["x", "z"]},
        "third": {"in": "c"},
        "its_rival": {"in": ["c", "x"], "out": ["x", "w"]},
    },
    "a rival loses its inhibitor": {"rival": {"in": "b", "out": "z", "inhibit": "a"}},
    "a rival gains its guard": {"rival": {"in": "b", "out": "z", "guard": "#x > 0"}},
    "a rival needs more tokens": {
        "first": {"in": "a", "out": "b"},
        "rival": {"in": {"b": 2}, "out": "z"},
    },
    "a higher priority links them": {"rival": {"in": ["b", "x"], "out": "z", "priority": 2}},
}


@pytest.mark.parametrize("upset", UPSETS)
def test_an_order_that_matters_is_kept(upset):
    places = dict.fromkeys("abc", 1) | dict.fromkeys("wxyz", 0)
    immediates = {"first": MOVE, "second": {"in": "b", "out": "y"}} | UPSETS[upset]
    for listed in (immediates, dict(reversed(immediates.items()))):
        assert compare(burst(places, listed)) == "same"
    hurried = immediates | {"first": immediates["first"] | {"priority": 2}}
    assert judged(burst(places, hurried))[0] != pytest.approx(judged(burst(places, immediates))[0])


def test_a_weight_counts_even_without_the_guard_that_it_implies():
    immediates = {"first": MOVE, "second": {"in": "b"}, "rival": {"in": "b", "weight": "1 + #x"}}
    net = index_net(load(burst({"a": 1, "b": 1, "x": 0}, immediates)))
    net = replace(net, transitions=tuple(replace(t, guard=None) for t in net.transitions))
    assert order_commuting(net) is net


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("faulty", "error"),
    [
        ({"in": "b", "out": "b"}, "TimeStopsError"),
        ({"in": "b", "weight": "-#b"}, "IllDefinedError"),
    ],
)
def test_a_fault_is_met_whichever_party_goes_first(faulty, error, step):
    immediates = dict([("first", MOVE), ("faulty", faulty)][::step])
    assert compare(burst({"a": 1, "b": 1, "x": 0}, immediates)) == error


def test_independent_conflicts_and_their_common_sequel_take_turns():
    net = lpbounds.NetBuilder().place("idle", 1).place("done")
    net.timed("split", "idle", [f"job{k}" for k in range(20)], rate=1)
    for k in range(20):
        net.place(f"job{k}").place(f"key{k}", 1)
        net.immediate(f"plain{k}", f"job{k}", "done", weight=3)
        net.immediate(f"locked{k}", [f"job{k}", f"key{k}"], ["done", f"key{k}"])
    result = lpbounds.exact(net.immediate("join", {"done": 20}, "idle").build(), max_states=22)
    assert result["throughput(locked7)"].value == pytest.approx(0.25)


def test_a_fault_that_a_priority_hides_stays_hidden():
    immediates = {"broken": {"in": "b", "weight": "#x - 1"}, "first": MOVE | {"priority": 2}}
    immediates |= {"idle": {"in": "c"}, "other": {"in": "d", "priority": 2}}
    assert compare(burst({"a": 1, "b": 1, "c": 1, "d": 1, "x": 0}, immediates)) == "smaller"


def test_a_clock_sees_the_order():
    """The timer restarts only if `take` comes before `give`."""
    timer = {"delay": {"kind": "erlang", "stages": 2, "mean": 1}, "in": "x", "out": "x"}
    transitions = {
        "timer": timer,
        "poke": {"rate": 1, "out": ["a", "b"]},
        "give": {"immediate": True, **MOVE},
        "take": {"immediate": True, "in": ["b", "x"]},
    }
    document = {"places": {"a": 0, "b": 0, "x": 1}, "transitions": transitions}
    net = index_net(load(document))
    assert order_commuting(net) is net
    found = lpbounds.exact(load(document))["throughput(timer)"].value
    assert found == pytest.approx(LongRun(document).measure("throughput(timer)"))

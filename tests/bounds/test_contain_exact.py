"""Whatever the method, the interval contains the exact value."""

import pytest

import lpbounds
from tests.judging import exact_or_none, wrong_bounds
from tests.random_nets import random_marked_graph, random_measures, random_net
from tests.shared_material import corpus_entries, load_entry

NO_SHORT_CUTS = ["chain", "product_form"]
SETTINGS = {
    "operational": {"method": "operational"},
    "liu": {"method": "liu"},
    "regions": {"method": "regions", "region_size": 8},
    "auto": {},
    "refinement": {"without": NO_SHORT_CUTS, "region_size": 20, "time": 0.3},
    "hurried": {"without": NO_SHORT_CUTS, "time": 0.02},
    "sums": {"method": "sums", "time": 0.15},
}


def cases(seeds):
    for seed in seeds:
        net = random_net(seed)
        measures = random_measures(net, seed)
        if exact := exact_or_none(net, measures):
            yield seed, net, measures, exact


@pytest.mark.parametrize("setting", SETTINGS)
def test_random_nets(setting):
    start = 1000 + 100 * list(SETTINGS).index(setting)
    for seed, net, measures, exact in cases(range(start, start + 18)):
        bounds = lpbounds.bound(net, measures, **SETTINGS[setting])
        assert wrong_bounds(bounds, exact) == {}, f"seed {seed}"


@pytest.mark.parametrize("options", [{"method": "liu"}, {"method": "regions", "region_size": 6}])
def test_both_back_ends_agree(options):
    for seed, net, measures, exact in cases(range(2000, 2006)):
        direct = lpbounds.bound(net, measures, time=100, **options)
        modelled = lpbounds.bound(net, measures, time=100, backend="pyomo", **options)
        assert wrong_bounds(modelled, exact) == {}, f"seed {seed}"
        for place in net.places:
            one, other = direct[f"tokens({place})"], modelled[f"tokens({place})"]
            assert (other.lower, other.upper) == pytest.approx((one.lower, one.upper), abs=1e-3)


def test_small_chains_close_every_interval():
    for seed, net, _, exact in cases(range(3000, 3040)):
        for text, interval in lpbounds.bound(net, gap=1e-5, without="product_form").items():
            assert interval.width <= 1e-5 * exact[text].value + 1e-9 * max(1, interval.upper), seed


@pytest.mark.parametrize("weighted", [False, True])
def test_windows_on_random_marked_graphs(weighted):
    used = 0
    for seed in range(14):
        net = random_marked_graph(seed, weighted=weighted)
        if exact := exact_or_none(net):
            bounds = lpbounds.bound(
                net, "throughput(t0)", without=NO_SHORT_CUTS, region_size=30, time=1
            )
            assert wrong_bounds(bounds, {text: exact[text] for text in bounds}) == {}, seed
            used += bounds["throughput(t0)"].upper_method == "window"
    assert used > 0


def reference(entry):
    values = {f"throughput({name})": value for name, value in entry.get("throughput", {}).items()}
    return values | {f"tokens({name})": value for name, value in entry.get("tokens", {}).items()}


@pytest.mark.parametrize("entry", corpus_entries("solve", "deadlocks"))
def test_corpus_is_contained_and_its_busiest_transition_is_within_a_percent(entry):
    net = load_entry(entry)
    values = reference(entry) or {text: each.value for text, each in lpbounds.exact(net).items()}
    for options in ({"method": "liu", "time": 2}, {"time": 120}):
        bounds = lpbounds.bound(net, list(values), **options)
        for text, value in values.items():
            assert bounds[text].lower - 1e-9 * value <= value <= bounds[text].upper + 1e-9 * value
    busiest = max((text for text in values if text.startswith("throughput")), key=values.get)
    assert bounds[busiest].width <= 0.01 * values[busiest] + 1e-12


@pytest.mark.parametrize("entry", corpus_entries("bounds-only", "unbounded"))
def test_corpus_nets_without_a_chain_contain_a_simulation(entry):
    net = load_entry(entry)
    measures = [f"throughput({name})" for name in list(net.transitions)[:3]]
    bounds, estimates = (
        lpbounds.bound(net, measures, time=2),
        lpbounds.simulate(net, measures, time=2),
    )
    for text, estimate in estimates.items():
        margin = 3 * estimate.error + 0.05 * estimate.value
        assert bounds[text].lower - margin <= estimate.value <= bounds[text].upper + margin

"""Rates and arc weights that make no sense in some marking: refused, proved or assumed."""

from pathlib import Path

import pytest

import lpbounds
from lpbounds import InputError, NetBuilder
from lpbounds.net.indexing import index_net
from lpbounds.structure import Structure, well_defined
from lpbounds.structure.search import TokenGame
from tests.shared_material import SHARED, corpus_entries, load_entry, needs_shared

FRACTION_ARC = Path(__file__).parent / "nets" / "fraction_arc.toml"
ERLANG = {"kind": "erlang", "stages": 2, "mean": 1}


def ring(tokens=2):
    builder = NetBuilder().parameter("N", tokens).parameter("mu", [1, 2])
    builder.place("a", tokens).place("b").place("c").place("bin", capacity=9)
    builder.timed("ab", "a", "b", rate=1).timed("bc", "b", "c", rate=1)
    return builder.timed("ca", "c", "a", rate=1).timed("empty", "bin", rate=1)


def with_queues(builder):
    for q in ("p", "q"):
        builder.place(q).timed(f"to_{q}", (), q, rate=1).timed(f"from_{q}", q, rate=2)
    return builder.place("even").timed("pair", (), {"even": 2}, rate=1)


def probe(builder, **options):
    timing = {} if options.keys() & {"mean", "delay"} else {"rate": 1}
    return builder.timed("probe", **timing | options).build()


def assumed(net):
    return Structure(index_net(net)).require_well_defined()


@pytest.mark.parametrize(
    "words",
    [
        *(["bound", "--method", method] for method in ("auto", "operational", "liu", "regions")),
        ["explain", "-m", "throughput(make)"],
        ["bound", "--time", "1e-6"],
        ["export", "-m", "throughput(make)", "-o", "program.lp"],
        ["design", "--target", "throughput(make)=0.5"],
        ["validate"],
        *([name] for name in ("check", "exact", "simulate", "product-form", "approximate")),
    ],
    ids=" ".join,
)
def test_every_command_refuses_in_the_same_words(command, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, _, error = command(words[0], FRACTION_ARC, *words[1:])
    assert status == 2
    assert "transition 'ship': firing it in the marking {batch: 1} leaves a" in error


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": "1 - #b"}, r"rate is -1 in the marking \{b: 2\}"),
        ({"rate": "1 / #b"}, r"rate is inf in the marking \{a: 2\}"),
        ({"mean": "#b"}, "rate is inf"),
        ({"rate": "#b / #c"}, "rate is undefined"),
        ({"inhibitors": {"bin": "#b / #c"}, "delay": ERLANG}, "arc weight at 'bin' is undefined"),
        (
            {
                "inhibitors": {"bin": "#b / #c"},
                "delay": ERLANG,
                "inputs": "a",
                "outputs": "a",
                "servers": 2,
            },
            "arc weight at 'bin' is undefined",
        ),
        ({"inputs": {"bin": "-#b"}}, "arc weight at 'bin' is -1"),
        ({"inputs": {"a": "-#b"}, "outputs": {"a": "-#b"}}, "arc weight at 'a' is -1"),
        (
            {"outputs": {"bin": 2}, "independent": {"bin": [(1, "-#b")]}},
            "arc weight at 'bin' is -1",
        ),
        (
            {"inputs": {"a": "#b / #c"}, "outputs": {"a": "#b / #c"}},
            "arc weight at 'a' is undefined",
        ),
        ({"outputs": {"bin": "floor(#b / #c)"}}, "arc weight at 'bin' is undefined"),
        ({"inhibitors": {"bin": "#b / #c"}}, "arc weight at 'bin' is undefined"),
        ({"outputs": {"bin": "#b / 2"}}, "fractional .* in 'bin'"),
    ],
)
def test_each_kind_of_fault(options, message, monkeypatch):
    net = probe(ring(), **options)
    for method in (lpbounds.exact, lpbounds.bound, lpbounds.check):
        with pytest.raises(InputError, match=f"transition 'probe': .*{message}"):
            method(net)
    # The simulator must also see it for itself, in a net that is too large to search.
    monkeypatch.setattr(Structure, "require_well_defined", lambda _: ())
    with pytest.raises(InputError, match=f"transition 'probe': .*{message}"):
        lpbounds.simulate(net)


def test_a_rate_that_is_negative_at_one_end_of_a_range():
    with pytest.raises(InputError, match=r"'probe': its rate is -1 in the marking \{b: 2\}"):
        lpbounds.bound(probe(ring(), rate="mu - #b"))


def test_a_sweep_judges_each_point_anew():
    net = probe(ring().parameter("most", 2), rate="most - #b")
    sound, faulty = lpbounds.sweep(net, "throughput(probe)", vary={"most": [2, 1]}).points
    assert sound.error is None
    assert "its rate is -1 in the marking {b: 2}" in faulty.error


def test_a_fault_deep_in_a_large_net():
    with pytest.raises(InputError, match="'probe': its rate is -"):
        assumed(probe(with_queues(ring(10**6)), rate="300 - #even"))


@pytest.mark.parametrize(
    "options",
    [
        {"rate": "2 * #p * #q + min(#p, 3)"},
        {"rate": "#p * (#p - 1) / 2"},
        {"rate": "#p ^ 2 - #p"},
        {"rate": "mu * (N - #a)"},
        {"rate": "0.1 * (N - #a - #b)"},
        {"rate": "#p - #q", "guard": "#p > #q"},
        {"rate": "#p / (#p + #q)", "inputs": "p"},
        {"rate": "if(#p > 0, 1 / #p, 0)"},
        {"rate": "log(1 + #p) + sqrt(#q) + exp(-#p)"},
        {"rate": "1 - #a / N"},
        {"mean": "2 / #p"},
        {"mean": "mu * (1 + #p)"},
        {"guard": "#p / #q > 1"},
        {"rate": "#p / #q", "guard": "#q > 0"},
        {"inputs": {"p": "#p"}, "outputs": {"q": "2 * #p"}},
        {"inputs": {"p": "floor(#p / 2)"}, "outputs": {"q": "N - #a"}},
        {"inputs": {"p": "#p - 1"}, "guard": "#p > 1"},
        {"outputs": {"p": "#even / 2"}},
        {"inhibitors": {"p": "2 / #bin"}},
        {"inputs": {"p": "#q / 2"}, "outputs": {"p": "#q / 2"}},
        {"outputs": {"p": "#bin * (#bin + 1) / 2", "bin": 1}},
        {"inputs": {"p": "#p"}, "outputs": {"q": "#p", "p": 0.07}},
    ],
    ids=str,
)
def test_ordinary_expressions_are_proved_without_a_search(options, monkeypatch):
    monkeypatch.delattr(TokenGame, "search")
    assert assumed(probe(with_queues(ring(10**6)), **options)) == ()


def test_a_complete_search_is_a_proof():
    """The marking in which the rate is negative lets no time pass."""
    builder = ring().immediate("relieve", {"b": 2}, {"c": 2})
    assert lpbounds.bound(probe(builder, rate="1 - #b")).assumptions == ()


def test_what_is_neither_proved_nor_refuted_is_stated(monkeypatch):
    monkeypatch.setattr(well_defined, "_LONG_SEARCH", 1000)
    builder = NetBuilder().place("jobs").timed("arrive", (), "jobs", rate=1)
    net = probe(builder.timed("serve", "jobs", rate=2), rate="1e9 - #jobs")
    for result in (lpbounds.bound(net, "tokens(jobs)"), lpbounds.product_form(net, "tokens(jobs)")):
        (sentence,) = result.assumptions
        assert sentence.startswith("well-defined:")
        assert "'probe'" in sentence
    assert "'probe'" in lpbounds.check(net).to_dict()["notes"][0]


def test_a_marking_that_fixed_delays_rule_out_is_no_witness():
    builder = NetBuilder().place("sent", 1).place("done").place("late")
    builder.timed("reply", "sent", "done", delay={"kind": "deterministic", "value": 1})
    builder.timed("expire", "sent", "late", delay={"kind": "deterministic", "value": 2})
    net = probe(builder, rate="1 - 2 * #late")
    assert len(assumed(net)) == 1
    assert lpbounds.simulate(net, "tokens(late)", seed=1, horizon=50)["tokens(late)"].value == 0


@pytest.mark.parametrize("entry", corpus_entries("solve", "bounds-only", "deadlocks", "unbounded"))
def test_the_corpus_needs_no_assumption(entry):
    assert assumed(load_entry(entry)) == ()


@needs_shared
def test_the_field_models_need_no_assumption():
    paths = sorted((SHARED / "field").glob("*.toml"))
    assert paths
    assert [assumed(lpbounds.load(path)) for path in paths] == [()] * len(paths)

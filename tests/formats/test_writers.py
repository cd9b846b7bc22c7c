import random
import re
from xml.etree import ElementTree

import pytest

import lpbounds
from lpbounds import InputError, NetBuilder
from lpbounds.formats.writing import WRITABLE, render
from lpbounds.net.expression import Name, to_text
from tests.formats.support import SAMPLES, indexed, value_at, values
from tests.net.random_expressions import random_expression

ODD_NAMES = [
    "a b",
    "a_b",
    'é "q" \\',
    "1st",
    "Min",
    "and",
    "x]]>&<",
    "日本",
    "t(1)",
    "a\nb",
    "\x7f",
]


def round_trip(folder, net, ending):
    lpbounds.save(net, folder / f"net.{ending}")
    return lpbounds.load(folder / f"net.{ending}")


def assert_same_values(net, copy):
    expected = values(net)
    assert values(copy, list(expected)) == pytest.approx(expected, abs=1e-9)


def loop(**options):
    builder = NetBuilder().parameter("n", 4).place("p", "n").place("q", capacity="n - 1")
    return builder.timed("back", "q", "p", rate=1).timed("t", "p", **options).build()


@pytest.mark.parametrize("ending", ["toml", "json", "pnml"])
def test_every_key_is_kept(tmp_path, ending):
    net = lpbounds.load(SAMPLES / "format_1.toml")
    copy = round_trip(tmp_path, net, ending)
    assert copy == net
    assert [*copy.places, *copy.transitions] == [*net.places, *net.transitions]


@pytest.mark.parametrize("ending", WRITABLE)
def test_names_stay_text(tmp_path, ending):
    builder = NetBuilder("<odd> & names")
    for name in ODD_NAMES:
        quoted = to_text(Name(name))
        builder.parameter(name, 2).place(name, quoted).measure(f"m{name}", f"tokens({quoted})")
        builder.timed(name, name, ODD_NAMES[0], rate=f"{quoted} * #{quoted}")
    net = builder.assume("stable").build()
    assert round_trip(tmp_path, net, ending) == net


@pytest.mark.parametrize(
    "options",
    [
        {"outputs": "q", "mean": "n / 3", "servers": "n - 2"},
        {"outputs": {"q": 1}, "rate": "1 + #q", "servers": 2, "inhibitors": {"q": 9}},
        {"outputs": "q", "rate": 1e-3, "guard": "#q / 2 < 1 or not #p - 1"},
        {"outputs": "q", "delay": {"kind": "erlang", "stages": 2, "mean": 3}},
        {"rate": 2, "servers": "inf", "outcomes": [("1 / n", "p"), ("1 - 1 / n", "q")]},
        {"rate": 2, "outputs": "p", "independent": {"q": [(0.5, 0), (0.5, 0), (0, 3)]}},
    ],
)
def test_a_project_keeps_the_values(tmp_path, options):
    assert_same_values(loop(**options), round_trip(tmp_path, loop(**options), "PNPRO"))


def test_capacities_and_independent_outputs_in_a_project(tmp_path):
    net = NetBuilder().place("a", capacity=4).place("b", 1, capacity="7 / 2")
    draws = {"a": [(0.3, 2), (0.7, 1)], "b": [(0.5, 0), (0.5, 1)]}
    net.timed("arrive", rate=3, independent=draws).timed("a", "a", rate=1)
    net.timed("move", {"a": "#a"}, {"b": "#a"}, rate=1).timed("b", "b", rate=2)
    net.immediate("pair", {"a": 3, "b": 2}, priority=5)
    assert_same_values(net.build(), round_trip(tmp_path, net.build(), "pnpro"))


def test_random_expressions_keep_their_values_in_a_project(tmp_path):
    generator, compared = random.Random(5), 0
    for _ in range(150):
        expr = random_expression(generator, places=["p", "q"], depth=3)
        net = loop(outputs="q", rate=f"1 + #p + 0 * #q + abs({to_text(expr)})")
        try:
            expected = indexed(net, "t").rate
        except InputError:
            continue
        if "log(" in to_text(expr):  # GreatSPN has none.
            continue
        found = indexed(round_trip(tmp_path, net, "pnpro"), "t").rate
        for marking in ([1, 2], [3, 1], [5, 7]):
            if (value := value_at(expected, marking)) < 1e100:
                assert value_at(found, marking) == pytest.approx(value), to_text(expr)
                compared += 1
    assert compared > 250


def test_a_project_is_spelt_as_greatspn_needs():
    net = NetBuilder().parameter("n").parameter("mu", 1e-5).parameter("load", "#(a b) + 1")
    net.place("a b", "n").timed("a b", "a b", rate="mu * load", guard="#(a b) / 2 > 1")
    text, notes = render(net.build(), "pnpro")
    nodes = {node.get("name"): node for node in ElementTree.fromstring(text).find("gspn/nodes")}
    assert list(nodes) == ["a_b", "a_b_2", "n", "mu"]
    assert (nodes["n"].tag, nodes["n"].get("type")) == ("template", "INTEGER")
    assert (nodes["mu"].get("consttype"), nodes["mu"].get("value")) == ("REAL", "1.0e-05")
    assert nodes["a_b_2"].get("delay") == "mu * (#a_b + 1)"
    assert nodes["a_b_2"].get("guard") == "#a_b / 2.0 > 1"
    assert nodes["a_b_2"].get("nservers") == "1"
    assert "'a b'" in notes[0]


@pytest.mark.parametrize(
    ("rate", "text"),
    [
        ("3 * #p / 2", "(3 * #p) / 2.0"),
        ("ceil(#p / n) / (#q + 1)", "(Ceil[#p / (1.0 * n)]) / (1.0 * (#q + 1))"),
        ("2 ^ -#p + #p ^ 2", "(Pow[2.0, -#p]) + (Pow[#p, 2])"),
        ("#p * log(2)", "#p * 0.6931471805599453"),
        ("binomial(#p, 2)", "(#p * (#p + (-1))) / 2.0"),
        ("binomial(#p, n)", "If[n == 0 || n == Max[#p, 0], 1, Binomial[#p, n]]"),
        ("1 / factorial(#q)", "1 / (1.0 * (Factorial[#q]))"),
    ],
)
def test_rates_mean_the_same_in_the_editor(tmp_path, rate, text):
    net = loop(outputs="q", rate=rate)
    assert f'delay="{text}"' in render(net, "pnpro")[0]
    assert_same_values(net, round_trip(tmp_path, net, "pnpro"))


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"guard": "#q < 2"}, "Storm ignores the guards of 't'"),
        ({"servers": "n"}, "solvers makes the number of servers of 't' 1"),
        ({"rate": "log(n)"}, "log(n) became a number, which does not follow 'n'"),
    ],
)
def test_what_other_tools_would_lose_gets_a_note(options, note):
    assert render(loop(rate=1, servers=2), "pnpro")[1][1:] == []  # The first is on the capacity.
    assert note in render(loop(**{"rate": 1, **options}), "pnpro")[1][1]


def test_formulas_that_greatspn_would_export_as_one_get_a_note():
    net = NetBuilder().parameter("n", 2).parameter("m", "n + 1").place("p", "2 * n").place("q", "m")
    notes = " ".join(render(net.immediate("t", "p", priority="n").build(), "pnpro")[1])
    assert re.findall(r"makes the (.*?) 1,", notes) == [
        "priority of 't'",
        "marking of 'p'",
        "value of 'm'",
    ]


def test_keywords_of_the_editor_are_not_used_as_names(tmp_path):
    net = NetBuilder().place("agent", 1).place("ordered").timed("is", "agent", "ordered", rate=1)
    names = re.findall(r'<(?:place|transition) name="(\w+)"', render(net.build(), "pnpro")[0])
    assert names == ["agent_2", "ordered_2", "is_2"]
    assert round_trip(tmp_path, net.build(), "pnpro") == net.build()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": [1, 2]}, r"cannot hold the range \[1.0, 2.0\]"),
        ({"rate": "log(1 + #p)"}, "has no logarithm"),
        ({"rate": 1, "outputs": {"q": 0.5}}, "weight on 'q' 0.5 may not be whole"),
        ({"rate": 1, "outcomes": [(1, {"q": "#p"})]}, "random outputs that depend on the marking"),
        ({"delay": {"kind": "gamma", "shape": 2, "mean": 1}}, "no gamma delay"),
        ({"delay": {"kind": "deterministic", "value": 1}, "memory": "age"}, "enabling memory"),
    ],
)
def test_a_refusal_names_the_element_and_leaves_the_file(tmp_path, options, message):
    (tmp_path / "net.pnpro").write_text("old")
    with pytest.raises(InputError, match=f"transition 't': .*{message}"):
        lpbounds.save(loop(**options), tmp_path / "net.pnpro")
    assert (tmp_path / "net.pnpro").read_text() == "old"


def test_priorities_in_a_project_start_at_one(tmp_path):
    net = NetBuilder().immediate("low", priority=0).immediate("high", priority=1).build()
    assert [t.priority for t in round_trip(tmp_path, net, "pnpro").transitions.values()] == [1, 2]


@pytest.mark.parametrize(
    ("name", "ending"), [("\ud800", "json"), ("bell\a", "pnml"), (" wide", "pnpro")]
)
def test_names_that_a_format_would_lose_are_refused(name, ending):
    with pytest.raises(InputError, match="name"):
        render(NetBuilder().timed(name, rate=1).build(), ending)


def test_immediates_must_not_restart_another_clock():
    net = NetBuilder().place("p", 1).timed("t", "p", rate=1, outcomes=[(0.5, "p"), (0.5, ())])
    net.timed("clock", "p", delay={"kind": "deterministic", "value": 1})
    with pytest.raises(InputError, match=r"transition 't': .*restart 'clock'"):
        render(net.build(), "pnpro")


def test_other_tools_find_a_plain_net_in_our_pnml(tmp_path):
    text, _ = render(lpbounds.example("repair_shop"), "pnml")
    ids = re.findall(r' id="([^"]*)"', text)
    assert len(set(ids)) == len(ids)
    assert re.search(r'<type value="inhibitor" />\s*<arctype>\s*<text>inhibitor</text>', text)
    bare = re.sub(r"<toolspecific.*?</toolspecific>", "", text, flags=re.DOTALL)
    (tmp_path / "bare.pnml").write_text(bare)
    net = lpbounds.load(tmp_path / "bare.pnml", default_rate=1)
    assert net.places["up"].tokens == 5
    assert net.transitions["start"].inhibitors == {"bench": 1}
    assert net.transitions["repair_choice_2"].outputs == {"down": 1}


def test_the_format_comes_from_the_ending_or_the_argument(tmp_path):
    net = lpbounds.load(SAMPLES / "shop.toml")
    lpbounds.save(net, tmp_path / "net.xml", format="PNML")
    assert lpbounds.load(tmp_path / "net.xml") == net
    with pytest.raises(InputError, match="cannot tell the format"):
        lpbounds.save(net, tmp_path / "net.xml")
    with pytest.raises(InputError, match="unknown format 'yaml'"):
        lpbounds.save(net, tmp_path / "net.xml", format="yaml")

import itertools
import random
from pathlib import Path

import pytest

import lpbounds
from lpbounds import InputError, NetBuilder
from lpbounds.net.expression import Name, Tokens, call, to_text
from lpbounds.net.parser import parse
from lpbounds.net.replication import bindings

FARM = Path(__file__).with_name("farm.toml")


def ring(size=3, **serving):
    net = NetBuilder("ring").parameter("n", size).index("S", "n", ring=True).place("q[S]", 1)
    return net.timed("serve[i in S]", "q[i]", "q[i + 1]", **(serving or {"rate": 1}))


def value(net, measure):
    return lpbounds.exact(net, measure)[measure].value


def test_the_farm_is_the_one_that_is_written_out():
    folded, written = lpbounds.load(FARM), lpbounds.example("server-farm", size=3)
    written = written.with_parameters(users=4)
    for ours, theirs in [("throughput(click)",) * 2, ("load[2]", "#busy1 + #queue1")]:
        assert value(folded, ours) == pytest.approx(value(written, theirs), rel=1e-9)


def test_the_default_measures_are_totals():
    result = lpbounds.exact(ring().build())
    assert {text: each.value for text, each in result.items()} == pytest.approx(
        {"throughput(serve)": 1.8, "tokens(q)": 3}
    )


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ("tokens(q[2])", 1),
        ("#q[*]", 3),
        ("tokens(q_2)", 1),
        ("throughput(serve_i_3)", 0.6),
        ("tokens(q[i in S if i < 3])", 2),
        ("tokens(q[n + 1])", 1),
        ("sum(i * #q[i] for i in S) / size(S)", 2),
        ("utilization(serve)", 0.6),
        ("residence_time(q)", 3 / 1.8),
        ("probability(all(#q[i] == 1 for i in S))", 0.1),
        ("probability(any(#q[i] == 3 for i in S))", 0.3),
        ("mean(max(#q[i] for i in S))", 2.2),
    ],
)
def test_measures_of_copies(measure, expected):
    assert value(ring().build(), measure) == pytest.approx(expected)


def test_lists_overrides_and_named_members():
    net = NetBuilder().index("C", ["gold", "c{1..2}"]).parameter("mu[C]", [1, 2, [3, 4]])
    net.parameter("mu[c1]", 7).place("p[C]", [1, 2, 3, 99], capacity=5).place("p[c2]", 4)
    net.parameter("route[a in C, b in C]", "[[0, 1, 0], [0, 0, 1], [1, 0, 0]]")
    net.timed("t[a in C, b in C if route[a, b] > 0]", "p[a]", "p[b]", rate="mu[a] * (a != gold)")
    net = net.build()
    assert [(p.tokens, p.capacity) for p in net.places.values()] == [(1, 5), (2, 5), (4, 5)]
    assert list(net.transitions) == ["t[gold,c1]", "t[c1,c2]", "t[c2,gold]"]
    assert net.transitions["t[c1,c2]"].rate == call("*", Name("mu[c1]"), 1)
    assert [to_text(net.parameters[f"mu[{c}]"]) for c in ("c1", "c2")] == ["7", "[3.0, 4.0]"]
    assert net.with_parameters(mu=5).parameters["mu[c1]"] == 5
    assert "t[gold,gold]" in net.with_parameters({"route[gold,gold]": 1}).transitions


def test_the_latest_value_of_a_copy_counts_everywhere():
    net = NetBuilder().index("S", 3).parameter("n", 3).parameter("next[S]", [2, 3, 1])
    net.parameter("speed[i in S]", "next[next[i]]").parameter("next[1]", 2)
    net.parameter("next[n - 2]", 1).place("p[S]", 1)
    net = net.timed(
        "t[i in S]", "p[i]", {"p[next[i]]": 1, "p[*]": "#p[*]"}, rate="speed[i]"
    ).build()
    net = net.with_parameters({"next[1]": 3, "n": 3})
    assert net.parameters["speed[1]"] == Name("next[3]")
    assert net.transitions["t[1]"].outputs["p[3]"] != net.transitions["t[1]"].outputs["p[2]"]
    changed = net.with_parameters({"next[2]": 3, "next": 2}).parameters
    assert [changed[f"next[{i}]"] for i in (1, 2, 3)] == [2, 3, 2]


def test_nested_loops_are_compiled_once():
    text = "1"
    for depth in range(12):
        text = f"sum(1 for v{depth} in S if v{depth} == {text})"
    assert ring(rate=text).build().transitions["serve[1]"].rate == 1


def test_arcs_that_meet_add_up_and_the_strictest_inhibitor_counts():
    net = NetBuilder().index("S", 2, ring=True).place("p[S]", 3)
    arcs = {"p[i - 1]": 1, "p[i + 1]": 2}
    t = net.timed("t[i in S]", arcs, "p[j in S if j != i]", inhibitors=arcs, rate=1).build()
    t = t.transitions["t[1]"]
    assert (t.inputs, t.outputs, t.inhibitors) == ({"p[2]": 3}, {"p[2]": 1}, {"p[2]": 1})


def test_a_branch_that_is_not_taken_may_name_what_does_not_exist():
    net = NetBuilder().index("S", 2).place("p[S]", 1)
    net = net.timed(
        "t[i in S]", "p[i]", rate="if(i > 1, #p[i - 1], 2)", guard="i == 2 or #p[i + 1]"
    )
    assert [(t.rate, t.guard) for t in net.build().transitions.values()] == [
        (2, call("!=", Tokens("p[2]"), 0)),
        (Tokens("p[1]"), None),
    ]


def test_copies_that_can_never_fire_are_dropped_but_can_be_measured_and_revived():
    net = NetBuilder().index("S", 4).place("p[i in S]", "i == 3").place("gate", "open")
    net.parameter("open", 0).timed("leak", "gate", "p[4]", rate=1)
    net = (
        net.timed("t[i in S if i < 4]", "p[i]", "p[i + 1]", rate=1)
        .timed("u", "p[4]", "p[3]", rate=1)
        .build()
    )
    assert list(net.transitions) == ["leak", "t[3]", "u"]
    assert value(net, "throughput(t[1])") == 0
    assert "t[1]" in lpbounds.eliminate_immediates(net).transitions
    points = lpbounds.sweep(net, "throughput(t)", vary={"p[1]": [0, 1]})
    assert [p.bounds["throughput(t)"].lower for p in points] == pytest.approx([1 / 2, 2 / 3])


def test_bindings_are_those_that_trying_them_all_gives():
    rng = random.Random(1)
    sides = ["x", "y + 1", "z", "2 * x - z", "7 - y", "mod(x, 3)", "x * y", "3", "6 / (z + 1)"]

    def condition(depth):
        if not depth:
            symbol = rng.choice(["==", "==", "<", "<=", ">", ">=", "!="])
            return f"{rng.choice(sides)} {symbol} {rng.choice(sides)}"
        parts = [condition(rng.randrange(depth)) for _ in range(rng.randint(2, 3))]
        return rng.choice(["(", "(", "not ("]) + rng.choice([" and ", " or "]).join(parts) + ")"

    for _ in range(150):
        text = condition(2)
        net = NetBuilder().index("S", "0..4").timed("keep", rate=1)
        net = net.timed(f"t[x in S, y in S, z in S if {text}]", rate=1).build()
        code = compile(text, "", "eval")
        wanted = [
            f"t[{x},{y},{z}]"
            for x, y, z in itertools.product(range(5), repeat=3)
            if eval(code, {"x": x, "y": y, "z": z, "mod": lambda a, b: a % b})
        ]
        assert list(net.transitions)[1:] == wanted, text


def test_a_guard_is_solved_rather_than_tested(monkeypatch):
    monkeypatch.setattr(bindings, "MAX_STEPS", 20_000)
    net = NetBuilder().index("S", 500)
    guard = "x == mod(y, 500) + 1 and (z == x + 2 or 2 * z == x) and w >= 500"
    net.timed("t[w in S, x in S, y in S, z in S]", rate=1, guard=guard)
    assert len(net.build().transitions) == 498 + 250


def test_a_rate_changes_without_unfolding_and_a_size_with():
    net = lpbounds.load(FARM)
    assert net.with_parameters({"mu[2]": 3, "users": 9}).transitions is net.transitions
    larger = net.with_parameters({"mu[2]": 3}).with_parameters(servers="users + 1")
    assert (len(larger.places), larger.parameters["mu[2]"]) == (27, 3)
    assert len(larger.with_parameters(users=1).places) == 12


def test_a_size_may_be_left_open_until_it_is_varied():
    net = ring(None).measure("each[i in S]", "#q[i]").build()
    with pytest.raises(InputError, match="'n' has no value"):
        lpbounds.exact(net)
    points = lpbounds.sweep(net, vary={"n": "3:2", "serve": [2]})
    assert points.measures == ("throughput(serve)", "tokens(q)", "each[1]", "each[2]")
    assert [p.bounds["throughput(serve)"].lower for p in points] == pytest.approx([3.6, 8 / 3])


@pytest.mark.parametrize("ending", ["toml", "json", "pnml", "pnpro"])
def test_a_saved_net_keeps_its_values(tmp_path, ending):
    net = lpbounds.load(FARM, parameters={"mu": "[1, 2, 3]", "servers": 2})
    lpbounds.save(net, path := tmp_path / f"farm.{ending}")
    copy = lpbounds.load(path)
    for measure in ("tokens(busy)", "load[2]"):
        assert value(copy, measure) == pytest.approx(value(net, measure), rel=1e-12)
    if ending in ("toml", "json"):
        assert copy.with_parameters(servers=3) == net.with_parameters(servers=3)
    else:
        assert "servers" not in copy.parameters


def test_transformations_fix_the_size():
    net = lpbounds.load(FARM)
    for made in (lpbounds.eliminate_immediates(net), lpbounds.compose([net], {})):
        assert value(made, "load[1]") == pytest.approx(value(net, "load[1]"))
        with pytest.raises(InputError, match="unknown parameter 'servers'"):
            made.with_parameters(servers=5)


def test_without_sets_brackets_are_letters():
    net = NetBuilder().parameter("mu[S]", [1, 2]).place("q[i in S]", 1)
    net = net.timed("t[*]", "q[i in S]", "q[i in S]", rate='"mu[S]"').build()
    bounds = lpbounds.bound(net)
    assert list(bounds) == ["throughput(t[*])", "tokens(q[i in S])"]
    assert bounds["throughput(t[*])"].upper == pytest.approx(2)


@pytest.mark.parametrize(
    "text", ["#q[i + 1] * mu[j]", "sum(#q[j] for j in S, k in T if j != k)", 'size(S) + #"a b"[1]']
)
def test_text_reads_back(text):
    assert parse(to_text(parse(text))) == parse(text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            'out = "busy[i]"',
            'out = "busy[i + 1]"',
            r"'take\[3\]'.* 'busy\[4\]'.*make the set a ring",
        ),
        ('out = "busy[i]"', 'out = "busy[i, i]"', "'busy' has 1 index"),
        ('out = "busy[i]"', 'out = "busy[i / 2]"', "0.5, not whole"),
        ('out = "busy[i]"', 'out = "bussy[i]"', "Did you mean 'busy'"),
        ('out = "busy[i]"', 'out = "busy[k]"', "unknown index or parameter 'k'"),
        ('out = "busy[i]"', 'out = "busy[#up[i]]"', "cannot decide which copies"),
        ('out = "busy[i]"', 'out = { "busy[i]" = "1 - i" }', "comes to -1 tokens"),
        ('rate = "mu[i]"', 'rate = "mu"', "'mu' has copies"),
        ('rate = "mu[i]"', 'rate = "sum(1 for i in S)"', "'i' is already in use"),
        ('rate = "mu[i]"', 'rate = "min(j for j in S if j > i)"', "of nothing"),
        ('"take[i in S]"', '"take[i in T]"', "unknown set 'T'"),
        ('"mu[S]" = 10', '"mu[S]" = [1, 2]', "2 entries, but S has 3"),
        ('"1..servers"', '"1..servers / 2"', "set 'S'.*whole number, not 1.5"),
        ('"1..servers"', '["a", "a"]', "'a' twice"),
        ('"1..servers"', "1.5", "a count, a span"),
        ('"1..servers"', '"10^9"', "1,000,000,000 members"),
        ('"take[i in S]"', '"take[i in S, S, S, S, S, S, S, S, S, S, S, S]"', "'take'.*531,441"),
    ],
)
def test_errors_name_their_cause(tmp_path, old, new, message):
    (path := tmp_path / "farm.toml").write_text(FARM.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        lpbounds.load(path)


def test_too_many_bindings_under_a_guard_are_refused_with_their_count(monkeypatch):
    monkeypatch.setattr(bindings, "MAX_COPIES", 100)
    net = NetBuilder().index("S", 1000).timed("t[i in S, j in S]", rate=1, guard="i != j")
    with pytest.raises(InputError, match=r"'t': .*more than 100 copies, of 1,000,000"):
        net.build()


@pytest.mark.parametrize(
    "words",
    [
        "check",
        "explain --time 1",
        "simulate --time 0.1",
        "validate --time 0.2",
        "sweep --vary servers=1:2",
        "design --target throughput(click)=0.5 --fix crash --fix reboot --cost serve=2 --time 0.5",
        "export -o farm.lp",
        "draw -o farm.dot",
    ],
)
def test_every_command_takes_copies(command, tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    name, *options = words.split()
    status, printed, errors = command(
        name, FARM, "--set", "servers=2", "--set", "users=2", *options
    )
    assert status == 0, errors
    assert "serve" in printed + "".join(file.read_text() for file in tmp_path.iterdir())

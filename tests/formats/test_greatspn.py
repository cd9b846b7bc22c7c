import math
import re

import pytest

import lpbounds
from lpbounds import InputError
from lpbounds.net.indexing import index_net
from tests.formats.support import SAMPLES, edited, indexed, load_edited, value_at

TEMPLATE = ('<constant consttype="INTEGER" name="N" value="3"', '<template type="INTEGER" name="N"')
ZERO = ("</nodes>", '<constant name="w" value="0.0"/></nodes>')
REPAIR = 'delay="mu" name="repair" nservers="1" type="EXP"'


def project(folder, *replacements, **options):
    return load_edited(folder, "shop.PNPRO", *replacements, **options)


def legacy(folder, *replacements, definitions="|256\n%\n|\n"):
    (folder / "shop.def").write_text(definitions)
    return load_edited(folder, "shop.net", *replacements)


def test_old_spellings_of_arcs(tmp_path):
    old = project(tmp_path, (" kind=", " type="), (" mult=", " multiplicity="))
    assert old == lpbounds.load(SAMPLES / "shop.PNPRO")


def test_defaults_are_rate_one_and_infinite_servers(tmp_path):
    repair = indexed(project(tmp_path, (REPAIR, 'name="repair" type="EXP"')), "repair")
    assert (repair.rate, repair.servers) == (1, math.inf)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("N/2", 1.5),
        ("Fract[#up, 2]", 2.5),
        ("Min[#up, N] * Max[mu, 1] + Pow[2, 3]", 14),
        ("If[#up/2 == 2, 1, 9]", 1),
        ("If[#up/2 == 2.5, 1, 9]", 1),
        ("If[(N - 2 * #up)/2 == -3, 1, 9]", 1),
        ("Floor[#up/2] + Ceil[#up/2] + Round[#up/2]", 8),
        ("Mod[#up, N] + Mod[N - 2 * #up, N]", 1),
        ("when #up == 1 : 2; when #up == 5 &amp;&amp; !False : 3; ever 4;", 3),
        ("when #up == 1 : 2; ever 4; + 1", 5),
        ("Binomial[#up, 2] + Binomial[#up, N] + Binomial[7, #up] + Binomial[N, N]", 42),
        ("Binomial[#up / 2, 1] + Binomial[#down - 1, 2] + Binomial[N, #up]", 2),
        ("Factorial[#up] / Factorial[N] + Factorial[#down - 1]", 21),
        ("Sin[#up] * Sin[#up] + Cos[5] * Cos[#up] + Tan[Atan[#up]]", 6),
        ("(Asin[#up / 10] + ArcCos[#up / 10]) / ArcTan[1]", 2),
        ("If[#up &gt; 9 -&gt; #down == 1, 1, 9] + If[#up == 5-&gt;False, 10, 20]", 21),
        ("If[#up &gt; 9 &lt;-&gt; #down == 1 -&gt; True, 1, 9] + If[#up&lt;-1, 10, 20]", 29),
    ],
)
def test_rates_are_real_and_integer_comparisons_round(tmp_path, text, expected):
    repair = indexed(project(tmp_path, ('delay="mu"', f'delay="{text}"')), "repair")
    assert value_at(repair.rate, [5, 0, 0]) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(("text", "expected"), [("N/2", 1), ("7/2*2", 6), ("Ceil[N/2]", 2)])
def test_markings_divide_as_integers(tmp_path, text, expected):
    assert index_net(project(tmp_path, ('marking="N"', f'marking="{text}"'))).initial[0] == expected


def test_a_rate_that_reads_the_marking_is_the_total_rate(tmp_path):
    assert indexed(project(tmp_path, ('delay="1/4"', 'delay="#up/4"')), "fail").servers == 1


def test_timed_transitions_have_guards(tmp_path):
    repair = indexed(project(tmp_path, (REPAIR, f'{REPAIR} guard="#up &lt; 2"')), "repair")
    assert [value_at(repair.guard, [up, 0, 0]) for up in (1, 2)] == [1, 0]


@pytest.mark.parametrize(
    ("text", "kind", "mean"),
    [
        ("I[mu]", "deterministic", 2),
        ("Uniform[N/2, N]", "uniform", 2.25),
        ("Erlang[0.5, 4]", "erlang", 8),
        ("Triangular[1, 5]", "general", 3),
        ("TruncatedExp[1, mu]", "general", pytest.approx(1 - math.exp(-2), rel=1e-14)),
        (
            "TruncatedExp[0.003, 3]",
            "general",
            pytest.approx(math.expm1(-0.009) / -0.003, rel=1e-14),
        ),
        ("TruncatedExp[1e-20, 3]", "general", 3),
        ("0.25 * I[4] + 0.75*I[8]", "general", 7),
    ],
)
def test_general_transitions(tmp_path, text, kind, mean):
    net = project(tmp_path, (REPAIR, f'delay="{text}" name="repair" type="GEN"'))
    repair = indexed(net, "repair")
    assert (repair.delay.kind, repair.delay.mean, repair.servers) == (kind, mean, 1)
    assert any("only the mean is read" in note for note in net.notes) == (kind == "general")


@pytest.mark.parametrize(
    "text", ["Pareto[2, 3]", "2.5", "I[1] + I[2]", "I[1] * x", "3 * Exp[-3 * x]"]
)
def test_other_densities_are_refused(tmp_path, text):
    with pytest.raises(InputError, match=r"transition 'repair': .*non-exponential"):
        project(tmp_path, (REPAIR, f'delay="{text}" name="repair" type="GEN"'))


def test_a_template_needs_a_value_and_the_error_recalls_past_ones(tmp_path):
    runs = '<measures gspn-name="shop"><assignment varname="N" single-val="7"/></measures>'
    changes = [
        TEMPLATE,
        ("<template ", '<template last-binding="5" '),
        ("</gspn>", f"</gspn>{runs}"),
    ]
    with pytest.raises(InputError, match=r"'N' has no value.*--set N=.* 5 and 7"):
        index_net(project(tmp_path, *changes))
    net = project(tmp_path, *changes, parameters={"N": 4})
    assert (index_net(net).initial[0], net.notes) == (4, ())


def test_what_the_net_does_not_use_is_not_judged(tmp_path):
    spare = '<template name="t" last-binding="2"/><constant name="c" value="Sinh[1]"/></nodes>'
    assert index_net(project(tmp_path, ("</nodes>", spare))).notes == ()
    with pytest.raises(InputError, match="parameter 'c': unknown function 'Sinh'"):
        project(tmp_path, ("</nodes>", spare), ('delay="mu"', 'delay="c"'))


@pytest.mark.parametrize(
    ("changes", "options", "noted"),
    [
        ([('type="IMM"', 'type="IMM" weight="0.0"')], {}, "The weight of 'start' is 0.*Storm"),
        ([('type="IMM"', 'type="IMM" weight="w"'), ZERO], {}, "'w' is a weight of 0.*Storm"),
        ([('type="IMM"', 'type="IMM" weight="w"'), ZERO], {"parameters": {"w": 1}}, "^$"),
        ([(" delay=", " nservers-x=")], {}, "every rate in the file is GreatSPN's default"),
        ([('delay="mu"', "")], {}, "^$"),
        ([('delay="mu"', 'delay="Binomial[#up, 2]"')], {}, "editor gives 0 there"),
    ],
)
def test_notes_on_what_other_tools_read_otherwise(tmp_path, changes, options, noted):
    assert re.search(noted, " ".join(project(tmp_path, *changes, **options).notes))


def test_only_the_chosen_page_is_judged(tmp_path):
    nodes = '<nodes><place name="p" domain="C"/><transition name="t" type="EXP"/></nodes>'
    path = edited(tmp_path, "shop.PNPRO", ("</gspn>", f'</gspn><gspn name="other">{nodes}</gspn>'))
    assert lpbounds.load(path, page="shop") == lpbounds.load(SAMPLES / "shop.PNPRO")
    with pytest.raises(InputError, match=r"2 nets: 'shop', 'other'\. Choose one with --net"):
        lpbounds.load(path)
    with pytest.raises(InputError, match="place 'p': unknown colour class 'C'"):
        lpbounds.load(path, page="other")
    with pytest.raises(InputError, match="unknown net 'Shop'"):
        lpbounds.load(path, page="Shop")


def test_empty_pages_need_no_choice(tmp_path):
    assert project(tmp_path, ("</gspn>", '</gspn><gspn name="new"/><dta name="d"/>')).name == "shop"


def test_parallel_arcs_act_as_one(tmp_path):
    more = '<arc head="start" kind="INHIBITOR" mult="3" tail="bench"/>'
    more += '<arc head="replace" kind="INPUT" tail="down"/></edges>'
    net = project(tmp_path, ("</edges>", more))
    assert (indexed(net, "start").inhibitors, indexed(net, "replace").inputs) == ({2: 1}, {1: 3})
    assert len(net.notes) == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('name="down"', 'name="down" type="CONTINUOUS"', "place 'down' is continuous"),
        ('type="IMM"', 'type="CONT"', "transition 'start': it is continuous"),
        ('name="down"', 'name="up"', "'up' identifies 2 nodes"),
        ('tail="up"', 'tail="upp"', "arc from 'upp' to 'fail': unknown place or transition"),
        ('kind="INPUT" tail="up"', 'kind="OUTPUT" tail="up"', "points the wrong way"),
        ('kind="INHIBITOR"', 'kind="RESET"', "unknown kind of arc 'RESET'"),
        ('delay="mu"', f'delay="If[{"(" * 20}#up{"-1)/2" * 20} == 1, 1, 2]"', "nested too deeply"),
    ],
)
def test_project_refusals(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        project(tmp_path, (old, new))


def test_legacy_formulas_come_from_the_def_file(tmp_path):
    change = ("repair -1 1", "repair -5.100000e+02 1")
    formula = "|3\nwhen (#up = 1) & ~(#down /= 0) : mu;\never 5;\n|256\n%\n|\n"
    rate = indexed(legacy(tmp_path, change, definitions=formula), "repair").rate
    assert [value_at(rate, [1, down, 1]) for down in (0, 1)] == [2, 5]
    (tmp_path / "shop.def").unlink()
    with pytest.raises(InputError, match=r"transition 'repair': .*\|3 in shop\.def"):
        lpbounds.load(tmp_path / "shop.net")


def test_legacy_load_dependent_rates(tmp_path):
    changes = [("fail 2.500000e-01 0", "fail 1.0 -3"), ("0.9 0.5 0\n", "0.9 0.5 0\n4.0\n2.0\n")]
    fail = indexed(legacy(tmp_path, *changes), "fail")
    assert [value_at(fail.rate, [up, 0, 0]) for up in (1, 2, 3, 9)] == [1, 4, 2, 2]


def test_legacy_parameters_guards_and_priorities(tmp_path):
    net = legacy(
        tmp_path,
        ("N 3", "N -7134"),
        ("   2   2   0 0", "   20000   2   0 0"),
        ("  -2   1   0 0", "   1   1   0 2 0 0.0 0.0 N + 1"),
        ("G1 0.0 0.0 1", "G1 0.0 0.0 6"),
        ("1.4 1.2 0", "1.4 1.2 0 1.0 1.0 [Max[#up, 0] <> 2]"),
    )
    assert net.parameters["N"] is None
    net = net.with_parameters(N=4)
    assert indexed(net, "replace").mean_change == {0: 5, 1: -4}
    assert indexed(net, "start").priority == 6
    assert value_at(indexed(net, "repair").guard, [2, 0, 0]) == 0


def test_legacy_deterministic_and_general_times(tmp_path):
    assert indexed(legacy(tmp_path, ("-1 1 0", "-1 0 127")), "repair").delay.mean == 2
    net = legacy(tmp_path, ("-1 1 0", "* 0 127"), ("1.4 1.2 0\n", "1.4 1.2 0\nUniform[1,7]\n"))
    assert indexed(net, "repair").delay.mean == 4


def test_legacy_names_may_repeat(tmp_path):
    net = legacy(tmp_path, ("bench 0", "down 0"), ("\nreplace", "\nrepair"))
    assert list(net.places) == ["up", "down_p2", "down_p3"]
    assert list(net.transitions) == ["fail", "start", "repair_t3", "repair_t4"]
    assert "share a label ('down')" in net.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.4 0.4 0", "2.4 0.4 0 1.0 1.0 C", "place 'bench' has the colour domain 'C'"),
        ("up   -1", "up   -2", "line 7: there is no marking parameter number 2"),
        ("   2   2   0 0", "   2   4   0 0", "'replace': line 30: there is no place number 4"),
        ("1   4   1", "1   5   1", "the file ends before"),
        ("2.0 0.1\n", "", "coordinates of a bend"),
    ],
)
def test_legacy_refusals(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        legacy(tmp_path, (old, new))


def test_legacy_colour_classes_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"shop\.def defines colour classes"):
        legacy(tmp_path, definitions="|256\n%\n|\n(C c 1.0 1.0 (@c\nu C1\n))\n")

from fractions import Fraction

import pytest

import lpbounds
from lpbounds import InputError
from lpbounds.net.indexing import index_net
from lpbounds.net.problem import pose
from tests.formats.support import SAMPLES, edited, indexed, load_edited, value_at

FIRST = "<name><text>order, then pay</text></name>"
SECOND = "<name><text>thé</text></name>"


def pipe(folder, *replacements, **options):
    return load_edited(folder, "shop.pipe.xml", *replacements, **options)


def iso(folder, *replacements, **options):
    return load_edited(folder, "untimed.pnml", *replacements, default_rate=1, **options)


def ptpn(kind, **parameters):
    entries = "".join(f'<param name="{k}"><text>{v}</text></param>' for k, v in parameters.items())
    function = f'<time_function type="{kind}">{entries}</time_function>'
    return f'<toolspecific tool="PTPN">{function}</toolspecific>'


def test_pipe_goes_by_ids_and_measures_accept_labels():
    net = lpbounds.load(SAMPLES / "shop.pipe.xml")
    texts = ["throughput({1})", "tokens({0})", "probability(#({0}) > 1)"]
    by_id = pose(net, [text.format("up", "fail") for text in texts])
    by_label = pose(net, [text.format("working machines", "a machine fails") for text in texts])
    assert list(by_id.measures.values()) == list(by_label.measures.values())
    assert "labels, such as 'working machines'; JSON, CSV and errors use ids" in net.notes[0]


def test_an_id_wins_over_an_equal_label(tmp_path):
    net = pipe(tmp_path, ("working machines", "down"))
    assert pose(net, "tokens(down)").measures["tokens(down)"] == pose(net).measures["tokens(down)"]
    assert "such as 'down (id up)'" in net.notes[0]


def test_iso_goes_by_labels_and_measures_accept_ids(tmp_path):
    first, second = pose(iso(tmp_path), ["tokens(café)", "tokens(p1)"]).measures.values()
    assert first == second


def test_repeated_labels_gain_their_ids(tmp_path):
    net = iso(tmp_path, ("till", "café"))
    assert list(net.places) == ["café_p1", "café_p2"]
    assert "share a label ('café')" in net.notes[0]


def test_pipe_expressions_and_capacities(tmp_path):
    net = pipe(
        tmp_path,
        ("<capacity><value>0", "<capacity><value>4"),
        ("<value>0.25", "<value>#(up, Default) / cap(up)"),
        ("<value>Default,2", "<value>Default,ceil(#(down@Default) / 2)"),
    )
    fail = indexed(net, "fail")
    assert (value_at(fail.rate, [3, 0, 0]), fail.servers) == (0.75, float("inf"))
    assert indexed(net, "repair").inhibitors == {0: 4}
    assert value_at(indexed(net, "replace").branches[0].variable_change[1], [0, 3, 0]) == -2


def test_pipe_marking_parameter(tmp_path):
    use = '<toolspecific tool="PIPE" markingDefinition="mu"/><capacity>'
    assert index_net(pipe(tmp_path, ("<capacity>", use))).initial[0] == 2


def test_pipe_inhibitor_weights_are_honoured_with_a_note(tmp_path):
    net = pipe(tmp_path, ("<value/>", "<value>Default,2</value>"))
    assert indexed(net, "start").inhibitors == {2: 2}
    assert any("PIPE 5 ignores it" in note for note in net.notes)


def test_a_zero_weight_means_no_weight_to_storm_only(tmp_path):
    zero = ("<value>1.0", "<value>0")
    assert indexed(pipe(tmp_path, zero), "start").never_fires
    storm = [(' type="P/T net"', ""), ("infiniteServer", "comment"), ("<token", "<note")]
    storm.append(("inhibitor", "inhibition"))
    start = indexed(pipe(tmp_path, zero, *storm), "start")
    assert (start.never_fires, start.inhibitors) == (False, {2: 1})


def test_an_all_immediate_drawing_takes_a_default_rate(tmp_path):
    plain = ("<timed><value>true", "<timed><value>false")
    with pytest.raises(lpbounds.NotApplicableError, match="every transition is immediate"):
        pose(pipe(tmp_path, plain))
    assert {t.rate for t in pose(pipe(tmp_path, plain, default_rate=3)).net.transitions} == {3}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Red,0", "Red,1", "arc from 'fail' to 'down': .* which colours"),
        ("<value>Default,2", "<value>Red,2", "does not say which colours"),
        ("<value>Default,2", "<value>1,5", "'1,5' is neither a number nor"),
        ("<value>0.25", "<value>0,25", "transition 'fail': cannot read the expression"),
        ("<value>0.25", "<value>cap(up)", "'up' is not a place with a capacity"),
        ('rateDefinition="rate0"', 'rateDefinition="r"', "unknown rate parameter 'r'"),
        ("<timed><value>true", "<timed><value>maybe", "<timed> must be true or false"),
        ('"inhibitor"', '"reset"', "arcs of the type 'reset'"),
        ('source="bench" target="start"', 'source="start" target="bench"', "inhibitor arc must"),
        ('source="up" target="fail"', 'source="up" target="down"', "join a place and a transition"),
    ],
)
def test_pipe_refusals(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        pipe(tmp_path, (old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("grammar/ptnet", "grammar/symmetricnet", "coloured"),
        ("initialMarking", "hlinitialMarking", "place 'café': .*coloured"),
        (
            "</net>",
            '<referencePlace id="r" ref="s"/><referencePlace id="s" ref="r"/></net>',
            "circle",
        ),
        (
            "</net>",
            '<inputArc source="p1" target="t2"/></net>',
            "<inputArc> in <net> is not understood",
        ),
        (SECOND, '<toolspecific tool="X"><rate>2</rate></toolspecific>', r"'t2': .* X \('rate'\)"),
        (SECOND, '<toolspecific tool="X" distributionType="NORMAL"/>', "'distributionType'"),
        (SECOND, '<toolspecific><property key="delay">2</property></toolspecific>', "'delay'"),
        (SECOND, '<delay><interval closure="open"><cn>1</cn></interval></delay>', "<delay>"),
        ('<transition id="t2"', '<transition id="t2" guard="x==1"', "'guard'"),
        (SECOND, ptpn("function"), "'t2': the non-exponential .* 'function'"),
        (SECOND, ptpn("uniform", min=1), "needs the parameter 'max'"),
    ],
)
def test_a_default_rate_hides_nothing(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        iso(tmp_path, (old, new))


def test_harmless_tool_data_is_ignored(tmp_path):
    data = '<toolspecific tool="WoPeD"><time>0</time><timeUnit>1</timeUnit></toolspecific>'
    net = iso(tmp_path, (SECOND, SECOND + data))
    assert net == iso(tmp_path)
    assert "What 'WoPeD' stored in <toolspecific> elements is not read." in net.notes


def test_ptpn_times_and_random_arcs(tmp_path):
    def arc(target, chance):
        draw = (
            f'<distribution id="0"><probability><text>{chance}</text></probability></distribution>'
        )
        data = f'<toolspecific tool="PTPN">{draw}</toolspecific>'
        return f'<arc source="t1" target="{target}">{data}</arc>'

    net = iso(
        tmp_path,
        (FIRST, ptpn("exponential", **{"lambda": 4})),
        (SECOND, ptpn("uniform", min=0, max=5)),
        ("</net>", f"{arc('p1', 0.2)}{arc('p2', 0.8)}</net>"),
    )
    first = indexed(net, "t1")
    assert (first.rate, first.mean_change) == (4, {0: Fraction(-4, 5), 1: Fraction(9, 5)})
    assert indexed(net, "t2").delay.mean == 2.5
    assert indexed(iso(tmp_path, (SECOND, ptpn("constant", k=0.0))), "t2").immediate


def test_unknown_dice_timing_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"transition 'replace': .*tkind/erlang"):
        load_edited(tmp_path, "shop.dice.pnml", ('exponential">0.5', 'erlang">0.5'))


@pytest.mark.parametrize("page", ["shop", "n"])
def test_one_of_several_nets_is_chosen_by_name_or_id(tmp_path, page):
    path = edited(tmp_path, "shop.dice.pnml", ("</net>", '</net><net id="m"/>'))
    assert lpbounds.load(path, page=page).name == "shop"
    with pytest.raises(InputError, match="2 nets: 'shop', 'm'"):
        lpbounds.load(path)

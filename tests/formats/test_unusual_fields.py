"""Fields in shapes that are rare but real: each is read rightly, or refused by name."""

import math

import pytest

import lpbounds
from lpbounds import InputError
from tests.formats.support import SAMPLES, indexed, load_edited, values

TOKEN = "<value><token/></value>"
GO = f'target="go"><inscription>{TOKEN}'
FLUSH = "Default,#(P0)"
SINGLE = "flush</value></name><infiniteServer><value>false"
INFINITE = (SINGLE, SINGLE.replace("false", "true"))


def snakes(folder, *replacements):
    return load_edited(folder, "snakes_tokens.pnml", *replacements, default_rate=1)


def test_the_black_tokens_of_snakes_are_counted(tmp_path):
    assert values(snakes(tmp_path))["throughput(go)"] == pytest.approx(2 / 3)
    result = lpbounds.bound(snakes(tmp_path), "throughput(go)")["throughput(go)"]
    assert 0.66 < result.lower <= 2 / 3 <= result.upper < 0.67


def test_every_part_of_a_multiarc_is_a_token(tmp_path):
    parts = f"<multiarc><variable>x</variable><variable>y</variable>{TOKEN}</multiarc>"
    output = (f'"busy"><inscription>{TOKEN}', '"busy"><inscription><expression>dot</expression>')
    go = snakes(tmp_path, (GO, GO.replace(TOKEN, parts)), output).transitions["go"]
    assert (go.inputs, go.outputs) == ({"idle": 3}, {"busy": 1})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<item><value><token/>", '<item><value><object type="int"/>', "'idle': .*'int'.*coloured"),
        ('domain="universal"', 'domain="instance"', "place 'idle': .*'instance'.*coloured"),
        (GO, GO.replace(TOKEN, "<tuple/>"), "arc from 'idle' to 'go': .*tuples.*coloured"),
        (GO, GO.replace(TOKEN, "<expression>x+1</expression>"), r"'x\+1'.*coloured"),
        (GO, GO.replace(TOKEN, f"<test>{TOKEN}</test>"), "<test> arcs are not supported"),
        (GO, GO.replace(TOKEN, "<flush>x</flush>"), "<flush> arcs are not supported"),
        ('"idle"><inscription><variable>x', '"idle"><inscription><variable>y', "'back': .*'y'"),
        ('id="go"/>', 'id="go"><guard><expression>x</expression></guard></transition>', "<guard>"),
    ],
)
def test_snakes_refusals(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        snakes(tmp_path, (old, new))


@pytest.mark.parametrize(
    ("changes", "throughput", "noted"),
    [
        ([], 0.8, False),  # The place is marked for a fifth of the time.
        ([INFINITE], 0.8, False),
        ([(FLUSH, "Default,0")], 4, True),  # The place fills up, and stays full.
        ([(FLUSH, "Default,0"), ("<capacity><value>3", "<capacity><value>1"), INFINITE], 0, True),
        ([(FLUSH, "Default,#(P0) - 1")], 4, True),  # One token always stays.
        # It holds 1, 2 and 3 tokens for 36, 4 and 1 parts of the time, at the rates 0, 8 and 4.
        ([(FLUSH, "Default,#(P0) - 1"), INFINITE], 36 / 41, True),
    ],
)
def test_pipe_arcs_whose_weight_comes_to_zero(tmp_path, changes, throughput, noted):
    net = load_edited(tmp_path, "pipe_flush.xml", *changes)
    assert values(net)["throughput(flush)"] == pytest.approx(throughput)
    assert any("PIPE 4 moves one" in note for note in net.notes) == noted


def test_pipe_needs_a_token_behind_a_constant_zero(tmp_path):
    net = load_edited(tmp_path, "pipe_flush.xml", (FLUSH, "Default,0"), ("Default,1", "Default,0"))
    assert values(net)["throughput(flush)"] == 0


def test_greatspn_needs_no_token_behind_a_weight_of_zero(tmp_path):
    flush = [
        ('mult="2" tail="down"', 'mult="#down" tail="down"'),
        ('"2" tail="r', '"#down" tail="r'),
    ]
    assert values(load_edited(tmp_path, "shop.PNPRO", *flush))["throughput(replace)"] == (
        pytest.approx(0.5)
    )


TWO = "<initialMarking><text>2</text></initialMarking>"
TILL = "<name><text>till</text></name>"
ARC = '<arc id="a1" source="p1" target="t1"/>'
START = '<transition id="start"/>'
DICE = (
    '<toolspecific><value grammar="http://es.unizar.disco/pnconstants/{}">1</value></toolspecific>'
)


def arc_with(content, attributes=""):
    return ARC, ARC.replace("/>", f" {attributes}>{content}</arc>")


def foreign(content):
    return f'<toolspecific tool="X">{content}</toolspecific>'


@pytest.mark.parametrize(
    ("sample", "old", "new"),
    [
        ("untimed.pnml", TWO, "<initialMarking>2</initialMarking>"),
        ("untimed.pnml", TWO, '<initialMarking value="2"><graphics/></initialMarking>'),
        ("untimed.pnml", TWO, "<initialMarking><token><value>2</value></token></initialMarking>"),
        ("untimed.pnml", "</net>", '<finalmarkings><place idref="p1"/></finalmarkings></net>'),
        ("untimed.pnml", "thé</text></name>", "thé</text></name><condition>true</condition>"),
        ("untimed.pnml", *arc_with("<arctype><text>normal</text></arctype>", 'type="normal"')),
        ("untimed.pnml", *arc_with(foreign("<probability>1.0</probability>"))),
        ("shop.pipe.xml", "<inscription><value/></inscription>", "<inscription/>"),
        ("shop.PNPRO", 'mult="2"', 'mult="2" multiplicity="2" mult-k="0.4" broken="true"'),
        ("shop.PNPRO", 'name="down"', 'name="down" marking="" domain="" type="DISCRETE"'),
        ("shop.PNPRO", 'type="IMM"', 'type="IMM" delay="3" nservers="2" guard=""'),
        ("shop.timenet.xml", 'delay="4"', 'delay="4" DTSPNpriority="1" type="node"'),
        ("shop.net", "1   0   0\nN", "1   0   1\nN"),
    ],
)
def test_other_spellings_give_the_same_net(tmp_path, sample, old, new):
    net = load_edited(tmp_path, sample, (old, new), default_rate=1)
    assert net == lpbounds.load(SAMPLES / sample, default_rate=1)


@pytest.mark.parametrize(
    ("sample", "old", "new", "message"),
    [
        ("untimed.pnml", TWO, TWO + TWO, "place 'café': it has more than one <initialMarking>"),
        ("untimed.pnml", "<text>2</text>", "<token/>", "place 'café': its <token> is empty"),
        ("untimed.pnml", TWO, "<initialMarking/>", "place 'café': its <initialMarking> is empty"),
        ("untimed.pnml", TILL, TILL + foreign("<capacity>1</capacity>"), r"'till': .* X \('capa"),
        ("untimed.pnml", TILL, TILL + "<x:capacity xmlns:x='u'>1</x:capacity>", "{u}capacity"),
        ("untimed.pnml", *arc_with("<reset/>"), "'p1' to 't1': the element <reset> in <arc>"),
        ("untimed.pnml", *arc_with(foreign("<type>read</type>")), r"'t1': .* X \('type'\)"),
        ("untimed.pnml", *arc_with(foreign("<inhibitor/>")), r"X \('inhibitor'\)"),
        ("untimed.pnml", *arc_with("<type value='normal'/>", 'type="inhibitor"'), "given twice"),
        ("untimed.pnml", *arc_with("<inscription>2</inscription>", 'weight="3"'), "'3' and '2'"),
        ("untimed.pnml", "</net>", '<read source="p1" target="t2"/></net>', "<read> in <net>"),
        ("untimed.pnml", "</net>", foreign('<t id="t1" rate="2"/>') + "</net>", r"X \('rate'\)"),
        ("untimed.pnml", "</net>", '<referencePlace id="p1" ref="p2"/></net>', "identifies 2"),
        ("untimed.pnml", "</net>", '<referencePlace id="r" ref="t1"/></net>', "lead to a place"),
        ("shop.dice.pnml", 'ref="p1"/>', f'ref="p1">{TWO}</referencePlace>', "reference 'r1'"),
        ("shop.dice.pnml", "akind/inhibitor", "akind/reset", "'bench' to 'start': .*akind/reset"),
        ("shop.dice.pnml", 'tkind/exponential">2', 'tserv/exponential">2', "'repair': .*tserv"),
        ("shop.dice.pnml", '"replace">\n', f'"replace">{DICE.format("tkind/immediate")}', "contra"),
        ("shop.dice.pnml", START, START.replace("/>", ' priority="2"/>'), "'start': .*'priority'"),
        ("shop.pipe.xml", 'version="5"', 'externalClass="Job"', "'repair': .*'externalClass'"),
        ("shop.pipe.xml", "<value>2</value>", "<value/>", "'replace' to 'up': .*is empty"),
        ("shop.pipe.xml", "<value>Default,3", "<value>Default,", "place 'up': cannot read"),
        ("shop.pipe.xml", "<priority>", "<guard>#(up)</guard><priority>", "'replace': .*<guard>"),
        ("shop.pipe.xml", "<token", '<definition id="rate0" name="r"/><token', "twice|any of"),
        ("shop.PNPRO", 'delay="mu"', 'rate="mu"', "transition 'repair': the attribute 'rate'"),
        ("shop.PNPRO", 'nservers="1"', 'nservers=""', "'repair': .*'nservers' is empty"),
        ("shop.PNPRO", 'marking="N"', 'marking="N" capacity="4"', "place 'up': .*'capacity'"),
        ("shop.PNPRO", 'mult="2"', 'mult="2" multiplicity="3"', "given twice, as '2' and '3'"),
        ("shop.PNPRO", "INTEGER", "INT", "parameter 'N': unknown type 'INT'"),
        ("shop.PNPRO", "</edges>", "<reset-arc/></edges>", "<reset-arc> in <edges>"),
        ("shop.timenet.xml", 'delay="4"', 'rate="4"', "transition 'fail': the attribute 'rate'"),
        ("shop.timenet.xml", "<inhibit ", '<inhibit type="reset" ', "unknown type 'reset'"),
        ("shop.timenet.xml", "exponential", "deterministic", "'fail': .*infinite servers"),
        ("shop.net", "1.4 1.2 0", "1.4 1.2 0 1.0 1.0 #up > 1", "'repair': line 24: '#up'"),
        ("shop.net", "   2   2   0 0", "   2   2   0 0 #down", "'replace': line 30: '#down'"),
        ("shop.net", "1   4   1", "1   3   1", "line 29: the file goes on"),
        ("shop.net", "repair -1 1 0", "repair -1 3 127", "'repair': .*3 as its servers"),
    ],
    ids=lambda value: value[:24],
)
def test_refusals_name_the_element_and_the_cause(tmp_path, sample, old, new, message):
    with pytest.raises(InputError, match=message):
        load_edited(tmp_path, sample, (old, new), default_rate=1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('{"tokens"', '{"drawing_only": "no", "tokens"', "place 'up': unknown key"),
        ('{"rate": "mu"', '{"in": "up", "rate": "mu"', "transition 'repair': unknown key 'in'"),
        ('tool="lpbounds" version="1"', 'tool="lpbounds" version="2"', "Upgrade lpbounds"),
    ],
)
def test_our_own_keys_in_pnml_are_checked(tmp_path, old, new, message):
    path = tmp_path / "shop.pnml"
    lpbounds.save(lpbounds.load(SAMPLES / "shop.toml"), path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        lpbounds.load(path)


def test_two_formulas_for_one_transition_are_refused(tmp_path):
    (tmp_path / "shop.def").write_text("|3\n1\n|3\n2\n|256\n%\n|\n")
    with pytest.raises(InputError, match=r"two different formulas under \|3"):
        load_edited(tmp_path, "shop.net", ("repair -1 1", "repair -510 1"))


def shop_with(folder, table):
    (folder / "rates.csv").write_text(table)
    return lpbounds.load(SAMPLES / "shop.toml", rates=folder / "rates.csv")


def test_a_first_rate_that_looks_like_a_heading_is_read(tmp_path):
    assert indexed(shop_with(tmp_path, "fail,3 * mu\nrepair,3\n"), "fail").rate == 6


def test_what_a_table_holds_but_does_not_set_gets_a_note(tmp_path):
    net = shop_with(tmp_path, "name,rate,nservers,law\nrepair,3,inf,erlang\nfail,,,\n")
    assert indexed(net, "repair").servers == math.inf
    assert net.notes == (
        "Of the table of rates, the columns 'law' are not read.",
        "The table of rates lists 'fail' without a rate.",
    )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,rate\nfial,1/2\nrepair,3\n", "line 2: unknown transition 'fial'"),
        ("fial,2 * mu\nrepair,3\n", "line 1: unknown transition 'fial'"),
        ("fail,2 * lambda\nrepair,3\n", "line 1: transition 'fail': .*not a number"),
        ("name,rate,servers,max servers\nfail,1,2,3\n", "several columns give the servers"),
    ],
)
def test_no_row_of_a_table_passes_for_a_title(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        shop_with(tmp_path, table)

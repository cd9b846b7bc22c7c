"""What cannot be read is refused, unless the net does not use it or the user replaces it."""

import pytest

import lpbounds
from lpbounds import InputError
from tests.formats.support import SAMPLES, edited, load_edited, values

SECOND = "<name><text>thé</text></name>"
CONSTANT = ("</nodes>", '<constant name="c" value="FromList[&quot;k&quot;, 0]"/></nodes>')
# The transition `repair` has the rate 2 in all of these.
TIMINGS = [
    ("shop.PNPRO", [('delay="mu"', "delay='FromTable[\"k\", 0, 1]'")], "FromTable takes its"),
    ("shop.PNPRO", [('delay="mu"', "delay='2 * Call[\"f\", #up]'")], "Call takes its value"),
    ("shop.PNPRO", [('delay="mu"', 'delay="FN:mending"')], "FN takes its value"),
    ("shop.PNPRO", [('delay="mu"', 'delay="nu"')], "unknown parameter 'nu'"),
    ("shop.PNPRO", [('delay="mu"', 'delay="c"'), CONSTANT], "'c': FromList .*--set c=VALUE"),
    (
        "shop.PNPRO",
        [('"mu" name="repair" nservers="1" type="EXP"', '"Pareto[1, 2]" name="repair" type="GEN"')],
        "Pareto",
    ),
    ("shop.net", [("repair -1 1", "repair -510 1")], r"under \|3 in shop\.def"),
    ("shop.pipe.xml", [('rateDefinition="rate0"', 'rateDefinition="r"')], "rate parameter 'r'"),
    ("shop.dice.pnml", [('exponential">2', 'erlang">2')], "tkind/erlang"),
    ("shop.timenet.xml", [('delay="1 / mu"', 'delay="EXT(3)"')], "unknown function 'ext'"),
    ("shop.toml", [('rate = "mu"', 'rate = "lookup(3)"')], "unknown function 'lookup'"),
]


@pytest.mark.parametrize(("sample", "changes", "cause"), TIMINGS)
def test_a_table_replaces_timing_that_cannot_be_read(tmp_path, sample, changes, cause):
    with pytest.raises(InputError, match=cause):
        load_edited(tmp_path, sample, *changes, default_rate=2, rates={"fail": 0.25})
    net = load_edited(tmp_path, sample, *changes, rates={"repair": 2})
    assert values(net) == pytest.approx(values(lpbounds.load(SAMPLES / "shop.toml")))


@pytest.mark.parametrize(
    "timing",
    [
        '<toolspecific tool="X"><distribution type="weibull" k="2"/></toolspecific>',
        '<toolspecific tool="X"><type>deterministic</type><delay>2</delay></toolspecific>',
        '<toolspecific tool="PTPN"><time_function type="function"/></toolspecific>',
        '<toolspecific tool="StochasticPetriNet" distributionType="GAUSSIAN_KERNEL"/>',
        "<delay><interval><cn>1</cn><cn>4</cn></interval></delay>",
    ],
)
def test_the_timing_of_any_tool_can_be_replaced(tmp_path, timing):
    path = edited(tmp_path, "untimed.pnml", (SECOND, SECOND + timing))
    with pytest.raises(InputError, match=r"transition 'thé': .*--rates FILE\.csv can replace"):
        lpbounds.load(path, default_rate=1)
    net = lpbounds.load(path, default_rate=1, rates={"thé": 1})
    assert net == lpbounds.load(SAMPLES / "untimed.pnml", default_rate=1)
    assert "The timing of 'thé' cannot be read, and a rate replaces it." in net.notes


@pytest.mark.parametrize(
    "more", ["<guard>x &gt; 1</guard>", "<servers>2</servers>", "<type>immediate</type>"]
)
def test_a_table_replaces_nothing_but_timing(tmp_path, more):
    data = f'<toolspecific tool="X"><rate>2</rate>{more}</toolspecific>'
    with pytest.raises(InputError, match=r"setting from X \('(guard|servers|type)'\)"):
        load_edited(tmp_path, "untimed.pnml", (SECOND, data), default_rate=1, rates={"t2": 1})


def test_the_servers_of_the_file_stay_and_get_a_note(tmp_path):
    net = load_edited(
        tmp_path, "shop.PNPRO", ('delay="1/4"', 'delay="FN:f"'), rates={"fail": "1/4"}
    )
    assert net == lpbounds.load(SAMPLES / "shop.PNPRO")
    assert "gives 'fail' more than one server" in net.notes[1]


def test_a_value_replaces_a_definition_that_cannot_be_read(tmp_path):
    changes = [('delay="mu"', 'delay="c"'), CONSTANT]
    net = load_edited(tmp_path, "shop.PNPRO", *changes, parameters={"c": 2})
    assert values(net) == pytest.approx(values(lpbounds.load(SAMPLES / "shop.toml")))


@pytest.mark.parametrize(
    ("sample", "before", "definition"),
    [
        ("shop.pipe.xml", "</net>", '<definition id="r" name="r" expression="2 * #(gone)"/>'),
        ("shop.PNPRO", "</nodes>", '<constant name="r" value="2 * gone"/>'),
        ("shop.timenet.xml", "</net>", '<definition name="r" expression="#gone"/>'),
    ],
)
def test_an_unused_definition_may_name_what_is_gone(tmp_path, sample, before, definition):
    path = edited(tmp_path, sample, (before, definition + before))
    net = lpbounds.load(path)
    assert net.parameters["r"] is None
    assert net.transitions == lpbounds.load(SAMPLES / sample).transitions
    with pytest.raises(InputError, match=r"parameter 'r': unknown \w+ 'gone'"):
        lpbounds.load(path, rates={"repair": "r"})

import pytest

from lpbounds import InputError
from tests.formats.support import indexed, load_edited, value_at

REPAIR = (
    '<exponentialTransition id="0.4" delay="1 / mu"><label text="repair"/></exponentialTransition>'
)


def timenet(folder, *replacements):
    return load_edited(folder, "shop.timenet.xml", *replacements)


def repair_as(kind, attributes):
    return (
        REPAIR,
        f'<{kind}Transition id="0.4" {attributes}><label text="repair"/></{kind}Transition>',
    )


@pytest.mark.parametrize(
    "text",
    [
        "IF #up = 0: 4 IF #up /= 2 AND NOT #down > 0: 2 ELSE 1;",
        "IF (#up = 0): 4; ELSE IF (#up &lt;&gt; 2): 2; ELSE 1;",
        "MAX(4 - 2 * #up, 1)",
    ],
)
def test_delays_may_read_the_marking(tmp_path, text):
    rate = indexed(timenet(tmp_path, ("1 / mu", text)), "repair").rate
    assert [value_at(rate, [up, 0, 1]) for up in (0, 1, 2)] == [0.25, 0.5, 1]


def test_guards_may_use_definitions_that_read_the_marking(tmp_path):
    definition = '<definition name="few" expression="#up &lt; 2"/></net>'
    net = timenet(tmp_path, ('Function=""', 'Function="few OR #up = 3"'), ("</net>", definition))
    guard = indexed(net, "start").guard
    assert [value_at(guard, [up, 0, 0]) for up in (1, 2, 3)] == [1, 0, 1]


@pytest.mark.parametrize(
    ("kind", "attributes", "expected"),
    [
        ("deterministic", 'delay="mu"', ("deterministic", 2, "enabling")),
        ("deterministic", 'preemptionPolicy="PRS"', ("deterministic", 1, "age")),
        ("general", "", ("uniform", 0.5, "enabling")),
        ("general", 'delay="UNIFORM(1.0, N);" preemptionPolicy="PRS"', ("uniform", 2, "age")),
    ],
)
def test_other_delays_keep_their_memory_policy(tmp_path, kind, attributes, expected):
    repair = indexed(timenet(tmp_path, repair_as(kind, attributes)), "repair")
    assert (repair.delay.kind, repair.delay.mean, repair.memory) == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('netclass="eDSPN"', 'netclass="SCPN"', "coloured"),
        ('netclass="eDSPN"', 'netclass="FSPN"', "only eDSPN"),
        ("InfiniteServer", "TwoServers", "transition 'fail': unknown serverType"),
        ("1 / mu", "IF #up = 0: 4", "transition 'repair': .*expected ELSE"),
        ("N - 1", "N -", "arc from 'replace' to 'up'"),
        (*repair_as("general", 'delay="PARETO(1, 2);"'), "transition 'repair': .*non-exponential"),
        (*repair_as("fluid", ""), "transition 'repair': a <fluidTransition>"),
    ],
)
def test_refusals(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        timenet(tmp_path, (old, new))

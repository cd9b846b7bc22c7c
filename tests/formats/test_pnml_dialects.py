"""The PNML of PTPN, ProM, pm4py and TAPAAL, on a cycle of `go` and `back` with one token."""

import math

import pytest

import lpbounds
from lpbounds import InputError
from tests.formats.support import indexed, values

CORE = "http://www.pnml.org/version-2009/grammar/pnmlcoremodel"
PTNET = "http://www.pnml.org/version-2009/grammar/ptnet"


def cycle(go="", back="", *, kind=PTNET, on_net=""):
    return f"""<net id="n" type="{kind}">{on_net}<page id="g">
        <place id="idle"><initialMarking><text>1</text></initialMarking></place><place id="busy"/>
        <transition id="go">{go}</transition><transition id="back">{back}</transition>
        <arc source="idle" target="go"/><arc source="go" target="busy"/>
        <arc source="busy" target="back"/><arc source="back" target="idle"/></page></net>"""


def load(folder, content, **options):
    (folder / "net.pnml").write_text(f"<pnml>{content}</pnml>", encoding="utf-8")
    return lpbounds.load(folder / "net.pnml", **options)


def ptpn(kind, tool="PTPN", results="", **parameters):
    entries = "".join(
        f'<param name="{k}"><value>{v}</value></param>' for k, v in parameters.items()
    )
    function = f'<time_function type="{kind}">{entries}</time_function>'
    return f'<toolspecific tool="{tool}" version="0.1">{function}{results}</toolspecific>'


def stochastic(version="0.2", **properties):
    entries = "".join(f'<property key="{k}">{v}</property>' for k, v in properties.items())
    return f'<toolspecific tool="StochasticPetriNet" version="{version}">{entries}</toolspecific>'


def law(kind, parameters="", **more):
    usual = {"priority": 0, "weight": 1.0, "invisible": "false"}
    return stochastic(distributionType=kind, distributionParameters=parameters, **usual | more)


def described(net):
    back = indexed(net, "back")
    if back.delay is None:
        return ("immediate", 0) if back.immediate else ("exponential", 1 / back.rate)
    return back.delay.kind, pytest.approx(back.delay.mean, rel=1e-14)


UNIT_RATE = {"lambda": 1}


@pytest.mark.parametrize(
    ("time", "kind", "mean", "note"),
    [
        (ptpn("lognormal", mu=-1, sigma=2), "lognormal", math.e, ""),
        (ptpn("lognormal", mu=0, sigma=0.0), "deterministic", 1, ""),
        (ptpn("gamma", k=2.5, theta=4, gamma_k="inf"), "gamma", 10, ""),
        (ptpn("normal", mu=8, sigma=1), "general", 8, "only the mean is read"),
        (ptpn("interval", min=1, max=5), "uniform", 3, "'interval' is read as uniform"),
        (ptpn("interval", min=0, max=0), "immediate", 0, ""),
        (ptpn("None"), "immediate", 0, ""),
    ],
)
def test_ptpn_times(tmp_path, time, kind, mean, note):
    net = load(tmp_path, cycle(ptpn("exponential", **UNIT_RATE), time))
    assert described(net) == (kind, mean)
    assert note in " ".join(net.notes)


def test_a_lognormal_time_is_given_by_its_logarithm(tmp_path):
    go, back = ptpn("exponential", **UNIT_RATE), ptpn("lognormal", mu=0, sigma=1)
    net = load(tmp_path, cycle(go, back))
    deviation = indexed(net, "back").delay.parameters["deviation"]
    assert deviation == pytest.approx(math.sqrt(math.e * (math.e - 1)))
    found = lpbounds.bound(net, "throughput(go)", method="liu")["throughput(go)"]
    assert (found.lower, found.upper) == pytest.approx((0.377541, 0.377541), abs=1e-6)


def test_the_results_that_ptpnperfbound_saves_are_skipped(tmp_path):
    bound = '<bound metric="Throughput" statQ="max"><text>0.5</text></bound>'
    time = ptpn("exponential", "PTPNperfbound", bound, **UNIT_RATE)
    subnet = '<critical_subnet><pl id="idle"/><tr id="go"/></critical_subnet>'
    on_net = f'<toolspecific tool="PTPNperfbound" version="0.1">{subnet}</toolspecific>'
    assert values(load(tmp_path, cycle(time, time, on_net=on_net)))["throughput(go)"] == 0.5


@pytest.mark.parametrize(
    ("signs", "throughput", "reading"),
    [
        ({"kind": CORE}, 1.2, "pm4py, so the parameters of EXPONENTIAL times are read as the rate"),
        ({"kind": PTNET}, 0.2, "ProM, so the parameters of EXPONENTIAL times are read as the mean"),
        ({"kind": CORE, "on_net": stochastic(timeUnit="hours")}, 0.2, "its times in hours"),
    ],
)
def test_the_writer_decides_between_rate_and_mean(tmp_path, signs, throughput, reading):
    net = load(tmp_path, cycle(law("EXPONENTIAL", 2.0), law("EXPONENTIAL", 3.0), **signs))
    assert values(net)["throughput(go)"] == pytest.approx(throughput)
    assert reading in " ".join(net.notes)


@pytest.mark.parametrize(
    ("net_type", "time", "kind", "mean"),
    [
        (PTNET, law("UNIFORM", "1;3"), "uniform", 2),
        (CORE, law("UNIFORM", "1;3"), "uniform", 2.5),
        (CORE, law("UNIFORM", "1;3", trainingData=""), "uniform", 2),
        (CORE, law("UNIFORM", "1;3", version="0.1"), "uniform", 2),
        (PTNET, law("LOGNORMAL", "1.0;2.0"), "lognormal", math.exp(3)),
        (CORE, law("LOGNORMAL", "2.0;0.0;5.0"), "lognormal", 5 * math.exp(2)),
        (PTNET, law("GAMMA", "2;1.5E1"), "gamma", 30),
        (CORE, law("GAMMA", "2;0;15"), "gamma", 30),
        (CORE, law("GAMMA", "2;4;15"), "general", 34),
        (PTNET, law("BETA", "1;3"), "general", 0.25),
        (PTNET, law("NORMAL", "10.0;2.0"), "general", 10),
        (CORE, law("DETERMINISTIC", "4"), "deterministic", 4),
    ],
)
def test_times_of_prom_and_pm4py(tmp_path, net_type, time, kind, mean):
    net = load(tmp_path, cycle(law("EXPONENTIAL", 1), time, kind=net_type))
    assert described(net) == (kind, mean)


@pytest.mark.parametrize(
    "immediate",
    [
        law("IMMEDIATE", weight=2.5, priority=3),
        law("DETERMINISTIC", "0.0", weight=2.5, priority=3),
        '<toolspecific tool="StochasticPetriNet" priority="3" weight="2.5" invisible="True" '
        'distributionType="IMMEDIATE"/>',
    ],
)
def test_immediates_of_prom_have_weights_and_priorities(tmp_path, immediate):
    back = load(tmp_path, cycle(law("EXPONENTIAL", 1), immediate)).transitions["back"]
    assert (back.weight, back.priority) == (2.5, 3)


def test_age_memory_is_read_from_the_execution_policy(tmp_path):
    policy = stochastic(executionPolicy="race (age memory)")
    net = load(tmp_path, cycle(law("EXPONENTIAL", 1), law("UNIFORM", "1;3"), on_net=policy))
    assert net.transitions["back"].memory == "age"


@pytest.mark.parametrize(
    ("time", "policy", "message"),
    [
        (law("UNIFORM", "1;3"), "race (resampling)", "'back': .*under 'race .resampling"),
        (law("EXPONENTIAL", 1), "global preselection", "'go': .*preselection.*same .* 'back'"),
        (law("EXPONENTIAL", 1), "lottery", "unknown execution policy 'lottery'"),
        (law("HISTOGRAM", "1;2;2"), "race (age memory)", "'back': .*'HISTOGRAM' is not supported"),
        (law("GAMMA", "1;0;2"), "race (age memory)", "3 parameters, but ProM writes 2"),
        (law("EXPONENTIAL", "1,5"), "race (age memory)", "'1,5' of its time is not a number"),
        (law("EXPONENTIAL", 1, servers=2), "race (age memory)", "unknown property .* 'servers'"),
    ],
)
def test_prom_refusals(tmp_path, time, policy, message):
    net = cycle(law("EXPONENTIAL", 1), time, on_net=stochastic(executionPolicy=policy))
    with pytest.raises(InputError, match=message):
        load(tmp_path, net, default_rate=1)


def test_nets_in_modules(tmp_path):
    goal = '<finalmarkings><marking><place idref="busy"/></marking></finalmarkings>'
    module = f"<module>{cycle()}{goal}</module>"
    assert values(load(tmp_path, module, default_rate=1))["throughput(go)"] == 0.5
    with pytest.raises(InputError, match="2 nets"):
        load(tmp_path, module + cycle(), default_rate=1)
    with pytest.raises(InputError, match="<interface> in <module> is not understood"):
        load(tmp_path, module.replace(goal, "<interface/>"), default_rate=1)


TAPAAL = """<net active="true" id="queue" type="P/T net">
    <place id="q" name="q" initialMarking="0" invariant="&lt; inf" displayName="true"/>
    <transition id="arrive" infiniteServer="false" player="0" priority="0" urgent="false"/>
    <transition id="serve" urgent="false" angle="0"/>
    <arc source="arrive" target="q" type="normal" inscription="1" weight="2"/>
    <arc source="q" target="serve" type="timed" inscription="[0,inf)" weight="2"/>
    <arc source="q" target="arrive" type="tapnInhibitor" inscription="[0,inf)" weight="4"/>
    </net><k-bound bound="3"/>"""
EXPORTED = """<net id="queue"><place id="q"/><transition id="arrive"/><transition id="serve"/>
    <arc source="arrive" target="q"/><arc source="q" target="serve"/>
    <arc source="q" target="arrive" type="tapnInhibitor"><inscription><text>2</text></inscription>
    </arc></net>"""


@pytest.mark.parametrize("text", [TAPAAL, EXPORTED], ids=["saved", "exported"])
def test_tapaal_without_time_limits(tmp_path, text):
    found = values(load(tmp_path, text, default_rate=1))
    assert found["throughput(serve)"] == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('[0,inf)" weight="2"', '[2,5]" weight="2"', r"'q' to 'serve': .*the age '\[2,5\]'"),
        ("&lt; inf", "&lt;= 4", "place 'q': the attribute 'invariant'"),
        ('"serve" urgent="false"', '"serve" urgent="true"', "'serve': the attribute 'urgent'"),
        ('type="timed"', 'type="transport"', "arcs of the type 'transport'"),
        ("<k-bound", '<shared-place name="q" initialMarking="1"/><k-bound', "<shared-place> 'q'"),
    ],
)
def test_tapaal_refusals(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, TAPAAL.replace(old, new), default_rate=1)

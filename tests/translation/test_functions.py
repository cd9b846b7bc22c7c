"""Factorials, binomials and trigonometry in rates, judged by the interpreter."""

import json

import pytest

import lpbounds
from lpbounds import InputError
from tests.interpreter import LongRun

MEASURES = ["throughput(bind)", "mean(binomial(#mono, 3) * cos(#dimer))"]


def reaction(rate, molecules=10):
    return {
        "places": {"mono": molecules, "dimer": 0},
        "transitions": {
            "bind": {"in": {"mono": 2}, "out": "dimer", "rate": rate},
            "split": {"in": "dimer", "out": {"mono": 2}, "rate": 1, "servers": "inf"},
        },
    }


def loaded(folder, document):
    (folder / "net.json").write_text(json.dumps(document))
    return lpbounds.load(folder / "net.json")


@pytest.mark.parametrize(
    "rate",
    [
        "0.1 * binomial(#mono, 2)",
        "binomial(#mono, #dimer) / factorial(#dimer)",
        "2 + sin(#mono) * atan(#dimer) + abs(tan(#mono)) + acos(#dimer / 5) - asin(#dimer / 9)",
    ],
)
def test_every_method_agrees_with_the_interpreter(tmp_path, rate):
    net, judge = loaded(tmp_path, reaction(rate)), LongRun(reaction(rate))
    exact = lpbounds.exact(net, MEASURES)
    results = [lpbounds.bound(net, MEASURES, method=name) for name in ("auto", "liu", "regions")]
    for text in MEASURES:
        assert exact[text].value == pytest.approx(judge.measure(text), rel=1e-10)
        assert all(exact[text].value in bounds[text] for bounds in results)


def test_mass_action_in_a_dimerisation():
    # The chain on 0 to 5 dimers is a birth-death process.
    rate = "0.1 * binomial(#mono, 2)"
    assert LongRun(reaction(rate)).measure(MEASURES[0]) == pytest.approx(1.8459915953589792)


@pytest.mark.parametrize(
    ("rate", "defect"), [("factorial(#mono)", "inf"), ("1 + asin(#mono / 100)", "undefined")]
)
def test_a_value_out_of_reach_is_refused(tmp_path, rate, defect):
    net = loaded(tmp_path, reaction(rate, molecules=200))
    for analysis in (lpbounds.exact, lpbounds.bound):
        with pytest.raises(InputError, match=f"'bind': its rate is {defect}"):
            analysis(net)

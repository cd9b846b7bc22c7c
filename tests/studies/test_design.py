import json
import random

import cvxpy
import numpy as np
import pytest
from scipy.optimize import minimize

import lpbounds
from lpbounds import NetBuilder, NotApplicableError
from lpbounds.bounds.request import Request
from lpbounds.cli.main import main
from lpbounds.deadline import Deadline
from lpbounds.studies.design.necessary import least_budget, refuse_if_unreachable
from lpbounds.studies.design.requirements import read_requirements
from tests.judging import exact_or_none
from tests.random_nets import random_marked_graph, random_net

LINE, FLOW = "models/production_line.toml", "throughput(t1)"
# Every search here ends by itself, long before this.
AMPLE = 300


def cycle():
    """One token and two steps: the throughput is 1 / (1 / a + 1 / b)."""
    net = NetBuilder().place("p", 1).place("q")
    return net.timed("a", "p", "q", rate=1).timed("b", "q", "p", rate=7).build()


def true_value(design, measure):
    return lpbounds.exact(design.net, measure)[measure].value


def test_both_budgets_meet_at_the_square_root_rule():
    found = lpbounds.design(cycle(), target="throughput(a)=2", cost={"a": 4}, time=AMPLE)
    assert 18 * (1 - 1e-5) < found.necessary_budget <= 18 <= found.sufficient_budget < 18.05
    assert found.relaxed_rates == pytest.approx({"a": 3, "b": 6}, rel=1e-3)
    assert found.rates == pytest.approx({"a": 3, "b": 6}, rel=0.02)


@pytest.mark.parametrize(
    ("options", "rates"),
    [
        ({"fix": "b"}, {"a": 2.8}),
        ({"limits": {"a": (None, 3)}}, {"a": 3, "b": 6}),
        ({"limits": {"a": (10, None)}}, {"a": 10, "b": 2.5}),
    ],
)
def test_fixed_rates_and_limits(options, rates):
    found = lpbounds.design(cycle(), target={"throughput(a)": 2}, time=AMPLE, **options)
    assert found.rates == pytest.approx(rates, rel=3e-3)
    assert 0.9999 * sum(rates.values()) < found.necessary_budget <= sum(rates.values())
    assert true_value(found, "throughput(a)") >= 2


def test_the_line_is_within_a_rounding_of_the_true_optimum():
    net = lpbounds.load(LINE)

    def cost_of_target(logs):
        rates = dict(zip(("mu1", "mu2", "mu3", "mu4"), np.exp(logs), strict=True))
        flow = lpbounds.exact(net.with_parameters(rates), FLOW)[FLOW].value
        return 0.9 * sum(rates.values()) / flow

    optimum = minimize(cost_of_target, np.zeros(4), tol=1e-4).fun
    found = lpbounds.design(net, target=f"{FLOW}>=0.9", time=AMPLE)
    assert found.necessary_budget < optimum <= found.sufficient_budget < 1.003 * optimum


def test_a_race_is_not_held_to_the_routing_of_the_model():
    """With the model's even routing the target would cost 9; starving `waste` makes it 4."""
    net = NetBuilder().place("p", 1).place("q").timed("work", "p", "q", rate=1)
    net = net.timed("waste", "p", "q", rate=1).timed("back", "q", "p", rate=1).build()
    found = lpbounds.design(net, target="throughput(work)=1", time=AMPLE)
    assert 3.99 < found.necessary_budget <= 4 <= found.sufficient_budget < 4.05


def test_several_targets_are_all_reached():
    net = NetBuilder().place("p", 1).timed("a", "p", "p", rate=1).timed("b", "p", "p", rate=1)
    found = lpbounds.design(net.build(), target=["throughput(a)=1", "throughput(b)=3"], time=AMPLE)
    assert found.rates == pytest.approx({"a": 1, "b": 3}, rel=3e-3)
    assert true_value(found, "throughput(b)") >= 3


@pytest.mark.parametrize("make", [random_net, random_marked_graph])
def test_no_rates_reach_a_target_for_less_than_is_called_necessary(make):
    checked = sum(check_necessary(make(seed), seed) for seed in range(20))
    assert checked >= 6


def check_necessary(net, seed):
    """Take the net's own throughput as the target, so that its own rates are a design."""
    rng, exact = random.Random(seed), exact_or_none(net)
    flows = [t for t in exact or () if "throughput" in t and exact[t].value > 1e-50]
    if not flows:
        return False
    text = rng.choice(flows)
    try:
        wanted = read_requirements(net, {text: exact[text].value * (1 - 1e-9)}, {}, (), {})
    except NotApplicableError:
        return False
    wanted.cost[:] = [rng.uniform(0.1, 10) for _ in wanted.free]
    laws, own = Request(method="operational"), float(wanted.cost @ wanted.current)
    refuse_if_unreachable(wanted, laws, Deadline())
    assert least_budget(wanted, laws, 10 * own, Deadline()).budget <= own, seed
    return True


def test_a_failure_of_the_convex_solver_only_weakens_the_budget(monkeypatch):
    def fail(*args, **options):
        raise cvxpy.SolverError

    monkeypatch.setattr(cvxpy.Problem, "solve", fail)
    found = lpbounds.design(cycle(), target="throughput(a)=2", time=AMPLE)
    assert found.relaxed_rates is None
    assert 4 <= found.necessary_budget <= 8 <= found.sufficient_budget


def test_a_budget_that_is_over_at_once_still_gives_both_answers():
    found = lpbounds.design(cycle(), target="throughput(a)=2", time=1e-9)
    assert 3.99 < found.necessary_budget <= 8 <= found.sufficient_budget


def test_open_intervals_give_a_design_that_is_certified_too():
    net = lpbounds.load(LINE)
    found = lpbounds.design(net, target=f"{FLOW}=0.9", method="operational", time=AMPLE)
    again = lpbounds.bound(found.net, FLOW, method="operational")[FLOW]
    assert true_value(found, FLOW) > again.lower >= 0.9


def test_stability_is_not_assumed_of_new_rates():
    net = lpbounds.load("models/mm1_queue.toml")
    found = lpbounds.design(net, target="throughput(serve)=0.5", fix="arrive", time=2)
    assert found.rates["serve"] >= 0.5
    assert found.bounds.assumptions == found.net.assume == ()


def test_ctrl_c_gives_the_best_so_far():
    def interrupt(status):
        raise KeyboardInterrupt

    found = lpbounds.design(cycle(), target="throughput(a)=2", progress=interrupt, time=AMPLE)
    assert "Interrupted" in found.notes[0]
    assert true_value(found, "throughput(a)") >= found.bounds["throughput(a)"].lower >= 2


def test_the_printed_rates_are_the_certified_ones(tmp_path, capsys):
    words = ["--target", f"{FLOW}=0.9", "--cost", "t1=2", "--fix", "t4", "-m", "tokens(full1)"]
    assert main(["design", LINE, *words, "-o", str(tmp_path / "new.toml"), "--time=300"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    printed = {row[0]: float(row[-1]) for row in rows if row[:1] in (["t1"], ["t2"], ["t3"])}
    net = lpbounds.load(LINE, rates=printed)
    assert net == lpbounds.load(tmp_path / "new.toml")
    assert lpbounds.bound(net, FLOW)[FLOW].lower >= 0.9
    assert ["-", "tokens(full1)"] in [row[:2] for row in rows]


def test_json_pandas_and_html():
    found = lpbounds.design(cycle(), target="throughput(a)=2", time=AMPLE)
    document = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert document["necessary"]["budget"] <= 8 <= document["sufficient"]["budget"]
    assert document["sufficient"]["rates"] == found.to_pandas()["design"].to_dict()
    assert "is enough" in found._repr_html_()


def test_a_target_out_of_reach_is_said_to_be(capsys):
    assert main(["design", LINE, "--target", f"{FLOW}=1.3", "--fix", "t2"]) == 3
    assert "cannot be reached: throughput(t1) is at most 1.25" in capsys.readouterr().err


def test_a_target_that_cannot_be_certified_still_has_its_necessary_budget(capsys):
    words = ["--target", f"{FLOW}=0.9", "--fix", "t2", "--fix", "t3", "--method", "operational"]
    assert main(["design", LINE, *words, "--json", "--time=3"]) == 3
    output = capsys.readouterr()
    document = json.loads(output.out)
    assert (document["sufficient"], round(document["necessary"]["budget"], 3)) == (None, 1.8)
    assert "no design could be certified" in output.err


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("--target throughput(t2)", 2, "MEASURE=VALUE"),
        ("--target throughput(t2)<=1", 2, "MEASURE=VALUE"),
        ("--target throughput(t2)=0", 2, "positive number"),
        ("--target tokens(full1)=1", 2, "must be a throughput"),
        ("--cost t9=1", 2, "unknown transition"),
        ("--cost t1=nan", 2, "positive number"),
        ("--cost t1=x", 2, "takes numbers"),
        ("--cost t1=2 --fix t1", 2, "it is fixed"),
        ("--limit t1=2", 2, "LOW:HIGH"),
        ("--limit t1=2:1", 2, "exceeds"),
        (f"-o {LINE} --time 0", 2, "would replace the model"),
        ("-o new.txt", 2, "must end in"),
        ("--fix t1 --fix t2 --fix t3 --fix t4", 3, "no rate is left"),
    ],
)
def test_bad_input_is_named(capsys, words, status, cause):
    assert main(["design", LINE, "--target", f"{FLOW}=0.9", *words.split()]) == status
    assert cause in capsys.readouterr().err

import json
import math
import re
from collections import Counter

import pytest

import lpbounds
from lpbounds.cli.main import main
from lpbounds.deadline import OutOfTime
from lpbounds.examples import model_files
from lpbounds.studies.explain import stages
from tests.random_nets import random_measures, random_net

LINE = lpbounds.example("production_line")
LINE_FILE = str(model_files()["production_line"])


def explain(net, measure=None, **options):
    return lpbounds.explain(net, measure, time=math.inf, **options)


@pytest.fixture(scope="module")
def line():
    return explain(LINE)


def ring(*rates, tokens=1, **options):
    builder = lpbounds.NetBuilder("ring")
    for k in range(len(rates)):
        builder.place(f"p{k}", tokens * (k == 0))
    for k, rate in enumerate(rates):
        timing = rate if isinstance(rate, dict) else {"rate": rate}
        builder.timed(f"t{k}", f"p{k}", f"p{(k + 1) % len(rates)}", **timing, **options)
    return builder.build()


def assert_adds_up(rows, claim, constant, sign, tolerance):
    """The sum of the (weight, terms, constant) rows implies sign * claim >= sign * constant."""
    total, size = Counter(), Counter()
    for weight, terms, _ in rows:
        assert weight > 0
        for name, value in terms.items():
            total[name] += weight * value
            size[name] += abs(weight * value)
    for name in {*total, *claim}:
        assert sign * (claim.get(name, 0) - total[name]) >= -tolerance * size[name] - 1e-9, name
    added = sum(weight * side for weight, _, side in rows)
    assert added == pytest.approx(constant, rel=10 * tolerance, abs=1e-8)


def assert_proofs_hold(explanation):
    for sign, relation, side in ((1, ">=", explanation.lower), (-1, "<=", explanation.upper)):
        if math.isfinite(side.bound):
            assert {row.relation for row in side.rows} <= {"=", relation}
            rows = [(row.weight, row.terms, row.constant) for row in side.rows]
            constant = (0 if side.is_ratio else side.bound) - side.offset
            assert_adds_up(rows, side.claim, constant, sign, 1e-6)


def parsed(inequality):
    """The terms and the constant of a printed row, with all terms moved to the left."""
    terms, constant = Counter(), 0.0
    for side, text in zip((1, -1), re.split(" [<>]?= ", inequality), strict=True):
        for sign, number, name in re.findall(r"(-?) ?([\d.e-]*\d)? ?([a-z_]+\[\S+\])?", text):
            value = side * (-1 if sign else 1) * float(number or 1)
            if name:
                terms[name] += value
            elif number:
                constant -= value
    return terms, constant


def test_the_printed_rows_add_up_to_the_bounds(line):
    for sign, relation, side in ((1, ">=", line.lower), (-1, "<=", line.upper)):
        table = repr(line).split(f"Why throughput(t1) {relation}")[1].split("\n\n")[1]
        printed = re.findall(r"^ *([\d.e-]+)  +\w+\[\S+  +(.*)$", table, re.MULTILINE)
        assert len(printed) == len(side.rows)
        rows = [(float(weight), *parsed(text)) for weight, text in printed]
        assert_adds_up(rows, {"throughput[t1]": 1}, side.bound, sign, 2e-5)


def test_the_rows_are_those_of_the_pyomo_model(line):
    model = lpbounds.formulate(LINE).to_pyomo()
    for row in (*line.lower.rows, *line.upper.rows):
        own = model.component(row.family)[row.index]
        side = own.upper if own.lower is None else own.lower
        assert abs(side) == pytest.approx(abs(row.constant))


@pytest.mark.parametrize("method", ["operational", "liu", "regions", "sums"])
def test_the_bounds_are_those_of_the_program(method):
    options = {"method": method, "region_size": 12 if method == "regions" else None}
    found = explain(LINE, "tokens(full2)", **options)
    interval = lpbounds.formulate(LINE, "tokens(full2)", **options).solve()["tokens(full2)"]
    assert (found.lower.bound, found.upper.bound) == pytest.approx((interval.lower, interval.upper))
    assert_proofs_hold(found)


@pytest.mark.parametrize("seed", range(8))
def test_random_nets_are_proved_and_their_slopes_confirmed(seed):
    net = random_net(seed, open_ended=seed % 4 == 0)
    measure = random_measures(net, seed)[seed] if seed % 2 else None
    found = explain(net, measure, method="liu" if seed % 3 else "operational")
    assert_proofs_hold(found)
    for name in ("lower", "upper"):
        if math.isfinite(getattr(found, name).bound):
            assert {getattr(each, name).check for each in found.derivatives} <= {"agrees", "kink"}


@pytest.mark.parametrize("rate", [1e-11, 1e16])
def test_proofs_add_up_with_extreme_rates(rate):
    assert_proofs_hold(explain(LINE.with_parameters(mu2=rate)))


def test_a_ratio_is_proved_and_differentiated():
    found = explain(ring(2, 4, tokens=3, servers="inf"), "residence_time(p1)")
    assert (found.lower.bound, found.upper.bound) == pytest.approx((1 / 4, 1 / 4))
    assert [each.upper.dual for each in found.derivatives] == pytest.approx([0, -1 / 16], abs=1e-6)
    assert_proofs_hold(found)


def test_a_slow_station_takes_few_rows():
    found = explain(LINE.with_parameters(mu3=0.3), method="operational")
    assert found.upper.bottleneck.transitions == ("t3",)
    families = Counter(row.family for row in found.upper.rows)
    assert families == {"flow_balance": 2, "enabling_law": 1, "sample_path": 1}


def test_a_cycle_is_the_bottleneck_of_delays():
    part = explain(ring(1, 0.5, 4, tokens=3, servers="inf"), method="operational").upper.bottleneck
    assert (part.kind, part.places, part.busiest) == ("cycle", ("p0", "p1", "p2"), "t1")


def test_a_subnet_is_named_in_full_and_holds_the_rates_that_matter():
    found = explain(lpbounds.example("line", size=6, buffer=2))
    part = found.upper.bottleneck
    assert part.kind == "subnet"
    assert len(part.places) > 4  # More than the name of its row shows.
    assert part.transitions == tuple(d.transition for d in found.derivatives if d.upper.dual > 1e-9)


def test_a_region_proof_is_summarised_by_region():
    without = ["state_machine_subnet", "marked_graph_subnet"]
    found = explain(LINE, method="regions", region_size=15, without=without)
    assert found.upper.bottleneck.kind in ("region", "net")
    assert re.search(r"region R1 +\d+ rows on 'full1'", repr(found))
    assert "R1 holds the places 'full1'" in repr(found)  # The upper proof is short enough to show.
    assert_proofs_hold(found)


def test_derivatives_match_bounds_computed_apart(line):
    assert [each.parameter for each in line.derivatives] == ["mu1", "mu2", "mu3", "mu4"]
    for each in line.derivatives:
        nets = [LINE.with_parameters({each.parameter: each.value + h}) for h in (-1e-3, 1e-3)]
        below, above = (lpbounds.formulate(net).solve()["throughput(t1)"] for net in nets)
        assert each.lower.dual == pytest.approx((above.lower - below.lower) / 2e-3, abs=1e-4)
        assert each.upper.dual == pytest.approx((above.upper - below.upper) / 2e-3, abs=1e-4)
        assert each.lower.check == each.upper.check == "agrees"


def test_two_equal_bottlenecks_make_a_kink():
    found = explain(LINE.with_parameters(mu2=1), method="operational")
    slopes = [each.upper for each in found.derivatives]
    assert [slope.check for slope in slopes] == ["kink", "kink", "agrees", "agrees"]
    assert (slopes[0].left, slopes[0].right) == pytest.approx((1, 0), abs=1e-6)


@pytest.mark.parametrize(
    "timing",
    [
        {"mean": 0.5},
        {"delay": {"kind": "uniform", "low": 0.25, "high": 0.75}},
        {"delay": {"kind": "erlang", "stages": 2, "mean": 0.5}},
        {"delay": {"kind": "coxian", "rates": [4, 4], "proceed": [1]}},
    ],
)
def test_the_rate_of_any_delay_is_one_over_its_mean(timing):
    found = explain(ring(timing, 3))
    first, second = found.derivatives
    assert first.value == pytest.approx(2)
    # If all rates double, so does the throughput.
    assert 2 * first.upper.dual + 3 * second.upper.dual == pytest.approx(found.upper.bound)


def test_shared_parameters_get_a_derivative_and_counts_get_none():
    found = explain(lpbounds.example("repair_shop"))
    slopes = {each.parameter or each.transition: each.upper.dual for each in found.derivatives}
    assert list(slopes) == ["fail", "repair", "mu"]
    assert slopes["mu"] == pytest.approx(slopes["repair"] + slopes["fail"] / 10)


def test_a_range_is_turned_by_a_factor():
    first = explain(ring([1, 2], 2)).derivatives[0]
    assert (first.value, first.upper.dual) == (None, pytest.approx(2 / 4))


def test_the_interval_narrows_by_the_rows_alone(line):
    lowers, uppers = [s.lower for s in line.steps], [s.upper for s in line.steps]
    assert (lowers, uppers) == (sorted(lowers), sorted(uppers, reverse=True))
    assert (lowers[0], uppers[0]) == (0, math.inf)
    assert (lowers[-1], uppers[-1]) == pytest.approx((line.lower.bound, line.upper.bound))
    after = {step.family: step for step in line.steps}["covariance"]
    assert (4 * after.lower, 4 * after.upper) == pytest.approx((1.829, 3.529), abs=1e-3)  # Table 2.


def test_other_stations_do_not_count_before_flow_balance():
    steps = explain(LINE, "throughput(t4)", method="operational").steps
    uppers = {step.family: step.upper for step in steps}
    assert (uppers["sample_path"], uppers["flow_balance"]) == pytest.approx((2.5, 1))


def test_a_false_assumption_is_refuted():
    with pytest.raises(lpbounds.NotApplicableError, match="'stable' is false"):
        explain(lpbounds.example("mm1_queue", **{"lambda": 3}))


def test_an_infinite_side_has_no_proof():
    queue = lpbounds.NetBuilder().place("queue").timed("arrive", (), "queue", rate=3)
    found = explain(queue.timed("serve", "queue", rate=2).build(), "tokens(queue)")
    assert (found.upper.bound, found.upper.rows) == (math.inf, ())
    assert found.to_dict()["measures"]["tokens(queue)"]["upper"] is None


@pytest.mark.parametrize(("too_large", "note"), [("liu", "Liu's program"), ("laws", "any program")])
def test_what_does_not_fit_is_left_out_and_named(monkeypatch, too_large, note):
    def subject(session, stage, deadline, build=stages._subject):
        if stage == too_large:
            raise OutOfTime
        return build(session, stage, deadline)

    monkeypatch.setattr(stages, "_subject", subject)
    found = explain(LINE)
    assert f"no time to solve {note}" in found.notes[0]
    assert found.lower.bound <= 0.790977 <= found.upper.bound <= 1 + 1e-9


def test_names_stay_text():
    name = "<b>50%_$x$\\{\n"
    builder = lpbounds.NetBuilder(name).place("p", 1).timed(name, "p", "p", rate=2)
    found = explain(builder.build())
    assert "<b>50" not in found._repr_html_()
    latex = found.to_latex()
    assert r"\textless{}b\textgreater{}50\%\_\$x\$\textbackslash{}\{" in latex
    assert all(re.match(r"%|\\begin|\\end|  |$", text) for text in latex.split("\n"))


def test_tables_convert_to_pandas(line):
    pytest.importorskip("pandas")
    assert list(line.to_pandas()["upper_dual"]) == [each.upper.dual for each in line.derivatives]
    assert list(line.to_pandas("steps")["family"]) == [step.family for step in line.steps]
    assert list(line.to_pandas("lower")["name"]) == [row.name for row in line.lower.rows]


def test_command(tmp_path, capsys):
    plot = tmp_path / "steps.svg"
    words = ["--method", "operational", "--time", "100", "--json", "--latex", "--plot", str(plot)]
    assert main(["explain", LINE_FILE, *words]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["measures"]["throughput(t1)"]["upper"] == pytest.approx(1)
    assert document["upper"]["bottleneck"]["transitions"] == ["t1"]
    assert r"\begin{align*}" in document["latex"]
    assert "+ flow_balance" in plot.read_text()


@pytest.mark.parametrize(
    ("words", "status", "complaint"),
    [
        (["-m", "tokens(full1)", "-m", "tokens(full2)"], 2, "one measure"),
        (["--plot", "a.txt"], 2, ".png"),
        (["--time", "0"], 2, "positive"),
        (["-m", "residence_time(full1) + tokens(full2)"], 3, "Explain its parts"),
    ],
)
def test_refusals(capsys, words, status, complaint):
    assert main(["explain", LINE_FILE, *words]) == status
    assert complaint in capsys.readouterr().err

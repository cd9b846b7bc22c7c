"""Known answers, refusals and the command."""

import json
import math
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import pytest

import lpbounds
from lpbounds import LimitError, NetBuilder, NotApplicableError, product_form
from lpbounds.cli.main import main
from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.net.measures import MeanTokens, Throughput
from lpbounds.net.problem import pose
from lpbounds.solvers.product_form import loads, parts, rewards
from tests.product_form.builders import philosophers, prove, queue, ring, stored
from tests.shared_material import SHARED, needs_shared


def value(net, measure):
    return product_form(net, measure)[measure].value


def test_a_queue_has_its_geometric_law():
    net = queue(3, 4).build()
    assert value(net, "residence_time(jobs)") == 1
    assert value(net, "utilization(serve)") == 0.75
    assert value(net, "probability(#jobs >= 500)") == pytest.approx(0.75**500, rel=1e-12, abs=0)
    square = product_form(net, "mean(#jobs ^ 2)")["mean(#jobs ^ 2)"]
    assert abs(square.value - 21) <= square.error < 1e-12


def test_open_stations_with_several_servers():
    assert value(queue(3, 2, 2).build(), "tokens(jobs)") == pytest.approx(24 / 7)
    delay = queue(30, 2, "inf").build()
    assert value(delay, "tokens(jobs)") == 15
    assert value(delay, "probability(#jobs > 1)") == pytest.approx(1 - 16 * math.exp(-15), 1e-14)


@pytest.mark.parametrize(("rate", "servers"), [("2 * #jobs", "inf"), ("min(#jobs, 3) * 2", 3)])
def test_servers_may_be_written_in_the_rate(rate, servers):
    written, declared = queue(3, rate).build(), queue(3, 2, servers).build()
    assert product_form(written).measures == product_form(declared).measures
    assert value(written, "utilization(serve)") == value(declared, "probability(#jobs > 0)")


def test_a_place_that_is_only_read_limits_the_servers():
    net = NetBuilder().place("jobs").place("staff", 2).timed("arrive", (), "jobs", rate=3)
    net.timed("serve", ["jobs", "staff"], "staff", rate=2, servers="inf")
    net.timed("watch", rate="1 + #jobs", guard="#jobs < 2")
    result = product_form(net.build())
    assert result["tokens(jobs)"].value == pytest.approx(24 / 7)
    assert result["tokens(staff)"].value == 2
    assert result["throughput(watch)"].value == pytest.approx(1 / 7 + 2 * 3 / 14)


def test_a_dead_transition_does_not_spoil_the_form():
    net = queue(1, 2).place("never").timed("odd", ["never", "jobs"], rate=1).build()
    assert [each.value for each in product_form(net).values()] == [1, 1, 0, 1, 0]


def test_batches_keep_the_parity_of_the_initial_marking():
    net = NetBuilder().place("p", 1001).timed("in", (), {"p": 2}, rate=1)
    mean = product_form(net.timed("out", {"p": 2}, rate=2).build())["tokens(p)"]
    assert abs(mean.value - 3) <= mean.error < 1e-12


def test_thousands_of_tokens_agree_with_mean_value_analysis():
    tokens, rates = 3000, [0.001, 1000, 2.5, 2.6, 7, 900, 3]
    lengths = [0.0] * len(rates)
    for population in range(1, tokens + 1):
        times = [(1 + n * (k > 0)) / rates[k] for k, n in enumerate(lengths)]
        lengths = [population / sum(times) * time for time in times]
    result = product_form(ring(tokens, rates, ["inf"]).build())
    assert [result[f"tokens(q{k})"].value for k in range(7)] == pytest.approx(lengths, rel=1e-10)


def test_a_ring_of_resources_is_summed_without_its_states():
    fibonacci = [0, 1]
    while len(fibonacci) < 62:
        fibonacci.append(sum(fibonacci[-2:]))
    eating = Fraction(fibonacci[59], fibonacci[59] + fibonacci[61])
    low, high = prove(philosophers(60), "tokens(eat0)").intervals[MeanTokens(2)]
    assert low <= eating <= high < low + 1e-15


def test_a_mixed_net_states_its_error():
    result = product_form(stored("pf_two_nets_composed"))
    assert result["tokens(B2)"].value == pytest.approx(1.449038188, abs=1e-9)
    assert 0 < result["tokens(B2)"].error < 1e-12
    assert result["tokens(A2)"].error is None
    assert "B2" in result.details["normalisation"]["truncation"]


def test_intervals_are_rounded_outwards():
    low, high = prove(ring(1, [1, 2]).build()).intervals[Throughput(0)]
    assert low < Fraction(2, 3) < high < low + 1e-15


def test_a_measure_without_a_finite_mean_is_left_out():
    net, measure = queue(1, 2).build(), "mean(exp(#jobs))"
    assert list(prove(net, [measure, "tokens(jobs)"]).intervals) == [MeanTokens(0)]
    with pytest.raises(NotApplicableError, match="polynomial"):
        product_form(net, measure)


def test_too_many_tokens_still_prove_stability():
    net = ring(10**9, [1, 2, 3]).build()
    assert (prove(net).stable, prove(net).intervals) == (True, {})
    with pytest.raises(LimitError, match="lpbounds bound"):
        product_form(net)


def test_the_deadline_is_polled():
    with pytest.raises(OutOfTime):
        prove(ring(100, [1, 2]).build(), deadline=Deadline(0))


def with_second(**options):
    return queue(1, 4).timed("second", "jobs", **{"rate": 1, **options}).build()


@pytest.mark.parametrize(
    ("net", "reason"),
    [
        (queue(2, 2).build(), "unstable.*'jobs' reaches 1 "),
        (queue(5, 2, 2).build(), "unstable.*1.25"),
        (stored("pf_two_nets_composed", b5="0.9"), "unstable.*gather"),
        (with_second(outputs={"jobs": 2}), r"structural.*'second'.*\{jobs\} into \{2 jobs\}"),
        (with_second(servers=2), "'serve', 'second'.*servers"),
        (with_second(guard="#jobs > 3"), "'second' has a guard"),
        (with_second(inhibitors={"jobs": 4}), "'second' has an inhibitor"),
        (with_second(rate="1 + #jobs"), "rate of transition 'second'"),
        (with_second(rate=[1, 2]), "'second' has a range"),
        (with_second(rate=None, delay={"kind": "deterministic", "value": 1}), "not exponential"),
        (queue(1, 4).immediate("skip", "jobs").build(), "'jobs' differ in priority"),
        (queue(1, 4).immediate("pair", {"jobs": 2}).build(), "'pair' does more than route"),
    ],
)
def test_refusals_name_the_condition_and_another_command(net, reason):
    with pytest.raises(NotApplicableError, match=f"{reason}.*`lpbounds "):
        product_form(net)
    with pytest.raises(NotApplicableError):
        loads(pose(net).net)
    assert prove(net) is None


def test_loads_are_plain_powers_or_refused():
    first, second = loads(pose(stored("pf_pairs_closed")).net)
    assert first / second == pytest.approx(0.4)
    with pytest.raises(NotApplicableError, match="several servers"):
        loads(pose(queue(1, 2, 2).build()).net)


def test_the_command_prints_loads_and_clean_json(capfd):
    path = str(Path(__file__).parent / "nets" / "pf_two_nets_composed.toml")
    assert main(["product-form", path, "--json"]) == 0
    document = json.loads(capfd.readouterr().out)
    assert (document["kind"], document["deficiency"]) == ("exact", 0)
    assert document["loads"]["A2"] == 0.25
    assert main(["product-form", path]) == 0
    assert "Loads and building blocks" in capfd.readouterr().out
    assert main(["product-form", path, "--set", "a3=0.5"]) == 3
    assert "unstable" in capfd.readouterr().err


def test_a_proof_needs_no_heavy_library():
    script = (
        "import sys; from tests.product_form.builders import prove, stored;"
        "assert prove(stored('pf_two_nets_composed'), 'probability(#B3 > 1)').intervals;"
        "assert not {'numba', 'networkx', 'scipy.optimize'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[2])


@needs_shared
def test_the_reference_nets():
    references = json.loads((SHARED / "nets" / "companions.json").read_text(encoding="utf-8"))
    for file, reference in references.items():
        net = lpbounds.load(SHARED / "nets" / file)
        if not reference.get("product_form"):
            assert prove(net) is None
            continue
        expected = {
            f"{kind}({name})": number
            for kind in ("tokens", "throughput")
            for name, number in reference[kind].items()
        }
        for marking, probability in reference.get("probability", {}).items():
            tests = (f"#{p} == {n}" for p, n in zip(net.places, marking.split(), strict=True))
            expected[f"probability({' and '.join(tests)})"] = probability
        result = product_form(net, list(expected))
        assert {text: e.value for text, e in result.items()} == pytest.approx(expected, rel=2e-9)
        assert result.details["blocks"] == reference["blocks"]
        assert result.details["deficiency"] == reference["deficiency"]
        assert prove(net).stable


def test_intervals_hold_when_sums_are_cut_early(monkeypatch):
    measures = ["tokens(B3)", "throughput(TB4)", "mean(#B3 * #A2)", "probability(#B2 > 2 * #B6)"]
    net = stored("pf_two_nets_composed")
    tight = prove(net, measures).intervals
    for module in (parts, rewards):
        monkeypatch.setattr(module, "TOLERANCES", (Decimal(1),))
    for atom, (low, high) in prove(net, measures).intervals.items():
        assert low <= tight[atom][0] <= tight[atom][1] <= high
        assert high - low > 1e-6


def test_bound_closes_its_interval_with_the_product_form():
    interval = lpbounds.bound(stored("pf_two_nets_composed"), "tokens(B2)")["tokens(B2)"]
    assert (interval.lower, interval.upper) == pytest.approx((1.449038188,) * 2, abs=1e-9)

"""The approximation against the exact chain, its choices, and its refusals."""

import json

import pytest

import lpbounds
from benchmarks.decomposition import compare, line, shop
from lpbounds import InputError, LimitError, NetBuilder, NotApplicableError, approximate, exact
from lpbounds.cli.main import main
from lpbounds.solvers.decomposition import iteration
from tests.shared_material import SHARED, needs_shared


def ring(batches, tokens, starts=None, rates=None):
    """Machine k takes a batch from buffer k, works on it, and hands it on."""
    net = NetBuilder("ring")
    for k, batch in enumerate(batches):
        start, rate = (starts or {}).get(k, "take"), (rates or {}).get(k, 2 + k % 2)
        net.place(f"b{k}", tokens[k])
        for stage in ("take", "work", "give"):
            net.place(f"{stage}{k}", int(stage == start))
        net.timed(f"t{k}", {f"take{k}": 1, f"b{k}": batch}, f"work{k}", rate=rate)
        net.timed(f"w{k}", f"work{k}", f"give{k}", rate=rate)
        net.timed(
            f"g{k}", f"give{k}", {f"take{k}": 1, f"b{(k + 1) % len(batches)}": batch}, rate=rate
        )
    return net


def throughput(result):
    return result["throughput(t0)"].value


def states(result):
    return [each["states"] for each in result.details["subsystems"]]


@pytest.mark.parametrize(("family", "techniques"), [(line, [1, 2]), (shop, [1])])
def test_a_part_of_the_battery(family, techniques):
    cases = [case for seed in (1, 3, 4, 8) for case in compare(family(seed), seed, techniques)]
    assert len(cases) >= 3 * len(techniques)
    assert all(case.converged and case.error < 0.03 and case.marking_error < 0.15 for case in cases)


@pytest.mark.parametrize("technique", [1, 2])
def test_where_the_work_starts_does_not_matter(technique):
    batches = [1, 2, 1, 1]
    at_rest = ring(batches, [4, 0, 0, 0])
    under_way = ring(batches, [0, 0, 0, 1], starts={0: "work", 1: "give"})
    first, second = (
        approximate(net.build(), technique=technique, cut=["b0", "b2"])
        for net in (at_rest, under_way)
    )
    assert states(first) == states(second)
    assert throughput(first) == pytest.approx(throughput(second), rel=1e-6)
    assert throughput(first) == pytest.approx(throughput(exact(at_rest.build())), rel=0.03)


def test_the_resistance_of_a_large_batch_is_kept():
    net = ring([1, 4, 1, 1], [4, 0, 0, 0]).build()
    result = approximate(net, technique=2, cut=["b0", "b3"])
    assert throughput(result) == pytest.approx(throughput(exact(net)), rel=0.03)
    assert result["throughput(t0)"].value == pytest.approx(4 * result["throughput(g1)"].value)


def test_an_entry_that_dominates_its_piece_still_converges():
    net = ring([1, 1, 1, 1], [3, 0, 0, 0], rates={2: 0.3, 3: 90}).build()
    result = approximate(net, technique=2, cut=["b0", "b2"])
    assert result.details["converged"]
    assert throughput(result) == pytest.approx(throughput(exact(net)), rel=0.03)


def test_the_technique_is_chosen_by_cost():
    assert approximate(ring([1, 1], [2, 0]).build()).details["technique"] == 1
    net = ring([1] * 5, [3, 0, 0, 0, 0]).build()
    limit = max(states(approximate(net, technique=1))) - 1
    assert approximate(net, max_states=limit).details["technique"] == 2
    with pytest.raises(LimitError, match="in the skeleton of technique 1"):
        approximate(net, max_states=5)


def test_a_measure_that_spans_pieces_is_refused_or_left_out():
    spanning = "probability(#work0 + #work1 == 2)"
    net = ring([1, 1, 1], [3, 0, 0]).measure("both", spanning).build()
    with pytest.raises(NotApplicableError, match="no one subsystem keeps"):
        approximate(net, spanning)
    default = approximate(net)
    assert "both" not in default
    assert "'both'" in default.notes[0]
    together = approximate(net, ["both", "utilization(w2)", "residence_time(b1)"], cut=["b0", "b2"])
    for text, estimate in together.items():
        assert estimate.value == pytest.approx(exact(net, text)[text].value, rel=0.1)


def test_a_lack_of_convergence_is_said(monkeypatch):
    monkeypatch.setattr(iteration, "MAX_PASSES", 1)
    result = approximate(ring([1, 1, 1], [3, 0, 0]).build())
    assert not result.details["converged"]
    assert "NOT CONVERGED" in str(result)
    assert "did not converge" in result.notes[0]


def interleaving():
    """Machine 0 gives before it has taken all."""
    net = NetBuilder().place("a", 1).place("b").place("m", 1)
    net.place("out").place("back").place("extra").place("credit", 1)
    net.timed("first", ["a", "credit"], ["b", "out"], rate=1)
    net.timed("second", ["b", "back"], ["a", "extra"], rate=1).place("n")
    net.timed("third", ["m", "out"], ["n", "back"], rate=1)
    return net.timed("fourth", ["n", "extra"], ["m", "credit"], rate=1).build()


def growing():
    net = NetBuilder().place("m", 1).place("n", 1).place("a", 1).place("b")
    net.timed("double", ["m", "a"], ["m", "b", "b"], rate=1)
    return net.timed("back", ["n", "b"], ["n", "a"], rate=1).build()


@pytest.mark.parametrize(
    ("net", "technique", "reason"),
    [
        (ring([1, 1], [2, 0]).timed("steal", "b0", "b1", rate=1).build(), None, "'steal'"),
        (ring([1], [2]).build(), None, "single state machine"),
        (ring([2, 3], [3, 0]).build(), 1, "deadlock"),
        (ring([2, 3, 1, 1], [3, 0, 0, 0]).build(), 2, "deadlock"),
        (growing(), 1, "infinite"),
        (growing(), 2, "grows without limit"),
        (shop(1), 2, "one producer for 'pallets'"),
        (interleaving(), 2, "all before it gives any"),
    ],
)
def test_refusals_give_the_reason_and_another_command(net, technique, reason):
    with pytest.raises(NotApplicableError, match=f"{reason}.*`lpbounds bound`"):
        approximate(net, technique=technique)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cut": ["b0"]}, "does not split the net at 'b0'"),
        ({"cut": []}, "does not split"),
        ({"cut": ["b0", "work1"]}, "unknown buffer 'work1'"),
        ({"cut": ["b0", "b1", "b2"], "technique": 2}, "through two buffers"),
        ({"technique": 3}, "1 or 2"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        approximate(ring([1, 1, 1], [3, 0, 0]).build(), **options)


def test_the_command_shows_states_and_iterations(tmp_path, capsys):
    path = str(tmp_path / "ring.toml")
    lpbounds.save(ring([1, 1, 1], [3, 0, 0]).build(), path)
    assert main(["approximate", path, "--technique", "2", "--cut", "b0,b2", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert (document["kind"], document["cut"]) == ("approximation", ["b0", "b2"])
    assert len(document["subsystems"][0]["flows"]) == document["iterations"]
    assert main(["approximate", path, "--cut", "b0", "--cut", "b1"]) == 0
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("not bounds", "skeleton", "iteration"))


@needs_shared
@pytest.mark.parametrize(
    ("file", "technique", "sizes"),
    [
        ("dssp_three_machines.toml", 1, [4872, 4740, 4392]),
        ("dssp_weighted_line.toml", 2, [10085, 1971]),
    ],
)
def test_the_reference_nets(file, technique, sizes):
    reference = json.loads((SHARED / "nets" / "companions.json").read_text(encoding="utf-8"))[file]
    result = approximate(lpbounds.load(SHARED / "nets" / file))
    assert (result.details["technique"], states(result)) == (technique, sizes)
    for name, value in reference["throughput"].items():
        assert result[f"throughput({name})"].value == pytest.approx(value, rel=0.01)

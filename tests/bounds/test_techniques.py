"""Techniques behind one interface, and one entry point for every command."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lpbounds
from lpbounds.bounds.techniques import TECHNIQUES
from tests.test_docs import ROOT, blocks

T1 = "throughput(t1)"


def test_the_manual_adds_a_technique_in_one_file_and_one_line(tmp_path):
    page = ROOT / "docs" / "architecture.md"
    (code,) = (block for block in blocks(page, "python") if "Technique(" in block)
    (diff,) = (block.lstrip("\n").splitlines() for block in blocks(page, "diff"))
    before, after = (
        "\n".join(line[1:] for line in diff if line[0] in kept) for kept in (" ", " +")
    )
    assert len(after.splitlines()) == len(before.splitlines()) + 1
    package = tmp_path / "lpbounds"
    shutil.copytree(Path(lpbounds.__file__).parent, package, ignore=shutil.ignore_patterns("*.nb?"))
    folder = package / "bounds" / "techniques"
    (folder / "sources.py").write_text(code, encoding="utf-8")
    listing = folder / "__init__.py"
    listing.write_text(listing.read_text().replace(before, after))

    def bound(model, measure, *more):
        words = ["-m", "lpbounds", "bound", ROOT / "models" / model, "-m", measure, "--json", *more]
        environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
        done = subprocess.run(
            [sys.executable, *words], env=environment, capture_output=True, check=True
        )
        return json.loads(done.stdout)

    arrivals = "throughput(arrive)"
    found = bound("mm1_queue.toml", arrivals, "--set", "lambda=1/3")["measures"][arrivals]
    assert (found["lower"], found["lower_method"]) == (1 / 3, "sources")
    off = bound("mm1_queue.toml", arrivals, "--without", "sources")
    assert (off["measures"][arrivals]["lower_method"], off["left_out"]["sources"]) == (
        "product form",
        "switched off",
    )
    # The copy has no compiled kernels, and would spend all its time on them.
    slow = [word for name in ("chain", "core", "potentials") for word in ("--without", name)]
    wide = bound("production_line.toml", T1, *slow, "--region-size", "4")
    assert wide["left_out"]["sources"] == "no transition is always enabled"


@pytest.mark.parametrize("name", [technique.name for technique in TECHNIQUES])
def test_each_technique_can_be_switched_off(name):
    result = lpbounds.bound(lpbounds.example("production_line"), T1, without=name)
    assert pytest.approx(result[T1].lower, rel=0.01) == 0.7909766
    assert result.left_out[name] == "switched off"
    assert result[T1].lower_method != name


def test_a_wide_result_says_which_techniques_did_not_apply():
    builder = lpbounds.NetBuilder().place("a", 3).place("b").timed("back", "b", "a", rate=1)
    net = builder.timed("go", "a", "b", delay={"kind": "general", "mean": 1}).build()
    assert "exponential" in lpbounds.bound(net, "throughput(go)").left_out["chain"]
    assert "chain" not in lpbounds.bound(net, "throughput(go)", gap=10).left_out


@pytest.fixture
def erlang_ring():
    builder = lpbounds.NetBuilder().parameter("time", 1)
    for k in range(3):
        delay = {"kind": "erlang", "stages": 3, "mean": "time"}
        builder.place(f"p{k}", 2).timed(f"t{k}", f"p{k}", f"p{(k + 1) % 3}", delay=delay, servers=2)
    return builder.build()


@pytest.mark.parametrize("method", ["operational", "liu"])
def test_every_command_gives_the_interval_of_bound(erlang_ring, method):
    options = {"method": method, "time": 300}
    own = lpbounds.bound(erlang_ring, T1, **options)[T1]
    others = [
        point.bounds for point in lpbounds.sweep(erlang_ring, T1, vary={"time": [1]}, **options)
    ]
    others.append(lpbounds.validate(erlang_ring, T1, **options, max_states=1).bounds)
    for other in others:
        assert (other[T1].lower, other[T1].upper) == pytest.approx((own.lower, own.upper))


def test_explain_says_when_bound_knows_more_than_its_rows(erlang_ring):
    found = lpbounds.explain(erlang_ring, T1, method="operational", time=300)
    own = lpbounds.bound(erlang_ring, T1, method="operational")[T1]
    assert own.lower > 1.1 * found.lower.bound
    assert any("proves a better lower bound" in note for note in found.notes)

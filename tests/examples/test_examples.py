import json

import pytest

import lpbounds
from lpbounds import InputError, example
from lpbounds.cli.main import main
from lpbounds.examples import catalogue
from lpbounds.examples.families import FAMILIES
from tests.formats.support import values
from tests.shared_material import SHARED, needs_shared

WITHOUT_A_FINITE_CHAIN = {
    "mm1_queue",
    "open-reentrant",
    "web-service",
    "call-centre",
    "quorum",
    "timed-line",
}
WITH_A_LARGE_CHAIN = {"flexible-cell", "help-desk"}
SMALL = {
    "ambulances": {"size": 2, "fleet": 1},
    "autoscaling": {"size": 2, "backlog": 4},
    "guided-vehicles": {"size": 2, "buffer": 1},
    "sliding-window": {"size": 1, "window": 3, "buffer": 2},
    "bike-sharing": {"size": 2, "docks": 3},
    "container-port": {"size": 1, "cargo": 2},
    "csma": {"size": 2, "buffer": 1},
    "reentrant-fab": {"size": 2, "lots": 3},
    "server-farm": {"size": 1},
    "signalling": {"size": 2, "molecules": 4},
    "thread-pool": {"size": 1, "backlog": 2},
    "web-service": {"size": 1},
}


@pytest.mark.parametrize("name", catalogue())
def test_every_example_is_written_and_keeps_working(tmp_path, name):
    assert main(["example", name, "-o", str(tmp_path / "net.toml")]) == 0
    assert lpbounds.load(tmp_path / "net.toml") == example(name)
    options = SMALL.get(name, {"size": 2} if name in FAMILIES else {})
    small = example(name, **options)
    measures = [*small.measures, *(f"throughput({t})" for t in small.transitions)]
    if name in WITHOUT_A_FINITE_CHAIN | WITH_A_LARGE_CHAIN:
        found = lpbounds.simulate(small, measures, horizon=3000, warm_up=0, replications=4)
    else:
        found = lpbounds.exact(small, measures)
    assert min(found[text].value for text in measures) > 0


@pytest.mark.parametrize(
    ("name", "total"), [("production_line", 3.163909), ("cyclic_execution", 4.393286)]
)
def test_total_throughput_of_the_examples_of_liu(name, total):
    found = values(example(name))
    assert sum(v for text, v in found.items() if "throughput" in text) == pytest.approx(total)


@needs_shared
@pytest.mark.parametrize(("name", "size"), [("line", 200), ("kanban", 5), ("philosophers", 30)])
def test_families_agree_with_the_reference_nets(name, size):
    assert example(name, size=size) == lpbounds.load(SHARED / "nets" / f"{name}_{size}.toml")


@pytest.mark.parametrize(
    ("name", "places", "transitions"),
    [("line", 8, 5), ("closed-loop", 10, 5), ("assembly-tree", 8, 5), ("fork-join-grid", 80, 25)],
)
def test_buffered_families_are_marked_graphs(name, places, transitions):
    net = example(name, size=5, buffer=2)
    assert (len(net.places), len(net.transitions)) == (places, transitions)
    for side in ("inputs", "outputs"):
        touched = [place for t in net.transitions.values() for place in getattr(t, side)]
        assert sorted(touched) == sorted(net.places)
    assert sum(place.tokens for place in net.places.values()) == places


def test_the_seed_decides_the_rates():
    assert example("line", seed=7) == example("line", seed=7) != example("line", seed=8)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("lines", {}, "Did you mean 'line'"),
        ("line", {"size": 1}, "2 to 100,000 stations"),
        ("fork_join_grid", {"size": 1000}, "2 to 100,000 stations"),
        ("line", {"buffer": 0.5}, "buffer must be a whole number"),
        ("line", {"bufer": 1}, "unknown option 'bufer'"),
        ("closed-loop", {"size": 2, "parts": 6}, "1 to 5 parts"),
        ("repair_shop", {"size": 3}, "unknown parameter 'size'"),
    ],
)
def test_bad_requests(name, options, message):
    with pytest.raises(InputError, match=message):
        example(name, **options)


def test_the_command_lists_the_examples(capsys):
    assert main(["example"]) == 0
    listing = capsys.readouterr().out
    assert all(word in listing for word in ("production_line", "fork-join", "size=8 buffer=3"))
    assert main(["example", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["examples"] == catalogue()


def test_the_command_writes_to_standard_output(tmp_path, capsys):
    assert main(["example", "line", "--size", "3", "--set", "buffer=7", "--to", "pnml"]) == 0
    (tmp_path / "net").write_text(capsys.readouterr().out)
    assert lpbounds.load(tmp_path / "net") == example("line", size=3, buffer=7)

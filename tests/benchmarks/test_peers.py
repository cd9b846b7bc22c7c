"""The peers must be given the very net that lpbounds solves."""

import pytest

import lpbounds
from benchmarks.peers import plain_net
from benchmarks.peers.jobs import MEASURED

TINY = [("line", 3), ("kanban", 1), ("philosophers", 3), ("fork-join", 2)]


def as_peers_read(net, folder):
    lpbounds.save(net, folder / "net.toml")
    return plain_net.read(folder / "net.toml")


@pytest.mark.parametrize(("family", "size"), TINY)
def test_storm_finds_the_same_chain_and_throughput(family, size, tmp_path):
    pytest.importorskip("stormpy")
    from benchmarks.peers.run_storm import solve

    net, measure = lpbounds.example(family, size=size), f"throughput({MEASURED[family]})"
    ours = lpbounds.exact(net, measure)
    theirs = solve(as_peers_read(net, tmp_path), MEASURED[family])
    assert theirs["states"] == ours.details["states"]
    assert theirs["measures"][measure]["value"] == pytest.approx(ours[measure].value, rel=1e-4)


@pytest.mark.parametrize(("family", "size"), TINY)
def test_line_encloses_our_intervals_for_the_same_measures(family, size, tmp_path):
    pytest.importorskip("line_solver")
    from benchmarks.peers.run_line import bounds

    net = lpbounds.example(family, size=size)
    ours, theirs = lpbounds.bound(net, method="liu", time=60), bounds(as_peers_read(net, tmp_path))
    assert set(theirs) == set(ours)
    for text, interval in theirs.items():
        assert interval["lower"] - 1e-6 <= ours[text].lower, text
        assert interval["upper"] + 1e-6 >= ours[text].upper, text


def test_a_net_that_the_peers_would_misread_is_refused(tmp_path):
    net = lpbounds.NetBuilder().place("p", 2).timed("t", "p", "p", rate=1, servers=2).build()
    with pytest.raises(ValueError, match="transition 't'"):
        as_peers_read(net, tmp_path)

"""Servers, constant places and rates of 0, in nets whose values can be worked out on paper."""

from pathlib import Path

import pytest

import lpbounds
from lpbounds import NetBuilder

METHODS = ["auto", "operational", "liu", "regions"]


def stored(name):
    return lpbounds.load(Path(__file__).parent / "nets" / f"{name}.toml")


def machine(rate, mu=(1, 2), **options):
    """Up half of the time, whatever `work` does."""
    builder = NetBuilder().parameter("mu", mu).place("up", 1).place("down")
    builder.timed("fail", "up", "down", rate=1).timed("mend", "down", "up", rate=1)
    return builder.timed("work", rate=rate, **options).build()


@pytest.mark.parametrize(("name", "tokens"), [("pf_read_arc", 1), ("pf_read_arc_crash", 1 / 3)])
def test_a_rate_that_reads_a_constant_place_is_a_number(name, tokens):
    assert lpbounds.product_form(stored(name))["tokens(queue)"].value == pytest.approx(tokens)
    interval = lpbounds.bound(stored(name), "tokens(queue)")["tokens(queue)"]
    assert tokens in interval
    assert interval.width < 1e-9


def test_a_test_that_double_precision_decides_otherwise_is_not_folded():
    builder = NetBuilder().place("three", 3).place("jobs").timed("serve", "jobs", rate=4)
    net = builder.timed("arrive", (), "jobs", rate="if(0.1 * #three == 0.3, 1, 2)").build()
    with pytest.raises(lpbounds.NotApplicableError, match="rate of transition 'arrive'"):
        lpbounds.product_form(net)


def test_a_weight_that_is_whole_but_for_rounding_enables():
    builder = NetBuilder().place("lot", 25).place("stock", 7)
    share = {"stock": "0.28 * #lot"}
    net = builder.timed("draw", share, share, rate=1).build()
    assert lpbounds.exact(net)["throughput(draw)"].value == pytest.approx(1)
    assert 1 in lpbounds.bound(net, method="liu")["throughput(draw)"]


@pytest.mark.parametrize(
    ("net", "share"),
    [
        (stored("util_variable_arc"), 1 / 8),
        (machine(1, servers=4), 1 / 4),
        (machine(1, servers="inf"), 1),
        (machine("1 + #up", servers=4, inputs={"up": "#up"}, outputs={"up": "#up"}), 1 / 4),
    ],
)
def test_utilization_counts_the_servers_as_they_were_written(net, share):
    text = "utilization(work)"
    assert lpbounds.exact(net, text)[text].value == pytest.approx(share)
    assert lpbounds.simulate(net, text, seed=1)[text].value == pytest.approx(share, rel=0.05)
    for method in METHODS:
        assert share in lpbounds.bound(net, text, method=method)[text]


@pytest.mark.parametrize(
    ("net", "least", "most"),
    [
        (stored("util_range"), 0.5, 0.5),
        (machine("min(mu, #up)"), 0.5, 0.5),
        (machine("mu * #up + #up"), 0.5, 0.5),
        (machine("1 / (mu / #up)"), 0.5, 0.5),
        (machine("max(mu - 2 * #down, 0)"), 0.5, 0.5),
        (machine("max(mu - #down, 0)"), 0.5, 1),
        (machine("mu * #up", (0, 1)), 0, 0.5),
        (machine("mu", (0, 1)), 0, 1),
    ],
)
def test_no_server_is_busy_at_a_rate_of_0_in_a_range(net, least, most):
    text = "utilization(work)"
    for method in METHODS:
        interval = lpbounds.bound(net, text, method=method)[text]
        assert least in interval
        assert most in interval
        if method == "auto":
            assert interval.width == pytest.approx(most - least, abs=1e-6)


@pytest.mark.parametrize(
    ("rate", "mu", "status"),
    [
        ("mu", (1, 2), "free"),
        ("if(#done > 0, 0, mu)", (1, 2), "deadlocks"),
        ("min(mu, 1 - #done)", (1, 2), "deadlocks"),
        ("mu", (0, 2), "unknown"),
        ("max(mu - 2 * #done, 0)", (1, 3), "unknown"),
    ],
)
def test_a_rate_of_0_in_a_range_can_deadlock(rate, mu, status):
    builder = NetBuilder().parameter("mu", mu).place("ready", 1).place("done")
    builder.timed("go", "ready", "done", rate=1).timed("back", "done", "ready", rate=rate)
    assert lpbounds.check(builder.build()).to_dict()["deadlock"]["status"] == status

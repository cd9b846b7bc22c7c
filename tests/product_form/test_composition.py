"""Joining nets, and the application in section 5 of Balsamo, Harrison and Marin."""

import pytest

from benchmarks.product_form_paper import SLOWEST_STABLE, figures, two_class_system
from lpbounds import InputError, NetBuilder, NotApplicableError, compose, product_form
from tests.product_form.builders import queue


def test_the_figures_of_the_paper():
    assert figures() == pytest.approx({"N": 36.91196993, "R1": 11.66549248, "R2": 13.58098496})
    blocks = product_form(two_class_system()).details["blocks"]
    assert blocks == [["P2", "P3"], ["P1"], ["P4"], ["P5"], ["P6"]]


@pytest.mark.parametrize("alpha", [0.85, 1.5, 4])
def test_response_times_follow_equation_17_as_repair_speeds_up(alpha):
    both = 2 * 1 / (2.2 * 1.8)
    failed = sum(
        rho / (1 - rho) for rho in (both * 2.5 / 1.7, both / 0.6 / alpha, both * 1.5 / alpha)
    )
    result = figures(alpha)
    assert result["R1"] == pytest.approx((failed + 10 + 2) / 2)
    assert result["R2"] == pytest.approx(failed + 1.25 + 1)


def test_slow_repair_is_unstable():
    with pytest.raises(NotApplicableError, match="'P4'"):
        figures(0.999 * SLOWEST_STABLE)


def test_prefixes_reach_parameters_rates_and_measures():
    block = queue(1, "mu * min(#jobs, 1)").parameter("mu", 2)
    block = block.measure("wait", "tokens(jobs) / throughput(arrive)").build()
    tandem = compose({"a": block, "b": block}, {"a_serve": "b_arrive"}).with_parameters(b_mu=5)
    result = product_form(tandem)
    assert (result["a_wait"].value, result["b_wait"].value) == (1, 0.25)


def test_a_join_keeps_random_outputs_and_delays():
    source = NetBuilder().place("p", 1).timed("go", "p", delay={"kind": "general", "mean": 2})
    fork = NetBuilder().place("x").place("y").timed("in", rate=1, outcomes=[(0.5, "x"), (0.5, "y")])
    net = compose({"s": source.build(), "f": fork.build()}, {"s_go": "f_in"})
    (joined,) = net.transitions.values()
    assert joined.delay.parameters == {"mean": 2}
    assert [list(outcome.outputs) for outcome in joined.outcomes] == [["f_x"], ["f_y"]]


QUEUE = queue(1, 2).build()


@pytest.mark.parametrize(
    ("nets", "joins", "message"),
    [
        ([QUEUE, QUEUE], {}, "two of the nets define the transition 'arrive'"),
        ([QUEUE], {"serve": "arive"}, "Did you mean 'arrive'"),
        ([QUEUE], {"arrive": "arrive"}, "not an output transition"),
        ([QUEUE], {"serve": "serve"}, "not an input transition"),
        ([QUEUE], [("serve", "arrive")], "joins is a mapping"),
        (QUEUE, {}, "list of nets"),
    ],
)
def test_bad_compositions(nets, joins, message):
    with pytest.raises(InputError, match=message):
        compose(nets, joins)

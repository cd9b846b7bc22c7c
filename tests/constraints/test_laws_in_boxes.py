"""The enabling laws hold at every integer marking of small boxes, not only on average."""

import itertools
import math

import numpy as np
import pytest

from lpbounds import NetBuilder
from lpbounds.constraints.enabling_bounds import staircase_lines
from lpbounds.constraints.families import relax
from lpbounds.constraints.variables import Coverage
from lpbounds.deadline import Deadline
from lpbounds.net.indexing import index_net
from lpbounds.structure import Structure
from lpbounds.structure.facts import Facts

LAWS = (
    "minimum_throughput",
    "maximum_throughput",
    "enabling_lower",
    "enabling_upper",
    "server_count",
)


def join(bounds, weights, servers, inhibitor=None):
    """Places that fill and empty on their own, and a transition that reads them all."""
    builder = NetBuilder()
    for k, bound in enumerate(bounds):
        builder.place(f"p{k}", capacity=bound)
        builder.timed(f"fill{k}", (), f"p{k}", rate=1).timed(f"drain{k}", f"p{k}", rate=1)
    inputs = {f"p{k}": weight for k, weight in enumerate(weights)}
    inhibitors = {f"p{len(bounds) - 1}": inhibitor} if inhibitor else {}
    return index_net(
        builder.timed("t", inputs, rate=1, servers=servers, inhibitors=inhibitors).build()
    )


def rows_about_t(net, marking):
    """How far each row about the transition is from binding, at one marking."""
    program = relax(Facts(Structure(net)), Coverage(), LAWS, Deadline()).program
    t = net.transitions[-1]
    blocked = any(marking[p] >= weight for p, weight in t.inhibitors.items())
    busy = 0 if blocked else min(t.servers, *(marking[p] // w for p, w in t.inputs.items()))
    values = {("busy", ("t",)): busy, ("enabled", ("t",)): busy > 0, ("one", ("",)): 1}
    values.update(
        {("tokens", (name,)): count for name, count in zip(net.places, marking, strict=True)}
    )
    point = np.array([values.get(key, 0) for key in program.column_keys], dtype=float)
    slack = program.forms.at(point) * program.sense
    return {key: gap for key, gap in zip(program.row_keys, slack, strict=True) if key[1][0] == "t"}


@pytest.mark.parametrize("servers", [1, 2, "inf"])
@pytest.mark.parametrize(
    ("bounds", "weights", "inhibitor"),
    [
        ((7,), (2,), None),
        ((8,), (3,), None),
        ((2, 1), (1, 1), None),  # Property 8.6 as printed claims degree 2 here.
        ((1, 1, 1), (1, 1, 1), None),  # Property 8.7 needs the sum of the f_j.
        ((4, 4), (1, 2), None),  # With weights, b1 <= bj is not enough for it.
        ((2, 4), (1, 2), None),
        ((3, 6), (1, 2), 5),
        ((4, 3), (1,), 2),
    ],
)
def test_laws_hold_at_every_marking(bounds, weights, inhibitor, servers):
    net = join(bounds, weights, servers, inhibitor)
    for marking in itertools.product(*(range(bound + 1) for bound in bounds)):
        slack = rows_about_t(net, marking)
        assert min(slack.values()) >= -1e-14, (marking, min(slack, key=slack.get))


def test_the_binary_join_law_is_tight_where_property_8_6_is():
    net = join((2, 5), (1, 1), "inf")
    for marking in ((2, 5), (0, 5), (2, 0)):
        slack = rows_about_t(net, marking)
        assert min(
            gap for key, gap in slack.items() if key[0] == "minimum_throughput"
        ) == pytest.approx(0)


@pytest.mark.parametrize("weight", [1, 2, 3, 5])
def test_staircase_lines_lie_below_it_and_touch_its_top(weight):
    for bound, servers in itertools.product(range(weight, 20), (1, 2, 3, math.inf)):
        most = min(servers, bound // weight)
        lines = staircase_lines(weight, bound, most)
        floor = [max(slope * n + intercept for slope, intercept in lines) for n in range(bound + 1)]
        assert all(floor[n] <= min(most, n // weight) + 1e-14 for n in range(bound + 1))
        assert floor[bound] == pytest.approx(most)

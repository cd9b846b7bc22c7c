import math

import pytest

import lpbounds
from lpbounds import InputError, NetBuilder
from lpbounds.net.measures import MeanTokens, Throughput
from lpbounds.net.problem import pose

# An M/M/2/3 queue with both rates 1, which holds 0 to 3 customers in the ratio 4 : 4 : 2 : 1.
QUEUE = (
    NetBuilder()
    .parameter("room", 3)
    .place("the queue", capacity="room")
    .place("unused")
    .timed("arrive", outputs="the queue", rate=1)
    .timed("serve (1)", "the queue", rate=1, servers=2)
    .measure("load", "tokens(the queue) / room")
    .build()
)


@pytest.mark.parametrize(
    ("text", "elevenths"),
    [
        ("tokens(the queue)", 11),
        ("throughput(serve (1))", 10),
        ("utilization(serve (1))", 5),
        ("utilization(arrive)", 10),
        ("probability(#(the queue) == room)", 1),
        ('probability(1 <= "the queue" <= 2)', 6),
        ("probability(#(the queue))", 7),
        ("mean(#(the queue) ^ 2)", 21),
        ("residence_time(the queue)", 12.1),
        ("6 * load - throughput(arrive) / 2 + 1", 28),
        ("1 + 2 * (throughput(arrive) / load)", 71),
    ],
)
def test_meanings(text, elevenths):
    assert lpbounds.exact(QUEUE, text)[text].value == pytest.approx(elevenths / 11)


def test_defaults_are_throughputs_markings_and_named_measures():
    assert list(pose(QUEUE).measures) == [
        "throughput(arrive)",
        "throughput(serve (1))",
        "tokens(the queue)",
        "tokens(unused)",
        "load",
    ]


def test_with_infinite_servers_utilization_is_the_mean_number_busy():
    net = lpbounds.example("repair_shop")
    result = lpbounds.exact(net, ["utilization(fail)", "tokens(up)", "utilization(start)"])
    assert result["utilization(fail)"].value == pytest.approx(result["tokens(up)"].value)
    assert result["utilization(start)"].value == 0


def test_a_ratio_over_zero():
    (measure,) = pose(QUEUE, "residence_time(the queue)").measures.values()
    assert measure.value({MeanTokens(0): 1, Throughput(0): 0}) == math.inf
    assert math.isnan(measure.value({MeanTokens(0): 0, Throughput(0): 0}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("throughput(arive)", "Did you mean 'arrive'"),
        ("tokens(arrive)", "unknown place 'arrive'"),
        ("arrive", r"write throughput\(arrive\)"),
        ("lod", "Did you mean 'load'"),
        ("#unused > 1", r"write probability\(#unused > 1\)"),
        ("#unused * #unused", r"write mean\("),
        ("load / (room - 3)", "divides by zero"),
        ("mean(throughput(arrive))", "not a function of the marking"),
        ("residence_time(unused)", "no transition puts tokens"),
        ("load * 1e300 * 1e300", "too large"),
    ],
)
def test_errors(text, message):
    with pytest.raises(InputError, match=f"measure .*{message}"):
        pose(QUEUE, text)


def test_a_measure_cannot_need_itself():
    net = NetBuilder().timed("t", rate=1).measure("a", "b").measure("b", "2 * a").build()
    with pytest.raises(InputError, match="in terms of itself"):
        pose(net)

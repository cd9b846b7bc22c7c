import pytest

from lpbounds import InputError, LimitError, NetBuilder, NotApplicableError, exact
from tests.exact.nets import queue, separate_queues


def source():
    return NetBuilder().place("pile").timed("add", (), "pile", rate=1)


def test_a_timeless_trap_names_its_transitions():
    net = NetBuilder().place("start", 1).place("a").place("b").timed("go", "start", "a", rate=1)
    net.immediate("ping", "a", "b").immediate("pong", "b", "a")
    with pytest.raises(NotApplicableError, match=r"\{a: 1\}.*\('ping', 'pong'\) fire for ever"):
        exact(net.build())


@pytest.mark.parametrize("rate", ["1.5 - #jobs", "1 / (2 - #jobs)", "sqrt(1.5 - #jobs)"])
def test_a_bad_rate_names_the_transition_and_the_marking(rate):
    with pytest.raises(InputError, match=r"'arrive': its rate is .* \{jobs: 2\}"):
        exact(queue(5, rate).build())


def test_a_bad_weight_is_called_a_weight():
    net = source().immediate("take", "pile", weight="-#pile")
    with pytest.raises(InputError, match="'take': its weight is -1"):
        exact(net.build())


@pytest.mark.parametrize(
    ("amount", "message"),
    [
        ("#pile / 2", r"'copy': .* \{pile: 1\} .* in 'heap'"),
        ("-#pile", r"'copy': its arc weight at 'heap' is -1 in the marking \{pile: 1\}"),
    ],
)
def test_a_bad_count_names_the_place(amount, message):
    net = source().place("heap").timed("copy", "pile", {"heap": amount}, rate=1)
    with pytest.raises(InputError, match=message):
        exact(net.build())


def test_ranges_and_general_delays_point_to_other_commands():
    with pytest.raises(NotApplicableError, match=r"range.*lpbounds bound"):
        exact(queue(3, [1, 2]).build())
    fixed = source().timed("take", "pile", delay={"kind": "deterministic", "value": 1})
    with pytest.raises(NotApplicableError, match=r"'take'.*lpbounds simulate"):
        exact(fixed.build())


def test_an_unbounded_place_is_found_long_before_the_limit():
    net = NetBuilder().place("idle", 1).place("busy").place("pile")
    net.timed("work", "idle", "busy", rate="1 + #pile").timed("take", "pile", rate=1)
    messages = []
    with pytest.raises(LimitError, match=r"'pile' grows without limit.*lpbounds bound"):
        exact(net.immediate("emit", "busy", ["idle", "pile"]).build(), progress=messages.append)
    assert len(messages) < 20


@pytest.mark.parametrize(
    "net",
    [
        queue(9000, 1),
        NetBuilder().place("pile").timed("add", (), "pile", rate="9000 - #pile"),
        NetBuilder().place("pile").timed("add", (), "pile", rate=1, guard="#pile != 9000"),
        NetBuilder().place("pile").timed("add", (), {"pile": "#pile < 9000"}, rate=1),
        source().immediate("clear", {"pile": 9001}),
    ],
    ids=["capacity", "rate", "guard", "arc", "immediate"],
)
def test_growth_that_ends_is_not_taken_for_unbounded(net):
    assert exact(net.build()).details["states"] == 9001


def test_growth_without_proof_is_a_hint():
    net = NetBuilder().place("pile").timed("add", (), {"pile": "1 + mod(#pile, 2)"}, rate=1)
    with pytest.raises(LimitError, match=r"more than 1,000 states .*'pile' .* still growing"):
        exact(net.build(), max_states=1000)


def test_a_place_that_doubles_meets_a_limit():
    net = NetBuilder().place("pile", 1).timed("double", (), {"pile": "#pile"}, rate=1)
    with pytest.raises(LimitError, match="'pile' grows beyond"):
        exact(net.build())


def test_the_limit_on_states_is_sharp():
    net = queue(9, 1).build()
    assert exact(net, max_states=10).details["states"] == 10
    with pytest.raises(LimitError, match=r"more than 9 states.*lpbounds bound.*--max-states"):
        exact(net, max_states=9)


def test_the_limit_on_memory():
    with pytest.raises(LimitError, match=r"more than 0\.01 GB.*lpbounds bound.*--max-memory"):
        exact(separate_queues(9, 1, [1] * 12).build(), max_memory=0.01)


@pytest.mark.parametrize(
    "limit",
    [{"max_states": 0}, {"max_states": "9"}, {"max_memory": 0}, {"max_memory": float("nan")}],
)
def test_limits_are_checked(limit):
    with pytest.raises(InputError, match="the limit on"):
        exact(queue(3, 1).build(), **limit)


@pytest.mark.parametrize("room", [150, 3000])
def test_two_wells_beyond_the_range_of_doubles_are_refused(room):
    net = queue(room, f"if(#jobs < {room // 2}, 1e-6, 1e6)").build()
    with pytest.raises(LimitError, match="beyond double precision"):
        exact(net)

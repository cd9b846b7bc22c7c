import random

import pytest

import lpbounds
from lpbounds import LimitError, NotApplicableError, eliminate_immediates
from tests.shared_material import corpus_entries, load_entry
from tests.simulation.nets import with_places

ERLANG = {"kind": "erlang", "stages": 2, "mean": 1}


def immediates(net):
    return {name for name, transition in net.transitions.items() if transition.immediate}


def assert_same_values(net, reduced):
    """Whatever keeps its name must keep its value."""
    before, after = lpbounds.exact(net), lpbounds.exact(reduced)
    timed = {f"throughput({name})" for name in set(net.transitions) - immediates(net)}
    assert timed | set(net.measures) <= set(after)
    for text in set(before) & set(after):
        assert after[text].value == pytest.approx(before[text].value, rel=1e-6, abs=1e-9), text


def fork_join(**join):
    builder = with_places(idle=3, a=0, b=0, a_done=1, b_done=0, joined=0)
    builder.timed("fork", "idle", ["a", "b"], rate=1, servers=2)
    builder.timed("work_a", "a", "a_done", rate=2, servers="inf")
    builder.timed("work_b", "b", "b_done", rate=3)
    builder.timed("finish", "joined", "idle", rate=1.5, servers="inf")
    return builder.immediate("join", ["a_done", "b_done"], **(join or {"outputs": "joined"}))


def relay(give=1, **route):
    builder = with_places(idle=2, sent=0, busy=0)
    builder.timed("send", {"idle": give}, {"sent": give}, rate=1)
    builder.timed("serve", "busy", "idle", rate=2)
    return builder.immediate("route", **{"inputs": "sent", "outputs": "busy", **route})


def test_a_join_becomes_one_place_for_each_input():
    net = fork_join().build()
    reduced = eliminate_immediates(net)
    assert not immediates(reduced)
    assert set(reduced.places) == {"idle", "a", "b", "a_done_to_joined", "b_done_to_joined"}
    assert reduced.places["a_done_to_joined"].tokens == 1
    assert any("'a_done_to_joined' holds the tokens of 'joined'" in n for n in reduced.notes)
    assert_same_values(net, reduced)


def test_after_one_input_the_output_keeps_its_name_and_may_be_tested():
    builder = relay(give=2).measure("load", "probability(#busy > 0)")
    net = builder.timed("check", rate="1 + #busy", inhibitors={"busy": 2}).build()
    reduced = eliminate_immediates(net)
    assert list(reduced.places) == ["idle", "busy"]
    assert_same_values(net, reduced)


def test_a_free_choice_becomes_random_outputs_that_follow_their_parameter(tmp_path):
    builder = relay(weight="w").parameter("w", 3).immediate("skip", "sent", "idle")
    net = builder.build()
    lpbounds.save(eliminate_immediates(net), tmp_path / "reduced.toml")
    reduced = lpbounds.load(tmp_path / "reduced.toml")
    assert not immediates(reduced)
    assert_same_values(net.with_parameters(w=0.2), reduced.with_parameters(w=0.2))


def confused(priority):
    """Whether `route` fires before `leave` decides whether `meet` has a chance."""
    builder = with_places(idle=1, sent=0, busy=0, other=0, met=0, left=0)
    builder.timed("send", "idle", ["sent", "other"], rate=1)
    builder.immediate("route", "sent", "busy", priority=priority)
    builder.immediate("meet", ["busy", "other"], "met").immediate("leave", "other", "left")
    builder.timed("quick", "met", "idle", rate=5)
    return builder.timed("slow", ["left", "busy"], "idle", rate=1)


def test_the_highest_priority_goes_even_before_a_conflict():
    net = confused(priority=2).build()
    reduced = eliminate_immediates(net)
    assert immediates(reduced) == {"meet", "leave"}
    assert_same_values(net, reduced)


def blinking():
    """`route` puts back at once what `blink` took, but the clock of `wait` has been reset."""
    builder = with_places(sent=0, lamp=1).timed("blink", "lamp", "sent", rate=1)
    return builder.immediate("route", "sent", "lamp").timed("wait", "lamp", "lamp", delay=ERLANG)


EXTRA = {"sent": [(0.5, 0), (0.5, 1)]}
COIN = {"outputs": (), "outcomes": [(0.5, "busy"), (0.5, "idle")]}


@pytest.mark.parametrize(
    ("builder", "reason"),
    [
        (relay(guard="#busy < 1"), "a guard"),
        (relay(inhibitors="busy"), "an inhibitor"),
        (relay(weight=0), "zero weight"),
        (relay(inputs={"sent": 2}), "single tokens"),
        (relay(give=0.5), "fractional"),
        (relay().timed("steal", "sent", "idle", rate=1), "rival"),
        (relay().immediate("skip", "sent", "idle", priority=2), "rival"),
        (relay(outputs=(), outcomes=[(0.5, "sent"), (0.5, "busy")]), "also an output"),
        (relay().timed("watch", rate=1, inhibitors="sent"), "tests a place"),
        (relay().measure("flow", "throughput(route)"), "named measure"),
        (relay(give=2, **COIN), "several tokens"),
        (relay(**COIN).timed("more", (), "sent", rate=1, independent=EXTRA), "several tokens"),
        (fork_join().measure("waiting", "tokens(joined)"), "named measure"),
        (fork_join().timed("watch", rate="1 + #joined"), "tests a place"),
        (fork_join(outcomes=[(0.5, "joined"), (0.5, "idle")]), "share one draw"),
        (fork_join(outputs="store").place("store", capacity=1), "a capacity"),
        (confused(priority=1), "order of firing"),
        (blinking(), "clock"),
    ],
)
def test_what_does_not_qualify_stays_with_its_reason(builder, reason):
    net = builder.build()
    reduced = eliminate_immediates(net)
    assert reduced == net
    assert any(reason in note for note in reduced.notes), reduced.notes


def random_net(seed):
    """A net that keeps its number of tokens, with many immediates that are nearly removable."""
    rng = random.Random(seed)
    places = [f"p{i}" for i in range(rng.randint(4, 7))]
    builder = with_places(**{p: rng.choice([0, 0, 1, 2]) for p in places})
    owed = rng.sample(places, len(places))
    for number in range(len(places) + rng.randint(0, 2)):
        size = rng.choice([1, 1, 2])
        inputs = [owed.pop() for _ in range(min(size, len(owed)))] or rng.sample(places, size)
        options = {"outputs": rng.choices(places, k=len(inputs))}
        if rng.random() < 0.25:
            options = {"outcomes": [(0.5, rng.choices(places, k=len(inputs))) for _ in range(2)]}
        if rng.random() < 0.1:
            options["inhibitors"] = {rng.choice(places): rng.randint(1, 2)}
        if number and rng.random() < 0.5:
            options |= {"weight": rng.randint(1, 3), "priority": rng.randint(1, 2)}
            builder.immediate(f"t{number}", inputs, **options)
        else:
            options |= {"delay": ERLANG} if rng.random() < 0.2 else {"rate": rng.randint(1, 4)}
            options |= {"servers": rng.choice([1, 2]), "memory": rng.choice(["age", "enabling"])}
            builder.timed(f"t{number}", inputs, **options)
    return builder.build()


def test_random_nets_keep_their_values():
    compared = 0
    for seed in range(400):
        net = random_net(seed)
        reduced = eliminate_immediates(net)
        if reduced != net:
            try:
                lpbounds.exact(net, max_states=2000)
            except NotApplicableError:  # A timeless trap, or too many states.
                continue
            assert_same_values(net, reduced)
            compared += 1
    assert compared > 50


@pytest.mark.parametrize("entry", corpus_entries("solve"))
def test_real_files_keep_their_values(entry):
    net = load_entry(entry)
    reduced = eliminate_immediates(net)
    if reduced == net:
        assert not immediates(net) or reduced.notes[-1].startswith("Not eliminated")
        return
    try:
        lpbounds.exact(net, max_states=20_000)
    except LimitError:
        pytest.skip("too large for a quick test")
    assert_same_values(net, reduced)

"""Seeded random nets in which a few components share something, and random hubs for any net."""

import random
from dataclasses import replace

import numpy as np

from lpbounds import NetBuilder
from lpbounds.net.delays import make_delay
from lpbounds.regions.sums.cells import Coordinate, Hub
from lpbounds.regions.sums.likeness import Likeness


def random_sharing_net(seed):
    rng = random.Random(f"sharing {seed}")
    builder = NetBuilder(f"sharing_{seed}")
    rng.choice([_pools, _pools, _pools, _tour])(rng, builder)
    return builder.build()


def _rate(rng):
    return round(10 ** rng.uniform(-0.7, 0.7), 3)


def _pools(rng, builder):
    """Customers of their own or of one population queue for pools, and hold what they get."""
    count, common = rng.randint(2, 4), rng.random() < 0.5
    pools = [f"pool{k}" for k in range(rng.randint(1, 2))]
    for name in pools:
        builder.place(name, rng.choice([1, 1, 2, 3]))
    routed, own_server = common and rng.random() < 0.5, rng.random() < 0.5
    if common:
        builder.place("idle", rng.randint(2, 5))
    if routed:
        builder.place("choose").timed("ask", "idle", "choose", rate=_rate(rng), servers="inf")
    for k in range(count):
        home, wait, hold = "idle" if common else f"idle{k}", f"wait{k}", f"hold{k}"
        odd = rng.random()  # Most components are alike; the others have one feature each.
        builder.place(wait).place(hold)
        if not common:
            builder.place(home, rng.choice([1, 1, 2]))
        needs = dict.fromkeys(rng.sample(pools, rng.randint(1, len(pools))), 1 + (odd < 0.05))
        if own_server:
            builder.place(f"server{k}", 1)
            needs[f"server{k}"] = 1
        if routed:
            builder.immediate(f"pick{k}", "choose", wait, weight=_rate(rng), priority=2)
        else:
            builder.timed(f"ask{k}", home, wait, rate=_rate(rng), servers=rng.choice([1, "inf"]))
        builder.immediate(
            f"get{k}",
            {wait: 1, **needs},
            hold,
            weight=f"2 * #{wait}" if 0.05 < odd < 0.12 else rng.choice([1, 1, 3]),
            priority=1 + (0.12 < odd < 0.2),
            inhibitors={"wait0": 1} if k and 0.2 < odd < 0.27 else {},
            guard=f"#{wait} >= #wait0" if k and 0.27 < odd < 0.32 else None,
        )
        back = [(1, {home: 1, **needs})]
        if 0.32 < odd < 0.4:
            back = [(0.75, back[0][1]), (0.25, {wait: 1, **needs})]
        guard = "#wait0 < 2" if k and 0.4 < odd < 0.5 else None
        servers = rng.choice([1, 2, "inf"])
        builder.timed(
            f"drop{k}", hold, outcomes=back, rate=_rate(rng), servers=servers, guard=guard
        )
        if 0.5 < odd < 0.58:
            builder.timed(f"leave{k}", wait, home, rate=f"0.3 * #{wait}")
        if 0.58 < odd < 0.62:
            builder.timed(f"flush{k}", {wait: f"#{wait}"}, {home: f"#{wait}"}, rate=0.2)


def _tour(rng, builder):
    """A server walks round the stations, and serves one job a visit or all that there are."""
    count = rng.randint(3, 4)
    for k in range(count):
        builder.place(f"queue{k}").place(f"room{k}", rng.choice([1, 1, 2]))
        builder.place(f"at{k}").place(f"serving{k}").place(f"walk{k}", int(k == 0))
    for k in range(count):
        queue, at, walk = f"queue{k}", f"at{k}", f"walk{k}"
        builder.timed(f"arrive{k}", f"room{k}", queue, rate=_rate(rng) / 4)
        builder.immediate(f"start{k}", [at, queue], f"serving{k}")
        builder.immediate(f"skip{k}", at, walk, inhibitors={queue: 1})
        then = rng.choice([walk, walk, at])
        builder.timed(f"serve{k}", f"serving{k}", [f"room{k}", then], rate=_rate(rng))
        builder.timed(f"move{k}", walk, f"at{(k + 1) % count}", rate=3 * _rate(rng))


def with_unknown_laws(net, seed):
    """The net with some exponential times known by their means only."""
    rng, transitions = random.Random(seed), dict(net.transitions)
    for name, each in transitions.items():
        fixed_arcs = all(isinstance(weight, int) for weight in each.inputs.values())
        if (
            isinstance(each.rate, float)
            and fixed_arcs
            and not each.immediate
            and rng.random() < 0.3
        ):
            delay = make_delay({"kind": "general", "mean": 1 / each.rate})
            transitions[name] = replace(each, rate=None, delay=delay, memory="age")
    return replace(net, transitions=transitions)


def random_hub(facts, seed):
    """Any sums, windows and followed tallies must give true rows."""
    rng = random.Random(f"hub {seed}")
    regular = np.flatnonzero(facts.regular).tolist()
    sums = [
        tuple(sorted(rng.sample(regular, rng.randint(2, min(4, len(regular))))))
        for _ in range(rng.randint(0, 3) * (len(regular) > 1))
    ]
    if seed % 2:
        sums = [kind for kind in Likeness(facts).kinds() if len(kind) > 1] or sums
    sums += [each[:2] for each in sums if len(each) > 2 and rng.random() < 0.5]
    sums = tuple(dict.fromkeys(sums))
    tallies = [*regular, *range(len(facts.upper), len(facts.upper) + len(sums))]
    floors = {
        q: rng.choice([0, 0, 1]) for q in rng.sample(tallies, min(len(tallies), rng.randint(0, 3)))
    }
    coordinates = (Coordinate(q, floor, floor + rng.randint(1, 3)) for q, floor in floors.items())
    followed = rng.sample(tallies, min(len(tallies), rng.randint(0, 5)))
    chance, shown = rng.choice([0, 0.5, 1]), {*floors, *followed}
    hidden = (p for p in range(len(facts.upper)) if p not in shown and rng.random() < chance)
    return Hub(sums, tuple(coordinates), tuple(followed), tuple(hidden))


def random_pairs(facts, seed):
    count = len(facts.upper)
    chosen = np.random.default_rng(seed).random((count, count)) < (0.3, 1)[seed % 2]
    return chosen | chosen.T


def random_squares(means, seed):
    """Sums with a mean of 0, so that their squares are as small as can be."""
    weights = np.random.default_rng(seed).normal(size=(3, len(means)))
    return np.column_stack([weights, -weights @ means])

"""Seeded random nets in which thresholds decide what the immediates do, with near misses."""

import random

from lpbounds import NetBuilder


def random_threshold_net(seed):
    rng = random.Random(f"threshold {seed}")
    builder = NetBuilder(f"threshold_{seed}")
    (_overflow, _batches, _skimmer)[seed % 3](rng, builder)
    return builder.build()


def _rate(rng):
    return round(10 ** rng.uniform(-0.7, 0.7), 3)


def _overflow(rng, builder):
    """Jobs take servers if enough are free, and else go home. The cases may leave a gap."""
    builder.place("home", rng.randint(3, 5)).place("free", rng.randint(1, 3))
    for k in range(2):
        door, busy, needed = f"door{k}", f"busy{k}", rng.choice([1, 1, 2])
        group = rng.choice([1, 1, 2])
        builder.place(door).place(busy)
        builder.timed(f"come{k}", {"home": group}, {door: group}, rate=_rate(rng))
        builder.immediate(f"enter{k}", {door: 1, "free": needed}, busy, priority=rng.randint(1, 2))
        short = rng.choice([needed, needed, needed + 1, 1])
        lack = rng.choice([{"inhibitors": {"free": short}}, {"guard": f"#free < {short}"}])
        refused = rng.choice([1, 1, 1, 2])
        onward = "door0" if k and rng.random() < 0.3 else "home"
        builder.immediate(f"refuse{k}", {door: refused}, {onward: refused}, **lack)
        builder.timed(f"leave{k}", busy, {"home": 1, "free": needed}, rate=_rate(rng))


def _batches(rng, builder):
    """A ship takes a berth, and leaves once little or none of its cargo is aboard."""
    builder.place("berth", rng.randint(1, 2)).place("moored").place("aboard", rng.choice([0, 0, 4]))
    cargo = [(0.5, {"moored": 1, "aboard": rng.randint(1, 3)}) for _ in range(2)]
    builder.timed("moor", "berth", outcomes=cargo, rate=_rate(rng))
    builder.timed("lift", "aboard", (), rate=_rate(rng))
    left = {"aboard": rng.randint(1, 2)}
    if rng.random() < 0.5:
        builder.immediate("sail", "moored", "berth", inhibitors=left)
    else:
        builder.timed("sail", "moored", "berth", rate=_rate(rng), inhibitors=left)


def _skimmer(rng, builder):
    """A van calls at two stocks, takes from those that are high and fills those that are low."""
    builder.place("load", rng.randint(0, 2))
    for k in range(2):
        builder.place(f"stock{k}", 3).place(f"stop{k}").place(f"road{k}", 1 - k)
    for k in range(2):
        stock, stop, other = f"stock{k}", f"stop{k}", f"stock{1 - k}"
        moved, low, lot = rng.randint(1, 2), rng.randint(1, 3), rng.randint(1, 2)
        high = low + rng.randint(lot - 1, 2)
        there, back = {stop: 1, stock: lot}, {stop: 1, "load": lot}
        ends = [(0.7, [other] * moved), (0.3, [other] * (moved - 1) + [stock])]
        builder.timed(f"use{k}", {stock: moved}, outcomes=ends, rate=_rate(rng))
        builder.timed(f"drive{k}", f"road{k}", stop, rate=_rate(rng))
        builder.immediate(f"take{k}", there, back, guard=f"#{stock} > {high}", priority=2)
        builder.immediate(f"fill{k}", back, there, inhibitors={stock: low}, priority=2)
        builder.immediate(f"go{k}", stop, f"road{1 - k}")

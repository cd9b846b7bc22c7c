"""The error of `approximate` against the exact chain, on seeded random systems.

Machines have random routes, choices and loops, and start on any place. In a `line`, stages of one
or two machines hand on batches, so both techniques apply. In a `shop`, one machine routes jobs to
the others, which share a buffer, so only technique 1 does.
"""

import argparse
import time
from collections.abc import Iterator
from random import Random
from statistics import median
from typing import NamedTuple

import lpbounds
from lpbounds import Net, NetBuilder

Bag = dict[str, int]


class Case(NamedTuple):
    """Errors are relative for throughput, and a share of all buffered tokens for markings."""

    seed: int
    technique: int
    error: float
    marking_error: float
    reduction: float
    iterations: int
    converged: bool


def add_machine(
    net: NetBuilder, random: Random, name: str, takes: Bag, exits: list[Bag], work: int
) -> None:
    """Take, work through steps that may be skipped or redone, give, and perhaps rest."""
    speed = random.uniform(0.5, 2) * (work + 2)

    def rate() -> float:
        return round(speed * random.uniform(0.5, 2), 2)

    steps = [f"{name}_take", *(f"{name}_work{k}" for k in range(work))]
    gives = [f"{name}_give{k}" for k in range(len(exits))]
    rests = [f"{name}_rest"] if random.random() < 0.3 else []
    start = random.choice(steps + gives + rests)
    for place in steps + gives + rests:
        net.place(place, int(place == start))
    for place in rests:
        net.timed(f"{place}_done", place, steps[0], rate=rate())
    for k, place in enumerate(steps):
        targets = steps[k + 1 : k + 2] or gives
        if k < work and random.random() < 0.4:
            targets = [*targets, random.choice(steps[1:] + gives)]
        after = targets[0] if len(targets) == 1 else f"{place}_choice"
        inputs = {place: 1, **(takes if k == 0 else {})}
        net.timed(f"{place}_done", inputs, after, rate=rate())
        if len(targets) > 1:
            net.place(after)
            for n, target in enumerate(targets):
                net.immediate(f"{after}{n}", after, target, weight=random.randint(1, 4))
    for place, given in zip(gives, exits, strict=True):
        net.timed(f"{place}_done", place, {(rests or steps)[0]: 1, **given}, rate=rate())


def line(seed: int) -> Net:
    random = Random(seed)
    net, stages = NetBuilder(f"line {seed}"), random.randint(3, 5)
    forked, limited = random.randrange(1, 2 * stages), random.randrange(2 * stages)
    batches = [random.choice([1, 1, 2, 3]) for _ in range(stages)]
    # Each stage has its input buffers; the stage after a fork joins two.
    buffers = [[f"b{k}", f"c{k}"] if forked in (k, k - 1) else [f"b{k}"] for k in range(stages)]
    for k, names in enumerate(buffers):
        tokens = random.choice([0, 0, 1]) if k else max(batches) + random.randint(0, 3)
        for name in names:
            net.place(name, tokens)
        ahead = buffers[(k + 1) % stages]
        arcs = [([*names], [*ahead])]
        if len(names) == len(ahead) == 2:
            arcs = [([source], [target]) for source, target in zip(names, ahead, strict=True)]
        # One pair of stages may have a limited number of slots between them.
        if k == limited < stages - 1:
            net.place("slots", batches[k] + batches[k + 1])
            arcs[0][0].append("slots")
        if k == limited + 1:
            arcs[0][1].append("slots")
        for n, (sources, targets) in enumerate(arcs):
            takes, gives = dict.fromkeys(sources, batches[k]), dict.fromkeys(targets, batches[k])
            add_machine(net, random, f"m{k}{'xy'[n]}", takes, [gives], random.randint(0, 2))
    return net.build()


def shop(seed: int) -> Net:
    random = Random(seed)
    batches = [random.choice([1, 1, 2]) for _ in range(random.randint(2, 3))]
    net = NetBuilder(f"shop {seed}").place("pallets", random.randint(2, 4))
    exits = [{f"queue{k}": 1} for k in range(len(batches))]
    add_machine(net, random, "feed", {"pallets": 1}, exits, random.randint(2, 5))
    for k, batch in enumerate(batches):
        net.place(f"queue{k}", random.randint(0, 1))
        takes, gives = {f"queue{k}": batch}, {"pallets": batch}
        add_machine(net, random, f"cell{k}", takes, [gives], random.randint(2, 5))
    return net.build()


def compare(net: Net, seed: int, techniques: list[int]) -> Iterator[Case]:
    """Nothing, if the net deadlocks or is too large to be solved quickly."""
    try:
        truth = lpbounds.exact(net, max_states=100_000)
    except lpbounds.LimitError:
        return
    if truth.details["dead_markings"]:
        return
    buffers = [f"tokens({place})" for place in net.places if "_" not in place]
    for technique in techniques:
        try:
            result = lpbounds.approximate(net, technique=technique)
        except lpbounds.NotApplicableError as error:
            if "two buffers that split" in str(error):  # Slots can bridge every such cut.
                continue
            raise
        flows = [f"throughput({t})" for t in net.transitions]
        gap = {text: abs(result[text].value - truth[text].value) for text in truth}
        yield Case(
            seed,
            result.details["technique"],
            max(gap[text] / truth[text].value for text in flows),
            max(gap[text] for text in buffers) / sum(truth[text].value for text in buffers),
            truth.details["states"] / max(each["states"] for each in result.details["subsystems"]),
            result.details["iterations"],
            result.details["converged"],
        )


def summarise(title: str, cases: list[Case]) -> None:
    worst = max(cases, key=lambda case: case.error)
    print(
        f"{title:<22}{len(cases):3} nets; throughput error: median "
        f"{median(c.error for c in cases):.2%}, worst {worst.error:.2%} (seed {worst.seed}), "
        f"{sum(c.error > 0.03 for c in cases)} above 3%; marking error: median "
        f"{median(c.marking_error for c in cases):.1%}, "
        f"worst {max(c.marking_error for c in cases):.1%}; "
        f"states cut {median(c.reduction for c in cases):.1f} times; "
        f"at most {max(c.iterations for c in cases)} iterations; "
        f"{sum(not c.converged for c in cases)} not converged"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40, help="nets of each kind (default: 40)")
    seeds = range(parser.parse_args().seeds)
    lines = [case for seed in seeds for case in compare(line(seed), seed, [1, 2])]
    for technique in (1, 2):
        summarise(f"lines, technique {technique}", [c for c in lines if c.technique == technique])
    summarise("shops, technique 1", [c for seed in seeds for c in compare(shop(seed), seed, [1])])
    print(f"{time.process_time():.0f} s of CPU time")


if __name__ == "__main__":
    main()

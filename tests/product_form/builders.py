"""Nets for the product-form tests, and a short way to ask for a proof."""

from fractions import Fraction
from math import prod
from pathlib import Path

import lpbounds
from lpbounds import NetBuilder
from lpbounds.deadline import Deadline
from lpbounds.net.measures import atoms_of
from lpbounds.net.problem import pose
from lpbounds.solvers.product_form import certified_atoms
from lpbounds.structure import Structure


def stored(name, **parameters):
    return lpbounds.load(Path(__file__).parent / "nets" / f"{name}.toml", parameters=parameters)


def prove(net, measures=None, deadline=None):
    problem = pose(net, measures)
    structure = Structure(problem.net)
    return certified_atoms(structure, atoms_of(problem.measures), deadline or Deadline())


def queue(arrival, service, servers=1):
    builder = NetBuilder().place("jobs").timed("arrive", (), "jobs", rate=arrival)
    return builder.timed("serve", "jobs", rate=service, servers=servers)


def ring(tokens, rates, servers=()):
    builder = NetBuilder("ring")
    for k, rate in enumerate(rates):
        builder.place(f"q{k}", 0 if k else tokens)
        count = servers[k] if k < len(servers) else 1
        builder.timed(f"s{k}", f"q{k}", f"q{(k + 1) % len(rates)}", rate=rate, servers=count)
    return builder


def philosophers(count):
    """Each takes both forks at once."""
    builder = NetBuilder()
    for k in range(count):
        held = [f"think{k}", f"fork{k}", f"fork{(k + 1) % count}"]
        builder.place(f"think{k}", 1).place(f"fork{k}", 1).place(f"eat{k}")
        builder.timed(f"take{k}", held, f"eat{k}", rate=1).timed(f"put{k}", f"eat{k}", held, rate=1)
    return builder.build()


def balanced_net(random, *, closed=True, miss=1, capacity=None):
    """Cycles of random bags, with rates that give chosen loads. One rate is scaled by `miss`."""
    places = [f"p{k}" for k in range(random.randint(3, 5) if closed else random.randint(2, 3))]
    weight = {p: random.choice([1, 1, 2]) for p in places}
    rho = {p: Fraction(random.randint(1, 9), 4 if closed else 100) for p in places}
    builder = NetBuilder()
    for p in places:
        builder.place(p, random.randint(0, 3), capacity=capacity)
    for cycle in range(random.randint(1, 3)):
        bags = [random.choices(places, k=random.randint(0, 3)) for _ in range(30)]
        if closed:
            worth = random.randint(1, 3)
            bags = [bag for bag in bags if sum(weight[p] for p in bag) == worth]
        bags = bags[: random.randint(2, 4)] or [places[:1]]
        flow = Fraction(random.randint(1, 9), 3)
        for k, bag in enumerate(bags):
            rate = flow / prod(rho[p] for p in bag) * (miss if cycle == k == 0 else 1)
            builder.timed(f"t{cycle}_{k}", bag, bags[(k + 1) % len(bags)], rate=rate)
            if not closed:  # A way back keeps a capacity from trapping the chain.
                builder.timed(f"b{cycle}_{k}", bag, bags[k - 1], rate=rate / 3)
    return builder.build()


def queueing_network(random):
    """Stations of all kinds, routed by outcomes or by immediates, some behind a shared lock."""
    count = random.randint(2, 4)
    builder = NetBuilder().place("lock", random.randint(1, 2)).place("held")
    for k in range(count):
        builder.place(f"q{k}", random.randint(0, 2))
        targets = [f"q{(k + 1) % count}", f"q{random.randrange(count)}"]
        timing = {"rate": random.randint(1, 9) / 4, "servers": random.choice([1, 2, 3, "inf"])}
        if random.random() < 0.5:
            outcomes = list(zip([0.3, 0.7], targets, strict=True))
            builder.timed(f"s{k}", f"q{k}", outcomes=outcomes, **timing)
            continue
        builder.place(f"r{k}", random.randint(0, 1)).timed(f"s{k}", f"q{k}", f"r{k}", **timing)
        for n, target in enumerate(targets):
            builder.immediate(f"go{k}_{n}", f"r{k}", target, weight=n + 1)
    if random.random() < 0.5:
        builder.timed("acquire", ["q0", "lock"], "held", rate=2, servers=random.choice([1, 2]))
        builder.timed("release", "held", ["q0", "lock"], rate=3, servers=random.choice([1, "inf"]))
    return builder.build()

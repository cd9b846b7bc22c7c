"""Seeded random nets with every feature, many of them hostile: dead, half dead or stiff."""

import random
from dataclasses import replace

from lpbounds import NetBuilder
from lpbounds.net.delays import make_delay
from lpbounds.net.expression import Range
from lpbounds.net.model import Place


def random_net(seed, *, open_ended=False):
    """Token-conserving components that transitions synchronise, with features thrown in."""
    rng = random.Random(seed)
    builder = NetBuilder(f"random_{seed}")
    components, places = [], []
    crowded = rng.random() < 0.3
    for c in range(rng.randint(1, 2 if crowded else 4)):
        component = [f"p{c}_{k}" for k in range(rng.randint(2, 3 if crowded else 4))]
        tokens = [0] * len(component)
        for _ in range(rng.randint(5, 9) if crowded else rng.choice([1, 1, 2, 2, 3, 4])):
            tokens[rng.randrange(len(component))] += 1
        for name, count in zip(component, tokens, strict=True):
            capacity = count + rng.randint(1, 3) if rng.random() < 0.05 else None
            builder.place(name, count, capacity=capacity)
        components.append(component)
        places += component
    buffers = [f"b{k}" for k in range(rng.choice([0, 0, 1, 2]) or open_ended)]
    for name in buffers:
        builder.place(name, rng.randint(0, 2), capacity=None if open_ended else rng.randint(2, 7))
    places += buffers

    # Every component gets a cycle, so that many nets are live; extra moves add conflicts.
    moves = [
        [(part[k], part[(k + 1) % len(part)]) for k in range(len(part))] for part in components
    ]
    for part, own in zip(components, moves, strict=True):
        own += [(rng.choice(part), rng.choice(part)) for _ in range(rng.choice([0, 0, 1, 2]))]
        rng.shuffle(own)
    wirings = []
    while waiting := [c for c, own in enumerate(moves) if own]:
        joined = rng.sample(waiting, min(len(waiting), rng.choice([1, 1, 1, 2, 2, 3])))
        wirings.append(_wiring(rng, [(components[c], *moves[c].pop()) for c in joined]))
    for name in buffers:
        for side in ("inputs", "outputs"):
            if rng.random() < 0.4:
                wirings.append({"inputs": {}, "outputs": {}})
                wirings[-1][side][name] = rng.choice([1, 1, 2])
            elif side in (wiring := rng.choice(wirings)):
                wiring[side][name] = rng.choice([1, 1, 2])
    if rng.random() < 0.3:
        twin = rng.choice(wirings)
        wirings.append({**twin, "inputs": dict(twin["inputs"])})
    _add_transitions(rng, builder, wirings, places, buffers)
    return builder.build()


def _wiring(rng, moves):
    inputs, outputs, other = {}, {}, {}
    for component, source, target in moves:
        weight = 2 if rng.random() < 0.08 else 1
        inputs[source] = outputs[target] = other[rng.choice(component)] = weight
    if rng.random() < 0.12:
        chance = rng.choice([0.5, 0.25, 0.9, 1e-6])
        return {"inputs": inputs, "outcomes": [(chance, other), (1 - chance, outputs)]}
    if len(moves) == 1 and rng.random() < 0.04:
        everything = f"#{source}"
        return {
            "inputs": {source: everything},
            "outputs": {target: everything},
            "guard": f"{everything} > 0",
        }
    return {"inputs": inputs, "outputs": outputs}


def _add_transitions(rng, builder, wirings, places, buffers):
    spread = rng.choice([0.5, 0.5, 1, 3, 6])
    unit = rng.choice([1, 1, 1, 1e-11, 1e16])
    share_immediate = rng.choice([0, 0, 0.2, 0.4])
    for number, wiring in enumerate(wirings):
        p, q = rng.choice(places), rng.choice(places)
        if rng.random() < 0.1:
            wiring["inhibitors"] = {p: rng.randint(1, 3)}
        if rng.random() < 0.06 and "guard" not in wiring:
            wiring["guard"] = rng.choice(
                [f"#{p} != 1", f"#{p} + #{q} < 3", f"#{p} >= #{q}", f"#{p} > 0"]
            )
        if buffers and rng.random() < 0.08:
            wiring["independent"] = {rng.choice(buffers): [(0.5, 0), (0.3, 1), (0.2, 2)]}
        if number and wiring["inputs"] and rng.random() < share_immediate:
            weight = rng.choice([1, 2, 0.3, 1e-4, f"1 + #{p}"])
            builder.immediate(f"t{number}", weight=weight, priority=rng.choice([1, 1, 2]), **wiring)
            continue
        rate = unit * 10 ** rng.uniform(-spread, spread)
        if rng.random() < 0.1:
            shape = rng.choice(
                [f"#{p}", f"(1 + #{p})", f"min(#{p} + 1, 2)", f"1 / (1 + #{p} * #{q})"]
            )
            rate = f"{rate!r} * {shape}"
        servers = rng.choice([1, 1, 1, 2, 3, "inf", "inf"])
        builder.timed(f"t{number}", rate=rate, servers=servers, **wiring)


def random_measures(net, seed):
    """The default measures, and one of every other kind."""
    rng = random.Random(seed)
    p, q = rng.choice(list(net.places)), rng.choice(list(net.places))
    t, u = rng.choice(list(net.transitions)), rng.choice(list(net.transitions))
    return [
        *(f"throughput({name})" for name in net.transitions),
        *(f"tokens({name})" for name in net.places),
        f"utilization({t})",
        f"probability(#{p} >= {rng.randint(1, 3)} or #{q} == 0)",
        f"mean(#{p} * #{q})",
        f"mean(#{p} - 2 * min(#{q}, 1))",
        f"2 * tokens({p}) - tokens({q}) / 3 + 1",
        f"throughput({t}) + throughput({u})",
        f"tokens({p}) / throughput({t})",
    ]


def with_ranges(net, seed):
    """The net with some constant rates widened to ranges that contain them."""
    rng = random.Random(seed)
    transitions = dict(net.transitions)
    for name, transition in transitions.items():
        if isinstance(transition.rate, float) and rng.random() < 0.5:
            low, high = rng.choice([0, 0.5, 1]), rng.choice([1.01, 3])
            transitions[name] = replace(
                transition, rate=Range(low * transition.rate, high * transition.rate)
            )
    return replace(net, transitions=transitions)


def with_phases(net, seed):
    """The net with one or two exponential times replaced by phase-type ones."""
    rng = random.Random(seed)
    transitions = dict(net.transitions)
    plain = [name for name, transition in transitions.items() if isinstance(transition.rate, float)]
    for name in rng.sample(plain, min(len(plain), rng.randint(1, 2))):
        rate, old = transitions[name].rate, transitions[name]
        delay = rng.choice(
            [
                {"kind": "erlang", "stages": rng.randint(2, 3), "mean": 1 / rate},
                {
                    "kind": "hyperexponential",
                    "probabilities": [0.2, 0.8],
                    "rates": [rate / 4, 3 * rate],
                },
                {"kind": "coxian", "rates": [2 * rate, rate], "proceed": [0.4]},
            ]
        )
        servers = (
            old.servers if all(isinstance(weight, int) for weight in old.inputs.values()) else 1
        )
        memory = rng.choice(["age", "enabling"])
        transitions[name] = replace(
            old, rate=None, delay=make_delay(delay), memory=memory, servers=servers
        )
    return replace(net, transitions=transitions)


def with_fractions(net, seed):
    """The net with every marking and constant weight multiplied by a fraction."""
    unit = random.Random(seed).choice([0.5, 0.07, 1.25])

    def scaled(amount):
        return round(amount * unit, 9) if isinstance(amount, int) else amount

    def arcs(weights):
        return {place: scaled(weight) for place, weight in weights.items()}

    places = {name: Place(scaled(p.tokens), scaled(p.capacity)) for name, p in net.places.items()}
    transitions = {
        name: replace(
            t,
            inputs=arcs(t.inputs),
            outputs=arcs(t.outputs),
            inhibitors=arcs(t.inhibitors),
            outcomes=tuple(replace(each, outputs=arcs(each.outputs)) for each in t.outcomes),
        )
        for name, t in net.transitions.items()
    }
    return replace(net, places=places, transitions=transitions)


def random_open_net(seed, capacity=None):
    """One or two queues, fed by sources, whose servers may pause, block, batch and feed back."""
    rng = random.Random(seed)
    builder = NetBuilder(f"open_{seed}").place("up", 1).place("down")
    builder.timed("pause", "up", "down", rate=rng.uniform(0.1, 1))
    builder.timed("resume", "down", "up", rate=rng.uniform(2, 5))
    queues = [f"q{k}" for k in range(rng.randint(1, 2))]
    for k, name in enumerate(queues):
        builder.place(name, capacity=capacity)
        if k == 0 or rng.random() < 0.5:
            reads = {"up": 1} if rng.random() < 0.3 else {}
            builder.timed(
                f"arrive{k}",
                reads,
                {**reads, name: rng.choice([1, 1, 2])},
                rate=rng.uniform(0.02, 0.2),
            )
        reads = {"up": 1} if rng.random() < 0.5 else {}
        onward = {queues[k + 1]: 1} if k + 1 < len(queues) else {}
        builder.timed(
            f"serve{k}",
            {**reads, name: rng.choice([1, 1, 1, 2])},
            outcomes=[(0.9, {**reads, **onward}), (0.1, {**reads, queues[0]: 1})],
            rate=rng.uniform(2, 4),
            servers=rng.choice([1, 1, 2, "inf"]),
            inhibitors={queues[0]: 1} if k and rng.random() < 0.3 else {},
        )
    return builder.build()


def random_marked_graph(seed, *, weighted=False):
    """A connected net of buffers between stations: a tree, with some chords and closed loops."""
    rng = random.Random(seed)
    count = rng.randint(2, 6)
    visits = [rng.choice([1, 1, 2, 3]) if weighted else 1 for _ in range(count)]
    edges = [(rng.randrange(k), k)[:: rng.choice([1, -1])] for k in range(1, count)]
    edges += [tuple(rng.sample(range(count), 2)) for _ in range(rng.choice([0, 0, 1, 2]))]
    builder = NetBuilder(f"marked_graph_{seed}")
    inputs, outputs = [{} for _ in visits], [{} for _ in visits]
    for k, (source, target) in enumerate(edges):
        put, taken = (
            (1, 1) if visits[source] == visits[target] else (visits[target], visits[source])
        )
        room = put + taken - 1 + rng.randint(0, 2)
        full = rng.randint(0, room)
        outputs[source][f"full{k}"], inputs[target][f"full{k}"] = put, taken
        if rng.random() < 0.25:
            builder.place(f"full{k}", full, capacity=room)
        else:
            builder.place(f"full{k}", full).place(f"free{k}", room - full)
            inputs[source][f"free{k}"], outputs[target][f"free{k}"] = put, taken
    spread = rng.choice([0.2, 0.5, 2])
    for t in range(count):
        if t and rng.random() < 0.12:
            builder.immediate(f"t{t}", inputs[t], outputs[t])
        else:
            rate, servers = 10 ** rng.uniform(-spread, spread), rng.choice([1, 1, 1, 2, "inf"])
            builder.timed(f"t{t}", inputs[t], outputs[t], rate=rate, servers=servers)
    return builder.build()

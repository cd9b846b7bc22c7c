"""Random nets, and their reachable markings found with no help from the code under test."""

import random
from typing import NamedTuple

from lpbounds import NetBuilder
from lpbounds.net.evaluation import evaluate
from lpbounds.net.indexing import index_net


class Reachable(NamedTuple):
    markings: set
    fired: set
    deadlocks: bool
    complete: bool


def may_fire(net, marking):
    def enabled(each):
        return (
            all(marking[p] >= weight for p, weight in each.inputs.items())
            and all(marking[p] < weight for p, weight in each.inhibitors.items())
            and (each.guard is None or evaluate(each.guard, marking.__getitem__) != 0)
        )

    ranks = {t: (e.immediate, e.priority) for t, e in enumerate(net.transitions) if enabled(e)}
    return [t for t, rank in ranks.items() if rank == max(ranks.values())]


def successors(net, marking, t):
    for branch in net.transitions[t].branches:
        change = dict(branch.change)
        for p, amount in branch.variable_change.items():
            change[p] = int(evaluate(amount, marking.__getitem__))
        yield tuple(tokens + change.get(p, 0) for p, tokens in enumerate(marking))


def explore(net, most=150):
    found, fired, deadlocks = [net.initial], set(), False
    seen = set(found)
    for marking in found:
        if len(found) > most:
            return Reachable(seen, fired, deadlocks, complete=False)
        ready = may_fire(net, marking)
        fired.update(ready)
        deadlocks |= not ready
        fresh = {after for t in ready for after in successors(net, marking, t)} - seen
        seen |= fresh
        found += sorted(fresh)
    return Reachable(seen, fired, deadlocks, complete=True)


def ends_dead(net, sequence):
    """Whether the sequence can fire, and end in a dead marking for some choice of outputs."""
    markings = {net.initial}
    for t in sequence:
        markings = {a for m in markings if t in may_fire(net, m) for a in successors(net, m, t)}
    return any(not may_fire(net, marking) for marking in markings)


def random_net(seed):
    """Most transitions keep the number of tokens, so that most nets have few markings."""
    draw = random.Random(seed)
    places = [f"p{k}" for k in range(draw.randint(2, 6))]
    spice = draw.choice([0, 0.1, 0.3])
    net = NetBuilder(f"random_{seed}")
    for name in places:
        tokens = draw.choice([0, 0, 1, 1, 2, 3])
        capacity = tokens + draw.randint(1, 3) if draw.random() < spice else None
        net.place(name, tokens, capacity=capacity)

    def bag(size):
        return draw.choices(places, k=max(0, size + draw.choice([0] * 10 + [-1, 1])))

    if draw.random() < 0.5:
        for k, name in enumerate(places):
            net.timed(f"ring{k}", name, places[k - 1], rate=draw.randint(1, 4))
    inputs = []
    for k in range(draw.randint(2, 8)):
        inputs = inputs if draw.random() < 0.2 else bag(draw.choice([1, 1, 1, 2, 2, 3]))
        p, q = draw.sample(places, 2)
        options = {"inputs": inputs, "outputs": bag(len(inputs))}
        if draw.random() < spice:
            options["inhibitors"] = {p: draw.randint(1, 3)}
        if draw.random() < spice:
            guards = ["#{} < 3", "#{} > #{}", "#{} + #{} <= 2", "#{} == 1 or #{} > 1", "not #{}"]
            options["guard"] = draw.choice(guards).format(p, q)
        if draw.random() < spice:
            options["outcomes"] = [("1/3", options.pop("outputs")), ("2/3", bag(len(inputs)))]
        elif draw.random() < spice:
            amount = draw.choice(["#{0}", "min(#{0}, 2)", "floor(#{0} / 2)"]).format(p)
            options["inputs"] = dict.fromkeys(inputs, 1) | {p: amount}
            options["outputs"] = draw.choice([{}, {q: amount}, {p: 1}, {q: f"2 * {amount} + 1"}])
        if draw.random() < 0.25:
            net.immediate(
                f"t{k}", weight=draw.randint(1, 3), priority=draw.randint(1, 2), **options
            )
        else:
            net.timed(f"t{k}", rate=draw.randint(1, 4), servers=draw.choice([1, 1, 2]), **options)
    return net.build()


def small_net(marking, *transitions, **options):
    """An indexed net of timed transitions t0, t1, ..., each a pair of strings of place letters."""
    net = NetBuilder()
    for name, tokens in marking.items():
        net.place(name, tokens)
    for k, (inputs, outputs) in enumerate(transitions):
        net.timed(f"t{k}", list(inputs), list(outputs), **{"rate": 1, **options.get(f"t{k}", {})})
    return index_net(net.build())

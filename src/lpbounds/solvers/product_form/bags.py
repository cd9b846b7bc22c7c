"""The bag graph: a node for each input or output bag, and an edge for each way to fire.

A product form needs every edge to lie on a cycle. Building the graph takes linear time, and it is
where most nets are turned away.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple, TypeAlias, TypeVar

from lpbounds.errors import NotApplicableError, listing
from lpbounds.net.expression import Call, Count, Expr, Number, call
from lpbounds.net.indexed import IndexedNet, IndexedTransition
from lpbounds.solvers.product_form.constants import with_constants
from lpbounds.structure.kernel import Vector, add_multiple

# (place, tokens) pairs in the order of the places.
Bag: TypeAlias = tuple[tuple[int, int], ...]

_Node = TypeVar("_Node")


class Move(NamedTuple):
    """A transition that can change the marking. `rate` is that of one server."""

    inputs: Bag
    outputs: tuple[tuple[int | Fraction, Bag], ...]
    rate: int | Fraction
    servers: float


@dataclass(frozen=True)
class BagGraph:
    """`moves` leaves out the `dead` transitions, and the timed ones that change nothing.

    A router is the bag of one token from which immediates choose; it never holds time.
    Each component starts with a bag that is not a router.
    """

    net: IndexedNet
    moves: Mapping[int, Move]
    dead: frozenset[int]
    routers: frozenset[Bag]
    components: tuple[tuple[Bag, ...], ...]

    def timed(self, component: Iterable[Bag]) -> list[Bag]:
        return [bag for bag in component if bag not in self.routers]

    def blocks(self) -> list[list[int]]:
        """The building blocks: classes of places that are linked by sharing an input bag."""
        bags = (bag for component in self.components for bag in self.timed(component))
        return sorted(map(sorted, linked([p for p, _ in bag] for bag in bags)))


def refusal(reason: str) -> NotApplicableError:
    return NotApplicableError(
        f"no product form is shown: {reason}. "
        "Use `lpbounds bound`, `lpbounds exact` or `lpbounds simulate`."
    )


def bag_of(tokens: Mapping[int, int]) -> Bag:
    return tuple(sorted((p, count) for p, count in tokens.items() if count))


def linked(groups: Iterable[Iterable[int]]) -> list[list[int]]:
    """The classes of the members, when those that share a group belong together."""
    neighbours: dict[int, list[int]] = defaultdict(list)
    for group in map(list, groups):
        for member in group:
            neighbours[member].append(group[0])
            neighbours[group[0]].append(member)
    classes, seen = [], set[int]()
    for member in neighbours:
        if member not in seen:
            classes.append(_reached(member, neighbours))
            seen.update(classes[-1])
    return classes


def bag_graph(net: IndexedNet) -> BagGraph:
    """The graph, once its structural condition is known to hold."""
    changing = _changing_places(net, _dead_transitions(net))
    constants = {p: tokens for p, tokens in enumerate(net.initial) if p not in changing}
    net = replace(net, transitions=tuple(with_constants(t, constants) for t in net.transitions))
    dead = _dead_transitions(net)
    live = {t: each for t, each in enumerate(net.transitions) if t not in dead}
    changing = _changing_places(net, dead)
    moves = {}
    for t, transition in live.items():
        if transition.uncertain:
            net.require_known_rates()
        if transition.delay is not None:
            raise refusal(f"transition {transition.name!r} is not exponential")
        if transition.changed_places or transition.immediate:
            moves[t] = _move(net, transition, changing)
    routers = _routers(net, moves)
    return BagGraph(net, moves, dead, routers, _components(net, moves, routers))


def _changing_places(net: IndexedNet, dead: frozenset[int]) -> frozenset[int]:
    live = (each for t, each in enumerate(net.transitions) if t not in dead)
    return frozenset[int]().union(*(each.changed_places for each in live))


def _dead_transitions(net: IndexedNet) -> frozenset[int]:
    """Those that need more tokens than a place starts with, when nothing live adds to it."""
    lacking, waiting = {}, defaultdict(list)
    for t, transition in enumerate(net.transitions):
        short = [p for p, weight in transition.inputs.items() if net.initial[p] < weight]
        lacking[t] = len(short) + transition.never_fires
        for p in short:
            waiting[p].append(t)
    live = [t for t, count in lacking.items() if not count]
    for t in live:
        for branch in net.transitions[t].branches:
            fed = [p for p, change in branch.change.items() if change > 0]
            for p in (*fed, *branch.variable_change):
                for other in waiting.pop(p, ()):
                    lacking[other] -= 1
                    if not lacking[other]:
                        live.append(other)
    return frozenset(lacking).difference(live)


def _move(net: IndexedNet, transition: IndexedTransition, changing: frozenset[int]) -> Move:
    """A place that never changes stays out of the bags, and only limits the servers."""
    inputs = {p: weight for p, weight in transition.inputs.items() if p in changing}
    fixed = [net.initial[p] // w for p, w in transition.inputs.items() if p not in changing]
    rate, servers = _service(transition, inputs, min([transition.servers, *fixed]))
    if transition.inhibitors:
        places = listing(net.places[p] for p in transition.inhibitors)
        raise refusal(f"transition {transition.name!r} has an inhibitor or a capacity on {places}")
    if transition.variable_places:
        raise refusal(f"the arcs of transition {transition.name!r} depend on the marking")
    if not inputs:
        rate, servers = rate * int(servers), 1
    outputs = tuple(
        (b.probability, bag_of(inputs | {p: inputs.get(p, 0) + d for p, d in b.change.items()}))
        for b in transition.branches
    )
    return Move(bag_of(inputs), outputs, rate, servers)


def _service(
    transition: IndexedTransition, inputs: Mapping[int, int], servers: float
) -> tuple[Fraction, float]:
    """The rate of a server and their number, also when written as `mu * min(#p, k)`."""
    if transition.guard not in (None, call("!=", transition.rate, 0)):
        raise refusal(f"transition {transition.name!r} has a guard")
    scale, varying = _factors(transition.rate)
    if scale > 0 and not varying:
        return scale, servers
    if scale > 0 and transition.exponential and servers == 1 and list(inputs.values()) == [1]:
        match varying:
            case [Count(p)] if p in inputs:
                return scale, math.inf
            case [Call("min", (Count(p), int(k)) | (int(k), Count(p)))] if p in inputs and k > 0:
                return scale, k
    raise refusal(f"the rate of transition {transition.name!r} depends on the marking")


def _factors(rate: Expr) -> tuple[Fraction, list[Expr]]:
    """The product of the constant factors, and the other factors."""
    match rate:
        case Call("*", operands):
            scales, others = zip(*map(_factors, operands), strict=True)
            return math.prod(scales, start=Fraction(1)), [
                factor for each in others for factor in each
            ]
        case Call("/", (dividend, divisor)) if isinstance(divisor, Number) and divisor:
            scale, varying = _factors(dividend)
            return scale / Fraction(divisor), varying
    return (Fraction(rate), []) if isinstance(rate, Number) else (Fraction(1), [rate])


def _routers(net: IndexedNet, moves: Mapping[int, Move]) -> frozenset[Bag]:
    priorities: dict[int, int] = {}
    for t, move in moves.items():
        transition = net.transitions[t]
        if transition.immediate:
            if [weight for _, weight in move.inputs] != [1]:
                raise refusal(f"immediate {transition.name!r} does more than route one token")
            priorities[move.inputs[0][0]] = transition.priority
    for t, move in moves.items():
        transition = net.transitions[t]
        for p, _ in move.inputs:
            if p in priorities and not (
                transition.immediate and transition.priority == priorities[p]
            ):
                raise refusal(f"the transitions that empty {net.places[p]!r} differ in priority")
    return frozenset(((p, 1),) for p in priorities)


def _components(
    net: IndexedNet, moves: Mapping[int, Move], routers: frozenset[Bag]
) -> tuple[tuple[Bag, ...], ...]:
    after: dict[Bag, list[Bag]] = defaultdict(list)
    before: dict[Bag, list[Bag]] = defaultdict(list)
    for move in moves.values():
        for _, bag in move.outputs:
            after[move.inputs].append(bag)
            before[bag].append(move.inputs)
    components, seen = [], set[Bag]()
    for start in sorted(after, key=lambda bag: (bag in routers, len(bag), bag)):
        if start in seen:
            continue
        if start in routers:
            raise refusal(f"immediates pass the tokens of {net.places[start[0][0]]!r} on for ever")
        component, returning = _reached(start, after), set(_reached(start, before))
        if len(component) != len(returning) or not returning.issuperset(component):
            raise _off_every_cycle(net, moves, returning.intersection(component))
        components.append(tuple(component))
        seen.update(component)
    return tuple(components)


def _off_every_cycle(
    net: IndexedNet, moves: Mapping[int, Move], strong: set[Bag]
) -> NotApplicableError:
    """The error for the edges that enter or leave this strongly connected set."""
    crossing = [
        (net.transitions[t].name, move.inputs, bag)
        for t, move in moves.items()
        for _, bag in move.outputs
        if (move.inputs in strong) != (bag in strong)
    ]
    name, taken, given = crossing[0]
    return refusal(
        f"the structural condition fails, for transition {name!r} turns the bag "
        f"{_bag_text(net, taken)} into {_bag_text(net, given)} and no sequence of transitions, "
        "each taking just what the last one gave, turns it back"
    )


def _bag_text(net: IndexedNet, bag: Bag) -> str:
    tokens = (f"{n / net.grains[p]:g} {net.places[p]}".removeprefix("1 ") for p, n in bag)
    return "{" + ", ".join(tokens) + "}"


def _reached(start: _Node, neighbours: Mapping[_Node, list[_Node]]) -> list[_Node]:
    order, seen = [start], {start}
    for node in order:
        for other in neighbours.get(node, ()):
            if other not in seen:
                seen.add(other)
                order.append(other)
    return order


def difference(first: Bag, second: Bag) -> Vector:
    vector = dict(first)
    add_multiple(vector, -1, dict(second))
    return vector

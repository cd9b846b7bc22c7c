"""Finer priorities, under which immediates that commute fire in one order and not in all.

For a priority k, split the immediates of priority k or more into *parties* that cannot upset one
another. A party is of one of two kinds:

- A free choice: immediates with the same inputs and inhibitors. No other lowers its inputs, raises
  its inhibiting places, or changes a place that its guards, weights or arc weights read.
- A tangle: any immediates such that no other changes a place that one of them reads.

A party that can move stays able to until it does, and the chances and effects of its next move
depend on its own earlier moves alone. So the moves of each can be drawn in advance. Moves of
different parties then commute, and all orders end in the same marking after the same firings, or
none ends. Lower priorities and timed transitions see only that end. Priority k may therefore be
split by party. The proof is spelt out in docs/exact.md.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

from lpbounds.net.expression import places_read
from lpbounds.net.indexed import IndexedNet, IndexedTransition

_LOWER, _RAISE = -1, 1


def order_commuting(net: IndexedNet) -> IndexedNet:
    """The same net with finer priorities, and so with fewer vanishing markings.

    From every marking, the next tangible marking and the numbers of firings on the way keep their
    distribution. Every run of the new net is a run of the old one. Places and transitions keep
    their positions. A net with delays stays as it is, as their clocks see vanishing markings.
    """
    live = [t for t in net.transitions if not t.never_fires]
    if any(t.delay is not None for t in live):
        return net
    immediates = [t for t in live if t.immediate]
    sizes = Counter(t.priority for t in immediates)
    ranks = {t: (t.priority, 0) for t in immediates}
    for level in (level for level, size in sizes.items() if size > 1):
        for turn, party in enumerate(_parties([t for t in immediates if t.priority >= level])):
            ranks |= {t: (level, -turn) for t in party if t.priority == level}
    priorities = {rank: k for k, rank in enumerate(sorted(set(ranks.values())))}
    if len(priorities) == len(sizes):
        return net
    finer = (
        replace(t, priority=priorities[ranks[t]]) if t in ranks else t for t in net.transitions
    )
    return replace(net, transitions=tuple(finer))


def _parties(immediates: Sequence[IndexedTransition]) -> list[list[IndexedTransition]]:
    """The free choices come first, so that tokens do not pile up in front of them."""
    alike: dict[Hashable, list[IndexedTransition]] = defaultdict(list)
    for t in immediates:
        alike[_conditions(t)].append(t)
    choices = list(alike.values())
    movers: dict[tuple[int, int], set[int]] = defaultdict(set)
    for c, choice in enumerate(choices):
        for move in (move for t in choice for move in _moves(t)):
            movers[move].add(c)
    upset = [
        c
        for c, choice in enumerate(choices)
        if any(other != c for t in choice for threat in _threats(t) for other in movers[threat])
    ]
    tangles = _tangles(upset, choices, movers)
    tangled = set[int]().union(*tangles)
    free = [choice for c, choice in enumerate(choices) if c not in tangled]
    return free + [[t for c in tangle for t in choices[c]] for tangle in tangles]


def _tangles(
    upset: list[int],
    choices: Sequence[Sequence[IndexedTransition]],
    movers: dict[tuple[int, int], set[int]],
) -> list[set[int]]:
    """Groups of choices. Each holds all that change a place which one of its members reads."""
    tangle_of = {c: {c} for c in upset}
    first_reader: dict[int, int] = {}
    waiting = list(upset)
    for c in waiting:
        for p in {p for t in choices[c] for p in t.read_places}:
            if not (movers[p, _LOWER] or movers[p, _RAISE]):
                continue
            first = first_reader.setdefault(p, c)
            for other in movers[p, _LOWER] | movers[p, _RAISE] if first == c else [first]:
                if other not in tangle_of:
                    tangle_of[other] = {other}
                    waiting.append(other)
                small, large = sorted((tangle_of[c], tangle_of[other]), key=len)
                if small is not large:
                    large |= small
                    tangle_of |= dict.fromkeys(small, large)
    return list({id(tangle): tangle for tangle in tangle_of.values()}.values())


def _conditions(t: IndexedTransition) -> Hashable:
    """Tokens from elsewhere do as much for one immediate as for another with the same arcs."""
    return frozenset(t.inputs.items()), frozenset(t.inhibitors.items())


def _moves(t: IndexedTransition) -> Iterator[tuple[int, int]]:
    """The places that t may change, each with the direction."""
    for branch in t.branches:
        yield from ((p, _RAISE if change > 0 else _LOWER) for p, change in branch.change.items())
    yield from ((p, way) for p in t.variable_places for way in (_LOWER, _RAISE))


def _threats(t: IndexedTransition) -> Iterator[tuple[int, int]]:
    """The moves that may disable t, or alter its weight or its effect."""
    yield from ((p, _LOWER) for p in t.inputs)
    yield from ((p, _RAISE) for p in t.inhibitors)
    amounts = (amount for branch in t.branches for amount in branch.variable_change.values())
    for expr in (t.guard, t.rate, *amounts):
        yield from ((p, way) for p in places_read(expr) for way in (_LOWER, _RAISE))

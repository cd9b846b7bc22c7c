"""An order of places and transitions that does not depend on their names or positions."""

from collections.abc import Sequence
from typing import Any

from lpbounds.net.expression import Count, Expr, Number, substitute, to_text
from lpbounds.net.indexed import IndexedNet, IndexedTransition

_ROUNDS = 4


def colour_refinement(net: IndexedNet) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Rank each element by its own data, and then by the ranks of its neighbours, a few times."""
    links = [(p, t, arc) for t, each in enumerate(net.transitions) for p, arc in _arcs(each)]
    size = len(net.places)
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(size + len(net.transitions))]
    for (p, t, _), kind in zip(links, _ranked([arc for _, _, arc in links]), strict=True):
        neighbours[p].append((size + t, kind * len(neighbours)))
        neighbours[size + t].append((p, kind * len(neighbours)))
    ranks = _ranked([*((0, m) for m in net.initial), *((1, *_timing(e)) for e in net.transitions)])
    for _ in range(_ROUNDS):
        before = ranks
        ranks = _ranked(
            [
                (own, *sorted([kind + before[other] for other, kind in around]))
                for own, around in zip(before, neighbours, strict=True)
            ]
        )
        if ranks == before:
            break
    return tuple(ranks[:size]), tuple(_ranked(ranks[size:]))


def _ranked(keys: Sequence[Any]) -> list[int]:
    rank = {key: position for position, key in enumerate(sorted(set(keys)))}
    return [rank[key] for key in keys]


def _arcs(each: IndexedTransition) -> list[tuple[int, tuple[float, ...]]]:
    return [
        (p, (each.inputs.get(p, 0), each.inhibitors.get(p, 0), float(each.mean_change.get(p, 0))))
        for p in (() if each.never_fires else each.read_places | each.changed_places)
    ]


def _timing(each: IndexedTransition) -> tuple[Any, ...]:
    rate = (each.constant_rate, "") if isinstance(each.rate, Number) else (0, _shape(each.rate))
    guard = "" if each.guard is None else _shape(each.guard)
    kind = each.immediate, each.priority, each.exponential
    return *kind, *rate, each.servers, guard, len(each.branches)


def _shape(expr: Expr) -> str:
    """The characters of an expression, whichever places it reads and in whatever order."""
    nameless = substitute(expr, lambda leaf: Count(0) if isinstance(leaf, Count) else leaf)
    return "".join(sorted(to_text(nameless)))

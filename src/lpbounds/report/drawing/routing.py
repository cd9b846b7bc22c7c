"""Routes for the arcs through the columns, and an order in which few cross (Sugiyama's method)."""

import random
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

from lpbounds.layering import node_columns
from lpbounds.report.drawing.diagram import Diagram

# Restarts are limited so that their number times the number of points stays below this.
_EFFORT, _MOST_RESTARTS, _SWEEPS = 2000, 12, 4

Pair = tuple[int, int]


@dataclass(frozen=True)
class Layers:
    """Points are the nodes, and after them the bends: one where an arc passes through a column.

    `routes` holds the points, from left to right, that join each (place, transition) pair.
    """

    columns: list[list[int]]
    routes: dict[Pair, list[int]]
    left: dict[int, list[int]]
    right: dict[int, list[int]]


def layered(diagram: Diagram) -> Layers:
    pairs = list(dict.fromkeys(pair_of(arc.source, arc.target) for arc in diagram.arcs))
    column_of = _columns(diagram)
    routes = {}
    left, right = defaultdict[int, list[int]](list), defaultdict[int, list[int]](list)
    for pair in pairs:
        first, last = sorted(pair, key=column_of.__getitem__)
        passed = range(column_of[first] + 1, column_of[last])
        routes[pair] = [first, *range(len(column_of), len(column_of) + len(passed)), last]
        column_of += passed
        for a, b in pairwise(routes[pair]):
            right[a].append(b)
            left[b].append(a)
    columns = [[k for k, c in enumerate(column_of) if c == each] for each in sorted(set(column_of))]
    return Layers(_untangled(columns, left, right), routes, left, right)


def pair_of(one: int, other: int) -> Pair:
    """Places come before transitions among the nodes."""
    return min(one, other), max(one, other)


def _columns(diagram: Diagram) -> list[int]:
    marked = [node.tokens != "0" for node in diagram.nodes if node.shape == "place"]
    arcs = [(arc.source, arc.target) for arc in diagram.arcs if arc.kind != "inhibitor"]
    inhibitors = [(arc.source, arc.target) for arc in diagram.arcs if arc.kind == "inhibitor"]
    return node_columns(marked, len(diagram.nodes) - len(marked), arcs, inhibitors)


def _untangled(
    columns: list[list[int]], left: dict[int, list[int]], right: dict[int, list[int]]
) -> list[list[int]]:
    """The best order found by barycentre sweeps and swaps of neighbours, from several starts."""
    chance, found = random.Random(0), []
    for start in range(max(1, min(_MOST_RESTARTS, _EFFORT // max(1, sum(map(len, columns)))))):
        order = [chance.sample(each, len(each)) if start else list(each) for each in columns]
        row = {k: r for column in order for r, k in enumerate(column)}
        for _ in range(_SWEEPS):
            for sweep, behind in ((order, left), (order[::-1], right)):
                for column in sweep:
                    column.sort(key=lambda k: fmean([row[j] for j in behind[k]] or [row[k]]))
                    row.update((k, r) for r, k in enumerate(column))
            while sum(_swap_neighbours(column, row, left, right) for column in order):
                pass
            crossings = sum(
                _crossings(right[a], right[b], row)
                for column in order
                for r, a in enumerate(column)
                for b in column[r + 1 :]
            )
            found.append((crossings, [list(column) for column in order]))
            if not crossings:
                return order
    return min(found, key=lambda each: each[0])[1]


def _swap_neighbours(column: list[int], row: dict[int, int], *sides: dict[int, list[int]]) -> int:
    swaps = 0
    for r in range(len(column) - 1):
        a, b = column[r : r + 2]
        if sum(_crossings(s[a], s[b], row) - _crossings(s[b], s[a], row) for s in sides) > 0:
            column[r : r + 2], row[a], row[b] = (b, a), r + 1, r
            swaps += 1
    return swaps


def _crossings(of_upper: list[int], of_lower: list[int], row: dict[int, int]) -> int:
    return sum(row[a] > row[b] for a in of_upper for b in of_lower)

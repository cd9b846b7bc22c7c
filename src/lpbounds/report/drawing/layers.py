"""Columns for the nodes, and an order within each that few arcs cross (Sugiyama's method).

Transitions stand in even columns, in the order in which tokens reach them. A place stands in an
odd column among its transitions. So the two places of a buffer share a column, and a place that
closes a loop lies half-way along the way back.
"""

import random
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean, median_low

import networkx as nx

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
    column_of = _columns(diagram, pairs)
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


def _columns(diagram: Diagram, pairs: list[Pair]) -> list[int]:
    flow = _forward_flow(diagram)
    rank: dict[int, int] = {}
    order = list(nx.topological_sort(flow))
    for t in order:
        rank[t] = max((rank[before] + 1 for before in flow.predecessors(t)), default=0)
    for t in reversed(order):  # A source stands next to what it feeds.
        if flow.out_degree(t) > flow.in_degree(t):
            rank[t] = min(rank[after] for after in flow.successors(t)) - 1
    around = defaultdict[int, list[int]](list)
    for p, t in pairs:
        around[p].append(2 * rank[t])
    fed = {arc.target for arc in diagram.arcs}
    return [
        2 * rank[k] if k in rank else _place_column(sorted(around[k]) or [0], k in fed)
        for k in range(len(diagram.nodes))
    ]


def _place_column(around: list[int], is_fed: bool) -> int:
    if around[0] == around[-1]:
        return around[0] + (1 if is_fed else -1)
    between = range(around[0] + 1, around[-1], 2)
    length = {c: sum(abs(c - other) for other in around) for c in between}
    return median_low(c for c in between if length[c] == min(length.values()))


def _forward_flow(diagram: Diagram) -> "nx.DiGraph":
    """Which transition follows which. Cycles are broken where they hold tokens."""
    producers, consumers = defaultdict[int, list[int]](list), defaultdict[int, list[int]](list)
    outputs = defaultdict[int, list[int]](list)
    for arc in diagram.arcs:
        if arc.source > arc.target:
            producers[arc.target].append(arc.source)
            outputs[arc.source].append(arc.target)
        elif arc.kind != "inhibitor":
            consumers[arc.source].append(arc.target)
    places = [k for k, node in enumerate(diagram.nodes) if node.shape == "place"]
    empty = {p: None for p in places if diagram.nodes[p].tokens == "0"}
    flow = nx.DiGraph()
    flow.add_nodes_from(range(len(places), len(diagram.nodes)))
    waiting = {t for p in empty for t in consumers[p]}
    reached = [t for t in flow if t not in waiting]
    for t in reached:
        onward = (after for p in outputs[t] if p in empty for after in consumers[p])
        reached += [after for after in dict.fromkeys(onward) if after not in reached]
    links = [p for p in places if len(producers[p]) == len(consumers[p]) == 1]
    # What is left, such as a shared resource, only places the transitions that nothing else does.
    rest = [p for p in places if p not in empty and p not in links]
    feeds = [(t, p) for t in reached for p in outputs[t] if p in empty]
    feeds += [(t, p) for p in (*empty, *links, *rest) for t in producers[p]]
    for before, p in dict.fromkeys(feeds):
        for after in consumers[p]:
            only_reads = before in consumers[p] or after in producers[p]
            wanted = p not in rest or not (flow.degree(before) and flow.degree(after))
            if wanted and not only_reads and not nx.has_path(flow, after, before):
                flow.add_edge(before, after)
    return flow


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

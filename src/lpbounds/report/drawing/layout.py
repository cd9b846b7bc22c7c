"""Coordinates, in points and with y downwards, for the nodes and the courses of the arcs."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import isotonic_regression

from lpbounds.arrays import Floats, floats
from lpbounds.report.drawing.diagram import Diagram, Node
from lpbounds.report.drawing.routing import Layers, Pair, layered, pair_of

RADIUS, NAME_SIZE, DETAIL_SIZE, LINE_HEIGHT = 17.0, 13.0, 11.0, 1.25
_LETTER_WIDTH = 0.58
_LEAST_STEP, _NODE_GAP, _BEND_GAP = 64.0, 16.0, 13.0
# An arc may rise this much for each unit that it runs before its columns move apart.
_STEEPEST, _MOST_STEP = 0.85, 220.0
_WIDEST, _SHAPE = 900.0, 1.7
_PORT_GAP, _ROUNDS = 10.0, 40


@dataclass(frozen=True)
class Layout:
    """`courses` run from inside a place to inside a transition.

    `label_side` is -1 where a node's name stands above it, and 1 where it stands below.
    """

    centres: Floats
    label_side: list[int]
    courses: dict[Pair, Floats]


def lay_out(diagram: Diagram) -> Layout:
    layers, nodes = layered(diagram), diagram.nodes
    reach = np.zeros(sum(map(len, layers.columns)))
    reach[: len(nodes)] = [RADIUS + label_size(node)[1] / 2 for node in nodes]
    y = _heights(layers, reach, reach, len(nodes))
    sides = [_free_side(layers, y, k) for k in range(len(nodes))]
    above, below = reach.copy(), reach.copy()
    for k, node in enumerate(nodes):
        over, under = label_heights(node, sides[k])
        above[k], below[k] = RADIUS + over, RADIUS + under
    y = _heights(layers, above, below, len(nodes))
    x = _abscissae(layers, diagram, y)
    band = _Band(layers, x, float((y - above).min()), float((y + below).max()))
    courses = {}
    for pair, route in layers.routes.items():
        run = np.union1d(
            np.linspace(x[route[0]], x[route[-1]], 40 * len(route)), band.turns(x[route])
        )
        heights = y[route]
        end, inner = (-1, -2) if route[0] == pair[0] else (0, 1)
        heights[end] += _port(layers, y, route[end], route[inner])
        course = band.folded(run, PchipInterpolator(x[route], heights)(run))
        courses[pair] = course if route[0] == pair[0] else course[::-1]
    sides = [side * band.direction(x[k]) for k, side in enumerate(sides)]
    return Layout(band.folded(x[: len(nodes)], y[: len(nodes)]), sides, courses)


def label_size(node: Node) -> tuple[float, float]:
    lines = [(line, NAME_SIZE) for line in node.name_lines]
    lines += [(line, DETAIL_SIZE) for line in node.detail_lines]
    width = max((len(line) * size for line, size in lines), default=0) * _LETTER_WIDTH
    return width, LINE_HEIGHT * sum(size for _, size in lines)


def label_heights(node: Node, side: int) -> tuple[float, float]:
    """The room that its text takes above a node, and below."""
    height = label_size(node)[1] + 3
    return (height, 0) if side < 0 else (0, height)


def _port(layers: Layers, y: Floats, transition: int, neighbour: int) -> float:
    """How far below a transition's centre an arc ends, so that those on one side stay apart."""
    side = layers.left if neighbour in layers.left[transition] else layers.right
    fan = sorted(side[transition], key=y.__getitem__)
    return (fan.index(neighbour) - (len(fan) - 1) / 2) * min(_PORT_GAP, 1.4 * RADIUS / len(fan))


def _free_side(layers: Layers, y: Floats, k: int) -> int:
    """The side of a node from which its arcs lead away."""
    rises = [y[other] - y[k] for other in (*layers.left[k], *layers.right[k])]
    return 1 if max(rises, default=0) + min(rises, default=0) < -1 else -1


def _heights(layers: Layers, above: Floats, below: Floats, nodes: int) -> Floats:
    """Each point as near to its neighbours as the order and the gaps of its column allow."""
    y, offsets = np.zeros(len(above)), []
    for column in layers.columns:
        steps = [
            below[a] + above[b] + (_NODE_GAP if max(a, b) < nodes else _BEND_GAP)
            for a, b in pairwise(column)
        ]
        offsets.append(np.cumsum([0, *steps]))
        y[column] = offsets[-1] - offsets[-1].mean()
    sweep = list(zip(layers.columns, offsets, strict=True))
    for _ in range(_ROUNDS):
        sweep.reverse()
        for column, offset in sweep:
            wishes, weights = [], []
            for k in column:
                near = [*layers.left[k], *layers.right[k]] or [k]
                # Bends hold on to each other, which keeps a long arc straight.
                pulls = [4 if min(k, other) >= nodes else 1 for other in near]
                wishes.append(
                    sum(y[j] * pull for j, pull in zip(near, pulls, strict=True)) / sum(pulls)
                )
                weights.append(sum(pulls))
            y[column] = isotonic_regression(floats(wishes) - offset, weights=weights).x + offset
    return y


def _abscissae(layers: Layers, diagram: Diagram, y: Floats) -> Floats:
    x, nodes = np.zeros(len(y)), diagram.nodes
    letters = np.zeros(len(y))  # Of the longest label on an arc that comes from the left.
    for arc in diagram.arcs:
        last = layers.routes[pair_of(arc.source, arc.target)][-1]
        letters[last] = max(letters[last], len(arc.label))
    widths = [
        max((label_size(nodes[k])[0] for k in column if k < len(nodes)), default=0)
        for column in layers.columns
    ]
    for c, (before, column) in enumerate(pairwise(layers.columns)):
        rise = max((abs(y[k] - y[j]) for k in column for j in layers.left[k]), default=0)
        for_labels = (widths[c] + widths[c + 1]) / 2 + 10
        for_arcs = max(
            rise / _STEEPEST, _LEAST_STEP + letters[column].max() * DETAIL_SIZE * _LETTER_WIDTH
        )
        x[column] = x[before[0]] + max(for_labels, min(for_arcs, _MOST_STEP))
    return x


class _Band:
    """The layout as a strip that snakes down the page, with a half turn at the end of each row."""

    def __init__(self, layers: Layers, x: Floats, top: float, bottom: float) -> None:
        self._top, self._pitch = top - _NODE_GAP, bottom - top + 2 * _NODE_GAP
        columns, length = np.unique(x), float(x.max())
        rows = round(math.sqrt(length / (_SHAPE * self._pitch))) if length > _WIDEST else 1
        rows = max(rows, 1) if length > 4 * self._pitch else 1
        gaps = (columns[:-1] + columns[1:]) / 2
        # A cut falls where few arcs cross, near to its even share of the length.
        crossing = floats(sum(len(layers.right[k]) for k in c) for c in layers.columns[:-1])
        self._cuts = floats(
            gaps[np.argmin(np.abs(gaps - length * row / rows) + _LEAST_STEP * crossing)]
            for row in range(1, rows)
        )

    def direction(self, x: float) -> int:
        return -1 if np.searchsorted(self._cuts, x) % 2 else 1

    def turns(self, route: Floats) -> Floats:
        """Abscissae that sample the turns on a route. A turn takes up one unit of the strip."""
        cuts = self._cuts[(self._cuts > route[0]) & (self._cuts < route[-1])]
        return (cuts[:, None] + np.linspace(0, 1, 40)).ravel()

    def folded(self, x: Floats, y: Floats) -> Floats:
        points = np.column_stack([x, y - self._top])
        for row, cut in enumerate(self._cuts):
            # Turn all that lies beyond the cut about the foot of the row, at its end.
            way = -1 if row % 2 else 1
            end = float((np.diff([0, *self._cuts[: row + 1]]) * (-1) ** np.arange(row + 1)).sum())
            pivot = np.array([end, (row + 1) * self._pitch])
            beyond = x > cut
            across, down = (points[beyond] - pivot).T
            angle = np.pi * np.minimum(x[beyond] - cut, 1)
            flatten = min(1, _LEAST_STEP * 1.5 / self._pitch)
            points[beyond] = pivot + np.column_stack(
                [
                    across * np.cos(angle) - way * flatten * down * np.sin(angle),
                    down * np.cos(angle),
                ]
            )
        return points

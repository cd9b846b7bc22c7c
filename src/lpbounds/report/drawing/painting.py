"""A laid-out diagram, painted with matplotlib. One unit of the layout is one point."""

import textwrap
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon, Rectangle

from lpbounds.arrays import Floats, Mask
from lpbounds.report.drawing.diagram import Arc, Diagram, Node
from lpbounds.report.drawing.layout import (
    DETAIL_SIZE,
    LINE_HEIGHT,
    NAME_SIZE,
    RADIUS,
    Layout,
    label_size,
)
from lpbounds.report.drawing.routing import Pair, pair_of
from lpbounds.results.pictures import CALM, INK, MARK
from lpbounds.results.table import printable

_HALF_WIDTH = {"timed": 7.0, "general": 7.0, "immediate": 2.5}
_FILL = {"place": "white", "timed": "white", "general": "#9aa5b1", "immediate": INK}
_MARKED_FILL, _ARC = "#ffe3cf", "#52606d"
_HEAD, _RING, _BOW, _MARGIN = 9.0, 4.0, 24.0, 12.0
_MOST_DOTS = 5
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 0.5}


def paint(figure: Figure, diagram: Diagram, layout: Layout) -> None:
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    between = defaultdict[Pair, list[Arc]](list)
    for arc in diagram.arcs:
        between[pair_of(arc.source, arc.target)].append(arc)
    extent = []
    for pair, arcs in between.items():
        for k, arc in enumerate(arcs):
            course = _bowed(layout.courses[pair], _BOW * (k - (len(arcs) - 1) / 2))
            for end in pair:
                course = course[~_covers(diagram.nodes[end], course - layout.centres[end])]
            extent.append(course)
            course = course if arc.source == pair[0] else course[::-1]
            _arc(axes, arc, course, diagram.is_marked(arc))
    for node, centre, side in zip(diagram.nodes, layout.centres, layout.label_side, strict=True):
        _node(axes, node, centre)
        extent.append(_label(axes, node, centre, side))
    points = np.concatenate(extent)
    (left, top), (right, bottom) = points.min(axis=0) - _MARGIN, points.max(axis=0) + _MARGIN
    axes.set(xlim=(left, right), ylim=(bottom, top))
    figure.set_size_inches((right - left) / 72, (bottom - top) / 72)
    letters = max(66, int((right - left) / (0.55 * NAME_SIZE)))
    title = textwrap.shorten(printable(diagram.title), letters, placeholder="…")
    axes.text(left, top, title, fontsize=NAME_SIZE + 2, weight="bold", color=INK, va="bottom")
    captions = [textwrap.fill(printable(each), letters, max_lines=4) for each in diagram.captions]
    axes.text(left, bottom, "\n".join(captions), fontsize=NAME_SIZE - 1, color=INK, va="top")


def _node(axes: Axes, node: Node, centre: Floats) -> None:
    fill = _FILL[node.shape]
    if node.marked:
        fill = _MARKED_FILL if fill == "white" else MARK if node.shape == "immediate" else fill
    style: dict[str, Any] = {
        "facecolor": fill,
        "edgecolor": MARK if node.marked else INK,
        "linewidth": 2.6 if node.marked else 1.5,
        "linestyle": (0, (2, 1.5)) if node.cut else "solid",
        "zorder": 4,
    }
    x, y = centre
    if node.shape == "place":
        axes.add_artist(Circle((x, y), RADIUS, **style))
        _tokens(axes, node.tokens, x, y)
    else:
        half = _HALF_WIDTH[node.shape]
        axes.add_artist(Rectangle((x - half, y - RADIUS), 2 * half, 2 * RADIUS, **style))


def _tokens(axes: Axes, tokens: str, x: float, y: float) -> None:
    if not (tokens.isdecimal() and (count := int(tokens)) <= _MOST_DOTS):
        size = NAME_SIZE if len(tokens) < 4 else DETAIL_SIZE
        axes.text(
            x, y, tokens, fontsize=size, color=INK, ha="center", va="center_baseline", zorder=5
        )
        return
    for angle in np.linspace(0, 2 * np.pi, count, endpoint=False):
        spread = 0 if count == 1 else 4.5 + 0.8 * count
        spot = x + spread * np.sin(angle), y - spread * np.cos(angle)
        axes.add_artist(Circle(spot, 3.3, color=INK, linewidth=0, zorder=5))


def _label(axes: Axes, node: Node, centre: Floats, side: int) -> Floats:
    """Write the name and the details, and return two corners of the room that the node takes."""
    (x, y), (width, height) = centre, label_size(node)
    top = y + RADIUS + 3 if side > 0 else y - RADIUS - 3 - height
    corners = np.array([[-max(width / 2, RADIUS), -RADIUS], [max(width / 2, RADIUS), RADIUS]])
    corners = np.vstack([centre + corners, [x, top], [x, top + height]])
    lines = [(line, NAME_SIZE, MARK if node.marked else INK) for line in node.name_lines]
    for line, size, colour in lines + [(line, DETAIL_SIZE, CALM) for line in node.detail_lines]:
        _text(axes, line, x, top + size * LINE_HEIGHT / 2, size, colour)
        top += size * LINE_HEIGHT
    return corners


def _text(axes: Axes, text: str, x: float, y: float, size: float, colour: str) -> None:
    axes.text(
        x, y, text, fontsize=size, color=colour, ha="center", va="center", bbox=_BACKING, zorder=3
    )


def _arc(axes: Axes, arc: Arc, course: Floats, marked: bool) -> None:
    colour, width = (MARK, 2.0) if marked else (_ARC, 1.2)
    tip, shaft = course[-1], course[np.hypot(*(course - course[-1]).T) >= _HEAD - 1]
    along = (tip - shaft[-1]) / np.hypot(*(tip - shaft[-1]))
    dashes = (0, (4, 2.5)) if arc.kind == "random" else "solid"
    axes.plot(*shaft.T, color=colour, linewidth=width, linestyle=dashes, zorder=1, clip_on=False)
    if arc.kind == "inhibitor":
        x, y = tip - _RING * along
        axes.add_artist(Circle((x, y), _RING, fc="white", ec=colour, linewidth=width, zorder=4))
    else:
        base, across = tip - _HEAD * along, 0.4 * _HEAD * along[::-1] * (1, -1)
        axes.add_artist(Polygon([tip, base + across, base - across], color=colour, lw=0, zorder=4))
    if arc.label:
        x, y = course[np.searchsorted(_progress(course), 0.45)]
        label = printable(arc.label)
        _text(axes, label if len(label) <= 24 else f"{label[:23]}…", x, y, DETAIL_SIZE, INK)


def _covers(node: Node, offsets: Floats) -> Mask:
    if node.shape == "place":
        return np.hypot(*offsets.T) < RADIUS + 0.5
    across, down = np.abs(offsets).T
    return (across < _HALF_WIDTH[node.shape] + 0.5) & (down < RADIUS + 0.5)


def _bowed(course: Floats, depth: float) -> Floats:
    """The course, sampled at every point of its length and bent aside to clear its twins."""
    length = np.hypot(*np.diff(course, axis=0).T).sum()
    share, progress = np.linspace(0, 1, int(length) + 2), _progress(course)
    even = np.column_stack([np.interp(share, progress, part) for part in course.T])
    tangent = np.gradient(even, axis=0)
    normal = tangent[:, ::-1] * (1, -1) / np.hypot(*tangent.T)[:, None]
    return even + normal * (depth * (0.4 + 0.6 * np.sin(np.pi * share)))[:, None]


def _progress(course: Floats) -> Floats:
    """The share of its length that lies before each point."""
    lengths = np.cumsum([0, *np.hypot(*np.diff(course, axis=0).T)])
    return lengths / lengths[-1]

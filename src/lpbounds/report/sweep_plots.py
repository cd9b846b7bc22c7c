"""Pictures of a sweep: bands along one parameter, heat maps over two, and bars for the rest."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lpbounds.arrays import Floats
from lpbounds.deadline import Deadline
from lpbounds.errors import LpboundsError, NotApplicableError, unknown_name
from lpbounds.net.problem import MeasureTexts
from lpbounds.results.pictures import CALM, INK, MARK, Picture
from lpbounds.results.table import printable
from lpbounds.studies.sweep.result import Point, Sweep, column_title, point_title
from lpbounds.studies.sweep.settings import net_at

_MOST_PANELS, _MOST_MAPS, _MOST_LABELS = 4, 2, 30
# The exact curve is drawn at this many points, if the chains are this small and this quick.
_EXACT_POINTS, _EXACT_STATES, _EXACT_SECONDS = 33, 20_000, 3.0


def sweep_plot(sweep: Sweep, measures: MeasureTexts) -> Picture:
    if all(point.bounds is None for point in sweep):
        raise NotApplicableError("no point has bounds, so there is nothing to plot.")
    moving = [n for n in sweep.parameters if len({str(p.parameters[n]) for p in sweep}) > 1]
    numeric = all(isinstance(p.parameters[n], int | float) for p in sweep for n in moving)
    on_axes = numeric and not any(point.scenario for point in sweep)
    banded = on_axes and len(moving) == 1
    shown = _chosen(sweep, measures, _MOST_PANELS if banded else _MOST_MAPS)
    title = f"{sweep.net.name}: guaranteed bounds"

    def paint(figure: Figure) -> None:
        figure.set_layout_engine("constrained")
        figure.suptitle(_label(title, 60), fontweight="bold")
        if banded:
            _bands(figure, sweep, moving[0], shown)
        elif on_axes and len(moving) == 2 and _fills_grid(sweep, moving):
            _heat_maps(figure, sweep, moving, shown)
        else:
            _bars(figure, sweep, shown)

    return Picture(title, paint)


def _chosen(sweep: Sweep, measures: MeasureTexts, most: int) -> list[str]:
    """Those asked for, or else the first few, less any that would repeat another's picture."""
    if measures:
        texts = [measures] if isinstance(measures, str) else list(measures)
        for text in texts:
            if text not in sweep.measures:
                raise unknown_name("measure", text, sweep.measures)
        return texts
    if len(sweep.measures) <= most:
        return list(sweep.measures)
    distinct: dict[bytes, str] = {}
    for text in sweep.measures:
        distinct.setdefault(_sides(sweep, text).tobytes(), text)
    return list(distinct.values())[:most]


def _sides(points: Sequence[Point], measure: str) -> Floats:
    """The lower sides and the upper ones. A point that failed has NaN."""
    pairs = [
        (p.bounds[measure].lower, p.bounds[measure].upper) if p.bounds else (math.nan, math.nan)
        for p in points
    ]
    return np.array(pairs, dtype=float).T


def _values(points: Sequence[Point], name: str) -> Floats:
    return np.array([point.parameters[name] for point in points], dtype=float)


def _label(text: str, width: int = 28) -> str:
    return textwrap.fill(printable(text), width, max_lines=3, placeholder="...")


def _title(sweep: Sweep, text: str) -> str:
    return _label(column_title(sweep, text))


def _reach(sides: Floats) -> tuple[float, float]:
    """The span of an axis. An infinite side is drawn to its edge."""
    finite = sides[np.isfinite(sides)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    margin = max(0.06 * (high - low), 0.01 * abs(high)) or 0.5
    below, above = (5 if (sides == end).any() else 1 for end in (-math.inf, math.inf))
    return low - below * margin, high + above * margin


def _bands(figure: Figure, sweep: Sweep, name: str, measures: list[str]) -> None:
    points = [sweep[k] for k in np.argsort(_values(sweep, name))]
    x, exact = _values(points, name), _exact_values(sweep, points, measures)
    columns = min(2, len(measures))
    rows = math.ceil(len(measures) / columns)
    figure.set_size_inches(2.4 + 3.6 * columns, 1.4 + 2.8 * rows)
    legend: dict[str, Any] = {}
    for k, measure in enumerate(measures):
        axes, sides = figure.add_subplot(rows, columns, k + 1), _sides(points, measure)
        reach = _reach(sides)
        axes.fill_between(x, *sides.clip(*reach), color=CALM, alpha=0.2, linewidth=0)
        for side, label, marker in ((1, "upper bound", "v"), (0, "lower bound", "^")):
            shape = marker if len(x) <= _MOST_LABELS else ""
            axes.plot(x, sides[side], color=CALM, lw=2, marker=shape, ms=6, label=label)
        if exact:
            curve = [values[measure] for values in exact.values()]
            axes.plot(x[list(exact)], curve, "--", color=MARK, lw=1.8, label="exact")
        if (lost := np.isnan(sides[0])).any():
            foot = np.full(lost.sum(), reach[0])
            axes.plot(x[lost], foot, "X", color=INK, ms=9, clip_on=False, label="failed")
        axes.set(xlabel=_title(sweep, name), ylabel=_title(sweep, measure), ylim=reach)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=bool((x % 1 == 0).all())))
        axes.ticklabel_format(useOffset=False)
        axes.grid(alpha=0.3)
        legend.update((str(line.get_label()), line) for line in axes.lines)
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=4, frameon=False)


def _exact_values(
    sweep: Sweep, points: Sequence[Point], measures: list[str]
) -> dict[int, dict[str, float]]:
    """By the position of the point, up to the first whose chain is too large or too slow."""
    from lpbounds.solvers.exact import exact

    sound = [k for k, point in enumerate(points) if point.bounds]
    spread = np.unique(np.linspace(0, len(sound) - 1, _EXACT_POINTS).round().astype(int))
    found: dict[int, dict[str, float]] = {}
    deadline = Deadline()
    for k in (sound[position] for position in spread):
        try:
            values = exact(
                net_at(sweep.net, points[k].parameters), measures, max_states=_EXACT_STATES
            )
        except LpboundsError:
            break
        if not found:  # The first call also loads the compiled code.
            deadline = Deadline(_EXACT_SECONDS)
        found[k] = {text: estimate.value for text, estimate in values.items()}
        if deadline.passed:
            break
    return found if len(found) > 1 else {}


def _fills_grid(sweep: Sweep, names: list[str]) -> bool:
    return math.prod(len(np.unique(_values(sweep, name))) for name in names) <= 1.5 * len(sweep)


def _heat_maps(figure: Figure, sweep: Sweep, names: list[str], measures: list[str]) -> None:
    (xs, column), (ys, row) = (np.unique(_values(sweep, n), return_inverse=True) for n in names)
    figure.set_size_inches(9.5, 0.6 + 3.5 * len(measures))
    colours = matplotlib.colormaps["viridis"].with_extremes(bad="lightgrey")
    for pair, measure in zip(
        figure.subplots(len(measures), 2, squeeze=False), measures, strict=True
    ):
        sides = _sides(sweep, measure)
        scale = Normalize(*_reach(sides[np.isfinite(sides)]))
        for axes, side, title in zip(pair, sides, ("lower bound", "upper bound"), strict=True):
            cells = np.full((len(ys), len(xs)), np.nan)
            cells[row, column] = side
            image = axes.imshow(cells, colours, scale, aspect="auto", origin="lower")
            grey = "" if np.isfinite(cells).all() else " (grey: none)"
            axes.set(
                title=title + grey, xlabel=_title(sweep, names[0]), ylabel=_title(sweep, names[1])
            )
            for axis, values in ((axes.xaxis, xs), (axes.yaxis, ys)):
                ticks = range(0, len(values), math.ceil(len(values) / 7))
                axis.set_ticks(ticks, [f"{values[k]:.4g}" for k in ticks])
        figure.colorbar(image, ax=pair, label=_title(sweep, measure))


def _bars(figure: Figure, sweep: Sweep, measures: list[str]) -> None:
    y = np.arange(len(sweep))
    figure.set_size_inches(3.6 + 3.2 * len(measures), 1.6 + 0.42 * min(len(sweep), _MOST_LABELS))
    panels = figure.subplots(1, len(measures), sharey=True, squeeze=False)[0]
    for axes, measure in zip(panels, measures, strict=True):
        sides = _sides(sweep, measure)
        reach = _reach(sides)
        axes.hlines(y, *sides.clip(*reach), color=CALM, alpha=0.45, lw=9)
        axes.plot(sides.T, y, "|", color=CALM, ms=15, mew=3)
        for k in y[np.isnan(sides[0])]:
            axes.text(sum(reach) / 2, k, "failed", color=MARK, ha="center", va="center")
        axes.set(xlabel=_title(sweep, measure), xlim=reach, ylim=(len(sweep) - 0.5, -0.5))
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.grid(alpha=0.3)
    ticks = y[:: math.ceil(len(y) / _MOST_LABELS)]
    panels[0].set_yticks(ticks, [_label(point_title(sweep[k]), 40) for k in ticks])

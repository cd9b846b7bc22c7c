"""The plot of how an interval narrows as families are added."""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from lpbounds.errors import LimitError
from lpbounds.results.pictures import CALM, MARK, Picture
from lpbounds.results.table import printable
from lpbounds.studies.explain.typeset import side_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from lpbounds.studies.explain.narrowing import Step


def narrowing_plot(net: str, measure: str, steps: Sequence["Step"]) -> Picture:
    """One bar a family, from the top down. A side that has just moved is labelled."""
    if not steps:
        raise LimitError("no family was added in the time allowed, so there is nothing to plot.")
    finite = [side for step in steps for side in (step.lower, step.upper) if math.isfinite(side)]
    least, most = min(finite, default=0), max(finite, default=1)
    margin = 0.2 * (most - least or abs(most) or 1)
    edges = least - margin, most + margin

    def paint(figure: "Figure") -> None:
        figure.set_size_inches(8, 1.3 + 0.36 * len(steps))
        axes = figure.add_subplot()
        for k, step in enumerate(steps):
            _bar(axes, k, step, steps[k - 1] if k else None, edges)
        axes.set_yticks(range(len(steps)), [f"+ {step.family}" for step in steps])
        axes.set(xlim=edges, ylim=(len(steps) - 0.4, -0.6), ylabel="family of rows added")
        axes.set_xlabel(textwrap.fill(f"bounds on {printable(measure)}", 70, max_lines=3))
        axes.set_title(
            textwrap.fill(f"{printable(net)}: how the interval narrows", 60, max_lines=2)
        )
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="x", alpha=0.3)
        axes.set_axisbelow(True)

    return Picture(f"bounds on {measure}, family by family", paint)


def _bar(
    axes: "Axes", k: int, step: "Step", before: "Step | None", edges: tuple[float, float]
) -> None:
    ends = max(step.lower, edges[0]), min(step.upper, edges[1])
    axes.plot(ends, (k, k), color=CALM, alpha=0.55, linewidth=9, solid_capstyle="butt")
    for name, end, way in (("lower", ends[0], -1), ("upper", ends[1], 1)):
        side = getattr(step, name)
        if math.isinf(side):
            axes.plot(end, k, "<>"[way > 0], color=CALM, markersize=12, clip_on=False)
        elif before is None or not abs(side - getattr(before, name)) <= 1e-6 * (
            edges[1] - edges[0]
        ):
            axes.plot(side, k, "|", color=MARK, markersize=16, markeredgewidth=3)
            axes.annotate(
                side_text(side, -way, 4),
                (side, k),
                (6 * way, 0),
                textcoords="offset points",
                ha="left" if way > 0 else "right",
                va="center",
                color=MARK,
            )

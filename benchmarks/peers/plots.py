"""The results as PNG pictures."""

import io
from collections.abc import Callable, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from benchmarks.peers.jobs import MEASURED, SCALED, Tool
from benchmarks.peers.records import Record, Results

# A label, a colour that colour-blind readers can tell from its neighbours, and a marker.
STYLES = {
    Tool.LINE: ("LINE", "#D55E00", "s"),
    Tool.STORM: ("Storm", "#D55E00", "s"),
    Tool.LIU: ("lpbounds, --method liu", "#56B4E9", "D"),
    Tool.DEFAULT: ("lpbounds, defaults", "#00467F", "o"),
    Tool.ONE_DEFAULT: ("lpbounds, one throughput, by --time", "#009E73", "v"),
    Tool.SIMULATION: ("simulation, 95% (no guarantee)", "#888888", "^"),
    Tool.EXACT: ("lpbounds exact", "#00467F", "o"),
    Tool.ONE_OPERATIONAL: ("operational", "#888888", "^"),
    Tool.ONE_LIU: ("liu", "#56B4E9", "D"),
    Tool.ONE_REGIONS: ("regions of 16 states", "#009E73", "v"),
}
SIZE_UNITS = {
    "line": "stations",
    "kanban": "cards a cell",
    "philosophers": "philosophers",
    "fork-join": "parallel tasks",
}
BOUNDERS = (Tool.LINE, Tool.LIU, Tool.DEFAULT)
WALL, WIDTH = "wall time (s)", "width of the throughput interval"
# Exact answers would stretch a logarithmic axis over ten more decades.
NARROWEST = 1e-4
HOLLOW = "hollow: stopped at the time limit"

Coordinate = Callable[[Record], float]


def pictures(results: Results) -> dict[str, bytes]:
    """By file name, those for which there are results."""
    figures = {
        "lines.png": _lines(results),
        "width_against_time.png": _width_against_time(results),
        "width_against_size.png": _width_against_size(results),
        "time_against_size.png": _time_against_size(results),
        "exact_against_storm.png": _exact_against_storm(results),
        "scaling.png": _scaling(results),
    }
    return {name: _png(figure) for name, figure in figures.items() if figure}


def _lines(results: Results) -> Figure | None:
    """The overview: the intervals themselves, and what Liu's program costs each tool."""
    sizes = [r.job.size for r in results.of(Tool.LIU, "line")]
    if not sizes:
        return None
    titles = [
        "Bounds on a production line (shorter is better)",
        "Time for Liu's program, all measures",
    ]
    figure, (intervals, times) = _panels(titles)
    for shift, tool in zip((-0.24, 0, 0.24), BOUNDERS, strict=True):
        for position, size in enumerate(sizes):
            if record := results.find(tool, "line", size):
                _interval_bar(intervals, position + shift, record)
    intervals.set_xticks(range(len(sizes)), [f"{size:,}" for size in sizes])
    intervals.set(xlabel="stations", ylabel="throughput", ylim=(0, None))
    intervals.set_xlim(-0.55, len(sizes) - 0.45)
    intervals.grid(visible=False, axis="x")
    tried = [r.job.size for r in results.of(Tool.LINE, "line") if r.timed] or sizes
    for tool, offset in ((Tool.LINE, 9), (Tool.LIU, -16)):
        records = [r for r in results.of(tool, "line") if r.timed and r.job.size in tried]
        _curve(times, records, _size, _wall)
        for record in records:
            seconds = f"{record.wall:.{1 if record.wall < 10 else 0}f} s"
            text = seconds if record.complete else f"> {seconds}"
            _caption(times, text, (record.job.size, record.wall), offset, tool)
    _logarithmic(times, "stations", WALL, tried)
    return figure


def _interval_bar(axes: Axes, position: float, record: Record) -> None:
    label, colour, _ = STYLES[record.job.tool]
    if record.ok:
        # The edge keeps an exact answer visible.
        paint = {"color": colour, "edgecolor": colour, "linewidth": 1.5}
        axes.bar(position, record.width, 0.17, record.lower, label=label, **paint)
    else:
        text = f"no answer in {record.wall:g} s" if record.timed else record.status
        axes.text(position, 0.03, text, rotation=90, ha="center", color=colour, size=9)


def _caption(axes: Axes, text: str, point: tuple[float, float], offset: int, tool: Tool) -> None:
    colour = STYLES[Tool.LINE if tool == Tool.LINE else Tool.DEFAULT][1]
    place = {"xytext": (-4 if offset > 0 else 4, offset), "textcoords": "offset points"}
    axes.annotate(text, point, ha="center", color=colour, size=9, **place)


def _width_against_time(results: Results) -> Figure | None:
    nets = {r.job.net: r for r in results.of(Tool.ONE_DEFAULT) if results.beside(r, Tool.LIU)}
    if not nets:
        return None
    figure, panels = _panels(list(nets))
    for axes, net in zip(panels, nets, strict=True):
        for tool in (*BOUNDERS, Tool.ONE_DEFAULT, Tool.SIMULATION):
            records = [r for r in results.of(tool) if r.job.net == net and r.ok]
            _curve(axes, records, _wall, _width)
        _logarithmic(axes, WALL, WIDTH)
    return figure


def _width_against_size(results: Results) -> Figure | None:
    label = f"throughput width, cut off at {NARROWEST:g}"
    return _by_family(results, (*BOUNDERS, Tool.SIMULATION), _width, label)


def _time_against_size(results: Results) -> Figure | None:
    return _by_family(results, BOUNDERS, _wall, WALL)


def _by_family(results: Results, tools: Sequence[Tool], y: Coordinate, label: str) -> Figure | None:
    families = [family for family in MEASURED if results.of(Tool.LIU, family)]
    if not families:
        return None
    figure, panels = _panels(families)
    for axes, family in zip(panels, families, strict=True):
        sizes = [r.job.size for r in results.of(Tool.LIU, family)]
        for tool in tools:
            records = [r for r in results.of(tool, family) if r.job.size in sizes]
            _curve(axes, [r for r in records if r.ok or y is _wall], _size, y)
        _logarithmic(axes, SIZE_UNITS[family], label, sizes)
    return figure


def _exact_against_storm(results: Results) -> Figure | None:
    states = {r.job.net: r.states for r in results.of(Tool.EXACT) if r.ok}
    families = [f for f in MEASURED if any(r.ok for r in results.of(Tool.EXACT, f))]
    if not families:
        return None
    figure, panels = _panels(families)
    for axes, family in zip(panels, families, strict=True):
        for tool in (Tool.STORM, Tool.EXACT):
            records = [r for r in results.of(tool, family) if r.job.net in states]
            _curve(axes, records, lambda r: states[r.job.net] / 1000, _wall)
        _logarithmic(axes, "thousands of states", WALL)
    return figure


def _scaling(results: Results) -> Figure | None:
    sizes = sorted({r.job.size for tool in SCALED for r in results.of(tool)})
    if not sizes:
        return None
    figure, panels = _panels(["Time for one throughput of a line", "Memory"])
    quantities = ((_wall, WALL), (lambda r: r.peak / 1e6, "peak memory (MB)"))
    for axes, (y, label) in zip(panels, quantities, strict=True):
        for tool in SCALED:
            _curve(axes, results.of(tool), _size, y)
        _logarithmic(axes, "stations", label, sizes)
    return figure


def _size(record: Record) -> float:
    return record.job.size


def _wall(record: Record) -> float:
    return record.wall


def _width(record: Record) -> float:
    return max(record.width, NARROWEST)


def _panels(titles: Sequence[str]) -> tuple[Figure, list[Axes]]:
    rows = (len(titles) + 1) // 2
    figure = Figure(figsize=(10, 0.7 + 3.5 * rows), layout="constrained")
    panels = [figure.add_subplot(rows, min(2, len(titles)), k + 1) for k in range(len(titles))]
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title, loc="left", weight="bold", size=11)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#E8E8E8")
        axes.set_axisbelow(True)
    return figure, panels


def _curve(axes: Axes, records: Sequence[Record], x: Coordinate, y: Coordinate) -> None:
    """A run that was stopped before it had finished gets a hollow marker."""
    records = [r for r in records if r.timed]
    if not records:
        return
    tool = records[0].job.tool
    label, colour, marker = STYLES[tool]
    # LINE's widths lie under those of Liu's program, and show only if its markers are larger.
    style = {"color": colour, "marker": marker, "markersize": 9 if tool == Tool.LINE else 6}
    axes.plot([*map(x, records)], [*map(y, records)], label=label, **style)
    # The default method is meant to use all its time.
    if tool not in (Tool.DEFAULT, Tool.ONE_DEFAULT):
        for record in records:
            if not record.complete:
                axes.plot(x(record), y(record), mfc="white", ls="", label=HOLLOW, **style)


def _logarithmic(axes: Axes, xlabel: str, ylabel: str, sizes: Sequence[int] = ()) -> None:
    axes.set(xscale="log", yscale="log", xlabel=xlabel, ylabel=ylabel)
    axes.margins(0.08, 0.12)
    for axis in (axes.xaxis, axes.yaxis):
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1,) if high > 200 * low else (1, 2, 5)))
        if high < 5 * low:
            axis.set_major_locator(MaxNLocator(5))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
        axis.set_minor_formatter(NullFormatter())
    if sizes:
        axes.set_xticks(sizes)
        axes.set_xticks([], minor=True)


def _png(figure: Figure) -> bytes:
    """With one legend for all the panels."""
    entries = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if entries.pop(HOLLOW, None):
        entries[HOLLOW] = Line2D([], [], color="#444444", marker="o", mfc="white", ls="")
    columns = 4 if len(entries) <= 4 else 3
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False
    )
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    return picture.getvalue()

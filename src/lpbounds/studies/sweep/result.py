"""What a sweep returns, and how it reads as text, HTML, JSON and a data frame."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lpbounds.displays import display
from lpbounds.net.model import Net
from lpbounds.net.problem import MeasureTexts
from lpbounds.results import Bounds, Interval
from lpbounds.results.labels import Labels, labels_in
from lpbounds.results.pictures import Picture
from lpbounds.results.result import RESULT_FORMAT, data_frame
from lpbounds.results.table import Table, Tabular, number_text
from lpbounds.studies.sweep.settings import Setting, value_text

if TYPE_CHECKING:
    import pandas

# With more measures than this, the table has a row for each rather than two columns.
_SIDE_BY_SIDE = 3
_OTHER_COLUMNS = ("scenario", "assumptions", "error", "details", "fingerprint")


@dataclass(frozen=True)
class Point:
    """The `bounds` at some values of the parameters, or else the `error` that prevented them."""

    parameters: Mapping[str, Setting]
    bounds: Bounds | None
    error: str | None = None
    scenario: str = ""

    def to_dict(self) -> dict[str, Any]:
        label = {"scenario": self.scenario} if self.scenario else {}
        failure: dict[str, Any] = {"error": self.error, "measures": {}, "assumptions": []}
        outcome = failure if self.bounds is None else self.bounds.to_dict()
        return {**label, "parameters": dict(self.parameters), **outcome}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Sweep(Sequence[Point], Tabular):
    """A sequence of points. `complete` is false if Ctrl-C or the time limit left some undone.

    `fingerprint` stands for the net, the measures and the options.
    """

    net: Net
    method: str
    parameters: tuple[str, ...]
    measures: tuple[str, ...]
    fingerprint: str
    points: tuple[Point, ...] = ()
    complete: bool = False
    notes: tuple[str, ...] = ()

    def __getitem__(self, index: Any) -> Any:
        return self.points[index]

    def __len__(self) -> int:
        return len(self.points)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "format": RESULT_FORMAT,
            "net": self.net.name,
            "kind": "sweep",
            "method": self.method,
            "fingerprint": self.fingerprint,
            "complete": self.complete,
            "notes": list(self.notes),
            "points": [point.to_dict() for point in self.points],
        }

    def to_pandas(self) -> "pandas.DataFrame":
        """One row a point, with the columns `MEASURE lower` and `MEASURE upper`."""
        return data_frame([record(self, point) for point in self.points])

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, measures: MeasureTexts = None
    ) -> Picture:
        """Bands for one parameter, heat maps for two, or else bars; saved if `path` is given."""
        picture = display("sweep_plot", self, measures)
        if path is not None:
            picture.save(path)
        return picture

    def _labels(self) -> Labels:
        return labels_in(self.net.notes)

    def _tables(self) -> Iterator[Table]:
        labelled = any(point.scenario for point in self.points)
        header = [*["scenario"] * labelled, *(column_title(self, name) for name in self.parameters)]
        align = "l" * labelled + "r" * len(header[labelled:])
        rows, wide = [], len(self.measures) <= _SIDE_BY_SIDE
        for point in self.points:
            start = [*[point.scenario] * labelled, *map(_short, point.parameters.values())]
            sides = {text: _sides(point, text) for text in self.measures}
            if wide:
                rows.append([*start, *(side for pair in sides.values() for side in pair)])
            elif point.bounds is None:
                rows.append([*start, "failed", "", ""])
            else:
                rows += [[*start, text, *pair] for text, pair in sides.items()]
        more = side_headings(self.measures) if wide else ["measure", "lower", "upper"]
        yield Table(
            f"{self.net.name}: guaranteed bounds at {len(self)} points (method {self.method})",
            [*header, *more],
            rows,
            align + ("r" * len(more) if wide else "lrr"),
            self._remarks(),
        )

    def _remarks(self) -> list[tuple[str, Sequence[str]]]:
        said: dict[str, dict[str, list[Point]]] = {"Assumed": {}, "Failed": {}, "Notes": {}}
        for point in self.points:
            if point.bounds is None:
                sentences = [("Failed", str(point.error))]
            else:
                sentences = [("Assumed", name) for name in point.bounds.assumptions]
                sentences += [("Notes", note) for note in point.bounds.notes]
            for heading, sentence in sentences:
                said[heading].setdefault(sentence, []).append(point)
        remarks = {
            heading: [self._placed(sentence, points) for sentence, points in found.items()]
            for heading, found in said.items()
        }
        remarks["Notes"] += self.notes
        return list(remarks.items())

    def _placed(self, sentence: str, points: list[Point]) -> str:
        if sentence in self.net.notes:  # As the net has it, for it may carry the labels.
            return self.net.notes[self.net.notes.index(sentence)]
        if len(points) == len(self):
            return sentence
        others = f" and {len(points) - 1} more" if points[1:] else ""
        return f"at {point_title(points[0])}{others}: {sentence}"


def column_title(sweep: Sweep, text: str) -> str:
    """A measure or a varied name, with the labels of its nodes."""
    labels = labels_in(sweep.net.notes)
    if text in sweep.parameters:
        return text if text in sweep.net.parameters else labels.of(text)
    return labels.in_text(text)


def point_title(point: Point) -> str:
    values = ", ".join(f"{name}={_short(value)}" for name, value in point.parameters.items())
    return point.scenario or values


def side_headings(measures: Sequence[str]) -> list[str]:
    return [f"{text} {side}" for text in measures for side in ("lower", "upper")]


def parameter_headings(names: Sequence[str]) -> list[str]:
    return [f"parameter {name}" if name in _OTHER_COLUMNS else name for name in names]


def record(sweep: Sweep, point: Point) -> dict[str, Any]:
    """A point as one row of a spreadsheet."""
    row: dict[str, Any] = {"scenario": point.scenario} if point.scenario else {}
    row.update(zip(parameter_headings(sweep.parameters), point.parameters.values(), strict=True))
    missing = Interval(math.nan, math.nan)
    intervals = [point.bounds[text] if point.bounds else missing for text in sweep.measures]
    sides = [side for interval in intervals for side in (interval.lower, interval.upper)]
    row.update(zip(side_headings(sweep.measures), sides, strict=True))
    assumed = "; ".join(point.bounds.assumptions if point.bounds else ())
    return {**row, "assumptions": assumed, "error": point.error}


def _sides(point: Point, measure: str) -> tuple[str, str]:
    if point.bounds is None:
        return "failed", "failed"
    interval = point.bounds[measure]
    return number_text(interval.lower, direction=-1), number_text(interval.upper, direction=1)


def _short(value: Setting) -> str:
    return number_text(value) if isinstance(value, float) else value_text(value)

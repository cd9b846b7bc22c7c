"""An explanation, and the ways to show it."""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

from lpbounds.bounds.intervals.offers import LOWER, UPPER
from lpbounds.displays import display
from lpbounds.errors import listing, unknown_name
from lpbounds.results import Bounds, Interval
from lpbounds.results.labels import Labels
from lpbounds.results.pictures import Picture
from lpbounds.results.result import bounds_table, data_frame, json_ready
from lpbounds.results.table import Table, Tabular, number_text, printable
from lpbounds.studies.explain.bottleneck import Bottleneck, region_of
from lpbounds.studies.explain.narrowing import Step
from lpbounds.studies.explain.optimum import SIDES
from lpbounds.studies.explain.proof import Row
from lpbounds.studies.explain.typeset import (
    LATEX,
    TEXT,
    Notation,
    abridged,
    latex_text,
    side_text,
    weighted_sum,
)

if TYPE_CHECKING:
    import pandas

_MOST_SPARE_TERMS = 6
_RELATIONS = {"upper": "<=", "lower": ">="}


@dataclass(frozen=True)
class Side:
    """The weighted sum of the `rows` bounds the form `claim` + `offset`.

    That form is the measure. If that `is_ratio` N / D, it is N - `bound` * D, compared with 0.
    """

    bound: float
    bottleneck: Bottleneck = field(default_factory=Bottleneck)
    rows: tuple[Row, ...] = ()
    claim: Mapping[str, float] = field(default_factory=dict)
    offset: float = 0
    is_ratio: bool = False


@dataclass(frozen=True)
class Slope:
    """`dual` comes from the duals; `left` and `right` are finite differences of solved programs.

    `check` is "agrees", "kink" (left and right differ, so there is no derivative), "differs"
    (the duals are not unique, and these ones mislead) or "unchecked". NaN is a missing figure.
    """

    dual: float = math.nan
    left: float = math.nan
    right: float = math.nan
    check: str = "unchecked"


@dataclass(frozen=True)
class Derivative:
    """With respect to a parameter or a transition's rate; or to a factor on it, if no `value`."""

    parameter: str | None
    transition: str | None
    value: float | None
    lower: Slope
    upper: Slope


@dataclass(frozen=True, kw_only=True, repr=False)
class Explanation(Tabular):
    """`steps` tells how the interval narrows, and `regions` lists the places of each region."""

    net: str
    measure: str
    method: str
    lower: Side
    upper: Side
    derivatives: tuple[Derivative, ...]
    steps: tuple[Step, ...]
    regions: Mapping[str, list[str]]
    assumptions: tuple[str, ...]
    left_out: Mapping[str, str]
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: the keys of `bound`, and the explanation beside them."""
        own = {
            **{name: {**asdict(side), "rows": _records(side)} for name, side in self._sides()},
            "derivatives": list(map(asdict, self.derivatives)),
            "steps": list(map(asdict, self.steps)),
            "regions": self.regions,
        }
        return {**self._bounds().to_dict(), **json_ready(own)}

    def to_pandas(self, table: str = "derivatives") -> "pandas.DataFrame":
        """The "derivatives", the "steps", or the rows of the "upper" or the "lower" proof."""
        tables = {
            "derivatives": [_flat(asdict(each)) for each in self.derivatives],
            "steps": list(map(asdict, self.steps)),
            **{name: _records(side) for name, side in self._sides()},
        }
        if table not in tables:
            raise unknown_name("table", table, tables)
        return data_frame(tables[table])

    def to_latex(self) -> str:
        """Both proofs, as `align*` environments. They need the package amsmath."""
        blocks, times, shown = [], r" \times", self._labels().in_text
        notation = replace(LATEX, name=lambda text: latex_text(shown(text)))
        for name, side in self._sides():
            lines = [
                f"  {weight}{times * bool(weight)} && {left} &{right} && {notation.name(label)}"
                for weight, label, left, right in self._lines(name, side, notation)
            ]
            body = " \\\\\n".join(lines)
            heading = f"% {printable(shown(self._heading(name, side)))}"
            blocks.append(
                f"{heading}\n\\begin{{align*}}\n{body}\n\\end{{align*}}" if lines else heading
            )
        return "\n\n".join(blocks)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Picture:
        """How the interval narrows, written to an .svg, .png or .pdf file if `path` is given."""
        measure = self._labels().in_text(self.measure)
        picture = display("narrowing_plot", self.net, measure, self.steps)
        if path is not None:
            picture.save(path)
        return picture

    def _sides(self) -> tuple[tuple[str, Side], ...]:
        return ("upper", self.upper), ("lower", self.lower)

    def _bounds(self) -> Bounds:
        interval = Interval(self.lower.bound, self.upper.bound, self.method, self.method)
        return Bounds(
            net=self.net,
            method=self.method,
            measures={self.measure: interval},
            assumptions=self.assumptions,
            left_out=self.left_out,
            notes=self.notes,
        )

    def _tables(self) -> Iterator[Table]:
        summary = bounds_table(self._bounds())
        parts = {name: side.bottleneck for name, side in self._sides()}
        binding = [f"{name} bound: {part}" for name, part in parts.items() if part.kind != "none"]
        yield replace(summary, remarks=[("Bottleneck", binding), *summary.remarks])
        for name, side in self._sides():
            if lines := list(self._lines(name, side, TEXT)):
                rows = [[weight, label, f"{a} {b}".strip()] for weight, label, a, b in lines]
                header, legend = ["weight", "row", "says"], [("Regions", self._legend(side))]
                yield Table(self._heading(name, side), header, rows, "rll", legend)
        if self.derivatives:
            yield _derivative_table(self.derivatives, self._labels())
        if self.steps:
            yield _step_table(self.steps)

    def _legend(self, side: Side) -> list[str]:
        shown = {region_of((row.family, row.index)) for row in abridged(side.rows)[0]}
        return [
            f"{name} holds the places {listing(places, most=20)}; a state lists their tokens."
            for name, places in self.regions.items()
            if name in shown
        ]

    def _heading(self, name: str, side: Side) -> str:
        if math.isinf(side.bound):
            return f"No rows give {self.measure} a finite {name} bound"
        return f"Why {self.measure} {_RELATIONS[name]} {side_text(side.bound, SIDES[name])}"

    def _lines(self, name: str, side: Side, notation: Notation) -> Iterator[tuple[str, ...]]:
        """The weight, name, left side and right side of each line of a proof."""
        if not side.claim:
            return
        relation, words = _RELATIONS[name], notation.name
        shown, groups = abridged(side.rows)
        for row in shown:
            sides = notation.sides(row.terms, row.relation, row.constant)
            yield notation.number(row.weight), row.name, *sides
        for group in groups:
            places = self.regions.get(group.title.removeprefix("region "))
            text = f"{group.rows} row{'s' * (group.rows > 1)}"
            text += f" on {listing(places, most=8)}" if places else ""
            text += f", adding {number_text(group.constant)}" if group.constant else ""
            yield "", group.title, "", words(text)
        terms, constant = weighted_sum(side.rows)
        spare = [
            variable
            for variable in {**terms, **side.claim}
            if not math.isclose(terms.get(variable, 0), side.claim.get(variable, 0), rel_tol=1e-6)
        ]

        def compared_with(value: float) -> str:
            outward = float(side_text(value, SIDES[name]))
            return f"{notation.relations[relation]} {notation.form({}, outward)}"

        right = compared_with(constant)
        if side.rows and len(spare) > _MOST_SPARE_TERMS:
            rest = f" {'+' if name == 'upper' else '-'} {words(f'({len(spare)} more terms)')}"
            yield "", "sum", notation.form(side.claim) + rest, right
        elif side.rows:
            yield "", "sum", notation.form(terms), right
        if spare or side.offset or not side.rows:
            right = compared_with(constant + side.offset)
            yield "", "as no variable is negative", notation.form(side.claim, side.offset), right
        if side.is_ratio:
            yield "", "as a ratio", words(self.measure), compared_with(side.bound)
        elif not math.isclose(constant + side.offset, side.bound, rel_tol=1e-5):
            yield "", "allowing for rounding", words(self.measure), compared_with(side.bound)


def _records(side: Side) -> list[dict[str, Any]]:
    return [
        {
            "name": row.name,
            "weight": row.weight,
            "terms": row.terms,
            "relation": row.relation,
            "constant": row.constant,
            "text": " ".join(TEXT.sides(row.terms, row.relation, row.constant)),
        }
        for row in side.rows
    ]


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    slopes = {side: record.pop(side) for side in ("lower", "upper")}
    return record | {f"{side}_{key}": v for side in slopes for key, v in slopes[side].items()}


def _derivative_table(derivatives: tuple[Derivative, ...], labels: Labels) -> Table:
    rows = []
    for each in derivatives:
        rate = None if each.transition is None else f"rate of {labels.of(each.transition)}"
        name = " = ".join(filter(None, (rate, each.parameter)))
        value = "(factor)" if each.value is None else number_text(each.value)
        rows.append([name, value, *_slope_cells(each.lower), *_slope_cells(each.upper)])
    checks = {cell.partition(":")[0] for row in rows for cell in (row[3], row[5])}
    remarks = {
        "kink": "At a kink there is no derivative: the slopes are those just below and just above.",
        "differs": "Where the check differs, the duals are not unique: trust the re-solved slope.",
        "unchecked": "An unchecked slope may sit on a kink. As a rule, more --time checks it.",
    }
    return Table(
        "Derivatives of the bounds, from the duals, checked by solving again",
        ["with respect to", "value", "lower", "check", "upper", "check"],
        rows,
        "lrrlrl",
        [("Notes", [sentence for check, sentence in remarks.items() if check in checks])],
    )


def _slope_cells(slope: Slope) -> tuple[str, str]:
    dual, left, right = (
        "-" if math.isnan(value) else number_text(value, 4)
        for value in (slope.dual, slope.left, slope.right)
    )
    if slope.check == "kink":
        return f"{left} | {right}", "kink"
    if slope.check == "differs":
        return dual, f"differs: {left if right == '-' else right}"
    return dual, "" if dual == "-" else slope.check


def _step_table(steps: tuple[Step, ...]) -> Table:
    rows = [
        [
            step.family,
            str(step.rows),
            side_text(step.lower, LOWER),
            side_text(step.upper, UPPER),
        ]
        for step in steps
    ]
    title = "The interval as families are added"
    return Table(title, ["family", "rows", "lower", "upper"], rows, "lrrr")

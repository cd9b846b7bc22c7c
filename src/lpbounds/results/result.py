"""Results: a mapping from each measure's text to its interval or value."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

from lpbounds.errors import NotApplicableError
from lpbounds.results.table import Table, Tabular, number_text

if TYPE_CHECKING:
    import pandas

RESULT_FORMAT = 1

_ASSUMED = {
    "stable": "stable: no place fills for ever, and the moments of the marking are finite",
    "deadlock-free": "deadlock-free: some transition can always fire",
    "time-passes": "time-passes: the immediate transitions do not fire for ever among themselves",
}

Kind = Literal["bound", "exact", "approximation", "estimate"]


@dataclass(frozen=True)
class Interval:
    """Certified limits of a measure, and the method that proved each. A side may be infinite."""

    lower: float
    upper: float
    lower_method: str = ""
    upper_method: str = ""

    @property
    def width(self) -> float:
        return 0.0 if self.lower == self.upper else self.upper - self.lower

    def __contains__(self, value: float) -> bool:
        return self.lower <= value <= self.upper


@dataclass(frozen=True)
class Estimate:
    """One value. `error` is a bound on its error, or half of its confidence interval."""

    value: float
    error: float | None = None


_Entry = TypeVar("_Entry", Interval, Estimate)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(Mapping[str, _Entry], Tabular, Generic[_Entry]):
    """`details` holds the method's own facts, such as `states`; they join the JSON as they are."""

    net: str
    kind: Kind
    method: str
    measures: Mapping[str, _Entry]
    assumptions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)

    def __getitem__(self, measure: str) -> _Entry:
        return self.measures[measure]

    def __iter__(self) -> Iterator[str]:
        return iter(self.measures)

    def __len__(self) -> int:
        return len(self.measures)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        document = {
            "format": RESULT_FORMAT,
            "net": self.net,
            "kind": self.kind,
            "method": self.method,
            "measures": {text: vars(entry) for text, entry in self.measures.items()},
            "assumptions": self.assumptions,
            "notes": self.notes,
            **self.details,
        }
        return dict(json_ready(document))

    def to_pandas(self) -> "pandas.DataFrame":
        """One row a measure."""
        rows = [{"measure": text, **asdict(entry)} for text, entry in self.measures.items()]
        return data_frame(rows).set_index("measure")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Bounds(Result[Interval]):
    """Guaranteed intervals. `left_out` gives the reason for what did not apply."""

    kind: Kind = "bound"
    left_out: Mapping[str, str] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "left_out": dict(self.left_out)}

    def _tables(self) -> Iterator[Table]:
        yield bounds_table(self)


def bounds_table(bounds: Bounds) -> Table:
    rows = [
        [
            text,
            number_text(interval.lower, direction=-1),
            number_text(interval.upper, direction=1),
            number_text(interval.width, digits=2),
            " / ".join(dict.fromkeys((interval.lower_method, interval.upper_method))),
        ]
        for text, interval in bounds.measures.items()
    ]
    by_reason: dict[str, list[str]] = {}
    for family, reason in bounds.left_out.items():
        by_reason.setdefault(reason, []).append(family)
    left_out = [f"{', '.join(families)}: {reason}" for reason, families in by_reason.items()]
    assumed = "" if bounds.assumptions else ", nothing assumed"
    return Table(
        f"{bounds.net}: guaranteed bounds (method {bounds.method}{assumed})",
        ["measure", "lower", "upper", "width", "proved by"],
        rows,
        "lrrrl",
        [
            ("Assumed", [_ASSUMED.get(name, name) for name in bounds.assumptions]),
            ("Left out", left_out),
            ("Notes", bounds.notes),
        ],
    )


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Estimates(Result[Estimate]):
    """Values from a point method. `summary` is a phrase for the title, such as "60 states"."""

    summary: str = ""

    def _tables(self) -> Iterator[Table]:
        noun, digits, error_heading = {
            "exact": ("exact values", 9, "error"),
            "approximation": ("approximations, not bounds", 6, "error"),
            "estimate": ("statistical estimates, not bounds", 6, "+/-"),
        }[self.kind]
        columns = 2 + any(entry.error is not None for entry in self.values())
        rows = [
            [
                text,
                number_text(entry.value, digits),
                "" if entry.error is None else number_text(entry.error, 2, direction=1),
            ][:columns]
            for text, entry in self.measures.items()
        ]
        yield Table(
            f"{self.net}: {noun} ({', '.join(filter(None, (self.method, self.summary)))})",
            ["measure", "value", error_heading][:columns],
            rows,
            "lrr"[:columns],
            [("Assumed", self.assumptions), ("Notes", self.notes)],
        )


def json_ready(value: Any) -> Any:
    """The value in JSON's own types, with None for what is infinite or undefined."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: json_ready(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(entry) for entry in value]
    return value


def data_frame(rows: list[dict[str, Any]]) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError:
        raise NotApplicableError("to_pandas() needs pandas: pip install pandas.") from None
    return pandas.DataFrame(rows)

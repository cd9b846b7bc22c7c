"""What a run of `bound` shows, and where it falls short."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median
from typing import NamedTuple

from benchmarks.field.cases import Case, Reference
from benchmarks.processes import OK, Run

WIDEST, MEDIAN_THROUGHPUT = "widest", "median throughput"
MEDIAN_AT_THE_DEFAULT_TIME = 0.15
MOST_BYTES = 4e9

_LATE_SHARE, _LATE_SECONDS = 0.05, 1
# An interval this short is closed, even if it starts at 0.
_NEGLIGIBLE = 1e-9


class Interval(NamedTuple):
    lower: float
    upper: float
    proved_by: str = ""

    @property
    def width(self) -> float:
        """(upper - lower) / upper, which is 1 for an interval that says nothing."""
        length = self.upper - self.lower
        if length == math.inf:
            return 1
        return length / max(-self.lower, self.upper) if length > _NEGLIGIBLE else 0

    def admits(self, reference: Reference) -> bool:
        slack = reference.half_width
        return self.lower - slack <= reference.value <= self.upper + slack


@dataclass(frozen=True)
class Verdict:
    case: Case
    run: Run
    references: Mapping[str, Reference]

    @cached_property
    def result(self) -> dict:
        return json.loads(self.run.output) if self.run.status == OK else {}

    @cached_property
    def intervals(self) -> dict[str, Interval]:
        return {
            text: Interval(
                -math.inf if each["lower"] is None else each["lower"],
                math.inf if each["upper"] is None else each["upper"],
                f"{each['lower_method']} / {each['upper_method']}",
            )
            for text, each in self.result.get("measures", {}).items()
        }

    @cached_property
    def widths(self) -> dict[str, float]:
        """The width of each measure or summary that the case asks for. A failed run has 1."""
        return {text: self._width(text) for text in self.case.measures or self.case.targets}

    def faults(self) -> Iterator[str]:
        """What no run may do, whatever its widths."""
        if self.run.status != OK:
            last_line = self.run.errors.strip().rpartition("\n")[2]
            yield f"{self.run.status}: {last_line}"
        for text, interval in self.intervals.items():
            if text in self.references and not interval.admits(self.references[text]):
                yield f"WRONG: {text} excludes the reference {self.references[text].value:g}"
        if assumptions := self.result.get("assumptions"):
            yield f"it assumes {', '.join(assumptions)}"
        if self.run.wall > (1 + _LATE_SHARE) * self.case.seconds + _LATE_SECONDS:
            yield f"it took {self.run.wall:.1f} s of {self.case.seconds:g}"
        if self.run.peak > MOST_BYTES:
            yield f"it took {self.run.peak / 1e9:.1f} GB"

    def misses(self) -> Iterator[str]:
        yield from self.faults()
        for text, target in self.case.targets.items():
            if self.widths[text] > target:
                yield f"{text} is {self.widths[text]:.1%} wide, for a target of {target:.0%}"

    def _width(self, text: str) -> float:
        widths = {name: interval.width for name, interval in self.intervals.items()}
        if text == WIDEST:
            return max(widths.values(), default=1)
        if text == MEDIAN_THROUGHPUT:
            return median(
                [w for name, w in widths.items() if name.startswith("throughput(")] or [1]
            )
        return widths.get(text, 1)


def median_width(verdicts: Sequence[Verdict], position: int) -> float:
    """The median over the nets of their first measure, a throughput, or of their second."""
    return median(list(verdict.widths.values())[position] for verdict in verdicts)

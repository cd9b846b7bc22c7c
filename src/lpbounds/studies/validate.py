"""`validate`: every method that applies, side by side, and every row checked against the chain."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from lpbounds.bounds.bounder import Bounder
from lpbounds.bounds.formulation import full_program
from lpbounds.bounds.options import Names
from lpbounds.bounds.request import DEFAULT_TIME, Request, as_one_program, check_budget
from lpbounds.errors import LpboundsError, listing
from lpbounds.lp.forms import full_name
from lpbounds.net.model import Net
from lpbounds.net.problem import MeasureTexts
from lpbounds.results import Bounds, Estimate, Estimates, Interval
from lpbounds.results.labels import Labels, labels_in
from lpbounds.results.result import RESULT_FORMAT, json_ready
from lpbounds.results.table import Table, Tabular, number_text
from lpbounds.studies.exact_point import exact_point

# Both are shares of the size of the terms, and allow for the rounding in the exact solution.
ROW_TOLERANCE = 1e-9
VALUE_TOLERANCE = 1e-11
_MOST_STATES = 500_000
_MOST_ROW_CHECK_STATES = 100_000


@dataclass(frozen=True, repr=False)
class Validation(Tabular):
    """`others` holds the result of each point method that applies, and `skipped` the reasons of
    the rest. `outside` lists the measures whose exact value a bound excludes."""

    bounds: Bounds
    others: Mapping[str, Estimates]
    skipped: Mapping[str, str]
    rows_checked: int
    broken_rows: tuple[str, ...]
    outside: tuple[str, ...]

    @property
    def ok(self) -> bool:
        return not self.broken_rows and not self.outside

    @property
    def _results(self) -> dict[str, Bounds | Estimates]:
        return {"bound": self.bounds, **self.others}

    def to_dict(self) -> dict[str, Any]:
        measures = {
            text: {
                **vars(interval),
                **{name: each[text].value for name, each in self.others.items() if text in each},
            }
            for text, interval in self.bounds.items()
        }
        return json_ready(
            {
                "format": RESULT_FORMAT,
                "net": self.bounds.net,
                "kind": "validation",
                "ok": self.ok,
                "measures": measures,
                "assumptions": self.bounds.assumptions,
                "outside": self.outside,
                "rows_checked": self.rows_checked,
                "broken_rows": self.broken_rows,
                "skipped": self.skipped,
                "results": {name: each.to_dict() for name, each in self._results.items()},
            }
        )

    def _labels(self) -> Labels:
        return labels_in(self.bounds.notes)

    def _tables(self) -> Iterator[Table]:
        rows = [
            [
                text,
                number_text(interval.lower, direction=-1),
                number_text(interval.upper, direction=1),
                *(_cell(result, text) for result in self.others.values()),
                "OUTSIDE" if text in self.outside else "",
            ]
            for text, interval in self.bounds.items()
        ]
        headings = [_heading(name, each) for name, each in self.others.items()]
        yield Table(
            f"{self.bounds.net}: bounds (method {self.bounds.method}) beside the other methods",
            ["measure", "lower", "upper", *headings, ""],
            rows,
            "l" + "r" * (2 + len(headings)) + "l",
            [
                ("Assumed", self.bounds.assumptions),
                ("Not applicable", [f"{name}: {reason}" for name, reason in self.skipped.items()]),
                (
                    "Notes",
                    list(dict.fromkeys(n for each in self._results.values() for n in each.notes)),
                ),
                ("Verdict", [*self._verdict(), *self._doubts()]),
            ],
        )

    def _verdict(self) -> list[str]:
        if not any(result.kind == "exact" for result in self.others.values()):
            return ["No exact method applies, so the bounds could not be checked."]
        lines = [
            f"FAILED: the exact value of {listing(self.outside)} lies outside its bounds."
            if self.outside
            else "Every exact value lies within its bounds."
        ]
        if self.broken_rows:
            lines.append(f"FAILED: the exact solution breaks {listing(self.broken_rows)}.")
        elif self.rows_checked:
            lines.append(f"All {self.rows_checked:,} rows hold at the exact solution.")
        return lines

    def _doubts(self) -> list[str]:
        return [
            f"`{name}` had not {state}, so its values may be far off and say nothing of the bounds."
            for name, each in self.others.items()
            if (state := _not_reached(each))
        ]


def validate(
    net: Net,
    measures: MeasureTexts = None,
    *,
    method: str = "auto",
    time: float = DEFAULT_TIME,
    gap: float | None = None,
    assume: Names = (),
    without: Names = (),
    region_size: int | None = None,
    regions: Iterable[Names] = (),
    backend: str = "highs",
    max_states: int = _MOST_STATES,
    progress: Callable[[str], None] | None = None,
) -> Validation:
    """Bound the net as `bound` would, and compare. `time` is for the bounds and the simulation."""
    check_budget(time, gap)
    request = Request(measures, method, gap, assume, without, region_size, list(regions), backend)
    bounds = Bounder(progress).bound(net, request, time).bounds
    others, skipped = _point_results(net, measures, time, max_states, progress)
    checked, broken = 0, list[str]()
    if "exact" in others and others["exact"].details["states"] <= _MOST_ROW_CHECK_STATES:
        checked, broken = _check_rows(net, request, max_states)
    elif "exact" in others:
        skipped["row check"] = f"the chain has more than {_MOST_ROW_CHECK_STATES:,} states."
    exact_results = [result for result in others.values() if result.kind == "exact"]
    outside = [
        text
        for text, interval in bounds.items()
        if any(text in result and contradicts(result[text], interval) for result in exact_results)
    ]
    return Validation(bounds, others, skipped, checked, tuple(broken), tuple(outside))


def _point_results(
    net: Net,
    measures: MeasureTexts,
    time: float,
    max_states: int,
    progress: Callable[[str], None] | None,
) -> tuple[dict[str, Estimates], dict[str, str]]:
    """The result of each method that applies, and the reason of each that does not."""
    from lpbounds.solvers.decomposition import approximate
    from lpbounds.solvers.exact import exact
    from lpbounds.solvers.product_form import product_form
    from lpbounds.solvers.simulation import simulate

    others: dict[str, Estimates] = {}
    skipped: dict[str, str] = {}
    solvers: dict[str, Callable[..., Estimates]] = {
        "exact": partial(exact, max_states=max_states),
        "product_form": product_form,
        "approximate": approximate,
        "simulate": partial(simulate, time=min(time, 2)),
    }
    for name, solver in solvers.items():
        if progress:
            progress(name.replace("_", " "))
        try:
            others[name] = solver(net, measures)
        except LpboundsError as refusal:
            skipped[name] = str(refusal)
    return others, skipped


def contradicts(exact: Estimate, interval: Interval) -> bool:
    """Whether the interval excludes the exact value by more than that value's own error."""
    if not math.isfinite(exact.value):
        return False
    slack = (exact.error or 0) + VALUE_TOLERANCE * abs(exact.value)
    return exact.value < interval.lower - slack or exact.value > interval.upper + slack


def _check_rows(net: Net, request: Request, max_states: int) -> tuple[int, list[str]]:
    from lpbounds.solvers.exact import solve_chain

    session = replace(request, method=as_one_program(request.method), backend="highs").session(net)
    relaxation = full_program(session)
    program, solution = relaxation.program, solve_chain(session.problem.net, max_states=max_states)
    # An iterative solution is accurate as a whole, but not in its rarest states.
    noise = max(1e-6, 1e3 * solution.residual / ROW_TOLERANCE)
    violations = program.violations(exact_point(relaxation, solution), noise)
    broken = (violations > ROW_TOLERANCE).nonzero()[0]
    return program.height, [full_name(*program.row_keys[row]) for row in broken]


def _not_reached(result: Estimates) -> str | None:
    """What a simulation or an iteration failed to become, if anything."""
    states = ("settled", "converged")
    return next((state for state in states if not result.details.get(state, True)), None)


def _heading(name: str, result: Estimates) -> str:
    if state := _not_reached(result):
        return f"{name} (NOT {state.upper()})"
    return name if result.kind == name else f"{name} ({result.kind})"


def _cell(result: Estimates, text: str) -> str:
    if text not in result:
        return ""
    value, error = result[text].value, result[text].error
    if result.kind == "estimate" and error is not None:
        return f"{number_text(value, 4)} +/- {number_text(error, 2)}"
    return number_text(value)

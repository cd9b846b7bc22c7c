"""What `design` returns, and how it reads as text, HTML, JSON and a data frame."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lpbounds.net.model import Net
from lpbounds.results import Bounds
from lpbounds.results.result import RESULT_FORMAT, data_frame, json_ready
from lpbounds.results.table import Table, Tabular, number_text

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Design(Tabular):
    """No rates reach the `targets` for less than `necessary_budget`; `rates` are proved to.

    `net` has those rates, and `bounds` is the proof. If no design was certified, `rates`,
    `sufficient_budget` and `bounds` are None, and `net` has the model's own rates.
    `relaxed_rates` is the optimum of the convex program, which as a rule misses the targets.
    """

    net: Net
    targets: Mapping[str, float]
    costs: Mapping[str, float]
    model_rates: Mapping[str, float]
    necessary_budget: float
    relaxed_rates: Mapping[str, float] | None
    sufficient_budget: float | None
    rates: Mapping[str, float] | None
    bounds: Bounds | None
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        proof = self.bounds.to_dict() if self.bounds else {"measures": {}, "assumptions": []}
        enough = {"budget": self.sufficient_budget, "rates": self.rates}
        document = {
            "format": RESULT_FORMAT,
            "net": self.net.name,
            "kind": "design",
            "targets": self.targets,
            "costs": self.costs,
            "necessary": {"budget": self.necessary_budget, "rates": self.relaxed_rates},
            "sufficient": enough if self.rates else None,
            "measures": proof["measures"],
            "assumptions": proof["assumptions"],
            "notes": self.notes,
        }
        return dict(json_ready(document))

    def to_pandas(self) -> "pandas.DataFrame":
        """One row a transition."""
        columns = {
            "cost": self.costs,
            "model": self.model_rates,
            "relaxed": self.relaxed_rates or {},
            "design": self.rates or {},
        }
        rows = [
            {"transition": name, **{title: each.get(name) for title, each in columns.items()}}
            for name in self.costs
        ]
        return data_frame(rows).set_index("transition")

    def _tables(self) -> Iterator[Table]:
        rows = [
            [
                name,
                number_text(cost),
                number_text(self.model_rates[name]),
                number_text(self.relaxed_rates[name], 4) if self.relaxed_rates else "-",
                repr(self.rates[name]).removesuffix(".0") if self.rates else "-",
            ]
            for name, cost in self.costs.items()
        ]
        wanted = " and ".join(f"{text} >= {level:.12g}" for text, level in self.targets.items())
        proved = [
            f"{text} in [{number_text(each.lower, direction=-1)}, "
            f"{number_text(each.upper, direction=1)}]"
            for text, each in (self.bounds or {}).items()
        ]
        yield Table(
            f"{self.net.name}: rates for {wanted}",
            ["transition", "unit cost", "in the model", "relaxed", "design"],
            rows,
            "lrrrr",
            [
                ("Budget", self._verdicts()),
                ("Guaranteed for the design", proved),
                ("Assumed", self.bounds.assumptions if self.bounds else ()),
                ("Notes", self.notes),
            ],
        )

    def _verdicts(self) -> list[str]:
        least = number_text(self.necessary_budget, 5, direction=-1)
        necessary = f"{least} is necessary: no rates that cost less can reach the target."
        if self.sufficient_budget is None:
            return [necessary, "No rates were found that are certain to reach it."]
        enough = number_text(self.sufficient_budget, 5, direction=1)
        return [necessary, f"{enough} is enough: the design is certain to reach it."]

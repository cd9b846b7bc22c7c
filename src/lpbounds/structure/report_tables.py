"""The findings of `check` as tables that stay readable on large nets."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from lpbounds.net.expression import quote
from lpbounds.results.labels import Labels
from lpbounds.results.table import Table, number_text
from lpbounds.structure.properties import counted

_MOST_ROWS, _MOST_VECTORS, _MOST_TERMS, _MOST_FIRINGS = 30, 12, 16, 60
_CLASS_NAMES = {
    "state_machine": "state machine",
    "marked_graph": "marked graph",
    "free_choice": "free choice",
    "equal_conflict": "equal conflict",
    "choice_free": "choice-free",
    "mono_t_semiflow": "mono-T-semiflow",
    "frt": "FRT (rank test)",
    "dssp": "DSSP",
}
_ANSWERS = {True: "yes", False: "no", None: "unknown"}
_DEADLOCK_FREE = {"free": True, "deadlocks": False, "unknown": None}


def tables(findings: Mapping[str, Any], labels: Labels) -> list[Table]:
    ratios = findings["visit_ratios"]["ratios"]
    return [
        _overview(findings, labels),
        _places(findings),
        *([_visits(findings)] if ratios else []),
    ]


def _overview(findings: Mapping[str, Any], labels: Labels) -> Table:
    deadlock, visits = findings["deadlock"], findings["visit_ratios"]
    endless = [name for name, bounds in findings["place_bounds"].items() if bounds["upper"] is None]
    answers: list[tuple[Any, ...]] = [
        *((_CLASS_NAMES[key], *finding.values()) for key, finding in findings["classes"].items()),
        *((key, *findings[key].values()) for key in ("conservative", "consistent")),
        ("bounded", None, f"no bound is known on {_names(endless, 3, labels)}")
        if endless
        else ("bounded", True, ""),
        ("structural visit ratios", visits["ratios"] is not None, visits["reason"]),
        ("deadlock-free", _DEADLOCK_FREE[deadlock["status"]], deadlock["reason"]),
    ]
    sizes = counted(findings["places"], "place"), counted(findings["transitions"], "transition")
    dead, conflicts = findings["dead_transitions"], findings["equal_conflicts"]
    return Table(
        f"{findings['net']}: {', '.join(sizes)}",
        ("property", "holds", "why"),
        [(name, _ANSWERS[holds], reason) for name, holds, reason in answers],
        "lll",
        [
            ("Firing sequence to a dead marking", _firings(deadlock["sequence"], labels)),
            ("Transitions that never fire", [_names(dead, _MOST_TERMS, labels)] if dead else []),
            (
                "Equal conflicts",
                _cut([_names(c, _MOST_TERMS, labels) for c in conflicts], _MOST_VECTORS),
            ),
            *_invariants("P", findings["p_semiflows"], findings["p_flows"], labels),
            *_invariants("T", findings["t_semiflows"], findings["t_flows"], labels),
            ("Notes", findings["notes"]),
        ],
    )


def _places(findings: Mapping[str, Any]) -> Table:
    rows = [
        (name, _text(bounds["lower"]), _text(bounds["upper"], "no bound"))
        for name, bounds in findings["place_bounds"].items()
    ]
    return Table("Place bounds", ("place", "at least", "at most"), _cut_rows(rows), "lrr")


def _visits(findings: Mapping[str, Any]) -> Table:
    rows = [(name, _text(ratio)) for name, ratio in findings["visit_ratios"]["ratios"].items()]
    return Table("Visit ratios", ("transition", "ratio"), _cut_rows(rows), "lr")


def _invariants(
    kind: str, semiflows: Mapping[str, Any], flows: Mapping[str, Any], labels: Labels
) -> list[tuple[str, list[str]]]:
    """The flows are shown only where the semiflows do not span them."""
    signed = [v for v in flows["vectors"] if any((w or 0) < 0 for w in v["weights"].values())]
    lines = [_equation(vector, labels) for vector in semiflows["vectors"]] or ["none"]
    extent = "" if semiflows["complete"] else " (there may be more)"
    return [
        (f"Minimal {kind}-semiflows{extent}", _cut(lines, _MOST_VECTORS)),
        (f"Further {kind}-flows", _cut([_equation(v, labels) for v in signed], _MOST_VECTORS)),
    ]


def _equation(vector: Mapping[str, Any], labels: Labels) -> str:
    terms = [_term(labels.of(name), weight) for name, weight in vector["weights"].items()]
    if len(terms) > _MOST_TERMS:
        terms[_MOST_TERMS:] = [f"+ ({len(terms) - _MOST_TERMS} more)"]
    total = f" = {_text(vector['tokens'])}" if "tokens" in vector else ""
    return " ".join(terms).removeprefix("+ ") + total


def _term(name: str, weight: int | None) -> str:
    factor = "" if weight in (1, -1) else f"{_text(weight and abs(weight))} "
    return f"{'-' if (weight or 0) < 0 else '+'} {factor}{quote(name)}"


def _firings(sequence: Sequence[str] | None, labels: Labels) -> list[str]:
    runs = [(quote(labels.of(name)), len(list(run))) for name, run in groupby(sequence or ())]
    words = [name if times == 1 else f"{name} ({times} times)" for name, times in runs]
    return [", ".join(_cut(words, _MOST_FIRINGS))] if words else []


def _names(names: Sequence[str], most: int, labels: Labels) -> str:
    return ", ".join(_cut([quote(labels.of(name)) for name in names], most))


def _cut(items: list[str], most: int) -> list[str]:
    return items if len(items) <= most else [*items[:most], f"and {len(items) - most} more"]


def _cut_rows(rows: Sequence[Sequence[str]]) -> Sequence[Sequence[str]]:
    if len(rows) <= _MOST_ROWS:
        return rows
    blanks = [""] * (len(rows[0]) - 1)
    return [*rows[:_MOST_ROWS], [f"and {len(rows) - _MOST_ROWS} more in the JSON", *blanks]]


def _text(number: float | None, missing: str = "huge") -> str:
    if number is None:
        return missing
    return str(number) if isinstance(number, int) and abs(number) < 10**16 else number_text(number)

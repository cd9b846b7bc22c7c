"""Tables of rates, with or without titles and a header."""

import math
import re
from collections.abc import Collection
from typing import Any

from lpbounds.errors import InputError, unknown_name
from lpbounds.formats.spreadsheet import SheetRow, best_split, decimal_mark, is_number, with_point
from lpbounds.net.expression import Name, leaves
from lpbounds.net.model import Net, blame, by_alias, to_expression

# In this order, so that "mean rate" is a rate and "mean time of the transition" a mean.
_HEADINGS = {
    "servers": re.compile(r"\bservers?\b"),
    "rate": re.compile(r"\b(rates?|lambda|mu|λ|μ|taux|tasa|tasso|taxa)\b|^value$"),
    "mean": re.compile(r"\b(mean|time|duration)\b"),
    "name": re.compile(r"^(transitions?|names?|transition name)$"),
}


def read_rate_table(text: str, net: Net) -> dict[str, dict[str, Any]]:
    """For each transition in the table, its `rate` or `mean`, and perhaps its `servers`."""
    known = {name: name for name in net.transitions} | by_alias(net.transitions)
    separator, rows = best_split(text, lambda rows: _fit(rows, known))
    columns, rows, width = _layout(rows, known, net.parameters)
    names = columns.pop("name")
    decimal = decimal_mark([row.cell(c) for row in rows for c in columns.values()], separator)
    timings: dict[str, dict[str, Any]] = {}
    for row in rows:
        with blame(f"line {row.line}"):
            if len(row.cells) > width:
                raise InputError(
                    "it has more cells than the table has columns. Head every column, and put "
                    "numbers with decimal commas in quotes."
                )
            name = (
                row.cell(names) if row.cell(names) in known else " ".join(row.cell(names).split())
            )
            if name not in known:
                raise unknown_name("transition", name, known)
            with blame(f"transition {name!r}"):
                timing = _timing(row, columns, decimal, net.parameters)
            if timing and timings.setdefault(known[name], timing) != timing:
                raise InputError(f"transition {name!r} is listed twice, with different values.")
    return timings


def _fit(rows: list[SheetRow], transitions: Collection[str]) -> tuple[int, int]:
    """How much a split of the text looks like a table of these transitions."""
    table = [row for row in rows if len(row.cells) > 1]
    named = sum(any(cell in transitions for cell in row.cells) for row in table)
    return named, sum(len(_columns(row)) > 1 for row in table)


def _columns(row: SheetRow) -> dict[str, list[int]]:
    """The columns that the row would head."""
    found: dict[str, list[int]] = {}
    for column, cell in enumerate(row.cells):
        words = cell.lower().replace("_", " ").lstrip("#")
        if role := next((r for r, pattern in _HEADINGS.items() if pattern.search(words)), None):
            found.setdefault(role, []).append(column)
    return found


def _layout(
    rows: list[SheetRow], transitions: Collection[str], parameters: Collection[str]
) -> tuple[dict[str, int], list[SheetRow], int]:
    """The columns by role, the rows of data, and the number of columns."""
    first = next((i for i, row in enumerate(rows) if _is_data(row, transitions, parameters)), None)
    if first is None:
        raise InputError("no row gives a transition and its rate, such as `t1,2.5`.")
    data = rows[first:]
    start = next(column for column, cell in enumerate(data[0].cells) if cell)
    headers = [row for row in rows[:first] if len(row.cells) > start + 1]
    if not headers:
        return {"name": start, "rate": start + 1}, data, start + 2
    header = next((row for row in reversed(headers) if _columns(row)), headers[-1])
    found = _columns(header)
    if len(found.get("rate", []) or found.get("mean", [])) != 1:
        raise InputError(
            f"line {header.line}: exactly one column must be headed 'rate' or 'mean', but the "
            f"headings are {', '.join(map(repr, header.cells))[:200]}."
        )
    columns = {"name": start} | {role: positions[0] for role, positions in found.items()}
    # A printed table may repeat its header.
    return columns, [row for row in data if row.cells != header.cells], len(header.cells)


def _is_data(row: SheetRow, transitions: Collection[str], parameters: Collection[str]) -> bool:
    """A number beside a name is data even if the name is wrong, lest a typo pass for a title."""
    cells = [cell for cell in row.cells if cell]
    if any(is_number(cell) or cell in parameters for cell in cells[1:]):
        return not cells[0].endswith(":")
    return len(cells) > 1 and not _columns(row) and any(cell in transitions for cell in cells)


def _timing(
    row: SheetRow, columns: dict[str, int], decimal: str | None, parameters: Collection[str]
) -> dict[str, Any]:
    timing: dict[str, Any] = {}
    for role, column in columns.items():
        if role == "servers" and row.cell(column).lower() in ("inf", "infinite", "∞"):
            timing[role] = math.inf
        elif row.cell(column):
            timing[role] = to_expression(with_point(row.cell(column), decimal))
            names = (leaf.name for leaf in leaves(timing[role]) if isinstance(leaf, Name))
            if not all(name in parameters for name in names):
                raise InputError(f"{row.cell(column)!r} is not a number, nor made of parameters.")
    if "rate" in timing and "mean" in timing:
        raise InputError("give a rate or a mean, not both.")
    if set(timing) == {"servers"}:
        raise InputError("servers are given, but no rate.")
    return timing

"""Tables of rates, with or without titles and a header."""

import math
import re
from collections.abc import Collection
from typing import Any

from lpbounds.errors import InputError, listing, unknown_name
from lpbounds.formats.spreadsheet import SheetRow, best_split, decimal_mark, is_number, with_point
from lpbounds.net.expression import Name, leaves
from lpbounds.net.model import Net, blame, by_alias, to_expression

# In this order, so that "mean rate" is a rate and "mean time of the transition" a mean.
_HEADINGS = {
    "servers": re.compile(r"\b(n|nb|num)?servers?\b"),
    "rate": re.compile(r"\b(rates?|lambda|mu|λ|μ|taux|tasa|tasso|taxa)\b|^value$"),
    "mean": re.compile(r"\b(mean|time|duration)\b"),
    "name": re.compile(r"^(transitions?|names?|transition name)$"),
}


def read_rate_table(text: str, net: Net, notes: list[str]) -> dict[str, dict[str, Any]]:
    """For each transition in the table, its `rate` or `mean`, and perhaps its `servers`.

    What the table holds but does not use is added to `notes`.
    """
    known = {name: name for name in net.transitions} | by_alias(net.transitions)
    separator, rows = best_split(text, lambda rows: _fit(rows, known))
    columns, rows, headings = _layout(rows, known, net.parameters)
    if unused := [text for c, text in enumerate(headings) if text and c not in columns.values()]:
        notes.append(f"Of the table of rates, the columns {listing(unused)} are not read.")
    names = columns.pop("name")
    decimal = decimal_mark([row.cell(c) for row in rows for c in columns.values()], separator)
    timings: dict[str, dict[str, Any]] = {}
    blank: list[str] = []
    for row in rows:
        with blame(f"line {row.line}"):
            if len(row.cells) > len(headings):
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
            if not timing:
                blank.append(known[name])
            elif timings.setdefault(known[name], timing) != timing:
                raise InputError(f"transition {name!r} is listed twice, with different values.")
    if blank := [name for name in blank if name not in timings]:
        notes.append(f"The table of rates lists {listing(blank)} without a rate.")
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
) -> tuple[dict[str, int], list[SheetRow], list[str]]:
    """The columns by role, the rows of data, and the heading of every column."""
    first = next((i for i, row in enumerate(rows) if _is_data(row, transitions, parameters)), None)
    if first is None:
        raise InputError("no row gives a transition and its rate, such as `t1,2.5`.")
    data = rows[first:]
    start = next(column for column, cell in enumerate(data[0].cells) if cell)
    headers = [row for row in rows[:first] if len(row.cells) > start + 1]
    if not headers:
        return {"name": start, "rate": start + 1}, data, [""] * (start + 2)
    header = next((row for row in reversed(headers) if _columns(row)), headers[-1])
    found = _columns(header)
    if len(found.get("rate", []) or found.get("mean", [])) != 1:
        raise InputError(
            f"line {header.line}: exactly one column must be headed 'rate' or 'mean', but the "
            f"headings are {', '.join(map(repr, header.cells))[:200]}."
        )
    for role in ("rate", "mean", "servers"):
        if len(found.get(role, [])) > 1:
            shown = listing(header.cells[column] for column in found[role])
            raise InputError(f"line {header.line}: several columns give the {role}: {shown}.")
    columns = {"name": start} | {role: positions[0] for role, positions in found.items()}
    # Below the header, a name beside anything is data, however little it looks so.
    below = (row for row in headers if row.line > header.line and row.cell(columns["name"]))
    # A printed table may repeat its header.
    return columns, [row for row in (*below, *data) if row.cells != header.cells], header.cells


def _is_data(row: SheetRow, transitions: Collection[str], parameters: Collection[str]) -> bool:
    """A value beside a name is data even if the name is wrong, lest a typo pass for a title."""
    cells = [cell for cell in row.cells if cell]
    if any(is_number(cell) or _is_formula(cell, parameters) for cell in cells[1:]):
        return not cells[0].endswith(":") or cells[0].rstrip(": ") in transitions
    headings = {row.cells[column] for found in _columns(row).values() for column in found}
    return len(cells) > 1 and any(cell in transitions and cell not in headings for cell in cells)


def _is_formula(cell: str, parameters: Collection[str]) -> bool:
    """Whether it is made of parameters, such as `2 * mu`, which could pass for a heading."""
    try:
        names = [leaf.name for leaf in leaves(to_expression(cell)) if isinstance(leaf, Name)]
    except InputError:
        names = [cell]
    return bool(names) and all(name in parameters for name in names)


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

"""Scenarios: a table with a column for each parameter, and a row for each point."""

import os
import re
from collections.abc import Iterable, Mapping
from itertools import filterfalse, islice
from typing import TypeAlias

from lpbounds.errors import InputError, listing
from lpbounds.formats.source import read_source
from lpbounds.formats.spreadsheet import SheetRow, best_split, decimal_mark, with_point
from lpbounds.net.expression import Name, leaves
from lpbounds.net.model import Net, Quantity, blame, to_expression
from lpbounds.studies.sweep.grid import MAX_POINTS, Scenario
from lpbounds.studies.sweep.settings import (
    check_name,
    names_by_label,
    own_value,
    to_value,
    variable_names,
)

Scenarios: TypeAlias = str | os.PathLike[str] | Iterable[Mapping[str, Quantity]]

_LABELS = ("scenario", "name", "label", "case")
# Any other column must be a parameter, lest a misspelt one be ignored.
_REMARKS = re.compile(r"(remark|comment|note|description)s?", re.IGNORECASE)
_FENCE = re.compile(r"^```.*", re.MULTILINE)
_MAX_BYTES = 20_000_000
# A sheet has at most 2^20 rows, and may save the empty ones too.
_MAX_LINES = 1_100_000
# Titles, headers and comments are no scenarios.
_SPARE_ROWS = 10_000
# From its first letter or digit to its end, which is no line break in quotes.
_ROW = re.compile(r'(?:"[^"]*+"|\w)(?:"[^"]*+"|[^\n])*+')


def read_scenarios(net: Net, source: Scenarios) -> tuple[list[Scenario], tuple[str, ...]]:
    """From a CSV file, a data frame or mappings, with any notes on the file."""
    if isinstance(source, str | os.PathLike):
        with blame(os.fsdecode(source)):
            file = read_source(source, _MAX_BYTES)
            rows_beyond = islice(_ROW.finditer(file.text), MAX_POINTS + _SPARE_ROWS, None)
            if file.text.count("\n") > _MAX_LINES or next(rows_beyond, None):
                raise _too_many()
            return _scenarios(net, _read_table(net, _FENCE.sub("", file.text))), file.notes
    if hasattr(source, "columns"):
        source = source.head(MAX_POINTS + 1).to_dict("records")  # type: ignore[attr-defined]
    if len(rows := list(islice(source, MAX_POINTS + 1))) > MAX_POINTS:
        raise _too_many()
    if not all(isinstance(row, Mapping) for row in rows):
        raise InputError("scenarios are a CSV file, or a list of mappings such as {'mu': 2}.")
    return _scenarios(net, {f"scenario {k}": row for k, row in enumerate(rows, 1)}), ()


def _too_many() -> InputError:
    return InputError(
        f"there are more than {MAX_POINTS:,} rows of scenarios, which is the most that a sweep "
        "takes. Split them."
    )


def _scenarios(net: Net, rows: Mapping[str, Mapping[str, Quantity | None]]) -> list[Scenario]:
    """A value that a row leaves out is the model's own."""
    known, headings = _known(net), dict.fromkeys(k for row in rows.values() for k in row)
    labels = [name for name in headings if name not in known and str(name).lower() in _LABELS]
    remarks = [name for name in headings if name not in known and _REMARKS.fullmatch(str(name))]
    names = [name for name in headings if name not in labels + remarks]
    if not names:
        raise InputError("there is no scenario that gives a value.")
    by_label = names_by_label(net)
    columns = {by_label.get(name, name): name for name in names}
    if len(columns) < len(names):
        raise InputError("a node has two columns, by its id and by its label. Keep one.")
    for name in columns:
        check_name(net, name)
    scenarios = []
    for where, row in rows.items():
        with blame(where):
            values = {
                name: own_value(net, name) if row.get(key) is None else to_value(row[key])
                for name, key in columns.items()
            }
        label = " ".join(str(row[name]) for name in labels if row.get(name) is not None)
        scenarios.append(Scenario(values, label))
    return scenarios


def _known(net: Net) -> dict[str, None]:
    """A column such as `name` keeps its own meaning, whatever a node is labelled."""
    labels = (label for label in names_by_label(net) if label.lower() not in _LABELS)
    return variable_names(net) | dict.fromkeys(filterfalse(_REMARKS.fullmatch, labels))


def _read_table(net: Net, text: str) -> dict[str, dict[str, Quantity | None]]:
    known = _known(net)
    separator, rows = best_split(
        text, lambda rows: max((_fit(row, known) for row in rows), default=(0, 0))
    )
    if not rows:
        raise InputError("the table is empty.")
    header = max(rows, key=lambda row: _fit(row, known))
    names = _headings(header, known)
    # A printed table may repeat its header.
    data = [row for row in rows if row.line > header.line and row.cells != header.cells]
    if len(data) > MAX_POINTS:
        raise _too_many()
    if data and data[-1].cells[0].lower() in ("total", "totals", "sum"):
        raise InputError(f"line {data[-1].line} looks like a row of totals. Delete or rename it.")
    numeric = [row.cell(c) for row in data for c, name in names.items() if name in known]
    decimal = decimal_mark(numeric, separator)
    table: dict[str, dict[str, Quantity | None]] = {}
    for row in data:
        with blame(where := f"line {row.line}"):
            if any(cell and column not in names for column, cell in enumerate(row.cells)):
                raise InputError(
                    "it has a cell under no heading. Head every column, and put ranges and "
                    "numbers with decimal commas in quotes."
                )
            table[where] = {
                name: _quantity(net, row.cell(c), decimal) if name in known else row.cell(c) or None
                for c, name in names.items()
            }
    return table


def _fit(row: SheetRow, known: Mapping[str, None]) -> tuple[int, int]:
    """How much a row looks like the header. A title that mentions a parameter does less so."""
    headings = sum(_name(cell, known) in known or cell.lower() in _LABELS for cell in row.cells)
    return (2 * headings - sum(map(bool, row.cells)), headings) if headings else (-(10**9), 0)


def _name(cell: str, known: Mapping[str, None]) -> str:
    """The name that a heading means: a spreadsheet may capitalise it, and people add units."""
    if cell in known:
        return cell
    bare = re.sub(r"\s*[(\[].*[)\]]$", "", cell).lstrip("#").strip()
    alike = [name for name in known if name.casefold() == bare.casefold()]
    return alike[0] if len(alike) == 1 else bare if bare in known else cell


def _headings(header: SheetRow, known: Mapping[str, None]) -> dict[int, str]:
    names = {column: _name(cell, known) for column, cell in enumerate(header.cells) if cell}
    if known.keys().isdisjoint(names.values()):
        raise InputError(
            f"no row names the columns. Head them with parameters: {listing(known, most=12)}."
        )
    every = list(names.values())
    if twice := [name for name in dict.fromkeys(every) if every.count(name) > 1]:
        raise InputError(f"line {header.line}: more than one column is headed {listing(twice)}.")
    return names


def _quantity(net: Net, cell: str, decimal: str | None) -> Quantity | None:
    if not cell:
        return None
    with blame(repr(cell)):
        expr = to_expression(with_point(cell, decimal))
    if any(isinstance(leaf, Name) and leaf.name not in net.parameters for leaf in leaves(expr)):
        raise InputError(f"{cell!r} is not a number, nor made of parameters.")
    return expr

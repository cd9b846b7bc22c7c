"""CSV as spreadsheets save it: any separator, decimal commas and grouped digits."""

import csv
import io
import re
from collections.abc import Callable
from typing import NamedTuple

from lpbounds.errors import InputError

_SEPARATORS = (",", ";", "\t", "|", " ")
_DIGITS = re.compile(r"[+-]?[\d.,'\s]*\d[\d.,]*([eE][+-]?\d+)?")
_GROUPED = re.compile(r"\+?[1-9]\d{0,2}(?P<mark>[.,'\s])\d{3}((?P=mark)\d{3})*(?P<rest>[.,]\d+)?")


class SheetRow(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def best_split(
    text: str, fit: Callable[[list[SheetRow]], tuple[int, int]]
) -> tuple[str, list[SheetRow]]:
    """The separator that makes the fittest rows of the text, and those rows."""
    splits = ((separator, _rows(text, separator)) for separator in _SEPARATORS)
    return max(splits, key=lambda split: fit(split[1]))


def is_number(cell: str) -> bool:
    """Whether the cell is a number in any country's spelling."""
    return _DIGITS.fullmatch(cell) is not None


def decimal_mark(cells: list[str], separator: str) -> str | None:
    """The decimal mark of the table, if the numbers or the separator show it."""
    plain = [cell for cell in cells if is_number(cell) and not _is_ambiguous(cell)]
    marks: set[str] = {
        mark for cell in plain for mark in re.findall(r"[.,](?=\d*(?:[eE].*)?$)", cell)
    }
    if len(marks) == 1:
        return marks.pop()
    if marks or separator == ",":
        return None if marks else "."
    doubtful = {cell[-4] for cell in cells if _is_ambiguous(cell)}
    return {";": "," if doubtful == {","} else None}.get(separator, ".")


def with_point(cell: str, decimal: str | None) -> str:
    """A number in the spelling of expressions; anything else is left as it is."""
    if not is_number(cell):
        return cell
    if _is_ambiguous(cell):
        if cell[-4] != decimal:
            whole, rest = cell[:-4], cell[-3:]
            raise InputError(
                f"{cell!r} is ambiguous in this table. Write {whole}{rest}, or {whole}.{rest}0."
            )
    elif grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped["mark"], "")
    return cell.replace(",", ".")


def _rows(text: str, separator: str) -> list[SheetRow]:
    """The rows that hold something, without their trailing empty cells."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = []
    try:
        for record in reader:
            cells = [cell.strip().strip("\u200b") for cell in record]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not cells[0].startswith("# "):
                rows.append(SheetRow(reader.line_num, cells))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}.") from None
    return rows


def _is_ambiguous(cell: str) -> bool:
    return re.fullmatch(r"\+?[1-9]\d{0,2}[.,]\d{3}", cell) is not None

"""A program as a file in the LP or the free MPS format, for any solver to read."""

import math
import string
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from lpbounds.arrays import EPSILON, Floats, Ints, sums
from lpbounds.errors import InputError
from lpbounds.lp.forms import AT_LEAST, AT_MOST, EQUAL, ONE, Forms
from lpbounds.lp.program import Key, Program

_LONGEST_NAME = 255
_LINE = 100
# Solvers cope with numbers in this range. Beyond it, rows and variables are rescaled.
_SMALL, _LARGE = 1e-4, 1e6
# HiGHS drops entries up to this size.
_DROPPED = 1e-9
# Its default tolerance, and the least that we let a right-hand side shrink to beside it.
_TOLERANCE, _LEAST_SIDE = 1e-7, 1e-5

_PLAIN = string.ascii_letters + string.digits + "_."
# How each format writes the characters that it allows; any other becomes %XX, as in a URL.
_SPELLING = {
    "lp": {**{c: c for c in _PLAIN}, "+": "&", "-": "~", "*": "#", ":": "@", ";": ";", "|": "|"},
    "mps": {c: c for c in _PLAIN + "+-*/:;|&~#@()<>=!?"},
}
_LEGEND = {
    "lp": "In names, & ~ # @ stand for + - * : and %XX for a byte of UTF-8, as in a URL.",
    "mps": "In names, %XX stands for a byte of UTF-8, as in a URL.",
}


def format_of(path: str | PurePath) -> str:
    ending = PurePath(path).suffix.lower().removeprefix(".")
    if ending not in _SPELLING:
        raise InputError(f"cannot tell the format of {path}: end its name with .lp or .mps.")
    return ending


def render(
    program: Program, objective: Forms, sense: str, form: str, remarks: Sequence[str]
) -> tuple[str, list[str]]:
    """The text of the file, which opens with the `remarks`, and what its user needs to know."""
    numbers = _Numbers.of(program, objective)
    comments = [*remarks, "Every variable is non-negative.", _LEGEND[form]]
    comments += (notes := numbers.notes())
    rows = _names(program.row_keys, form, comments)
    columns = ["", *_names(program.column_keys[1:], form, comments)]
    comments += [
        f"{columns[j]} counts units of {numbers.unit[j]:g}"
        for j in np.flatnonzero(numbers.unit != 1)
    ]
    mark, body = ("\\", _lp_lines) if form == "lp" else ("*", _mps_lines)
    lines = [f"{mark} {ascii(comment)[1:-1]}" for comment in comments]
    return "\n".join([*lines, *body(numbers, sense, rows, columns), ""]), notes


@dataclass(frozen=True)
class _Numbers:
    """What the file holds. A variable of the file times its `unit` is that of the program.

    The variables reach about the size `stretch`.
    """

    matrix: Forms
    sense: Ints
    side: Floats
    cost: Floats
    unit: Floats
    stretch: float

    @staticmethod
    def of(program: Program, objective: Forms) -> "_Numbers":
        # Terms that cancel leave a residue of rounding, which is no coefficient.
        real = np.abs(program.value) > 4 * EPSILON * program.magnitude
        row, column, value = program.row[real], program.column[real], program.value[real]
        cost = sums(objective.column, objective.value, program.width)
        unit, stretch = np.ones(program.width), 1.0
        sizes = np.abs(np.concatenate([value, program.scale]))
        if sizes.min() < _SMALL or sizes.max() > _LARGE:
            unit = _power_of_ten(program.scale)
            value = value * unit[column]
            largest = np.zeros(program.height)
            np.maximum.at(largest, row, np.abs(value))
            value /= _power_of_ten(largest)[row]
            stretch = _stretch(float(np.abs(cost * unit)[1:].max()))
            value *= np.where(column == ONE, stretch, 1) * max(1, _LEAST_SIDE / stretch)
            unit[1:] /= stretch
        side = -sums(row, np.where(column == ONE, value, 0), program.height)
        kept = (column != ONE) & (np.abs(value) > _DROPPED)
        matrix = Forms(program.height, row[kept], column[kept], value[kept])
        return _Numbers(matrix, program.sense, side, cost * unit, unit, stretch)

    def notes(self) -> list[str]:
        if (self.unit == 1).all():
            return []
        notes = [
            "The numbers span too wide a range for solvers, so rows and variables are rescaled. "
            "The file lists the unit of each variable; the objective keeps its own."
        ]
        if self.stretch < _SMALL or self.stretch >= _LARGE:
            cost = float(np.abs(self.cost[1:]).max())
            notes.append(
                "The objective is so far from 1 that default tolerances may give a wrong optimum. "
                f"Give HiGHS the options user_objective_scale = {-round(math.log2(cost))} and "
                f"user_bound_scale = {-round(math.log2(self.stretch))}."
            )
        return notes


def _stretch(objective: float) -> float:
    """How large to make the variables, so that they and the costs share an extreme objective.

    Solvers take a cost below their tolerance for zero, so the variables give way first.
    """
    if not objective or _SMALL <= objective <= _LARGE:
        return 1.0
    share = min(math.sqrt(objective), objective / _SMALL)
    return float(_power_of_ten(np.clip([share], _TOLERANCE, _LARGE))[0])


def _power_of_ten(sizes: Floats) -> Floats:
    return 10.0 ** np.round(np.log10(np.where(sizes > 0, sizes, 1.0)))


def _names(keys: Sequence[Key], form: str, comments: list[str]) -> list[str]:
    """Distinct, legal names. One that is too long is cut, and given in full in the comments."""
    spelling, (left, right) = _SPELLING[form], "()" if form == "lp" else "[]"
    spelt = {
        part: "".join(spelling.get(c) or _percent(c) for c in part)
        for part in {part for _, index in keys for part in index}
    }
    names = []
    for number, (group, index) in enumerate(keys):
        name = f"{group}{left}{','.join(spelt[part] for part in index)}{right}"
        if form == "lp" and name.startswith(("inf", "nan")):
            name = f"_{name}"  # HiGHS would read a number.
        if len(name) > _LONGEST_NAME:
            short = f"{name[: _LONGEST_NAME - 15]}%%{number}"
            comments.append(f"{short} is short for {name}")
            name = short
        names.append(name)
    return names


def _percent(character: str) -> str:
    return "".join(f"%{byte:02X}" for byte in character.encode(errors="surrogatepass"))


def _number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


def _lp_lines(numbers: _Numbers, sense: str, rows: list[str], columns: list[str]) -> Iterator[str]:
    def term(column: int, value: float) -> str:
        size = "" if abs(value) == 1 and column != ONE else _number(abs(value))
        return " ".join(filter(None, ("-" if value < 0 else "+", size, columns[column])))

    matrix, nothing = numbers.matrix, [f"0 {columns[1]}"]
    yield "Maximize" if sense == "max" else "Minimize"
    costs = [term(j, numbers.cost[j]) for j in np.flatnonzero(numbers.cost)[::-1].tolist()]
    yield from _wrapped(["objective:", *(costs or nothing)])
    yield "Subject To"
    terms = list(map(term, matrix.column.tolist(), matrix.value.tolist()))
    starts = np.searchsorted(matrix.row, np.arange(matrix.size + 1)).tolist()
    relation = {AT_LEAST: ">=", EQUAL: "=", AT_MOST: "<="}
    for k, name in enumerate(rows):
        side = f"{relation[numbers.sense[k]]} {_number(numbers.side[k])}"
        yield from _wrapped([f"{name}:", *(terms[starts[k] : starts[k + 1]] or nothing), side])
    yield "Bounds"  # Declares the variables that no row mentions.
    unused = np.bincount(matrix.column, minlength=len(columns)) == 0
    yield from (f" {columns[j]} >= 0" for j in np.flatnonzero(unused).tolist() if j != ONE)
    yield "End"


def _wrapped(words: list[str]) -> Iterator[str]:
    line = ""
    for word in words:
        if line and len(line) + len(word) >= _LINE:
            yield line
            line = "  "
        line += f" {word}"
    yield line


def _mps_lines(numbers: _Numbers, sense: str, rows: list[str], columns: list[str]) -> Iterator[str]:
    matrix, letter = numbers.matrix, {AT_LEAST: "G", EQUAL: "E", AT_MOST: "L"}
    yield from ("NAME lpbounds", "OBJSENSE", f"    {sense.upper()}", "ROWS", " N  objective")
    yield from (f" {letter[each]}  {name}" for each, name in zip(numbers.sense, rows, strict=True))
    yield "COLUMNS"
    order = np.argsort(matrix.column, kind="stable")
    starts = np.searchsorted(matrix.column[order], np.arange(len(columns) + 1)).tolist()
    for j in range(1, len(columns)):
        entries = order[starts[j] : starts[j + 1]]
        if numbers.cost[j] or not entries.size:
            yield f"    {columns[j]}  objective  {_number(numbers.cost[j])}"
        for k, value in zip(matrix.row[entries], matrix.value[entries], strict=True):
            yield f"    {columns[j]}  {rows[k]}  {_number(value)}"
    yield "RHS"
    if numbers.cost[ONE]:
        yield f"    RHS  objective  {_number(-numbers.cost[ONE])}"
    for k in np.flatnonzero(numbers.side).tolist():
        yield f"    RHS  {rows[k]}  {_number(numbers.side[k])}"
    yield "ENDATA"

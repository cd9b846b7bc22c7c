"""A program as a file in the LP or the free MPS format, for any solver to read."""

import math
import string
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePath

import numpy as np

from lpbounds.deadline import Deadline
from lpbounds.files import ending_of
from lpbounds.lp.driver import Driver, Status
from lpbounds.lp.file_scaling import Numbers, scalings
from lpbounds.lp.forms import AT_LEAST, AT_MOST, EQUAL, ONE, Forms
from lpbounds.lp.program import Key, Program

_LONGEST_NAME = 255
_LINE = 100
_TRIAL_SECONDS = 10.0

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
    return ending_of(path, _SPELLING)


def render(
    program: Program, objective: Forms, sense: str, form: str, remarks: Sequence[str]
) -> tuple[str, list[str]]:
    """The text of the file, which opens with the `remarks`, and what its user needs to know.

    No scaling of a tiny objective is safe from HiGHS's tolerances, so each is tried on it.
    """
    comments = [*remarks, "Every variable is non-negative.", _LEGEND[form]]
    rows = _names(program.row_keys, form, comments)
    columns = ["", *_names(program.column_keys[1:], form, comments)]
    mark, body = ("\\", _lp_lines) if form == "lp" else ("*", _mps_lines)

    def text(numbers: Numbers) -> str:
        units = np.flatnonzero(numbers.unit != 1)
        head = [*comments, *numbers.notes()]
        head += [f"{columns[j]} counts units of {numbers.unit[j]:g}" for j in units]
        lines = [f"{mark} {ascii(comment)[1:-1]}" for comment in head]
        return "\n".join([*lines, *body(numbers, sense, rows, columns), ""])

    chosen, *others = candidates = scalings(program, objective)
    if others:
        deadline = Deadline(_TRIAL_SECONDS)
        truth = _optimum(text(chosen), form, chosen.solver_options(), deadline)
        for numbers in candidates:
            if deadline.passed or math.isnan(truth):
                break
            if math.isclose(_optimum(text(numbers), form, {}, deadline), truth, rel_tol=1e-7):
                chosen = numbers
                break
    return text(chosen), chosen.notes()


def _optimum(text: str, form: str, options: Mapping[str, int], deadline: Deadline) -> float:
    """What HiGHS makes of a file, or NaN."""
    driver = Driver()
    driver.set(**options)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"trial.{form}")
        path.write_text(text)
        driver.highs.readModel(str(path))
    solved = driver.run(deadline) is Status.OPTIMAL
    return driver.highs.getInfo().objective_function_value if solved else math.nan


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


def _lp_lines(numbers: Numbers, sense: str, rows: list[str], columns: list[str]) -> Iterator[str]:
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


def _mps_lines(numbers: Numbers, sense: str, rows: list[str], columns: list[str]) -> Iterator[str]:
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

"""Reading GreatSPN's older format: a .net file, and a .def file of the same name."""

import math
import re
from dataclasses import replace
from typing import Any

from lpbounds.errors import InputError
from lpbounds.formats.building import GraphBuilder, coloured
from lpbounds.formats.greatspn.expressions import Language
from lpbounds.formats.greatspn.zero_weights import zero_weight_notes
from lpbounds.formats.source import Source, read_source
from lpbounds.formats.usage import enabling_degree
from lpbounds.net.expression import Expr, Name, call
from lpbounds.net.model import Net, blame

_TEMPLATE = -7134
_RATE_IN_DEF = -510
_FIRST_PARAMETER_WEIGHT = 20000
_EXPONENTIAL, _GENERAL = 0, 127
_MEASURES = 256

_HEADER = re.compile(r"^\|.*\n\s*(?=f\s)", re.MULTILINE)
_DEFINITION = re.compile(r"^\|(\d{1,9})\s((?:(?!\n\|).)*)", re.MULTILINE | re.DOTALL)
_NUMERIC = re.compile(r"[\d.eE+ -]*")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?")


class _MissingFormulaError(InputError):
    pass


class _Line:
    """The fields of a line, which knows its number for messages."""

    def __init__(self, number: int, text: str) -> None:
        self.text = text.strip()
        self.fields = text.split()
        self.name = self.fields[0].partition("|")[0]  # A composition tag may follow.
        self._number = number

    def real(self, position: int) -> int | float:
        if position >= len(self.fields) or not _NUMBER.fullmatch(self.fields[position][:100]):
            raise self.error(f"expected a number as field {position + 1}")
        value = float(self.fields[position][:100])
        return int(value) if value.is_integer() else value

    def whole(self, position: int, least: float = 0) -> int:
        value = self.real(position)
        if not isinstance(value, int) or value < least:
            raise self.error(f"field {position + 1} cannot be {value}")
        return value

    def pick(self, entries: list[Any], position: float, kind: str) -> Any:
        """The entry that a field refers to by its position, counted from 1."""
        if not isinstance(position, int) or not 1 <= position <= len(entries):
            raise self.error(f"there is no {kind} number {position}")
        return entries[position - 1]

    def extra(self, start: int) -> str:
        """The text after the list of layers that begins at `start`, and two coordinates."""
        rest = self.fields[start:]
        if rest == ["0"]:
            return ""
        end = rest.index("0") + 3 if "0" in rest else len(rest)
        self.require_numbers(rest[:end])
        if len(rest) == end - 1:
            raise self.error("expected two coordinates before a weight")
        return " ".join(rest[end:])

    def guard(self) -> str:
        """The condition in brackets that may follow the numbers of a transition."""
        numbers, _, guard = self.text[len(self.fields[0]) :].partition("[")
        self.require_numbers(numbers.split()[1:])
        return guard.removesuffix("]")

    def require_numbers(self, fields: list[str]) -> None:
        if not _NUMERIC.fullmatch(" ".join(fields)):
            word = next(field for field in fields if not _NUMERIC.fullmatch(field))
            raise self.error(f"{word[:40]!r} is not understood where a number belongs")

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self._number}: {cause}, in {self.text[:40]!r}.")


def read_legacy(source: Source) -> Net:
    return _Reader(source).read()


class _Reader:
    def __init__(self, source: Source) -> None:
        if not (header := _HEADER.search(source.text)):
            raise InputError("the line of counts, which starts with 'f', is missing.")
        first = source.text.count("\n", 0, header.end()) + 1
        numbered = enumerate(source.text[header.end() :].split("\n"), first)
        self._lines = (_Line(number, text) for number, text in numbered if text.strip())
        self._source = source
        counts = self._next()
        self._marks, self._places, self._rates = (self._take(counts.whole(i)) for i in (1, 2, 3))
        self._transition_count = counts.whole(4)
        self._layer_count = counts.whole(7) if len(counts.fields) > 7 else 0
        self._priorities = [group.whole(3) for group in self._take(counts.whole(5))]
        self._language = Language({line.name for line in self._marks})
        self._refuse_coloured_places()
        self._definitions = self._read_def()

    def read(self) -> Net:
        transitions = [self._transition(t) for t in range(1, self._transition_count + 1)]
        if len(rest := list(self._lines)) > self._layer_count:  # Names of layers may follow.
            raise rest[0].error("the file goes on after all that it counts")
        builder = GraphBuilder(
            self._source.path.stem,
            [(f"p{p}", line.name) for p, line in enumerate(self._places, 1)],
            [(f"t{t}", name) for t, (name, _) in enumerate(transitions, 1)],
        )
        for line in (*self._marks, *self._rates):
            builder.parameter(line.name, None if line.real(1) == _TEMPLATE else line.real(1))
        names = list(builder.place_names.values())
        for name, line in zip(names, self._places, strict=True):
            builder.place(name, self._value(line, self._marks, "marking parameter"))
        for t, (_, options) in enumerate(transitions, 1):
            for role in ("inputs", "outputs", "inhibitors"):
                for p, weight in options.pop(role):
                    ends = (f"t{t}", f"p{p}") if role == "outputs" else (f"p{p}", f"t{t}")
                    builder.arc(*ends, weight, inhibitor=role == "inhibitors")
            if rates := options.pop("rates", None):
                options["rate"] = _load_dependent(rates, builder.arcs(f"t{t}", "inputs"))
            builder.node(f"t{t}", options)
        net = builder.build()
        return replace(net, notes=(*net.notes, *self._language.notes(), *zero_weight_notes(net)))

    def _transition(self, position: int) -> tuple[str, dict[str, Any]]:
        line = self._next()
        with blame(f"transition {line.name!r}"):
            options = self._timing(line, position)
            if guard := line.guard():
                options["guard"] = self._language.guard(guard)
            options["inputs"] = self._arcs(line.whole(4))
            options["outputs"] = self._arcs(self._count())
            options["inhibitors"] = self._arcs(self._count())
        return line.name, options

    def _timing(self, line: _Line, position: int) -> dict[str, Any]:
        servers, group = line.whole(2, least=-math.inf), line.whole(3)
        if group != _EXPONENTIAL and servers not in (0, 1):
            raise line.error(f"only an exponential transition can have {servers} as its servers")
        try:
            formula = self._formula(line, position)
        except _MissingFormulaError as error:
            if group not in (_EXPONENTIAL, _GENERAL) or servers < 0:
                raise
            return {"unreadable": error, "servers": 1}  # As for any formula that GreatSPN exports.
        if group == _GENERAL and formula:
            return self._language.general(formula)
        if group == _EXPONENTIAL and formula and servers >= 0:
            return self._language.exponential(formula, servers or math.inf)
        if formula:
            value = self._language.real(formula)
        else:
            value = self._value(line, self._rates, "rate parameter")
        if group == _GENERAL:
            return {"delay": {"kind": "deterministic", "value": value}}
        if group != _EXPONENTIAL:
            priority = line.pick(self._priorities, group, "priority group")
            return {"immediate": True, "weight": value, "priority": priority}
        if servers < 0:
            return {"rates": [value, *(more.real(0) for more in self._take(-servers - 1))]}
        return {"rate": value, "servers": servers or math.inf}

    def _formula(self, line: _Line, position: int) -> str | None:
        if line.fields[1] == "*":
            return self._next().text
        if line.real(1) != _RATE_IN_DEF:
            return None
        if not self._definitions.get(position):
            raise _MissingFormulaError(
                f"its timing belongs under |{position} in {self._source.path.stem}.def, which is "
                "missing or lacks it. Keep that file beside this one."
            )
        return self._definitions[position]

    def _arcs(self, count: int) -> list[tuple[int, Expr]]:
        arcs = []
        for _ in range(count):
            line = self._next()
            line.pick(self._places, line.whole(1), "place")
            arcs.append((line.whole(1), self._weight(line)))
            for bend in self._take(line.whole(2)):
                if len(bend.fields) != 2:
                    raise bend.error("expected the two coordinates of a bend")
        return arcs

    def _weight(self, line: _Line) -> Expr:
        if formula := line.extra(3):
            return self._language.whole(formula)
        weight = abs(line.whole(0, least=-math.inf))  # The sign says how the arc is drawn.
        if 0 <= weight - _FIRST_PARAMETER_WEIGHT < len(self._marks):
            return Name(self._marks[weight - _FIRST_PARAMETER_WEIGHT].name)
        return weight

    def _value(self, line: _Line, parameters: list[_Line], kind: str) -> Expr:
        value = line.real(1)
        return value if value >= 0 else Name(line.pick(parameters, -value, kind).name)

    def _refuse_coloured_places(self) -> None:
        for line in self._places:
            if len(line.fields) > 2 and not _NUMBER.fullmatch(line.fields[-1][:100]):
                raise coloured(f"place {line.name!r} has the colour domain {line.fields[-1]!r}")

    def _read_def(self) -> dict[int, str]:
        """The formulas of the .def file, by the position of their transition."""
        candidates = [self._source.path.with_suffix(ending) for ending in (".def", ".DEF", ".Def")]
        path = next((path for path in candidates if path.is_file() and path.stat().st_size), None)
        if path is None:
            return {}
        with blame(path.name):
            text = read_source(path).text
        if "(@c" in text:
            raise coloured(f"{path.name} defines colour classes")
        formulas: dict[int, str] = {}
        for number, formula in _DEFINITION.findall(text):
            first = formulas.setdefault(int(number), formula.strip())
            # The measures have that number too, and come after the formulas.
            if first != formula.strip() and int(number) != _MEASURES:
                raise InputError(f"{path.name} has two different formulas under |{number}.")
        return formulas

    def _count(self) -> int:
        line = self._next()
        if len(line.fields) != 1:
            raise line.error("expected a count of arcs")
        return line.whole(0)

    def _take(self, count: int) -> list[_Line]:
        return [self._next() for _ in range(count)]

    def _next(self) -> _Line:
        if (line := next(self._lines, None)) is None:
            raise InputError("the file ends before all that it counts is listed.")
        return line


def _load_dependent(rates: list[Expr], inputs: dict[str, Expr]) -> Expr:
    """The rate at each enabling degree from 1 up; the last holds for all higher ones."""
    degree = call("min", enabling_degree(inputs.items()), len(rates))
    return call("max", *(call("if", call("==", degree, k), r, 0) for k, r in enumerate(rates, 1)))

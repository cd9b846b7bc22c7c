"""GreatSPN's expression language. Whether `/` rounds depends on where the expression stands."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from lpbounds.errors import InputError, unknown_name
from lpbounds.formats import densities
from lpbounds.formats.unreadable import timing_or_cause
from lpbounds.formats.usage import reads_marking
from lpbounds.net.counting import COUNTING
from lpbounds.net.expression import (
    COMPARISONS,
    CONDITIONS,
    TRIGONOMETRY,
    Call,
    Expr,
    Name,
    Tokens,
    call,
    leaves,
    substitute,
)
from lpbounds.net.parser import Parser
from lpbounds.net.scope import MAX_TERMS

_REAL_FUNCTIONS = ("sqrt", "exp", "log", *TRIGONOMETRY)
_OTHER_FUNCTIONS = ("min", "max", "floor", "ceil", "abs", "mod", "if", "factorial", "binomial")
# The functions that differ from ours only in their spelling.
SPELLINGS = {name: name.capitalize() for name in (*_OTHER_FUNCTIONS, *_REAL_FUNCTIONS)}

_BINARY = {"Pow": "^", "Fract": "/"}
# As the solvers write them, in .def files.
_LONG_SPELLINGS = {"ArcSin": "Asin", "ArcCos": "Acos", "ArcTan": "Atan"}
_EXTERNAL = re.compile(r"^\s*FN\s*:|\b(Call|FBA|FromList|FromTable|FromTimeTable)\s*\[")
_DENSITIES: densities.Vocabulary = {
    "I": (1, densities.deterministic),
    "Uniform": (2, densities.uniform),
    "Triangular": (2, densities.triangular),
    "Erlang": (2, densities.erlang),
    "TruncatedExp": (2, densities.capped_exponential),
}
_FUNCTION = re.compile(r"[A-Za-z]\w*\s*\[")
_BINOMIAL = re.compile(r"\bBinomial\s*\[")
_WHEN = re.compile(r"when\b")
_EVER = re.compile(r"ever\b")
_OLD_OPERATORS = {"/=": "!=", "<>": "!=", "~": "!", "&": "&&"}
_OLD_OPERATOR = re.compile(r"/=|<>|~|(?<!&)&(?!&)")
_ARROW = re.compile(r"<?->")


@dataclass(frozen=True)
class Language:
    """Reads the expressions of one net. `integers` are its whole-number parameters.

    `renamed` maps the identifiers that stand for other names, as `Tokens` and `Name`.
    """

    integers: Collection[str]
    renamed: Mapping[Expr, Expr] = field(default_factory=dict)
    parser: Callable[[str], Parser] = field(default_factory=lambda: GreatSpnParser)
    # A large file repeats a few texts.
    _known: dict[tuple[str, bool], Expr] = field(default_factory=dict, init=False, compare=False)

    def real(self, text: str) -> Expr:
        return self._read(text, whole=False)

    def whole(self, text: str) -> Expr:
        return self._read(text, whole=True)

    def guard(self, text: str) -> Expr | None:
        guard = self.real(text) if text else 1
        return None if guard == 1 else guard

    def exponential(self, text: str, servers: Expr) -> dict[str, Any]:
        """A rate that reads the marking is the total rate, whatever the servers are said to be."""
        timing = timing_or_cause(lambda: {"rate": self.real(text)})
        is_total = reads_marking(timing["rate"]) if "rate" in timing else "#" in text
        return {**timing, "servers": 1 if is_total else servers}

    def general(self, text: str) -> dict[str, Any]:
        return timing_or_cause(lambda: self._delay(text))

    def notes(self) -> list[str]:
        """On the texts that have been read."""
        note = "Binomial[n, k] is 1 if k is 0 or n, as usual. GreatSPN's editor gives 0 there."
        return [note] if any(_BINOMIAL.search(text) for text, _ in self._known) else []

    def _delay(self, text: str) -> dict[str, Any]:
        _refuse_external(text)
        if re.fullmatch(r"[\w.]+", text):
            raise InputError(
                f"its non-exponential time must be a density. For a fixed time, write I[{text}]."
            )
        delay = densities.read_density(self.parser(text), _DENSITIES, "[]")
        return {
            "delay": {
                key: value if key == "kind" else self.finished(value, whole=False)
                for key, value in delay.items()
            }
        }

    def _read(self, text: str, whole: bool) -> Expr:
        if (text, whole) not in self._known:
            _refuse_external(text)
            self._known[text, whole] = self.finished(self.parser(text).parse(), whole)
        return self._known[text, whole]

    def finished(self, expr: Expr, whole: bool) -> Expr:
        expr = self._divided(expr, whole and is_integer(expr, self.integers))
        return substitute(expr, lambda leaf: self.renamed.get(leaf, leaf)) if self.renamed else expr

    def _divided(self, expr: Expr, whole: bool) -> Expr:
        """The expression with the divisions of its integer parts rounded towards zero."""
        if not isinstance(expr, Call):
            return expr
        if expr.operator in COMPARISONS:
            whole = all(is_integer(side, self.integers) for side in expr.operands)
        elif expr.operator in ("floor", "ceil", *COUNTING):
            whole = expr.operator in COUNTING
        expr = Call(expr.operator, tuple(self._divided(part, whole) for part in expr.operands))
        if expr.operator == "/" and whole:
            return _truncated(expr)
        if expr.operator == "mod" and subtracts(expr):
            dividend, divisor = expr.operands
            multiple = call("*", divisor, _truncated(call("/", dividend, divisor)))
            return call("+", dividend, call("neg", multiple))
        return expr


def is_integer(expr: Expr, integers: Collection[str], *, division: bool = True) -> bool:
    """Whether GreatSPN's grammar takes it for an integer expression."""
    match expr:
        case Name(name):
            return name in integers
        case Call(operator, _) if operator in ("floor", "ceil", *CONDITIONS, *COUNTING):
            return True
        case Call("if", (_, *cases)):
            return all(is_integer(case, integers, division=division) for case in cases)
        case Call(operator, operands):
            real = _REAL_FUNCTIONS if division else (*_REAL_FUNCTIONS, "/")
            return operator not in real and all(
                is_integer(part, integers, division=division) for part in operands
            )
    return isinstance(expr, int | Tokens)


def subtracts(expr: Expr) -> bool:
    """Whether it has a minus sign, and so may be negative."""
    return isinstance(expr, Call) and (expr.operator == "neg" or any(map(subtracts, expr.operands)))


def _refuse_external(text: str) -> None:
    if found := _EXTERNAL.search(text):
        raise InputError(
            f"{found[1] or 'FN'} takes its value from a function or a file outside the net, which "
            "cannot be read."
        )


def _truncated(quotient: Call) -> Expr:
    # The quotient is written three times, so nested ones grow quickly.
    if next(islice(leaves(quotient), MAX_TERMS // 10, None), None) is not None:
        raise InputError("its integer divisions are nested too deeply.")
    if not subtracts(quotient):
        return call("floor", quotient)
    return call("if", call("<", quotient, 0), call("ceil", quotient), call("floor", quotient))


class GreatSpnParser(Parser):
    def __init__(self, text: str) -> None:
        super().__init__(_OLD_OPERATOR.sub(lambda old: _OLD_OPERATORS[old[0]], text))

    def primary(self) -> Expr:
        if self.take(_WHEN):
            condition = self.expression()
            self.expect(":")
            value = self.expression()
            self.expect(";")
            return call("if", condition, value, self.expression())
        if opening := self.take(_FUNCTION):
            return self._bracketed(opening[:-1].strip())
        return super().primary()

    def expression(self) -> Expr:
        closing = self.take(_EVER)
        expr = self._implications("<->", lambda: self._implications("->", self._disjunction))
        if closing:
            self.take(";")
        return expr

    def take(self, wanted: str | re.Pattern[str]) -> str:
        """The parts of an arrow are neither a minus sign nor a comparison."""
        self.skip_space()
        arrow = _ARROW.match(self.text, self.position)
        return "" if arrow and wanted != arrow[0] else super().take(wanted)

    def subscripted(self, pattern: re.Pattern[str]) -> str:
        return self.name(pattern)

    def _disjunction(self) -> Expr:
        return super().expression()

    def _implications(self, arrow: str, side: Callable[[], Expr]) -> Expr:
        expr, outer_depth = side(), self.depth
        while self.take(arrow):
            self.descend()
            denial, other = call("not", expr), side()
            expr = (
                call("or", denial, other)
                if arrow == "->"
                else call("==", denial, call("not", other))
            )
        self.depth = outer_depth
        return expr

    def _bracketed(self, name: str) -> Expr:
        name = _LONG_SPELLINGS.get(name, name)
        known = [*SPELLINGS.values(), *_BINARY, "Round"]
        if name not in known:
            raise unknown_name("function", name, known)
        operands = self.operands("]")
        if name == "Round":
            self.checked_call("floor", operands)
            return call("floor", call("+", operands[0], 0.5))
        if name not in _BINARY:
            return self.checked_call(name.lower(), operands)
        if len(operands) != 2:
            raise self.error(f"{name} takes 2 operands, not {len(operands)}")
        return call(_BINARY[name], *operands)

"""The parser of rates, guards and measures. Nothing is ever given to `eval`."""

import math
import re
from collections.abc import Callable

from lpbounds.errors import InputError, unknown_name
from lpbounds.net.expression import (
    FUNCTIONS,
    IDENTIFIER,
    QUERIES,
    REDUCTIONS,
    Call,
    Expr,
    Loop,
    Name,
    Over,
    Query,
    Range,
    Tokens,
    call,
    set_size,
)

MAX_DEPTH = 50
MAX_LENGTH = 1_000_000

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_QUOTED = re.compile(r""""((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'""", re.DOTALL)
_SPACE = re.compile(r"\s*")
_WORD = re.compile(r"\w+")
_OR = re.compile(r"\|\||or\b", re.IGNORECASE)
_AND = re.compile(r"&&|and\b", re.IGNORECASE)
_NOT = re.compile(r"!(?!=)|not\b", re.IGNORECASE)
_COMPARISON = re.compile(r"==|!=|<=|>=|<|>|=")
_FOR, IN, IF = re.compile(r"for\b"), re.compile(r"in\b"), re.compile(r"if\b")
_POWER = re.compile(r"\^|\*\*")


def parse(text: str) -> Expr:
    return Parser(text).parse()


class Parser:
    """Recursive descent, one method a precedence level. Other tools' dialects subclass it."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.position = 0
        self.depth = 0

    def parse(self) -> Expr:
        if len(self.text) > MAX_LENGTH:
            raise self.error(f"it is longer than {MAX_LENGTH:,} characters")
        # Most texts in a large file are plain numbers, which need no descent.
        expr: Expr | None = self.number() if _NUMBER.fullmatch(self.text) else None
        if expr is None:
            expr = self.expression()
        self.finish()
        return expr

    def finish(self) -> None:
        self.skip_space()
        if self.position < len(self.text):
            raise self.expected("an operator")

    def expression(self) -> Expr:
        return self.nested(lambda: self.chain("or", _OR, self.conjunction))

    def conjunction(self) -> Expr:
        return self.chain("and", _AND, self.negation)

    def negation(self) -> Expr:
        if self.take(_NOT):
            return call("not", self.nested(self.negation))
        return self.comparison()

    def comparison(self) -> Expr:
        left = self.sum()
        links = []
        while symbol := self.take(_COMPARISON):
            right = self.sum()
            links.append(call("==" if symbol == "=" else symbol, left, right))
            left = right
        # As in mathematics, 1 <= #p <= 3 states two things.
        return _joined("and", list(links)) if links else left

    def sum(self) -> Expr:
        terms = [self.product()]
        while sign := self.take("+") or self.take("-"):
            terms.append(self.product() if sign == "+" else call("neg", self.product()))
        return _joined("+", terms)

    def product(self) -> Expr:
        factors = [self.signed()]
        outer_depth = self.depth
        while symbol := self.take("*") or self.take("/"):
            if symbol == "*":
                factors.append(self.signed())
            else:
                self.descend()
                factors = [self.quotient(_joined("*", factors), self.signed())]
        self.depth = outer_depth
        return _joined("*", factors)

    def quotient(self, dividend: Expr, divisor: Expr) -> Expr:
        return call("/", dividend, divisor)

    def signed(self) -> Expr:
        if self.take("-"):
            return call("neg", self.nested(self.signed))
        self.take("+")
        base = self.primary()
        return call("^", base, self.nested(self.signed)) if self.take(_POWER) else base

    def primary(self) -> Expr:
        if self.take("("):
            inner = self.expression()
            self.expect(")")
            return inner
        if self.take("#"):
            return Tokens(self.element() if self.take("(") else self.subscripted(_WORD))
        if self.take("["):
            return self.range()
        if (number := self.number()) is not None:
            return number
        is_quoted = _QUOTED.match(self.text, self.position)
        word = self.subscripted(IDENTIFIER)
        if is_quoted:
            return Name(word)
        if self.take("("):
            return self.function(word)
        return {"true": 1, "false": 0}.get(word.lower(), Name(word))

    def function(self, name: str) -> Expr:
        """A call, read from just after its opening bracket."""
        if name == "tokens":
            return Tokens(self.element())
        if name in QUERIES:
            return Query(name, self.element())
        if name == "size":
            return set_size(self.element())
        if name not in FUNCTIONS and name not in REDUCTIONS:
            known = {*FUNCTIONS, *REDUCTIONS, *QUERIES, "tokens", "size"}
            raise unknown_name("function", name, sorted(known))
        first = self.expression()
        if name in REDUCTIONS and self.take(_FOR):
            over = Over(REDUCTIONS[name], first, self.loop())
            self.expect(")")
            return over
        if name not in FUNCTIONS:
            raise self.error(f"{name} needs a loop, as in {name}(#queue[i] for i in Servers)")
        return self.checked_call(name, self.operands(")", first))

    def loop(self) -> Loop:
        variables: list[tuple[str, str]] = []
        while not variables or self.take(","):
            variable = self.name(IDENTIFIER)
            if not self.take(IN):
                raise self.expected("'in'")
            variables.append((variable, self.name(IDENTIFIER)))
        return Loop(tuple(variables), self.expression() if self.take(IF) else None)

    def operands(self, closing: str, first: Expr | None = None) -> list[Expr]:
        operands = [self.expression() if first is None else first]
        while self.take(","):
            operands.append(self.expression())
        self.expect(closing)
        return operands

    def checked_call(self, name: str, operands: list[Expr]) -> Call:
        if FUNCTIONS[name] not in (None, len(operands)):
            raise self.error(f"{name} takes {FUNCTIONS[name]} operand(s), not {len(operands)}")
        return Call(name, tuple(operands))

    def range(self) -> Range:
        low, comma, high = self.number(), self.take(","), self.number()
        if low is None or high is None or not comma or low > high:
            raise self.error("a range is two numbers in rising order, such as [0.5, 2]")
        self.expect("]")
        return Range(float(low), float(high))

    def element(self) -> str:
        """A name up to the closing bracket. It needs quotes only if its brackets do not pair."""
        self.skip_space()
        if _QUOTED.match(self.text, self.position):
            quoted = self.subscripted(_QUOTED)
            self.expect(")")
            return quoted
        start, open_brackets = self.position, 1
        while open_brackets and self.position < len(self.text):
            open_brackets += {"(": 1, ")": -1}.get(self.text[self.position], 0)
            self.position += 1
        if open_brackets:
            raise self.expected("')'")
        return self.text[start : self.position - 1].strip()

    def subscripted(self, pattern: re.Pattern[str]) -> str:
        """A name. If a subscript follows, the text of both, which unfolding reads."""
        self.skip_space()
        start, name = self.position, self.name(pattern)
        if not self.text.startswith("[", self.position):
            return name
        open_brackets = 0
        while self.position < len(self.text):
            if self.quoted() is None:
                open_brackets += {"[": 1, "]": -1}.get(
                    self.text[self.position : self.position + 1], 0
                )
                self.position += 1
            if not open_brackets:
                return self.text[start : self.position]
        raise self.expected("']'")

    def name(self, pattern: re.Pattern[str]) -> str:
        name = self.quoted()
        if name is None and not (name := self.take(pattern)):
            raise self.expected("a number or a name")
        return name

    def quoted(self) -> str | None:
        text = self.take(_QUOTED)
        return re.sub(r"\\(.)", r"\1", text[1:-1], flags=re.DOTALL) if text else None

    def number(self) -> int | float | None:
        if not (text := self.take(_NUMBER)):
            return None
        if not math.isfinite(float(text)):
            raise self.error(f"the number {text[:20]} is too large")
        return int(text.lstrip("0") or "0") if text.isdigit() else float(text)

    def chain(self, operator: str, pattern: re.Pattern[str], operand: Callable[[], Expr]) -> Expr:
        operands = [operand()]
        while self.take(pattern):
            operands.append(operand())
        return _joined(operator, operands)

    def nested(self, rule: Callable[[], Expr]) -> Expr:
        self.descend()
        expr = rule()
        self.depth -= 1
        return expr

    def descend(self) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.error(f"it nests more than {MAX_DEPTH} levels deep")

    def take(self, wanted: str | re.Pattern[str]) -> str:
        """Consume and return what is wanted if it comes next, and otherwise return ''."""
        self.skip_space()
        if isinstance(wanted, str):
            text = wanted if self.text.startswith(wanted, self.position) else ""
        else:
            text = found.group() if (found := wanted.match(self.text, self.position)) else ""
        self.position += len(text)
        return text

    def skip_space(self) -> None:
        if space := _SPACE.match(self.text, self.position):
            self.position = space.end()

    def expect(self, symbol: str) -> None:
        if not self.take(symbol):
            raise self.expected(repr(symbol))

    def expected(self, what: str) -> InputError:
        rest = self.text[self.position : self.position + 12]
        return self.error(f"expected {what} " + (f"at {rest!r}" if rest else "at the end"))

    def error(self, cause: str) -> InputError:
        shown = self.text if len(self.text) <= 60 else self.text[:57] + "..."
        return InputError(f"cannot read the expression {shown!r}: {cause}.")


def _joined(operator: str, operands: list[Expr]) -> Expr:
    return Call(operator, tuple(operands)) if len(operands) > 1 else operands[0]

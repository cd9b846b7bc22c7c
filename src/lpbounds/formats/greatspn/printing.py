"""Our expressions in GreatSPN's language, which keeps integers, reals and conditions apart."""

import re
from collections.abc import Iterable
from fractions import Fraction
from functools import reduce

from lpbounds.errors import InputError, listing
from lpbounds.formats.greatspn.expressions import SPELLINGS, is_integer, subtracts
from lpbounds.formats.usage import parameters_behind, reads_marking
from lpbounds.net.counting import has_parameters, require_whole_operands
from lpbounds.net.expression import (
    COMPARISONS,
    CONDITIONS,
    KEYWORDS,
    Call,
    Expr,
    Name,
    Range,
    Tokens,
    call,
    leaves,
    substitute,
    to_text,
)
from lpbounds.net.folding import fold
from lpbounds.net.model import Net
from lpbounds.net.names import fresh_name, identifier
from lpbounds.net.scope import Scope

_RESERVED = """
    Abs Acos Act All ArcCos ArcSin ArcTan Asin Atan Binomial CN Call Card Ceil Cos Erlang Exp FBA
    Factorial False Floor Fract FromList FromTable FromTimeTable I If Infinite Log Max Min Mod
    PROB_TA Pareto Pow R Round Sin Sqrt Subclass Tan Triangular True TruncatedExp Uniform
    agent circular clock enum ever in is ordered unordered when x
"""


class Printer:
    """Gives the nodes of one net distinct identifiers, and prints its expressions with them.

    `constants` are the parameters that GreatSPN can hold. The others read the marking or hold a
    range, and are pasted in where they are used. `notes` says what had to be changed.
    """

    def __init__(self, net: Net) -> None:
        self._net = net
        self._scope = Scope(net)
        self.notes: list[str] = []
        self.constants = {name: v for name, v in net.parameters.items() if self._is_constant(v)}
        taken = set(_RESERVED.split())
        self.places = _identifiers(net.places, taken)
        self.transitions = _identifiers(net.transitions, taken)
        self.parameters = _identifiers(self.constants, taken)
        self.integers = self._integers()

    def pasted(self, expr: Expr) -> Expr:
        def paste(leaf: Expr) -> Expr:
            variable = isinstance(leaf, Name) and leaf.name not in self.constants
            return self._scope.resolve(leaf, ranges=True) if variable else leaf

        return substitute(expr, paste)

    def real(self, expr: Expr) -> str:
        return self._number(self.pasted(expr), real=True)

    def whole(self, expr: Expr, role: str) -> str:
        expr = self.pasted(expr)
        if is_integer(expr, self.integers, division=False):
            return self._number(expr, real=False)
        value = None if reads_marking(expr) else self._scope.resolve(expr)
        if not isinstance(value, int):
            raise InputError(f"its {role} {to_text(expr)} may not be whole, as GreatSPN needs.")
        return str(value) if isinstance(expr, float) else f"Round[{self.real(expr)}]"

    def condition(self, expr: Expr) -> str:
        match self.pasted(expr):
            case Call("and" | "or" as operator, operands):
                symbol = " && " if operator == "and" else " || "
                return symbol.join(f"({self.condition(part)})" for part in operands)
            case Call("not", (operand,)):
                return f"!({self.condition(operand)})"
            case Call(operator, operands) if operator in COMPARISONS:
                return f" {operator} ".join(self._number(side, real=True) for side in operands)
            case other:
                return f"{self._number(other, real=True)} != 0"

    def _number(self, expr: Expr, real: bool) -> str:
        """`real` says that the grammar allows a real number here."""
        match expr:
            case Tokens(place):
                return f"#{self.places[place]}"
            case Name(name):
                return self.parameters[name]
            case Range():
                raise InputError(f"GreatSPN cannot hold the range {to_text(expr)}. Fix a value.")
            case Fraction():
                return self._number(call("/", expr.numerator, expr.denominator), real)
            case Call():
                return self._call(expr, real)
        return re.sub(r"^(-?\d+)e", r"\1.0e", str(expr))

    def _call(self, expr: Call, real: bool) -> str:
        operator, operands = expr.operator, expr.operands
        if operator in CONDITIONS:
            return f"If[{self.condition(expr)}, 1, 0]"
        if operator == "mod" and subtracts(expr):  # GreatSPN's remainder can be negative.
            multiple = call("*", operands[1], call("floor", call("/", *operands)))
            return self._call(call("+", operands[0], call("neg", multiple)), real)
        if operator == "if":
            then, otherwise = (self._number(part, real) for part in operands[1:])
            return f"If[{self.condition(operands[0])}, {then}, {otherwise}]"
        if operator in ("+", "*", "/", "neg"):
            return self._arithmetic(expr, real)
        if operator == "log":
            return self._logarithm(expr)
        if operator == "binomial":
            return self._binomial(expr, real)
        if operator == "factorial":
            return f"Factorial[{self._counts(expr)[0]}]"
        parts = [self._number(part, real or operator in ("floor", "ceil")) for part in operands]
        name = SPELLINGS.get(operator, "Pow")
        if operator == "^" and real and (subtracts(operands[1]) or has_parameters(operands[1])):
            parts[0] = self._as_real(operands[0])  # A negative power of an integer would be 0.
        if operator in ("min", "max"):
            return reduce(lambda left, right: f"{name}[{left}, {right}]", parts)
        return f"{name}[{', '.join(parts)}]"

    def _arithmetic(self, expr: Call, real: bool) -> str:
        if expr.operator == "/":
            # The editor rounds `#p / 2` wherever it stands, even in `1.0 * #p / 2`.
            dividend, divisor = expr.operands
            return f"{_operand(self._number(dividend, real))} / {_operand(self._as_real(divisor))}"
        parts = [_operand(self._number(part, real)) for part in expr.operands]
        return f"-{parts[0]}" if expr.operator == "neg" else f" {expr.operator} ".join(parts)

    def _as_real(self, expr: Expr) -> str:
        text = self._number(expr, real=True)
        if not is_integer(expr, self.integers, division=False):
            return text
        return f"{text}.0" if isinstance(expr, int) else f"1.0 * {_operand(text)}"

    def _logarithm(self, expr: Call) -> str:
        if reads_marking(expr):
            raise InputError(f"GreatSPN's editor has no logarithm, as in {to_text(expr)[:60]}.")
        if names := sorted(parameters_behind(self._net, [expr])):
            self.notes.append(
                f"GreatSPN's editor has no logarithm, so {to_text(expr)[:60]} became a number, "
                f"which does not follow {listing(names)}."
            )
        return self._number(float(self._scope.number(expr, "logarithm")), real=True)

    def _binomial(self, expr: Call, real: bool) -> str:
        """GreatSPN's own is 0 where k is 0 or n."""
        if real and isinstance(expr.operands[1], int) and not has_parameters(expr):
            return self._number(fold(expr), real)
        n, k = self._counts(expr)
        return f"If[{k} == 0 || {k} == Max[{n}, 0], 1, Binomial[{n}, {k}]]"

    def _counts(self, expr: Call) -> list[str]:
        """The operands as integers, though their parameters may be declared as reals."""
        if not has_parameters(expr):
            require_whole_operands(Call(expr.operator, tuple(map(fold, expr.operands))))
        return [
            self._number(part, real=False)
            if is_integer(part, self.integers, division=False)
            else f"Round[{self._number(part, real=True)}]"
            for part in expr.operands
        ]

    def _is_constant(self, value: Expr | None) -> bool:
        behind = [self._net.parameters[name] for name in parameters_behind(self._net, [value])]
        found = (leaf for expr in (value, *behind) for leaf in leaves(expr))
        return not any(isinstance(leaf, Tokens | Range) for leaf in found)

    def _integers(self) -> set[str]:
        """The parameters that count something, as far as their definitions are whole."""
        counts = [place.tokens for place in self._net.places.values()]
        for t in self._net.transitions.values():
            counts += [t.servers, t.priority, *t.inputs.values(), *t.outputs.values()]
            counts += t.inhibitors.values()
        names = parameters_behind(self._net, counts) & self.constants.keys()
        while reals := {
            name
            for name in names
            if (value := self.constants[name]) is not None
            and not is_integer(value, names, division=False)
        }:
            names -= reals
        return names


def _operand(text: str) -> str:
    return text if re.fullmatch(r"#?[\w.]+", text) else f"({text})"


def _identifiers(names: Iterable[str], taken: set[str]) -> dict[str, str]:
    identifiers = {}
    for name in names:
        word = identifier(name)
        identifiers[name] = fresh_name(f"_{word}" if word.lower() in KEYWORDS else word, taken)
    return identifiers

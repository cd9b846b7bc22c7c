"""Our expressions in GreatSPN's language, which keeps integers, reals and conditions apart."""

import re
from collections.abc import Iterable
from fractions import Fraction
from functools import reduce

from lpbounds.errors import InputError
from lpbounds.formats.greatspn.expressions import CONDITIONS, SPELLINGS, is_integer, subtracts
from lpbounds.formats.usage import parameters_behind, reads_marking
from lpbounds.net.expression import (
    COMPARISONS,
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
from lpbounds.net.model import Net
from lpbounds.net.names import fresh_name, identifier
from lpbounds.net.scope import Scope

_RESERVED = """
    Abs Acos Act All Asin Atan Binomial CN Call Card Ceil Cos Erlang Exp FBA Factorial False Floor
    Fract I If Infinite Log Max Min Mod PROB_TA Pareto Pow R Round Sin Sqrt Subclass Tan Triangular
    True TruncatedExp Uniform clock ever in when x
"""


class Printer:
    """Gives the nodes of one net distinct identifiers, and prints its expressions with them.

    `constants` are the parameters that GreatSPN can hold. The others read the marking or hold a
    range, and are pasted in where they are used.
    """

    def __init__(self, net: Net) -> None:
        self._net = net
        self._scope = Scope(net)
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
        return self._number(self.pasted(expr), comparing=False)

    def whole(self, expr: Expr, role: str) -> str:
        expr = self.pasted(expr)
        if is_integer(expr, self.integers, division=False):
            return self._number(expr, comparing=False)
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
                return f" {operator} ".join(self._number(side, comparing=True) for side in operands)
            case other:
                return f"{self._number(other, comparing=True)} != 0"

    def _number(self, expr: Expr, comparing: bool) -> str:
        match expr:
            case Tokens(place):
                return f"#{self.places[place]}"
            case Name(name):
                return self.parameters[name]
            case Range():
                raise InputError(f"GreatSPN cannot hold the range {to_text(expr)}. Fix a value.")
            case Fraction():
                return self._number(call("/", expr.numerator, expr.denominator), comparing)
            case Call():
                return self._call(expr, comparing)
        return re.sub(r"^(-?\d+)e", r"\1.0e", str(expr))

    def _call(self, expr: Call, comparing: bool) -> str:
        operator, operands = expr.operator, expr.operands
        if operator in CONDITIONS:
            return f"If[{self.condition(expr)}, 1, 0]"
        if operator == "mod" and subtracts(expr):  # GreatSPN's remainder can be negative.
            multiple = call("*", operands[1], call("floor", call("/", *operands)))
            return self._call(call("+", operands[0], call("neg", multiple)), comparing)
        if operator == "if":
            then, otherwise = (self._number(part, comparing) for part in operands[1:])
            return f"If[{self.condition(operands[0])}, {then}, {otherwise}]"
        if operator in ("+", "*", "/", "neg"):
            return self._arithmetic(expr, comparing)
        parts = [self._number(part, comparing) for part in operands]
        name = SPELLINGS.get(operator, "Pow")
        if operator in ("min", "max"):
            return reduce(lambda left, right: f"{name}[{left}, {right}]", parts)
        return f"{name}[{', '.join(parts)}]"

    def _arithmetic(self, expr: Call, comparing: bool) -> str:
        def operand(part: Expr) -> str:
            text = self._number(part, comparing)
            return text if re.fullmatch(r"#?[\w.]+", text) else f"({text})"

        parts = [operand(part) for part in expr.operands]
        if expr.operator == "neg":
            return f"-{parts[0]}"
        # A comparison of integer expressions would round the quotient.
        real = "1.0 * " if expr.operator == "/" and comparing else ""
        return real + f" {expr.operator} ".join(parts)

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


def _identifiers(names: Iterable[str], taken: set[str]) -> dict[str, str]:
    identifiers = {}
    for name in names:
        word = identifier(name)
        identifiers[name] = fresh_name(f"_{word}" if word.lower() in KEYWORDS else word, taken)
    return identifiers

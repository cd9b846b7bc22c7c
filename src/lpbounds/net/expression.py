"""Expression trees, and their text. A literal is a plain Python number."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

Number: TypeAlias = int | float | Fraction


@dataclass(frozen=True, slots=True)
class Range:
    """An uncertain rate: some value from `low` to `high`."""

    low: float
    high: float


@dataclass(frozen=True, slots=True)
class Name:
    """A parameter. In a measure, it may also be a named measure or a place."""

    name: str


@dataclass(frozen=True, slots=True)
class Tokens:
    """The marking of a place, by name, as users write it."""

    place: str


@dataclass(frozen=True, slots=True)
class Count:
    """The marking of a place, by position in an `IndexedNet`."""

    place: int


@dataclass(frozen=True, slots=True)
class Query:
    """A long-run quantity of one element, such as `throughput(t)`."""

    kind: str
    element: str


@dataclass(frozen=True, slots=True)
class Call:
    """An operator or function. Sums, products and logic take any number of operands."""

    operator: str
    operands: tuple["Expr", ...]


@dataclass(frozen=True, slots=True)
class Loop:
    """Index variables, each with the name of its set, and a condition on their values."""

    variables: tuple[tuple[str, str], ...]
    condition: "Expr | None" = None


@dataclass(frozen=True, slots=True)
class Over:
    """An operator applied to the values that `body` takes in a loop. Unfolding removes it."""

    operator: str
    body: "Expr"
    loop: Loop


Expr: TypeAlias = Number | Range | Name | Tokens | Count | Query | Call | Over

COMPARISONS = ("==", "!=", "<=", ">=", "<", ">")
CONDITIONS = (*COMPARISONS, "and", "or", "not")
QUERIES = ("throughput", "utilization", "residence_time")
TRIGONOMETRY = ("sin", "cos", "tan", "asin", "acos", "atan")
# Functions and their numbers of operands; None stands for one or more.
FUNCTIONS: dict[str, int | None] = {
    **dict.fromkeys(("min", "max")),
    **dict.fromkeys(("floor", "ceil", "abs", "sqrt", "exp", "log", "probability", "mean"), 1),
    **dict.fromkeys(("factorial", *TRIGONOMETRY), 1),
    **dict.fromkeys(("mod", "binomial"), 2),
    "if": 3,
}
# The functions that take a loop, and their operators.
REDUCTIONS = {"sum": "+", "min": "min", "max": "max", "all": "and", "any": "or"}
# In a folded net, a parameter or measure with copies is an `Over` of EACH. Its body may be a LIST.
EACH, LIST = "each", "list"
PRECEDENCE = {
    "or": 1,
    "and": 2,
    "not": 3,
    **dict.fromkeys(COMPARISONS, 4),
    "+": 5,
    "*": 6,
    "/": 6,
    "neg": 7,
    "^": 8,
}
KEYWORDS = frozenset({"and", "or", "not", "true", "false"})
IDENTIFIER = re.compile(r"[^\W\d]\w*")
_SUBSCRIPTED = re.compile(rf"{IDENTIFIER.pattern}\[[\w ,+*<>=!-]+\]")


def call(operator: str, *operands: Expr) -> Call:
    return Call(operator, operands)


def set_size(members: str) -> Over:
    return Over("+", 1, Loop((("_member", members),)))


def all_of(*conditions: Expr | None) -> Expr | None:
    """The conjunction of the conditions that are present."""
    present = tuple(condition for condition in conditions if condition is not None)
    if len(present) > 1:
        return Call("and", present)
    return present[0] if present else None


def conjuncts(condition: Expr | None) -> list[Expr]:
    """The conditions that must all hold for this one to."""
    if isinstance(condition, Call) and condition.operator == "and":
        return [part for operand in condition.operands for part in conjuncts(operand)]
    return [] if condition is None else [condition]


def leaves(expr: Expr | None) -> Iterator[Expr]:
    if isinstance(expr, Call):
        for operand in expr.operands:
            yield from leaves(operand)
    elif expr is not None:
        yield expr


def leaves_within(expr: Expr | None) -> Iterator[Expr]:
    """The leaves, and those inside any loops."""
    for leaf in leaves(expr):
        if isinstance(leaf, Over):
            yield from (*leaves_within(leaf.body), *leaves_within(leaf.loop.condition))
        else:
            yield leaf


def substitute(expr: Expr, replace: Callable[[Expr], Expr]) -> Expr:
    """The tree with every leaf passed through `replace`."""
    if isinstance(expr, Call):
        return Call(expr.operator, tuple(substitute(operand, replace) for operand in expr.operands))
    return replace(expr)


def places_read(expr: Expr | None) -> frozenset[int]:
    return frozenset(leaf.place for leaf in leaves(expr) if isinstance(leaf, Count))


def is_uncertain(expr: Expr) -> bool:
    return any(isinstance(leaf, Range) for leaf in leaves(expr))


def quote(name: str) -> str:
    """A name as the parser reads it back."""
    if _SUBSCRIPTED.fullmatch(name) or (
        IDENTIFIER.fullmatch(name) and name.lower() not in KEYWORDS
    ):
        return name
    return in_quotes(name)


def in_quotes(name: str) -> str:
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def to_text(expr: Expr, context: int = 0) -> str:
    """Text that parses back to the same value. `context` is the precedence around it."""
    match expr:
        case Call():
            text, precedence = _call_text(expr), PRECEDENCE.get(expr.operator, 9)
        case Name(name):
            return quote(name)
        case Tokens(place):
            return f"#{quote(place)}"
        case Count(position):
            return f"#{position}"
        case Query(kind, element):
            return f"{kind}({quote(element)})"
        case Range(low, high):
            return f"[{low!r}, {high!r}]"
        case Over(loop=Loop(((_, members),))) if expr == set_size(members):
            return f"size({quote(members)})"
        case Over(operator, body, loop):
            function = next(name for name, each in REDUCTIONS.items() if each == operator)
            return f"{function}({to_text(body)} for {loop_text(loop)})"
        case _:
            text = str(expr)
            precedence = PRECEDENCE["/"] if "/" in text else PRECEDENCE["neg"] if expr < 0 else 9
    return f"({text})" if precedence < context else text


def loop_text(loop: Loop) -> str:
    text = ", ".join(f"{quote(name)} in {quote(members)}" for name, members in loop.variables)
    return text if loop.condition is None else f"{text} if {to_text(loop.condition)}"


def _call_text(expr: Call) -> str:
    operator, operands = expr.operator, expr.operands
    if operator in FUNCTIONS:
        return f"{operator}({', '.join(to_text(operand) for operand in operands)})"
    inner = PRECEDENCE[operator] + 1
    if operator in ("neg", "not"):
        return ("-" if operator == "neg" else "not ") + to_text(operands[0], inner)
    text = to_text(operands[0], inner - (operator in ("*", "/")))
    for operand in operands[1:]:
        if operator == "+" and isinstance(operand, Call) and operand.operator == "neg":
            text += f" - {to_text(operand.operands[0], inner)}"
        else:
            text += f" {operator} {to_text(operand, inner)}"
    return text

"""Parameter values, looked up on demand, so that only those in use need to be given."""

from lpbounds.errors import InputError, unknown_name
from lpbounds.net.expression import (
    Call,
    Expr,
    Name,
    Number,
    Over,
    is_uncertain,
    substitute,
    to_text,
)
from lpbounds.net.folding import exact, fold
from lpbounds.net.model import Net, blame, notes_on_parameter

MAX_CHAIN = 100
MAX_TERMS = 100_000
MAX_TREE_DEPTH = 200


class MissingValueError(InputError):
    """A parameter is needed that was left to be given later."""


class Scope:
    def __init__(self, net: Net) -> None:
        self._net = net
        self._definitions = net.parameters
        self._values: dict[str, Expr] = {}
        self._open: list[str] = []

    @property
    def evaluated(self) -> frozenset[str]:
        """The parameters whose values have been needed so far."""
        return frozenset(self._values)

    def resolve(self, expr: Expr, *, ranges: bool = False) -> Expr:
        """The expression with parameters put in and constants folded."""
        if isinstance(expr, Number):
            return exact(expr)
        resolved = fold(substitute(expr, self._leaf))
        if isinstance(resolved, Call):
            _check_tree(resolved)
        if not ranges and is_uncertain(resolved):
            raise InputError("only the rate or mean of an exponential transition may be a range.")
        return resolved

    def number(self, expr: Expr, role: str) -> Number:
        value = self.resolve(expr)
        if not isinstance(value, Number):
            raise InputError(f"the {role} must not depend on the marking: {to_text(expr)}.")
        return value

    def whole(self, expr: Expr, role: str, least: int) -> int:
        value = self.number(expr, role)
        if not isinstance(value, int) or value < least:
            raise InputError(
                f"the {role} must be a whole number from {least} up, not {float(value):g}."
            )
        return value

    def _leaf(self, leaf: Expr) -> Expr:
        if isinstance(leaf, Over):
            raise unknown_name("set", leaf.loop.variables[0][1], ())
        if not isinstance(leaf, Name):
            return leaf
        if leaf.name not in self._values:
            self._values[leaf.name] = self._parameter(leaf.name)
        return self._values[leaf.name]

    def _parameter(self, name: str) -> Expr:
        if name not in self._definitions:
            raise unknown_name("parameter", name, self._definitions)
        definition = self._definitions[name]
        if definition is None:
            missing = f"parameter {name!r} has no value. Give one with --set {name}=VALUE."
            raise MissingValueError(" ".join([missing, *notes_on_parameter(self._net, name)]))
        if name in self._open:
            raise InputError(f"parameter {name!r} is defined in terms of itself.")
        if len(self._open) >= MAX_CHAIN:
            raise InputError(f"parameters refer to each other more than {MAX_CHAIN} levels deep.")
        self._open.append(name)
        try:
            if len(self._open) > 1:
                return self.resolve(definition, ranges=True)
            with blame(f"parameter {name!r}"):
                return self.resolve(definition, ranges=True)
        except RecursionError:
            raise InputError(f"parameter {name!r} is nested too deeply.") from None
        finally:
            self._open.pop()


def _check_tree(expr: Call) -> None:
    """Parameters that read the marking are pasted in, which can multiply a tree's size."""
    level: list[Expr] = [expr]
    terms = 0
    for _ in range(MAX_TREE_DEPTH):
        calls = [node for node in level if isinstance(node, Call)]
        for node in calls:
            if node.operator in ("probability", "mean"):
                raise InputError(f"{node.operator}() cannot be used here.")
        level = [operand for node in calls for operand in node.operands]
        terms += len(level)
        if not level:
            return
        if terms > MAX_TERMS:
            break
    raise InputError(
        f"with its parameters put in, the expression has more than {MAX_TERMS:,} terms "
        f"or {MAX_TREE_DEPTH} levels."
    )

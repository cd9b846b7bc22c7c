"""The text of a name with a subscript, such as `fork[i + 1]` or `link[i in S, * if i > 1]`."""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple, TypeAlias

from lpbounds.net.expression import (
    IDENTIFIER,
    Expr,
    Loop,
    Name,
    in_quotes,
    loop_text,
    quote,
    to_text,
)
from lpbounds.net.parser import IF, IN, Parser

_BARE_NAME = re.compile(r"""[^"'\[][^\[]*""")
_WILDCARD = re.compile(r"\*(?=\s*(?:[,\]]|if\b))")


class Binder(NamedTuple):
    """`variable in members`. With neither, it is the wildcard."""

    variable: str = ""
    members: str = ""


Index: TypeAlias = Expr | Binder


class Reference(NamedTuple):
    name: str
    indices: tuple[Index, ...] = ()
    condition: Expr | None = None

    def __str__(self) -> str:
        if not self.indices:
            return self.name
        condition = "" if self.condition is None else f" if {to_text(self.condition)}"
        return f"{_spelled(self.name)}[{', '.join(map(_index_text, self.indices))}{condition}]"


def read_reference(text: str, sets: Collection[str]) -> Reference:
    """The bare name of a set, as an index, runs through that set."""
    if "[" not in text:
        return Reference(text)
    parser = Parser(text)
    name = parser.name(_BARE_NAME).strip()
    parser.expect("[")
    indices: list[Index] = []
    while not indices or parser.take(","):
        indices.append(_index(parser, sets))
    condition = parser.expression() if parser.take(IF) else None
    parser.expect("]")
    parser.finish()
    return Reference(name, tuple(indices), condition)


def read_heading(text: str, sets: Collection[str]) -> tuple[str, Loop | None]:
    """The name that a declaration gives, and the loop over its copies if it has one."""
    reference = read_reference(text, sets)
    binders = [each for each in reference.indices if isinstance(each, Binder) and each.members]
    if not binders or len(binders) < len(reference.indices):
        return text, None
    variables = ((each.variable or f"_{k}", each.members) for k, each in enumerate(binders))
    return reference.name, Loop(tuple(variables), reference.condition)


def heading(name: str, loop: Loop | None) -> str:
    """The text from which `read_heading` gets these."""
    if loop is None:
        return name
    unnamed = all(variable == f"_{k}" for k, (variable, _) in enumerate(loop.variables))
    if unnamed and loop.condition is None:
        return str(Reference(name, tuple(Name(members) for _, members in loop.variables)))
    return f"{_spelled(name)}[{loop_text(loop)}]"


def read_loop(text: str) -> Loop:
    parser = Parser(text)
    loop = parser.loop()
    parser.finish()
    return loop


def copy_name(name: str, labels: Iterable[str]) -> str:
    return f"{name}[{','.join(labels)}]"


def _index(parser: Parser, sets: Collection[str]) -> Index:
    if parser.take(_WILDCARD):
        return Binder()
    index = parser.expression()
    if isinstance(index, Name) and parser.take(IN):
        return Binder(index.name, parser.name(IDENTIFIER))
    return Binder("", index.name) if isinstance(index, Name) and index.name in sets else index


def _index_text(index: Index) -> str:
    if not isinstance(index, Binder):
        return to_text(index)
    if index.variable:
        return f"{quote(index.variable)} in {quote(index.members)}"
    return quote(index.members) if index.members else "*"


def _spelled(name: str) -> str:
    if _BARE_NAME.fullmatch(name) and name == name.strip():
        return name
    return in_quotes(name)

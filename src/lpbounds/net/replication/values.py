"""What users give as the value of all copies of an element: one expression, or lists."""

from collections.abc import Iterable, Mapping

from lpbounds.net.expression import EACH, LIST, Call, Expr, Loop, Over
from lpbounds.net.model import to_expression
from lpbounds.net.parser import Parser


def defined_by(value: object, loop: Loop | None) -> Expr:
    """How a net holds the definition of a parameter or measure."""
    return Over(EACH, value_of_copies(value, loop), loop) if loop else to_expression(value)


def loop_and_body(definition: Expr | None) -> tuple[Loop | None, Expr | None]:
    if isinstance(definition, Over) and definition.operator == EACH:
        return definition.loop, definition.body
    return None, definition


def value_of_copies(value: object, loop: Loop | None) -> Expr:
    """Lists nest at most as deep as there are indices. Deeper down, a pair is a range."""
    return _nested(value, len(loop.variables) if loop else 0)


def _nested(value: object, depth: int) -> Expr:
    if depth and isinstance(value, str) and value.lstrip().startswith("["):
        parser = Parser(value)
        listed = _read_list(parser, depth)
        parser.finish()
        return listed
    if depth and isinstance(value, Iterable) and not isinstance(value, str | Mapping):
        return Call(LIST, tuple(_nested(entry, depth - 1) for entry in value))
    return to_expression(value)


def _read_list(parser: Parser, depth: int) -> Expr:
    if not (depth and parser.take("[")):
        return parser.expression()
    entries = [_read_list(parser, depth - 1)]
    while parser.take(","):
        entries.append(_read_list(parser, depth - 1))
    parser.expect("]")
    return Call(LIST, tuple(entries))

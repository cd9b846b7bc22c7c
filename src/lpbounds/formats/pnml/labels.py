"""The values that PNML attaches to nodes and arcs, in ISO's spelling and in PIPE's."""

import re
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError, listing
from lpbounds.formats.building import coloured
from lpbounds.formats.native import decode_keys
from lpbounds.net.expression import Expr, Tokens
from lpbounds.net.parser import Parser

TOOL = "lpbounds"

_TOKENS = re.compile(r"#\s*\(")
_OUTER_COMMA = re.compile(r",(?![^(),]*\))")


def label(owner: Element, tag: str) -> str:
    """The text of a label, or '' if it is absent."""
    element = owner.find(tag)
    if element is None:
        return ""
    for inner in element.iter():
        if inner.tag in ("text", "value"):
            return (inner.text or "").strip()
    return (element.get("value") or element.text or "").strip()


def tool_data(owner: Element, tool: str) -> list[Element]:
    """What one tool has stored in the element."""
    return [data for data in owner.findall("toolspecific") if data.get("tool") == tool]


def native_text(owner: Element) -> str:
    """The keys of the native format that our own writer has stored, as JSON."""
    return next((data.findtext("keys", "") for data in tool_data(owner, TOOL)), "")


def native_keys(owner: Element) -> dict[str, Any]:
    text = native_text(owner)
    return decode_keys(text) if text else {}


class ValueReader:
    """Reads the amounts and rates of one net, and watches that it uses a single colour."""

    def __init__(self, place_names: Mapping[str, str]) -> None:
        self.place_names = place_names
        self.capacities: dict[str, Expr] = {}
        self._colours: dict[str, None] = {}

    def expression(self, text: str) -> Expr:
        return _Parser(text.replace("@", ","), self).parse()

    def amount(self, text: str, default: int) -> Expr:
        """A number of tokens: `3`, or PIPE's list of colours and counts, `Default,3,Red,0`."""
        if "," not in text:
            return self.expression(text) if text else default
        parts = [part.strip() for part in _OUTER_COMMA.split(text.rstrip(","))]
        if len(parts) == 1:
            return self.expression(text)
        if len(parts) % 2 or parts[0].lstrip("-").isdigit():
            raise InputError(f"{text[:40]!r} is neither a number nor a list of colours and counts.")
        counts = [self.expression(count or "0") for count in parts[1::2]]
        used = [(colour, n) for colour, n in zip(parts[::2], counts, strict=True) if n != 0]
        self._colours.update((colour, None) for colour, _ in used)
        if len(self._colours) > 1 or len(used) > 1:
            raise coloured(f"the net uses tokens of the colours {listing(self._colours)}")
        return used[0][1] if used else 0

    def tokens(self, key: str, colour: str) -> Tokens:
        if colour:
            self.amount(f"{colour},1", default=0)
        return Tokens(self.place_names.get(key, key))


class _Parser(Parser):
    """PIPE refers to places by id: `#(P0)`, `#(P0, Default)` and `cap(P0)`."""

    def __init__(self, text: str, values: ValueReader) -> None:
        super().__init__(text)
        self._values = values

    def primary(self) -> Expr:
        if not self.take(_TOKENS):
            return super().primary()
        key, _, colour = self.element().partition(",")
        return self._values.tokens(key.strip(), colour.strip())

    def function(self, name: str) -> Expr:
        if name != "cap":
            return super().function(name)
        key = self.element()
        place = self._values.tokens(key, "").place
        if place not in self._values.capacities:
            raise self.error(f"{key!r} is not a place with a capacity")
        return self._values.capacities[place]

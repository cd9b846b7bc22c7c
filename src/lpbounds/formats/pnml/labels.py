"""The values that PNML attaches to nodes and arcs, in ISO's spelling and in PIPE's."""

import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError, listing
from lpbounds.formats.building import coloured
from lpbounds.formats.unread import Harmless, agreed, refuse_unread, take_child, take_text
from lpbounds.net.expression import Expr, Tokens
from lpbounds.net.parser import Parser

IN_LABEL = Harmless(elements="graphics toolspecific")

_TOKENS = re.compile(r"#\s*\(")
_OUTER_COMMA = re.compile(r",(?![^(),]*\))")


def name_of(owner: Element) -> str:
    """The text of its <name>, in whatever shape, or '' if it has none."""
    element = owner.find("name")
    if element is None:
        return ""
    for inner in element.iter():
        if inner.tag in ("text", "value"):
            return (inner.text or "").strip()
    return (element.get("value") or element.text or "").strip()


def take_label(owner: Element, tag: str) -> str:
    """Remove a label and return its text, which is '' only if the label is absent."""
    label = take_child(owner, tag)
    return "" if label is None else label_text(label)


def label_text(label: Element, *, blank: bool = False) -> str:
    """The text, in whichever of the usual shapes. Only with `blank` may it be empty."""
    text = label.attrib.pop("value", "").strip()
    if label.text and not label.text.isspace():
        text, label.text = agreed(f"<{label.tag}>", text, label.text.strip()), None
    for tag in ("text", "value"):
        if (inner := take_child(label, tag)) is not None:
            text = agreed(f"<{label.tag}>", text, take_text(inner)) if text else take_text(inner)
    refuse_unread(label, IN_LABEL)
    if not (text or blank):
        raise InputError(f"its <{label.tag}> is empty. Give a value, or remove it.")
    return text


class ValueReader:
    """Reads the amounts and rates of one net, and watches that it uses a single colour."""

    def __init__(self, place_names: Mapping[str, str]) -> None:
        self.place_names = place_names
        self.capacities: dict[str, Expr] = {}
        self._colours: dict[str, None] = {}
        self._amounts: dict[str, Expr] = {}  # A large file repeats a few texts.

    def expression(self, text: str) -> Expr:
        return _Parser(text.replace("@", ","), self).parse()

    def amount(self, text: str, default: int) -> Expr:
        """A number of tokens: `3`, or PIPE's list of colours and counts, `Default,3,Red,0`."""
        if not text:
            return default
        if text not in self._amounts:
            self._amounts[text] = self._listed(text) if "," in text else self.expression(text)
        return self._amounts[text]

    def _listed(self, text: str) -> Expr:
        parts = [part.strip() for part in _OUTER_COMMA.split(text.rstrip(","))]
        if len(parts) == 1:
            return self.expression(text)
        if len(parts) % 2 or parts[0].lstrip("-").isdigit():
            raise InputError(f"{text[:40]!r} is neither a number nor a list of colours and counts.")
        counts = [self.expression(count) for count in parts[1::2]]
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

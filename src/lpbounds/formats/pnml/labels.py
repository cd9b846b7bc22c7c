"""The values that PNML attaches to nodes and arcs, in ISO's spelling and in PIPE's."""

import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError, listing
from lpbounds.formats.multisets import colour
from lpbounds.formats.unread import Harmless, agreed, refuse_unread, take_child, take_text
from lpbounds.net.expression import Expr, Tokens
from lpbounds.net.parser import Parser
from lpbounds.net.replication.subscripts import Reference

IN_LABEL = Harmless(elements="graphics toolspecific")
COLOURS = "Colours"

_ZERO = re.compile(r"0+(\.0*)?")
_TOKENS_OF_COLOUR = re.compile(r"#\s*\([^(),@]*[,@]([^()]*)\)")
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


def colours_named(text: str) -> list[str]:
    """Those that an amount gives tokens, and those whose tokens an expression reads."""
    listed = [name for name, count in _pairs(text) or () if not _ZERO.fullmatch(count)]
    return listed + [name.strip() for name in _TOKENS_OF_COLOUR.findall(text)]


def _pairs(text: str) -> list[tuple[str, str]] | None:
    """None unless the text is a list of colours and counts."""
    parts = [part.strip() for part in _OUTER_COMMA.split(text.strip().rstrip(","))]
    if len(parts) % 2 or parts[0].lstrip("-").isdigit():
        return None
    return list(zip(parts[::2], parts[1::2], strict=True))


class ValueReader:
    """Reads the amounts and rates of one net. If it `is_coloured`, places have copies."""

    def __init__(self, place_names: Mapping[str, str], *, is_coloured: bool) -> None:
        self.place_names, self._is_coloured = place_names, is_coloured
        self.capacities: dict[str, Expr] = {}
        self._colours: dict[str, None] = {}
        self._amounts: dict[str, Expr] = {}  # A large file repeats a few texts.

    def expression(self, text: str) -> Expr:
        return _Parser(text.replace("@", ","), self).parse()

    def amount(self, text: str, default: int) -> Expr:
        """A number of tokens: `3`, or PIPE's list with one colour in use, `Default,3,Red,0`."""
        if not text:
            return default
        if text not in self._amounts:
            used = [(name, count) for name, count in self.by_colour(text) if count != 0]
            for name, _ in used:
                self._use(name)
            self._amounts[text] = used[0][1] if used else 0
        return self._amounts[text]

    def by_colour(self, text: str) -> list[tuple[str, Expr]]:
        """A bare count has the colour ''."""
        if len(_OUTER_COMMA.split(text.rstrip(","))) == 1:
            return [("", self.expression(text))]
        if (pairs := _pairs(text)) is None:
            raise InputError(f"{text[:40]!r} is neither a number nor a list of colours and counts.")
        counts = [(name, self.expression(count)) for name, count in pairs]
        if len(used := [name for name, count in counts if count != 0]) > len(set(used)):
            raise InputError(f"{text[:40]!r} lists a colour twice.")
        return counts

    def tokens(self, key: str, name: str) -> Tokens:
        place = self.place_names.get(key, key)
        if name and self._is_coloured:
            return Tokens(str(Reference(place, (colour(COLOURS, name),))))
        self._use(name)
        return Tokens(place)

    def _use(self, name: str) -> None:
        self._colours |= {name: None} if name else {}
        if len(self._colours) > 1:
            raise InputError(
                f"the colours {listing(self._colours)} are not where PIPE writes them."
            )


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

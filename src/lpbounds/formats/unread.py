"""Readers take out of an XML element what they understand, and what is left is refused.

So a default stands only for what is absent, and never for what has an unexpected shape.
"""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import TypeVar
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError, unknown_name

_Meaning = TypeVar("_Meaning")


class Harmless:
    """Names that may be left unread, as they cannot change how the net behaves.

    Both lists are regular expressions, with spaces between the alternatives.
    """

    def __init__(self, attributes: str = "", elements: str = "") -> None:
        # The same few names are asked about for every node of a large file.
        self.attribute = lru_cache(re.compile("|".join(attributes.split())).fullmatch)
        self.element = lru_cache(re.compile("|".join(elements.split())).fullmatch)


NOTHING = Harmless()


def take(element: Element, *spellings: str, default: str = "", blank: bool = False) -> str:
    """Remove an attribute and return its value. With `blank`, an empty one counts as absent."""
    found = ""
    for name in spellings:
        if (value := element.attrib.pop(name, None)) is not None:
            if not (value := value.strip()) and not blank:
                raise InputError(f"its attribute {name!r} is empty. Give a value, or remove it.")
            found = agreed(repr(spellings[0]), found, value) if found else value
    return found or default


def take_option(element: Element, name: str, meanings: Mapping[str, _Meaning]) -> _Meaning:
    """The meaning of an attribute that has a few possible values; the first is the default."""
    value = take(element, name) or next(iter(meanings))
    if value not in meanings:
        raise unknown_name(name, value, meanings)
    return meanings[value]


def take_child(owner: Element, tag: str) -> Element | None:
    """Remove and return a child of which there may be only one."""
    if (child := owner.find(tag)) is not None:
        remove_child(owner, child)
        if owner.find(tag) is not None:
            raise InputError(f"it has more than one <{tag}>.")
    return child


def remove_child(owner: Element, child: Element) -> None:
    owner.remove(child)
    if child.tail and not child.tail.isspace():  # That text is the owner's, and still unread.
        owner.text = (owner.text or "") + child.tail


def take_text(element: Element) -> str:
    """The text of an element that must hold nothing else."""
    text, element.text = element.text, None
    if len(element) or element.keys():
        refuse_unread(element)
    return text.strip() if text else ""


def agreed(what: str, *values: str | None) -> str:
    """The value of something that can be stated in several ways, or '' if it is not stated."""
    found = ""
    for value in values:
        if value and found and value != found:
            raise InputError(f"its {what} is given twice, as {found[:40]!r} and {value[:40]!r}.")
        found = value or found
    return found


def refuse_unread(element: Element, harmless: Harmless = NOTHING) -> None:
    for name in element.attrib:
        if not harmless.attribute(name):
            raise not_understood(f"the attribute {name!r} of <{element.tag}>")
    text = element.text or ""
    for child in element:
        if not harmless.element(child.tag):
            raise not_understood(f"the element <{child.tag}> in <{element.tag}>")
        if child.tail and not child.tail.isspace():
            text += child.tail
    if text and not text.isspace():
        raise not_understood(f"the text {text.strip()[:40]!r} in <{element.tag}>")


def not_understood(what: str) -> InputError:
    return InputError(
        f"{what} is not understood, and may change how the net behaves. If it does not, remove it."
    )

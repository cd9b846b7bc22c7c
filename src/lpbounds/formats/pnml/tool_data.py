"""<toolspecific> elements: our own, DICE's settings, and what is left of any tool's."""

import re
from collections.abc import Collection
from typing import Any
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError, listing
from lpbounds.formats.building import coloured
from lpbounds.formats.native import FORMAT, decode_keys
from lpbounds.formats.unread import (
    Harmless,
    not_understood,
    refuse_unread,
    remove_child,
    take,
    take_child,
    take_text,
)
from lpbounds.formats.xml_tree import attribute

TOOL = "lpbounds"
PTPN_TOOLS = ("PTPN", "PTPNperfbound")
PROM_TOOL = "StochasticPetriNet"

_SIGNATURE = Harmless("tool version")
_KINDS = "immediate|exponential|deterministic|inhibit(or|ion)?|reset|read|test|transport"
_KIND = re.compile(rf"(is)?[-_]?({_KINDS})[-_]?(arc)?", re.IGNORECASE)
_TIMED_KIND = re.compile(r"(is)?[-_]?(exponential|deterministic)", re.IGNORECASE)
_KIND_KEY = re.compile(r"(arc|transition)?[-_]?(type|kind)", re.IGNORECASE)
_BEHAVIOUR = re.compile(
    r"(firing|service|processing|execution|mean|min|max|initial|infinite|n|num)?[-_]?"
    r"((?P<timing>rate|delay|timed?|timing|duration|interval|lambda|mean|stochastic|distribution|"
    r"eft|lft)|priority|(?P<condition>guard|condition)|capacity|marking|tokens|"
    r"(?P<factor>weight|probability|multiplicity|servers?))"
    r"[-_]?(type|function|value|definition|count|s)?",
    re.IGNORECASE,
)


def take_from_tool(owner: Element, tools: Collection[str], tag: str) -> Element | None:
    """Remove and return the one element with this tag that these tools have stored."""
    found = None
    for data in owner.findall("toolspecific"):
        if data.get("tool") in tools and (child := take_child(data, tag)) is not None:
            if found is not None:
                raise InputError(f"it has more than one <{tag}>.")
            found = child
    return found


def take_native_keys(owner: Element) -> dict[str, Any] | None:
    """The keys of the native format that our own writer has stored, as JSON."""
    ours = [data for data in owner.findall("toolspecific") if data.get("tool") == TOOL]
    if not ours:
        return None
    if len(ours) > 1 or (keys := take_child(ours[0], "keys")) is None:
        raise InputError(f"its data from {TOOL} must be exactly one <keys>.")
    if (version := take(ours[0], "version", default=str(FORMAT))) != str(FORMAT):
        raise InputError(
            f"its data from {TOOL} has format {version[:20]}, but this version reads format "
            f"{FORMAT}. Upgrade lpbounds."
        )
    refuse_unread(ours[0], _SIGNATURE)
    remove_child(owner, ours[0])
    return decode_keys(take_text(keys))


def take_dice_settings(owner: Element, known: Collection[str]) -> dict[str, str]:
    """DICE's settings, by the last two parts of their address, such as "tkind/exponential".

    "tkind/" among the `known` ones stands for all that start so.
    """
    settings: dict[str, str] = {}
    for data in owner.findall("toolspecific"):
        for entry in data.findall("value[@grammar]"):
            remove_child(data, entry)
            address = take(entry, "grammar").lower()
            key = "/".join(address.split("/")[-2:]) if "pnconstants" in address else address
            if "color" in address:
                raise coloured("it has a colour")
            if key not in known and key.partition("/")[0] + "/" not in known:
                raise InputError(f"DICE's setting {key!r} is not supported here.")
            if key in settings:
                raise InputError(f"it has DICE's setting {key!r} twice.")
            settings[key] = take_text(entry)
    return settings


class UnreadToolData:
    """Judges what the readers have left in the <toolspecific> elements of one net.

    Of a tool whose data is read, nothing may be left. The standard lets a reader skip the data of
    other tools, so that gets a note, unless its words show that it bears on the behaviour.
    """

    def __init__(self, net: Element) -> None:
        self._read = {TOOL, "PIPE", "DICE", PROM_TOOL, *PTPN_TOOLS}
        for data in net.iter("toolspecific"):
            if any("grammar" in entry.attrib for entry in data.findall("value")):
                self._read.add(attribute(data, "tool"))
        self._skipped: dict[str, None] = {}

    def check(self, data: Element) -> None:
        if attribute(data, "tool") in self._read:
            refuse_unread(data, _SIGNATURE)
            return
        if settings := _weighty_settings(data):
            word = next((word for word, value in settings if not _is_timing(word, value)), "")
            raise InputError(f"{_unread(data, word or settings[0][0])} Remove that from the file.")
        self._skipped[_tool(data)] = None

    def take_timing(self, transition: Element) -> InputError | None:
        """Remove what is left of a transition's timing, and return why it cannot be read."""
        causes = []
        for name in [name for name in transition.attrib if _is_timing(name)]:
            del transition.attrib[name]
            causes.append(not_understood(f"the attribute {name!r} of <{transition.tag}>"))
        for child in list(transition):
            if _is_timing(child.tag):
                remove_child(transition, child)
                causes.append(not_understood(f"the element <{child.tag}> in <{transition.tag}>"))
            elif child.tag == "toolspecific" and attribute(child, "tool") not in self._read:
                settings = _weighty_settings(child)
                if settings and all(_is_timing(*setting) for setting in settings):
                    remove_child(transition, child)
                    causes.append(InputError(_unread(child, settings[0][0])))
        return causes[0] if causes else None

    def notes(self) -> list[str]:
        note = f"What {listing(self._skipped)} stored in <toolspecific> elements is not read."
        return [note] if self._skipped else []


def _tool(data: Element) -> str:
    return attribute(data, "tool", default="another tool")


def _unread(data: Element, word: str) -> str:
    return f"it has a setting from {_tool(data)} ({word!r}) that cannot be read."


def _weighty_settings(data: Element) -> list[tuple[str, str]]:
    """The words and values in another tool's data that bear on the behaviour."""
    settings = []
    for element in _without_graphics(data):
        content = "".join(element.itertext()).strip() or "".join(element.attrib.values())
        settings += [(element.tag, content), *element.attrib.items()]
        if text := (element.text or "").strip() or attribute(element, "value"):
            settings.append((attribute(element, "key", "name"), text))
    plain = ((word.rpartition("}")[2], value) for word, value in settings)
    return [(word, value) for word, value in plain if _bears_on_behaviour(word, value)]


def _is_timing(word: str, value: str = "") -> bool:
    """Whether a rate could take the place of this setting."""
    if found := _BEHAVIOUR.fullmatch(word):
        return bool(found["timing"]) and value.lower() != "immediate"
    return bool(_TIMED_KIND.fullmatch(value if _KIND_KEY.fullmatch(word) else word))


def _without_graphics(element: Element) -> list[Element]:
    inner = (_without_graphics(child) for child in element if child.tag != "graphics")
    return [element, *(each for part in inner for each in part)]


def _bears_on_behaviour(word: str, value: str) -> bool:
    """Whether a setting names timing, tokens or a kind of arc, and is not at its neutral value."""
    value = value.lower()
    if _KIND.fullmatch(word):
        return value not in ("false", "0")
    if _KIND_KEY.fullmatch(word):
        return bool(_KIND.fullmatch(value))
    if not (found := _BEHAVIOUR.fullmatch(word)):
        return False
    if found["condition"]:
        return value not in ("", "true")
    neutral = r"1(\.0*)?" if found["factor"] else r"[0.]*"
    return value not in ("", "false") and not re.fullmatch(neutral, value)

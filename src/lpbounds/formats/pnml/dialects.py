"""The ways in which tools add timing to PNML. Timing that is not understood is refused."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError, listing, unknown_name
from lpbounds.formats.pnml import prom, ptpn
from lpbounds.formats.pnml.labels import ValueReader, label_text, take_label
from lpbounds.formats.pnml.tool_data import take_dice_settings
from lpbounds.formats.unread import agreed, remove_child, take, take_child
from lpbounds.formats.unreadable import timing_or_cause
from lpbounds.formats.xml_tree import attribute
from lpbounds.net.expression import Expr, Name

_DICE_IMMEDIATE = ("tkind/immediate", "tkind/immediatepriority")
_DICE_SERVERS = {"tserv/infinite": math.inf, "tserv/one": 1, "tserv/oneserver": 1}
_DICE_SETTINGS = ("tkind/exponential", *_DICE_IMMEDIATE, *_DICE_SERVERS)


class Dialects:
    """Takes the timing out of each transition of one net, as arguments of the builder."""

    def __init__(
        self, net: Element, objects: Mapping[str, Sequence[Element]], values: ValueReader
    ) -> None:
        self.notes: list[str] = []
        self._values = values
        self._prom = prom.StochasticLabels(net, self.notes)
        ptpn.drop_results(net)
        self._parameters: dict[str, set[str]] = defaultdict(set)
        for definition in objects["definition"]:
            for key in (attribute(definition, "name"), attribute(definition, "id")):
                self._parameters[key].add(attribute(definition, "name", "id"))
        # In both of these dialects, a transition that says nothing is immediate.
        self.is_pipe = any(
            t.find("timed") is not None or any(r.findtext("value") for r in t.findall("rate"))
            for t in objects["transition"]
        )
        self._is_dice = any("tkind/" in v.get("grammar", "").lower() for v in net.iter("value"))
        self.is_storm = not (
            "type" in net.attrib or objects["token"] or net.find(".//infiniteServer") is not None
        )

    def timing(self, transition: Element, name: str) -> dict[str, Any]:
        _take_true_guards(transition)
        if self.is_pipe:
            return self._pipe(transition, name)
        if self._is_dice:
            return self._dice(take_dice_settings(transition, ("tkind/", *_DICE_SERVERS)))
        read = self._values.expression
        return ptpn.take_timing(transition, read, self.notes) or self._prom.take_timing(
            transition, read
        )

    def parameter(self, node: Element, role: str) -> Name | None:
        """The PIPE parameter that takes the place of the node's rate or marking."""
        key = ""
        for data in node.findall("toolspecific"):
            key = agreed(f"{role} parameter", key, take(data, f"{role}Definition"))
        if not key:
            return None
        if key not in self._parameters:
            raise unknown_name(f"{role} parameter", key, filter(None, self._parameters))
        if len(names := sorted(self._parameters[key])) > 1:
            raise InputError(f"its {role} parameter {key!r} may be any of {listing(names)}.")
        return Name(names[0])

    def _pipe(self, transition: Element, name: str) -> dict[str, Any]:
        label = take_child(transition, "rate")
        priority = take_label(transition, "priority")  # It means nothing on a timed transition.
        infinite = _flag(transition, "infiniteServer")
        if _flag(transition, "timed"):
            timing = timing_or_cause(lambda: {"rate": self._pipe_rate(transition, label)})
            return {**timing, "servers": math.inf if infinite else 1}
        rate = self._pipe_rate(transition, label)
        if rate == 0 and self.is_storm:
            self.notes.append(f"Transition {name!r} has no weight (0, to Storm), and is given 1.")
            rate = 1
        if infinite:
            self.notes.append(f"Transition {name!r} is immediate, so its servers are ignored.")
        weight = 1 if rate is None else rate
        return {"immediate": True, "weight": weight, "priority": self._values.amount(priority, 0)}

    def _pipe_rate(self, transition: Element, label: Element | None) -> Expr | None:
        rate = self.parameter(transition, "rate")
        if label is None:
            return rate
        text = label_text(label, blank=rate is not None)
        return rate or self._values.expression(text)

    def _dice(self, settings: Mapping[str, str]) -> dict[str, Any]:
        servers = {count for key, count in _DICE_SERVERS.items() if key in settings}
        others = [key for key in settings if key not in _DICE_SETTINGS]
        timed = "tkind/exponential" in settings or others
        if len(servers) > 1 or (timed and any(key in settings for key in _DICE_IMMEDIATE)):
            raise InputError(f"DICE's settings {listing(settings)} contradict each other.")
        read = self._values.expression
        if others:
            cause = InputError(f"DICE's setting {others[0]!r} is not supported.")
            return {"unreadable": cause, "servers": max(servers, default=1)}
        if timed:
            timing = timing_or_cause(lambda: {"rate": read(settings["tkind/exponential"])})
            return {**timing, "servers": max(servers, default=1)}
        return {
            "immediate": True,
            "weight": read(settings.get("tkind/immediate") or "1"),  # It may only name the kind.
            "priority": read(settings.get("tkind/immediatepriority", "1")),
        }


def _flag(transition: Element, tag: str) -> bool:
    text = take_label(transition, tag).lower()
    if text not in ("true", "1", "false", "0", ""):
        raise InputError(f"<{tag}> must be true or false, not {text[:20]!r}.")
    return text in ("true", "1")


def _take_true_guards(transition: Element) -> None:
    """Editors of richer nets write guards that always hold. Any other is left, to be refused."""
    for tag in ("guard", "condition"):
        if transition.get(tag, "absent").strip().lower() in ("", "true"):
            del transition.attrib[tag]
        for guard in transition.findall(tag):
            parts = [part for part in guard if part.tag != "graphics"]
            plain = not guard.attrib and all(
                part.tag in ("text", "value", "expression") and not (len(part) or part.attrib)
                for part in parts
            )
            if plain and "".join(guard.itertext()).strip().lower() in ("", "true"):
                remove_child(transition, guard)

"""The ways in which tools add timing to PNML. Timing that is not understood is refused."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError, listing, unknown_name
from lpbounds.formats import densities
from lpbounds.formats.pnml.labels import ValueReader, label_text, take_label
from lpbounds.formats.pnml.tool_data import take_dice_settings, take_from_tool
from lpbounds.formats.unread import agreed, refuse_unread, remove_child, take, take_child
from lpbounds.formats.xml_tree import attribute
from lpbounds.net.expression import Expr, Name, call
from lpbounds.net.indexing import MAX_BRANCHES

_PTPN_PARAMETERS = {"exponential": ("lambda",), "constant": ("k",), "uniform": ("min", "max")}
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
            return self._dice(take_dice_settings(transition, _DICE_SETTINGS))
        function = take_from_tool(transition, "PTPN", "time_function")
        return {} if function is None else self._ptpn(function)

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
        rate: Expr | None = self.parameter(transition, "rate")
        if (label := take_child(transition, "rate")) is not None:
            text = label_text(label, blank=rate is not None)
            rate = rate or self._values.expression(text)
        priority = take_label(transition, "priority")  # It means nothing on a timed transition.
        infinite = _flag(transition, "infiniteServer")
        if _flag(transition, "timed"):
            return {"rate": rate, "servers": math.inf if infinite else 1}
        if rate == 0 and self.is_storm:
            self.notes.append(f"Transition {name!r} has no weight (0, to Storm), and is given 1.")
            rate = 1
        if infinite:
            self.notes.append(f"Transition {name!r} is immediate, so its servers are ignored.")
        weight = 1 if rate is None else rate
        return {"immediate": True, "weight": weight, "priority": self._values.amount(priority, 0)}

    def _dice(self, settings: Mapping[str, str]) -> dict[str, Any]:
        servers = {count for key, count in _DICE_SERVERS.items() if key in settings}
        timed = "tkind/exponential" in settings
        if len(servers) > 1 or (timed and any(key in settings for key in _DICE_IMMEDIATE)):
            raise InputError(f"DICE's settings {listing(settings)} contradict each other.")
        read = self._values.expression
        if timed:
            return {"rate": read(settings["tkind/exponential"]), "servers": max(servers, default=1)}
        return {
            "immediate": True,
            "weight": read(settings.get("tkind/immediate") or "1"),  # It may only name the kind.
            "priority": read(settings.get("tkind/immediatepriority", "1")),
        }

    def _ptpn(self, function: Element) -> dict[str, Any]:
        kind = take(function, "type")
        if kind not in _PTPN_PARAMETERS:
            raise densities.unknown_timing(kind, _PTPN_PARAMETERS)
        given: dict[str, str] = {}
        for entry in function.findall("param"):
            remove_child(function, entry)
            if (key := take(entry, "name")) not in _PTPN_PARAMETERS[kind]:
                raise unknown_name(f"parameter of its {kind} time", key, _PTPN_PARAMETERS[kind])
            given[key] = agreed(f"parameter {key!r}", given.get(key), label_text(entry))
        refuse_unread(function)
        for key in _PTPN_PARAMETERS[kind]:
            if key not in given:
                raise InputError(f"its {kind} time needs the parameter {key!r}.")
        values = [self._values.expression(given[key]) for key in _PTPN_PARAMETERS[kind]]
        self.notes.append(
            "PTPN files state neither servers nor weights: every transition has one server, and "
            "those that take no time have equal weights."
        )
        if kind == "exponential":
            return {"rate": values[0]}
        if not any(values):
            return {"immediate": True}
        density = densities.uniform if kind == "uniform" else densities.deterministic
        return {"delay": density(*values)[0]}


def ptpn_chance(arc: Element) -> tuple[str, str] | None:
    """The draw to which a PTPN output arc belongs, and its probability in it."""
    if (draw := take_from_tool(arc, "PTPN", "distribution")) is None:
        return None
    chance = take(draw, "id"), take_label(draw, "probability")
    refuse_unread(draw)
    return chance


def joint_outcomes(
    sure: Mapping[str, Expr], draws: Sequence[Sequence[tuple[Expr, str, Expr]]]
) -> list[tuple[Expr, dict[str, Expr]]]:
    """The outcomes of independent draws, each among (probability, place, weight) arcs."""
    if math.prod(map(len, draws)) > MAX_BRANCHES:
        raise InputError(f"its random outputs have more than {MAX_BRANCHES:,} combinations.")
    outcomes: list[tuple[Expr, dict[str, Expr]]] = []
    for picks in product(*draws):
        outputs = dict(sure)
        for _, place, weight in picks:
            outputs[place] = call("+", outputs[place], weight) if place in outputs else weight
        outcomes.append((call("*", 1, *(chance for chance, _, _ in picks)), outputs))
    return outcomes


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

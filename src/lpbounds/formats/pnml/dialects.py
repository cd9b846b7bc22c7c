"""The ways in which tools add timing to PNML. Timing that is not understood is refused."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError, unknown_name
from lpbounds.formats import densities
from lpbounds.formats.building import coloured
from lpbounds.formats.native import transition_options
from lpbounds.formats.pnml.labels import TOOL, ValueReader, label, native_keys, tool_data
from lpbounds.formats.xml_tree import attribute
from lpbounds.net.expression import Expr, Name, call
from lpbounds.net.indexing import MAX_BRANCHES

_PTPN_PARAMETERS = {"exponential": ("lambda",), "constant": ("k",), "uniform": ("min", "max")}
_TIMING_WORD = re.compile(
    r"(firing|service)?[-_]?(rate|delay|timed?|timing|duration|interval|lambda|stochastic|"
    r"distribution|immediate|priority|guard|condition|eft|lft)[-_]?(type|function|value)?",
    re.IGNORECASE,
)


class Dialects:
    """Reads the timing of each transition of one net, as arguments of the builder."""

    def __init__(self, net: Element, transitions: Sequence[Element], values: ValueReader) -> None:
        self.notes: list[str] = []
        self._values = values
        self._parameters = {
            key: attribute(definition, "name", "id")
            for definition in net.findall("definition")
            for key in (attribute(definition, "name"), attribute(definition, "id"))
        }
        # In both of these dialects, a transition that says nothing is immediate.
        self._is_pipe = any(label(t, "timed") or t.findtext("rate/value") for t in transitions)
        self._is_dice = any("tkind/" in key for t in transitions for key in dice_values(t))
        self._is_storm = "type" not in net.attrib and net.find(".//infiniteServer") is None

    def timing(self, transition: Element, name: str) -> dict[str, Any]:
        if tool_data(transition, TOOL):
            return transition_options(native_keys(transition))
        if self._is_pipe:
            return self._pipe(transition, name)
        if self._is_dice:
            return self._dice(dice_values(transition))
        for data in tool_data(transition, "PTPN"):
            if (function := data.find("time_function")) is not None:
                return self._ptpn(function)
        _refuse_hidden_timing(transition)
        return {}

    def parameter(self, node: Element, role: str) -> Name | None:
        """The PIPE parameter that takes the place of the node's rate or marking."""
        for data in node.findall("toolspecific"):
            if key := attribute(data, f"{role}Definition"):
                if key not in self._parameters:
                    raise unknown_name(f"{role} parameter", key, filter(None, self._parameters))
                return Name(self._parameters[key])
        return None

    def _pipe(self, transition: Element, name: str) -> dict[str, Any]:
        text = label(transition, "rate")
        rate = self.parameter(transition, "rate") or (
            self._values.expression(text) if text else None
        )
        if _flag(transition, "timed"):
            return {"rate": rate, "servers": math.inf if _flag(transition, "infiniteServer") else 1}
        if rate == 0 and self._is_storm:
            self.notes.append(f"Transition {name!r} has no weight (0, to Storm), and is given 1.")
            rate = 1
        priority = self._values.amount(label(transition, "priority"), default=0)
        return {"immediate": True, "weight": 1 if rate is None else rate, "priority": priority}

    def _dice(self, settings: Mapping[str, str]) -> dict[str, Any]:
        def value(key: str) -> Expr:
            return self._values.expression(settings.get(f"tkind/{key}") or "1")

        known = ("exponential", "immediate", "immediatepriority", "infinite", "one", "oneserver")
        for key in settings:
            if key.partition("/")[2] not in known:
                raise InputError(f"DICE's timing {key!r} is not supported; exponential times are.")
        if "tkind/exponential" in settings:
            servers = math.inf if "tserv/infinite" in settings else 1
            return {"rate": value("exponential"), "servers": servers}
        return {
            "immediate": True,
            "weight": value("immediate"),
            "priority": value("immediatepriority"),
        }

    def _ptpn(self, function: Element) -> dict[str, Any]:
        kind = attribute(function, "type")
        if kind not in _PTPN_PARAMETERS:
            raise densities.unknown_timing(kind, _PTPN_PARAMETERS)
        given = {attribute(entry, "name"): label(entry, "text") for entry in function}
        for key in _PTPN_PARAMETERS[kind]:
            if not given.get(key):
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


def dice_values(owner: Element) -> dict[str, str]:
    """DICE's settings, by the last two parts of their address, such as "tkind/exponential"."""
    settings = {}
    for data in owner.findall("toolspecific"):
        for entry in data.findall("value"):
            address = attribute(entry, "grammar").lower()
            if "pnconstants" in address:
                if "color" in address:
                    raise coloured(f"{owner.tag} {attribute(owner, 'id')!r} has a colour")
                settings["/".join(address.split("/")[-2:])] = (entry.text or "").strip()
    return settings


def ptpn_chance(arc: Element) -> tuple[str, str] | None:
    """The draw to which a PTPN output arc belongs, and its probability in it."""
    for data in tool_data(arc, "PTPN"):
        if (draw := data.find("distribution")) is not None:
            return attribute(draw, "id"), label(draw, "probability")
    return None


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
    text = label(transition, tag).lower()
    if text not in ("true", "1", "false", "0", ""):
        raise InputError(f"<{tag}> must be true or false, not {text[:20]!r}.")
    return text in ("true", "1")


def _refuse_hidden_timing(transition: Element) -> None:
    """Refuse what looks like another tool's timing or guard, which a default rate would hide."""
    for part in (transition, *transition):
        if part.tag in ("name", "graphics"):
            continue
        for element in [part] if part is transition else part.iter():
            content = "".join(element.itertext()).strip() or "".join(element.attrib.values())
            settings = [*element.attrib.items(), (element.tag, content)]
            settings.append((attribute(element, "key", "name"), (element.text or "").strip()))
            for word, value in settings:
                if _TIMING_WORD.fullmatch(word) and not _is_default(word, value):
                    tool = attribute(part, "tool", default="another tool")
                    raise InputError(
                        f"it has timing or a guard from {tool} ({word!r}) that cannot be read. "
                        "Remove that from the file, and give rates with --rates."
                    )


def _is_default(word: str, value: str) -> bool:
    if word.lower() in ("guard", "condition"):
        return value.lower() in ("", "true")
    return value.lower() == "false" or not value.strip("0.")

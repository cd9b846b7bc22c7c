"""Reading TimeNET's eDSPN nets. Their delays are mean times, not rates."""

import math
import re
from functools import lru_cache
from typing import Any
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError
from lpbounds.formats import densities
from lpbounds.formats.building import GraphBuilder, coloured
from lpbounds.formats.unread import Harmless, refuse_unread, take, take_child, take_option
from lpbounds.formats.unreadable import timing_or_cause
from lpbounds.formats.usage import reads_marking
from lpbounds.formats.xml_tree import attribute, required
from lpbounds.net.expression import Expr, call
from lpbounds.net.model import Net, blame
from lpbounds.net.parser import Parser

_SERVERS = {"ExclusiveServer": 1, "InfiniteServer": math.inf}
_MEMORY = {"PRD": "enabling", "PRS": "age"}
_DEFAULT_DELAYS = {
    "exponentialTransition": "1",
    "deterministicTransition": "1",
    "generalTransition": "UNIFORM(0, 1)",
}
_DENSITIES: densities.Vocabulary = {
    "DETERMINISTIC": (1, densities.deterministic),
    "DET": (1, densities.deterministic),
    "UNIFORM": (2, densities.uniform),
}
_IN_NET = Harmless(".*", r"place \w*[tT]ransition arc inhibit definition measure comment graphics")
# Only discrete-time analysis uses DTSPNpriority.
_ON_NODE = Harmless("id DTSPNpriority", "label graphics")
_ON_ARC = Harmless("id fromNode toNode", "handle graphics")
_ON_TEXT = Harmless("id type name defType", "graphics additionalData")
_IF = re.compile(r"IF\b", re.IGNORECASE)
_THEN = re.compile(r":|THEN\b", re.IGNORECASE)
_ELSE = re.compile(r"ELSE\b\s*:?", re.IGNORECASE)


def read_timenet(root: Element, title: str) -> Net:
    _check_class(attribute(root, "netclass"))
    refuse_unread(root, _IN_NET)
    places = root.findall("place")
    transitions = [node for node in root if node.tag.lower().endswith("transition")]
    builder = GraphBuilder(title, [*map(_identity, places)], [*map(_identity, transitions)])
    for definition in root.findall("definition"):
        name = required(definition, "name")
        with blame(f"definition {name!r}"):
            text = take(definition, "expression", blank=True)
            refuse_unread(definition, _ON_TEXT)
        builder.definition(name, text, _read)
    for place, name in zip(places, builder.place_names.values(), strict=True):
        with blame(f"place {name!r}"):
            tokens = _read(take(place, "initialMarking", default="0"))
            _finish(place, "node", _ON_NODE)
        builder.place(name, tokens)
    for arc in (*root.findall("arc"), *root.findall("inhibit")):
        _add_arc(builder, arc)
    for transition, (key, name) in zip(transitions, builder.transition_names.items(), strict=True):
        with blame(f"transition {name!r}"):
            guard = take(transition, "enablingFunction", blank=True)
            options = {**_timing(transition), "guard": _read(guard) if guard else None}
            _finish(transition, "node", _ON_NODE)
        if options.get("servers") == math.inf and reads_marking(options.get("mean")):
            builder.notes.append(
                f"The delay of {name!r} reads the marking, and is taken as that of each of its "
                "infinitely many servers."
            )
        builder.node(key, options)
    return builder.build()


def _check_class(net_class: str) -> None:
    if net_class.upper() == "SCPN":
        raise coloured("the net has TimeNET's class SCPN")
    if net_class.lower() != "edspn":
        raise InputError(f"of TimeNET's net classes only eDSPN is supported, not {net_class!r}.")


def _identity(node: Element) -> tuple[str, str]:
    label = node.find("label")
    return required(node, "id"), "" if label is None else attribute(label, "text")


def _add_arc(builder: GraphBuilder, arc: Element) -> None:
    source, target = required(arc, "fromNode"), required(arc, "toNode")
    names = (
        builder.place_names.get(key) or builder.transition_names.get(key, key)
        for key in (source, target)
    )
    with blame("arc from {!r} to {!r}".format(*names)):
        text = "1"
        if (inscription := take_child(arc, "inscription")) is not None:
            text = take(inscription, "text", default="1")
            refuse_unread(inscription, _ON_TEXT)
        _finish(arc, "connector", _ON_ARC)
        builder.arc(source, target, _read(text), inhibitor=arc.tag == "inhibit")


def _timing(transition: Element) -> dict[str, Any]:
    if transition.tag == "immediateTransition":
        return {
            "immediate": True,
            "weight": _read(take(transition, "weight", default="1")),
            "priority": _read(take(transition, "priority", default="1")),
        }
    servers = take_option(transition, "serverType", _SERVERS)
    if transition.tag not in _DEFAULT_DELAYS:
        raise InputError(f"a <{transition.tag}> is not supported.")
    text = take(transition, "delay", default=_DEFAULT_DELAYS[transition.tag])
    if transition.tag == "exponentialTransition":
        take(transition, "preemptionPolicy", blank=True)  # This time has no memory to keep.
        return {**timing_or_cause(lambda: {"mean": _read(text)}), "servers": servers}
    if servers != 1:
        raise InputError("TimeNET defines infinite servers only for exponential transitions.")
    return timing_or_cause(lambda: _delay(transition, text))


def _delay(transition: Element, text: str) -> dict[str, Any]:
    memory = take_option(transition, "preemptionPolicy", _MEMORY)
    if transition.tag == "deterministicTransition":
        return {"delay": densities.deterministic(_read(text))[0], "memory": memory}
    return {"delay": densities.read_density(_Parser(text), _DENSITIES, "()"), "memory": memory}


def _finish(element: Element, kind: str, harmless: Harmless) -> None:
    take_option(element, "type", {kind: None})
    refuse_unread(element, harmless)


@lru_cache  # A large file repeats a few texts.
def _read(text: str) -> Expr:
    return _Parser(text.rstrip("; \t\n")).parse()


class _Parser(Parser):
    def __init__(self, text: str) -> None:
        super().__init__(text.replace("/=", "!=").replace("<>", "!="))

    def primary(self) -> Expr:
        """`IF a: 1 IF b: 2 ELSE 3;` takes the value after the first condition that holds."""
        if not self.take(_IF):
            return super().primary()
        condition = self.expression()
        self.take(_THEN)
        value = self.expression()
        self.take(";")
        if not self.take(_ELSE) and not _IF.match(self.text, self.position):
            raise self.expected("ELSE")
        otherwise = self.expression()
        self.take(";")
        return call("if", condition, value, otherwise)

    def function(self, name: str) -> Expr:
        return super().function(name.lower())

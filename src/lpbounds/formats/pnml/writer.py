"""Writing ISO PNML. What a P/T net cannot say goes into <toolspecific>, as native keys."""

import json
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from lpbounds.errors import InputError
from lpbounds.formats.native import FORMAT
from lpbounds.formats.native_writer import (
    annotation_keys,
    behaviour_keys,
    plain,
    random_output_keys,
)
from lpbounds.formats.pnml.reader import DRAWING_ONLY
from lpbounds.formats.pnml.tool_data import TOOL
from lpbounds.formats.translation import without_random_outputs
from lpbounds.formats.xml_tree import xml_name, xml_text
from lpbounds.layering import grid_positions
from lpbounds.net.expression import Expr
from lpbounds.net.model import Net
from lpbounds.net.names import fresh_name, identifier
from lpbounds.net.scope import Scope

_GRAMMAR = "http://www.pnml.org/version-2009/grammar"
_PIXELS = 80


def write_pnml(net: Net) -> str:
    drawn, scope = without_random_outputs(net), Scope(net)
    root = Element("pnml", xmlns=f"{_GRAMMAR}/pnml")
    body = SubElement(root, "net", id="net", type=f"{_GRAMMAR}/ptnet")
    _add_label(body, "name", xml_name(net.name))
    _add_keys(body, annotation_keys(net))
    page = SubElement(body, "page", id="page")
    place_spots, transition_spots = grid_positions(drawn)
    taken = {"net", "page"}
    ids = {name: _id(name, taken) for name in drawn.places}
    for name, place in drawn.places.items():
        node = _add_node(page, "place", ids[name], name, place_spots[name])
        keys = _add_amount(node, "initialMarking", "tokens", place.tokens, scope)
        if place.capacity is not None:
            keys["capacity"] = plain(place.capacity)
        _add_keys(node, keys if name in net.places else {DRAWING_ONLY: True})
    for name, transition in drawn.transitions.items():
        key = _id(name, taken)
        node = _add_node(page, "transition", key, name, transition_spots[name])
        if original := net.transitions.get(name):
            _add_keys(node, behaviour_keys(original) | random_output_keys(original))
        else:
            _add_keys(node, {DRAWING_ONLY: True})
        for source, weight in transition.inputs.items():
            _add_arc(page, ids[source], key, weight, scope)
        for target, weight in transition.outputs.items():
            _add_arc(page, key, ids[target], weight, scope)
        for source, weight in transition.inhibitors.items():
            arc = _add_arc(page, ids[source], key, weight, scope)
            SubElement(arc, "type", value="inhibitor")  # For GreatSPN and PIPE.
            _add_label(arc, "arctype", "inhibitor")  # For pm4py and ProM.
    return xml_text(root)


def _id(name: str, taken: set[str]) -> str:
    """An XML id close to the name. It has no dot, unlike the ids of arcs."""
    return fresh_name(identifier(name), taken)


def _add_node(page: Element, tag: str, key: str, name: str, spot: tuple[int, int]) -> Element:
    node = SubElement(page, tag, id=key)
    _add_label(node, "name", xml_name(name))
    x, y = (str(_PIXELS * coordinate) for coordinate in spot)
    SubElement(SubElement(node, "graphics"), "position", x=x, y=y)
    return node


def _add_arc(page: Element, source: str, target: str, weight: Expr, scope: Scope) -> Element:
    arc = SubElement(page, "arc", id=f"arc.{len(page)}", source=source, target=target)
    _add_keys(arc, _add_amount(arc, "inscription", "weight", weight, scope))
    return arc


def _add_amount(owner: Element, tag: str, key: str, amount: Expr, scope: Scope) -> dict[str, Any]:
    """Write the amount's value if the standard allows it, and return what must be kept besides."""
    default = int(tag == "inscription")
    try:
        value = scope.whole(amount, tag, least=default)
    except InputError:
        return {key: plain(amount)}
    if value != default:
        _add_label(owner, tag, str(value))
    return {} if amount == value else {key: plain(amount)}


def _add_label(owner: Element, tag: str, text: str) -> None:
    SubElement(SubElement(owner, tag), "text").text = text


def _add_keys(owner: Element, keys: Mapping[str, Any]) -> None:
    if keys or owner.tag == "transition":
        data = SubElement(owner, "toolspecific", tool=TOOL, version=str(FORMAT))
        SubElement(data, "keys").text = json.dumps(keys)

"""Writing a GreatSPN project (.PNPRO)."""

import json
import math
import re
from dataclasses import replace
from xml.etree.ElementTree import Element, SubElement

from lpbounds.errors import InputError, listing
from lpbounds.formats.greatspn.printing import Printer
from lpbounds.formats.greatspn.project import ANNOTATIONS, TRUE_NAME
from lpbounds.formats.native_writer import annotation_keys
from lpbounds.formats.translation import (
    with_raised_priorities,
    without_capacities,
    without_random_outputs,
)
from lpbounds.formats.usage import enabling_degree, random_places, reads_marking
from lpbounds.formats.xml_tree import xml_name, xml_text
from lpbounds.layering import grid_positions
from lpbounds.net.expression import Call, Expr, call
from lpbounds.net.model import FrozenMap, Net, Transition, blame

_SPACING = 6
_PLAIN = re.compile(r"-?[\d.]+(e[+-]?\d+)?|Infinite")
# Attributes that GreatSPN's export takes only as numbers, or as the name of a parameter.
_EXPORTED_AS_NUMBERS = {
    "nservers": ("number of servers", False),
    "priority": ("priority", False),
    "marking": ("marking", True),
    "value": ("value", False),
}


def write_project(net: Net, notes: list[str]) -> str:
    """The text of the project. What had to be translated is added to `notes`."""
    net = _translated(net, notes)
    printer = Printer(net)
    root = Element("project", name=xml_name(net.name), version="121")
    page = SubElement(root, "gspn", name=net.name)
    variables = {name: v for name, v in net.parameters.items() if name not in printer.constants}
    if keys := annotation_keys(replace(net, parameters=FrozenMap(variables))):
        page.set(ANNOTATIONS, json.dumps(keys))
    nodes, edges = SubElement(page, "nodes"), SubElement(page, "edges")
    place_spots, transition_spots = grid_positions(net)
    for name, place in net.places.items():
        with blame(f"place {name!r}"):
            node = _add_node(nodes, "place", printer.places[name], name, place_spots[name])
            node.set("marking", printer.whole(place.tokens, "marking"))
    for name, transition in net.transitions.items():
        with blame(f"transition {name!r}"):
            key = printer.transitions[name]
            node = _add_node(nodes, "transition", key, name, transition_spots[name])
            node.attrib.update(_timing(name, transition, printer, notes))
            if transition.guard is not None:
                node.set("guard", printer.condition(transition.guard))
            _add_arcs(edges, key, transition, printer)
    for column, (name, value) in enumerate(printer.constants.items(), start=1):
        with blame(f"parameter {name!r}"):
            _add_parameter(nodes, name, value, column, printer)
    if renamed := [node.attrib[TRUE_NAME] for node in nodes if TRUE_NAME in node.attrib]:
        notes.append(f"GreatSPN shows other names for {listing(renamed)}; lpbounds restores them.")
    notes += [*dict.fromkeys(printer.notes), *_notes_on_other_tools(nodes)]
    return xml_text(root)


def _notes_on_other_tools(nodes: Element) -> list[str]:
    """What the project holds, but would be lost on the way to a solver."""
    names = {node: node.get(TRUE_NAME) or node.attrib["name"] for node in nodes}
    parameters = {node.get("name") for node in nodes if node.tag in ("constant", "template")}
    notes = []
    if guarded := [name for node, name in names.items() if "guard" in node.attrib]:
        notes.append(f"Storm ignores the guards of {listing(guarded)}, and so solves another net.")
    for key, (role, may_be_parameter) in _EXPORTED_AS_NUMBERS.items():
        texts = {name: node.get(key, "1") for node, name in names.items()}
        if lost := [
            name
            for name, text in texts.items()
            if not (_PLAIN.fullmatch(text) or (may_be_parameter and text in parameters))
        ]:
            notes.append(
                f"GreatSPN's export to its own solvers makes the {role} of {listing(lost)} 1, for "
                "it is not a plain number."
            )
    return notes


def _translated(net: Net, notes: list[str]) -> Net:
    if limited := [name for name, place in net.places.items() if place.capacity is not None]:
        notes.append(f"The capacities of {listing(limited)} became inhibitor arcs or guards.")
        net = without_capacities(net)
    if random := [name for name, transition in net.transitions.items() if transition.draws()]:
        notes.append(f"The random outputs of {listing(random)} became immediate transitions.")
        printer = Printer(net)
        timers = {name: t for name, t in net.transitions.items() if t.delay is not None}
        for name in random:
            with blame(f"transition {name!r}"):
                _check_two_steps(name, net.transitions[name], timers, printer)
        net = without_random_outputs(net)
    if any(t.immediate and t.priority == 0 for t in net.transitions.values()):
        notes.append("All priorities were raised by 1, for GreatSPN keeps 0 for timed transitions.")
        net = with_raised_priorities(net)
    return net


def _check_two_steps(
    name: str, transition: Transition, timers: dict[str, Transition], printer: Printer
) -> None:
    """Outputs that come in a second step must not notice, or disturb, the marking in between."""
    amounts = [w for draw in transition.draws() for each in draw for w in each.outputs.values()]
    if any(reads_marking(printer.pasted(amount)) for amount in amounts):
        raise InputError("GreatSPN cannot hold random outputs that depend on the marking.")
    returned = transition.inputs.keys() & random_places(transition)
    for other, timer in timers.items():
        if other != name and (timer.guard is not None or returned & timer.inputs.keys()):
            raise InputError(
                f"GreatSPN has no random outputs, and immediates could restart {other!r}."
            )


def _add_node(nodes: Element, tag: str, key: str, name: str, spot: tuple[int, int]) -> Element:
    x, y = (f"{_SPACING * coordinate + 2}.0" for coordinate in spot)
    node = SubElement(nodes, tag, name=key, x=x, y=y)
    if key != name:
        node.set(TRUE_NAME, xml_name(name))
    return node


def _add_parameter(
    nodes: Element, name: str, value: Expr | None, column: int, printer: Printer
) -> None:
    tag = "template" if value is None else "constant"
    node = _add_node(nodes, tag, printer.parameters[name], name, (column, 0))
    kind = "INTEGER" if name in printer.integers else "REAL"
    if value is None:
        node.set("type", kind)
    else:
        text = printer.whole(value, "value") if kind == "INTEGER" else printer.real(value)
        node.attrib.update(consttype=kind, value=text)


def _add_arcs(edges: Element, key: str, t: Transition, printer: Printer) -> None:
    for kind, arcs in (("INPUT", t.inputs), ("OUTPUT", t.outputs), ("INHIBITOR", t.inhibitors)):
        for name, weight in arcs.items():
            place = printer.places[name]
            tail, head = (key, place) if kind == "OUTPUT" else (place, key)
            arc = SubElement(edges, "arc", tail=tail, head=head, kind=kind)
            if weight != 1:
                arc.set("mult", printer.whole(weight, f"weight on {name!r}"))


def _timing(name: str, t: Transition, printer: Printer, notes: list[str]) -> dict[str, str]:
    if t.weight is not None:
        priority = printer.whole(t.priority, "priority")
        return {"type": "IMM", "weight": printer.real(t.weight), "priority": priority}
    if t.delay is not None:
        return {"type": "GEN", "delay": _density(t, printer)}
    rate = t.rate if t.mean is None else call("/", 1, t.mean)
    assert rate is not None
    if isinstance(t.mean, int | float) and t.mean:
        rate = 1 / t.mean
    servers = t.servers if t.inputs else 1
    if servers != 1 and reads_marking(printer.pasted(rate)):
        rate, servers = call("*", rate, _busy_servers(t, printer)), 1
        notes.append(f"The servers of {name!r} became part of its rate, which reads the marking.")
    elif servers != 1 and isinstance(rate, Call):
        notes.append(f"GreatSPN's own solvers give {name!r} one server, for its rate is a formula.")
    count = "Infinite" if servers == math.inf else printer.whole(servers, "number of servers")
    return {"type": "EXP", "delay": printer.real(rate), "nservers": count}


def _busy_servers(t: Transition, printer: Printer) -> Expr:
    if any(reads_marking(printer.pasted(weight)) for weight in t.inputs.values()):
        raise InputError("GreatSPN cannot hold servers whose rate and inputs read the marking.")
    degree = enabling_degree(t.inputs.items())
    return degree if t.servers == math.inf else call("min", degree, t.servers)


def _density(t: Transition, printer: Printer) -> str:
    assert t.delay is not None
    if t.servers != 1 or t.memory != "enabling":
        raise InputError("GreatSPN gives a general transition one server and enabling memory.")
    given = {key: v for key, v in t.delay.parameters.items() if not isinstance(v, tuple)}
    match t.delay.kind:
        case "deterministic":
            name, operands = "I", [given["value"]]
        case "uniform":
            name, operands = "Uniform", [given["low"], given["high"]]
        case "erlang":
            name, operands = "Erlang", [call("/", given["stages"], given["mean"]), given["stages"]]
        case other:
            raise InputError(f"GreatSPN has no {other} delay. Write PNML or the native format.")
    return f"{name}[{', '.join(map(printer.real, operands))}]"

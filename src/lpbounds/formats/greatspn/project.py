"""Reading a GreatSPN project (.PNPRO)."""

import math
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError, unknown_name
from lpbounds.formats.building import GraphBuilder, choose_page
from lpbounds.formats.greatspn.colouring import Colouring
from lpbounds.formats.greatspn.expressions import Language
from lpbounds.formats.greatspn.zero_weights import zero_weight_notes
from lpbounds.formats.native import add_annotations, decode_keys
from lpbounds.formats.unread import Harmless, refuse_unread, take
from lpbounds.formats.usage import used_parameters
from lpbounds.formats.xml_tree import attribute, required
from lpbounds.net.expression import Expr, Name, Tokens
from lpbounds.net.model import Net, blame

# Our writer's attributes, which GreatSPN ignores: a name that is not an identifier, and the
# native keys that a project has no room for.
TRUE_NAME = "lpbounds-name"
ANNOTATIONS = "lpbounds-keys"

_ARC_KINDS = ("INPUT", "OUTPUT", "INHIBITOR")
_PARAMETER_TYPES = ("INTEGER", "REAL", "MSET")
# Captions and geometry.
_DRAWING = r"""name lpbounds-name x y [\w-]+-[xyk] width height rotation magnets (head|tail)-magnet
    broken text-size alt-name-fn shown-as superposition-tags partition"""
_ON_PAGE = Harmless(".*", "nodes edges")
_SECTIONS = {
    "nodes": Harmless(elements="place transition constant template text-box color-class color-var"),
    "edges": Harmless(elements="arc"),
}
_ON_PLACE = _ON_CLASS = Harmless(_DRAWING)
_ON_PARAMETER = Harmless(f"{_DRAWING} last-binding domain")
_ON_ARC = Harmless(f"{_DRAWING} head tail", "point")
# GreatSPN skips those of the last four that belong to another type of transition.
_ON_TRANSITION = Harmless(f"{_DRAWING} delay nservers weight priority")
_TIMING = {"EXP": ("delay", "nservers"), "IMM": ("weight", "priority"), "GEN": ("delay",)}


def read_project(root: Element, wanted: str | None) -> Net:
    pages = root.findall("gspn")
    drawn = [page for page in pages if page.find("nodes/transition") is not None]
    candidates = drawn if drawn and wanted is None else pages
    name, page = choose_page(((attribute(p, "name", default="net"), p) for p in candidates), wanted)
    net = _read_page(name, page)
    return replace(
        net, notes=(*net.notes, *zero_weight_notes(net), *_template_notes(root, page, net))
    )


def _read_page(title: str, page: Element) -> Net:
    nodes, edges = (_section(page, tag) for tag in _SECTIONS)
    refuse_unread(page, _ON_PAGE)
    places, transitions = nodes.findall("place"), nodes.findall("transition")
    constants = [node for node in nodes.findall("constant") if not attribute(node, "domain")]
    parameters = [*constants, *nodes.findall("template")]
    builder = GraphBuilder(title, [*map(_identity, places)], [*map(_identity, transitions)])
    definitions = {node: _definition(node) for node in parameters}
    integers = {_identity(node)[0] for node, (whole, _) in definitions.items() if whole}
    plain, numbers = (
        Language(integers, _renamed(places, parameters)),
        {key for key, _ in map(_identity, parameters)},
    )
    colouring = Colouring(nodes, builder, plain, numbers, _ON_CLASS)
    language = colouring.language
    for place in places:
        _add_place(builder, place, colouring)
    for node, (whole, text) in definitions.items():
        builder.definition(_identity(node)[1], text, language.whole if whole else language.real)
    for arc in edges:
        _add_arc(builder, arc, colouring)
    builder.notes += _default_rate_notes(transitions)
    for transition in transitions:
        key, name = _identity(transition)
        with blame(f"transition {name!r}"):
            own = ("guard", *_TIMING.get(attribute(transition, "type").upper(), ()))
            loop = colouring.loop(key, (attribute(transition, each) for each in own))
            guard = language.guard(take(transition, "guard", blank=True))
            timing = _timing(transition, language)
            refuse_unread(transition, _ON_TRANSITION)
        builder.node(key, {**timing, "guard": guard}, loop)
    builder.notes += language.notes()
    add_annotations(builder, decode_keys(attribute(page, ANNOTATIONS, default="{}")))
    return builder.build()


def _section(page: Element, tag: str) -> Element:
    section, *others = page.findall(tag) or [Element(tag)]
    if others:
        raise InputError(f"the net has more than one <{tag}>.")
    refuse_unread(section, _SECTIONS[tag])
    return section


def _identity(node: Element) -> tuple[str, str]:
    key = required(node, "name")
    return key, node.get(TRUE_NAME) or key


def _definition(parameter: Element) -> tuple[bool, str]:
    """Whether the parameter is an integer, and the text of its value."""
    with blame(f"parameter {_identity(parameter)[1]!r}"):
        kind = take(parameter, "consttype", "type", default="REAL").upper()
        if kind not in _PARAMETER_TYPES:
            raise unknown_name("type", kind, _PARAMETER_TYPES)
        text = take(parameter, "value", blank=True)
        refuse_unread(parameter, _ON_PARAMETER)
    return kind == "INTEGER", text


def _renamed(places: list[Element], parameters: list[Element]) -> dict[Expr, Expr]:
    return {
        leaf(key): leaf(name)
        for leaf, nodes in ((Tokens, places), (Name, parameters))
        for key, name in map(_identity, nodes)
        if key != name
    }


def _add_place(builder: GraphBuilder, place: Element, colouring: Colouring) -> None:
    name = builder.place_names[key := _identity(place)[0]]
    if attribute(place, "type").upper() == "CONTINUOUS":
        raise InputError(f"place {name!r} is continuous, and fluid places are not supported.")
    with blame(f"place {name!r}"):
        if (kind := take(place, "type", default="DISCRETE")).upper() != "DISCRETE":
            raise unknown_name("type", kind, ["DISCRETE"])
        # An empty marking is GreatSPN's own way to say that there are no tokens.
        text = take(place, "marking", blank=True)
        if take(place, "domain", blank=True):
            entries = colouring.marking(key, text)
        else:
            entries = {name: colouring.language.whole(text or "0")}
        refuse_unread(place, _ON_PLACE)
    for entry, tokens in entries.items():
        builder.place(entry, tokens)


def _add_arc(builder: GraphBuilder, arc: Element, colouring: Colouring) -> None:
    source, target = required(arc, "tail"), required(arc, "head")
    with blame(f"arc from {source!r} to {target!r}"):
        # The second spellings are those of versions before 110 and 120.
        kind = take(arc, "kind", "type").upper()
        weight = take(arc, "mult", "multiplicity")
        refuse_unread(arc, _ON_ARC)
        if kind not in _ARC_KINDS:
            raise unknown_name("kind of arc", kind, _ARC_KINDS)
        colouring.arc(source, target, weight, inhibitor=kind == "INHIBITOR")
        if (kind == "OUTPUT") != (target in builder.place_names):
            raise InputError(f"it points the wrong way for an {kind} arc.")


def _timing(transition: Element, language: Language) -> dict[str, Any]:
    match take(transition, "type").upper():
        case "EXP":
            servers = take(transition, "nservers", default="Infinite")
            return language.exponential(
                take(transition, "delay", default="1"),
                math.inf if servers.lower() == "infinite" else language.whole(servers),
            )
        case "IMM":
            return {
                "immediate": True,
                "weight": language.real(take(transition, "weight", default="1")),
                "priority": language.whole(take(transition, "priority", default="1")),
            }
        case "GEN":
            return language.general(take(transition, "delay", default="I[1]"))
        case "CONT":
            raise InputError("it is continuous, and fluid transitions are not supported.")
        case other:
            raise unknown_name("type", other, ("EXP", "IMM", "GEN"))


def _default_rate_notes(transitions: list[Element]) -> list[str]:
    """Generated files put rates under names that GreatSPN takes for the position of a label."""
    exponential = [t for t in transitions if attribute(t, "type").upper() == "EXP"]
    note = (
        "No exponential transition has the attribute 'delay', so every rate in the file is "
        "GreatSPN's default of 1."
    )
    return [note] if exponential and not any("delay" in t.attrib for t in exponential) else []


def _template_notes(root: Element, page: Element, net: Net) -> list[str]:
    """A project remembers values of its templates, but these are past runs and may disagree."""
    templates = dict(zip(page.iter("template"), map(_identity, page.iter("template")), strict=True))
    used = used_parameters(net) if templates else set()
    assigned: dict[str, list[str]] = {}
    for measures in root.findall("measures"):
        if measures.get("gspn-name") == page.get("name"):
            for assignment in measures.iter("assignment"):
                value = attribute(assignment, "single-val")
                assigned.setdefault(attribute(assignment, "varname"), []).append(value)
    notes = []
    for template, (key, name) in templates.items():
        values = filter(None, [attribute(template, "last-binding"), *assigned.get(key, [])])
        if name in used and (shown := " and ".join(dict.fromkeys(values))):
            notes.append(f"Parameter {name!r} is a template; the project has run with {shown}.")
    return notes

"""Reading a GreatSPN project (.PNPRO)."""

import math
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError, unknown_name
from lpbounds.formats.building import GraphBuilder, choose_page, coloured
from lpbounds.formats.greatspn.expressions import Language
from lpbounds.formats.native import add_annotations
from lpbounds.formats.usage import used_parameters
from lpbounds.formats.xml_tree import attribute, required
from lpbounds.net.expression import Expr, Name, Tokens
from lpbounds.net.model import Net, blame

# Our writer's attributes, which GreatSPN ignores: a name that is not an identifier, and the
# native keys that a project has no room for.
TRUE_NAME = "lpbounds-name"
ANNOTATIONS = "lpbounds-keys"

_ARC_KINDS = ("INPUT", "OUTPUT", "INHIBITOR")


def read_project(root: Element, wanted: str | None) -> Net:
    pages = root.findall("gspn")
    drawn = [page for page in pages if page.find("nodes/transition") is not None]
    candidates = drawn if drawn and wanted is None else pages
    name, page = choose_page(((attribute(p, "name", default="net"), p) for p in candidates), wanted)
    net = _read_page(name, page)
    return replace(net, notes=(*net.notes, *_template_notes(root, page, net)))


def _read_page(title: str, page: Element) -> Net:
    places, transitions = page.findall("nodes/place"), page.findall("nodes/transition")
    parameters = [*page.findall("nodes/constant"), *page.findall("nodes/template")]
    builder = GraphBuilder(title, [*map(_identity, places)], [*map(_identity, transitions)])
    language = _language(places, parameters)
    for place in places:
        _add_place(builder, place, language)
    for parameter in parameters:
        read = language.whole if _is_integer(parameter) else language.real
        builder.definition(_identity(parameter)[1], attribute(parameter, "value"), read)
    for arc in page.findall("edges/arc"):
        _add_arc(builder, arc, language)
    for transition in transitions:
        key, name = _identity(transition)
        with blame(f"transition {name!r}"):
            guard = language.guard(attribute(transition, "guard"))
            timing = _timing(transition, language)
        builder.node(key, {**timing, "guard": guard})
    add_annotations(builder, attribute(page, ANNOTATIONS, default="{}"))
    return builder.build()


def _identity(node: Element) -> tuple[str, str]:
    key = required(node, "name")
    return key, node.get(TRUE_NAME) or key


def _is_integer(parameter: Element) -> bool:
    return attribute(parameter, "consttype", "type").upper() == "INTEGER"


def _language(places: list[Element], parameters: list[Element]) -> Language:
    renamed: dict[Expr, Expr] = {
        leaf(key): leaf(name)
        for leaf, nodes in ((Tokens, places), (Name, parameters))
        for key, name in map(_identity, nodes)
        if key != name
    }
    return Language({_identity(node)[0] for node in parameters if _is_integer(node)}, renamed)


def _add_place(builder: GraphBuilder, place: Element, language: Language) -> None:
    name = builder.place_names[_identity(place)[0]]
    if domain := attribute(place, "domain"):
        raise coloured(f"place {name!r} has the colour domain {domain!r}")
    if attribute(place, "type").upper() == "CONTINUOUS":
        raise InputError(f"place {name!r} is continuous, and fluid places are not supported.")
    with blame(f"place {name!r}"):
        tokens = language.whole(attribute(place, "marking", default="0"))
    builder.place(name, tokens)


def _add_arc(builder: GraphBuilder, arc: Element, language: Language) -> None:
    source, target = required(arc, "tail"), required(arc, "head")
    with blame(f"arc from {source!r} to {target!r}"):
        # The second spellings are those of versions before 110 and 120.
        kind = attribute(arc, "kind", "type").upper()
        weight = language.whole(attribute(arc, "mult", "multiplicity", default="1"))
        if kind not in _ARC_KINDS:
            raise unknown_name("kind of arc", kind, _ARC_KINDS)
        builder.arc(source, target, weight, inhibitor=kind == "INHIBITOR")
        if (kind == "OUTPUT") != (target in builder.place_names):
            raise InputError(f"it points the wrong way for an {kind} arc.")


def _timing(transition: Element, language: Language) -> dict[str, Any]:
    match required(transition, "type").upper():
        case "EXP":
            servers = attribute(transition, "nservers", default="Infinite")
            return language.exponential(
                attribute(transition, "delay", default="1"),
                math.inf if servers.lower() == "infinite" else language.whole(servers),
            )
        case "IMM":
            return {
                "immediate": True,
                "weight": language.real(attribute(transition, "weight", default="1")),
                "priority": language.whole(attribute(transition, "priority", default="1")),
            }
        case "GEN":
            return language.general(attribute(transition, "delay", default="I[1]"))
        case "CONT":
            raise InputError("it is continuous, and fluid transitions are not supported.")
        case other:
            raise unknown_name("type", other, ("EXP", "IMM", "GEN"))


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

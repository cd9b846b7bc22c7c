"""Reading the structure of a PNML net: pages, references, places and arcs."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError
from lpbounds.formats.building import GraphBuilder, choose_page, coloured
from lpbounds.formats.native import add_annotations, place_options
from lpbounds.formats.pnml.dialects import Dialects, dice_values, joint_outcomes, ptpn_chance
from lpbounds.formats.pnml.labels import ValueReader, label, native_keys, native_text
from lpbounds.formats.xml_tree import attribute, required
from lpbounds.net.expression import Expr
from lpbounds.net.model import FrozenMap, Net, Place, Transition, blame, to_expression

# The key with which our writer marks nodes that only draw a random output for other tools.
DRAWING_ONLY = "drawing_only"

_Node = TypeVar("_Node", Place, Transition)

_ORDINARY_ARCS = ("", "normal", "regular", "default")
_INHIBITOR_ARCS = ("inhibitor", "inhibition", "inhibit")
_COLOURED_TYPES = ("symmetricnet", "highlevel", "hlpn", "hlcore")


def read_pnml(root: Element, wanted: str | None, stem: str) -> Net:
    nets = [root] if root.tag == "net" else root.findall("net")
    by_id = [net for net in nets if wanted is not None and net.get("id") == wanted]
    titles = [
        (label(net, "name") or attribute(net, "id", default=stem), net) for net in by_id or nets
    ]
    title, net = choose_page(titles, None if by_id else wanted)
    return _Reader(title, net).read()


class _Reader:
    def __init__(self, title: str, net: Element) -> None:
        self._net = net
        self._objects = _objects(net)
        _refuse_colours(net, self._objects)
        self._ignored = {
            required(node, "id")
            for node in (*self._objects["place"], *self._objects["transition"])
            if DRAWING_ONLY in native_text(node) and native_keys(node).get(DRAWING_ONLY)
        }
        self._places, self._transitions = self._nodes("place"), self._nodes("transition")
        # PIPE and Storm, which write <value>, go by ids; with the standard's <text>, labels count.
        self._by_id = any(_is_pipe_labelled(node) for node in (*self._places, *self._transitions))
        self._builder = GraphBuilder(
            title, self._named(self._places), self._named(self._transitions)
        )
        self._originals = _originals(self._objects)
        self._values = ValueReader(self._builder.place_names)
        self._dialects = Dialects(net, self._transitions, self._values)
        self._draws: dict[str, dict[str, list[tuple[Expr, str, Expr]]]] = defaultdict(dict)

    def read(self) -> Net:
        builder = self._builder
        for place, name in zip(self._places, builder.place_names.values(), strict=True):
            with blame(f"place {name!r}"):
                options = self._place_options(place, name)
            builder.place(name, **options)
        for definition in self._objects["definition"]:
            name, text = attribute(definition, "name", "id"), attribute(definition, "expression")
            builder.definition(name, text, self._values.expression)
        for arc in self._objects["arc"]:
            source, target = required(arc, "source"), required(arc, "target")
            if self._ignored.isdisjoint((source, target)):
                with blame(f"arc from {source!r} to {target!r}"):
                    self._add_arc(arc, *(self._originals.get(end, end) for end in (source, target)))
        for node, (key, name) in zip(
            self._transitions, builder.transition_names.items(), strict=True
        ):
            with blame(f"transition {name!r}"):
                options = self._dialects.timing(node, name)
                if key in self._draws:
                    draws = list(self._draws[key].values())
                    outcomes = joint_outcomes(builder.arcs(key, "outputs"), draws)
                    options |= {"outputs": {}, "outcomes": outcomes}
            builder.node(key, options)
        builder.notes += self._dialects.notes
        add_annotations(builder, native_text(self._net) or "{}")
        return self._with_aliases(builder.build())

    def _named(self, nodes: list[Element]) -> list[tuple[str, str]]:
        return [(key, key if self._by_id else text) for key, text in map(_identity, nodes)]

    def _with_aliases(self, net: Net) -> Net:
        """Whichever of its id and label a node is not called by can still be used for it."""
        places = self._aliased(net.places, self._places)
        transitions = self._aliased(net.transitions, self._transitions)
        net = replace(net, places=places, transitions=transitions)
        return replace(net, notes=(*net.notes, *_label_notes(net))) if self._by_id else net

    def _aliased(self, nodes: Mapping[str, _Node], elements: list[Element]) -> FrozenMap[_Node]:
        aliased = dict(nodes)
        for name, (key, text) in zip(nodes, map(_identity, elements), strict=True):
            if (alias := text if name == key else key) not in ("", name):
                aliased[name] = replace(nodes[name], alias=alias)
        return FrozenMap(aliased)

    def _nodes(self, tag: str) -> list[Element]:
        return [node for node in self._objects[tag] if required(node, "id") not in self._ignored]

    def _place_options(self, place: Element, name: str) -> dict[str, Any]:
        dice_values(place)  # It refuses colours.
        marking = label(place, "initialMarking") or attribute(place, "initialMarking")
        tokens = self._values.amount(marking, default=0)
        options = {"tokens": self._dialects.parameter(place, "marking") or tokens}
        limit = label(place, "capacity")
        if limit != "-1" and (capacity := self._values.amount(limit, default=0)) != 0:
            options["capacity"] = self._values.capacities[name] = capacity
        return options | place_options(native_keys(place))

    def _add_arc(self, arc: Element, source: str, target: str) -> None:
        kind = (label(arc, "type") or label(arc, "arctype") or attribute(arc, "type")).lower()
        if kind not in (*_ORDINARY_ARCS, *_INHIBITOR_ARCS):
            raise InputError(f"arcs of the type {kind!r} are not supported.")
        inhibitor = kind in _INHIBITOR_ARCS or any("inhibitor" in key for key in dice_values(arc))
        text = label(arc, "inscription") or attribute(arc, "weight", "inscription")
        weight = self._values.amount(text, default=1)
        if "weight" in (keys := native_keys(arc)):
            weight = to_expression(keys["weight"])
        if kind == "inhibitor" and weight != 1 and arc.find("inscription/value") is not None:
            weight = self._pipe_threshold(source, weight)
        if (chance := ptpn_chance(arc)) is None:
            self._builder.arc(source, target, weight, inhibitor=inhibitor)
        elif source in self._builder.transition_names and target in self._builder.place_names:
            pick = (self._values.expression(chance[1]), self._builder.place_names[target], weight)
            self._draws[source].setdefault(chance[0], []).append(pick)
        else:
            raise InputError("only an arc from a transition to a place can have a probability.")

    def _pipe_threshold(self, source: str, weight: Expr) -> Expr:
        place = self._builder.place_names.get(source, source)
        if weight == 0:
            self._builder.notes.append(f"An inhibitor arc from {place!r} has weight 0, read as 1.")
            return 1
        self._builder.notes.append(
            f"The weight of an inhibitor arc from {place!r} is honoured, as in PIPE 4. "
            "PIPE 5 ignores it, and needs the place to be empty."
        )
        return weight


def _identity(node: Element) -> tuple[str, str]:
    return required(node, "id"), label(node, "name") or attribute(node, "name")


def _is_pipe_labelled(node: Element) -> bool:
    return any(name.find("value") is not None for name in node.findall("name"))


def _label_notes(net: Net) -> list[str]:
    """Say that ids are in use, with examples; first those labels that are another node's id."""
    labelled = [
        (node.alias not in nodes, name, node.alias)
        for nodes in (net.places, net.transitions)
        for name, node in nodes.items()
        if node.alias
    ]
    labelled.sort(key=lambda entry: entry[0])
    shown = ", ".join(f"{name!r} is labelled {alias!r}" for _, name, alias in labelled[:3])
    note = f"Nodes go by their ids ({shown}). Measures accept any label that is not also an id."
    return [note] if labelled else []


def _objects(container: Element) -> dict[str, list[Element]]:
    """The children of a net and of its pages, by tag."""
    found: dict[str, list[Element]] = defaultdict(list)
    for child in container:
        if child.tag == "page":
            for tag, inner in _objects(child).items():
                found[tag] += inner
        elif child.tag == "instance" or child.tag.endswith("Arc"):
            raise InputError(f"<{child.tag}> elements are not supported. Export a plain P/T net.")
        else:
            found[child.tag].append(child)
    return found


def _refuse_colours(net: Element, objects: dict[str, list[Element]]) -> None:
    for place in objects["place"]:
        if place.find("hlinitialMarking") is not None or place.find("type/structure") is not None:
            raise coloured(f"place {_identity(place)[1] or place.get('id')!r} has a colour type")
    for arc in objects["arc"]:
        if arc.find("hlinscription") is not None:
            raise coloured(f"arc {attribute(arc, 'id')!r} has a colour expression")
    if any(word in attribute(net, "type").lower() for word in _COLOURED_TYPES):
        raise coloured(f"the net has the type {attribute(net, 'type')!r}")


def _originals(objects: dict[str, list[Element]]) -> dict[str, str]:
    """For each reference node, the node for which it stands in the end."""
    references = (*objects["referencePlace"], *objects["referenceTransition"])
    links = {required(node, "id"): required(node, "ref") for node in references}
    for _ in range(len(links).bit_length()):  # Each round doubles the length of chain followed.
        links = {key: links.get(target, target) for key, target in links.items()}
    for key, target in links.items():
        if target in links:
            raise InputError(f"the reference {key!r} leads in a circle.")
    return links

"""Reading the places, transitions and arcs of a PNML net."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError, unknown_name
from lpbounds.formats.building import GraphBuilder, choose_page
from lpbounds.formats.native import add_annotations, place_options, transition_options
from lpbounds.formats.pnml import ptpn, snakes, tapaal
from lpbounds.formats.pnml.dialects import Dialects
from lpbounds.formats.pnml.labels import ValueReader, label_text, name_of, take_label
from lpbounds.formats.pnml.pages import REFERENCES, nets_of, objects_of, originals
from lpbounds.formats.pnml.pipe_arcs import PipeArcs
from lpbounds.formats.pnml.pipe_colours import PipeColours, colours_of
from lpbounds.formats.pnml.symmetric import SymmetricNet, is_symmetric
from lpbounds.formats.pnml.tool_data import UnreadToolData, take_dice_settings, take_native_keys
from lpbounds.formats.unread import Harmless, agreed, refuse_unread, take, take_child
from lpbounds.formats.xml_tree import attribute, required
from lpbounds.net.expression import Expr, all_of
from lpbounds.net.model import FrozenMap, Net, Place, Transition, blame, by_alias, to_expression
from lpbounds.results.labels import label_note

# The key with which our writer marks nodes that only draw a random output for other tools.
DRAWING_ONLY = "drawing_only"

_Node = TypeVar("_Node", Place, Transition)

_ORDINARY_ARCS = ("normal", "regular", "default")
_INHIBITOR_ARCS = ("inhibitor", "inhibition", "inhibit", "tapninhibitor")
_BARE_ARC = frozenset(("id", "source", "target"))
_DICE_ARCS = ("akind/normal", "akind/inhibitor")
# Names, drawing and remarks. PIPE's tags only follow a token, and a final marking is a goal.
_ON_OBJECT = Harmless(
    r"""id name label displayName invisible source target ref x y angle (position|\w+Offset)[XY]
    \{http://www.w3.org/XML/1998/namespace\}\w+""",
    """name graphics toolspecific orientation arcpath tagged label description comment
    documentation final[mM]arking""",
)
_ON_DEFINITION = Harmless("id name defType type position[XY]", "graphics")


def read_pnml(root: Element, wanted: str | None, stem: str) -> Net:
    tapaal.refuse_components(root)
    nets = [root] if root.tag == "net" else nets_of(root)
    by_id = [net for net in nets if wanted is not None and net.get("id") == wanted]
    titles = [(name_of(net) or attribute(net, "id", default=stem), net) for net in by_id or nets]
    title, net = choose_page(titles, None if by_id else wanted)
    return _Reader(title, net).read()


class _Reader:
    def __init__(self, title: str, net: Element) -> None:
        self._objects = objects_of(net)
        tapaal.drop_unset_timing(self._objects)
        self._tool_data = UnreadToolData(net)
        self._annotations = take_native_keys(net) or {}
        self._pages = [net, *self._objects["page"]]
        self._keys: dict[Element, dict[str, Any] | None] = {}
        self._ignored: set[str] = set()
        self._places, self._transitions = self._nodes("place"), self._nodes("transition")
        # PIPE and Storm, which write <value>, go by ids; with the standard's <text>, labels count.
        self._by_id = any(_is_pipe_labelled(node) for node in (*self._places, *self._transitions))
        self._builder = GraphBuilder(
            title, self._named(self._places), self._named(self._transitions)
        )
        self._originals = originals(self._objects)
        self._symmetric = None
        if is_symmetric(net, self._objects):
            self._symmetric = SymmetricNet(self._objects["declaration"], self._builder)
        colours = colours_of(self._objects)
        self._values = ValueReader(self._builder.place_names, is_coloured=bool(colours))
        self._colours = PipeColours(colours, self._builder, self._values) if colours else None
        self._dialects = Dialects(net, self._objects, self._values)
        self._pipe_arcs = PipeArcs(self._builder.notes)
        self._snakes = snakes.Annotations()
        self._draws: dict[str, dict[str, list[tuple[Expr, str, Expr]]]] = defaultdict(dict)

    def read(self) -> Net:
        builder = self._builder
        for place, (key, name) in zip(self._places, builder.place_names.items(), strict=True):
            with blame(f"place {name!r}"):
                entries = self._place_entries(place, key, name)
                self._finish(place)
            for entry, options in entries.items():
                builder.place(entry, **options)
        for definition in self._objects["definition"]:
            name = attribute(definition, "name", "id")
            with blame(f"parameter {name!r}"):
                text = take(definition, "expression", blank=True)
                refuse_unread(definition, _ON_DEFINITION)
            builder.definition(name, text, self._values.expression)
        for arc in self._objects["arc"]:
            source, target = required(arc, "source"), required(arc, "target")
            if self._ignored.isdisjoint((source, target)):
                with blame(f"arc from {source!r} to {target!r}"):
                    self._add_arc(arc, *(self._originals.get(end, end) for end in (source, target)))
                    self._finish(arc)
        for node, (key, name) in zip(
            self._transitions, builder.transition_names.items(), strict=True
        ):
            with blame(f"transition {name!r}"):
                guard, loop = (
                    self._symmetric.guard_and_loop(node, key) if self._symmetric else (None, None)
                )
                options = self._transition_options(node, key, name, guard)
                self._finish(node)
            builder.node(key, options, loop)
        for reference in (node for tag in REFERENCES for node in self._objects[tag]):
            with blame(f"reference {required(reference, 'id')!r}"):
                self._finish(reference)
        for data in (data for page in self._pages for data in page.findall("toolspecific")):
            self._tool_data.check(data)
        builder.notes += [*self._dialects.notes, *self._tool_data.notes()]
        add_annotations(builder, self._annotations)
        return self._with_aliases(builder.build())

    def _finish(self, element: Element) -> None:
        """Refuse whatever has not been taken out of a node or an arc."""
        for data in element.findall("toolspecific"):
            self._tool_data.check(data)
        refuse_unread(element, _ON_OBJECT)

    def _named(self, nodes: list[Element]) -> list[tuple[str, str]]:
        return [(key, key if self._by_id else text) for key, text in map(_identity, nodes)]

    def _with_aliases(self, net: Net) -> Net:
        """Whichever of its id and label a node is not called by can still be used for it."""
        places = _aliased(net.places, self._builder.place_names, self._places)
        transitions = _aliased(net.transitions, self._builder.transition_names, self._transitions)
        net = replace(net, places=places, transitions=transitions)
        return replace(net, notes=(*net.notes, *_label_notes(net))) if self._by_id else net

    def _nodes(self, tag: str) -> list[Element]:
        nodes = []
        for node in self._objects[tag]:
            key = required(node, "id")
            try:
                keys = self._keys[node] = take_native_keys(node)
            except InputError as error:
                raise InputError(f"{tag} {key!r}: {error}") from None
            if keys == {DRAWING_ONLY: True}:
                self._ignored.add(key)
            else:
                nodes.append(node)
        return nodes

    def _place_entries(self, place: Element, key: str, name: str) -> dict[str, dict[str, Any]]:
        if self._symmetric:
            return {k: {"tokens": n} for k, n in self._symmetric.marking(place, key).items()}
        take_dice_settings(place, known=())  # It names colours as such.
        snakes.take_place_type(place)
        marking, limit = _take_marking(place), take_label(place, "capacity")
        options: dict[str, Any] = {}
        if limit != "-1" and (capacity := self._values.amount(limit, default=0)) != 0:
            options["capacity"] = self._values.capacities[name] = capacity
        parameter = self._dialects.parameter(place, "marking")
        if self._colours:
            if parameter:
                raise InputError("its marking is a parameter, which has no colour.")
            return {k: {"tokens": n} for k, n in self._colours.marking(name, marking).items()}
        options["tokens"] = parameter or self._values.amount(marking, default=0)
        return {name: options | place_options(self._keys[place] or {})}

    def _transition_options(
        self, transition: Element, key: str, name: str, condition: Expr | None
    ) -> dict[str, Any]:
        if (keys := self._keys[transition]) is None:
            options = self._dialects.timing(transition, name)
        else:
            options = transition_options(keys, with_arcs=False)
        if not options.get("immediate") and (cause := self._tool_data.take_timing(transition)):
            options.setdefault("unreadable", cause)
        self._snakes.require_bound(key)
        servers = options.get("servers", 1)
        room = self._colours.guard(key, servers) if self._colours else None
        if (guard := all_of(condition, self._pipe_arcs.guard(key, servers), room)) is not None:
            if "guard" in options:
                raise InputError("it has both a guard from lpbounds and one from its own format.")
            options["guard"] = guard
        if key in self._draws:
            draws = list(self._draws[key].values())
            outcomes = ptpn.joint_outcomes(self._builder.arcs(key, "outputs"), draws)
            options |= {"outputs": {}, "outcomes": outcomes}
        return options

    def _add_arc(self, arc: Element, source: str, target: str) -> None:
        if self._symmetric or self._colours:
            self._add_coloured_arc(arc, source, target)
            return
        if not len(arc) and _BARE_ARC.issuperset(arc.attrib):  # Most arcs of a large file.
            self._builder.arc(source, target, 1)
            return
        kind = _take_kind(arc)
        inhibitor = kind in _INHIBITOR_ARCS
        is_input = source in self._builder.place_names
        key, transition = (source, target) if is_input else (target, source)
        place = self._builder.place_names.get(key, key)
        inscription = take_child(arc, "inscription")
        in_pipe_style = inscription is not None and inscription.find("value") is not None
        text = take(arc, "weight", "inscription")
        if inscription is not None:
            count = self._snakes.weight(inscription, transition, is_input)
            blank = inhibitor and (in_pipe_style or self._dialects.is_pipe)  # PIPE 5 has no weight.
            stated = label_text(inscription, blank=blank) if count is None else str(count)
            text = agreed("weight", text, stated)
        weight = self._values.amount(text, default=1)
        if (keys := take_native_keys(arc)) is not None:
            weight = _native_weight(keys)
        elif inhibitor:
            if in_pipe_style and kind == "inhibitor":
                weight = self._pipe_arcs.threshold(place, weight)
        elif (in_pipe_style or self._dialects.is_pipe) and not (
            weight == 0 and self._dialects.is_storm  # To Storm, that is no arc at all.
        ):
            self._pipe_arcs.add(transition, place, weight, is_input)
        if (chance := ptpn.take_chance(arc)) is None:
            self._builder.arc(source, target, weight, inhibitor=inhibitor)
        elif (
            source in self._builder.transition_names
            and target in self._builder.place_names
            and not inhibitor
        ):
            pick = (self._values.expression(chance[1]), place, weight)
            self._draws[source].setdefault(chance[0], []).append(pick)
        else:
            raise InputError("only an arc from a transition to a place can have a probability.")

    def _add_coloured_arc(self, arc: Element, source: str, target: str) -> None:
        inhibitor = _take_kind(arc) in _INHIBITOR_ARCS
        if self._symmetric:
            self._symmetric.arc(arc, source, target, inhibitor=inhibitor)
        elif self._colours:
            inscription = take_child(arc, "inscription")
            text = "" if inscription is None else label_text(inscription, blank=inhibitor)
            weight = self._colours.arc(source, target, text, inhibitor=inhibitor)
            is_input = source in self._builder.place_names
            key, transition = (source, target) if is_input else (target, source)
            self._pipe_arcs.add(transition, self._builder.place_names[key], weight, is_input)


def _aliased(
    nodes: Mapping[str, _Node], names: Mapping[str, str], elements: list[Element]
) -> FrozenMap[_Node]:
    aliased = dict(nodes)
    for key, text in map(_identity, elements):
        if (alias := text if names[key] == key else key) not in ("", names[key]):
            aliased[names[key]] = replace(nodes[names[key]], alias=alias)
    return FrozenMap(aliased)


def _take_marking(place: Element) -> str:
    text = take(place, "initialMarking")
    if (label := take_child(place, "initialMarking")) is None:
        return text
    if len(label) == 1 and label[0].tag == "token":  # Some editors wrap the count in this.
        label, wrapper = label[0], label
        refuse_unread(wrapper, Harmless(elements="token"))
    count = snakes.black_tokens(label)
    blank = label.find("value") is not None  # PIPE 5 writes no tokens as an empty <value>.
    return agreed("marking", text, label_text(label, blank=blank) if count is None else str(count))


def _take_kind(arc: Element) -> str:
    stated = [take_label(arc, "type"), take_label(arc, "arctype"), take(arc, "type")]
    stated += [key.removeprefix("akind/") for key in take_dice_settings(arc, _DICE_ARCS)]
    kinds = [kind.lower() for kind in stated if kind]
    for kind in kinds:
        if kind not in _ORDINARY_ARCS and kind not in _INHIBITOR_ARCS:
            raise InputError(f"arcs of the type {kind!r} are not supported.")
        if (kind in _INHIBITOR_ARCS) != (kinds[0] in _INHIBITOR_ARCS):
            raise InputError(f"its type is given twice, as {kinds[0]!r} and {kind!r}.")
    return kinds[0] if kinds else ""


def _native_weight(keys: dict[str, Any]) -> Expr:
    for key in keys.keys() - {"weight"}:
        raise unknown_name("key", key, ["weight"])
    return to_expression(keys.get("weight"))


def _identity(node: Element) -> tuple[str, str]:
    return required(node, "id"), name_of(node) or attribute(node, "name")


def _is_pipe_labelled(node: Element) -> bool:
    return any(name.find("value") is not None for name in node.findall("name"))


def _label_notes(net: Net) -> list[str]:
    """A label that measures would take for another node, or for several, is shown with its id."""
    labels = {}
    for nodes in (net.places, net.transitions):
        usable = by_alias(nodes)
        for name, node in nodes.items():
            if node.alias:
                labels[name] = node.alias if node.alias in usable else f"{node.alias} (id {name})"
    if not labels:
        return []
    name, label = next(iter(labels.items()))
    note = (
        f"Tables and drawings show labels, such as {label!r}; JSON, CSV and errors use ids, such "
        f"as {name!r}. Measures accept both, but an id goes before a label."
    )
    return [label_note(note, labels)]

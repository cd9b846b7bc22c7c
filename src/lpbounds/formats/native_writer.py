"""Writing the native model file. Keys that have their default value are left out."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

from lpbounds.formats.native import FORMAT, FORMAT_WITH_SETS, NO_VALUE
from lpbounds.net.expression import LIST, Call, Expr, Range, loop_text, to_text
from lpbounds.net.model import DelayParameter, Net, Place, Transition
from lpbounds.net.replication.sets import IndexSet, IndexSpan
from lpbounds.net.replication.subscripts import heading
from lpbounds.net.replication.values import loop_and_body
from lpbounds.results.table import printable

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


def write_json(net: Net) -> str:
    return json.dumps(_document(net), indent=2, ensure_ascii=False) + "\n"


def write_toml(net: Net) -> str:
    """Arcs are inline tables, as people write them; TOML libraries give each a section."""
    document = _document(net)
    lines = [f"# {printable(note)}" for note in net.notes]
    lines += _pairs({key: v for key, v in document.items() if not isinstance(v, dict)})
    for section in ("parameters", "sets"):
        lines += ["", f"[{section}]", *_pairs(document[section])] if section in document else []
    lines += ["", "[places]", *map(_commented, _pairs(document["places"]), net.places.values())]
    entries = document["transitions"].items()
    for (name, keys), transition in zip(entries, net.transitions.values(), strict=True):
        lines += ["", _commented(f"[transitions.{_key(name)}]", transition), *_pairs(keys)]
    if net.measures:
        lines += ["", "[measures]", *_pairs(document["measures"])]
    return "\n".join(lines) + "\n"


def annotation_keys(net: Net) -> dict[str, Any]:
    """The keys that belong to no place or transition."""
    keys = {
        "assume": list(net.assume),
        "parameters": _definitions(net.parameters),
        "measures": _definitions(net.measures),
    }
    return {key: value for key, value in keys.items() if value}


def behaviour_keys(t: Transition) -> dict[str, Any]:
    """The keys of a transition, other than its arcs."""
    keys: dict[str, Any] = {"immediate": True} if t.immediate else {}
    for key in ("weight", "priority", "rate", "mean", "servers", "guard"):
        value = getattr(t, key)
        if value is not None and (value != 1 or key in ("rate", "mean", "guard")):
            keys[key] = "inf" if value == math.inf else plain(value)
    if t.delay is not None:
        keys["delay"] = {"kind": t.delay.kind, **_table(t.delay.parameters)}
    if t.memory != "enabling":
        keys["memory"] = t.memory
    return keys


def random_output_keys(t: Transition) -> dict[str, Any]:
    keys = {
        "outcomes": [
            ({"for": loop_text(outcome.loop)} if outcome.loop else {})
            | {"probability": plain(outcome.probability), "out": _table(outcome.outputs)}
            for outcome in t.outcomes
        ],
        "independent": {
            place: [
                {"probability": plain(outcome.probability), "tokens": plain(outcome.outputs[place])}
                for outcome in draw
            ]
            for place, draw in t.independent.items()
        },
    }
    return {key: value for key, value in keys.items() if value}


def plain(value: DelayParameter) -> Any:
    """A quantity as a number, a text or a list."""
    if isinstance(value, tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, Call) and value.operator == LIST:
        return plain(value.operands)
    if isinstance(value, Range):
        return [value.low, value.high]
    return value if isinstance(value, int | float) else to_text(value)


def _document(net: Net) -> dict[str, Any]:
    annotations = annotation_keys(net)
    measures = {"measures": annotations.pop("measures")} if net.measures else {}
    return {
        "format": FORMAT_WITH_SETS if net.sets else FORMAT,
        "name": net.name,
        **annotations,
        **({"sets": {name: _set(each) for name, each in net.sets.items()}} if net.sets else {}),
        "places": {heading(name, p.loop): _place(p) for name, p in net.places.items()},
        "transitions": {
            heading(name, t.loop): _transition(t) for name, t in net.transitions.items()
        },
        **measures,
    }


def _definitions(definitions: Mapping[str, Expr | None]) -> dict[str, Any]:
    parts = ((name, *loop_and_body(value)) for name, value in definitions.items())
    return {heading(name, loop): NO_VALUE if v is None else plain(v) for name, loop, v in parts}


def _set(declared: IndexSet) -> Any:
    parts = declared.parts
    members = str(parts) if isinstance(parts, IndexSpan) else list(map(str, parts))
    return {"members": members, "ring": True} if declared.ring else members


def _place(place: Place) -> Any:
    if place.capacity is None:
        return plain(place.tokens)
    return {"tokens": plain(place.tokens), "capacity": plain(place.capacity)}


def _transition(t: Transition) -> dict[str, Any]:
    arcs = {"in": t.inputs, "out": t.outputs, "inhibit": t.inhibitors}
    tables = {key: _table(weights) for key, weights in arcs.items() if weights}
    return behaviour_keys(t) | tables | random_output_keys(t)


def _table(values: Mapping[str, Expr | DelayParameter]) -> dict[str, Any]:
    return {name: plain(value) for name, value in values.items()}


def _commented(line: str, node: Place | Transition) -> str:
    return f"{line}  # {printable(node.alias)}" if node.alias else line


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items()]


def _key(name: str) -> str:
    return name if _BARE_KEY.fullmatch(name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}" if value else "{}"
    if isinstance(value, list) and any(isinstance(entry, dict) for entry in value):
        return "[\n" + "".join(f"  {_value(entry)},\n" for entry in value) + "]"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    # TOML spells numbers, truth and text as JSON does, but forbids a raw DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

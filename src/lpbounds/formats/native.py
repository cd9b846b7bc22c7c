"""Reading the native model file: TOML, or JSON with the same keys."""

import json
import re
import tomllib
from collections.abc import Collection
from typing import Any

from lpbounds.errors import InputError, unknown_name
from lpbounds.formats.building import FileBuilder
from lpbounds.formats.source import MAX_NESTING, Source
from lpbounds.net.model import Net, blame

# Only files with sets need the second format.
FORMAT, FORMAT_WITH_SETS = 1, 2
NO_VALUE = "?"

_ANNOTATION_KEYS = ("assume", "parameters", "measures")
_TOP_KEYS = ("format", "name", "sets", "places", "transitions", *_ANNOTATION_KEYS)
_TIMED_KEYS = ("rate", "mean", "delay", "servers", "memory")
_IMMEDIATE_KEYS = ("weight", "priority")
_ARC_KEYS = {"in": "inputs", "out": "outputs", "inhibit": "inhibitors"}
_COMMON_KEYS = ("immediate", "guard", "outcomes", "independent")
_TOML_SIGN = re.compile(r"^\[?places\b", re.MULTILINE)
_DEEP_KEY = re.compile(
    rf"""^[ \t[]*+(?:(?:[\w-]++|"[^"\n]*"|'[^'\n]*')[ \t]*\.[ \t]*){{{MAX_NESTING}}}""",
    re.MULTILINE,
)


def read_native(source: Source) -> Net:
    is_json = source.text.lstrip().startswith("{") or (
        source.path.suffix.lower() == ".json" and not _TOML_SIGN.search(source.text)
    )
    document = _table(_decode(source.text, "JSON" if is_json else "TOML"), "the file")
    _check_format(document.get("format", FORMAT))
    _table(document, "the file", _TOP_KEYS, required=("places", "transitions"))
    name = document.get("name", source.path.stem)
    if not isinstance(name, str):
        raise InputError("'name' must be text in quotes.")
    builder = FileBuilder(name)
    for name, value in _table(document.get("sets", {}), "'sets'").items():
        entry = value if isinstance(value, dict) else {"members": value}
        builder.index(name, **_table(entry, f"set {name!r}", ("members", "ring"), ("members",)))
    _annotate(builder, document)
    for name, value in _table(document["places"], "'places'").items():
        with blame(f"place {name!r}"):
            options = place_options(value) if isinstance(value, dict) else {"tokens": value}
        builder.place(name, **options)
    for name, entry in _table(document["transitions"], "'transitions'").items():
        with blame(f"transition {name!r}"):
            options = transition_options(entry)
        builder.transition(name, **options)
    return builder.build()


def decode_keys(text: str) -> dict[str, Any]:
    """Native keys that our writers have stored, as JSON, inside another format."""
    with blame("the lpbounds keys"):
        return _table(_decode(text, "JSON"), "their text")


def add_annotations(builder: FileBuilder, keys: dict[str, Any]) -> None:
    """Add the assumptions, parameters and measures that are stored inside another format."""
    _annotate(builder, _table(keys, "the lpbounds keys", _ANNOTATION_KEYS))


def place_options(entry: object) -> dict[str, Any]:
    return _table(entry, "it", ("tokens", "capacity"))


def transition_options(entry: object, *, with_arcs: bool = True) -> dict[str, Any]:
    """The keys of a transition, as arguments of `FileBuilder.transition`."""
    keys = (*(_ARC_KEYS if with_arcs else ()), *_COMMON_KEYS, *_TIMED_KEYS, *_IMMEDIATE_KEYS)
    options = dict(_table(entry, "it", keys))
    immediate = options.get("immediate", False)
    if not isinstance(immediate, bool):
        raise InputError("'immediate' must be true or false.")
    for key in _TIMED_KEYS if immediate else _IMMEDIATE_KEYS:
        if key in options:
            verb = "does not go with" if immediate else "needs"
            raise InputError(f"{key!r} {verb} `immediate = true`.")
    for key, argument in _ARC_KEYS.items():
        if key in options:
            options[argument] = _arcs(options.pop(key), key)
    if "outcomes" in options:
        outcomes = _alternatives(options["outcomes"], "'outcomes'", "out", {}, "for")
        options["outcomes"] = [
            (chance, _arcs(out, "out"), *loop) for chance, out, *loop in outcomes
        ]
    if "independent" in options:
        options["independent"] = {
            place: _alternatives(draw, f"the independent output {place!r}", "tokens", 0)
            for place, draw in _table(options["independent"], "'independent'").items()
        }
    return options


def _annotate(builder: FileBuilder, document: dict[str, Any]) -> None:
    assumptions = document.get("assume", [])
    builder.assume(*(assumptions if isinstance(assumptions, list) else [assumptions]))
    for name, value in _table(document.get("parameters", {}), "'parameters'").items():
        builder.parameter(name, None if value == NO_VALUE else value)
    for name, value in _table(document.get("measures", {}), "'measures'").items():
        builder.measure(name, value)


def _decode(text: str, language: str) -> Any:
    too_deep = InputError(f"the {language} is nested too deeply.")
    try:
        if language == "JSON":
            return json.loads(text, object_pairs_hook=_without_repeats)
        if _DEEP_KEY.search(text):  # The library needs quadratic time for these.
            raise too_deep
        return tomllib.loads(text)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"this is not valid {language}: {error}.") from None
    except RecursionError:
        raise too_deep from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {key!r} is given twice.")
        table[key] = value
    return table


def _check_format(number: object) -> None:
    if isinstance(number, bool) or not isinstance(number, int | float) or not number >= 1:
        raise InputError(f"'format' must be the number {FORMAT} or {FORMAT_WITH_SETS}.")
    if number > FORMAT_WITH_SETS:
        raise InputError(
            f"the file has format {number}, but this version of lpbounds reads formats up to "
            f"{FORMAT_WITH_SETS}. Upgrade lpbounds."
        )


def _arcs(value: object, key: str) -> Any:
    names = value if isinstance(value, list) else [value]
    if isinstance(value, dict) or all(isinstance(name, str) for name in names):
        return value
    raise InputError(f"{key!r} must be a table of places and weights, such as {{ queue = 1 }}.")


def _alternatives(
    value: object, where: str, key: str, default: object, *optional: str
) -> list[tuple[Any, ...]]:
    if not isinstance(value, list) or not value:
        raise InputError(f"{where} must be a list of tables with 'probability' and {key!r}.")
    keys = ("probability", key, *optional)
    entries = [_table(entry, f"an entry of {where}", keys, required=keys[:1]) for entry in value]
    return [
        (entry["probability"], entry.get(key, default), *(entry[k] for k in optional if k in entry))
        for entry in entries
    ]


def _table(
    value: object, where: str, keys: Collection[str] | None = None, required: Collection[str] = ()
) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{where} must be a table of keys and values.")
    if keys is not None:
        for key in value:
            if key not in keys:
                raise unknown_name("key", key, keys, "" if where in ("the file", "it") else where)
    for key in required:
        if key not in value:
            raise InputError(f"{where} needs the key {key!r}.")
    return value

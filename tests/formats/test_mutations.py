"""A field in a shape that a reader does not know gives a refusal or the same net, never another.

Every file is loaded with a default rate, which would hide timing that went missing.
"""

import json
import re
from copy import deepcopy
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import pytest

import lpbounds
from lpbounds import InputError
from lpbounds.formats.writing import render
from lpbounds.net.indexing import index_net
from tests.formats.support import SAMPLES

XML_FILES = [
    *sorted(path.name for path in SAMPLES.iterdir() if path.suffix in (".xml", ".pnml", ".PNPRO")),
    "format_1.toml as pnml",
    "shop.toml as pnpro",
]
# What names a node or a net changes the names in the result, and nothing else.
NAMES = ("name", "label", "id")
# These formats define an empty value: it means no tokens.
MAY_BE_EMPTY = {("place", "marking"), ("initialMarking", "value")}
NODES = re.compile(r"place|\w*[tT]ransition|arc|inhibit|referencePlace")


def text_of(name):
    sample, _, written = name.partition(" as ")
    if written:
        return render(lpbounds.load(SAMPLES / sample), written)[0]
    return (SAMPLES / sample).read_text(encoding="utf-8")


def behaviour(path):
    """All that the file says but its names, or None if it is refused."""
    try:
        net = index_net(lpbounds.load(path, default_rate=7))
    except InputError:
        return None
    rows = [repr(t).replace(repr(t.name), "", 1) for t in net.transitions]
    return net.initial, net.grains, sorted(rows)


def silent_changes(path, text, mutants):
    """The descriptions of the mutants that are read as another net."""
    path.write_text(text, encoding="utf-8")
    original, found = behaviour(path), {}
    assert original is not None
    for description, mutant in mutants:
        path.write_text(mutant, encoding="utf-8")
        found[len(found), description] = behaviour(path)
    assert None in found.values()
    return [description for (_, description), net in found.items() if net not in (None, original)]


def wrap(parent, element):
    wrapper = Element("odd")
    parent[list(parent).index(element)] = wrapper
    wrapper.append(element)


def rename(parent, element):
    element.tag += "Odd"


def move_to_another_namespace(parent, element):
    element.tag = "{urn:odd}" + local(element)


def wrap_text(parent, element):
    SubElement(element, "odd").text, element.text = element.text, None


def garble_text(parent, element):
    element.text += " ?"


def empty(parent, element):
    element.text = None
    del element[:]


def precede_by_another(parent, element):
    other = deepcopy(element)
    for inner in other.iter():
        inner.text = re.sub(r"\d+", "9", inner.text or "").replace("true", "false")
    parent.insert(list(parent).index(element), other)


def attribute_changes(name):
    def rename(parent, element):
        element.set(name + "Odd", element.attrib.pop(name))

    def capitalise(parent, element):
        element.set(name.upper(), element.attrib.pop(name))

    def move_to_another_namespace(parent, element):
        element.set("{urn:odd}" + name, element.attrib.pop(name))

    def make_an_element(parent, element):
        SubElement(element, name + "Odd").text = element.attrib.pop(name)

    def garble(parent, element):
        element.attrib[name] += " ?"

    def empty(parent, element):
        element.set(name, "")

    return [rename, capitalise, move_to_another_namespace, make_an_element, garble, empty]


def local(element):
    return element.tag.rpartition("}")[2]


def changes_of(parent, element):
    changes = [wrap, rename, move_to_another_namespace]
    if (element.text or "").strip():
        changes += [wrap_text, garble_text]
        changes += [empty] * ((local(parent), local(element)) not in MAY_BE_EMPTY)
    elif local(element) in ("initialMarking", "inscription", "rate", "timed", "capacity"):
        changes.append(empty)
    if not NODES.fullmatch(local(element)):  # A second arc is a parallel one.
        changes += [precede_by_another] * (local(element) != "item")
    yield from ((change.__name__, change) for change in changes)
    for name in element.attrib.keys() - {"tool"}:  # The data of an unknown tool gets a note.
        for change in attribute_changes(name):
            if change.__name__ != "empty" or (local(element), name) not in MAY_BE_EMPTY:
                yield f"{change.__name__} {name} of", change


def xml_mutants(text):
    def pairs(root):
        return [(parent, child) for parent in root.iter() for child in parent]

    original = ElementTree.fromstring(text.encode())
    for position, (parent, element) in enumerate(pairs(original)):
        if local(parent) not in (*NAMES, "graphics"):
            for description, change in changes_of(parent, element):
                root = deepcopy(original)
                change(*pairs(root)[position])
                where = f"{local(parent)} {parent.get('id', '')}/{local(element)}"
                yield f"{description} {where}", ElementTree.tostring(root, "unicode")


@pytest.mark.parametrize("name", XML_FILES)
def test_xml(tmp_path, name):
    text = text_of(name)
    assert silent_changes(tmp_path / "net", text, xml_mutants(text)) == []


def legacy_mutants(text):
    lines = text.split("\n")
    for number, line in enumerate(lines):
        fields = line.split()
        variants = [f"{line} #up > 1", f"{line} #up"] if fields else []
        for k, field in enumerate(fields):
            for other in (f"{field}?", f"<{field}>", "odd"):
                variants.append(" ".join([*fields[:k], other, *fields[k + 1 :]]))
        for variant in variants:
            yield variant, "\n".join([*lines[:number], variant, *lines[number + 1 :]])


def test_legacy_greatspn(tmp_path):
    text = text_of("shop.net")
    assert silent_changes(tmp_path / "shop.net", text, legacy_mutants(text)) == []


def native_mutants(value):
    """Copies of a JSON value in which one key or one value has another shape."""
    yield from ({"odd": value}, [[value]], "", f"{value} ?")
    if isinstance(value, dict):
        for key, inner in value.items():
            yield {f"{key}Odd" if k == key else k: v for k, v in value.items()}
            yield from ({**value, key: other} for other in native_mutants(inner))
    elif isinstance(value, list):
        for k, inner in enumerate(value):
            yield from ([*value[:k], other, *value[k + 1 :]] for other in native_mutants(inner))


@pytest.mark.parametrize("name", ["shop.toml as json", "format_1.toml as json"])
def test_native(tmp_path, name):
    text = text_of(name)
    mutants = map(json.dumps, native_mutants(json.loads(text)))
    assert silent_changes(tmp_path / "net.json", text, ((each, each) for each in mutants)) == []


def test_rate_tables(tmp_path):
    def read(rows):
        (tmp_path / "rates.csv").write_text("\n".join(map(",".join, rows)), encoding="utf-8")
        try:
            return lpbounds.load(SAMPLES / "shop.toml", rates=tmp_path / "rates.csv")
        except InputError:
            return None

    body = [["fail", "2 * mu", "2"], ["repair", "1/3", "inf"], ["replace", "5", "3"]]
    header = ["transition", "rate", "servers"]
    for table in ([header, *body], [header, *body[1:]], [row[:2] for row in body]):
        original = read(table)
        assert (original.notes, original.transitions["replace"].rate) == ((), 5)
        for r, row in enumerate(table):
            for c, cell in enumerate(row):
                for other in (f"{cell}x", f"{cell} ?", f"<{cell}>", "odd"):
                    net = read([*table[:r], [*row[:c], other, *row[c + 1 :]], *table[r + 1 :]])
                    assert net in (None, original) or net.notes, (table, cell, other)

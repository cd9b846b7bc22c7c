"""XML without entities or its own namespace, for the readers, and XML text for the writers."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError
from lpbounds.formats.source import MAX_NESTING

_DECLARATION = re.compile(r"\s*<\?xml[^>]*>")
_EXPANDING = re.compile(r"<!(?:ENTITY|ATTLIST)\s")
_PNML_NAMESPACES = ("{http://www.pnml.org/", "{http://www.informatik.hu-berlin.de/top/pnml/")
_ILLEGAL = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def parse_xml(text: str) -> Element:
    if _EXPANDING.search(text):
        raise InputError(
            "the file declares XML entities or attribute defaults, which are never expanded. "
            "Remove its DOCTYPE."
        )
    if declaration := _DECLARATION.match(text):  # The text is decoded; only its lines still count.
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"the file is not valid XML: {error}.") from None
    # A name from any other namespace keeps it, and so is not mistaken for one of the format.
    own = (root.tag.rpartition("}")[0] + "}", *_PNML_NAMESPACES)
    level = [root]
    for _ in range(MAX_NESTING):
        for element in level:
            if element.tag.startswith(own):
                element.tag = element.tag.rpartition("}")[2]
        level = [child for element in level for child in element]
        if not level:
            return root
    raise InputError(f"the XML nests more than {MAX_NESTING} levels deep.")


def attribute(element: Element, *spellings: str, default: str = "") -> str:
    """The first of these attributes that is not blank."""
    for name in spellings:
        if value := element.get(name, "").strip():
            return value
    return default


def required(element: Element, name: str) -> str:
    if value := attribute(element, name):
        return value
    title = attribute(element, "id", "name")
    where = f"{element.tag} {title!r}" if title else f"a <{element.tag}> element"
    raise InputError(f"{where} lacks the attribute {name!r}.")


def xml_name(name: str) -> str:
    """The name, if XML can hold it unchanged."""
    if _ILLEGAL.search(name) or name != name.strip():
        raise InputError(
            f"the name {name!r} has control characters or outer spaces, which XML would lose. "
            "Rename it."
        )
    return name


def xml_text(root: Element) -> str:
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'

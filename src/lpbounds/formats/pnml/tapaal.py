"""TAPAAL's nets, as far as the ages of their tokens play no part."""

import re
from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError
from lpbounds.formats.xml_tree import attribute

_ANY_AGE = re.compile(r"\[\s*0\s*,\s*inf\s*\)")
# What TAPAAL writes where nothing is set. Any other value is left, to be refused.
_UNSET = {
    "place": {"invariant": "< inf"},
    "transition": {"urgent": "false", "infiniteServer": "false", "priority": "0", "player": "0"},
}
_SHARED_NODES = ("shared-place", "shared-transition")


def refuse_components(root: Element) -> None:
    """Read alone, a component would lose what the others do to the nodes that they share."""
    for node in root:
        if node.tag in _SHARED_NODES:
            raise InputError(
                f"the file has the <{node.tag}> {attribute(node, 'name')!r}, and TAPAAL's "
                "components are not joined. Export the net from TAPAAL as PNML."
            )


def drop_unset_timing(objects: Mapping[str, Sequence[Element]]) -> None:
    """Leave a plain P/T net, if this is one of TAPAAL's without time limits."""
    if not any("invariant" in place.attrib for place in objects["place"]):
        return
    for tag, unset in _UNSET.items():
        for node in objects[tag]:
            for name in [name for name, value in unset.items() if node.get(name) == value]:
                del node.attrib[name]
    for arc in objects["arc"]:
        kind, inscription = arc.get("type"), attribute(arc, "inscription")
        if kind in ("timed", "tapnInhibitor") and inscription:
            if not _ANY_AGE.fullmatch(inscription):
                raise InputError(
                    f"arc from {arc.get('source')!r} to {arc.get('target')!r}: it needs tokens of "
                    f"the age {inscription[:20]!r}, and ages are not supported."
                )
            del arc.attrib["inscription"]
            arc.set("type", "normal" if kind == "timed" else "inhibitor")
        elif kind == "normal" and inscription == "1" and "weight" in arc.attrib:
            del arc.attrib["inscription"]  # It is 1 whatever the weight is.

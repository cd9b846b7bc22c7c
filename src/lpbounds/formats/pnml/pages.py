"""The objects of a PNML net, gathered from its pages, and the nodes that references stand for."""

from collections import Counter, defaultdict
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError
from lpbounds.formats.unread import Harmless, refuse_unread
from lpbounds.formats.xml_tree import required

REFERENCES = {"referencePlace": "place", "referenceTransition": "transition"}

# The objects that are read, and then captions, lists of colours, goals and Python declarations.
_ON_PAGE = Harmless(
    ".*",
    """page place transition arc referencePlace referenceTransition definition toolspecific
    name graphics labels? notes? annotation comment description text token tokenclass stategroup
    final[mM]arkings? declaration variables declare global""",
)
_IN_MODULE = Harmless("id name", "net module name graphics final[mM]arkings?")


def nets_of(container: Element) -> list[Element]:
    """The nets of a file. ProM wraps each in a module, with its final markings."""
    nets = container.findall("net")
    for module in container.findall("module"):
        refuse_unread(module, _IN_MODULE)
        nets += nets_of(module)
    return nets


def objects_of(net: Element) -> dict[str, list[Element]]:
    """The children of a net and of its pages, by tag."""
    found: dict[str, list[Element]] = defaultdict(list)
    _gather(net, found)
    for container in (net, *found["page"]):
        refuse_unread(container, _ON_PAGE)
    return found


def originals(objects: dict[str, list[Element]]) -> dict[str, str]:
    """For each reference node, the node for which it stands in the end."""
    references = [node for tag in REFERENCES for node in objects[tag]]
    if not references:
        return {}
    nodes = [*objects["place"], *objects["transition"], *references]
    for key, count in Counter(required(node, "id") for node in nodes).items():
        if count > 1:
            raise InputError(f"{key!r} identifies {count} nodes, so its arcs are ambiguous.")
    links = {required(node, "id"): required(node, "ref") for node in references}
    for _ in range(len(links).bit_length()):  # Each round doubles the length of chain followed.
        links = {key: links.get(target, target) for key, target in links.items()}
    kinds = {required(node, "id"): REFERENCES.get(node.tag, node.tag) for node in nodes}
    for key, target in links.items():
        if target in links:
            raise InputError(f"the reference {key!r} leads in a circle.")
        if kinds.get(target, kinds[key]) != kinds[key]:
            raise InputError(f"the reference {key!r} must lead to a {kinds[key]}, not {target!r}.")
    return links


def _gather(container: Element, found: dict[str, list[Element]]) -> None:
    for child in container:
        found[child.tag].append(child)
        if child.tag == "page":
            _gather(child, found)

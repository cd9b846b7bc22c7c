"""The sorts, constants and variables that a PNML symmetric net declares."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeAlias
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError, unknown_name
from lpbounds.formats.multisets import colour
from lpbounds.formats.xml_tree import attribute, required
from lpbounds.net.expression import Expr
from lpbounds.net.model import blame
from lpbounds.net.names import fresh_name, identifier
from lpbounds.net.parser import MAX_DEPTH
from lpbounds.net.replication.sets import IndexSet, IndexSpan

_ENUMERATIONS = ("cyclicenumeration", "finiteenumeration")


@dataclass(frozen=True)
class BasicSort:
    """Ranges with the same ends are one sort, whatever they are called."""

    key: object
    name: str = field(compare=False)
    members: IndexSet = field(compare=False)


# A product, flattened. The dot sort has no colours to tell apart, and so is the empty one.
Sort: TypeAlias = tuple[BasicSort, ...]


def unsupported(element: Element) -> InputError:
    return InputError(f"the construct <{element.tag}> is not supported.")


def only_child(element: Element) -> Element:
    if len(element) != 1:
        raise InputError(f"<{element.tag}> must hold one element, not {len(element)}.")
    return element[0]


def sort_text(sort: Sort) -> str:
    return " * ".join(each.name for each in sort) or "dot"


class Sorts:
    """Declarations are read on use. `declare` is told of each set that the net needs."""

    def __init__(
        self, declarations: Iterable[Element], declare: Callable[[str, IndexSet], object]
    ) -> None:
        self._declare, self._names = declare, set[str]()
        self._by_id: dict[str, Element] = {}
        self._owners: dict[str, Element] = {}
        for each in (
            d for group in declarations for d in group.findall("structure/declarations/*")
        ):
            for element in (each, *each.iter("feconstant"), *each.iter("partitionelement")):
                key = required(element, "id")
                if self._by_id.setdefault(key, element) is not element:
                    raise InputError(f"two declarations have the id {key!r}.")
                self._owners[key] = each
        self._named: dict[Element, Sort] = {}
        self._basic: dict[object, BasicSort] = {}
        self._constants: dict[str, tuple[Sort, Expr]] = {}
        self._variables: dict[str, tuple[Sort, list[str]]] = {}

    def sort(self, element: Element, name: str = "Sort", depth: int = 0) -> Sort:
        if depth > MAX_DEPTH:
            raise InputError("sorts are defined in terms of themselves, or nest too deeply.")
        match element.tag:
            case "dot":
                return ()
            case "usersort":
                named = self._declared(required(element, "declaration"), "namedsort")
                if named not in self._named:
                    title = attribute(named, "name", "id")
                    self._named[named] = self.sort(only_child(named), title, depth + 1)
                return self._named[named]
            case "productsort":
                sort = tuple(b for each in element for b in self.sort(each, name, depth + 1))
                if len(sort) > MAX_DEPTH:
                    raise InputError(f"a product has more than {MAX_DEPTH} sorts.")
                return sort
            case "finiteintrange":
                span = IndexSpan(whole(element, "start"), whole(element, "end"))
                return (self._basic.get(span) or self._new(span, name, IndexSet(span)),)
            case tag if tag in _ENUMERATIONS:
                return (self._basic.get(element) or self._enumeration(element, name),)
        raise unsupported(element)

    def constant(self, key: str) -> tuple[Sort, Expr]:
        if key not in self._constants:
            self._declared(key, "feconstant")
            owner = self._owners[key]
            self.sort(only_child(owner), attribute(owner, "name", "id"))
        if key not in self._constants:
            raise InputError(f"the constant {key!r} is not in an enumeration.")
        return self._constants[key]

    def variable(self, key: str) -> tuple[Sort, list[str]]:
        """Its sort, and an index variable for each colour in that."""
        if key not in self._variables:
            declared = self._declared(key, "variabledecl")
            name = attribute(declared, "name", "id")
            with blame(f"variable {name!r}"):
                sort = self.sort(only_child(declared))
            self._variables[key] = sort, [self._fresh(name) for _ in sort]
        return self._variables[key]

    def _declared(self, key: str, tag: str) -> Element:
        if key not in self._by_id:
            raise unknown_name("declaration", key, self._by_id)
        if self._by_id[key].tag != tag:
            raise InputError(
                f"{key!r} is a <{self._by_id[key].tag}>, which is not supported there."
            )
        return self._by_id[key]

    def _enumeration(self, element: Element, name: str) -> BasicSort:
        for other in (each for each in element if each.tag != "feconstant"):
            raise unsupported(other)
        keys = [required(each, "id") for each in element]
        labels = [attribute(each, "name", "id") for each in element]
        labels = labels if len(set(labels)) == len(labels) else keys
        sort = self._new(element, name, IndexSet(tuple(labels), element.tag == _ENUMERATIONS[0]))
        for key, label in zip(keys, labels, strict=True):
            self._constants[key] = (sort,), colour(sort.name, label)
        return sort

    def _new(self, key: object, name: str, members: IndexSet) -> BasicSort:
        self._basic[key] = sort = BasicSort(key, self._fresh(name), members)
        self._declare(sort.name, members)
        return sort

    def _fresh(self, name: str) -> str:
        """Sets and variables share their names, and those with an underscore first are ours."""
        return fresh_name(identifier(name).lstrip("0123456789_") or "v", self._names)


def whole(element: Element, name: str) -> int:
    text = required(element, name)
    if not re.fullmatch(r"[+-]?[0-9]{1,15}", text):
        raise InputError(
            f"the {name} of <{element.tag}> must be a whole number, not {text[:20]!r}."
        )
    return int(text)

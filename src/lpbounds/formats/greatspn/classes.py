"""The colour classes, variables and multiset constants of one page of a GreatSPN project."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError, unknown_name
from lpbounds.formats.multisets import sum_of
from lpbounds.formats.unread import Harmless, refuse_unread, take
from lpbounds.formats.xml_tree import attribute, required
from lpbounds.net.expression import IDENTIFIER, Expr, call
from lpbounds.net.model import blame
from lpbounds.net.replication.sets import IndexSet, IndexSpan

_KEYWORD = re.compile(r"(circular|ordered|enum|unordered|agent)\b(?!\{[^}]*\.\.)\s*")
_PART = re.compile(r"\s*(\w*)\s*\{([^{}]*)\}\s*(?:is\s+(\w+)\s*)?(\+|$)")
_WORD = re.compile(rf"(?<![\w.]){IDENTIFIER.pattern}")  # Not the e of 1e-3.


class ColourClass(NamedTuple):
    """`subclasses` has the first and the last position of each."""

    name: str
    members: IndexSet
    subclasses: dict[str, tuple[Expr, Expr]]

    def may_have(self, label: str) -> bool:
        """The ends of a range are not known yet, so unfolding has the last word."""
        return any(
            label == part if isinstance(part, str) else re.fullmatch(rf"{part.prefix}\d+", label)
            for part in self.members.parts
            if isinstance(part, str | IndexSpan)
        )


class Declarations:
    """Classes are read on use, so that those which the net does not need can be anything.

    `whole` reads the ends of ranges, and `declare` is told of each class that is used.
    """

    def __init__(
        self,
        nodes: Element,
        harmless: Harmless,
        whole: Callable[[str], Expr],
        declare: Callable[[str, IndexSet], object],
    ) -> None:
        self._harmless, self._whole, self._declare = harmless, whole, declare
        declared = (
            node
            for tag in ("color-class", "color-var", "constant", "template")
            for node in nodes.findall(tag)
        )
        if nodes.find("place[@domain]") is not None:
            _refuse_repeats(required(node, "name") for node in declared)
        self._classes = {required(node, "name"): node for node in nodes.findall("color-class")}
        self._definitions = {n: attribute(node, "definition") for n, node in self._classes.items()}
        self._variables = _with_domains(nodes.findall("color-var"))
        self._variables.pop("All", None)
        self.places = _with_domains(nodes.findall("place"))
        constants = [node for node in nodes.findall("constant") if attribute(node, "domain")]
        self.multisets = {
            required(node, "name"): (attribute(node, "domain"), attribute(node, "value"))
            for node in constants
        }
        self._read: dict[str, ColourClass] = {}

    def is_variable(self, name: str) -> bool:
        return name in self._variables

    def variables_in(self, texts: Iterable[str]) -> tuple[tuple[str, str], ...]:
        """With their classes, and sorted by name."""
        words = {word for text in texts for word in _WORD.findall(text)}
        return tuple(
            (name, self.class_of(name).name) for name in sorted(words & {*self._variables})
        )

    def class_of(self, variable: str) -> ColourClass:
        with blame(f"variable {variable!r}"):
            own, *others = self.domain(self._variables[variable])
            if others:
                raise InputError("its domain is a product of classes.")
        return own

    def class_with(self, label: str) -> ColourClass | None:
        """The class that has this colour or subclass, or is so called."""
        for name, definition in self._definitions.items():
            stem = re.escape(label.rstrip("0123456789"))
            if "{" in definition and (label == name or re.search(rf"\b{stem}", definition)):
                found = self._parsed(name)
                if label == name or label in found.subclasses or found.may_have(label):
                    return self.domain(name)[0]
        return None

    def domain(self, name: str) -> list[ColourClass]:
        if name not in self._definitions:
            raise unknown_name("colour class", name, self._definitions)
        definition = self._definitions[name]
        names = [name] if "{" in definition else [each.strip() for each in definition.split("*")]
        for each in names:
            if "{" not in self._definitions.get(each, ""):
                raise InputError(f"colour class {name!r}: {each!r} is not a simple class.")
            if each not in self._read:
                self._read[each] = self._parsed(each)
                self._declare(each, self._read[each].members)
        return [self._read[each] for each in names]

    def _parsed(self, name: str) -> ColourClass:
        with blame(f"colour class {name!r}"):
            take(self._classes[name], "definition")
            refuse_unread(self._classes[name], self._harmless)
            return _read_class(name, self._definitions[name], self._whole)


def _refuse_repeats(names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"the name {name!r} is declared {count} times.")


def _with_domains(nodes: Iterable[Element]) -> dict[str, str]:
    return {required(n, "name"): domain for n in nodes if (domain := attribute(n, "domain"))}


def _read_class(name: str, text: str, whole: Callable[[str], Expr]) -> ColourClass:
    keyword = _KEYWORD.match(text)
    position = keyword.end() if keyword else 0
    parts, sizes, subclasses = list[str | IndexSpan](), list[Expr](), dict[str, tuple[Expr, Expr]]()
    while True:
        if not (found := _PART.match(text, position)):
            raise InputError(f"cannot read its definition at {text[position:][:20]!r}.")
        prefix, inside, subclass, more = found.groups()
        first, dots, last = inside.partition("..")
        labels = [each.strip() for each in inside.split(",")]
        before = list(sizes)
        if prefix and dots:
            span = IndexSpan(whole(first.strip()), whole(last.strip()), prefix)
            parts.append(span)
            sizes.append(call("max", 0, call("+", span.last, call("neg", span.first), 1)))
        elif not prefix and all(map(IDENTIFIER.fullmatch, labels)):
            parts += labels
            sizes.append(len(labels))
        else:
            raise InputError(f"{found[0].strip()!r} is neither a list of colours nor a range.")
        if subclass:
            _refuse_repeats([*subclasses, subclass])
            subclasses[subclass] = sum_of([1, *before]), sum_of(sizes)
        if not more:
            ring = bool(keyword and keyword[1] in ("circular", "ordered"))
            return ColourClass(name, IndexSet(tuple(parts), ring), subclasses)
        position = found.end()

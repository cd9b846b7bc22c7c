"""The markings and inscriptions of SNAKES, which are counts as long as every token is black."""

from collections import defaultdict
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError
from lpbounds.formats.building import coloured
from lpbounds.formats.pnml.labels import IN_LABEL
from lpbounds.formats.unread import (
    not_understood,
    refuse_unread,
    remove_child,
    take,
    take_child,
    take_text,
)

_ARC_KINDS = ("test", "inhibitor", "flush")
_ANNOTATIONS = ("variable", "expression", "multiarc", "tuple", *_ARC_KINDS)


def take_place_type(place: Element) -> None:
    """A place that accepts anything has a type, and one for black tokens has none."""
    kind = place.find("type")
    if kind is not None and "domain" in kind.attrib:
        if (domain := take(kind, "domain")) != "universal":
            raise coloured(f"its tokens have a type ({domain!r})")
        remove_child(place, kind)
        refuse_unread(kind)


def black_tokens(marking: Element) -> int | None:
    """The size of the multiset in an <initialMarking>, if it holds one."""
    if (multiset := take_child(marking, "multiset")) is None:
        return None
    total = 0
    for item in multiset.findall("item"):
        remove_child(multiset, item)
        value, multiplicity = take_child(item, "value"), take_child(item, "multiplicity")
        refuse_unread(item)
        count = "" if multiplicity is None else take_text(multiplicity)
        if value is None or not (count.isdecimal() and len(count) < 100):
            raise InputError("an <item> needs a <value>, and a whole number as <multiplicity>.")
        _require_black(value)
        total += int(count)
    refuse_unread(multiset)
    refuse_unread(marking, IN_LABEL)
    return total


class Annotations:
    """Reads the inscriptions of one net. A variable can only stand for one black token."""

    def __init__(self) -> None:
        self._variables: dict[tuple[str, bool], set[str]] = defaultdict(set)

    def weight(self, inscription: Element, transition: str, is_input: bool) -> int | None:
        """The number of tokens that an <inscription> moves, if SNAKES wrote it."""
        for part in inscription:
            if part.tag in _ANNOTATIONS or (part.tag == "value" and len(part)):
                remove_child(inscription, part)
                refuse_unread(inscription, IN_LABEL)
                return self._count(part, self._variables[transition, is_input])
        return None

    def require_bound(self, transition: str) -> None:
        if written := self._variables.get((transition, False)):
            for name in sorted(written - self._variables[transition, True]):
                raise InputError(f"no input arc gives a value to its variable {name!r}.")

    def _count(self, part: Element, variables: set[str]) -> int:
        if part.tag == "multiarc" and len(part):
            inner = list(part)
            for each in inner:
                remove_child(part, each)
            refuse_unread(part)
            return sum(self._count(each, variables) for each in inner)
        if part.tag == "value":
            _require_black(part)
        elif part.tag == "variable":
            if not (name := take_text(part)).isidentifier():
                raise not_understood(f"the variable {name[:40]!r}")
            variables.add(name)
        elif part.tag == "expression":
            if (text := take_text(part)) != "dot":
                raise coloured(f"its tokens come from the expression {text[:40]!r}")
        elif part.tag == "tuple":
            raise coloured("its tokens are tuples")
        elif part.tag in _ARC_KINDS:
            raise InputError(f"SNAKES's <{part.tag}> arcs are not supported.")
        else:
            raise not_understood(f"the annotation <{part.tag}>")
        return 1


def _require_black(value: Element) -> None:
    if (other := value.find("object")) is not None:
        raise coloured(f"it has a token of the type {other.get('type', 'object')!r}")
    token = take_child(value, "token")
    refuse_unread(value)
    if token is None:
        raise InputError("a <value> holds no token.")
    refuse_unread(token)

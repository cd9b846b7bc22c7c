"""Index sets: as they are declared, and their members once the parameters have values."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from lpbounds.errors import InputError, unknown_name
from lpbounds.net.expression import Expr, to_text
from lpbounds.net.parser import parse

MAX_MEMBERS = 500_000

_NAMED_SPAN = re.compile(r"([^{}]+)\{([^{}]*\.\.[^{}]*)\}")


class IndexSpan(NamedTuple):
    """The whole numbers from `first` to `last`. With a `prefix` they are names: c1, c2, ..."""

    first: Expr
    last: Expr
    prefix: str = ""

    def __str__(self) -> str:
        ends = f"{to_text(self.first)}..{to_text(self.last)}"
        return f"{self.prefix}{{{ends}}}" if self.prefix else ends


class IndexSet(NamedTuple):
    """One span of numbers, or any names. In a `ring`, the first member follows the last."""

    parts: IndexSpan | tuple[str | IndexSpan, ...]
    ring: bool = False


@dataclass(frozen=True)
class Members:
    """An index takes one of the `values`. A named member's value is its position, from 1."""

    name: str
    values: range
    labels: tuple[str, ...] | None
    ring: bool

    @cached_property
    def value_of(self) -> dict[str, int]:
        return dict(zip(self.labels or (), self.values, strict=False))

    def label(self, value: int) -> str:
        known = self.labels is not None and value in self.values
        return self.labels[value - 1] if self.labels and known else str(value)

    def named(self, label: str) -> int:
        if label not in self.value_of:
            raise unknown_name(f"member of {self.name}", label, self.value_of)
        return self.value_of[label]

    def wrapped(self, value: int) -> int:
        return self.values[(value - self.values.start) % len(self.values)] if self.values else value


def declare_set(members: object, ring: object = False) -> IndexSet:
    """From a count, a text such as "0..n - 1", or a list of names and spans such as "c{1..n}"."""
    if not isinstance(ring, bool):
        raise InputError("'ring' must be true or false.")
    if isinstance(members, range) and members.step == 1:
        return IndexSet(IndexSpan(members.start, members.stop - 1), ring)
    if isinstance(members, str | int) and not isinstance(members, bool):
        return IndexSet(_span(str(members)), ring)
    if isinstance(members, Sequence) and all(isinstance(each, str) and each for each in members):
        return IndexSet(tuple(map(_part, members)), ring)
    raise InputError('its members are a count, a span such as "1..servers", or a list of names.')


def members_of(name: str, declared: IndexSet, whole: Callable[[Expr], int]) -> Members:
    def numbers(span: IndexSpan) -> range:
        first, last = whole(span.first), whole(span.last)
        _check_size(last + 1 - first)
        return range(first, last + 1)

    if isinstance(declared.parts, IndexSpan):
        return Members(name, numbers(declared.parts), None, declared.ring)
    labels: list[str] = []
    for part in declared.parts:
        labels += [part] if isinstance(part, str) else (f"{part.prefix}{k}" for k in numbers(part))
        _check_size(len(labels))
    if len(set(labels)) < len(labels):
        raise InputError(f"it has the member {Counter(labels).most_common(1)[0][0]!r} twice.")
    return Members(name, range(1, len(labels) + 1), tuple(labels), declared.ring)


def _check_size(count: int) -> None:
    if count > MAX_MEMBERS:
        raise InputError(f"it has {count:,} members; the most is {MAX_MEMBERS:,}.")


def _part(text: str) -> str | IndexSpan:
    found = _NAMED_SPAN.fullmatch(text)
    return _span(found[2])._replace(prefix=found[1]) if found else text


def _span(text: str) -> IndexSpan:
    first, dots, last = text.partition("..")
    return IndexSpan(parse(first), parse(last)) if dots else IndexSpan(1, parse(text))

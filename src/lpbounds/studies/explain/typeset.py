"""Rows as inequalities that people read, in plain text and in LaTeX."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from lpbounds.results.table import number_text, printable
from lpbounds.studies.explain.bottleneck import region_of
from lpbounds.studies.explain.proof import Row

# Beyond this many rows, regions and the larger families are summed up in a line each.
_MOST_ROWS = 40
_LATEX_LINE = 45
_LATEX_ESCAPES = str.maketrans(
    {
        **{character: f"\\{character}" for character in "#$%&_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


@dataclass(frozen=True)
class Notation:
    name: Callable[[str], str]
    number: Callable[[float], str]
    relations: Mapping[str, str]
    times: str
    joined: Callable[[list[str]], str]

    def form(self, terms: Mapping[str, float], constant: float = 0) -> str:
        parts = [
            (value, self.name(name) if _is_one(value) else self._product(abs(value), name))
            for name, value in sorted(terms.items(), key=lambda term: term[1] < 0)
        ]
        if constant or not parts:
            parts.insert(0 if constant > 0 else len(parts), (constant, self.number(abs(constant))))
        signed = [f"{'-' if value < 0 else '+'} {part}" for value, part in parts]
        return self.joined([signed[0].removeprefix("+ "), *signed[1:]])

    def sides(self, terms: Mapping[str, float], relation: str, constant: float) -> tuple[str, str]:
        """The left side, and the relation with the right side. Each term goes where it is added."""
        left = {name: value for name, value in terms.items() if value > 0}
        right = {name: -value for name, value in terms.items() if value < 0}
        moved = max(-constant, 0) if not left or not right else 0
        return (
            self.form(left, moved),
            f"{self.relations[relation]} {self.form(right, constant + moved)}",
        )

    def _product(self, value: float, name: str) -> str:
        return f"{self.number(value)}{self.times}{self.name(name)}"


def _is_one(value: float) -> bool:
    return abs(abs(value) - 1) < 1e-9


def latex_text(text: str) -> str:
    return rf"\text{{{printable(text).translate(_LATEX_ESCAPES)}}}"


def _latex_number(value: float) -> str:
    digits, _, exponent = number_text(value).partition("e")
    return rf"{digits} \cdot 10^{{{int(exponent)}}}" if exponent else digits


def _latex_sum(terms: list[str]) -> str:
    """A long sum is stacked, so that its row fits the page."""
    if len(" ".join(terms)) <= _LATEX_LINE:
        return " ".join(terms)
    lines = r" \\ ".join(f"&{{}}{term}" for term in terms)
    return rf"\begin{{aligned}}[t] {lines} \end{{aligned}}"


def side_text(bound: float, sign: int, digits: int = 6) -> str:
    """Rounded outwards, but 1 + 1e-14, which is 1 with its allowance for rounding, reads as 1."""
    return number_text(float(f"{bound:.11g}"), digits, direction=-sign)


TEXT = Notation(str, number_text, {"<=": "<=", ">=": ">=", "=": "="}, " ", " ".join)
LATEX = Notation(
    latex_text, _latex_number, {"<=": r"\le", ">=": r"\ge", "=": "="}, r"\,", _latex_sum
)


@dataclass(frozen=True)
class Group:
    """Rows too many to show. Together they add `constant` to the bound."""

    title: str
    rows: int
    constant: float


def abridged(rows: Sequence[Row]) -> tuple[list[Row], list[Group]]:
    """The rows to show in full, and the groups that stand for the rest."""
    if len(rows) <= _MOST_ROWS:
        return list(rows), []
    members = defaultdict[str, list[Row]](list)
    for row in rows:
        region = region_of((row.family, row.index))
        members[f"region {region}" if region else row.family].append(row)
    shown: list[Row] = []
    for title in sorted(members, key=lambda title: len(members[title])):
        if not title.startswith("region") and len(shown) + len(members[title]) <= _MOST_ROWS // 2:
            shown += members.pop(title)
    groups = [
        Group(title, len(each), sum(row.weight * row.constant for row in each))
        for title, each in members.items()
    ]
    return shown, groups


def weighted_sum(rows: Sequence[Row]) -> tuple[dict[str, float], float]:
    """The terms that do not cancel, and the constant."""
    total, size = defaultdict[str, float](float), defaultdict[str, float](float)
    for row in rows:
        for name, value in row.terms.items():
            total[name] += row.weight * value
            size[name] += abs(row.weight * value)
    terms = {name: value for name, value in total.items() if abs(value) > 1e-7 * size[name]}
    constants = [row.weight * row.constant for row in rows]
    constant = sum(constants)
    return terms, constant if abs(constant) > 1e-11 * sum(map(abs, constants)) else 0.0

"""The points of a sweep."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import product
from typing import NamedTuple, TypeAlias

from lpbounds.errors import InputError
from lpbounds.net.folding import exact
from lpbounds.net.model import Net, Quantity, blame
from lpbounds.studies.sweep.settings import (
    Setting,
    check_name,
    names_by_label,
    to_value,
)

MAX_POINTS = 100_000

_WHOLE_STEPS = re.compile(r"\s*([0-9]{1,15})\s*:\s*([0-9]{1,15})\s*")

Axes: TypeAlias = Mapping[str, str | Iterable[Quantity]]


class Scenario(NamedTuple):
    values: dict[str, Setting]
    label: str = ""


def grid(net: Net, vary: Axes, rows: Sequence[Scenario]) -> list[Scenario]:
    """Every row with every combination of the varied values. The last name changes fastest."""
    axes: dict[str, list[Setting]] = {}
    by_label = names_by_label(net)
    for key, values in vary.items():
        check_name(net, name := by_label.get(key, key))
        if name in axes:
            raise InputError(f"{name!r} is varied twice, by its id and by its label. Keep one.")
        if rows and name in rows[0].values:
            raise InputError(f"{name!r} is both varied and in the scenarios. Keep one.")
        with blame(f"the values of {name!r}"):
            axes[name] = _axis(values)
    if not axes and not rows:
        raise InputError("there is nothing to sweep. Give --vary NAME=VALUES or --scenarios CSV.")
    rows = rows or [Scenario({})]
    if (count := len(rows) * math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"the sweep has {count:,} points; the most is {MAX_POINTS:,}.")
    return [
        Scenario({**row.values, **dict(zip(axes, values, strict=True))}, row.label)
        for row in rows
        for values in product(*axes.values())
    ]


def _axis(values: str | Iterable[Quantity]) -> list[Setting]:
    if isinstance(values, str):
        values = _steps(values) if ":" in values else _items(values)
    if not isinstance(values, Iterable):
        raise InputError("give a list, or a text such as '0.5:2:16'.")
    if axis := [to_value(each) for each in values]:
        return axis
    raise InputError("there are none.")


def _steps(text: str) -> list[float]:
    """Computed in fractions, so that 0.1:0.5:5 gives 0.3 and not 0.30000000000000004."""
    if whole := _WHOLE_STEPS.fullmatch(text):
        step = 1 if int(whole[1]) <= int(whole[2]) else -1
        counts = range(int(whole[1]), int(whole[2]) + step, step)
        if len(counts) > MAX_POINTS:
            raise InputError(f"{text!r} has {len(counts):,} points; the most is {MAX_POINTS:,}.")
        return list(counts)
    try:
        first, last, points = text.split(":")
        start, stop, count = exact(float(first)), exact(float(last)), int(points)
    except (ValueError, OverflowError):
        raise InputError(
            f"{text!r} is not START:STOP:POINTS, such as 0.5:2:16, nor two whole numbers."
        ) from None
    if not 1 + (start != stop) <= count <= MAX_POINTS:
        raise InputError(f"{text!r} needs from 2 to {MAX_POINTS:,} points, not {count}.")
    return [float(start + (stop - start) * Fraction(k, count - 1 or 1)) for k in range(count)]


def _items(text: str) -> list[str]:
    """The parts between the commas that no bracket encloses."""
    items, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == "," and not depth:
            items.append("")
        else:
            items[-1] += character
    return [item for item in items if item.strip()]

"""The options of `bound` and `formulate`, checked."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from lpbounds.constraints.families import FAMILIES, families_of
from lpbounds.errors import InputError, unknown_name
from lpbounds.net.indexed import IndexedNet
from lpbounds.net.model import check_assumptions

METHODS = ("auto", "operational", "liu", "regions")
BACKENDS = ("highs", "pyomo")
# What `auto` uses beside the families. These can be switched off by name too.
TECHNIQUES = ("chain", "product_form", "windows", "growth", "tilted_growth")

_AUTO_GAP = 0.01

Names = Sequence[str] | str


@dataclass(frozen=True)
class Options:
    method: str
    without: frozenset[str]
    assume: tuple[str, ...]
    region_size: int | None
    regions: tuple[frozenset[int], ...]
    backend: str = "highs"

    def families(self, method: str) -> list[str]:
        return [name for name in families_of(method) if name not in self.without]


def check_options(
    net: IndexedNet,
    method: str,
    without: Names = (),
    assume: Names = (),
    region_size: int | None = None,
    regions: Iterable[Names] = (),
    backend: str = "highs",
) -> Options:
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    if backend not in BACKENDS:
        raise unknown_name("backend", backend, BACKENDS)
    dropped = [name.replace("-", "_") for name in _listed(without)]
    for name in dropped:
        if name not in FAMILIES and name not in TECHNIQUES:
            raise unknown_name("family", name, [*FAMILIES, *TECHNIQUES])
    if region_size is not None and region_size < 2:
        raise InputError(f"the region size must be at least 2 states, not {region_size}.")
    position = {name: p for p, name in enumerate(net.places)}
    named = [_listed(region) for region in regions]
    for name in (name for region in named for name in region):
        if name not in position:
            raise unknown_name("place", name, position, "region")
    if (named or region_size) and method in ("operational", "liu"):
        raise InputError(f"method {method} uses no regions; choose regions or auto.")
    return Options(
        method,
        frozenset(dropped),
        check_assumptions([*net.assume, *_listed(assume)]),
        region_size,
        tuple(frozenset(position[name] for name in region) for region in named if region),
        backend,
    )


def as_one_program(method: str) -> str:
    """`auto` is no single program; where one is needed, that of `regions` stands for it."""
    return "regions" if method == "auto" else method


def stopping_gap(gap: float | None, method: str) -> float:
    return gap if gap is not None else _AUTO_GAP if method == "auto" else 0


def check_budget(time: float, gap: float | None) -> None:
    if not time > 0:
        raise InputError(f"the time must be a positive number of seconds, not {time}.")
    if gap is not None and not 0 <= gap < math.inf:
        raise InputError(f"the gap must be a fraction such as 0.01, not {gap}.")


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)

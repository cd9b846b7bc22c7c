"""What a caller asks of `bound`, and the checks that turn it into options."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from lpbounds.bounds.options import METHODS, SYMMETRY, Names, Options
from lpbounds.bounds.session import Session
from lpbounds.bounds.techniques import TECHNIQUES
from lpbounds.constraints.families import FAMILIES
from lpbounds.deadline import Deadline
from lpbounds.errors import InputError, unknown_name
from lpbounds.net.indexed import IndexedNet
from lpbounds.net.model import Net, check_assumptions
from lpbounds.net.phases import expand_phases
from lpbounds.net.problem import MeasureTexts, Problem, pose

DEFAULT_TIME = 10.0
BACKENDS = ("highs", "pyomo")

_AUTO_GAP = 0.01


@dataclass(frozen=True)
class Request:
    """The arguments of `bound`, but for the net and the time."""

    measures: MeasureTexts = None
    method: str = "auto"
    gap: float | None = None
    assume: Names = ()
    without: Names = ()
    region_size: int | None = None
    regions: Sequence[Names] = ()
    backend: str = "highs"

    def posed(self, net: Net) -> tuple[Problem, Options]:
        """Raises whatever is wrong with the net, the measures or the options."""
        problem = expand_phases(pose(net, self.measures))
        return problem, self.options(problem.net)

    def session(self, net: Net) -> Session:
        """A session without a deadline, in which to build programs."""
        return Session(*self.posed(net), Deadline())

    def options(self, net: IndexedNet) -> Options:
        method, size = self.method, self.region_size
        if method not in METHODS:
            raise unknown_name("method", method, METHODS)
        if self.backend not in BACKENDS:
            raise unknown_name("backend", self.backend, BACKENDS)
        dropped = [name.replace("-", "_") for name in _listed(self.without)]
        known = [*FAMILIES, *(technique.name for technique in TECHNIQUES), SYMMETRY]
        for name in dropped:
            if name not in known:
                raise unknown_name("family", name, known)
        if size is not None and size < 2:
            raise InputError(f"the region size must be at least 2 states, not {size}.")
        position = {name: p for p, name in enumerate(net.places)}
        named = [_listed(region) for region in self.regions]
        for name in (name for region in named for name in region):
            if name not in position:
                raise unknown_name("place", name, position, "region")
        if (named or size) and method in ("operational", "liu", "sums"):
            raise InputError(f"method {method} uses no regions; choose regions or auto.")
        return Options(
            method,
            self.gap if self.gap is not None else _AUTO_GAP if method == "auto" else 0,
            frozenset(dropped),
            check_assumptions([*net.assume, *_listed(self.assume)]),
            size,
            tuple(frozenset(position[name] for name in region) for region in named if region),
            self.backend,
        )


def as_one_program(method: str) -> str:
    """`auto` is no single program; where one is needed, that of `regions` stands for it."""
    return "regions" if method == "auto" else method


def check_budget(time: float, gap: float | None) -> None:
    if not time > 0:
        raise InputError(f"the time must be a positive number of seconds, not {time}.")
    if gap is not None and not 0 <= gap < math.inf:
        raise InputError(f"the gap must be a fraction such as 0.01, not {gap}.")


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)

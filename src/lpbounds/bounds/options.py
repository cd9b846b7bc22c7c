"""The choices that hold for one call, once they are checked against the net."""

from collections.abc import Sequence
from dataclasses import dataclass

from lpbounds.constraints.families import SUBNET_FAMILIES, families_of

METHODS = ("auto", "operational", "liu", "regions", "sums")
# It is no technique, for all of them use it, but it has a name in `without`.
SYMMETRY = "symmetry"

Names = Sequence[str] | str


@dataclass(frozen=True)
class Options:
    """Work stops when no interval is wider than `gap` times its value.

    `whole_delays` adds the techniques that read distributions, whatever the method.
    """

    method: str
    gap: float
    without: frozenset[str]
    assume: tuple[str, ...]
    region_size: int | None
    regions: tuple[frozenset[int], ...]
    backend: str
    whole_delays: bool = False

    def families(self, method: str) -> list[str]:
        return [name for name in families_of(method) if name not in self.without]

    @property
    def moment_families(self) -> list[str]:
        """Liu's families, less the subnets, whose bounds the ledger and the windows cover."""
        return [name for name in self.families("liu") if name not in SUBNET_FAMILIES]

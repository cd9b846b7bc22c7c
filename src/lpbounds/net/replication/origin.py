"""What an unfolded net remembers of its folded form."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

from lpbounds.net.model import Net
from lpbounds.net.replication.sets import Members

PARAMETER, PLACE, TRANSITION, MEASURE = KINDS = ("parameter", "place", "transition", "measure")


@dataclass(frozen=True)
class Copies:
    """The copies of one declaration, by the values of its variables. A plain one has the key ()."""

    variables: Mapping[str, Members]
    names: Mapping[tuple[int, ...], str]


Catalogue: TypeAlias = dict[str, dict[str, Copies]]  # By kind, and then by name.


@dataclass(frozen=True, eq=False)
class Origin:
    """`shaping` are the parameters whose values decided which copies and arcs there are.

    `declarations` also name the transitions that were dropped because they can never fire.
    `unfolded` tells whether a net is still the unfolding, or has been changed since.
    """

    folded: Net
    sets: Mapping[str, Members]
    declarations: Catalogue
    shaping: frozenset[str]
    unfolded: Net = field(repr=False)

    @cached_property
    def spelled_out(self) -> dict[tuple[str, str], str]:
        """Copies by kind and by GreatSPN's names, `P_c1_d2` and `t_x_c1_y_d2`, unless two clash."""
        found: dict[tuple[str, str], list[str]] = {}
        for kind in (PLACE, TRANSITION):
            for name, copies in self.declarations[kind].items():
                for values, copy in copies.names.items():
                    pairs = zip(copies.variables.items(), values, strict=True)
                    words = [(variable, members.label(k)) for (variable, members), k in pairs]
                    parts = [label if kind == PLACE else f"{v}_{label}" for v, label in words]
                    found.setdefault((kind, "_".join([name, *parts])), []).append(copy)
        return {key: copies[0] for key, copies in found.items() if len(copies) == 1}


def folded_form(net: Net) -> Net | None:
    """The folded net that this one stands for, if there is one."""
    if net.sets:
        return net
    parts = ("places", "transitions", "parameters", "measures")
    origin = net.origin
    if origin and all(getattr(net, part) is getattr(origin.unfolded, part) for part in parts):
        return replace(origin.folded, name=net.name, assume=net.assume, notes=net.notes)
    return None


def declared_names(net: Net, kind: str) -> list[str]:
    """The places or transitions as the user declared them, whatever copies they have."""
    return list(net.origin.declarations[kind] if net.origin else getattr(net, f"{kind}s"))


def copies_of(net: Net, kind: str, name: str) -> list[str]:
    """The places or transitions that a name stands for. There are none if it is unknown."""
    elements = getattr(net, f"{kind}s")
    copies = net.origin and net.origin.declarations[kind].get(name)
    return [copy for copy in (copies.names.values() if copies else [name]) if copy in elements]


def declaration_of(net: Net, kind: str, copy: str) -> str:
    declarations = net.origin.declarations[kind].items() if net.origin else ()
    return next((name for name, each in declarations if copy in each.names.values()), copy)

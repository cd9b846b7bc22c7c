"""Cutting an unfolded net loose from its folded form."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

from lpbounds.net.expression import (
    Expr,
    Name,
    Query,
    Tokens,
)
from lpbounds.net.model import FrozenMap, Net, require_net
from lpbounds.net.replication.measures import measure_expansion
from lpbounds.net.replication.origin import PLACE, TRANSITION, folded_form
from lpbounds.net.replication.unfolding import unfold
from lpbounds.net.scope import Scope

# A longer sum might not fit in one expression of a file.
_MOST_TERMS = 10_000


def flattened(net: Net, *, with_totals: bool = False) -> Net:
    """The same net with no memory of sets, for other formats and for transformations.

    Parameters that shaped it give way to their values, since new ones could no longer reshape it.
    It has all copies, as another marking may let them fire. The sums over them can be kept as
    named measures.
    """
    require_net(net)
    if folded := folded_form(net):
        net = unfold(folded, prune=False)
    if net.origin is None:
        return net
    scope, shaping = Scope(net), net.origin.shaping
    values: dict[Expr, Expr] = {Name(name): scope.resolve(Name(name)) for name in shaping}
    parameters = {name: value for name, value in net.parameters.items() if name not in shaping}
    measures = FrozenMap({**(_totals(net) if with_totals else {}), **net.measures})
    net = replace(net, parameters=FrozenMap(parameters), measures=measures, origin=None)
    return _with_names_replaced(net, values) if values else net


def _totals(net: Net) -> dict[str, Expr]:
    expand, found = measure_expansion(net), {}
    for kind, function in ((TRANSITION, "throughput"), (PLACE, "tokens")):
        for name, copies in net.origin.declarations[kind].items() if net.origin else ():
            if copies.variables and len(copies.names) <= _MOST_TERMS:
                total = Tokens(name) if kind == PLACE else Query(function, name)
                found[f"{function}({name})"] = expand(total)
    return found


def _with_names_replaced(part: Any, values: Mapping[Expr, Expr]) -> Any:
    """A net, or any piece of one."""
    if isinstance(part, Name):
        return values.get(part, part)
    if isinstance(part, Mapping):
        return FrozenMap({key: _with_names_replaced(each, values) for key, each in part.items()})
    if isinstance(part, tuple):
        return tuple(_with_names_replaced(each, values) for each in part)
    if is_dataclass(part) and not isinstance(part, type):
        return type(part)(
            *(_with_names_replaced(getattr(part, f.name), values) for f in fields(part))
        )
    return part

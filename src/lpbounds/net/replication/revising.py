"""New values and measures for a net that has copies."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from lpbounds.errors import InputError, unknown_name
from lpbounds.net.expression import (
    Expr,
    Name,
    Over,
    Tokens,
    leaves,
)
from lpbounds.net.model import FrozenMap, Net, Quantity, blame
from lpbounds.net.replication.measures import measure_expansion
from lpbounds.net.replication.origin import folded_form
from lpbounds.net.replication.unfolding import unfold_if_sized
from lpbounds.net.replication.values import defined_by, loop_and_body

_Entry = TypeVar("_Entry")


def with_values(net: Net, values: Mapping[str, Quantity]) -> Net:
    """`Net.with_parameters`. The net is unfolded again only if its shape may change."""
    if (folded := folded_form(net)) is None:
        return _without_reshaping(net, values)
    folded, origin = revalued(folded, values), net.origin
    changed = {name: folded.parameters[name] for name in values}
    if not origin or origin.shaping & changed.keys() or not _are_plain(changed, net):
        return unfold_if_sized(folded)
    unfolded = replace(net, parameters=FrozenMap({**net.parameters, **changed}), origin=None)
    return replace(unfolded, origin=replace(origin, folded=folded, unfolded=unfolded))


def revalued(net: Net, values: Mapping[str, Quantity]) -> Net:
    """New values for parameters, or for single copies of them. A folded net stays folded."""
    if not net.sets:
        return net.with_parameters(values)
    parameters = dict(net.parameters)
    for name, value in sorted(values.items(), key=lambda entry: "[" in entry[0]):
        declared = name if name in parameters else name.partition("[")[0]
        loop, _ = loop_and_body(parameters.get(declared))
        if declared not in parameters or (declared != name and not loop):
            raise unknown_name("parameter", name, parameters)
        with blame(f"parameter {name!r}"):
            own = defined_by(value, loop if declared == name else None)
        parameters = overridden(parameters, name, own)
    return replace(net, parameters=FrozenMap(parameters))


def overridden(entries: Mapping[str, _Entry], name: str, value: _Entry) -> dict[str, _Entry]:
    """The new value goes for all that the name covers, whatever earlier entries said."""
    if name.partition("[")[0] != name and name.partition("[")[0] in entries:
        return {**{key: old for key, old in entries.items() if key != name}, name: value}
    return {
        key: old for key, old in {**entries, name: value}.items() if not key.startswith(f"{name}[")
    }


def _are_plain(values: Mapping[str, Expr | None], net: Net) -> bool:
    """Whether these are numbers for parameters of the unfolded net."""
    named = (leaf for value in values.values() for leaf in leaves(value))
    is_symbolic = any(isinstance(leaf, Name | Tokens | Over) for leaf in named)
    return values.keys() <= net.parameters.keys() and not is_symbolic


def _without_reshaping(net: Net, values: Mapping[str, Quantity]) -> Net:
    assert net.origin
    if fixed := net.origin.shaping & values.keys():
        raise InputError(
            f"parameter {min(fixed)!r} decides which copies there are, and single copies have "
            "been changed since. Give its value first."
        )
    return replace(replace(net, origin=None).with_parameters(values), origin=net.origin)


def with_measures(net: Net, measures: Mapping[str, Expr]) -> Net:
    if measures and (folded := folded_form(net)):
        return unfold_if_sized(replace(folded, measures=FrozenMap({**folded.measures, **measures})))
    expand = measure_expansion(net)
    added = {name: expand(measure) for name, measure in measures.items()}
    return replace(net, measures=FrozenMap({**net.measures, **added})) if added else net

"""Timing and definitions that cannot be read. They matter only if nothing takes their place.

A reader leaves an `Unreadable` as the rate or the value, and `load` lets none of them out.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from lpbounds.errors import InputError, listing
from lpbounds.formats.usage import used_parameters
from lpbounds.net.expression import Name
from lpbounds.net.model import FrozenMap, Net, Transition


@dataclass(frozen=True, slots=True)
class Unreadable(Name):
    """It has the name of its transition or parameter, and the message of the error."""

    cause: str


def timing_or_cause(read: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """The options of a timed transition or else the error, for `FileBuilder.transition`."""
    try:
        return read()
    except InputError as error:
        return {"unreadable": error}


def refuse_unreadable_timing(transitions: Iterable[Transition]) -> None:
    if found := [t.rate for t in transitions if isinstance(t.rate, Unreadable)]:
        others = f" The same goes for {listing(each.name for each in found[1:])}."
        raise InputError(
            f"{found[0].cause} A rate from --rates FILE.csv can replace this timing."
            + others * (len(found) > 1)
        )


def without_unreadable_definitions(net: Net) -> Net:
    """Those that the net does not use become parameters without a value."""
    found = {name: v.cause for name, v in net.parameters.items() if isinstance(v, Unreadable)}
    if not found:
        return net
    if needed := used_parameters(net) & found.keys():
        name = min(needed)
        raise InputError(f"{found[name]} Give it a value with --set {name}=VALUE.")
    return replace(net, parameters=FrozenMap({**net.parameters, **dict.fromkeys(found)}))

"""Rates for transitions that their file leaves untimed, and rates that replace the file's own."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from lpbounds.errors import InputError, listing, unknown_name
from lpbounds.formats.unreadable import Unreadable, refuse_unreadable_timing
from lpbounds.net.model import FrozenMap, Net, Transition, blame, by_alias, to_expression


def with_timing(
    net: Net, default_rate: float | None, timings: Mapping[str, Mapping[str, Any]]
) -> Net:
    """Complete a reader's net. `timings` gives transitions a `rate` or `mean`, and `servers`."""
    if default_rate is not None and not (
        isinstance(default_rate, Real) and 0 < default_rate < math.inf
    ):
        raise InputError(f"the default rate must be a positive number, not {default_rate!r}.")
    transitions, notes = dict(net.transitions), list(net.notes)
    if (default_rate or timings) and all(t.immediate for t in transitions.values()):
        transitions = {name: replace(t, weight=None, priority=1) for name, t in transitions.items()}
        notes.append("Every transition of the file is immediate, so it is read as an untimed net.")
    aliases = by_alias(transitions)
    replaced: dict[str, bool] = {}
    for key, timing in timings.items():
        name = aliases.get(key, key)
        if name not in transitions:
            raise unknown_name("transition", str(name), transitions, "rates")
        if isinstance(transitions[name].rate, Unreadable):
            replaced[name] = transitions[name].servers != 1 and "servers" not in timing
        with blame(f"transition {name!r}"):
            transitions[name] = _retimed(transitions[name], timing)
    refuse_unreadable_timing(transitions.values())
    if replaced:
        notes.append(f"The timing of {listing(replaced)} cannot be read, and a rate replaces it.")
    if several := [name for name, keeps_servers in replaced.items() if keeps_servers]:
        notes.append(
            f"The file gives {listing(several)} more than one server, so the new rate is that of "
            "each. A column 'servers' in the table changes their number."
        )
    if untimed := [name for name, t in transitions.items() if _is_untimed(t)]:
        if default_rate is None:
            raise InputError(
                f"no rate is given for the untimed transition{'s' * (len(untimed) > 1)} "
                f"{listing(untimed)}. Give rates in the file, with --default-rate R, or in a "
                "table with --rates FILE.csv."
            )
        for name in untimed:
            transitions[name] = _retimed(transitions[name], {"rate": default_rate})
        notes.append(f"The default rate {float(default_rate):g} is used for {listing(untimed)}.")
    return replace(net, transitions=FrozenMap(transitions), notes=tuple(notes))


def _is_untimed(t: Transition) -> bool:
    return t.rate is None and t.mean is None and t.delay is None and not t.immediate


def _retimed(transition: Transition, timing: Mapping[str, Any]) -> Transition:
    if transition.immediate:
        raise InputError("it is immediate, and cannot be given a rate.")
    values: dict[str, Any] = {
        key: value if (key, value) == ("servers", math.inf) else to_expression(value)
        for key, value in timing.items()
    }
    return replace(replace(transition, rate=None, mean=None, delay=None), **values)

"""Rates for transitions that their file leaves untimed, and rates that replace the file's own."""

from collections.abc import Iterable
from dataclasses import replace

from lpbounds.errors import InputError, listing
from lpbounds.net.model import FrozenMap, Net


def without_timing(net: Net, names: Iterable[str]) -> Net:
    """Mark transitions as untimed. Such a net must pass through `with_timing` before any use."""
    bare = {name: replace(net.transitions[name], rate=None) for name in names}
    return replace(net, transitions=FrozenMap({**net.transitions, **bare}))


def with_timing(net: Net) -> Net:
    untimed = [
        name
        for name, t in net.transitions.items()
        if (t.rate, t.mean, t.delay, t.weight) == (None,) * 4
    ]
    if untimed:
        raise InputError(f"no rate is given for {listing(untimed)}.")
    return net

"""A model file as the peers' scripts read it, without paying for an import of lpbounds."""

import tomllib
from pathlib import Path
from typing import NamedTuple


class PlainTransition(NamedTuple):
    rate: float
    inputs: dict[str, int]
    outputs: dict[str, int]


class PlainNet(NamedTuple):
    """Single-server exponential transitions with constant rates and weights."""

    places: dict[str, int]
    transitions: dict[str, PlainTransition]


def read(path: str | Path) -> PlainNet:
    """Refuses any other feature, so that a peer never solves a different net."""
    model = tomllib.loads(Path(path).read_text(encoding="utf-8"))
    transitions = {}
    for name, fields in model["transitions"].items():
        if fields.keys() != {"rate", "in", "out"} or not isinstance(fields["rate"], int | float):
            raise ValueError(f"transition {name!r} must have just a constant rate, in and out.")
        transitions[name] = PlainTransition(fields["rate"], fields["in"], fields["out"])
    for name, tokens in model["places"].items():
        if not isinstance(tokens, int):
            raise ValueError(f"place {name!r} must have just a number of tokens.")
    return PlainNet(model["places"], transitions)

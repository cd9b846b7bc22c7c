"""Reading and writing model files."""

import os
from collections.abc import Mapping
from dataclasses import replace

from lpbounds.formats.native import read_native
from lpbounds.formats.source import read_source
from lpbounds.formats.timing import with_timing
from lpbounds.net.model import Net, Quantity, blame


def load(
    path: str | os.PathLike[str],
    *,
    parameters: Mapping[str, Quantity] | None = None,
    page: str | None = None,
    default_rate: float | None = None,
    rates: str | os.PathLike[str] | Mapping[str, Quantity] | None = None,
) -> Net:
    """Read a net."""
    with blame(os.fspath(path)):
        source = read_source(path)
        net = with_timing(read_native(source)).with_parameters(parameters)
        return replace(net, notes=source.notes)

"""From a net to a file."""

import os
from pathlib import Path

from lpbounds.errors import InputError, listing, unknown_name
from lpbounds.files import write_whole
from lpbounds.net.model import Net, blame

WRITABLE = ("toml", "json", "pnml", "pnpro")


def save(net: Net, path: str | os.PathLike[str], *, format: str | None = None) -> None:
    """Write the net as "toml", "json", "pnml" or "pnpro"; by default the file's ending decides.

    What the format cannot hold is translated exactly, or refused; the file is then left alone.
    """
    if not isinstance(net, Net):
        raise InputError(f"expected a Net and then a path, not {type(net).__name__} first.")
    write_whole(path, render(net, format or format_of(path))[0])


def format_of(path: str | os.PathLike[str]) -> str:
    ending = Path(path).suffix.lower().lstrip(".")
    if ending not in WRITABLE:
        raise InputError(
            f"cannot tell a format from the name {os.fspath(path)!r}. End it in one of "
            f"{listing(f'.{name}' for name in WRITABLE)}, or choose with --to."
        )
    return ending


def render(net: Net, format: str) -> tuple[str, list[str]]:
    """The text of the file, and notes on what was translated."""
    from lpbounds.formats.greatspn.writer import write_project
    from lpbounds.formats.native_writer import write_json, write_toml
    from lpbounds.formats.pnml.writer import write_pnml

    if format.lower() not in WRITABLE:
        raise unknown_name("format", format, WRITABLE)
    notes: list[str] = []
    with blame(f"cannot write {format.upper()}"):
        match format.lower():
            case "toml":
                return write_toml(net), notes
            case "json":
                return write_json(net), notes
            case "pnml":
                return write_pnml(net), ["Other tools see only the untimed P/T net in this PNML."]
            case _:
                return write_project(net, notes), notes

"""From a net to a file."""

import os
import re

from lpbounds.errors import InputError, listing, unknown_name
from lpbounds.files import ending_of, write_whole
from lpbounds.net.model import Net, blame
from lpbounds.net.replication.flattening import flattened
from lpbounds.net.replication.origin import folded_form

WRITABLE = ("toml", "json", "pnml", "pnpro")


def save(net: Net, path: str | os.PathLike[str], *, format: str | None = None) -> None:
    """Write the net as "toml", "json", "pnml" or "pnpro"; by default the file's ending decides.

    What the format cannot hold is translated exactly, or refused; the file is then left alone.
    """
    if not isinstance(net, Net):
        raise InputError(f"expected a Net and then a path, not {type(net).__name__} first.")
    write_whole(path, render(net, format or ending_of(path, WRITABLE))[0])


def render(net: Net, format: str) -> tuple[str, list[str]]:
    """The text of the file, and notes on what was translated."""
    if format.lower() not in WRITABLE:
        raise unknown_name("format", format, WRITABLE)
    notes: list[str] = []
    with blame(f"cannot write {format.upper()}"):
        text = _write(net, format.lower(), notes)
        if broken := re.search(r"[\ud800-\udfff].{0,20}", text):
            raise InputError(f"a name is not valid Unicode, at {broken[0]!r}.")
    return text, notes


def _write(net: Net, format: str, notes: list[str]) -> str:
    from lpbounds.formats.greatspn.writer import write_project
    from lpbounds.formats.native_writer import write_json, write_toml
    from lpbounds.formats.pnml.writer import write_pnml

    net = (folded_form(net) if format in ("toml", "json") else None) or _unfolded(net, notes)
    if format == "pnpro":
        return write_project(net, notes)
    if format == "pnml":
        notes.append("Other tools see only an untimed P/T net in this PNML.")
    return {"toml": write_toml, "json": write_json, "pnml": write_pnml}[format](net)


def _unfolded(net: Net, notes: list[str]) -> Net:
    if origin := net.origin:
        sizes = f", with {listing(sorted(origin.shaping))} fixed" if origin.shaping else ""
        notes.append(f"The net is written unfolded{sizes}.")
    return flattened(net, with_totals=True)

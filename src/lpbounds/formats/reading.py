"""From a file to a net. The content decides the format, whatever the file is called."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from lpbounds.errors import InputError
from lpbounds.formats.building import choose_page
from lpbounds.formats.densities import notes_on_means
from lpbounds.formats.native import read_native
from lpbounds.formats.source import Source, read_source
from lpbounds.formats.timing import with_timing
from lpbounds.formats.unreadable import without_unreadable_definitions
from lpbounds.net.model import Net, Quantity, blame, notes_on_parameter
from lpbounds.net.replication.revising import revalued
from lpbounds.net.replication.unfolding import unfold_if_sized
from lpbounds.process_settings import collector_paused

FilePath: TypeAlias = str | os.PathLike[str]

_FORMATS = (
    "The known formats are lpbounds' own TOML and JSON, GreatSPN's .PNPRO and .net, PNML, and the "
    "XML of PIPE and TimeNET."
)
_NATIVE_KEY = re.compile(
    r"""^[ \t[]*["']?(places|transitions)["']?[ \t]*[]=.]|"(places|transitions)"\s*:""",
    re.MULTILINE,
)
_TINA = re.compile(r"^(tr|pl) +[^\s=]+ [^=\n]*(->|\(\d+\))", re.MULTILINE)


def load(
    path: FilePath,
    *,
    parameters: Mapping[str, Quantity] | None = None,
    page: str | None = None,
    default_rate: float | None = None,
    rates: FilePath | Mapping[str, Quantity] | None = None,
) -> Net:
    """Read a net in any supported format.

    `parameters` gives values to parameters, and `page` chooses one of a file's several nets.
    `rates` sets the rates of transitions, as a mapping or the path of a CSV table. Untimed
    transitions that it does not list get `default_rate`.
    """
    # Reading makes many objects and no garbage; searching them for cycles doubles its time.
    with blame(_shown(path)), collector_paused:
        source = read_source(path)
        net = _read(source, page)
        timings, table_notes = _timings(rates, net)
        net = revalued(with_timing(net, default_rate, timings), parameters or {})
        net = unfold_if_sized(without_unreadable_definitions(net))
    settled = [note for name in parameters or () for note in notes_on_parameter(net, name)]
    is_foreign = source.text.lstrip().startswith(("<", "|"))
    notes = (*source.notes, *table_notes, *net.notes, *(notes_on_means(net) if is_foreign else ()))
    return replace(net, notes=tuple(note for note in notes if note not in settled))


def _read(source: Source, page: str | None) -> Net:
    """Each reader is imported on use, so that a native file needs no XML library."""
    start = source.text.lstrip()[:4]
    if start.startswith("<"):
        return _read_xml(source, page)
    if start.startswith("|0|"):
        from lpbounds.formats.greatspn.legacy import read_legacy

        return _only(read_legacy(source), page)
    if start.startswith("|"):
        raise InputError("this is the .def half of a GreatSPN net. Give its .net file instead.")
    if source.path.suffix.lower() == ".net" and _TINA.search(source.text[:10_000]):
        raise InputError(f"this is a .net file of Tina; export it as PNML. {_FORMATS}")
    return _only(_read_native(source), page)


def _read_native(source: Source) -> Net:
    """The last format to be tried. Its errors help only if the file is meant to have it."""
    try:
        return read_native(source)
    except InputError as error:
        if _NATIVE_KEY.search(source.text):
            raise
        if source.path.suffix.lower() in (".toml", ".json"):
            raise InputError(f"{error} {_FORMATS}") from None
        raise InputError(f"the format of this file is not known. {_FORMATS}") from None


def _read_xml(source: Source, page: str | None) -> Net:
    from lpbounds.formats.greatspn.project import read_project
    from lpbounds.formats.pnml.reader import read_pnml
    from lpbounds.formats.timenet import read_timenet
    from lpbounds.formats.xml_tree import parse_xml

    root = parse_xml(source.text)
    if root.tag == "project" and root.find("gspn") is not None:
        return read_project(root, page)
    if root.tag == "net" and "netclass" in root.attrib:
        return _only(read_timenet(root, source.path.stem), page)
    if root.tag in ("pnml", "net"):
        return read_pnml(root, page, source.path.stem)
    raise InputError(f"XML that starts with <{root.tag}> is not a known format. {_FORMATS}")


def _only(net: Net, page: str | None) -> Net:
    return choose_page([(net.name, net)], page)[1]


def _timings(
    rates: FilePath | Mapping[str, Quantity] | None, net: Net
) -> tuple[dict[str, dict[str, Any]], tuple[str, ...]]:
    """The timings to put in, and the notes on their table."""
    if rates is None or isinstance(rates, Mapping):
        return {name: {"rate": rate} for name, rate in (rates or {}).items()}, ()
    from lpbounds.formats.rate_table import read_rate_table

    with blame(_shown(rates)):
        table = read_source(rates)
        notes = list(table.notes)
        return read_rate_table(table.text, net, notes), tuple(notes)


def _shown(path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}.")
    return os.fsdecode(path)

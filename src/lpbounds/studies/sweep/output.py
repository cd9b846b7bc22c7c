"""The output file of a sweep. It is always whole, and a later run resumes from it."""

import csv
import io
import json
import math
import os
import time
import zlib
from collections.abc import Callable, Iterable, Mapping
from itertools import cycle
from pathlib import Path
from typing import Any, TypeAlias

from lpbounds.errors import InputError
from lpbounds.files import ending_of, write_whole
from lpbounds.results import Bounds, Interval
from lpbounds.results.result import RESULT_FORMAT
from lpbounds.studies.sweep.result import Point, Sweep, parameter_headings, record, side_headings
from lpbounds.studies.sweep.settings import Setting, value_text

# Saving takes at most one part in this many of the time.
_WORK_PER_SAVE = 30
_FORMULA_STARTS = ("=", "+", "-", "@")
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, RecursionError, csv.Error)

PointKey: TypeAlias = tuple[str, ...]


def key_of(values: Mapping[str, Setting]) -> PointKey:
    """What tells a point from the others, in either format."""
    return tuple(_cell(values[name]) for name in sorted(values))


class Output:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path)
        self._is_csv = ending_of(path, ("csv", "json")) == "csv"
        self._next_save = -math.inf

    def finished(self, sweep: Sweep, wanted: Iterable[PointKey]) -> dict[PointKey, Bounds]:
        """The bounds that the file holds. It is refused unless the sweep would keep them all."""
        if not self._path.is_file():
            return {}
        try:
            text = self._path.read_bytes().decode("utf-8-sig")
            read = _read_csv if self._is_csv else _read_json
            found = read(text, sweep) if text.strip() else {}
        except OSError as error:
            raise InputError(f"cannot read {self._path}: {error.strerror}.") from None
        except _OtherSweepError:
            raise self._refusal("holds a sweep of another net, measures or options") from None
        except _DAMAGE:
            raise self._refusal("is not the output of a sweep as lpbounds wrote it") from None
        if extra := found.keys() - set(wanted):
            raise self._refusal(f"holds points that this sweep would drop ({len(extra)} of them)")
        return found

    def save(self, sweep: Sweep) -> None:
        text = _csv(sweep) if self._is_csv else json.dumps(sweep.to_dict(), indent=2) + "\n"
        write_whole(self._path, text)

    def save_if_due(self, sweep: Callable[[], Sweep]) -> None:
        if (started := time.monotonic()) >= self._next_save:
            self.save(sweep())
            self._next_save = started + _WORK_PER_SAVE * (time.monotonic() - started)

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"{self._path} {reason}. Choose another output, or delete that file.")


class _OtherSweepError(Exception):
    """The file is sound, but its points must not be mixed with ours."""


def _require_same(found: object, expected: object) -> None:
    if found != expected:
        raise _OtherSweepError


def _read_json(text: str, sweep: Sweep) -> dict[PointKey, Bounds]:
    document = json.loads(text)
    _require_same((document["fingerprint"], document["format"]), (sweep.fingerprint, RESULT_FORMAT))
    return {
        key_of(point["parameters"]): _bounds(sweep, point)
        for point in document["points"]
        if "error" not in point
    }


def _bounds(sweep: Sweep, document: Mapping[str, Any]) -> Bounds:
    def interval(entry: Mapping[str, Any]) -> Interval:
        lower = -math.inf if entry["lower"] is None else float(entry["lower"])
        upper = math.inf if entry["upper"] is None else float(entry["upper"])
        return Interval(lower, upper, entry["lower_method"], entry["upper_method"])

    return Bounds(
        net=sweep.net.name,
        method=sweep.method,
        measures={text: interval(document["measures"][text]) for text in sweep.measures},
        assumptions=tuple(document["assumptions"]),
        notes=tuple(document["notes"]),
        left_out=dict(document["left_out"]),
    )


def _headings(sweep: Sweep) -> list[str]:
    values = [*parameter_headings(sweep.parameters), *side_headings(sweep.measures)]
    return [*values, "assumptions", "error", "fingerprint", "details"]


def _csv(sweep: Sweep) -> str:
    headings = ["scenario"] * any(point.scenario for point in sweep) + _headings(sweep)
    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(map(_cell, headings))
    for point in sweep:
        row = {**record(sweep, point), "fingerprint": sweep.fingerprint, "details": _details(point)}
        writer.writerow(_cell(row.get(heading)) for heading in headings)
    return stream.getvalue()


def _details(point: Point) -> str:
    """What the other columns leave out."""
    if point.bounds is None:
        return ""
    proofs = [f"{each.lower_method}/{each.upper_method}" for each in point.bounds.values()]
    details = {
        "proved_by": proofs if len(set(proofs)) > 1 else proofs[:1],
        "notes": point.bounds.notes,
        "left_out": point.bounds.left_out,
        "checksum": _checksum(point.bounds),
    }
    return json.dumps(details)


def _checksum(bounds: Bounds) -> int:
    """A spreadsheet that saves the file rounds its numbers, after which they prove nothing."""
    sides = [float(side) for each in bounds.values() for side in (each.lower, each.upper)]
    return zlib.crc32(repr(sides).encode())


def _read_csv(text: str, sweep: Sweep) -> dict[PointKey, Bounds]:
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    header, *rows = filter(None, csv.reader(io.StringIO(text, newline="")))
    if header[-2:] != ["fingerprint", "details"]:
        raise ValueError(header)
    found = {}
    for cells in rows:
        row = dict(zip(header, cells, strict=True))
        _require_same(row["fingerprint"], sweep.fingerprint)
        if row["details"]:
            headings = parameter_headings(sorted(sweep.parameters))
            found[tuple(row[_cell(heading)] for heading in headings)] = _row_bounds(sweep, row)
    return found


def _row_bounds(sweep: Sweep, row: Mapping[str, str]) -> Bounds:
    details = json.loads(row["details"])
    measures = {}
    for text, proof in zip(sweep.measures, cycle(details["proved_by"])):
        sides = [row[_cell(heading)] for heading in side_headings([text])]
        keys = ("lower", "upper", "lower_method", "upper_method")
        measures[text] = dict(
            zip(keys, [*(side or None for side in sides), *proof.split("/")], strict=True)
        )
    assumed = row["assumptions"].split("; ") if row["assumptions"] else []
    bounds = _bounds(sweep, {**details, "measures": measures, "assumptions": assumed})
    if _checksum(bounds) != details["checksum"]:
        raise ValueError(row)
    return bounds


def _cell(value: Any) -> str:
    """Empty for what is missing or infinite. An apostrophe keeps text from running as a formula."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if not isinstance(value, str):
        return value_text(value)
    risky = value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
    return f"'{value}" if risky else value

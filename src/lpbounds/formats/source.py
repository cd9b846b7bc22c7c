"""Input files as people save them: any common encoding, any line ending."""

import codecs
import os
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from lpbounds.errors import InputError

MAX_BYTES = 100_000_000
MAX_NESTING = 200

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)["']""")


@dataclass(frozen=True)
class Source:
    """The text of a file with plain line ends. `notes` says so if its encoding was guessed."""

    path: Path
    text: str
    notes: tuple[str, ...] = ()


def read_source(path: str | os.PathLike[str], max_bytes: int = MAX_BYTES) -> Source:
    data = _read(Path(path), max_bytes)
    notes: tuple[str, ...] = ()
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError):
        if encoding:
            raise InputError(f"the file is not valid {encoding}. Save it as UTF-8.") from None
        text = _western(data)
        notes = (f"{Path(path).name} is not UTF-8, and was read as Western European text.",)
    if "\0" in text:
        raise InputError("the file is not text. Unpack it, or export the net from its tool.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    if not text.strip():
        raise InputError("the file is empty.")
    # Keyboards give an accented letter as one character, while some systems save it as two.
    return Source(Path(path), unicodedata.normalize("NFC", text), notes)


def _read(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as stream:
            too_large = os.fstat(stream.fileno()).st_size > max_bytes
            data = b"" if too_large else stream.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the file: {getattr(error, 'strerror', error)}.") from None
    if too_large or len(data) > max_bytes:
        raise InputError(f"the file is larger than the limit of {max_bytes // 10**6} MB.")
    return data


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, a pattern of zeros or an XML declaration shows."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    declared = _DECLARED.match(data)
    if not declared or declared[1].upper().startswith((b"UTF", b"US-ASCII")):
        return None
    # Editors save a file as UTF-8 and leave its declaration, and other text is seldom valid UTF-8.
    return None if data.decode(errors="ignore").encode() == data else declared[1].decode()


def _western(data: bytes) -> str:
    try:
        return data.decode("cp1252")
    except UnicodeError:
        return data.decode("latin-1")

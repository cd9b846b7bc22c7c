"""Output files, written whole or not at all."""

import os
import uuid
from collections.abc import Collection, Iterable
from pathlib import Path

from lpbounds.errors import InputError


def ending_of(path: str | os.PathLike[str], endings: Collection[str], advice: str = "") -> str:
    """The one of these endings that the name of an output file has."""
    ending = Path(path).suffix.lower().removeprefix(".")
    if ending not in endings:
        *others, last = (f".{each}" for each in endings)
        raise InputError(
            f"cannot tell the format of {path}: its name must end in "
            f"{' or '.join(filter(None, (', '.join(others), last)))}{advice}."
        )
    return ending


def require_writable(path: str | os.PathLike[str]) -> None:
    """For a file that is written only after long work."""
    folder = Path(path).resolve().parent
    if Path(path).is_dir() or not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"cannot write {path}: name a file in a folder that you can write to.")


def write_whole(path: str | os.PathLike[str], content: str | bytes | Iterable[str]) -> None:
    """Write beside the target and rename, so that a failure leaves any old file as it was."""
    pieces = [content] if isinstance(content, str | bytes) else content
    data = (piece.encode() if isinstance(piece, str) else piece for piece in pieces)
    try:
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(b"".join(data))  # A pipe or a device must not be replaced.
        else:
            _replace(Path(path).resolve(), data)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}.") from error


def _replace(target: Path, data: Iterable[bytes]) -> None:
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as stream:
            stream.writelines(data)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)

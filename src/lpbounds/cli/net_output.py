"""The output of the commands whose result is a net: a file, or else standard output."""

import argparse
import sys
from collections.abc import Iterable

from lpbounds.cli import output_file
from lpbounds.files import ending_of, write_whole
from lpbounds.formats.writing import WRITABLE


def add_format_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--to",
        type=str.lower,
        choices=WRITABLE,
        help="the format (default: by the ending of the file, or else toml)",
    )


class NetOutput:
    """Where a net goes, and in which `format`. The path "-" stands for standard output."""

    def __init__(self, path: str | None, args: argparse.Namespace) -> None:
        self._path, self._args = None if path == "-" else path, args
        self.format: str = args.to or (
            ending_of(self._path, WRITABLE, ", or give --to") if self._path else "toml"
        )

    def deliver(self, text: str, notes: Iterable[str]) -> None:
        if self._path:
            write_whole(self._path, text)
        elif not self._args.json:
            sys.stdout.flush()
            sys.stdout.buffer.write(text.encode())  # The file is UTF-8, whatever the terminal is.
        result = {"output": self._path} if self._path else {"text": text}
        output_file.report(self._args, notes, **result, file_format=self.format)

"""The output argument of the commands whose result is a file."""

import argparse
import os
import sys
from collections.abc import Iterable
from typing import Any

from lpbounds.cli import common
from lpbounds.errors import InputError
from lpbounds.results.table import printable


def add_output_argument(parser: argparse.ArgumentParser, kind: str) -> None:
    target = parser.add_argument("target", metavar="OUTPUT", help=f"the file to write: {kind}")
    target.required = False  # With nargs="?", no option could stand between MODEL and OUTPUT.
    parser.add_argument("-o", "--output", metavar="FILE", help="the same as OUTPUT")


def optional_path(args: argparse.Namespace) -> str | None:
    if args.target and args.output:
        raise InputError("give the output once, as OUTPUT or with -o.")
    path: str | None = args.target or args.output
    if path:
        protect_model(path, args.model)
    return path


def required_path(args: argparse.Namespace) -> str:
    if path := optional_path(args):
        return path
    raise InputError("give the file to write, as OUTPUT or with -o.")


def protect_model(path: str, model: str) -> None:
    if os.path.exists(path) and os.path.exists(model) and os.path.samefile(path, model):
        raise InputError("the output would replace the model. Choose another name.")


def report(args: argparse.Namespace, notes: Iterable[str], **facts: Any) -> None:
    """The notes on standard error, or with --json the facts and the notes on standard output."""
    if args.json:
        common.print_json({**facts, "notes": list(notes)})
        return
    for note in notes:
        print(printable(f"note: {note}"), file=sys.stderr)

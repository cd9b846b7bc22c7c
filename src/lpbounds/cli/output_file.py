"""The output argument of the commands whose result is a file."""

import argparse
import json
import os
import sys
from typing import Any

from lpbounds.errors import InputError
from lpbounds.results.table import printable


def add_output_argument(parser: argparse.ArgumentParser, endings: str) -> None:
    target = parser.add_argument("target", metavar="OUTPUT", help=f"the file to write: {endings}")
    target.required = False  # With nargs="?", no option could stand between MODEL and OUTPUT.
    parser.add_argument("-o", "--output", metavar="FILE", help="the same as OUTPUT")


def output_path(args: argparse.Namespace) -> str:
    if bool(args.target) == bool(args.output):
        raise InputError("give the file to write once, as OUTPUT or with -o.")
    path: str = args.target or args.output
    if os.path.exists(path) and os.path.exists(args.model) and os.path.samefile(path, args.model):
        raise InputError("the output would replace the model. Choose another name.")
    return path


def report_written(args: argparse.Namespace, notes: list[str], **facts: Any) -> None:
    if args.json:
        print(json.dumps({"output": args.target or args.output, **facts, "notes": notes}, indent=2))
        return
    for note in notes:
        print(printable(f"note: {note}"), file=sys.stderr)

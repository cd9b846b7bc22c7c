"""`lpbounds convert`: write the net in another format."""

import argparse
import json
import os
import sys
from dataclasses import replace

from lpbounds.cli.common import add_model_arguments, load_model
from lpbounds.errors import InputError
from lpbounds.files import write_whole
from lpbounds.formats.usage import used_parameters
from lpbounds.formats.writing import WRITABLE, format_of, render
from lpbounds.net.indexing import Indexer
from lpbounds.net.measure_reader import read_measures
from lpbounds.net.model import FrozenMap, Net, to_expression
from lpbounds.results.table import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument("target", nargs="?", metavar="OUTPUT", help="the file to write")
    add_output_arguments(parser)


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="the file to write (default: standard output)"
    )
    parser.add_argument(
        "--to",
        type=str.lower,
        choices=WRITABLE,
        help="the format (default: by the ending of the file, or else toml)",
    )


def run(args: argparse.Namespace) -> None:
    if args.target and args.output:
        raise InputError("give the output once, as OUTPUT or with -o.")
    args.output = args.target or args.output
    net = load_model(args)
    if args.output and os.path.exists(args.output) and os.path.samefile(args.output, args.model):
        raise InputError("the output would replace the model. Choose another name.")
    measures = {**net.measures, **{text: to_expression(text) for text in args.measure or ()}}
    net = replace(net, measures=FrozenMap(measures))
    _check_values(net)
    text, notes = render(net, output_format(args))
    deliver(text, [*net.notes, *notes], args)


def output_format(args: argparse.Namespace) -> str:
    chosen: str = args.to or ("toml" if args.output in (None, "-") else format_of(args.output))
    return chosen


def deliver(text: str, notes: list[str], args: argparse.Namespace) -> None:
    """Write the text to the chosen file or to standard output, and report the notes."""
    to_file = args.output not in (None, "-")
    if to_file:
        write_whole(args.output, text)
    if args.json:
        result = {"output": args.output} if to_file else {"text": text}
        print(json.dumps({**result, "format": output_format(args), "notes": notes}, indent=2))
        return
    if not to_file:
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())  # The file is UTF-8, whatever the terminal is.
    for note in notes:
        print(printable(f"note: {note}"), file=sys.stderr)


def _check_values(net: Net) -> None:
    """A net with open parameters can be converted, but checked only when it is analysed."""
    if all(net.parameters[name] is not None for name in used_parameters(net)):
        indexer = Indexer(net)
        if net.measures:
            read_measures(indexer, list(net.measures))

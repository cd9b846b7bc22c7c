"""`lpbounds convert`: write the net in another format."""

import argparse

import lpbounds
from lpbounds.cli import common, net_output, output_file
from lpbounds.formats.usage import used_parameters
from lpbounds.formats.writing import render
from lpbounds.net.indexing import Indexer
from lpbounds.net.measure_reader import read_measures
from lpbounds.net.model import Net, to_expression
from lpbounds.net.replication.revising import with_measures


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser, "a measure to write into the file; repeatable")
    output_file.add_output_argument(parser, "if none is given, standard output")
    net_output.add_format_argument(parser)
    parser.add_argument(
        "--eliminate-immediates",
        action="store_true",
        help="remove the immediate transitions that can go with no change to the other measures",
    )


def run(args: argparse.Namespace) -> None:
    output = net_output.NetOutput(output_file.optional_path(args), args)
    net = common.load_model(args)
    net = with_measures(net, {text: to_expression(text) for text in args.measure or ()})
    _check_values(net)
    if args.eliminate_immediates:
        net = lpbounds.eliminate_immediates(net)
    text, notes = render(net, output.format)
    output.deliver(text, [*net.notes, *notes])


def _check_values(net: Net) -> None:
    """A net with open parameters can be converted, but checked only when it is analysed."""
    if not net.sets and all(net.parameters[name] is not None for name in used_parameters(net)):
        indexer = Indexer(net)
        if net.measures:
            read_measures(indexer, list(net.measures))

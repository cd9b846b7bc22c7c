"""`lpbounds draw`: the net as a picture or as DOT, with its bottleneck marked."""

import argparse

import lpbounds
from lpbounds.cli import common, output_file
from lpbounds.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser)
    output_file.add_output_argument(parser, ".svg, .png, .pdf or .dot")
    parser.add_argument("--no-bottleneck", action="store_true", help="draw without any analysis")
    parser.epilog = "The bottleneck is that of the one measure given with -m, or of a throughput."


def run(args: argparse.Namespace) -> None:
    path = output_file.output_path(args)
    measure, *others = args.measure or [None]
    if others:
        raise InputError("a drawing marks the bottleneck of one measure, so give -m once.")
    net = common.load_model(args)
    drawing = lpbounds.draw(net, path, measure=measure, bottleneck=not args.no_bottleneck)
    output_file.report_written(args, list(drawing.notes))

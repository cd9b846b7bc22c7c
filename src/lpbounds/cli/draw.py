"""`lpbounds draw`: the net as a picture or as DOT, with its bottleneck marked."""

import argparse

import lpbounds
from lpbounds.cli import common, output_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(
        parser, "the one measure whose bottleneck is marked (default: as for explain)"
    )
    output_file.add_output_argument(parser, ".svg, .png, .pdf or .dot")
    parser.add_argument("--no-bottleneck", action="store_true", help="draw without any analysis")


def run(args: argparse.Namespace) -> None:
    path = output_file.required_path(args)
    measure = common.only_measure(args, "a drawing marks the bottleneck of one measure")
    net = common.load_model(args)
    drawing = lpbounds.draw(net, path, measure=measure, bottleneck=not args.no_bottleneck)
    output_file.report(args, drawing.notes, output=path)

"""`lpbounds export`: write the linear program for another solver."""

import argparse

import lpbounds
from lpbounds.cli import bounding, common, output_file
from lpbounds.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser)
    output_file.add_output_argument(parser, ".lp or .mps")
    parser.add_argument(
        "--sense",
        choices=("max", "min"),
        default="max",
        help="max gives the upper bound of the measure, min the lower (default: max)",
    )
    bounding.add_program_arguments(parser, "liu")
    parser.epilog = "The objective is the one measure given with -m, or else the first throughput."


def run(args: argparse.Namespace) -> None:
    from lpbounds.lp.lp_file import format_of

    path = output_file.output_path(args)
    form = format_of(path)
    if len(args.measure or ()) > 1:
        raise InputError("a linear program has one objective, so give -m once.")
    net = common.load_model(args)
    formulation = lpbounds.formulate(net, args.measure, **bounding.program_options(args))
    objective = args.measure[0] if args.measure else f"throughput({next(iter(net.transitions))})"
    notes = formulation.write(path, objective, args.sense)
    output_file.report_written(args, notes, format=form, objective=objective, sense=args.sense)

"""`lpbounds export`: write the linear program for another solver."""

import argparse

import lpbounds
from lpbounds.cli import bounding, common, output_file
from lpbounds.net.replication.origin import TRANSITION, declared_names


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser, "the objective (default: the first throughput)")
    output_file.add_output_argument(parser, ".lp or .mps")
    parser.add_argument(
        "--sense",
        choices=("max", "min"),
        default="max",
        help="max gives the upper bound of the measure, min the lower (default: max)",
    )
    bounding.add_program_arguments(parser, "liu")


def run(args: argparse.Namespace) -> None:
    from lpbounds.lp.lp_file import format_of

    path = output_file.required_path(args)
    form = format_of(path)
    measure = common.only_measure(args, "a linear program has one objective")
    net = common.load_model(args)
    formulation = lpbounds.formulate(net, args.measure, **bounding.program_options(args))
    objective = measure or f"throughput({declared_names(net, TRANSITION)[0]})"
    notes = formulation.write(path, objective, args.sense)
    output_file.report(
        args, notes, output=path, file_format=form, objective=objective, sense=args.sense
    )

"""`lpbounds exact`: the values from the Markov chain."""

import argparse

import lpbounds
from lpbounds.cli import common
from lpbounds.cli.output_file import protect_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser)
    common.add_state_limit(parser)
    common.add_memory_limit(parser)
    parser.add_argument(
        "--distribution", metavar="CSV", help="write the probability of every marking to this file"
    )
    parser.add_argument(
        "--symmetry",
        action=argparse.BooleanOptionalAction,
        help="count interchangeable copies instead of listing them (default: in a large chain)",
    )


def run(args: argparse.Namespace) -> None:
    for source in filter(None, (args.model, args.rates)) if args.distribution else ():
        protect_model(args.distribution, source)
    net = common.load_model(args)
    options = common.given(args, ["max_states", "max_memory", "distribution", "symmetry"])
    with common.status_line() as progress:
        result = lpbounds.exact(net, args.measure, progress=progress, **options)
    common.show(result, args)

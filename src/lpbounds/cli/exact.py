"""`lpbounds exact`: the values from the Markov chain."""

import argparse

import lpbounds
from lpbounds.cli.common import add_model_arguments, load_model, show, status_line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument(
        "--max-states",
        type=int,
        metavar="N",
        help="give up beyond this many markings, vanishing ones included (default: 10000000)",
    )
    parser.add_argument(
        "--max-memory",
        type=float,
        metavar="GB",
        help="give up if the chain needs more gigabytes than this (default: 4)",
    )


def run(args: argparse.Namespace) -> None:
    net = load_model(args)
    limits = {"max_states": args.max_states, "max_memory": args.max_memory}
    given = {name: limit for name, limit in limits.items() if limit is not None}
    with status_line() as progress:
        result = lpbounds.exact(net, args.measure, progress=progress, **given)
    show(result, args)

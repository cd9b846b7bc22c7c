"""`lpbounds exact`: the values from the Markov chain."""

import argparse

import lpbounds
from lpbounds.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser)
    common.add_state_limit(parser)
    common.add_memory_limit(parser)


def run(args: argparse.Namespace) -> None:
    net, limits = common.load_model(args), common.given(args, ["max_states", "max_memory"])
    with common.status_line() as progress:
        result = lpbounds.exact(net, args.measure, progress=progress, **limits)
    common.show(result, args)

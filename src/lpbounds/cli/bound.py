"""`lpbounds bound`: guaranteed intervals within a time budget."""

import argparse

import lpbounds
from lpbounds.cli import bounding, common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser)
    bounding.add_program_arguments(parser, "auto")
    bounding.add_time_argument(parser)
    bounding.add_gap_argument(parser)
    bounding.add_backend_argument(parser)


def run(args: argparse.Namespace) -> None:
    net, bound = common.load_model(args), lpbounds.bound
    with common.status_line() as progress:
        result = bound(
            net,
            args.measure,
            time=common.time_left(args),
            gap=args.gap,
            backend=args.backend,
            progress=progress,
            **bounding.program_options(args),
        )
    common.show(result, args)

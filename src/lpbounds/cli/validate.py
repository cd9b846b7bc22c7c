"""`lpbounds validate`: every method side by side, and every row checked."""

import argparse

import lpbounds
from lpbounds.cli import bounding, common

CONTRADICTED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser)
    bounding.add_program_arguments(parser, "auto")
    bounding.add_time_argument(parser, "the bounds")
    bounding.add_gap_argument(parser)
    bounding.add_backend_argument(parser)
    common.add_state_limit(parser, "500000")


def run(args: argparse.Namespace) -> int:
    net = common.load_model(args)
    with common.status_line() as progress:
        validation = lpbounds.validate(
            net,
            args.measure,
            time=args.time,
            gap=args.gap,
            backend=args.backend,
            progress=progress,
            **common.given(args, ["max_states"]),
            **bounding.program_options(args),
        )
    common.show(validation, args)
    return 0 if validation.ok else CONTRADICTED

import argparse

import lpbounds
from lpbounds.cli import bounding, common

CONTRADICTED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser)
    bounding.add_program_arguments(parser, "auto")
    bounding.add_budget_arguments(parser, "the bounds")
    bounding.add_backend_argument(parser)
    parser.add_argument(
        "--max-states",
        type=int,
        default=500_000,
        metavar="N",
        help="the largest chain to solve exactly (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    net = common.load_model(args)
    with common.status_line() as progress:
        validation = lpbounds.validate(
            net,
            args.measure,
            time=args.time,
            gap=args.gap,
            backend=args.backend,
            max_states=args.max_states,
            progress=progress,
            **bounding.program_options(args),
        )
    common.show(validation, args)
    return 0 if validation.ok else CONTRADICTED

import argparse
import time

import lpbounds
from lpbounds.cli import bounding, common

# Loading a large file may use up a very short budget; the cheap bounds still get this share.
_LEAST_SHARE = 0.3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser)
    bounding.add_program_arguments(parser, "auto")
    bounding.add_budget_arguments(parser)
    bounding.add_backend_argument(parser)


def run(args: argparse.Namespace) -> None:
    net, bound = common.load_model(args), lpbounds.bound
    left = max(args.time - (time.monotonic() - args.started), _LEAST_SHARE * args.time)
    with common.status_line() as progress:
        result = bound(
            net,
            args.measure,
            time=left if args.time > 0 else args.time,
            gap=args.gap,
            backend=args.backend,
            progress=progress,
            **bounding.program_options(args),
        )
    common.show(result, args)

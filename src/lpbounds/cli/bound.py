"""`lpbounds bound`: guaranteed intervals within a time budget."""

import argparse

from lpbounds.cli import bounding, common

# The process ends once the answer is out, so a step that cannot stop is not waited for longer.
_PATIENCE = 0.15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser)
    bounding.add_program_arguments(parser, "auto")
    bounding.add_time_argument(parser)
    bounding.add_gap_argument(parser)
    bounding.add_backend_argument(parser)


def run(args: argparse.Namespace) -> None:
    from lpbounds.bounds.bounder import Bounder
    from lpbounds.bounds.request import Request, check_budget

    net = common.load_model(args)
    check_budget(args.time, args.gap)
    options = bounding.program_options(args)
    request = Request(args.measure, gap=args.gap, backend=args.backend, **options)
    with common.status_line() as progress:
        narrowed = Bounder(progress, _PATIENCE).bound(net, request, common.time_left(args))
    common.show(narrowed.bounds, args)

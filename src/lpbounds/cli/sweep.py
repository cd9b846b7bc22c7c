"""`lpbounds sweep`: bounds at many values of the parameters."""

import argparse
from contextlib import ExitStack

from lpbounds.cli import bounding, common
from lpbounds.cli.main import INTERRUPTED
from lpbounds.errors import InputError, NotApplicableError
from lpbounds.files import ending_of
from lpbounds.results import pictures


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser)
    group = parser.add_argument_group("points")
    group.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="NAME=VALUES",
        help="a parameter, a transition's rate or a place's marking, with START:STOP:POINTS or "
        "a list such as 1,2,5; repeat for a grid",
    )
    group.add_argument("--scenarios", metavar="CSV", help="a column a parameter, a row a point")
    group.add_argument(
        "-o", "--output", metavar="FILE", help="save to a .csv or .json file, or resume from it"
    )
    group.add_argument("--plot", metavar="FILE", help="draw the bounds as .png, .svg or .pdf")
    bounding.add_program_arguments(parser, "auto")
    bounding.add_gap_argument(parser)
    group = parser.add_argument_group("time and workers")
    group.add_argument(
        "--time", type=float, metavar="SECONDS", help="the time for all points, shared among them"
    )
    group.add_argument(
        "--point-time",
        type=float,
        metavar="SECONDS",
        help="the most time for one point (default: 2, or its share of --time)",
    )
    group.add_argument(
        "--workers", type=int, metavar="N", help="the points run at once (default: one a core)"
    )
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def run(args: argparse.Namespace) -> int | None:
    from lpbounds.studies.sweep import cluster, study

    vary = common.assignments(args.vary, "--vary")
    if len(vary) < len(args.vary):
        raise InputError("--vary names a parameter twice. Give all its values in one list.")
    if args.plot:
        ending_of(args.plot, pictures.FORMATS)
    net = common.load_model(args)
    with ExitStack() as stack:
        executor, workers = None, None
        if args.scheduler:
            executor, workers = stack.enter_context(cluster.connect(args.scheduler))
        result = study.sweep(
            net,
            args.measure,
            vary=vary,
            scenarios=args.scenarios,
            output=args.output,
            time=args.time and common.time_left(args),
            point_time=args.point_time,
            gap=args.gap,
            workers=workers if args.workers is None else args.workers,
            executor=executor,
            progress=stack.enter_context(common.status_line()),
            **bounding.program_options(args),
        )
    common.show(result, args)
    if study.INTERRUPTED in result.notes:
        return INTERRUPTED
    if all(point.bounds is None for point in result):
        raise NotApplicableError(f"every point failed; at the first, {result[0].error}")
    if args.plot:
        result.plot(args.plot)
    return None

"""`lpbounds simulate`: statistical estimates."""

import argparse
import time

import lpbounds
from lpbounds.cli.common import add_model_arguments, load_model, show, status_line

_NUMBERS = {
    "seed": (int, "N", "the same seed gives the same numbers (default: 0)"),
    "precision": (
        float,
        "FRACTION",
        "run until every half width is within this share of its value "
        "(default: 0.01, or as near as a few seconds allow)",
    ),
    "confidence": (float, "LEVEL", "the level of the intervals (default: 0.95)"),
    "replications": (int, "N", "independent runs (default: 32, and more if that helps)"),
    "time": (float, "SECONDS", "stop after this much wall time (default: 60)"),
    "horizon": (float, "T", "the model time at which each replication ends (default: as needed)"),
    "warm_up": (float, "T", "the model time to discard (default: by Welch's method)"),
    "tolerance": (float, "XI", "of the matrix rule (default: 0.03) or the vector rule (0.0005)"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    for name, (kind, metavar, purpose) in _NUMBERS.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar=metavar, help=purpose)
    parser.add_argument(
        "--stop",
        choices=("precision", "matrix", "vector"),
        default="precision",
        help="the stopping rule; matrix and vector need a product form, and can bias the result",
    )


def run(args: argparse.Namespace) -> None:
    net, simulate = load_model(args), lpbounds.simulate
    given = {name: getattr(args, name) for name in _NUMBERS if getattr(args, name) is not None}
    if given.get("time", 0) > 0:  # The limit covers the whole command.
        given["time"] = max(args.time - (time.monotonic() - args.started), args.time / 100)
    with status_line() as progress:
        result = simulate(net, args.measure, stop=args.stop, progress=progress, **given)
    show(result, args)

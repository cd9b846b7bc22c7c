"""`lpbounds simulate`: statistical estimates."""

import argparse

import lpbounds
from lpbounds.cli import common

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
    common.add_model_arguments(parser)
    for name, (kind, metavar, purpose) in _NUMBERS.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar=metavar, help=purpose)
    parser.add_argument(
        "--stop",
        choices=("precision", "matrix", "vector"),
        default="precision",
        help="the stopping rule; matrix and vector need a product form, and can bias the result",
    )


def run(args: argparse.Namespace) -> None:
    net, simulate = common.load_model(args), lpbounds.simulate
    given = common.given(args, _NUMBERS)
    if "time" in given:
        given["time"] = common.time_left(args)
    with common.status_line() as progress:
        result = simulate(net, args.measure, stop=args.stop, progress=progress, **given)
    common.show(result, args)

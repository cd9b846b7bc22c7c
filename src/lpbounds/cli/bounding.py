"""The options of the commands that bound."""

import argparse
import csv
from typing import Any


def add_program_arguments(parser: argparse.ArgumentParser, default_method: str) -> None:
    """The options that choose the rows."""
    group = parser.add_argument_group("method")
    group.add_argument(
        "--method",
        choices=("auto", "operational", "liu", "regions", "sums"),
        default=default_method,
        help="which families and techniques to use (default: %(default)s)",
    )
    group.add_argument(
        "--assume",
        action="append",
        default=[],
        choices=("deadlock-free", "stable"),
        help="vouch for what cannot be proved; repeatable",
    )
    group.add_argument(
        "--without",
        action="append",
        default=[],
        metavar="NAME",
        help="switch a family or technique off; repeatable",
    )
    group.add_argument(
        "--region-size", type=int, metavar="STATES", help="the most local states of a region"
    )
    group.add_argument(
        "--region",
        action="append",
        default=[],
        metavar="PLACES",
        help="a region of your own, as names separated by commas; repeatable",
    )


def add_time_argument(parser: argparse.ArgumentParser, what: str = "the whole command") -> None:
    parser.add_argument(
        "--time",
        type=float,
        default=10.0,
        metavar="SECONDS",
        help=f"the time for {what} (default: 10)",
    )


def add_gap_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--gap",
        type=float,
        metavar="FRACTION",
        help="stop when every width is this share of its value (default for auto: 0.01)",
    )


def add_backend_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--backend",
        choices=("highs", "pyomo"),
        default="highs",
        help="load the rows into HiGHS directly, or through a Pyomo model (default: highs)",
    )


def program_options(args: argparse.Namespace) -> dict[str, Any]:
    """Keyword arguments for `bound` and `formulate`."""
    return {
        "method": args.method,
        "assume": args.assume,
        "without": args.without,
        "region_size": args.region_size,
        # As in CSV, a name with a comma goes in double quotes.
        "regions": [next(csv.reader([text], skipinitialspace=True), []) for text in args.region],
    }

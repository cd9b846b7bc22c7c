"""Options and output that the commands share."""

import argparse
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import lpbounds
from lpbounds.errors import InputError
from lpbounds.net.model import Net


class Printable(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a net, in any supported format")
    group = parser.add_argument_group("model and output")
    group.add_argument(
        "-m",
        "--measure",
        action="append",
        metavar="EXPR",
        help="a measure, such as 'throughput(t1)'; repeatable (default: all)",
    )
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="give a parameter a value, or a range such as 'mu=[1,2]'; repeatable",
    )
    group.add_argument("--net", metavar="PAGE", help="the net to read from a file with several")
    group.add_argument(
        "--default-rate",
        type=float,
        metavar="R",
        help="the rate of transitions that have no timing",
    )
    group.add_argument("--rates", metavar="CSV", help="a table of transitions and their rates")
    group.add_argument("--json", action="store_true", help="print one JSON object")


def load_model(args: argparse.Namespace) -> Net:
    net: Net = lpbounds.load(
        args.model,
        parameters=assignments(args.set, "--set"),
        page=args.net,
        default_rate=args.default_rate,
        rates=args.rates,
    )
    return net


def assignments(words: list[str], option: str) -> dict[str, str]:
    """The NAME=VALUE pairs of a repeated option."""
    pairs = {}
    for word in words:
        name, _, value = (part.strip() for part in word.partition("="))
        if not name or not value:
            raise InputError(f"{option} takes NAME=VALUE, not {word!r}.")
        pairs[name] = value
    return pairs


def show(result: Printable, args: argparse.Namespace) -> None:
    print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if args.json else result)


@contextmanager
def status_line() -> Iterator[Callable[[str], None] | None]:
    """A function that shows live progress, or None when standard error is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.text import Text

    from lpbounds.results.table import printable

    with Console(stderr=True).status("") as status:
        yield lambda message: status.update(Text(printable(message)))

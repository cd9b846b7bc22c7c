"""Options and output that the commands share."""

import argparse
import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import lpbounds
from lpbounds.errors import InputError
from lpbounds.net.model import Net
from lpbounds.results.result import RESULT_FORMAT
from lpbounds.results.table import printable

# Starting and loading may use up a very short budget; the analysis still gets this share of it.
_LEAST_SHARE = 0.3
_ANY_MEASURES = (
    "a measure, such as 'throughput(t1)'; repeatable "
    "(default: every throughput, mean marking and named measure)"
)


class Printable(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


def add_model_arguments(parser: argparse.ArgumentParser, measure: str = _ANY_MEASURES) -> None:
    """The options of every command that reads a net. `measure` says what -m does in this one."""
    parser.add_argument("model", metavar="MODEL", help="a net, in any supported format")
    group = parser.add_argument_group("model and output")
    group.add_argument("-m", "--measure", action="append", metavar="EXPR", help=measure)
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


def add_state_limit(parser: argparse.ArgumentParser, default: str = "10000000") -> None:
    parser.add_argument(
        "--max-states",
        type=int,
        metavar="N",
        help=f"solve no chain of more markings, vanishing ones included (default: {default})",
    )


def add_memory_limit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-memory",
        type=float,
        metavar="GB",
        help="solve no chain that needs more gigabytes (default: 4)",
    )


def load_model(args: argparse.Namespace) -> Net:
    return lpbounds.load(
        args.model,
        parameters=assignments(args.set, "--set"),
        page=args.net,
        default_rate=args.default_rate,
        rates=args.rates,
    )


def assignments(words: list[str], option: str) -> dict[str, str]:
    """The NAME=VALUE pairs of a repeated option."""
    pairs = {}
    for word in words:
        name, _, value = (part.strip() for part in word.partition("="))
        if not name or not value:
            raise InputError(f"{option} takes NAME=VALUE, not {word!r}.")
        pairs[name] = value
    return pairs


def given(args: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of these options that the user gave, so that the rest keep the library's defaults."""
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def only_measure(args: argparse.Namespace, reason: str) -> str | None:
    measure, *others = args.measure or [None]
    if others:
        raise InputError(f"{reason}, so give -m once.")
    return measure


def time_left(args: argparse.Namespace, reserve: float = 0.0) -> float:
    """What starting and loading have left of --time. A bad value is passed on, to be refused."""
    if not args.time > 0:
        return args.time
    spent = time.monotonic() - args.started
    return max(args.time - spent - reserve, _LEAST_SHARE * args.time)


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps({"format": RESULT_FORMAT, **document}, indent=2, allow_nan=False))


def show(result: Printable, args: argparse.Namespace) -> None:
    if args.json:
        print_json(result.to_dict())
    else:
        print(result)


@contextmanager
def status_line() -> Iterator[Callable[[str], None] | None]:
    """A function that shows live progress, or None when standard error is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("") as status:
        yield lambda message: status.update(Text(printable(message)))

"""Choose the command, run it, and turn errors into a sentence and an exit status."""

import argparse
import gc
import io
import os
import sys
import threading
import time
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from lpbounds import __version__
from lpbounds.errors import InputError, LpboundsError

COMMANDS = {
    "bound": "guaranteed lower and upper bounds",
    "exact": "exact values from the Markov chain",
    "validate": "every method side by side, and every row checked",
    "simulate": "statistical estimates by simulation",
    "product-form": "exact values from a product-form solution",
    "approximate": "approximate values by decomposition",
    "check": "class, semiflows, place bounds, visit ratios and deadlocks",
    "sweep": "bounds over a grid or a table of parameter values",
    "explain": "the bottleneck, and the rows that prove a bound",
    "design": "the rates that a target throughput needs",
    "export": "write the linear program as .lp or .mps",
    "convert": "write the net in another format",
    "draw": "draw the net as SVG, PNG or DOT",
    "example": "list or write the example nets",
}
BAD_INPUT, NOT_APPLICABLE, INTERRUPTED, PIPE_CLOSED = 2, 3, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    started = time.monotonic()
    words = list(sys.argv[1:] if argv is None else argv)
    args = _parser(words[0] if words else "").parse_args(words or ["--help"])
    args.started = started
    try:
        return args.run(args) or 0
    except LpboundsError as error:
        _complain(str(error), getattr(args, "model", None))
        return BAD_INPUT if isinstance(error, InputError) else NOT_APPLICABLE
    except MemoryError:
        _complain("the analysis ran out of memory.", getattr(args, "model", None))
        return NOT_APPLICABLE
    except KeyboardInterrupt:
        _complain("interrupted.", None)
        return INTERRUPTED


def run() -> NoReturn:
    """The entry point of the installed command."""
    # Work is spread by our own threads and processes; BLAS threads only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # A large net is many small objects, and hardly any garbage.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = main()
        sys.stdout.flush()
    except BrokenPipeError:
        os._exit(PIPE_CLOSED)
    if any(thread.name.startswith("lpbounds") for thread in threading.enumerate()):
        os._exit(status)  # The answer is out: do not wait for a solve that was abandoned.
    sys.exit(status)


def _parser(chosen: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lpbounds",
        description="Guaranteed bounds for stochastic Petri nets, by linear programming.",
        epilog="Run `lpbounds COMMAND --help` for the options of a command.",
    )
    parser.add_argument("--version", action="version", version=f"lpbounds {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if name == chosen:  # Importing only this one keeps --help quick.
            module = import_module(f"lpbounds.cli.{name.replace('-', '_')}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _complain(message: str, model: str | None) -> None:
    from lpbounds.results.table import printable

    prefix = f"{model}: " if model and model not in message else ""
    print(printable(f"lpbounds: {prefix}{message}"), file=sys.stderr)

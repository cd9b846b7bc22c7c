"""`lpbounds example`: list the example nets, or write one."""

import argparse
from typing import Any

from lpbounds.cli import common, net_output
from lpbounds.errors import InputError
from lpbounds.examples import catalogue, example, listed_name, model_files
from lpbounds.formats.writing import render


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="omit it to list the examples")
    parser.add_argument("--size", type=int, metavar="N", help="the size, for a family")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option of the family, or a parameter of the model; repeatable",
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="the file to write (default: standard output)"
    )
    net_output.add_format_argument(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> None:
    options: dict[str, Any] = {
        name: int(value) if value.isdecimal() and len(value) < 100 else value
        for name, value in common.assignments(args.set, "--set").items()
    }
    if args.size is not None:
        options["size"] = args.size
    if args.name is None:
        if options or args.output or args.to:
            raise InputError("name the example to write. `lpbounds example` lists them.")
        if args.json:
            common.print_json({"examples": catalogue()})
        else:
            print(_listing())
        return
    name, files = listed_name(args.name), model_files()
    output = net_output.NetOutput(args.output, args)
    if name in files and not options and output.format == "toml":
        output.deliver(files[name].read_text(encoding="utf-8"), [])  # This keeps its comments.
    else:
        output.deliver(*render(example(name, **options), output.format))


def _listing() -> str:
    entries = catalogue()
    width = max(map(len, entries)) + 2
    lines = []
    for name, entry in entries.items():
        settings = (key if v is None else f"{key}={v}" for key, v in entry["options"].items())
        lines += [f"{name:{width}}{entry['description']}", f"{'':{width}}  {' '.join(settings)}"]
    usage = "lpbounds example NAME [--size N] [--set NAME=VALUE] [-o FILE]"
    return "\n".join([*lines, "", f"Write one with: {usage}"])

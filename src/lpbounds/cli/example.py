"""`lpbounds example`: list the example nets, or write one."""

import argparse
import json
from typing import Any

from lpbounds.cli.common import assignments
from lpbounds.cli.convert import add_output_arguments, deliver, output_format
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
    add_output_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> None:
    options: dict[str, Any] = {
        name: int(value) if value.isdecimal() and len(value) < 100 else value
        for name, value in assignments(args.set, "--set").items()
    }
    if args.size is not None:
        options["size"] = args.size
    if args.name is None:
        if options or args.output or args.to:
            raise InputError("name the example to write. `lpbounds example` lists them.")
        print(json.dumps({"examples": catalogue()}, indent=2) if args.json else _listing())
        return
    name, files = listed_name(args.name), model_files()
    if name in files and not options and output_format(args) == "toml":
        deliver(files[name].read_text(encoding="utf-8"), [], args)  # This keeps its comments.
    else:
        deliver(*render(example(name, **options), output_format(args)), args)


def _listing() -> str:
    entries = catalogue()
    width = max(map(len, entries)) + 2
    lines = []
    for name, entry in entries.items():
        settings = (key if v is None else f"{key}={v}" for key, v in entry["options"].items())
        lines += [f"{name:{width}}{entry['description']}", f"{'':{width}}  {' '.join(settings)}"]
    usage = "lpbounds example NAME [--size N] [--set NAME=VALUE] [-o FILE]"
    return "\n".join([*lines, "", f"Write one with: {usage}"])

"""`lpbounds design`: the rates that a target throughput needs."""

import argparse

import lpbounds
from lpbounds.cli import bounding, common, output_file
from lpbounds.errors import InputError, NotApplicableError
from lpbounds.files import ending_of
from lpbounds.formats.writing import WRITABLE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser, "a further measure to bound for the design; repeatable")
    group = parser.add_argument_group("design")
    group.add_argument(
        "--target",
        action="append",
        required=True,
        metavar="MEASURE=VALUE",
        help="the least throughput to reach, such as 'throughput(t1)=0.9'; repeatable",
    )
    for option, metavar, purpose in (
        ("--cost", "TRANSITION=COST", "the cost of a unit of its rate (default: 1)"),
        ("--fix", "TRANSITION", "keep its rate as in the model"),
        ("--limit", "TRANSITION=LOW:HIGH", "limits of its rate; either may be left out"),
    ):
        group.add_argument(
            option, action="append", default=[], metavar=metavar, help=f"{purpose}; repeatable"
        )
    group.add_argument("-o", "--output", metavar="FILE", help="write the net with the new rates")
    bounding.add_time_argument(parser)
    bounding.add_program_arguments(parser, "auto")


def run(args: argparse.Namespace) -> None:
    costs = common.assignments(args.cost, "--cost")
    limits = common.assignments(args.limit, "--limit")
    net, design = common.load_model(args), lpbounds.design
    if args.output:
        ending_of(args.output, WRITABLE)
        output_file.protect_model(args.output, args.model)
    with common.status_line() as progress:
        result = design(
            net,
            args.measure,
            target=args.target,
            cost={name: _number(text, "--cost") for name, text in costs.items()},
            fix=args.fix,
            limits={name: _limits(text) for name, text in limits.items()},
            time=common.time_left(args),
            progress=progress,
            **bounding.program_options(args),
        )
    common.show(result, args)
    if result.rates is None:
        raise NotApplicableError(
            "no design could be certified, though the target is not proved out of reach. "
            "Give more --time, widen a limit, or lower the target."
        )
    if args.output:
        lpbounds.save(result.net, args.output)


def _number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{option} takes numbers, not {text!r}.") from None


def _limits(text: str) -> tuple[float | None, float | None]:
    if text.count(":") != 1:
        raise InputError(f"--limit takes LOW:HIGH, such as t1=0.5:2 or t1=:2, not {text!r}.")
    low, high = (_number(side, "--limit") if side.strip() else None for side in text.split(":"))
    return low, high

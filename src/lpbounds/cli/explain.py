"""`lpbounds explain`: the bottleneck, the proof and the derivatives of a bound."""

import argparse

import lpbounds
from lpbounds.cli import bounding, common
from lpbounds.files import ending_of
from lpbounds.results import pictures

_SECONDS_TO_PLOT = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(
        parser, "the one measure to explain (default: the throughput of the first to fire)"
    )
    bounding.add_program_arguments(parser, "liu")
    bounding.add_time_argument(parser, "the whole command; what does not fit is left out")
    parser.add_argument("--latex", action="store_true", help="print the proofs as LaTeX")
    parser.add_argument(
        "--plot", metavar="FILE", help="plot how the interval narrows: .svg, .png or .pdf"
    )


def run(args: argparse.Namespace) -> None:
    if args.plot:
        ending_of(args.plot, pictures.FORMATS)
    net, explain = common.load_model(args), lpbounds.explain
    time = common.time_left(args, reserve=_SECONDS_TO_PLOT if args.plot else 0)
    result = explain(net, args.measure, time=time, **bounding.program_options(args))
    if not args.latex:
        common.show(result, args)
    elif args.json:
        common.print_json({**result.to_dict(), "latex": result.to_latex()})
    else:
        print(result.to_latex())
    if args.plot:
        result.plot(args.plot)

"""`lpbounds explain`: the bottleneck, the proof and the derivatives of a bound."""

import argparse
import json
import time

import lpbounds
from lpbounds.cli import bounding, common

# Loading may use up a very short budget; the explanation still gets this share.
_LEAST_SHARE = 0.3
_SECONDS_TO_PLOT = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser)
    bounding.add_program_arguments(parser, "liu")
    parser.add_argument(
        "--time",
        type=float,
        default=10.0,
        metavar="SECONDS",
        help="the time for the whole command; what does not fit is left out (default: 10)",
    )
    parser.add_argument("--latex", action="store_true", help="print the proofs as LaTeX")
    parser.add_argument(
        "--plot", metavar="FILE", help="plot how the interval narrows: .svg, .png or .pdf"
    )
    parser.epilog = "One measure is explained: by default the throughput of the first to fire."


def run(args: argparse.Namespace) -> None:
    from lpbounds.report.pictures import format_of

    if args.plot:
        format_of(args.plot)
    net, explain = common.load_model(args), lpbounds.explain
    spent = time.monotonic() - args.started + _SECONDS_TO_PLOT * bool(args.plot)
    left = max(args.time - spent, _LEAST_SHARE * args.time) if args.time > 0 else args.time
    result = explain(net, args.measure, time=left, **bounding.program_options(args))
    if not args.latex:
        common.show(result, args)
    elif args.json:
        print(json.dumps({**result.to_dict(), "latex": result.to_latex()}, indent=2))
    else:
        print(result.to_latex())
    if args.plot:
        result.plot(args.plot)

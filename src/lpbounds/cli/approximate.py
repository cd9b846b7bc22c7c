"""`lpbounds approximate`: approximate values by decomposition, with the iterations."""

import argparse

import lpbounds
from lpbounds.cli import common
from lpbounds.errors import listing
from lpbounds.net.model import by_alias
from lpbounds.results import Estimates
from lpbounds.results.labels import labels_in
from lpbounds.results.table import Table, number_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser)
    parser.add_argument(
        "--technique",
        type=int,
        choices=(1, 2),
        help="1 reduces the state machines, 2 reduces to a weighted T-system (default: choose)",
    )
    parser.add_argument(
        "--cut",
        action="append",
        metavar="BUFFER",
        help="a buffer between two pieces; repeatable, or a list with commas (default: choose)",
    )
    common.add_state_limit(parser)
    common.add_memory_limit(parser)


def run(args: argparse.Namespace) -> None:
    net = common.load_model(args)
    known = {name: name for name in net.places} | by_alias(net.places)
    cut = args.cut and [
        known.get(name, name)
        for word in args.cut
        for name in ([word] if word in known else word.split(","))
    ]
    options = common.given(args, ["technique", "max_states", "max_memory"])
    with common.status_line() as progress:
        result = lpbounds.approximate(net, args.measure, cut=cut, progress=progress, **options)
    common.show(result, args)
    if not args.json:
        for table in (_subsystems(result), _iterations(result)):
            print(f"\n{table.labelled(labels_in(result.notes)).text()}")


def _subsystems(result: Estimates) -> Table:
    details = result.details
    rows = [
        [str(number), f"{each['states']:,}", listing(each["machines"])]
        for number, each in enumerate(details["subsystems"], 1)
    ]
    rows.append(["skeleton", f"{details['skeleton_states']:,}", ""])
    header = ["subsystem", "states", "keeps the machines that start in"]
    return Table(f"Cut through {listing(details['cut'], most=12)}", header, rows, "lrl")


def _iterations(result: Estimates) -> Table:
    columns = [each["flows"] for each in result.details["subsystems"]]
    rows = [
        [str(number), *(number_text(flow, 6) for flow in flows)]
        for number, flows in enumerate(zip(*columns, strict=True), 1)
    ]
    header = ["iteration", *(f"subsystem {k + 1}" for k in range(len(columns)))]
    title = f"Tokens through {result.details['cut'][0]!r} per unit of time"
    return Table(title, header, rows, "l" + "r" * len(columns))

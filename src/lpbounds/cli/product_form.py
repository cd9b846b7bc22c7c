"""`lpbounds product-form`: exact values, with the loads and blocks that give them."""

import argparse

import lpbounds
from lpbounds.cli import common
from lpbounds.results import Estimates
from lpbounds.results.labels import labels_in
from lpbounds.results.table import Table, number_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser)


def run(args: argparse.Namespace) -> None:
    result = lpbounds.product_form(common.load_model(args), args.measure)
    common.show(result, args)
    if not args.json:
        print(f"\n{_loads_table(result).labelled(labels_in(result.notes)).text()}")


def _loads_table(result: Estimates) -> Table:
    details = result.details
    method = {place: how for how, places in details["normalisation"].items() for place in places}
    rows = [
        [place, str(number), number_text(details["loads"][place], 9), method[place]]
        for number, block in enumerate(details["blocks"], 1)
        for place in block
    ]
    conditions = details["deficiency"]
    verdict = "the product form depends on the rates" if conditions else "any rates will do"
    title = f"Loads and building blocks (deficiency {conditions}: {verdict})"
    return Table(title, ["place", "block", "load", "normalised by"], rows, "lrrl")

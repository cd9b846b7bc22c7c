"""`lpbounds check`: the structure of a net."""

import argparse

import lpbounds
from lpbounds.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser, "has no effect here, for the structure needs no measure")


def run(args: argparse.Namespace) -> None:
    common.show(lpbounds.check(common.load_model(args)), args)

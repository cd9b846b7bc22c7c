"""`lpbounds check`: the structure of a net."""

import argparse

import lpbounds
from lpbounds.cli.common import add_model_arguments, load_model, show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)


def run(args: argparse.Namespace) -> None:
    show(lpbounds.check(load_model(args)), args)

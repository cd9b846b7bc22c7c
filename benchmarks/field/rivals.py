"""Whether a named method, given half the time, beats `auto`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from benchmarks.field.runs import Runner
from benchmarks.field.verdicts import Interval, Verdict
from lpbounds.bounds.options import METHODS
from lpbounds.results.table import Table

NAMED = tuple(method for method in METHODS if method != "auto")
# `auto` stops within its gap, and two runs differ by about this share of the width.
_GAP, _NOISE = 0.01, 0.1


def run_rivals(runner: Runner, auto: Verdict) -> dict[str, Verdict]:
    hurried = replace(auto.case, seconds=auto.case.seconds / 2)
    return {
        method: Verdict(hurried, runner.bound(hurried, method=method), auto.references)
        for method in NAMED
    }


def defeats(auto: Verdict, rivals: dict[str, Verdict]) -> Iterator[str]:
    """The measures that `auto` would clearly narrow by taking a side from a rival."""
    for method, rival in rivals.items():
        for text in auto.intervals.keys() & rival.intervals.keys():
            own, other = auto.intervals[text], rival.intervals[text]
            both = Interval(max(own.lower, other.lower), min(own.upper, other.upper))
            length = own.upper - own.lower
            gain = length - (both.upper - both.lower)
            if own.width > _GAP and (gain == math.inf or gain > _NOISE * length):
                yield f"{auto.case.title}: {method} beats it on {text}"


def faults(auto: Verdict, rivals: dict[str, Verdict]) -> Iterator[str]:
    for method, verdict in {"auto": auto, **rivals}.items():
        yield from (f"{auto.case.title} by {method}: {fault}" for fault in verdict.faults())


def rivals_table(runs: Sequence[tuple[Verdict, dict[str, Verdict]]], misses: list[str]) -> Table:
    rows = [
        [auto.case.title, text, *(f"{each.widths[text]:.1%}" for each in (auto, *rivals.values()))]
        for auto, rivals in runs
        for text in auto.widths
    ]
    title, header = "Named methods, with half the time", ("net", "measure", "auto", *NAMED)
    return Table(title, header, rows, "llr" + "r" * len(NAMED), [("MISSED", misses)])

"""The project's targets for speed and width, each as a measured figure."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from benchmarks.peers.jobs import HELP, LONG_LINE, SCALED, SMALL_NET, Tool
from benchmarks.peers.records import Record, Results

# For each family: the least size beyond the ten million states that `exact` takes by default,
# and the share of LINE's width to aim for.
WIDTH_AIMS = {"line": (13, 0.25), "philosophers": (17, 0.25), "kanban": (6, 0.5)}
SPEED_AIMS = {20: 10, 50: 100}
MANY_STATES = 100_000
# LINE trusts its solver's tolerances, whereas our intervals are widened until they are certain.
WIDTH_TOLERANCE = 1e-5


class Target(NamedTuple):
    what: str
    aim: str
    measured: str
    met: bool | None


def targets(results: Results) -> list[Target]:
    """Those whose sections were run."""
    groups = (_liu_against_line, _default_widths, _scaling, _long_line, _exact_speed, _startup)
    return [target for group in groups for target in group(results)]


def largest_width_ratio(ours: Record, theirs: Record) -> float:
    """Over all measures of a small net."""
    return max(
        width / (theirs.widths[text] + WIDTH_TOLERANCE) for text, width in ours.widths.items()
    )


def _at_most(what: str, value: float, most: float, unit: str = "") -> Target:
    return Target(what, f"≤ {most:g}{unit}", f"{value:.3g}{unit}", value <= most)


def _unmeasurable(what: str, record: Record) -> Target:
    reason = "ran out of time" if record.ok else record.status
    return Target(what, "a full run", reason, met=False)


def _liu_against_line(results: Results) -> Iterator[Target]:
    for ours, line in results.pairs(Tool.LIU, Tool.LINE):
        aim = SPEED_AIMS.get(ours.job.size)
        if ours.job.family != "line" or not aim or not line.timed:
            continue
        what = f"liu, {ours.job.net}: LINE's time over ours"
        if not ours.complete:
            yield _unmeasurable(what, ours)
            continue
        ratio = line.wall / ours.wall
        yield Target(what, f"≥ {aim}", f"{'' if line.ok else '> '}{ratio:.3g}", ratio >= aim)
        if line.ok:
            what = f"liu, {ours.job.net}: our width over LINE's, worst measure"
            yield _at_most(what, largest_width_ratio(ours, line), 1)


def _default_widths(results: Results) -> Iterator[Target]:
    """Where LINE has no answer, a full run of `--method liu`, which is no looser, stands in."""
    for ours in results.of(Tool.DEFAULT):
        least_size, share = WIDTH_AIMS.get(ours.job.family, (math.inf, 0))
        if ours.job.size < least_size:
            continue
        rivals = [results.beside(ours, tool) for tool in (Tool.LINE, Tool.LIU, Tool.STAND_IN)]
        rival = next((each for each in rivals if each and each.complete), None)
        what = f"defaults, {ours.job.net}: our width over"
        if not ours.ok:
            yield _unmeasurable(f"{what} LINE's", ours)
        elif not rival:
            yield Target(f"{what} LINE's", f"≤ {share}", "nothing to compare with", met=None)
        else:
            whose = "LINE's" if rival.job.tool == Tool.LINE else "liu's (none from LINE)"
            yield _at_most(f"{what} {whose}", ours.width / rival.width, share)


def _scaling(results: Results) -> Iterator[Target]:
    for tool in SCALED:
        for small, large in pairwise(results.of(tool)):
            if large.job.size != 10 * small.job.size:
                continue
            what = f"{tool}, {small.job.net} to {large.job.size:,}"
            if small.complete and large.complete:
                yield _at_most(f"{what}: time ratio", large.wall / small.wall, 15)
                yield _at_most(f"{what}: memory ratio", large.peak / small.peak, 15)
            else:
                yield _unmeasurable(what, large if small.complete else small)


def _long_line(results: Results) -> Iterator[Target]:
    if record := results.records.get(LONG_LINE):
        net = record.job.net
        if not record.ok:
            yield _unmeasurable(net, record)
            return
        yield Target(f"{net}: lower side", "> 0", f"{record.lower:.3g}", record.lower > 0)
        yield _at_most(f"{net}: time", record.wall, 60, " s")
        yield _at_most(f"{net}: memory", record.peak / 1e9, 2, " GB")


def _exact_speed(results: Results) -> Iterator[Target]:
    for ours, storm in results.pairs(Tool.EXACT, Tool.STORM):
        if not ours.ok:
            yield _unmeasurable(f"exact, {ours.job.net}", ours)
        elif storm.timed and ours.states >= MANY_STATES:
            what = f"exact, {ours.job.net} ({ours.states:,} states): Storm's time over ours"
            ratio = storm.wall / ours.wall
            yield Target(what, "> 1", f"{'' if storm.ok else '> '}{ratio:.3g}", ratio > 1)


def _startup(results: Results) -> Iterator[Target]:
    for job, what, most in ((HELP, "lpbounds --help", 0.3), (SMALL_NET, "bound, a small net", 1)):
        if record := results.records.get(job):
            yield (
                _at_most(what, record.wall, most, " s")
                if record.ok
                else _unmeasurable(what, record)
            )

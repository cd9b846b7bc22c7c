"""Bound realistic nets as whole processes, and compare each width with its target.

The exit status is 1 if a target or a deadline is missed, or an interval excludes its reference.
A run resumes from the results that the same code has left.
"""

import argparse
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from benchmarks.field import ablation, rivals
from benchmarks.field.cases import DEFAULT_TIME, HARD, HARD_NETS, LINES, SECTIONS, Case, all_cases
from benchmarks.field.report import section_table
from benchmarks.field.runs import Runner
from benchmarks.field.verdicts import MEDIAN_AT_THE_DEFAULT_TIME, Verdict, median_width

_RESULTS = Path(__file__).resolve().parents[1] / "results" / "field.jsonl"


def main(words: Sequence[str] | None = None) -> int:
    parser = _parser()
    args = parser.parse_args(words)
    cases = _chosen(args)
    if missing := set(args.nets) - {case.name for case in cases}:
        parser.error(f"these sections have no net called {', '.join(sorted(missing))}")
    if not cases:
        parser.error("no net is left to run")
    runner = Runner(args.results, args.simulation_time)
    if args.rivals:
        misses = _race(runner, cases)
    elif args.without is None:
        misses = _measure(runner, cases, args.empty_cache)
    else:
        known = ablation.technique_names()
        if not set(args.without) <= set(known):
            parser.error(f"the techniques are {', '.join(known)}")
        misses = _ablate(runner, cases, args.without or known)
    if not (args.nets or args.section or any(case.section == HARD for case in cases)):
        print("Other people's nets were left out; they need --hard FOLDER, and no variation.")
    print(f"Missed: {len(misses)}")
    return 1 if misses else 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.field", description=__doc__)
    add, add_mode = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("nets", nargs="*", metavar="NET", type=_hyphenated, help="only these nets")
    add("--section", action="append", choices=SECTIONS, help="only this section; repeatable")
    add("--time", type=float, metavar="SECONDS", help="in place of each section's own time")
    add("--scale", type=float, default=1, metavar="FACTOR", help="multiply each family's size")
    add("--seed", type=int, metavar="N", help="draw other rates")
    add("--simulation-time", type=float, default=30, metavar="SECONDS", help="for a new reference")
    add("--hard", type=Path, default=HARD_NETS, metavar="FOLDER", help="other people's nets")
    add("--results", type=Path, default=_RESULTS, metavar="FILE", help="where runs are saved")
    add_mode("--empty-cache", action="store_true", help="compile in every run; judge no width")
    add_mode("--without", nargs="*", metavar="TECHNIQUE", help="switch off these, or each, in turn")
    add_mode("--rivals", action="store_true", help="give each named method half the time")
    return parser


def _hyphenated(name: str) -> str:
    return name.replace("_", "-")


def _chosen(args: argparse.Namespace) -> list[Case]:
    unwanted = {DEFAULT_TIME} if args.without is not None else {LINES}
    if args.time is not None or args.empty_cache or args.rivals:
        unwanted.add(DEFAULT_TIME)
    sections = args.section or set(SECTIONS) - unwanted
    cases = [
        replace(case, seconds=args.time or case.seconds)
        for case in all_cases(args.hard)
        if case.section in sections and case.name in (args.nets or [case.name])
    ]
    if args.scale != 1 or args.seed is not None:
        return [case.varied(args.scale, args.seed) for case in cases if not case.file]
    return cases


def _verdicts(runner: Runner, cases: Iterable[Case], empty_cache: bool = False) -> list[Verdict]:
    return [
        Verdict(case, runner.bound(case, empty_cache=empty_cache), runner.references(case))
        for case in cases
    ]


def _measure(runner: Runner, cases: Sequence[Case], empty_cache: bool) -> list[str]:
    all_misses = []
    for section, members in groupby(cases, lambda case: case.section):
        verdicts = _verdicts(runner, members, empty_cache)
        misses = [
            f"{verdict.case.title}: {miss}"
            for verdict in verdicts
            for miss in (verdict.faults() if empty_cache else verdict.misses())
        ]
        judges_median = section == DEFAULT_TIME and not empty_cache
        if judges_median and median_width(verdicts, 0) > MEDIAN_AT_THE_DEFAULT_TIME:
            misses.append("the median width of a throughput")
        print(section_table(section, verdicts, misses).text(), end="\n\n", flush=True)
        all_misses += misses
    return all_misses


def _ablate(runner: Runner, cases: Sequence[Case], techniques: Sequence[str]) -> list[str]:
    verdicts = _verdicts(runner, cases)
    comparisons = [each for name in techniques for each in ablation.compare(runner, name, verdicts)]
    faults = [f"{each.case.title}: {fault}" for each in verdicts for fault in each.faults()]
    faults += [
        f"{each.full.case.title} without {each.technique}: {fault}"
        for each in comparisons
        for fault in each.without.faults()
    ]
    print(ablation.ablation_table(techniques, comparisons, faults).text(), end="\n\n")
    return faults


def _race(runner: Runner, cases: Sequence[Case]) -> list[str]:
    runs = [(auto, rivals.run_rivals(runner, auto)) for auto in _verdicts(runner, cases)]
    misses = [miss for run in runs for miss in (*rivals.defeats(*run), *rivals.faults(*run))]
    print(rivals.rivals_table(runs, misses).text(), end="\n\n")
    return misses


if __name__ == "__main__":
    sys.exit(main())

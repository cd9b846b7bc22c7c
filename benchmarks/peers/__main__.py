"""Run lpbounds beside LINE, Storm and simulation, each as a whole process: about 25 minutes.

Run from the repository root. A run resumes from results.json in the output folder: delete that
file to measure afresh, or name sections with --only to measure just those again.
"""

import argparse
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

from benchmarks.peers.jobs import PEERS, Job, sections
from benchmarks.peers.records import Results, this_machine
from benchmarks.peers.report import markdown, progress_line, summary
from benchmarks.peers.runner import Runner
from benchmarks.peers.verdicts import disagreements
from benchmarks.processes import FAILED
from lpbounds.files import write_whole


def parser() -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    options.add_argument(
        "--output",
        type=Path,
        default=Path("benchmarks/results"),
        metavar="FOLDER",
        help="for results.json, report.md and the plots (default: %(default)s)",
    )
    options.add_argument(
        "--only", action="append", choices=list(sections(quick=False)), help="a section; repeatable"
    )
    options.add_argument("--quick", action="store_true", help="only small nets: about two minutes")
    options.add_argument("--report-only", action="store_true", help="redraw from results.json")
    return options


def pending_jobs(results: Results, only: list[str] | None, quick: bool) -> list[Job]:
    missing = [tool for tool, (module, _) in PEERS.items() if not find_spec(module)]
    for tool in missing:
        print(f"{tool} is skipped. To install it: pip install '.[{PEERS[tool][1]}]'")
    done = [] if only else [job for job, r in results.records.items() if r.status != FAILED]
    chosen = [jobs for name, jobs in sections(quick).items() if not only or name in only]
    return [job for jobs in chosen for job in jobs if job.tool not in missing and job not in done]


def measure(jobs: list[Job], results: Results, path: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        runner = Runner(results, Path(folder))
        runner.warm_up()
        for number, job in enumerate(jobs, start=1):
            results.records[job] = record = runner.measure(job)
            results.save(path)
            print(f"{number:3}/{len(jobs)}  {progress_line(record)}", flush=True)


def publish(results: Results, folder: Path) -> None:
    from benchmarks.peers.plots import pictures  # Only now, to keep the measuring process small.

    drawn = pictures(results)
    for name, picture in drawn.items():
        write_whole(folder / name, picture)
    write_whole(folder / "report.md", markdown(results, list(drawn)))
    print(f"\n{summary(results)}\n\nThe report is {folder / 'report.md'}.")


def main() -> int:
    options = parser()
    args = options.parse_args()
    path = args.output / "results.json"
    results = Results.load(path) if path.exists() else Results(this_machine())
    if args.report_only:
        if not results.records:
            options.error(f"there are no results in {path}; run without --report-only.")
    elif results.machine != this_machine():
        options.error(f"{path} is from other hardware or versions; delete it, or use --output.")
    elif jobs := pending_jobs(results, args.only, args.quick):
        args.output.mkdir(parents=True, exist_ok=True)
        try:
            measure(jobs, results, path)
        except KeyboardInterrupt:
            print(f"\nInterrupted. A run without --only resumes from {path}.")
            return 130
    elif not results.records:
        options.error("--quick leaves nothing to run in those sections.")
    publish(results, args.output)
    return 1 if disagreements(results) else 0


if __name__ == "__main__":
    sys.exit(main())

"""Turn a job into a whole process, and its output into a record.

Nothing heavy is imported here: a large parent would inflate the peak memory of every child.
"""

import json
import math
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from benchmarks.peers.jobs import PEERS, Job, Tool
from benchmarks.peers.records import SKIPPED, Record, Results
from benchmarks.processes import LPBOUNDS, MEMORY_LIMIT, OK, TIME_LIMIT, Run, run

MEMORY_BYTES = 8e9
# lpbounds keeps to its own --time; this limit only ends a run that has gone wrong.
OWN_SECONDS = 120
# Short runs are noisy, so they are repeated and the median counts.
REPEAT_SECONDS, MOST_REPEATS = 2, 5
MOST_WIDTHS_KEPT = 200


class Runner:
    """Keeps the model files in `folder`. Every tool reads the same file."""

    def __init__(self, results: Results, folder: Path) -> None:
        self.results, self.folder = results, folder

    def measure(self, job: Job) -> Record:
        if self._failed_on_smaller_net(job):
            return Record(job, SKIPPED)
        command = self._command(job)
        runs: list[Run] = []
        while len(runs) < MOST_REPEATS and sum(each.wall for each in runs) < REPEAT_SECONDS:
            runs.append(self._run(job, command))
        return _record(job, sorted(runs, key=lambda each: each.wall)[len(runs) // 2])

    def warm_up(self) -> None:
        """Fill numba's cache, as any first use does."""
        for words in (["exact"], ["simulate", "--time=1"], ["bound", "--time=3"]):
            run([*LPBOUNDS, *words, self._model("kanban", 3)]).checked()

    def _run(self, job: Job, command: list[str]) -> Run:
        with tempfile.TemporaryDirectory() as empty:
            return run(
                command,
                seconds=_limit(job),
                memory=MEMORY_BYTES,
                environment={"NUMBA_CACHE_DIR": empty} if job.tool == Tool.EXACT_COLD else None,
            )

    def _failed_on_smaller_net(self, job: Job) -> bool:
        return job.tool in PEERS and any(
            earlier.job.size < job.size and earlier.status in (TIME_LIMIT, MEMORY_LIMIT)
            for earlier in self.results.of(job.tool, job.family)
        )

    def _model(self, family: str, size: int) -> str:
        path = self.folder / f"{family}-{size}.toml"
        if not path.exists():
            run([*LPBOUNDS, "example", family, f"--size={size}", "-o", str(path)]).checked()
        return str(path)

    def _command(self, job: Job) -> list[str]:
        model = self._model(job.family, job.size)
        match job.tool:
            case Tool.HELP:
                return [*LPBOUNDS, "--help"]
            case Tool.LINE:
                return [sys.executable, "-m", "benchmarks.peers.run_line", model]
            case Tool.STORM:
                return [sys.executable, "-m", "benchmarks.peers.run_storm", model, job.transition]
            case Tool.SIMULATION:
                # An unreachable precision makes it use all of the time that the bound took.
                seconds = self.results.find(Tool.DEFAULT, job.family, job.size).wall
                words = ["simulate", "--precision=1e-9", f"--time={seconds:.2f}"]
            case _:
                words = _own_words(job)
        return [*LPBOUNDS, *words, model, "--json"]


def _own_words(job: Job) -> list[str]:
    one = f"--measure=throughput({job.transition})"
    words = {
        Tool.DEFAULT: ["bound"],
        Tool.LIU: ["bound", "--method=liu"],
        Tool.EXACT: ["exact", one],
        Tool.EXACT_COLD: ["exact", one],
        Tool.ONE_DEFAULT: ["bound", one],
        Tool.ONE_OPERATIONAL: ["bound", one, "--method=operational"],
        Tool.STAND_IN: ["bound", one, "--method=liu"],
        Tool.ONE_LIU: ["bound", one, "--method=liu"],
        Tool.ONE_REGIONS: ["bound", one, "--method=regions", "--region-size=16"],
    }[job.tool]
    return [*words, f"--time={job.seconds}"] if job.seconds else words


def _limit(job: Job) -> float:
    return job.seconds if job.tool in PEERS else OWN_SECONDS


def _record(job: Job, ran: Run) -> Record:
    record = Record(
        job, ran.status, _limit(job) if ran.status == TIME_LIMIT else ran.wall, ran.peak
    )
    if ran.status != OK:
        return replace(record, notes=ran.errors.strip().splitlines()[-1:])
    if job.tool == Tool.HELP:
        return record
    # A peer may print warnings before its answer.
    answer = json.loads(ran.output.splitlines()[-1] if job.tool in PEERS else ran.output)
    intervals = {text: _interval(entry) for text, entry in answer["measures"].items()}
    widths = {text: upper - lower for text, (lower, upper) in intervals.items()}
    markings = [width for text, width in widths.items() if text.startswith("tokens(")]
    lower, upper = intervals[f"throughput({job.transition})"]
    notes = answer.get("notes", [])
    keep_widths = job.tool in (Tool.LIU, Tool.LINE) and len(widths) <= MOST_WIDTHS_KEPT
    return replace(
        record,
        lower=lower,
        upper=upper,
        marking_width=fmean(markings) if markings else None,
        widths=widths if keep_widths else {},
        states=answer.get("states"),
        out_of_time=any("time ran out" in note for note in notes),
        settled=answer.get("settled", True),
        notes=notes,
    )


def _interval(entry: dict[str, float | None]) -> tuple[float, float]:
    """A missing side, which is null or NaN, says no more than that it is not negative."""

    def number(key: str, otherwise: float) -> float:
        value = entry.get(key, 0)
        return otherwise if value is None or math.isnan(float(value)) else float(value)

    if "value" in entry:
        value, error = number("value", 0), number("error", math.inf)
        return value - error, value + error
    return number("lower", 0), number("upper", math.inf)

"""What was measured, and the file results.json that keeps it."""

import json
import os
import platform
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path

from benchmarks.peers.jobs import MEASURED, Job, Tool
from benchmarks.processes import OK, TIME_LIMIT
from lpbounds.files import write_whole

SKIPPED = "skipped"


@dataclass(frozen=True)
class Record:
    """`lower` and `upper` enclose the compared throughput; an estimate gives value ± error.

    `widths` has every measure of a small net, to compare Liu's program with LINE's.
    """

    job: Job
    status: str
    wall: float = 0
    peak: int = 0
    lower: float | None = None
    upper: float | None = None
    marking_width: float | None = None
    widths: dict[str, float] = field(default_factory=dict)
    states: int | None = None
    out_of_time: bool = False
    settled: bool = True
    notes: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return self.status == OK

    @property
    def complete(self) -> bool:
        """Whether it did all its work, rather than what fitted its `--time`."""
        return self.ok and not self.out_of_time

    @property
    def timed(self) -> bool:
        """Whether `wall` counts: a run that passed its time limit counts at that limit."""
        return self.status in (OK, TIME_LIMIT)

    @property
    def width(self) -> float:
        return self.upper - self.lower

    @property
    def value(self) -> float:
        return (self.lower + self.upper) / 2


@dataclass
class Results:
    machine: dict[str, str]
    records: dict[Job, Record] = field(default_factory=dict)

    def of(self, tool: Tool, family: str | None = None) -> list[Record]:
        """A tool's records, by family and size."""
        found = [r for job, r in self.records.items() if job.tool == tool]
        found.sort(key=lambda r: (list(MEASURED).index(r.job.family), r.job.size, r.job.seconds))
        return [r for r in found if family in (None, r.job.family)]

    def find(self, tool: Tool, family: str, size: int) -> Record | None:
        return next((r for r in self.of(tool, family) if r.job.size == size), None)

    def beside(self, record: Record, tool: Tool) -> Record | None:
        """Another tool's record on the same net."""
        return self.find(tool, record.job.family, record.job.size)

    def pairs(self, tool: Tool, rival: Tool) -> list[tuple[Record, Record]]:
        return [(r, other) for r in self.of(tool) if (other := self.beside(r, rival))]

    def save(self, path: Path) -> None:
        rows = [json.dumps(asdict(r) | {"job": r.job._asdict()}) for r in self.records.values()]
        listing = ",\n".join(rows)
        write_whole(
            path, f'{{"machine": {json.dumps(self.machine)}, "records": [\n{listing}\n]}}\n'
        )

    @classmethod
    def load(cls, path: Path) -> "Results":
        saved = json.loads(path.read_text(encoding="utf-8"))
        results = cls(saved["machine"])
        for row in saved["records"]:
            job = Job(**row["job"] | {"tool": Tool(row["job"]["tool"])})
            results.records[job] = Record(**row | {"job": job})
        return results


def this_machine() -> dict[str, str]:
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGESIZE")
    machine = {
        "processor": _processor(),
        "cores": str(os.cpu_count()),
        "memory": f"{memory / 1e9:.0f} GB",
        "system": f"{platform.system()} {platform.machine()}",
        "Python": platform.python_version(),
    }
    for package in ("lpbounds", "highspy", "numba", "scipy", "line-solver", "stormpy"):
        with suppress(metadata.PackageNotFoundError):
            machine[package] = metadata.version(package)
    return machine


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor()

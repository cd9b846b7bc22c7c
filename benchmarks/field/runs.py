"""Commands run as whole processes. A result is saved at once, and serves until the code changes."""

import hashlib
import json
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

import lpbounds
from benchmarks import processes
from benchmarks.field.cases import Case, Reference
from benchmarks.processes import Run

_SIMULATION = ("--precision", "0.002", "--confidence", "0.999")
# A run that passes these limits has long since missed its own, and is ended.
_GRACE_SECONDS, _MOST_BYTES = 60, 6e9


class Runner:
    """`journal` has one line of JSON for each run."""

    def __init__(self, journal: Path, simulation_seconds: float = 30) -> None:
        self._journal, self._simulation_seconds = journal, simulation_seconds
        self._code = _digest_of_the_code()
        self._done: dict[str, Run] = {}
        for line in journal.read_text(encoding="utf-8").splitlines() if journal.exists() else ():
            entry = json.loads(line)
            self._done[entry["key"]] = Run(**entry["run"])

    def bound(self, case: Case, *, empty_cache: bool = False, **flags: str) -> Run:
        words = ["bound", "--time", f"{case.seconds:g}"]
        words += [word for flag, value in flags.items() for word in (f"--{flag}", value)]
        return self._run(case, words, case.seconds, empty_cache)

    def references(self, case: Case) -> dict[str, Reference]:
        """The stored values, or else those of the case's judge, if it can be believed."""
        if case.references or not case.judge:
            return dict(case.references)
        words = [case.judge]
        if case.judge == "simulate":
            words += [*_SIMULATION, "--time", f"{self._simulation_seconds:g}"]
        run = self._run(case, words, self._simulation_seconds)
        if run.status != processes.OK or not (result := json.loads(run.output)).get(
            "settled", True
        ):
            return {}
        return {
            text: Reference(each["value"], each["error"])
            for text, each in result["measures"].items()
            # A simulation that never saw an event says nothing about how rare it is.
            if None not in each.values() and (each["error"] or case.judge == "exact")
        }

    def _run(self, case: Case, words: list[str], seconds: float, empty_cache: bool = False) -> Run:
        measures = [word for text in case.measures for word in ("-m", text)]
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "net.toml"
            lpbounds.save(case.net(), file)
            key = _digest(
                self._code, file.read_bytes(), repr((words, measures, empty_cache)).encode()
            )
            if key.hex() not in self._done:
                print(f"{case.title}:", *words, file=sys.stderr)
                run = processes.run(
                    [*processes.LPBOUNDS, *words, str(file), *measures, "--json"],
                    seconds=seconds + _GRACE_SECONDS,
                    memory=_MOST_BYTES,
                    environment={"NUMBA_CACHE_DIR": folder} if empty_cache else {},
                )
                self._save(key.hex(), f"{case.title}: {' '.join(words)}", run)
        return self._done[key.hex()]

    def _save(self, key: str, title: str, run: Run) -> None:
        self._done[key] = run
        with self._journal.open("a", encoding="utf-8") as journal:
            print(json.dumps({"title": title, "key": key, "run": asdict(run)}), file=journal)


def _digest_of_the_code() -> bytes:
    sources = sorted(Path(lpbounds.__file__).parent.rglob("*.py"))
    return _digest(*(source.read_bytes() for source in sources))


def _digest(*parts: bytes) -> bytes:
    return hashlib.sha256(b"\0".join(parts)).digest()

"""What each technique adds, found by switching it off."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from benchmarks.field.runs import Runner
from benchmarks.field.verdicts import Verdict
from lpbounds.results.table import Table

# Smaller differences than these are within the noise between two runs.
_WIDER_BY_A_FACTOR, _WIDER_BY = 1.1, 0.005
_SLOWER_BY_A_FACTOR, _SLOWER_BY = 2, 1
# These give no bound themselves.
_PROVE_STABILITY = ("stability", "workload")


class Comparison(NamedTuple):
    technique: str
    full: Verdict
    without: Verdict

    def losses(self) -> Iterator[tuple[str, str, str]]:
        """What is clearly worse without the technique, and its value with it and without."""
        for text, width in self.full.widths.items():
            wider = self.without.widths[text]
            if wider > max(_WIDER_BY_A_FACTOR * width, width + _WIDER_BY):
                yield text, f"{width:.1%}", f"{wider:.1%}"
        wall, slower = self.full.run.wall, self.without.run.wall
        if slower > max(_SLOWER_BY_A_FACTOR * wall, wall + _SLOWER_BY):
            yield "wall time", f"{wall:.1f} s", f"{slower:.1f} s"


def technique_names() -> list[str]:
    from lpbounds.bounds.techniques import TECHNIQUES  # It would add to every reported peak.

    return [technique.name for technique in TECHNIQUES]


def worth_rerunning(technique: str, verdicts: Sequence[Verdict]) -> list[Verdict]:
    """The runs that credit the technique. One that none credits may still help wherever it runs."""
    credited = [verdict for verdict in verdicts if _credits(verdict, technique)]
    return credited or [
        each for each in verdicts if technique not in each.result.get("left_out", ())
    ]


def compare(runner: Runner, technique: str, verdicts: Sequence[Verdict]) -> Iterator[Comparison]:
    for full in worth_rerunning(technique, verdicts):
        run = runner.bound(full.case, without=technique)
        yield Comparison(technique, full, Verdict(full.case, run, full.references))


def ablation_table(
    techniques: Sequence[str], comparisons: Sequence[Comparison], faults: Sequence[str]
) -> Table:
    rows, counts = [], []
    for technique in techniques:
        own = [each for each in comparisons if each.technique == technique]
        rows += [[technique, each.full.case.title, *loss] for each in own for loss in each.losses()]
        helped = sum(any(each.losses()) for each in own)
        counts.append(f"{technique}: {helped} of the {len(own)} that were run without it")
    header = ("technique", "net", "measure", "with it", "without it")
    remarks = [("Nets that it helps", counts), ("MISSED", faults)]
    return Table("What each technique adds", header, rows, "lllrr", remarks)


def _credits(verdict: Verdict, technique: str) -> bool:
    if technique in _PROVE_STABILITY:
        return any("net is stable" in note for note in verdict.result.get("notes", ()))
    return any(_words(technique) <= _words(each.proved_by) for each in verdict.intervals.values())


def _words(text: str) -> set[str]:
    """A label is its technique's name but for spelling: "window" for `windows`."""
    return {word.removesuffix("s") for word in re.findall("[a-z]+", text.lower())}

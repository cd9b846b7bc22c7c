"""The table of one section."""

from collections.abc import Iterator, Sequence

from benchmarks.field import cases
from benchmarks.field.verdicts import MEDIAN_AT_THE_DEFAULT_TIME, Verdict, median_width
from lpbounds.results.table import Table, number_text

_TITLES = {
    cases.FIELD: "Realistic nets",
    cases.DEFAULT_TIME: "Realistic nets at the default time",
    cases.SMALL: "Small nets that are hard to bound",
    cases.HARD: "Other people's nets",
    cases.SERVICES: "Services, transport and protocols",
    cases.HELD_OUT: "Kinds of net on which nothing was tuned",
    cases.LINES: "Lines, rings and kanban",
}
_WITH_TWO_MEASURES = (cases.FIELD, cases.DEFAULT_TIME, cases.SERVICES, cases.HELD_OUT)
_HEADER = ("net", "measure", "lower", "upper", "reference", "width", "target", "wall s", "MB")


def section_table(section: str, verdicts: Sequence[Verdict], misses: Sequence[str]) -> Table:
    medians = []
    if section in _WITH_TWO_MEASURES:
        target = f" (target {MEDIAN_AT_THE_DEFAULT_TIME:.0%})" * (section == cases.DEFAULT_TIME)
        medians.append(f"throughput: {median_width(verdicts, 0):.1%}{target}")
        medians.append(f"second measure: {median_width(verdicts, 1):.1%}")
    unchecked = [each.case.title for each in verdicts if not each.references]
    times = ", ".join(sorted({f"{each.case.seconds:g}" for each in verdicts}))
    return Table(
        f"{_TITLES[section]}, --time {times}",
        (*_HEADER, "proved by"),
        [row for verdict in verdicts for row in _rows(verdict)],
        "llrrrrrrrl",
        [("Median width", medians), ("No reference", unchecked), ("MISSED", misses)],
    )


def _rows(verdict: Verdict) -> Iterator[list[str]]:
    case, run = verdict.case, verdict.run
    for k, (text, width) in enumerate(verdict.widths.items()):
        interval, reference = verdict.intervals.get(text), verdict.references.get(text)
        yield [
            "" if k else case.title,
            text,
            number_text(interval.lower, 4, -1) if interval else "",
            number_text(interval.upper, 4, 1) if interval else "",
            number_text(reference.value, 4) if reference else "",
            f"{width:.1%}",
            f"{case.targets[text]:.0%}" if text in case.targets else "",
            "" if k else f"{run.wall:.1f}",
            "" if k else f"{run.peak / 1e6:.0f}",
            interval.proved_by if interval else "",
        ]

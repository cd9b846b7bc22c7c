"""The results as Markdown, and their summary as plain text."""

from collections.abc import Sequence

from benchmarks.peers.jobs import PEERS, SCALED, Tool
from benchmarks.peers.records import SKIPPED, Record, Results
from benchmarks.peers.targets import targets
from benchmarks.peers.verdicts import disagreements, losses
from lpbounds.results.table import Table, number_text

INTRODUCTION = """\
# lpbounds beside LINE, Storm and simulation

Written by `python -m benchmarks.peers`. Every figure is for a whole process, from reading the
model file to printing the answer; runs under two seconds are repeated and the median counts. A peer
that passes its time limit counts at that limit, and is spared the larger nets of that family.

The nets are those of `lpbounds example`. The throughput compared is that of `t1` (line), `enter`
(kanban), `want0` (philosophers) or `fork` (fork-join). LINE is told that the net is live. It has no
way to ask for fewer measures, so it also bounds utilisations and the flow through each place. The
simulation gets the time that the default bound took; its 95% confidence intervals are no guarantee.
Storm reads the net as a PRISM program, and keeps its default engine and precision."""

_VERDICTS = {True: "met", False: "MISSED", None: "open"}
_COSTS = ("seconds", "MB", "remark")


def markdown(results: Results, pictures: list[str]) -> str:
    machine = Table("Machine", ["item", "value"], list(results.machine.items()), "ll")
    tables = [machine, _bounds(results), _exact(results), _budgets(results), _scaling(results)]
    parts = [INTRODUCTION, *(_markdown(table) for table in tables if table.rows), "## Plots"]
    parts += [f"![{name.removesuffix('.png').replace('_', ' ')}]({name})" for name in pictures]
    return "\n\n".join([*parts, _markdown(_targets(results))]) + "\n"


def summary(results: Results) -> str:
    return _targets(results).text()


def progress_line(record: Record) -> str:
    seconds, megabytes, remark = _costs(record)
    return (
        f"{record.job.net:<17}{record.job.tool:<30}{seconds:>7} s{megabytes:>6} MB  "
        f"{_interval(record):<20}{remark}"
    ).rstrip()


def _markdown(table: Table) -> str:
    rule = ["---" if side == "l" else "--:" for side in table.align]
    rows = "\n".join(f"| {' | '.join(row)} |" for row in (table.header, rule, *table.rows))
    parts = [f"## {table.title}", rows]
    for heading, sentences in table.remarks:
        if sentences:
            parts += [f"## {heading}", "\n".join(f"- {sentence}" for sentence in sentences)]
    return "\n\n".join(parts)


def _targets(results: Results) -> Table:
    rows = [[*target[:3], _VERDICTS[target.met]] for target in targets(results)]
    remarks = [
        ("Peers that were not run", [peer for peer in PEERS if not results.of(peer)]),
        ("Contradictions", disagreements(results) or ["None: all guaranteed answers overlap."]),
        ("Where we lose", losses(results)),
    ]
    return Table("Targets", ["target", "aim", "measured", "verdict"], rows, "lrrl", remarks)


def _bounds(results: Results) -> Table:
    tools = (Tool.LINE, Tool.LIU, Tool.STAND_IN, Tool.DEFAULT, Tool.SIMULATION)
    rows = [
        [r.job.net, tool, _interval(r), _width(r), _number(r.marking_width), *_costs(r)]
        for first in results.of(Tool.LIU)
        for tool in tools
        if (r := results.beside(first, tool))
    ]
    header = ["net", "tool", "throughput", "width", "mean marking width", *_COSTS]
    return Table("Bounds on all measures", header, rows, "lllrrrrl")


def _exact(results: Results) -> Table:
    rows = [
        [
            r.job.net,
            tool,
            f"{r.states:,}" if r.ok else "",
            f"{r.value:.9f}" if r.ok else "",
            *_costs(r),
        ]
        for first in results.of(Tool.EXACT)
        for tool in (Tool.STORM, Tool.EXACT, Tool.EXACT_COLD)
        if (r := results.beside(first, tool))
    ]
    return Table(
        "Exact solution", ["net", "tool", "states", "throughput", *_COSTS], rows, "llrrrrl"
    )


def _budgets(results: Results) -> Table:
    return _one_throughput("One throughput, by time allowed", results.of(Tool.ONE_DEFAULT))


def _scaling(results: Results) -> Table:
    return _one_throughput("Ten times the net", [r for tool in SCALED for r in results.of(tool)])


def _one_throughput(title: str, records: Sequence[Record]) -> Table:
    rows = [
        [r.job.net, r.job.tool, f"{r.job.seconds:g}", _interval(r), _width(r), *_costs(r)]
        for r in records
    ]
    header = ["net", "tool", "`--time`", "throughput", "width", *_COSTS]
    return Table(title, header, rows, "llrlrrrl")


def _interval(record: Record) -> str:
    if record.lower is None:
        return ""
    return f"[{number_text(record.lower, 4, -1)}, {number_text(record.upper, 4, 1)}]"


def _width(record: Record) -> str:
    return _number(record.width if record.ok else None)


def _number(value: float | None) -> str:
    return "" if value is None else number_text(value, 3)


def _costs(record: Record) -> tuple[str, str, str]:
    if record.status == SKIPPED:
        return "", "", "skipped: a smaller net passed the limit"
    if not record.ok:
        remark = ": ".join([record.status, *record.notes])
    else:
        remark = (
            "used all its time" if record.out_of_time else "" if record.settled else "not settled"
        )
    return f"{record.wall:.2f}", f"{record.peak / 1e6:.0f}", remark

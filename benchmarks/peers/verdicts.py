"""Where lpbounds loses, and where tools contradict each other."""

from collections.abc import Iterator
from itertools import combinations

from benchmarks.peers.jobs import PEERS, Tool
from benchmarks.peers.records import Record, Results
from benchmarks.peers.targets import WIDTH_TOLERANCE, largest_width_ratio

# Storm stops on a small step, not on a small error, so it is less precise than it asks for.
PEER_TOLERANCE = 1e-4


def losses(results: Results) -> list[str]:
    found = [
        f"{job.net}: `{job.tool}` gave no answer ({record.status})."
        for job, record in results.records.items()
        if job.tool not in PEERS and not record.ok
    ]
    rivals = [(Tool.LIU, Tool.LINE), (Tool.DEFAULT, Tool.LINE), (Tool.EXACT, Tool.STORM)]
    for tool, rival in [*rivals, (Tool.DEFAULT, Tool.SIMULATION)]:
        for ours, theirs in results.pairs(tool, rival):
            if ours.ok and theirs.ok and (worse := list(_worse(ours, theirs))):
                doubt = _doubts(ours, theirs)
                found.append(
                    f"{ours.job.net}: `{tool}` against {rival}{doubt}: {'; '.join(worse)}."
                )
    for cold, storm in results.pairs(Tool.EXACT_COLD, Tool.STORM):
        if storm.ok and cold.wall > storm.wall:
            found.append(
                f"{cold.job.net}: the first `exact` after installing compiles, and takes "
                f"{cold.wall:.1f} s against Storm's {storm.wall:.1f} s."
            )
    return found


def _doubts(ours: Record, theirs: Record) -> str:
    doubts = [] if theirs.settled else ["had not settled"]
    if _contradict(ours, theirs):
        doubts.append("lies outside the guaranteed interval")
    return f" (which {' and '.join(doubts)})" if doubts else ""


def _worse(ours: Record, theirs: Record) -> Iterator[str]:
    if theirs.job.tool != Tool.STORM:
        if ours.width > theirs.width + WIDTH_TOLERANCE:
            yield f"throughput width {ours.width:.3g} to {theirs.width:.3g}"
        if ours.marking_width > theirs.marking_width + WIDTH_TOLERANCE:
            yield f"mean marking width {ours.marking_width:.3g} to {theirs.marking_width:.3g}"
    if ours.widths and theirs.widths and (ratio := largest_width_ratio(ours, theirs)) > 1:
        yield f"one measure {ratio:.3g} times as wide"
    if theirs.job.tool in PEERS:
        if ours.wall > theirs.wall:
            yield f"{ours.wall:.2f} s to {theirs.wall:.2f} s"
        if ours.peak > theirs.peak:
            yield f"{ours.peak / 1e6:.0f} MB to {theirs.peak / 1e6:.0f} MB"


def disagreements(results: Results) -> list[str]:
    """All answers for one net must overlap. A simulation may miss by chance, so it has no vote."""
    answers = [
        record
        for record in results.records.values()
        if record.lower is not None and record.job.tool != Tool.SIMULATION
    ]
    return [
        f"{one.job.net}: {_answer(one)}, but {_answer(other)}."
        for one, other in combinations(answers, 2)
        if one.job.net == other.job.net and _contradict(one, other)
    ]


def _contradict(one: Record, other: Record) -> bool:
    slack = PEER_TOLERANCE if one.job.tool in PEERS or other.job.tool in PEERS else 0
    apart = max(one.lower, other.lower) > min(one.upper, other.upper) + slack
    return apart or bool(one.states and other.states and one.states != other.states)


def _answer(record: Record) -> str:
    states = f" from {record.states:,} states" if record.states else ""
    return f"`{record.job.tool}` gives [{record.lower:.9g}, {record.upper:.9g}]{states}"

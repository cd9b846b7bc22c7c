"""Whether a marking can be reached in which nothing is enabled. Cheap arguments come first."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from lpbounds.deadline import Deadline
from lpbounds.net.indexed import IndexedNet
from lpbounds.structure.box import Box
from lpbounds.structure.dead_markings import CaseAnalysis, solve_state_equation
from lpbounds.structure.kernel import Vector, add_multiple
from lpbounds.structure.search import Firings, TokenGame

_BRIEF_SEARCH, _LONG_SEARCH = 50_000, 3_000_000
_WALKS, _STEPS_PER_WALK = 4, 2_000


@dataclass(frozen=True)
class DeadlockVerdict:
    """For "deadlocks", `sequence` leads from the initial marking to a dead one."""

    status: Literal["free", "deadlocks", "unknown"]
    reason: str
    sequence: tuple[int, ...] = ()


def judge_deadlock(
    net: IndexedNet, dead: frozenset[int], reachable: Callable[[], Box], deadline: Deadline
) -> DeadlockVerdict:
    """`reachable` gives the invariants, which marked graphs do not need."""
    live = [t for t in range(len(net.transitions)) if t not in dead]
    if _repeats_without_conflict(net, live):
        return DeadlockVerdict("free", "nothing is in conflict and every cycle holds a token")
    box = reachable()
    if CaseAnalysis(net, live, box).refutes(deadline.share(0.3)):
        return DeadlockVerdict("free", "the invariants leave some transition enabled at all times")
    game = TokenGame(net, dead)
    if verdict := _search(game, _BRIEF_SEARCH, deadline.share(0.2)):
        return verdict
    suspect = solve_state_equation(net, dead, box, deadline.share(0.5))
    if suspect.refuted:
        return DeadlockVerdict("free", "no dead marking meets the state equation and the traps")
    return (
        _walk(game, suspect.plan, _STEPS_PER_WALK + 2 * len(live), deadline.share(0.4))
        or _search(game, _LONG_SEARCH, deadline)
        or DeadlockVerdict("unknown", "a dead marking was neither ruled out nor reached")
    )


def _repeats_without_conflict(net: IndexedNet, live: Sequence[int]) -> bool:
    """The marked-graph criterion. Where no firing disables another, a round that fires each
    transition once and loses no token can be finished and repeated whatever fires first.
    """
    consumers = Counter(p for t in live for p in net.transitions[t].inputs)
    gain: Vector = {}
    for t in live:
        each = net.transitions[t]
        if each.inhibitors or each.guard is not None or each.variable_places or each.branches[1:]:
            return False
        add_multiple(gain, 1, each.branches[0].change)
    if not live or max(consumers.values(), default=0) > 1 or min(gain.values(), default=0) < 0:
        return False
    marking, waiting, due = list(net.initial), set(live), list(live)
    while due:
        each = net.transitions[t := due.pop()]
        if t in waiting and all(marking[p] >= weight for p, weight in each.inputs.items()):
            waiting.remove(t)
            for p, change in each.branches[0].change.items():
                marking[p] += change
                due += net.readers[p]
    return not waiting


def _search(game: TokenGame, work: int, deadline: Deadline) -> DeadlockVerdict | None:
    found = game.explore(work, deadline)
    if found == "none":
        return DeadlockVerdict("free", "a search of all reachable markings found no dead one")
    return _witnessed(found)


def _walk(
    game: TokenGame, plan: Mapping[int, int], steps: int, deadline: Deadline
) -> DeadlockVerdict | None:
    for seed in range(_WALKS):
        if verdict := _witnessed(game.walk(seed, steps + sum(plan.values()), deadline, plan)):
            return verdict
    return None


def _witnessed(sequence: Firings | None) -> DeadlockVerdict | None:
    if sequence is None:
        return None
    reason = "a firing sequence reaches a dead marking" if sequence else "nothing is ever enabled"
    return DeadlockVerdict("deadlocks", reason, sequence)

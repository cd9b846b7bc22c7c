"""Places whose tokens surely enable an immediate, so that nothing of a lower level sees them."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from lpbounds.net.indexed import IndexedNet, IndexedTransition
from lpbounds.structure.box import TokenSpan
from lpbounds.structure.guards import guard_truth, thresholds

_ANY_MARKING = (0, math.inf)
# Each of so many takers of one place is tried against all the others.
_MOST_TRIALS = 8


class Drain(NamedTuple):
    """With so many `tokens` in the place, some immediate of at least this `level` is enabled."""

    level: int
    tokens: int


Drains: TypeAlias = Mapping[int, Sequence[Drain]]


def level(transition: IndexedTransition) -> int:
    """Of the transitions that arcs and guards enable, only those of the highest level may fire."""
    return 1 + transition.priority if transition.immediate else 0


def find_drains(net: IndexedNet) -> Drains:
    """One immediate may wait for the place alone, or several may cover all cases between them,
    as when a job takes a free server and is otherwise turned away.
    """
    takers = defaultdict[int, list[tuple[Drain, dict[int, TokenSpan]]]](list)
    for each in net.transitions:
        needs = thresholds(each, lambda _: _ANY_MARKING) if each.immediate else None
        if needs and guard_truth(each.guard, needs.__getitem__)[0]:
            for p, weight in each.inputs.items():
                takers[p].append((Drain(level(each), weight), needs))
    drains = {}
    for p, own in takers.items():
        alone = {drain for drain, needs in own if needs == {p: (drain.tokens, math.inf)}}
        together = (
            drain
            for drain in sorted({drain for drain, _ in own} - alone)[:_MOST_TRIALS]
            if _one_is_met([needs for it, needs in own if it.level >= drain.level], p, drain.tokens)
        )
        drains[p] = [*alone, *together]
    return drains


def _one_is_met(cases: Sequence[Mapping[int, TokenSpan]], p: int, tokens: int) -> bool:
    """Suppose that none is. Where only one threshold of a case can fail, that one must."""
    spans = defaultdict[int, TokenSpan](lambda: _ANY_MARKING, {p: (tokens, math.inf)})
    for _ in range(_MOST_TRIALS):
        before = dict(spans)
        for needs in cases:
            ways_out: list[tuple[int, TokenSpan]] = []
            for q, (least, most) in needs.items():
                low, high = spans[q]
                ways_out += [(q, (low, min(high, least - 1)))] * (low < least)
                ways_out += [(q, (max(low, int(most) + 1), high))] if high > most else []
            if not ways_out:
                return True
            if len(ways_out) == 1:
                spans.update(ways_out)
        if spans == before:
            break
    return False

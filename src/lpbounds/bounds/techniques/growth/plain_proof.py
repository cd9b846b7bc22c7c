"""The proof of the plain growth bound.

Let Z_t = E[exp(-a Y_t)] for the progress Y_t of each transition. When t is disabled, some link
blocks it, and then Y_t is at least a known gap ahead of the transition at the link's other end. So

    dZ_t / dtime <= c_t (sum over those links of exp(-a gap) Z_other - Z_t),

with c_t = rate_t (1 - exp(-a / v_t)). If a positive vector w has B w <= (1 - decay / c) w, where B
holds the exponentials, Z decays at that rate, and by Jensen's inequality Y grows at decay / a.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, floats, sums
from lpbounds.bounds.intervals.offers import Goal
from lpbounds.bounds.techniques.growth.linked_group import LinkedGroup
from lpbounds.rounding import error_of

# Nearer to underflow than this, errors are no longer relative.
_SMALLEST_ENTRY = 1e-250

Blocker = tuple[int, float]  # The transition waited for, and the least gap to it.


class Inequalities:
    """One for each transition that only links can block, counting up to so many of its servers.

    B has the entry share * exp(-a gap) at each row and column.
    """

    def __init__(self, group: LinkedGroup, servers: int) -> None:
        self.group, facts = group, group.facts
        blockers = {
            t: _blockers(group, t, servers) or _blockers(group, t, 1) for t in group.transitions
        }
        known = _closed({t: levels for t, levels in blockers.items() if levels})
        self.transitions = list(known)
        position = {t: k for k, t in enumerate(known)}
        terms = [
            (position[t], position[other], gap, 1 / len(levels))
            for t, levels in known.items()
            for level in levels
            for other, gap in level
        ]
        row, column, self.gap, self.share = np.array(terms).reshape(-1, 4).T
        self.row, self.column = row.astype(int), column.astype(int)
        self.visits = floats(group.visits[t] for t in known)
        rate = facts.rate_low[self.transitions] * floats(map(len, known.values()))
        timed = facts.timed[self.transitions]
        self.usable = bool(timed.any())
        # An immediate is never enabled as time passes, which is more than any finite rate gives.
        self.rate = np.where(timed, rate, 1e6 * rate.max(initial=0))
        self._reach = group.greatest_reach + np.abs(self.gap).max(initial=0)

    def entries(self, tilt: float) -> Floats:
        with np.errstate(over="ignore"):
            return self.share * np.exp(-tilt * self.gap)

    def pace(self, tilt: float) -> Floats:
        return -self.rate * np.expm1(-tilt / self.visits)

    def speed(self, tilt: float, vector: Floats) -> float:
        """The speed decay / a that this vector proves. It may be any vector at all."""
        if not (tilt > 0 and _SMALLEST_ENTRY <= vector.min() <= vector.max() <= 1):
            return 0.0
        # The error of a gap is in the exponent. The rest covers a later product with v_t too.
        roundings = 64 + np.bincount(self.row, minlength=len(vector)) + 8 * tilt * self._reach
        with np.errstate(over="ignore", invalid="ignore"):
            load = sums(self.row, self.entries(tilt) * vector[self.column], len(vector)) / vector
            decay = np.min(self.pace(tilt) * (1 - load - error_of(1 + load, roundings)))
        return float(decay / tilt) if decay > 0 else 0.0


class GrowthVector(NamedTuple):
    """Each transition of the inequalities has a throughput of at least `speed` times v_t."""

    inequalities: Inequalities
    tilt: float
    vector: Floats
    speed: float

    def proves(self, goal: Goal) -> float:
        speed = self.inequalities.speed(self.tilt, self.vector)
        return self._replace(speed=speed).throughput(goal.transition)

    def throughput(self, t: int) -> float:
        return self.speed * self.inequalities.group.visits[t]


def _blockers(group: LinkedGroup, t: int, servers: int) -> list[list[Blocker]]:
    """What can hold up each of the first servers of t. Empty if not all causes are links."""
    facts, transition = group.facts, group.facts.net.transitions[t]
    steady = transition.immediate or (transition.exponential and facts.rate_low[t] > 0)
    if not (facts.exact[t] and steady):
        return []
    levels = []
    for server in range(1, int(min(servers, facts.most_busy[t])) + 1):
        box = dict(facts.enabling[t].box)
        for p, weight in transition.inputs.items():
            least, most = box.get(p, (facts.lower[p], facts.upper[p]))
            box[p] = (max(least, server * weight), most)
        level = []
        for p, (least, most) in box.items():
            link = group.links.get(p)
            if least > facts.lower[p]:
                if link is None or link.consumer != t:
                    return []
                level.append((link.producer, -float(group.lead(p, least - 1))))
            if most < facts.upper[p]:
                if link is None or link.producer != t:
                    return []
                level.append((link.consumer, float(group.lead(p, most + 1))))
        levels.append(level)
    return levels


def _closed(blockers: dict[int, list[list[Blocker]]]) -> dict[int, list[list[Blocker]]]:
    """Drop the transitions that wait, however indirectly, for one about which nothing is known."""
    waiting: dict[int, list[int]] = defaultdict(list)
    for t, levels in blockers.items():
        for other, _ in (blocker for level in levels for blocker in level):
            waiting[other].append(t)
    unknown = [t for t in waiting if t not in blockers]
    for t in unknown:
        unknown += [u for u in waiting.get(t, ()) if blockers.pop(u, None)]
    return blockers

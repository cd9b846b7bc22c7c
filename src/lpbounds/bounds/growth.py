"""Growth bounds: lower bounds on throughput that do not fade as a marked graph grows.

Let Z_t = E[exp(-a Y_t)] for the progress Y_t of each transition. When t is disabled, some link
blocks it, and then Y_t is at least a known gap ahead of the transition at the link's other end. So

    dZ_t / dtime <= c_t (sum over those links of exp(-a gap) Z_other - Z_t),

with c_t = rate_t (1 - exp(-a / v_t)). If a positive vector w has B w <= (1 - decay / c) w, where B
holds the exponentials, Z decays at that rate, and by Jensen's inequality Y grows at decay / a.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lpbounds.arrays import Floats, floats
from lpbounds.bounds.counters import LinkedGroup
from lpbounds.deadline import Deadline
from lpbounds.markov.linear_systems import factorised

_NODA_STEPS = 12
_MOST_SERVERS = 64
# Covers the rounding in exponents of up to 700, in the sums, and in the rates.
_SAFETY = 1e-9

Blocker = tuple[int, float]  # The transition waited for, and the least gap to it.


class Growth(NamedTuple):
    """Each of the transitions has a throughput of at least `speed` times its visit ratio."""

    transitions: list[int]
    speed: float
    tilt: float


def growth_bound(counters: LinkedGroup, deadline: Deadline) -> Growth | None:
    """The best bound over the tilt a, and over how many of each transition's servers count."""
    best = None
    most_busy = min(counters.facts.most_busy[counters.transitions].max(), _MOST_SERVERS)
    for doubling in range(int(math.log2(most_busy)) + 1):
        system = _System(counters, 2**doubling)
        found = system.best(deadline) if system.usable else None
        if found is None or (best and found.speed <= best.speed):
            break
        best = found
    return best


class _System:
    def __init__(self, counters: LinkedGroup, servers: int) -> None:
        facts = counters.facts
        blockers = {
            t: _blockers(counters, t, servers) or _blockers(counters, t, 1)
            for t in counters.transitions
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
        row, column, self._gap, self._share = np.array(terms).reshape(-1, 4).T
        self._row, self._column = row.astype(int), column.astype(int)
        self._visits = floats(counters.visits[t] for t in known)
        rate = facts.rate_low[self.transitions] * floats(map(len, known.values()))
        timed = facts.timed[self.transitions]
        self.usable = bool(timed.any())
        # An immediate is never enabled as time passes, which is more than any finite rate gives.
        self._rate = np.where(timed, rate, 1e6 * rate.max(initial=0))
        self._reach = max(map(counters.reach, counters.links), default=0)

    def best(self, deadline: Deadline) -> Growth | None:
        """A golden-section search on log a. Too small a tilt gives no bound at all."""
        speeds: dict[float, float] = {}

        def speed(log_tilt: float) -> float:
            if log_tilt not in speeds:
                tilt = math.exp(log_tilt)
                speeds[log_tilt] = 0.0 if deadline.passed else self._decay(tilt) / tilt
            return speeds[log_tilt]

        golden = (math.sqrt(5) - 1) / 2
        low, high = math.log(0.01 / max(self._reach, 1)), math.log(12 * self._visits.max())
        left, right = high - golden * (high - low), low + golden * (high - low)
        while high - low > 0.03:
            if speed(left) <= speed(right) and (speed(right) > 0 or self._too_flat(right)):
                low, left, right = left, right, left + golden * (high - left)
            else:
                high, right, left = right, left, right - golden * (right - low)
        log_tilt = max(speeds, key=speeds.__getitem__)
        found = speeds[log_tilt] * (1 - _SAFETY)
        return Growth(self.transitions, found, math.exp(log_tilt)) if found > 0 else None

    def _too_flat(self, log_tilt: float) -> bool:
        return math.exp(log_tilt) * self._reach < 300

    def _decay(self, tilt: float) -> float:
        """A verified decay rate, by Noda's inverse iteration, or 0."""
        if tilt * self._reach > 700:
            return 0.0
        size = len(self._rate)
        entries = self._share * np.exp(np.clip(-tilt * self._gap, -700, 700))
        coupling = sparse.csr_array((entries, (self._row, self._column)), shape=(size, size))
        pace = -self._rate * np.expm1(-tilt / self._visits)
        decay, vector = 0.0, np.ones(size)
        for _ in range(_NODA_STEPS):
            solve = factorised(sparse.diags_array(1 - decay / pace) - coupling)
            vector = solve(vector / pace * pace.min() + 1e-30) if solve else -vector
            if not (np.isfinite(vector).all() and vector.min() > 0):
                break
            vector /= vector.max()
            improved = _verified(coupling, pace, vector)
            gain, decay = improved - decay, max(decay, improved)
            if gain < 1e-4 * decay or improved <= 0:
                break
        return decay


def _verified(coupling: sparse.csr_array, pace: Floats, vector: Floats) -> float:
    if vector.min() < 1e-250:
        return 0.0
    return float(np.min(pace * (1 - (coupling @ vector) / vector * (1 + 1e-11) - 1e-15)))


def _blockers(counters: LinkedGroup, t: int, servers: int) -> list[list[Blocker]]:
    """What can hold up each of the first servers of t. Empty if not all causes are links."""
    facts, transition = counters.facts, counters.facts.net.transitions[t]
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
            link = counters.links.get(p)
            if least > facts.lower[p]:
                if link is None or link.consumer != t:
                    return []
                level.append((link.producer, -float(counters.lead(p, least - 1))))
            if most < facts.upper[p]:
                if link is None or link.producer != t:
                    return []
                level.append((link.consumer, float(counters.lead(p, most + 1))))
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

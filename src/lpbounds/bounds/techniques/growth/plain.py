"""The search for the plain growth bound: the best tilt, and the best vector for it."""

import math
from collections.abc import Iterable
from typing import Protocol

import numpy as np

from lpbounds.bounds.intervals.offers import LOWER, Goal, Offer, Witness
from lpbounds.bounds.scheduler import Job
from lpbounds.bounds.session import Session
from lpbounds.bounds.technique import Technique
from lpbounds.bounds.techniques.growth.linked_group import LinkedGroup, linked_groups
from lpbounds.bounds.techniques.growth.plain_proof import GrowthVector, Inequalities
from lpbounds.deadline import Deadline
from lpbounds.net.measures import Linear, Throughput

LINKS_GIVE_NOTHING = "the places with one producer and one consumer give no bound"

_NODA_STEPS = 12
_MOST_SERVERS = 64
_TILT_PRECISION = 0.03
# Beyond the first exponent the entries overflow. Below the second, more tilt may still help.
_STEEPEST, _TOO_FLAT = 700, 300


class SpeedWitness(Witness, Protocol):
    def throughput(self, t: int) -> float: ...


def without_links(session: Session) -> str | None:
    return None if session.facts.links else "no place has just one producer and one consumer"


def plain_bounds(session: Session) -> list[tuple[LinkedGroup, GrowthVector | None]]:
    """Each linked group, with its bound if it has one."""
    groups = linked_groups(session.facts)
    if not session.allows("growth"):
        return [(group, None) for group in groups]
    return [(group, growth_bound(group, session.deadline.share(0.5))) for group in groups]


def offer_speed(
    session: Session, transitions: Iterable[int], method: str, witness: SpeedWitness
) -> None:
    # Tied throughputs move together, so one of each class is enough.
    for t in {session.facts.ties[t][0]: t for t in transitions}.values():
        goal = Goal(Linear.of(Throughput(t)), LOWER)
        session.ledger.record(Offer(goal, witness.throughput(t), method, witness))


def growth_bound(group: LinkedGroup, deadline: Deadline) -> GrowthVector | None:
    """The best bound over the tilt a, and over how many of each transition's servers count."""
    best = None
    most_busy = min(group.facts.most_busy[group.transitions].max(), _MOST_SERVERS)
    for doubling in range(int(math.log2(most_busy)) + 1):
        inequalities = Inequalities(group, 2**doubling)
        found = _best_tilt(inequalities, deadline) if inequalities.usable else None
        if found is None or found.speed <= (best.speed if best else 0):
            break
        best = found
    return best


def _best_tilt(inequalities: Inequalities, deadline: Deadline) -> GrowthVector:
    """A golden-section search on log a. Too small a tilt gives no bound at all."""
    tried: dict[float, GrowthVector] = {}

    def speed(log_tilt: float) -> float:
        if log_tilt not in tried:
            tried[log_tilt] = _best_vector(inequalities, math.exp(log_tilt), deadline)
        return tried[log_tilt].speed

    golden, reach = (math.sqrt(5) - 1) / 2, inequalities.group.greatest_reach
    low, high = math.log(0.01 / max(reach, 1)), math.log(12 * inequalities.visits.max())
    left, right = high - golden * (high - low), low + golden * (high - low)
    while high - low > _TILT_PRECISION:
        if speed(left) <= speed(right) and (
            speed(right) > 0 or math.exp(right) * reach < _TOO_FLAT
        ):
            low, left, right = left, right, left + golden * (high - left)
        else:
            high, right, left = right, left, right - golden * (right - low)
    return max(tried.values(), key=lambda each: each.speed)


def _best_vector(inequalities: Inequalities, tilt: float, deadline: Deadline) -> GrowthVector:
    """Noda's inverse iteration."""
    from scipy import sparse

    from lpbounds.markov.linear_systems import factorised

    vector = np.ones(len(inequalities.transitions))
    best, entries = GrowthVector(inequalities, tilt, vector, 0.0), inequalities.entries(tilt)
    if (
        deadline.passed
        or tilt * inequalities.group.greatest_reach > _STEEPEST
        or np.isinf(entries).any()
    ):
        return best
    where, pace = (inequalities.row, inequalities.column), inequalities.pace(tilt)
    coupling = sparse.csr_array((entries, where), shape=(len(vector),) * 2)
    for _ in range(_NODA_STEPS):
        solve = factorised(sparse.diags_array(1 - best.speed * tilt / pace) - coupling)
        vector = solve(vector / pace * pace.min() + 1e-30) if solve else -vector
        if not (np.isfinite(vector).all() and vector.min() > 0):
            break
        vector /= vector.max()
        gain = (speed := inequalities.speed(tilt, vector)) - best.speed
        if gain > 0:
            best = GrowthVector(inequalities, tilt, vector, speed)
        if gain <= 1e-4 * best.speed:
            break
    return best


def _jobs(session: Session) -> list[Job]:
    """The bound takes a moment, and tells the later techniques where to start."""
    found = [vector for _, vector in session.shared(plain_bounds) if vector]
    for vector in found:
        offer_speed(session, vector.inequalities.transitions, "growth", vector)
    if not found:
        session.obstacles["growth"] = LINKS_GIVE_NOTHING
    return []


TECHNIQUE = Technique(name="growth", obstacle=without_links, jobs=_jobs)

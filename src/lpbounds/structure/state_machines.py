"""Throughput bounds from state-machine subnets (Theorem 2 of Liu).

The rest of the net can only delay the transitions of a state machine whose choices it does not
sway. So each fires no more often than in the machine alone, which is a closed queueing network.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lpbounds.deadline import Deadline
from lpbounds.net.expression import Number
from lpbounds.net.indexed import IndexedTransition
from lpbounds.structure.kernel import positive_ray, whole
from lpbounds.structure.structure import Structure

# Tokens times servers, summed over the stations of one machine.
MAX_WORK = 20_000_000


class SubnetBound(NamedTuple):
    places: tuple[int, ...]
    transition: int
    upper: float


class _Station(NamedTuple):
    """The transitions that move a token out of one place, with their shares of the departures."""

    shares: dict[int, Fraction]
    mean_time: Fraction
    servers: float


def state_machine_bounds(structure: Structure) -> list[SubnetBound]:
    """A bound for each transition that moves a token of a semiflow which is a state machine."""
    first_rival = {t: u for t, u, _ in structure.routing}
    deadline, bounds = structure.step_deadline(), list[SubnetBound]()
    for semiflow in structure.semiflows:
        if deadline.passed:
            break
        if set(semiflow.weights.values()) != {1} or not semiflow.total:
            continue
        if stations := _stations(structure, semiflow.weights, first_rival):
            bounds += _machine_bounds(structure, stations, semiflow.total, deadline)
    return bounds


def _stations(
    structure: Structure, places: Collection[int], first_rival: Mapping[int, int]
) -> dict[int, _Station] | None:
    """Transitions that only read the places are left out, for they move no token."""
    net, dead = structure.net, structure.dead
    leaving = defaultdict[int, dict[int, IndexedTransition]](dict)
    for t in sorted({t for p in places for t in net.changers[p] if t not in dead}):
        each = net.transitions[t]
        taken = {
            (p, d) for b in each.branches for p, d in b.change.items() if d < 0 and p in places
        }
        if [change for _, change in taken] != [-1]:
            return None
        leaving[taken.pop()[0]][t] = each
    stations = {}
    for p in places:
        if len({first_rival.get(t, t) for t in leaving[p]}) != 1:
            return None
        if (station := _station(leaving[p])) is None:
            return None
        stations[p] = station
    return stations


def _station(rivals: Mapping[int, IndexedTransition]) -> _Station | None:
    first = next(iter(rivals.values()))
    if first.immediate and len(rivals) == 1:
        return _Station(dict.fromkeys(rivals, Fraction(1)), Fraction(0), 1)
    rates = {
        t: Fraction(each.rate)
        for t, each in rivals.items()
        if each.delay is None and isinstance(each.rate, Number)
    }
    if len(rates) < len(rivals):
        return None
    total = sum(rates.values(), Fraction(0))
    shares = {t: rate / total for t, rate in rates.items()}
    return _Station(shares, Fraction(0) if first.immediate else 1 / total, first.servers)


def _machine_bounds(
    structure: Structure, stations: Mapping[int, _Station], tokens: int, deadline: Deadline
) -> list[SubnetBound]:
    # Departures from p, times `scale[p]`, change the places by the whole numbers `effects[p]`.
    effects, scale = {}, {}
    for p, station in stations.items():
        effect = defaultdict[int, Fraction](Fraction)
        for t, share in station.shares.items():
            for q, change in structure.net.transitions[t].mean_change.items():
                if q in stations:
                    effect[q] += share * change
        effects[p] = whole(effect)
        scale[p] = effects[p][p] / effect[p]
    # Positive visit ratios exist, and are unique, exactly when it is strongly connected.
    ray = positive_ray(effects, stations, deadline)
    if ray is None:
        return []
    visits = {p: ray[p] * scale[p] for p in stations}
    loads = [(visits[p] * s.mean_time, s.servers) for p, s in stations.items() if s.mean_time]
    if not loads or tokens * sum(k if k < tokens else 1 for _, k in loads) > MAX_WORK:
        return []
    unit = max(demand for demand, _ in loads)
    cycles = _cycle_rate([(_log(demand / unit), k) for demand, k in loads], tokens)
    places = tuple(stations)
    return [
        SubnetBound(places, t, _rounded_up(Fraction(cycles) * visits[p] * share / unit))
        for p, station in stations.items()
        for t, share in station.shares.items()
    ]


def _cycle_rate(loads: Sequence[tuple[float, float]], tokens: int) -> float:
    """An upper limit of G(N - 1) / G(N), given the log of the demand and the servers of stations.

    This is the throughput that mean value analysis gives. Its recursion subtracts at stations
    with several servers and loses all digits; this convolution of logarithms only adds.
    """
    counts = np.arange(tokens + 1)
    log_factorials = np.concatenate(([0], np.cumsum(np.log(counts[1:]))))
    delays = [demand for demand, servers in loads if servers >= tokens]
    if delays:
        log_g = counts * np.logaddexp.reduce(delays) - log_factorials
    else:
        log_g = np.where(counts == 0, 0, -np.inf)
    for demand, servers in loads:
        if servers >= tokens:
            continue
        k = int(servers)
        # From k - 1 customers on, each further one multiplies the weight by demand / k.
        slope = counts * (demand - math.log(k))
        tail = np.logaddexp.accumulate(log_g - slope) + slope
        merged = np.full(tokens + 1, -np.inf)
        for n in range(k):
            part = (tail if n == k - 1 else log_g)[: tokens + 1 - n]
            merged[n:] = np.logaddexp(merged[n:], part + (n * demand - log_factorials[n]))
        log_g = merged
    # Each operation errs by a few units in the last place of the largest logarithm, and a chain
    # of operations has at most one for each token and station.
    steepest = max(abs(demand) for demand, _ in loads) + math.log(tokens * len(loads)) + 1
    operations = (tokens + 4) * (len(loads) + 1)
    margin = 16 * sys.float_info.epsilon * tokens * steepest * operations
    return math.exp(min(log_g[-2] - log_g[-1] + margin, math.log(2 * tokens)))


def _log(ratio: Fraction) -> float:
    """The logarithm of a ratio that may be too small for a float."""
    shift = max(0, ratio.denominator.bit_length() - ratio.numerator.bit_length())
    return math.log(ratio * 2**shift) - shift * math.log(2)


def _rounded_up(value: Fraction) -> float:
    return math.nextafter(float(value), math.inf) if value < sys.float_info.max else math.inf

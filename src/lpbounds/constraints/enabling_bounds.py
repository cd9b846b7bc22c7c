"""How often transitions are enabled, given the mean markings. These hold in every marking."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from itertools import product

import numpy as np

from lpbounds.arrays import ints, matches, sums
from lpbounds.constraints.pointwise import pointwise
from lpbounds.constraints.variables import LeftOut, Variables
from lpbounds.lp.forms import Forms, Rows
from lpbounds.structure.facts import Facts

# Each transition is compared with at most this many others that share a place with it.
_MOST_RIVALS = 30


def liveness(v: Variables) -> Iterator[Rows | LeftOut]:
    """Some timed transition is always enabled (Liu 10, 11). No deadlock may be reachable."""
    f = v.facts
    if not f.assumed_deadlock_free and (status := f.structure.deadlock.status) != "free":
        yield LeftOut(
            "a deadlock is reachable (`lpbounds check` shows how)"
            if status == "deadlocks"
            else "the net is not proved free of deadlock; if it is, say --assume deadlock-free"
        )
        return
    yield (v.enabled.total() >= 1).named("net")
    if v.coverage.pairs:
        m, count = v.moments, v.tokens.size
        complete = sums(m.p, f.timed[m.t], count) == f.timed.sum()
        yield (
            (v.tokens <= m.while_enabled.summed_by(m.p, count))
            .where(complete)
            .named(f.place_names, "tokens")
        )


@pointwise
def conflicting_transitions(v: Variables) -> Iterator[Rows]:
    """If t is enabled whenever u is, then enabled[t] >= enabled[u] (Liu 12), and likewise for y."""
    f, pairs = v.facts, _dominating_pairs(v.facts)
    t, u = ints(t for t, _ in pairs), ints(u for _, u in pairs)
    names = f.transition_names
    yield (v.enabled[t] >= v.enabled[u]).named(names[t], names[u])
    if v.coverage.pairs:
        m = v.moments
        pair, of_u = matches(u, m.t)
        of_t = m.find(m.p[of_u], t[pair])
        yield (
            (m.while_enabled[of_t] >= m.while_enabled[of_u])
            .where(of_t >= 0)
            .named(names[t[pair]], names[u[pair]], m.names[0][of_u])
        )


@pointwise
def enabling_lower(v: Variables) -> Iterator[Rows]:
    """enabled >= 1 - the sum, over its places, of the chance that the place blocks it (Liu 31).

    Markov's inequality bounds each chance; a place that may be short must be bounded.
    """
    f = v.facts
    t, p, least, most = f.thresholds
    lower, upper = f.lower[p], f.upper[p]
    short, crowded = least > lower, most < upper
    hopeless = short & np.isinf(upper)
    top = np.where(np.isinf(upper), least, upper)
    ceiling = np.where(crowded, most, lower)
    blocked = (top - v.tokens[p]) * (short / np.maximum(top - least + 1, 1))
    blocked += (v.tokens[p] - lower) * (crowded / np.maximum(ceiling + 1 - lower, 1))
    valid = f.exact & (sums(t, hopeless, len(f.live)) == 0)
    yield (
        (v.enabled >= 1 - blocked.summed_by(t, len(f.live))).where(valid).named(f.transition_names)
    )


@pointwise
def enabling_upper(v: Variables) -> Iterator[Rows]:
    """enabled <= the chance that any one place allows it. The mean of these rows is Liu's 32."""
    f = v.facts
    t, p, least, most = f.thresholds
    lower, upper = f.lower[p], f.upper[p]
    names = (f.transition_names[t], f.place_names[p])
    needs = f.timed[t] & (least > lower)
    yield (
        (v.enabled[t] * (least - lower) <= v.tokens[p] - lower).where(needs).named(*names, "input")
    )
    limits = f.timed[t] & (most < upper) & np.isfinite(upper)
    room = np.where(limits, upper, 0) - np.where(limits, most, 0)
    yield (v.enabled[t] * room <= upper - v.tokens[p]).where(limits).named(*names, "inhibitor")


@pointwise
def maximum_throughput(v: Variables) -> Iterator[Rows]:
    """weight * busy servers <= tokens, for each input place (Property 8.2)."""
    f = v.facts
    t, p, weight = f.inputs
    rows = (v.busy[t] * weight <= v.tokens[p]).where(f.timed[t])
    yield rows.named(f.transition_names[t], f.place_names[p])


@pointwise
def minimum_throughput(v: Variables) -> Iterator[Rows]:
    """busy >= D - the sum of the servers that each place may hold idle (Properties 8.3 to 8.7).

    D is the most servers that can be busy. An input p allows min(D, floor(tokens / weight)) of
    them, and is charged by a line below that staircase. An inhibitor is charged D times the
    chance that it blocks. With D = 1 this is `enabling_lower`.
    """
    f = v.facts
    planes = [
        (t, str(number), terms)
        for t in np.flatnonzero(f.timed & f.exact & (f.most_busy > 1)).tolist()
        for number, terms in enumerate(_planes_below_busy(f, t), 1)
    ]
    terms = [(row, *term) for row, plane in enumerate(planes) for term in plane[2]]
    row, p, coefficient = np.array(terms).reshape(-1, 3).T
    floor = Forms.stack([Forms.ones(1), v.tokens])[p.astype(int) + 1] * coefficient
    t = ints(plane[0] for plane in planes)
    rows = v.busy[t] >= floor.summed_by(row.astype(int), len(planes))
    yield rows.named(f.transition_names[t], [plane[1] for plane in planes])


def staircase_lines(weight: int, bound: float, most: float) -> list[tuple[float, float]]:
    """Lines (slope, intercept) below min(most, floor(tokens / weight)) for tokens up to `bound`.

    With the line 0 they form its lower convex hull.
    """
    if bound <= (most + 1) * weight - 1:
        lines = [(1 / weight, (1 - weight) / weight)]
        if bound < (most + 1) * weight - 1:
            run = bound - most * weight + 1
            lines.append((1 / run, (most * run - bound) / run))
        return lines
    slope = most / (bound - weight + 1)
    return [(slope, slope * (1 - weight))]


def _planes_below_busy(f: Facts, t: int) -> Iterator[list[tuple[int, float]]]:
    """Each plane as terms (place, coefficient), where place -1 stands for the constant 1."""
    inputs, most = f.net.transitions[t].inputs, f.most_busy[t]
    charges: list[tuple[int, float, float]] = []  # Place, slope, and where the charge is zero.
    for p, (least, top) in f.enabling[t].box.items():
        if least > max(inputs.get(p, 0), f.lower[p]):
            charges.append(
                (p, most / (f.upper[p] - least + 1) if most < math.inf else 0, f.upper[p])
            )
        if top < f.upper[p]:
            charges.append((p, -most / (top + 1 - f.lower[p]), f.lower[p]))
    if any(math.isinf(zero) for _, _, zero in charges) or (
        math.isinf(most) and (charges or len(inputs) > 1)
    ):
        return
    choices = [staircase_lines(weight, f.upper[p], most) for p, weight in inputs.items()]
    ends = [[lines[0] for lines in choices], [lines[-1] for lines in choices]]
    for lines in dict.fromkeys(map(tuple, product(*choices) if len(inputs) <= 3 else ends)):
        constant = [intercept for _, intercept in lines] + [-most] * (len(inputs) - 1)
        constant += [-slope * zero for _, slope, zero in charges]
        slopes = [(p, slope) for p, (slope, _) in zip(inputs, lines, strict=True)]
        slopes += [(p, slope) for p, slope, _ in charges]
        yield slopes + [(-1, term) for term in constant]


def _dominating_pairs(f: Facts) -> list[tuple[int, int]]:
    """Pairs (t, u) in which u is timed and t is surely enabled whenever u is.

    Of those that are always enabled together, the first is compared with each other one and stands
    for all, which implies the remaining pairs.
    """
    blocked_by: dict[int, list[int]] = defaultdict(list)
    firsts: dict[Hashable, int] = {}
    pairs = []
    for t in np.flatnonzero(f.live).tolist():
        box, guard = f.enabling[t].box, None if f.exact[t] else f.net.transitions[t].guard
        first = firsts.setdefault((frozenset(box.items()), guard, f.timed[t]), t)
        if f.timed[t] and first != t:
            pairs += [(t, first), (first, t)] * bool(box)
        elif f.timed[t]:
            for p in box:
                blocked_by[p].append(t)
    for t in firsts.values():
        box, guard = f.enabling[t].box, f.net.transitions[t].guard
        for u in min((blocked_by[p] for p in box), key=len, default=[])[:_MOST_RIVALS]:
            other = f.enabling[u].box
            inside = all(
                p in other and least <= other[p][0] and other[p][1] <= most
                for p, (least, most) in box.items()
            )
            if u != t and inside and (f.exact[t] or guard == f.net.transitions[u].guard):
                pairs.append((t, u))
    return pairs

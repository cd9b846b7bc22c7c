"""Moment rows for times that are not exponential: products with residual times have no drift.

A residual is like the marking of a place that drains steadily and is refilled by random amounts.
On a single queue these rows give the formula of Pollaczek and Khinchine.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from lpbounds.arrays import ints
from lpbounds.constraints.clock_moments import ClockSet, Weighted, clock_set, mean_draws
from lpbounds.constraints.pointwise import POINTWISE
from lpbounds.constraints.quadratic import product_drift
from lpbounds.constraints.variables import Coverage, LeftOut, Variables
from lpbounds.errors import listing
from lpbounds.lp.forms import Forms, Rows
from lpbounds.structure.facts import Facts

# Half of the e in `residual_moment`. Any is valid, and a smaller one is nearer to an equation.
_SLIVER = 2.0**-10


def residual_time(v: Variables) -> Iterator[Rows | LeftOut]:
    """The busy clocks have a mean time left of draws * E[S^2] / 2: no drift of their squares.

    An idle clock is fresh if nothing can stop it. A station without a bound may fill for ever, so
    for it this and Little's law are only upper limits.
    """
    f, c = v.facts, v.clocks
    for clocks, residual in zip(c.sets, c.residuals, strict=True):
        name, own = f.transition_names[clocks.t], ints([clocks.t])
        draws = (v.throughput * mean_draws(f, clocks)).total()
        resting = residual.total - draws * (clocks.left.square / 2 / clocks.speed)
        if clocks.station is not None:
            settled = f.settled[[clocks.station]]
            yield (resting <= 0).tight_where(settled).named(name)
            yield (v.busy[own] * clocks.speed <= draws).where(~settled).named(name, "little")
        elif clocks.persistent:
            yield resting.equals(clocks.servers - v.busy[own]).named(name)
        else:
            idle = clocks.servers - v.busy[own]
            yield (resting >= idle * clocks.left.least).named(name, "min")
            if clocks.left.most < math.inf:
                yield (resting <= idle * clocks.left.most).named(name, "max")
    without = sorted(t for t in np.flatnonzero(f.delayed).tolist() if not clock_set(f, t))
    if c.too_many:
        yield LeftOut("the net is too large")
    elif without:
        yield LeftOut(
            f"the clocks of {listing(f.transition_names[without])} may be dropped, have no limit "
            "on their number, or have no known second moment"
        )


def residual_moment(v: Variables) -> Iterator[Rows]:
    """No drift of a residual times a marking, and of the product of two residuals.

    For a place that may fill for ever, R #p can only rise, and so can (e #p - R)^2 for a small e.
    """
    f, c = v.facts, v.clocks
    if not c.sets:
        return
    squared, _, square, complete = product_drift(v, diagonal=True)
    names, places = f.transition_names, len(f.upper)
    for clocks, residual in zip(c.sets, c.residuals, strict=True):
        m, (u, p, change) = v.moments, f.incidence
        drift = c.of_transition(c.busy_tokens, clocks.t) * -clocks.speed
        drift += (residual.throughput[u] * change).summed_by(p, places)
        drift += (m.at_firing * mean_draws(f, clocks)[m.t]).summed_by(m.p, places)
        drift += Forms.stack(
            [(v.throughput * mean_draws(f, clocks, place=q)).total() for q in range(places)]
        )
        rows = (drift >= 0).tight_where(f.settled & _is_settled(f, clocks)).where(f.regular)
        yield rows.named(names[clocks.t], "tokens", f.place_names)
        if _is_settled(f, clocks):
            rows = (drift[squared] <= square * _SLIVER).where(complete & ~f.settled[squared])
            yield rows.named(names[clocks.t], "square", f.place_names[squared])
    for pair in combinations_with_replacement(zip(c.sets, c.residuals, strict=True), 2):
        (one, _), (other, _) = pair
        drift = (v.throughput * mean_draws(f, one, other)).total()
        for (clocks, _), (_, residual) in (pair, pair[::-1]):
            drift -= residual.busy[ints([clocks.t])] * clocks.speed
            drift += (residual.throughput * mean_draws(f, clocks)).total()
        if one is other:
            draws = (v.throughput * mean_draws(f, one)).total()
            drift += draws * one.left.square - draws
        settled = np.array([_is_settled(f, one) and _is_settled(f, other)])
        yield (drift >= 0).tight_where(settled).named(names[one.t], "residual", names[other.t])


def residual_range(v: Variables) -> Iterator[Rows]:
    """Whatever has been seen, the mean time left on each clock lies within limits.

    So the residual above its least, and below its most, are weights that are not negative. Every
    law of single markings and firings holds under them.
    """
    f, c = v.facts, v.clocks
    if not c.sets:
        return
    plain = Variables(f, Coverage(by_orbit=False))  # Each column gets a stand-in of its own.
    laws = [(name, rows) for name in sorted(POINTWISE) for rows in POINTWISE[name](plain)]
    for clocks, residual in zip(c.sets, c.residuals, strict=True):
        running, name = c.running(clocks), f.transition_names[clocks.t]
        weights = {"above": residual.less(running, 1, clocks.left.least)}
        if clocks.left.most < math.inf:
            weights["below"] = running.less(residual, clocks.left.most, 1)
        for side, weighted in weights.items():
            for rows in _under_weight(plain, laws, weighted):
                yield rows.named(name, side, *rows.labels)
        if clocks.station is None and clocks.persistent:
            yield from _idle_clocks_are_fresh(v, clocks, residual)


def _is_settled(facts: Facts, clocks: ClockSet) -> bool:
    return clocks.station is None or bool(facts.settled[clocks.station])


def _under_weight(
    plain: Variables, laws: list[tuple[str, Rows]], weighted: Weighted
) -> Iterator[Rows]:
    f, names = plain.facts, plain.facts.transition_names
    several = f.timed & (f.most_busy > 1)
    originals = (Forms.ones(1), plain.tokens, plain.enabled, plain.busy * several)
    by_column = Forms.zeros(plain.columns.size)
    for original, stand_in in zip(originals, weighted, strict=False):
        by_column += stand_in[original.row].summed_by(original.column, by_column.size)
    for law, rows in laws:
        terms = by_column[rows.forms.column] * rows.forms.value
        rows = replace(rows, forms=terms.summed_by(rows.forms.row, rows.forms.size))
        yield rows.named(law, *rows.labels)
    yield (weighted.tokens >= 0).named("tokens", f.place_names)
    yield (weighted.enabled >= 0).where(f.timed).named("enabled", names)
    yield (weighted.throughput >= 0).where(f.live & ~f.exponential).named("firing", names)
    ranged = f.exponential & ((f.rate_low != f.rate_high) | (f.rate_low == 0))
    yield (weighted.throughput >= weighted.busy * f.rate_low).where(ranged).named("min", names)
    rows = weighted.throughput <= weighted.busy * f.rate_high
    yield rows.where(ranged & np.isfinite(f.rate_high)).named("max", names)
    for t, u, ratio in f.structure.routing:
        rows = weighted.throughput[ints([t])].equals(weighted.throughput[ints([u])] * float(ratio))
        yield rows.named("routing", names[t], names[u])


def _idle_clocks_are_fresh(v: Variables, clocks: ClockSet, residual: Weighted) -> Iterator[Rows]:
    own, name, servers = ints([clocks.t]), v.facts.transition_names[clocks.t], clocks.servers
    rows = (residual.total - residual.enabled[own]).equals((1 - v.enabled[own]) * servers)
    yield rows.named(name, "disabled")
    if servers > 1:
        idle, weighted = servers - v.busy[own], residual.total * servers - residual.busy[own]
        yield (weighted >= idle * (1 + (servers - 1) * clocks.left.least)).named(name, "idle")

"""Liu's moment equations: products of two markings have no drift in the long run."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations_with_replacement

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask, floats, ints, matches, positions, sums, times
from lpbounds.constraints.variables import Variables
from lpbounds.lp.forms import Forms, Rows
from lpbounds.net.polynomial import degree, polynomial
from lpbounds.structure.facts import Facts, entries_of

_TANGENTS = 12


def second_moment(v: Variables) -> Iterator[Rows]:
    """The sum over t of 2 d_p at_firing[p,t] + E[d_p^2] throughput[t] is 0 (Liu 6).

    d is the change that t makes. For a place that may fill for ever, the sum is only >= 0.
    """
    f = v.facts
    p, _, drift, complete = product_drift(v, diagonal=True)
    yield (drift >= 0).tight_where(f.settled[p]).where(complete).named(f.place_names[p])


def covariance(v: Variables) -> Iterator[Rows]:
    """The sum over t of d_q at_firing[p,t] + d_p at_firing[q,t] + E[d_p d_q] throughput[t] is 0.

    Liu 8 and 9, with the second moments of random outputs in place of products of their means.
    """
    f = v.facts
    p, q, drift, complete = product_drift(v, diagonal=False)
    rows = (drift >= 0).tight_where(f.settled[p] & f.settled[q]).where(complete)
    yield rows.named(f.place_names[p], f.place_names[q])


def firing_rate(v: Variables) -> Iterator[Rows]:
    """An exponential transition's firings see the markings that it is enabled in, by its rate.

    So any function that is non-negative while it is enabled, here tokens - least and
    most - tokens, has a flux between the least and the greatest rate times its time average.
    """
    f, m = v.facts, v.moments
    varying = (f.exponential & ~f.plain)[m.t]
    slowest, fastest = f.rate_low[m.t], times(f.rate_high, f.most_busy)[m.t]
    enabled, firings = v.enabled[m.t], v.throughput[m.t]
    for side, sign, limit in (("least", 1, m.least), ("most", -1, m.most)):
        valid = varying & np.isfinite(limit)
        limit = np.where(valid, limit, 0)
        in_time = (m.while_enabled - enabled * limit) * sign
        in_flux = (m.at_firing - firings * limit) * sign
        yield (in_flux >= in_time * slowest).where(valid).named(*m.names, side, "min")
        capped = valid & np.isfinite(fastest)
        yield (in_flux <= in_time * fastest).where(capped).named(*m.names, side, "max")


def linear_rate(v: Variables) -> Iterator[Rows]:
    """A rate a + sum of b_p #p, on one server, gives throughput = a enabled + sum of b_p y[p,t]."""
    f, m = v.facts, v.moments
    candidates = np.flatnonzero(f.exponential & ~f.plain & (f.most_busy == 1)).tolist()
    rates = {t: polynomial(f.net.transitions[t].rate) for t in candidates}
    linear = {t: rate for t, rate in rates.items() if rate is not None and degree(rate) == 1}
    t = ints(linear)
    row, p, slope = entries_of([{m[0]: b for m, b in r.items() if m} for r in linear.values()])
    flux = (m.while_enabled[m.find(p, t[row])] * slope).summed_by(row, len(t))
    flux += v.enabled[t] * floats(rate.get((), 0) for rate in linear.values())
    yield v.throughput[t].equals(flux).named(f.transition_names[t])


def infinite_server(v: Variables) -> Iterator[Rows]:
    """If t fires at rate mu * #p, then at_firing[q,t] / mu is E[#p #q].

    That is symmetric in p and q; and for q = p it lies above each chord of the square,
    since (#p - k)(#p - k - 1) >= 0 for whole k.
    """
    f, m = v.facts, v.moments
    stations = {t: p for t, p in f.delay_stations.items() if f.most_busy[t] > 1}
    t, p = ints(stations), ints(stations.values())
    names, rate = f.transition_names[t], f.rate_low[t]
    one, other = np.triu_indices(len(t), 1) if len(t) <= 300 else (t[:0], t[:0])
    here, there = m.find(p[other], t[one]), m.find(p[one], t[other])
    rows = (m.at_firing[here] * rate[other]).equals(m.at_firing[there] * rate[one])
    yield rows.where((here >= 0) & (there >= 0)).named(names[one], names[other], "symmetry")
    station, step = np.divmod(np.arange(len(t) * _TANGENTS), _TANGENTS)
    top = np.where(np.isfinite(f.upper[p]), f.upper[p], 0)[station]
    k = np.maximum(step + 1, np.floor((step + 1) * top / (_TANGENTS + 1)))
    square = m.at_firing[m.find(p, t)[station]]
    chord = (v.tokens[p[station]] * (2 * k + 1) - k * (k + 1)) * rate[station]
    numbers = [str(int(each)) for each in k]
    yield (square >= chord).where(k < f.upper[p[station]]).named(names[station], numbers)


def product_drift(v: Variables, *, diagonal: bool) -> tuple[Ints, Ints, Forms, Mask]:
    """The drift of #p * #q for p <= q, and whether all the variables that it needs are in range."""
    f, m, count = v.facts, v.moments, v.tokens.size
    t, changed, change = f.incidence
    pair, entry = matches(m.t, t)
    wanted = f.regular[m.p[pair]] & ((m.p[pair] == changed[entry]) == diagonal)
    wanted &= m.leading[m.p[pair]] & m.leading[changed[entry]]
    pair, entry = pair[wanted], entry[wanted]
    seen, changed_here = m.p[pair], changed[entry]
    keys = np.minimum(seen, changed_here) * count + np.maximum(seen, changed_here)
    keys, row = np.unique(keys, return_inverse=True)
    p, q = np.divmod(keys, count)
    drift = (m.at_firing[pair] * (change[entry] * (2 if diagonal else 1))).summed_by(row, len(keys))
    changers = np.bincount(changed, minlength=count)
    complete = sums(row, np.ones(len(row)), len(keys)) == changers[p] + changers[q] * (p != q)
    t, jump_keys, jump = _jump_products(f, diagonal)
    at = positions(keys, jump_keys)
    drift += (v.throughput[t[at >= 0]] * jump[at >= 0]).summed_by(at[at >= 0], len(keys))
    return p, q, drift, complete


def _jump_products(f: Facts, diagonal: bool) -> tuple[Ints, Ints, Floats]:
    """E[d_p d_q] for each transition, exactly, keyed by p * places + q."""
    count = len(f.upper)
    products: dict[tuple[int, int], int | Fraction] = defaultdict(int)
    for t in np.flatnonzero(f.live).tolist():
        for branch in f.net.transitions[t].branches:
            changes = sorted(branch.change.items())
            pairs = (
                zip(changes, changes, strict=True)
                if diagonal
                else combinations_with_replacement(changes, 2)
            )
            for (p, d_p), (q, d_q) in pairs:
                products[t, p * count + q] += branch.probability * d_p * d_q
    return ints(t for t, _ in products), ints(key for _, key in products), floats(products.values())

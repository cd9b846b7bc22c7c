"""Product families: no drift of the product of two sums that the immediates leave unchanged."""

from collections.abc import Iterator

import numpy as np

from lpbounds.arrays import Floats, Ints, floats, ints, matches, positions, sums
from lpbounds.constraints.regional import between
from lpbounds.constraints.sums.cell_variables import CellVariables
from lpbounds.constraints.sums.each_hub import for_each_hub
from lpbounds.constraints.variables import Variables
from lpbounds.lp.forms import Rows
from lpbounds.markov.local_net import TIMED
from lpbounds.regions.sums.tallies import reduced
from lpbounds.structure.facts import entries_of
from lpbounds.structure.steady_sums import steady_sums

_CHORDS = 12


def product_drift(v: Variables) -> Iterator[Rows]:
    """No drift of f * g: the flux of f dg + g df + df dg is 0, where d is a firing's change.

    Immediates that are not watched change neither sum on average, so only the last term has
    their fluxes.
    For sums that may grow for ever the flux is only >= 0, if they have no negative weight.
    """
    x = v.products
    facts, found = v.facts, steady_sums(v.facts, x.watched)
    count = len(found.weights)
    form, p, weight = entries_of(found.weights)
    transition, chance, _ = x.tallies.branches
    branch, changed, change = entries_of(found.changes)
    moving = np.flatnonzero((facts.timed | x.watched)[transition[branch]])
    lacks = reduced(np.add, ~x.known[p].T * 1.0, form, count, 0)
    missing = reduced(np.add, lacks[transition[branch[moving]]].T, changed[moving], count, 0) > 0
    settled, signed = sums(form, ~facts.settled[p], count) == 0, sums(form, weight < 0, count) > 0
    valid = ~missing & ~missing.T & (np.outer(settled, settled) | np.outer(~signed, ~signed))
    f, g = np.nonzero(np.triu(valid))
    keys, rows = f * count + g, np.arange(len(f))

    one, other = matches(branch, branch)
    at = positions(keys, changed[one] * count + changed[other])
    one, other, at = one[at >= 0], other[at >= 0], at[at >= 0]
    jumps = v.throughput[transition[branch[one]]] * (chance[branch] * change)[one] * change[other]
    drift = jumps.summed_by(at, len(f))
    for seen, moved in ((f, g), (g, f)):
        row, term = matches(seen, form)
        pair, move = matches(moved[row], changed[moving])
        term, move = term[pair], moving[move]
        flux = x.flux(p[term], transition[branch[move]])
        drift += (flux * (weight[term] * chance[branch[move]] * change[move])).summed_by(
            rows[row[pair]], len(f)
        )
    yield (drift >= 0).tight_where(settled[f] & settled[g]).named(found.names[f], found.names[g])


def product_link(v: Variables) -> Iterator[Rows]:
    """Slices agree with each other on products, and with the throughputs and the cells."""
    x = v.products
    s, names = x.slices, v.facts.place_names
    yield v.tokens.equals(0).where(x.slice_of < 0).named(names)
    known, fixed = s.known[:, x.place], ~s.free[:, x.place]
    empty = s.boxes.high[:, x.place] == 0
    one, other = np.nonzero(np.triu(known & known.T & (fixed | fixed.T) & ~(empty & empty.T), 1))
    p, q = x.place[one], x.place[other]
    yield s.tokens(one, q).equals(s.tokens(other, p)).named(names[p], names[q])
    yield from _firing_links(v)
    yield from _choices(v)
    yield from _cell_links(v)
    yield from _exclusions(v)


def product_square(v: Variables) -> Iterator[Rows]:
    """(n - k)(n - k - 1) >= 0 for whole numbers, where n is a marking or a number of busy servers.

    While a transition with c servers and one input p is enabled, (#p - busy)(c - busy) = 0. That
    gives the mean of busy squared.
    """
    x = v.products
    f, s = v.facts, x.slices
    top = s.boxes.high[np.arange(len(x.place)), x.place]
    own, k = _chords(top)
    p = x.place[own]
    rows = s.tokens(own, p) >= v.tokens[p] * (2 * k + 1) - k * (k + 1)
    yield rows.where(s.known[own, p]).named(f.place_names[p], [str(int(n)) for n in k])

    stations = {
        t: p
        for t in np.flatnonzero(f.exponential & f.exact & (f.rate_low == f.rate_high)).tolist()
        for p in f.net.transitions[t].inputs
        if f.net.transitions[t].inputs == {p: 1}
        and 1 < f.net.transitions[t].servers < f.upper[p]
        and x.firing[p, t] >= 0
    }
    servers = floats(f.net.transitions[t].servers for t in stations)
    station, k = _chords(servers, first=0)
    t, p, c = ints(stations)[station], ints(stations.values())[station], servers[station]
    rate, fired, blocked = f.rate_low[t], v.throughput[t], s.charges(x.slice_of[p], t)
    square = x.flux(p, t) + fired * c - (v.tokens[p] - blocked.total) * (c * rate)
    rows = square >= fired * (2 * k + 1) - v.enabled[t] * (k * (k + 1) * rate)
    yield rows.where(blocked.valid & x.known[p, t]).named(
        f.transition_names[t], "busy", [str(int(n)) for n in k]
    )


def product_variance(v: Variables) -> Iterator[Rows]:
    """The mean of the square of a weighted sum of places, plus a constant, is not negative."""
    x, squares = v.products, v.coverage.squares
    if squares is None:
        return
    used = np.flatnonzero(squares.any(axis=0))
    k = np.append(x.slice_of, -1)[used]
    if x.slices.known[np.ix_(k[k >= 0], used)].all():
        i, j = np.tril_indices(len(used))
        row, entry = np.divmod(np.arange(len(squares) * len(i)), len(i))
        factor = squares[:, used[i]] * squares[:, used[j]] * np.where(i == j, 1, 2)
        means = (x.second_moments(used)[entry] * factor.ravel()).summed_by(row, len(squares))
        yield (means >= 0).named([str(n + 1) for n in range(len(squares))])


def _chords(top: Floats, first: int = 1) -> tuple[Ints, Floats]:
    """Whole numbers below each top: all if they are few, else spread more thickly near 0."""
    owner, step = np.divmod(np.arange(len(top) * _CHORDS), _CHORDS)
    reach = np.where(np.isfinite(top), top, _CHORDS**2)[owner]
    k = np.maximum(step + first, np.floor(reach * ((step + 1) / (_CHORDS + 1)) ** 1.5))
    kept = (k < reach) & ((step == 0) | (k > np.roll(k, 1)))
    return owner[kept], k[kept]


def _firing_links(v: Variables) -> Iterator[Rows]:
    """The firings of t see markings that keep the invariants, and the limits of its places.

    If its rate is a constant times a marking, the slice of that place says so already.
    """
    x = v.products
    f, tallies = v.facts, x.tallies
    chosen = np.flatnonzero(f.timed & ~np.isin(np.arange(len(f.live)), list(f.delay_stations)))
    law, p, weight = entries_of(tallies.equations)
    places = p != tallies.unit
    law, p, weight, totals = (
        law[places],
        p[places],
        weight[places],
        -sums(law, weight * ~places, len(tallies.equations)),
    )
    unknown = ~x.known[p][:, chosen].T
    gaps = reduced(np.add, unknown * 1.0, law, len(totals), 0)
    against = reduced(np.add, unknown * (weight < 0) * 1.0, law, len(totals), 0)
    k, number = np.nonzero((against == 0) & (np.bincount(law, minlength=len(totals)) - gaps > 1))
    t = chosen[k]
    row, term = matches(number, law)
    seen = x.flux(p[term], t[row]) * (weight[term] * x.known[p[term], t[row]])
    rows = seen.summed_by(row, len(t)) <= v.throughput[t] * totals[number]
    yield rows.tight_where(gaps[k, number] == 0).named(
        f.transition_names[t], [str(n + 1) for n in number.tolist()], "flow"
    )
    t, p, least, most = (part[np.isin(f.thresholds.t, chosen)] for part in f.thresholds)
    labels = (f.transition_names[t], f.place_names[p])
    known = x.known[p, t]
    rows = x.flux(p, t) >= v.throughput[t] * least
    yield rows.where(known & (least > 0)).named(*labels, "least")
    rows = x.flux(p, t) <= v.throughput[t] * most
    yield rows.where(known & np.isfinite(most)).named(*labels, "most")


def _choices(v: Variables) -> Iterator[Rows]:
    """Immediates in equal conflict see the same markings, in the ratio of their weights."""
    x, f = v.products, v.facts
    routes = [route for route in f.structure.routing if x.watched[route[0]]]
    route, p = np.divmod(np.arange(len(routes) * len(f.upper)), len(f.upper))
    t, u = ints(t for t, _, _ in routes)[route], ints(u for _, u, _ in routes)[route]
    rows = x.flux(p, t).equals(x.flux(p, u) * floats(each[2] for each in routes)[route])
    yield rows.where(x.known[p, t] & x.known[p, u] & (f.lower < f.upper)[p]).named(
        f.transition_names[t], f.place_names[p], "choice"
    )


@for_each_hub
def _cell_links(v: Variables, hub: CellVariables) -> Iterator[Rows]:
    """The product of a place with a tally lies within the tally's limits in each cell."""
    x = v.products
    cells, s = hub.cells, x.slices
    tangible = np.flatnonzero(cells.level == TIMED)
    low, high = cells.boxes.take(tangible)
    mostly_fixed = (2 * (low == high).sum(axis=0) > len(tangible)) & (
        high.max(axis=0, initial=0) > low.min(axis=0, initial=np.inf)
    )
    tallies = np.flatnonzero(mostly_fixed[: cells.tallies.unit])
    members = [cells.tallies.members[q] for q in tallies.tolist()]
    owner, member, _ = entries_of([dict.fromkeys(each, 1) for each in members])
    unknown = reduced(np.add, ~s.known[:, member] * 1.0, owner, len(tallies), 0)
    free = reduced(np.add, s.free[:, member] * 1.0, owner, len(tallies), 0)
    k, which = np.nonzero((unknown == 0) & (free > 0) & cells.tallies.seen[x.place, None])
    row, term = matches(which, owner)
    product = s.tokens(k[row], member[term]).summed_by(row, len(k))
    layer, of = np.nonzero(high[:, tallies] > 0)
    row, at = matches(which, of)
    p, q, layer = x.place[k], tallies[which], layer[at]
    parts = hub.slices.tokens(tangible[layer], p[row])
    labels = (v.facts.place_names[p], cells.tallies.names[q], "cells")
    yield from between(product, parts, row, low[layer, q[row]], high[layer, q[row]], *labels)


@for_each_hub
def _exclusions(v: Variables, hub: CellVariables) -> Iterator[Rows]:
    """In a cell where an immediate has all but a token in p and one in q, #p * #q is 0."""
    x = v.products
    f, cells = v.facts, hub.cells
    tangible = np.flatnonzero(cells.level == TIMED)
    low, high = cells.boxes.take(tangible)
    t, place, least, most = f.thresholds
    unsure = (low[:, place] < least) | (high[:, place] > most)
    doubts = reduced(np.add, unsure * 1.0, t, len(f.live), 0)
    needs = np.flatnonzero((f.exact & ~f.timed)[t] & (least == 1) & (most == f.upper[place]))
    one, other = (needs[each] for each in matches(t[needs], t[needs]))
    p, q, k = place[one], place[other], x.slice_of[place[one]]
    apart = doubts[:, t[one]] == unsure[:, one] * 1.0 + unsure[:, other]
    useful = (p != q) & (k >= 0) & np.isfinite(high[:, q]).all(axis=0) & apart.any(axis=0)
    useful &= cells.tallies.seen[p]
    useful[useful] = x.slices.free[k[useful], q[useful]]
    layer, row = np.nonzero(~apart & useful)
    elsewhere = hub.slices.tokens(tangible[layer], p[row], high[layer, q[row]])
    product = x.slices.tokens(k[useful], q[useful]).summed_by(np.flatnonzero(useful), len(p))
    rows = (product <= elsewhere.summed_by(row, len(p))).where(useful)
    yield rows.named(f.place_names[p], f.place_names[q], f.transition_names[t[one]], "apart")

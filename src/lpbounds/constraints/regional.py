"""Region families: every function of a few places has no drift in the long run."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lpbounds.arrays import Floats, Ints, ints, matches, positions, sums
from lpbounds.constraints.variables import Variables
from lpbounds.lp.forms import Forms, Label, Rows
from lpbounds.net.expression import places_read


def region_balance(v: Variables) -> Iterator[Rows]:
    """The flux into each local state equals the flux out, and a region's time shares sum to 1."""
    layer, a = v.regions, v.regions.atlas
    regions = np.arange(len(a.chains))
    yield layer.net_inflow().equals(0).named(*layer.state_labels)
    yield layer.share.summed_by(a.region, len(regions)).equals(1).named(a.region_names(regions))
    yield from layer.fork_rows()


def region_rate(v: Variables) -> Iterator[Rows]:
    """flux <= rate * share where places outside the region may block the transition."""
    return v.regions.rate_rows()


def region_choice(v: Variables) -> Iterator[Rows]:
    """Within each local state, competing transitions fire in the ratio of their weights."""
    return v.regions.choice_rows()


def region_overlap(v: Variables) -> Iterator[Rows]:
    """Overlapping regions agree on the shares and fluxes of what they have in common."""
    return v.regions.overlap_rows()


def region_blocking(v: Variables) -> Iterator[Rows]:
    """enabled >= 1 - the sum of the chances that each of its places blocks a transition.

    This is `enabling_lower` with the regions' own chances, for joins too wide for any one region.
    """
    f, a, count = v.facts, v.regions.atlas, len(v.facts.live)
    decided = sums(a.transition, a.certain, count) > 0
    t, p, least, most = (part[~decided[f.thresholds.t]] for part in f.thresholds)
    state, place, low, high = a.cells
    home = np.full(len(f.upper), len(a.chains))
    np.minimum.at(home, place, a.region[state])
    at_home = np.flatnonzero(home[place] == a.region[state])
    threshold, cell = matches(p, place[at_home])
    cell = at_home[cell]
    may_block = (low[cell] < least[threshold]) | (high[cell] > most[threshold])
    blocked = (v.regions.share[state[cell]] * may_block).summed_by(t[threshold], count)
    covered = sums(t, home[p] == len(a.chains), count) == 0
    yield (v.enabled >= 1 - blocked).where(f.exact & ~decided & covered).named(f.transition_names)


def region_link(v: Variables) -> Iterator[Rows]:
    """Sums of shares and fluxes give the variables that all families share."""
    yield from _transition_links(v)
    yield from _token_links(v)
    yield from _average_links(v)
    if v.coverage.pairs:
        yield from _moment_links(v)


def between(
    total: Forms, parts: Forms, group: Ints, least: Floats, most: Floats, *labels: Label
) -> Iterator[Rows]:
    """Each total lies between its parts weighted by `least` and by `most`, if these are finite."""
    size = total.size
    equal = sums(group, least != most, size) == 0
    floor, ceiling = ((parts * weight).summed_by(group, size) for weight in (least, most))
    has_floor, has_ceiling = (sums(group, np.isinf(weight), size) == 0 for weight in (least, most))
    yield total.equals(floor).where(equal & has_floor).named(*labels)
    useful = sums(group, least != 0, size) > 0
    yield (total >= floor).where(~equal & has_floor & useful).named(*labels, "min")
    yield (total <= ceiling).where(~equal & has_ceiling).named(*labels, "max")


def _transition_links(v: Variables) -> Iterator[Rows]:
    f, layer, a = v.facts, v.regions, v.regions.atlas
    region, t, visit = a.visits
    labels = (a.region_names(region), f.transition_names[t])
    yield v.throughput[t].equals(layer.flux.summed_by(visit, len(t))).named("throughput", *labels)
    # For a plain transition, these follow from the throughput.
    firing = np.flatnonzero((f.timed & ~f.plain)[a.transition])
    share, certain = layer.share[a.source[firing]], a.certain[firing] * 1.0
    for rows in between(
        v.enabled[t], share, visit[firing], certain, np.ones(len(firing)), "enabled", *labels
    ):
        yield rows.where((f.timed & ~f.plain)[t])
    fewest, most = (
        np.concatenate([[], *(chain.busy[k] for chain in a.chains)])[firing] for k in (0, 1)
    )
    for rows in between(v.busy[t], share, visit[firing], fewest * certain, most, "busy", *labels):
        yield rows.where((f.timed & (f.most_busy > 1))[t])


def _token_links(v: Variables) -> Iterator[Rows]:
    f, a = v.facts, v.regions.atlas
    state, p, least, most = (part[a.tangible[a.cells[0]]] for part in a.cells)
    keys, group = np.unique(a.region[state] * len(f.upper) + p, return_inverse=True)
    region, place = np.divmod(keys, len(f.upper))
    labels = ("tokens", a.region_names(region), f.place_names[place])
    yield from between(v.tokens[place], v.regions.share[state], group, least, most, *labels)


def _average_links(v: Variables) -> Iterator[Rows]:
    a = v.regions.atlas
    for k, atom in enumerate(v.coverage.averages):
        read = places_read(atom.reward)
        for r, chain in enumerate(a.chains):
            if read.isdisjoint(chain.region.places):
                continue
            states = np.flatnonzero(chain.graph.tangible)
            least, most = chain.local.enclose(atom.reward, chain.graph.states[states])
            share = v.regions.share[states + a.first_state[r]]
            labels = ("average", f"R{r + 1}", str(k + 1))
            yield from between(v.average[ints([k])], share, states * 0, least, most, *labels)


def _moment_links(v: Variables) -> Iterator[Rows]:
    """Each pair of a place and a transition is tied to the first region that has both."""
    f, m, layer, a = v.facts, v.moments, v.regions, v.regions.atlas
    state, p, least, most = a.cells
    firing, cell = matches(a.source, state)
    pair = m.find(p[cell], a.transition[firing])
    region = a.region[state[cell]]
    home: Any = np.full(len(m.p) + 1, len(a.chains))
    np.minimum.at(home, pair, region)
    kept = (pair >= 0) & (home[pair] == region)
    firing, cell, pair = firing[kept], cell[kept], pair[kept]
    pairs = np.flatnonzero(home[:-1] < len(a.chains))
    labels = ("at_firing", f.place_names[m.p[pairs]], f.transition_names[m.t[pairs]])
    group = positions(pairs, pair)
    yield from between(
        m.at_firing[pairs], layer.flux[firing], group, least[cell], most[cell], *labels
    )

"""Regions weighted by the marking of a crowded place, whose count the local states only lump.

A lumped state cannot tell 5 tokens from 500, and so cannot see that a long queue takes long to
drain. For each lumped place q, a second layer holds E[#q; local state], which can.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from lpbounds.arrays import Floats, Ints, floats, ints, positions, sums, times
from lpbounds.constraints.region_layer import Layer
from lpbounds.constraints.variables import Variables
from lpbounds.lp.certificate import TERM_ROUNDINGS
from lpbounds.lp.forms import Forms, Label, Rows
from lpbounds.regions.atlas import Atlas
from lpbounds.regions.selection import weighting_places
from lpbounds.rounding import raised
from lpbounds.structure import Invariant
from lpbounds.structure.facts import Facts


def region_moment(v: Variables) -> Iterator[Rows]:
    """#q times any function of a region has no drift, for each lumped place q that is settled.

    The weighted layers also obey the rows of the plain one, the limits on #q in each local state,
    and the P-flows.
    """
    f, a = v.facts, v.regions.atlas
    places = weighting_places(f, [chain.region for chain in a.chains]) if v.coverage.pairs else []
    layers = {
        q: Layer(v.columns, a, v.throughput_limit, f.upper[q], (f.place_names[q],)) for q in places
    }
    for q, layer in layers.items():
        for kind, family in (
            ("rate", layer.rate_rows()),
            ("choice", layer.choice_rows()),
            ("fork", layer.fork_rows()),
            ("overlap", layer.overlap_rows()),
            ("link", _links(v, q, layer)),
            ("limit", _limits(v, q, layer)),
            ("balance", _balance(v, q, layer)),
        ):
            yield from (rows.named(kind, *rows.labels) for rows in family)
    if layers:
        yield from _flows(v, layers)


def _links(v: Variables, q: int, layer: Layer) -> Iterator[Rows]:
    f, a = v.facts, layer.atlas
    regions = np.arange(len(a.chains))
    totals = layer.share.summed_by(a.region, len(regions))
    yield totals.equals(v.tokens[np.full(len(regions), q)]).named(
        *layer.tag, a.region_names(regions)
    )
    region, t, visit = a.visits
    pair = v.moments.find(np.full(len(t), q), t)
    rows = layer.flux.summed_by(visit, len(t)).equals(v.moments.at_firing[pair]).where(pair >= 0)
    yield rows.named(*layer.tag, a.region_names(region), f.transition_names[t])


def _marking_limits(a: Atlas, q: int) -> tuple[Floats, Floats]:
    """The least and greatest marking of place q in each local state."""
    state, p, least, most = a.cells
    low, high = np.full(a.size, a.facts.lower[q]), np.full(a.size, a.facts.upper[q])
    leader, slope, offset = a.facts.twin_table.copy()
    slope[q], offset[q] = 1, 0
    kin = (p == q) | ((leader[p] == q) & (np.abs(slope[p]) == 1))
    ends = [(side - offset[p])[kin] * slope[p[kin]] for side in (least, most)]
    np.maximum.at(low, state[kin], np.minimum(*ends))
    np.minimum.at(high, state[kin], np.maximum(*ends))
    return low, high


def _limits(v: Variables, q: int, layer: Layer) -> Iterator[Rows]:
    a, plain = layer.atlas, v.regions
    low, high = _marking_limits(a, q)
    yield from _within(layer.share, plain.share, low, high, layer.state_labels)
    # A determined flux is a multiple of its state's share, so its rows would repeat those above.
    for rows in _within(layer.flux, plain.flux, low[a.source], high[a.source], layer.firing_labels):
        yield rows.where(~a.determined)
    # An edge out of a lumped state into an exact one says what the marking was.
    edges = np.flatnonzero(a.forked)
    change = _edge_change(a, q)[edges]
    source, target = a.source[a.firing[edges]], a.target[edges]
    least = np.maximum(low[source], low[target] - change)
    most = np.minimum(high[source], high[target] - change)
    labels = (*layer.tag, "edge", [str(k) for k in edges.tolist()])
    yield from _within(layer.flow[edges], plain.flow[edges], least, most, labels)


def _within(
    weighted: Forms, plain: Forms, low: Floats, high: Floats, labels: tuple[Label, ...]
) -> Iterator[Rows]:
    yield (
        (weighted >= plain * low)
        .tight_where(low == high)
        .where((low > 0) | (high == 0))
        .named(*labels, "min")
    )
    yield (weighted <= plain * high).where((low != high) & np.isfinite(high)).named(*labels, "max")


def _edge_change(a: Atlas, q: int) -> Floats:
    transitions = a.facts.net.transitions
    by_region = [
        floats(b.change.get(q, 0) for t in chain.local.transitions for b in transitions[t].branches)
        for chain in a.chains
    ]
    return np.concatenate(
        [change[c.graph.branch] for change, c in zip(by_region, a.chains, strict=True)]
    )


def _balance(v: Variables, q: int, layer: Layer) -> Iterator[Rows]:
    """Transitions that do not touch a region change #q too: their effect has its own variables."""
    f, a, plain = v.facts, layer.atlas, v.regions
    drift = layer.net_inflow() + (plain.flow * _edge_change(a, q)).summed_by(a.target, a.size)
    t, change = (part[f.incidence.p == q] for part in (f.incidence.row, f.incidence.value))
    count, width = len(a.chains), len(f.live)
    region, k = np.divmod(np.arange(count * len(t)), len(t))
    unseen = positions(a.visits[0] * width + a.visits[1], region * width + t[k]) < 0
    fastest = np.where(f.exponential, times(f.rate_high, f.most_busy), np.inf)
    for name, sign in (("gain", 1), ("loss", -1)):
        chosen = unseen & (sign * change[k] > 0)
        owner, mover, amount = region[chosen], t[k[chosen]], np.abs(change[k[chosen]])
        present: Ints = np.bincount(owner, minlength=count)
        roundings = present + TERM_ROUNDINGS
        limit = raised(sums(owner, amount * v.throughput_limit[mover], count), roundings)[a.region]
        effect = v.columns.add_where(
            present[a.region] > 0,
            f"unseen_{name}",
            limit,
            *layer.state_labels,
            typical=float(f.typical_throughput[t].max(initial=0)),
        )
        total = (v.throughput[mover] * amount).summed_by(owner, count)
        regions = a.region_names(np.arange(count))
        yield effect.summed_by(a.region, count).equals(total).named(*layer.tag, regions, name)
        cap = raised(sums(owner, amount * fastest[mover], count), roundings)[a.region]
        rows = (effect <= plain.share * cap).where(np.isfinite(cap) & (present[a.region] > 0))
        yield rows.named(*layer.state_labels, name)
        drift += effect * sign
    yield (drift >= 0).tight_where(np.full(a.size, f.settled[q])).named(*layer.state_labels)


def _flows(v: Variables, layers: dict[int, Layer]) -> Iterator[Rows]:
    """In each local state and firing, the weighted places make up the rest of each P-flow."""
    f, a, plain = v.facts, v.regions.atlas, v.regions
    flows = [_over_leaders(f, flow) for flow in f.structure.flows]
    flows = [flow for flow in flows if flow.weights.keys() & layers.keys()]
    for flow, name in zip(flows, f.invariant_names(flows), strict=True):
        least = most = np.full(a.size, float(flow.total))
        share, flux = Forms.zeros(a.size), Forms.zeros(len(a.source))
        for p, weight in flow.weights.items():
            if p in layers:
                share, flux = share + layers[p].share * weight, flux + layers[p].flux * weight
            else:
                low, high = _marking_limits(a, p)[:: 1 if weight > 0 else -1]
                least, most = least - weight * high, most - weight * low
        for weighted, base, at, labels, kept in (
            (share, plain.share, ints(range(a.size)), plain.state_labels, a.tangible),
            (flux, plain.flux, a.source, plain.firing_labels, ~a.determined),
        ):
            low, high = least[at], most[at]
            rows = (weighted >= base * low).tight_where(low == high).where(kept & np.isfinite(low))
            yield rows.named("flow", name, *labels, "min")
            rows = (weighted <= base * high).where(kept & (low != high) & np.isfinite(high))
            yield rows.named("flow", name, *labels, "max")


def _over_leaders(f: Facts, flow: Invariant) -> Invariant:
    """The flow with each place replaced by its leading twin, where whole weights allow that."""
    weights, total = Counter[int](), flow.total
    for p, weight in flow.weights.items():
        leader, slope, offset = f.twins[p]
        if not isinstance(slope, int):
            leader, slope, offset = p, 1, 0
        weights[leader] += weight * slope
        total -= weight * int(offset)
    return Invariant({p: weight for p, weight in weights.items() if weight}, total)

"""Cell families: no function of a few sums has drift, nor has its product with a followed tally."""

from collections.abc import Iterator

import numpy as np

from lpbounds.arrays import ints, matches, sums
from lpbounds.constraints.regional import between
from lpbounds.constraints.sums.cell_variables import CellVariables
from lpbounds.constraints.sums.each_hub import for_each_hub
from lpbounds.constraints.variables import Variables
from lpbounds.lp.forms import Rows
from lpbounds.markov.local_net import TIMED


@for_each_hub
def cell_balance(v: Variables, x: CellVariables) -> Iterator[Rows]:
    """The flow into each cell equals the flow out, and the tangible shares sum to 1."""
    cells = x.cells
    source, count = cells.cell[cells.pool_layer[cells.edge_pool]], len(cells.values)
    moving = x.flow * (source != cells.target)
    inflow = moving.summed_by(cells.target, count) - moving.summed_by(source, count)
    yield inflow.equals(0).named(x.cell_names)
    yield (x.share * (cells.level == TIMED)).total().equals(1).named("time")
    taken = x.flow.summed_by(cells.edge_pool, x.pool_flux.size)
    yield taken.equals(x.pool_flux).where(x.own_flow).named(*x.pool_labels)
    yield x.flow.equals(0).where(~cells.edge_boxes.occupied).named(*x.edge_labels)
    # A vanishing marking enables some immediate.
    f, layers = cells.firings, np.arange(x.share.size)
    weighed = sums(f.box, f.rate_low == 0, len(layers)) == 0
    unsure = sums(f.box, f.fewest > 0, len(layers)) == 0
    weight = f.rate_low.copy()
    weight[x.bundles.first] = x.bundles.least_rate
    enabled = x.flux * (1 / np.where(weight > 0, weight, 1))
    rows = enabled.summed_by(f.box, len(layers)) >= x.share
    yield rows.where((cells.level != TIMED) & weighed & unsure).named(*x.slices.labels(layers))


@for_each_hub
def cell_link(v: Variables, x: CellVariables) -> Iterator[Rows]:
    """Sums over the cells give the variables that all families share."""
    cells = x.cells
    tallies, count = cells.tallies, v.throughput.size
    fired = x.flux.summed_by(tallies.bundle[cells.firings.transition], count)
    rows = v.throughput.summed_by(tallies.bundle, count).equals(fired)
    yield rows.named("throughput", tallies.bundle_names)
    shown = np.flatnonzero(tallies.seen[: v.tokens.size])
    shown = np.union1d(shown, tallies.part[tallies.part >= 0])
    tangible, count = np.flatnonzero(cells.level == TIMED), len(shown)
    layer, q = np.repeat(tangible, count), np.tile(np.arange(count), len(tangible))
    row, member = matches(shown, tallies.membership.row)
    tokens = v.tokens[tallies.membership.p[member]].summed_by(row, count)
    rows = tokens.equals(x.slices.tokens(layer, shown[q]).summed_by(q, count))
    yield rows.named("tokens", tallies.names[shown])
    for k, atom in enumerate(v.coverage.averages):
        least, most = cells.tallies.enclose(atom.reward, cells.boxes, tangible)
        yield from between(
            v.average[ints([k])],
            x.share[tangible],
            tangible * 0,
            least,
            most,
            "average",
            str(k + 1),
        )


@for_each_hub
def cell_moment(v: Variables, x: CellVariables) -> Iterator[Rows]:
    """No drift of a followed tally times the indicator of a cell.

    The other rows tie the tally, as the firings of a pool see it, to its mean in their layer.
    """
    cells = x.cells
    if not len(x.followed):
        return
    names = cells.tallies.names
    cell, q, _ = x.crossed(np.arange(len(cells.values)))
    into = x.crossed(cells.target)[2]
    out_of = x.crossed(cells.cell[cells.pool_layer[cells.edge_pool]])[2]
    moving = x.before * (into != out_of)
    drift = (moving + x.jump).summed_by(into, len(q)) - moving.summed_by(out_of, len(q))
    # For a coordinate that the cell fixes, this would repeat the balance of the cell.
    varies = np.ones((len(cells.values), cells.tallies.size), dtype=bool)
    for value, axis in zip(cells.values.T, cells.hub.coordinates, strict=True):
        varies[:, axis.tally] = (value == axis.floor) | (value == axis.ceiling)
    rows = (drift >= 0).tight_where(cells.tallies.settled[q]).where(varies[cell, q])
    yield rows.named(x.cell_names[cell], names[q])
    yield from x.uneven_edges[1].invariant_rows()
    yield from _pool_rates(x)
    yield from _fork_moves(x)


def _pool_rates(x: CellVariables) -> Iterator[Rows]:
    """A tally less its least value is non-negative, so its flux lies within the pool's rates."""
    cells = x.cells
    size = x.pool_flux.size * len(x.followed)
    pool, q, at = x.crossed(np.flatnonzero(~x.steady & (cells.pool_step > 0)))
    layer = cells.pool_layer[pool]
    least = cells.boxes.low[layer, q]
    seen = x.before.summed_by(x.crossed(cells.edge_pool)[2], size)[at]
    seen -= x.flow.summed_by(cells.edge_pool, x.pool_flux.size)[pool] * least
    held = x.slices.tokens(layer, q) - x.share[layer] * least
    low, high = (rate[pool] for rate in cells.pool_rate)
    free = x.slices.free[layer, q]
    labels = (*(part[pool] for part in x.pool_labels), cells.tallies.names[q])
    rows = (seen >= held * low).tight_where(low == high)
    yield rows.where(free & (low > 0)).named(*labels, "slowest")
    yield (
        (seen <= held * high)
        .where(free & (low < high) & np.isfinite(high))
        .named(*labels, "fastest")
    )


def _fork_moves(x: CellVariables) -> Iterator[Rows]:
    """The edges of a fork share what their pool adds to a tally, and what it takes."""
    names = x.cells.tallies.names
    edge, q, _ = x.crossed(np.arange(x.flow.size))
    pool, tally, _ = x.crossed(np.arange(x.pool_flux.size))
    at = x.crossed(x.cells.edge_pool)[2]
    for moves in x.moves:
        rows = (moves.of_edge <= x.flow[edge] * moves.most).where(moves.unknown)
        yield rows.named(*(part[edge] for part in x.edge_labels), names[q], moves.name)
        rows = moves.of_edge.summed_by(at, len(pool)).equals(moves.of_pool)
        yield rows.where(sums(at, moves.unknown, len(pool)) > 0).named(
            *(part[pool] for part in x.pool_labels), names[tally], moves.name
        )

"""The true values of the variables of method `sums`, read off the exact stationary solution."""

from collections.abc import Iterator

import numpy as np

from lpbounds.arrays import Floats, Ints
from lpbounds.constraints.sums.cell_variables import level_name
from lpbounds.lp.program import Key
from lpbounds.markov.local_net import TIMED
from lpbounds.net.evaluation import evaluate
from lpbounds.net.indexed import IndexedNet
from lpbounds.regions.sums.cells import Cells


def product_values(
    net: IndexedNet, markings: Floats, time: Floats, fluxes: list[Floats]
) -> Iterator[tuple[Key, float]]:
    for place, weight in zip(net.places, markings.T, strict=True):
        for other, mean in zip(net.places, (time * weight) @ markings, strict=True):
            yield ("product", (place, other)), mean
        for transition, flux in zip(net.transitions, fluxes, strict=True):
            yield ("product_flux", (place, transition.name)), flux @ weight
            yield ("seen_by", (transition.name, place)), flux @ weight


def cell_values(
    cells: Cells, markings: Floats, time: Floats, fluxes: list[Floats]
) -> Iterator[tuple[Key, float]]:
    """Only the hub and the way to spell names are taken from `cells`."""
    net, members, names = cells.tallies.facts.net, cells.tallies.members, cells.tallies.names[:-1]
    holds = np.array([[p in each for each in members] for p in range(len(net.places))], float)
    tallies = markings @ holds
    axis, floor, ceiling = np.array(cells.hub.coordinates, int).reshape(-1, 3).T

    def cell_of(values: Floats) -> Ints:
        return cells.names(np.clip(values[:, axis], floor, ceiling))

    cell, level, share = cell_of(tallies), np.full(len(time), TIMED), time.copy()
    for transition, flux in zip(net.transitions, fluxes, strict=True):
        if transition.immediate and len(fires := np.flatnonzero(flux)):
            weight = evaluate(transition.rate, markings[fires].T.__getitem__)
            level[fires], share[fires] = transition.priority, flux[fires] / weight
    layers = [(name, level_name(k)) for name, k in zip(cell, level.tolist(), strict=True)]
    for m in np.flatnonzero(share).tolist():
        yield ("cell_share", layers[m]), share[m]
        for name, count in zip(names, tallies[m], strict=True):
            yield ("cell_tokens", (*layers[m], name)), share[m] * count
    bundles = cells.tallies.bundle_names
    for transition, bundle, flux in zip(net.transitions, bundles, fluxes, strict=True):
        fires = np.flatnonzero(flux)
        for m in fires.tolist():
            yield ("cell_flux", (*layers[m], bundle)), flux[m]
        for branch in transition.branches:
            change = np.array([branch.change.get(p, 0) for p in range(len(net.places))]) @ holds
            (step,) = cells.spell(change[None, axis], ":")
            for m, target in zip(fires.tolist(), cell_of(tallies[fires] + change), strict=True):
                edge, flow = (*layers[m], step, target), flux[m] * float(branch.probability)
                yield ("edge_flow", edge), flow
                for q in cells.hub.followed:
                    yield ("edge_tokens", (*edge, names[q])), flow * tallies[m, q]
                    yield ("edge_gain", (*edge, names[q])), flow * max(change[q], 0)
                    yield ("edge_loss", (*edge, names[q])), flow * max(-change[q], 0)

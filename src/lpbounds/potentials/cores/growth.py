"""Which markings a core takes in."""

from collections.abc import Iterator

import numpy as np

from lpbounds.arrays import Floats, sums
from lpbounds.deadline import Deadline
from lpbounds.potentials.cores.core import Core
from lpbounds.potentials.cores.values import CoreChain
from lpbounds.potentials.graph import MarkingGraph

_FIRST_WALKS, _FIRST_STEPS = 20, 10_000
# The new markings are spread over so many sweeps, by steering the threshold this firmly.
_SWEEPS, _STEERING = 60, 0.2


def seed(graph: MarkingGraph, likely: Floats, size: int, deadline: Deadline) -> int:
    """Open the markings of some runs, and return the one that they visit most."""
    starts = graph.add(likely[:_FIRST_WALKS])
    graph.walk(starts, _FIRST_STEPS, deadline, most_open=graph.opened + size)
    return int(np.argmax(graph.visits))


def chain_of(core: Core, home: int, deadline: Deadline) -> CoreChain:
    return CoreChain(core, _first_guess(core), int(np.argmax(core.markings == home)), deadline)


def _first_guess(core: Core) -> Floats:
    """Rough shares of time, from the visits that made the graph grow."""
    visits = np.nan_to_num(core.graph.visits[core.markings[: core.size]])
    return np.maximum(visits, 1e-30 * visits.max() + 1e-200) / _leaving(core)


def _leaving(core: Core) -> Floats:
    source, target, _, rate = core.firings
    leaving = sums(source, np.abs(rate) * (source != target), core.size)
    return np.maximum(leaving, 1e-9 * leaving.max() + 1e-100)


def grow(chain: CoreChain, size: int) -> Iterator[None]:
    """Let the flow out of the core run on, and open the markings where most of it arrives."""
    core, graph = chain.core, chain.core.graph
    graph.visits[:] = graph.waiting[:] = 0
    graph.visits[core.markings[: core.size]] = np.nan_to_num(chain.share) * _leaving(core)
    graph.waiting[core.markings[core.size :]] = chain.exit_flux()
    quota = (size - graph.opened) // _SWEEPS + 1
    threshold = np.sort(graph.waiting)[-min(quota, len(graph))]
    for _ in range(3 * _SWEEPS):
        before = graph.opened
        graph.spread(threshold, min(size, before + 2 * quota))
        if graph.opened >= min(size, len(graph)):
            return
        threshold *= np.clip((graph.opened - before) / quota, 0.01, 2) ** _STEERING
        yield

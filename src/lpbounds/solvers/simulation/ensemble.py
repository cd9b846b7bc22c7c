"""Replications that advance together, on all cores, and record their totals bin by bin."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

import numpy as np

from lpbounds.cores import usable_cores
from lpbounds.deadline import Deadline
from lpbounds.errors import LimitError
from lpbounds.net.evaluation import Values
from lpbounds.solvers.simulation.replication import Model, Replication, Stream

_MAX_BYTES = 2 * 10**9
_BYTES_PER_RUN, _BYTES_PER_ATOM = 5000, 450

_Result = TypeVar("_Result")


def in_parallel(
    task: Callable[[int, Deadline], _Result], count: int, deadline: Deadline
) -> Iterator[_Result]:
    """The results of tasks 0 to count - 1, in order. An error or Ctrl-C stops the others."""
    shared = Deadline(parent=deadline)
    same_warnings = partial(np.seterr, **np.geterr())
    with ThreadPoolExecutor(
        min(usable_cores(), count), "lpbounds-simulation", same_warnings
    ) as pool:
        try:
            yield from pool.map(task, range(count), [shared] * count)
        finally:
            shared.cancel()


def most_replications(model: Model) -> int:
    return _MAX_BYTES // (_BYTES_PER_RUN + _BYTES_PER_ATOM * len(model.atoms))


def require_memory(model: Model, count: int) -> None:
    if count > most_replications(model):
        raise LimitError(
            f"{count:,} replications of this net need more than {_MAX_BYTES / 1e9:g} GB. "
            f"Ask for at most {most_replications(model):,}."
        )


class Ensemble:
    """Bin b runs from `start + edges[b]` to `start + edges[b + 1]` in model time.

    With `jitter`, each replication stretches its edges by its own factor near 1. Otherwise the
    runs of a periodic net would all be cut at the same point of the cycle, and agree on an error.
    """

    def __init__(self, model: Model, start: float, jitter: float) -> None:
        self.model = model
        self.start = start
        self.runs: list[Replication] = []
        self.edges: list[float] = []
        self._jitter = jitter
        self._stretches: list[float] = []
        self._totals = np.empty((0, 0, len(model.atoms)))

    @property
    def bins(self) -> int:
        return len(self.edges) - 1

    @property
    def horizon(self) -> float:
        return self.start + self.edges[-1]

    def averages(self, first: int, end: int) -> Values:
        """Each atom's average in each replication, over the bins from `first` up to `end`."""
        spans = np.array(self._stretches)[:, None] * (self.edges[end] - self.edges[first])
        return np.asarray((self._totals[:, end] - self._totals[:, first]) / spans)

    def reach(
        self, edges: list[float], count: int, deadline: Deadline, most_work: float
    ) -> Iterator[int]:
        """Take `count` replications to the last edge, and yield how many are there so far.

        Edges that lie in the past must have been edges before.
        """
        totals = np.empty((count, len(edges), len(self.model.atoms)))
        known = [self.edges.index(edge) for edge in edges if edge in self.edges]
        old = len(self.runs)
        for position, previous in enumerate(known):
            totals[:old, position] = self._totals[:, previous]
        self.runs += [Replication(self.model, Stream.MAIN, r) for r in range(old, count)]
        self._stretches += [1 + self._jitter * r.random.uniform(-1, 1) for r in self.runs[old:]]

        def advance(r: int, deadline: Deadline) -> int:
            run, offsets = self.runs[r], self._stretches[r] * np.array(edges)
            for b in range(len(known) if r < old else 0, len(edges)):
                run.run(deadline, until=self.start + offsets[b], most_work=most_work)
                if run.dead:  # The time before a deadlock weighs nothing in the long run.
                    totals[r] = np.outer(offsets, run.final_values())
                    break
                totals[r, b] = run.totals()
            return r + 1

        yield from in_parallel(advance, count, deadline)
        self.edges, self._totals = edges, totals

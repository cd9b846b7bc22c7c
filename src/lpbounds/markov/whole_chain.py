"""Certified long-run averages of a net that fits in one region.

One state of each closed class is its anchor. The time spent in the other states between two
visits to an anchor solves Poisson's equation transposed, and serves every measure at once.
"""

import math
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from lpbounds.arrays import Floats, Ints, sums
from lpbounds.deadline import Deadline
from lpbounds.errors import InputError, NotApplicableError, listing
from lpbounds.markov.averages import Averages
from lpbounds.markov.linear_systems import generator
from lpbounds.markov.local_chain import LocalChain
from lpbounds.markov.sojourn_search import times_per_cycle, transient_times
from lpbounds.markov.sojourns import Enclosure
from lpbounds.net.measures import Atom, Throughput, reward_of


def is_determined(chain: LocalChain) -> bool:
    """False if some guard, rate or arc weight has no definite value in some marking."""
    graph = chain.graph
    forked = (np.diff(graph.firing) == 0) & (np.diff(graph.branch) == 0)
    return bool(graph.certain.all() and not forked.any() and (chain.rate[0] == chain.rate[1]).all())


class WholeChain:
    """Every rate must be exponential or immediate, and the chain must be `is_determined`."""

    def __init__(self, chain: LocalChain, deadline: Deadline) -> None:
        self._chain = chain
        graph, size = chain.graph, chain.size
        self._rate = _checked_rates(chain)
        source = graph.source[graph.firing]
        matrix = generator(size, source, graph.target, self._rate[graph.firing] * chain.probability)
        count, component = connected_components(matrix, connection="strong")
        closed = np.ones(count, dtype=bool)
        closed[component[source[component[source] != component[graph.target]]]] = False
        self._recurrent = np.flatnonzero(closed[component])
        self._count = int(closed.sum())
        self._class: Ints = np.where(closed[component], (np.cumsum(closed) - 1)[component], -1)
        self._refuse_timeless_classes()
        at, roundings = self._recurrent, 64 + 2 * len(chain.local.probability)
        self._averages = None
        if times := times_per_cycle(matrix[at][:, at], self._class[at], roundings, deadline):
            low, high = np.zeros((2, size))
            low[at], high[at] = times
            chances = self._class_chances(matrix, roundings, deadline)
            self._averages = Averages(
                self._class, graph.tangible, Enclosure(low, high), chances, roundings
            )

    def interval(self, atom: Atom) -> tuple[float, float]:
        if self._averages is None:
            return -math.inf, math.inf
        chain, graph = self._chain, self._chain.graph
        if isinstance(atom, Throughput):
            own = chain.transition == atom.transition
            reward = sums(graph.source[own], self._rate[own], chain.size)
        else:
            low, high = chain.local.enclose(reward_of(atom, chain.local.facts.net), graph.states)
            reward = np.where(graph.tangible, np.where(low == high, low, np.nan), 0)
        return self._averages.of(reward)

    def _class_chances(self, matrix: Any, roundings: int, deadline: Deadline) -> Enclosure:
        """Limits of the chance of ending in each class."""
        if self._count == 1:
            return Enclosure(np.ones(1), np.ones(1))
        if (times := transient_times(matrix, self._class < 0, roundings, deadline)) is None:
            return Enclosure(np.zeros(self._count), np.ones(self._count))
        at = self._recurrent
        return Enclosure(
            *(sums(self._class[at], -(side @ matrix)[at], self._count) for side in times)
        )

    def _refuse_timeless_classes(self) -> None:
        at, chain = self._recurrent, self._chain
        timeless = sums(self._class[at], chain.graph.tangible[at], self._count) == 0
        if timeless.any():
            looping = np.unique(
                chain.transition[self._class[chain.graph.source] == timeless.argmax()]
            )
            raise NotApplicableError(
                f"the immediate transitions {listing(chain.local.facts.transition_names[looping])} "
                "can fire for ever without time passing, so long-run measures are undefined."
            )


def _checked_rates(chain: LocalChain) -> Floats:
    """The rate of each firing. For an immediate, it is the chance of being chosen."""
    graph, names = chain.graph, chain.local.facts.transition_names
    if len(graph.impossible):
        name = names[chain.local.transitions[graph.impossible[0]]]
        raise InputError(
            f"transition {name!r}: an arc weight gives a negative or fractional number of tokens "
            "in a reachable marking."
        )
    rate = chain.rate[0]
    if (faulty := rate <= 0).any():
        name = names[chain.transition[faulty.argmax()]]
        raise InputError(
            f"transition {name!r}: its rate or weight is negative in a reachable marking."
        )
    total = sums(graph.source, rate, chain.size)
    return np.where(graph.tangible[graph.source], rate, rate / total[graph.source])

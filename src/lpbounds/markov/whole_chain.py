"""Certified long-run averages of a net that fits in one region.

One state of each closed class is its anchor. The time v spent in the other states between two
visits to an anchor solves v A = b, where A is minus the generator without the anchors: this is
Poisson's equation transposed, and serves every measure at once. The inverse of A has no negative
entry, so any z with z A >= |b - v A| bounds the error of v in every state.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lpbounds.arrays import EPSILON, Floats, Ints, Mask, sums
from lpbounds.deadline import Deadline
from lpbounds.errors import InputError, NotApplicableError, listing
from lpbounds.markov.linear_systems import LinearSystem, generator, is_cheap_to_factorise
from lpbounds.markov.local_chain import LocalChain
from lpbounds.net.measures import Atom, Throughput, reward_of

_SWEEPS = 60
_DENSE_STATES = 600
# Pays for the rounding of the final sums and quotients, many times over.
_MARGIN = 1e-10


def is_determined(chain: LocalChain) -> bool:
    """False if some guard, rate or arc weight has no definite value in some marking."""
    graph = chain.graph
    forked = (np.diff(graph.firing) == 0) & (np.diff(graph.branch) == 0)
    return bool(graph.certain.all() and not forked.any() and (chain.rate[0] == chain.rate[1]).all())


class WholeChain:
    """Every rate must be exponential or immediate, and the chain must be `is_determined`."""

    def __init__(self, chain: LocalChain, deadline: Deadline) -> None:
        self._chain, self._deadline = chain, deadline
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
        self._roundings = 64 + 2 * len(chain.local.probability)
        self._visits = self._visits_per_cycle(matrix)
        self._chances = self._class_chances(matrix)

    def interval(self, atom: Atom) -> tuple[float, float] | None:
        if self._visits is None:
            return None
        chain, graph = self._chain, self._chain.graph
        if isinstance(atom, Throughput):
            own = chain.transition == atom.transition
            reward = sums(graph.source[own], self._rate[own], chain.size)
        else:
            low, high = chain.local.enclose(reward_of(atom, chain.local.facts.net), graph.states)
            reward = np.where(graph.tangible, np.where(low == high, low, np.nan), 0)
        if not np.isfinite(reward[self._recurrent]).all():
            return None
        gains, losses = (self._average(np.maximum(side, 0)) for side in (reward, -reward))
        return gains[0] - losses[1], gains[1] - losses[0]

    def _average(self, reward: Floats) -> tuple[float, float]:
        assert self._visits is not None
        at, tangible = self._recurrent, self._chain.graph.tangible
        earned = [sums(self._class[at], side * reward[at], self._count) for side in self._visits]
        spent = [sums(self._class[at], side * tangible[at], self._count) for side in self._visits]
        with np.errstate(divide="ignore", invalid="ignore"):
            low, high = earned[0] / spent[1], np.where(earned[1] > 0, earned[1] / spent[0], 0)
        least = max(float(low.min()), float(low @ self._chances[0]))
        most = min(float(high.max()), float(np.nan_to_num(high, posinf=1e300) @ self._chances[1]))
        margin = _MARGIN + 4 * self._chain.size * EPSILON
        return least * (1 - margin), most * (1 + margin)

    def _visits_per_cycle(self, matrix: Any) -> tuple[Floats, Floats] | None:
        matrix = matrix[self._recurrent][:, self._recurrent]
        classes = self._class[self._recurrent]
        guess = _rough_shares(matrix, self._deadline) + 1e-300
        leaving = matrix.diagonal()
        for _ in range(2):
            # The error grows with the length of a cycle, so anchor at the state most often left.
            order = np.lexsort((-guess * leaving, classes))
            anchor = np.zeros(len(classes), dtype=bool)
            anchor[order[np.diff(classes[order], prepend=-1) != 0]] = True
            entering = -(anchor.astype(float) @ matrix)
            guess, error = self._enclosed(matrix, ~anchor, entering, guess / guess[anchor][classes])
            guess[anchor] = 1
            if error is not None:
                return np.maximum(guess - error, 0), guess + error
        return None

    def _class_chances(self, matrix: Any) -> tuple[Floats, Floats]:
        """Limits of the chance of ending in each class."""
        if self._count == 1:
            return np.ones(1), np.ones(1)
        transient = self._class < 0
        time, error = self._enclosed(
            matrix, transient, (np.arange(len(transient)) == 0) * 1.0, np.zeros(len(transient))
        )
        if error is None:
            return np.zeros(self._count), np.ones(self._count)
        at = self._recurrent
        low, high = (
            sums(self._class[at], -(side @ matrix)[at], self._count)
            for side in (np.maximum(time - error, 0), time + error)
        )
        return low, high

    def _enclosed(
        self, matrix: Any, inner: Mask, entering: Floats, guess: Floats
    ) -> tuple[Floats, Floats | None]:
        """The time spent in each inner state, and a verified bound on its error if one is found."""
        time, error = np.zeros(len(inner)), np.zeros(len(inner))
        if not inner.any():
            return time, error
        # In units of visits, not time, the system is well scaled whatever the rates.
        leaving = matrix.diagonal()[inner]
        jumps = (sparse.diags_array(1 / leaving) @ matrix[inner][:, inner]).T.tocsr()
        system, right = LinearSystem(jumps, self._deadline), entering[inner]
        noise = abs(jumps) * ((self._roundings + np.diff(jumps.indptr).max()) * EPSILON)
        visits = np.maximum(system.solve(right, 1e-12, guess[inner] * leaving), 0)
        time[inner] = visits / leaving
        residual = np.abs(right - jumps @ visits) + noise @ (visits + right)
        for floor in (1e-250, 1e-12, 1e-6, 1)[0 if system.direct else 3 :]:
            padded = residual + max(floor * residual.max(), 1e-280)
            bound = 2 * np.maximum(system.solve(padded, 1e-2 / np.sqrt(len(padded))), 0)
            if (jumps @ bound - noise @ bound >= residual).all():
                error[inner] = bound / leaving
                if len(right) > _DENSE_STATES or (bound <= 1e-7 * visits + 1e-200).all():
                    return time, error
                break
        if len(right) > _DENSE_STATES:
            return time, None
        rows = matrix[inner]
        time[inner] = _without_subtraction(
            -rows[:, inner].toarray(), -rows[:, ~inner].sum(axis=1), right
        )
        # Each step rounds a rate at most n times, and each rate moves the result by its own error.
        share = 10 * (len(right) + 1) * (len(right) ** 2 + self._roundings) * EPSILON
        sound = np.isfinite(time).all() and time[inner].min() > 1e-250
        return np.nan_to_num(time, posinf=0), share * time if sound else None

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


def _without_subtraction(rates: Floats, exits: Floats, entering: Floats) -> Floats:
    """The time in each state, by eliminating one after another. Stiff rates cost no accuracy."""
    size, entering = len(exits), entering.copy()
    leaving, time = np.zeros(size), np.zeros(size)
    with np.errstate(all="ignore"):
        for k in reversed(range(size)):
            leaving[k] = rates[k, :k].sum() + exits[k]
            onward = rates[k, :k] / leaving[k]
            rates[:k, :k] += np.outer(rates[:k, k], onward)
            exits[:k] += rates[:k, k] * (exits[k] / leaving[k])
            entering[:k] += entering[k] * onward
        for k in range(size):
            time[k] = (entering[k] + time[:k] @ rates[:k, k]) / leaving[k]
    return time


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


def _rough_shares(matrix: Any, deadline: Deadline) -> Floats:
    """Good enough to tell a frequent state from a rare one."""
    leaving = np.where(matrix.diagonal() > 0, matrix.diagonal(), 1)
    jumps = (sparse.diags_array(1 / leaving) @ matrix).T.tocsr()
    visits = np.ones(len(leaving))
    if is_cheap_to_factorise(jumps):
        visits = LinearSystem(jumps + 1e-13 * sparse.eye_array(len(visits)), deadline).solve(
            visits, 0
        )
    else:
        for _ in range(_SWEEPS):
            deadline.check()
            visits -= 0.9 * (jumps @ visits)
    shares: Floats = np.abs(visits) / leaving
    return shares

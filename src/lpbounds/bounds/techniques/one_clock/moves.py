"""The moves between tangible markings, and whether the one clock that runs survives each."""

from typing import Any

import numpy as np
from scipy import sparse

from lpbounds.arrays import Floats, Ints, sums
from lpbounds.deadline import Deadline
from lpbounds.errors import NotApplicableError
from lpbounds.markov.local_chain import LocalChain
from lpbounds.net.measures import Atom, Throughput, reward_of

_LONGEST_IMMEDIATE_RUN = 200


class ClockMoves:
    """`clock` is the delayed transition that runs in each tangible marking, or -1.

    `keeping` has the rates of the exponential firings that leave that clock running, and `dropping`
    those of the others. `ending` has the chances of the next marking when the clock runs out.
    """

    def __init__(self, chain: LocalChain, deadline: Deadline) -> None:
        self.chain, graph, facts = chain, chain.graph, chain.local.facts
        self._at = at = np.flatnonzero(graph.tangible)
        self.size = size = len(at)
        self._rate = _firing_rates(chain)
        self._busy = {t: _busy_servers(chain, t) for t in np.flatnonzero(facts.delayed).tolist()}
        self.clock = self._running_clocks()
        delayed, source = facts.delayed[chain.transition][graph.firing], graph.source[graph.firing]
        flow = self._rate[graph.firing] * chain.probability
        timed, ends = (
            sparse.csr_array((flow[own], (source[own], graph.target[own])), (chain.size,) * 2)
            for own in (~delayed, delayed)
        )
        self._immediates = timed[np.flatnonzero(~graph.tangible)]
        self.roundings = 64 + len(chain.local.probability)
        self.keeping, self.dropping, self._passing = self._followed(timed[at], self.clock, deadline)
        _, self.ending, self._passing_after = self._followed(ends[at], np.full(size, -1), deadline)
        self.leaving: Floats = (self.keeping + self.dropping) @ np.ones(size)
        rows = (self.keeping, self.dropping, self.ending, self._passing, self._passing_after)
        self.roundings += 2 * sum(int(np.diff(each.indptr).max(initial=0)) for each in rows)
        for t in self._busy:
            dropped = self.dropping[np.flatnonzero(self.clock == t)].nnz
            if dropped and facts.net.transitions[t].memory == "age":
                raise NotApplicableError(f"the clock of {facts.transition_names[t]!r} can pause")

    def rewards(self, atom: Atom) -> tuple[Floats, Floats] | None:
        """What each marking earns in a unit of time, and when its clock runs out."""
        chain, graph, at = self.chain, self.chain.graph, self._at
        if not isinstance(atom, Throughput):
            reward = chain.values(reward_of(atom, chain.local.facts.net), at)
            return None if reward is None or np.isinf(reward).any() else (reward, 0 * reward)
        own = chain.transition == atom.transition
        fires = sums(graph.source[own], self._rate[own], chain.size)
        if chain.local.facts.delayed[atom.transition]:
            return np.zeros(self.size), fires[at]
        in_passing = fires[~graph.tangible]
        return fires[at] + self._passing @ in_passing, self._passing_after @ in_passing

    def _running_clocks(self) -> Ints:
        clock = np.full(self.size, -1)
        for t, busy in self._busy.items():
            running = busy[self._at] > 0
            if busy.max() > 1 or (clock[running] >= 0).any():
                raise NotApplicableError("several clocks can run at once")
            clock[running] = t
        return clock

    def _followed(self, flow: Any, clock: Ints, deadline: Deadline) -> tuple[Any, Any, Any]:
        """The flow into tangible markings with and without the clock, and through the others."""
        vanishing = np.flatnonzero(~self.chain.graph.tangible)
        kept, dropped = flow, flow * 0
        totals = [flow[:, self._at] * 0, flow[:, self._at] * 0, flow[:, vanishing] * 0]
        for _ in range(_LONGEST_IMMEDIATE_RUN):
            deadline.check()
            entries = kept.tocoo()
            survives = np.zeros(entries.nnz, dtype=bool)
            for t, busy in self._busy.items():
                survives |= (clock[entries.row] == t) & (busy[entries.col] > 0)
            kept, lost = (
                sparse.csr_array(
                    (entries.data[own], (entries.row[own], entries.col[own])), flow.shape
                )
                for own in (survives, ~survives)
            )
            dropped = dropped + lost
            passing = (kept + dropped)[:, vanishing]
            found = (kept[:, self._at], dropped[:, self._at], passing)
            totals = [total + part for total, part in zip(totals, found, strict=True)]
            if not passing.nnz:
                return totals[0], totals[1], totals[2]
            self.roundings += 8 + len(self.chain.local.probability)
            self.roundings += int(np.diff(passing.indptr).max())
            kept, dropped = (each[:, vanishing] @ self._immediates for each in (kept, dropped))
        raise NotApplicableError("immediates can fire in a loop")


def _firing_rates(chain: LocalChain) -> Floats:
    """The rate of an exponential firing, the chance of an immediate one, and 1 for a delay."""
    graph, delayed = chain.graph, chain.local.facts.delayed[chain.transition]
    low, high = (np.where(delayed, 1, side) for side in chain.rate)
    forked = (np.diff(graph.firing) == 0) & (np.diff(graph.branch) == 0)
    known = graph.certain.all() and (low == high).all() and (low > 0).all()
    if not known or forked.any() or len(graph.impossible) or not graph.tangible.any():
        raise NotApplicableError("a guard, rate or weight has no single value in some marking")
    total = sums(graph.source, low, chain.size)
    return np.where(graph.tangible[graph.source], low, low / total[graph.source])


def _busy_servers(chain: LocalChain, t: int) -> Floats:
    if (busy := chain.values(chain.local.facts.net.transitions[t].busy_servers())) is None:
        raise NotApplicableError("a guard has no value in some marking")
    return busy

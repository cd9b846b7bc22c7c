"""The long-run behaviour of a chain from its initial marking.

Vanishing markings are states like any other, with weights for rates, except that no time passes
in them. So loops of immediates need no treatment of their own, and their firings are counted.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import block_array, csc_array, csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from lpbounds.arrays import Mask
from lpbounds.errors import NotApplicableError, listing
from lpbounds.net.evaluation import Values, evaluate
from lpbounds.net.faults import marking_text
from lpbounds.net.indexed import IndexedNet
from lpbounds.net.measures import Atom, Throughput, reward_of
from lpbounds.rounding import EPSILON
from lpbounds.solvers.exact.chain import Chain, build_chain
from lpbounds.solvers.exact.elimination import (
    Sparse,
    column_of_entries,
    leaving_sums,
    without_loops,
)
from lpbounds.solvers.exact.exploration import Indices
from lpbounds.solvers.exact.limits import MAX_MEMORY, MAX_STATES, ChainLimits, Progress
from lpbounds.solvers.exact.packing import Integers
from lpbounds.solvers.exact.stationary import Shares, stationary

TRANSIENT = -1


@dataclass(frozen=True, eq=False)
class ChainSolution:
    """Arrays have one entry for each marking, tangible or vanishing.

    An edge fires `occupancy` of its source times its rate per unit of time; in a tangible
    marking, the occupancy is the probability. `uncertainty` bounds its error. They come from the
    occupancy `within` each marking's `home`, which is its class, and the `chances` of the classes.
    """

    chain: Chain
    rates: Values
    home: Indices
    within: Shares
    chances: Shares

    @property
    def recurrent_classes(self) -> int:
        return len(self.chances.value)

    @cached_property
    def occupancy(self) -> Values:
        return self.within.value * self.chances.value[self.home]

    @cached_property
    def uncertainty(self) -> Values:
        chance, doubt = self.chances.value[self.home], self.chances.error[self.home]
        return self.within.error * (chance + doubt) + self.within.value * doubt

    @cached_property
    def markings(self) -> Integers:
        return self.chain.layout.unpack(self.chain.states.keys)

    @property
    def tangible(self) -> Mask:
        return self.chain.states.tangible

    @cached_property
    def dead(self) -> Mask:
        return np.equal(np.diff(self.chain.states.first_edge), 0)

    @cached_property
    def probability(self) -> Values:
        """The expected share of time in the long run."""
        return np.where(self.tangible, self.occupancy, 0.0)

    @cached_property
    def residual(self) -> float:
        """The sum over markings of |inflow - outflow|, as a share of all the flow."""
        edges = _by_target(self.chain, self.rates)
        outflow = self.occupancy * (edges @ np.ones(len(self.chain)))
        return float(abs(self.occupancy @ edges - outflow).sum() / (outflow.sum() or 1))

    def flux(self, t: int) -> Values:
        """The firings of transition t per unit of time, out of each marking."""
        only_t = np.arange(len(self.chain.net.transitions)) == t
        flux: Values = self.occupancy * (self.by_transition @ only_t)
        return flux

    def value(self, atom: Atom) -> float:
        return self.value_and_error(atom)[0]

    def value_and_error(self, atom: Atom) -> tuple[float, float]:
        if isinstance(atom, Throughput):
            values, errors = self._throughputs
            return float(values[atom.transition]), float(errors[atom.transition])
        keys, probability, uncertainty = self._lasting
        reward = evaluate(
            reward_of(atom, self.chain.net), lambda p: self.chain.layout.tokens(keys, p)
        )
        with np.errstate(invalid="ignore"):
            return float((probability * reward).sum()), float((uncertainty * abs(reward)).sum())

    @cached_property
    def by_transition(self) -> Sparse:
        """The rates, a row for each marking and a column for each transition."""
        arrays = self.rates, self.chain.edges.transition, self.chain.states.first_edge
        return csr_array(arrays, shape=(len(self.chain), len(self.chain.net.transitions)))

    @cached_property
    def _throughputs(self) -> tuple[Values, Values]:
        return self.occupancy @ self.by_transition, self.uncertainty @ self.by_transition

    @cached_property
    def _lasting(self) -> tuple[Integers, Values, Values]:
        """The markings that take time in the long run. In others, a reward may be undefined."""
        lasting = self.tangible & (self.uncertainty > 0)
        return self.chain.states.keys[lasting], self.occupancy[lasting], self.uncertainty[lasting]


def solve_chain(
    net: IndexedNet,
    *,
    max_states: int = MAX_STATES,
    max_memory: float = MAX_MEMORY,
    progress: Progress = None,
) -> ChainSolution:
    return solve(build_chain(net, max_states=max_states, max_memory=max_memory, progress=progress))


def solve(chain: Chain, rates: Mapping[int, float] | None = None) -> ChainSolution:
    """`rates` gives new, positive rates or weights to transitions that have constant ones."""
    chain.budget.report(f"finding the recurrent classes of {len(chain):,} states")
    edge_rates = _edge_rates(chain, rates) if rates else chain.edges.rate
    jumps = without_loops(_by_target(chain, edge_rates))
    chain.budget.poll()
    leaving = leaving_sums(jumps)
    jumps.data /= leaving[jumps.indices]
    home, classes = _recurrent_classes(jumps)
    _refuse_timeless_trap(chain, home, classes)
    chain.budget.poll()

    recurrent = home != TRANSIENT
    value, error, roundings = recurrent.astype(float), recurrent * EPSILON, 0.0
    for members, block in _blocks(jumps, home):
        holding_times = chain.states.tangible[members] / leaving[members]
        visits = stationary(block, holding_times, chain.budget)
        value[members], error[members] = (each / leaving[members] for each in visits[:2])
        roundings = max(roundings, visits.roundings + 1)
    chances = _absorption(jumps, home, classes, chain.budget)
    return ChainSolution(chain, edge_rates, home, Shares(value, error, roundings), chances)


def _edge_rates(chain: Chain, rates: Mapping[int, float]) -> Values:
    factors = np.ones(len(chain.net.transitions))
    for t, rate in rates.items():
        old = chain.net.transitions[t].constant_rate
        if old is None or not 0 < rate < math.inf:
            raise ValueError("only a constant rate can be replaced, and only by a positive one")
        factors[t] = rate / old
    return chain.edges.rate * factors[chain.edges.transition]


def _by_target(chain: Chain, rates: Values) -> Sparse:
    arrays = rates, chain.edges.target, chain.states.first_edge
    return csr_array(arrays, shape=(len(chain), len(chain)))


def _recurrent_classes(jumps: Sparse) -> tuple[Indices, int]:
    """The class of each state, and their number. They are the components with no way out."""
    returning = breadth_first_order(jumps.T, 0, return_predecessors=False)
    if len(returning) == jumps.shape[0]:  # The usual case, and ten times quicker to tell.
        return np.zeros(len(returning), np.int32), 1
    count, component = connected_components(jumps.T, connection="strong")
    closed = np.ones(count, bool)
    sources = component[jumps.indices]
    closed[sources[sources != component[column_of_entries(jumps)]]] = False
    number = np.where(closed, np.cumsum(closed) - 1, TRANSIENT).astype(np.int32)
    return number[component], int(closed.sum())


def _refuse_timeless_trap(chain: Chain, home: Indices, classes: int) -> None:
    timeless = np.ones(classes, bool)
    timeless[home[chain.states.tangible & (home != TRANSIENT)]] = False
    if not timeless.any():
        return
    trapped = home == np.argmax(timeless)
    fired = chain.edges.transition[np.repeat(trapped, np.diff(chain.states.first_edge))]
    names = listing(chain.net.transitions[t].name for t in np.unique(fired))
    marking = chain.layout.unpack(chain.states.keys[[np.argmax(trapped)]])[0]
    raise NotApplicableError(
        f"from the marking {marking_text(chain.net, marking)}, immediate transitions ({names}) "
        "fire for ever and no time passes, so long-run measures are undefined. Give one of them "
        "a rate, or the loop a way out."
    )


def _blocks(jumps: Sparse, home: Indices) -> Iterator[tuple[Integers, Sparse]]:
    """The states and the jumps of each class that has more than one state."""
    order = np.argsort(home, kind="stable")[np.count_nonzero(home == TRANSIENT) :]
    sizes = np.bincount(home[order])
    if sizes[0] < len(home):
        jumps = jumps[:, order][order]
    for end, size in zip(np.cumsum(sizes)[sizes > 1], sizes[sizes > 1], strict=True):
        own = slice(end - size, end)
        yield order[own], jumps if len(sizes) == 1 else jumps[own, own]


def _absorption(jumps: Sparse, home: Indices, classes: int, budget: ChainLimits) -> Shares:
    """The chance of ending in each class.

    Let each class be one state that leads back to the initial marking. That chain is irreducible,
    and visits the classes in proportion to these chances.
    """
    if classes == 1:
        return Shares(np.ones(1), np.zeros(1), 0)
    transient = home == TRANSIENT
    count, recurrent = int(transient.sum()), np.flatnonzero(~transient)
    membership = _ones_at(recurrent, home[recurrent], (len(home), classes))
    restart = _ones_at(np.arange(classes), np.zeros(classes), (classes, count))
    onward = jumps[transient]
    moves = block_array(
        [[onward[:, transient], onward @ membership], [restart, None]], format="csc"
    )
    is_class = np.arange(count + classes) >= count
    value, error, roundings = stationary(moves, is_class.astype(float), budget)
    return Shares(value[count:], error[count:], roundings)


def _ones_at(rows: Integers, columns: Indices | Values, shape: tuple[int, int]) -> Sparse:
    return csc_array((np.ones(len(rows)), (np.int32(rows), np.int32(columns))), shape=shape)

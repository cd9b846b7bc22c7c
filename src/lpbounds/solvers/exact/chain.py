"""The reachability graph: every marking, tangible or vanishing, and every firing between two."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpbounds.errors import LimitError, NotApplicableError
from lpbounds.net.faults import bad_count, bad_rate
from lpbounds.net.indexed import IndexedNet
from lpbounds.net.indexing import MAX_UNITS
from lpbounds.solvers.compiled.arrays import compile_net, new_stack
from lpbounds.solvers.compiled.hashing import EMPTY, fill_table
from lpbounds.solvers.compiled.sorting import NO_SWAPS, Swaps
from lpbounds.solvers.exact import exploration
from lpbounds.solvers.exact.exploration import Edges, Scratch, States
from lpbounds.solvers.exact.growth import growing_place, unbounded_place
from lpbounds.solvers.exact.limits import MAX_MEMORY, MAX_STATES, USE_BOUND, ChainLimits, Progress
from lpbounds.solvers.exact.packing import BitLayout

# Measured peaks of a whole iterative solution, with the graph, its transpose and the vectors.
_BYTES_PER_EDGE, _BYTES_PER_STATE, _BYTES_PER_WORD = 38, 180, 16
_MOST_EDGES = 2**30  # Positions are 32-bit integers.
_WORK_PER_SLICE = 5_000_000
_FIRST_CHECK = 2048


@dataclass(frozen=True, eq=False)
class Chain:
    """State 0 is the initial marking.

    If it was searched with swaps, a state stands for all of its orbit, and only averages that
    are symmetric have their true values.
    """

    net: IndexedNet
    layout: BitLayout
    states: States
    edges: Edges
    budget: ChainLimits

    def __len__(self) -> int:
        return len(self.states.keys)


def build_chain(
    net: IndexedNet,
    *,
    max_states: int = MAX_STATES,
    max_memory: float = MAX_MEMORY,
    progress: Progress = None,
    swaps: Swaps = NO_SWAPS,
) -> Chain:
    """Search the net's markings. Phase-type delays must have been expanded."""
    budget = ChainLimits(max_states, max_memory, progress)
    for transition in net.transitions:
        if transition.delay is not None and not transition.never_fires:
            raise NotApplicableError(
                f"transition {transition.name!r} has a delay that is neither exponential nor of "
                "phase type, so the net has no Markov chain. Use `lpbounds simulate` or "
                "`lpbounds bound`."
            )
    search = ChainSearch(net, budget, swaps=swaps)
    while not search.is_complete:
        search.advance()
    return search.chain()


class ChainSearch:
    """Runs the kernel in slices, so that limits, progress and Ctrl-C all get their turn."""

    def __init__(
        self,
        net: IndexedNet,
        budget: ChainLimits,
        layout: BitLayout | None = None,
        swaps: Swaps = NO_SWAPS,
    ) -> None:
        self.net, self.budget, self.swaps = net, budget, swaps
        self.compiled = compile_net(net)
        self.layout = layout or BitLayout.guess(net.initial)
        self.states = States(
            self.layout.pack(net.initial)[None],
            np.zeros(1, np.int32),
            np.zeros(1, np.int32),
            np.zeros(1, bool),
        )
        self.edges = Edges(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))
        self.table = np.zeros(0, np.int32)
        self.cursors = np.zeros(1, exploration.CURSOR)
        self.cursors["found"] = 1
        self.next_check = _FIRST_CHECK

    @property
    def found(self) -> int:
        return self._count("found")

    @property
    def front(self) -> int:
        """The states that are found and not yet explored."""
        return self.found - self._count("explored")

    @property
    def is_complete(self) -> bool:
        return not self.front

    @property
    def tangible_share(self) -> float:
        explored = self._count("explored")
        return np.count_nonzero(self.states.tangible[:explored]) / max(1, explored)

    @property
    def bytes_needed(self) -> int:
        """To solve a chain of the size found so far."""
        per_state = _BYTES_PER_STATE + _BYTES_PER_WORD * self.layout.words
        return self.found * per_state + self._count("edges") * _BYTES_PER_EDGE

    def advance(self) -> None:
        self._make_room()
        status = self._explore_slice()
        if status != exploration.FINE:
            self._handle(status)
        self._check_limits()
        self.budget.report(f"exploring: {self.found:,} states")

    def chain(self) -> Chain:
        assert self.is_complete
        return Chain(self.net, self.layout, *self._graph(), self.budget)

    def _count(self, name: str) -> int:
        return int(self.cursors[name][0])

    def _graph(self) -> tuple[States, Edges]:
        """The part that is explored."""
        explored, edges = self._count("explored"), self._count("edges")
        keys, parent, first_edge, tangible = self.states
        return (
            States(
                keys[:explored], parent[:explored], first_edge[: explored + 1], tangible[:explored]
            ),
            Edges._make(column[:edges] for column in self.edges),
        )

    def _explore_slice(self) -> int:
        places, words = len(self.net.places), self.layout.words
        branches = len(self.compiled.branches)
        shapes = (*[places] * 4, len(self.net.transitions), branches, (branches, words))
        arrays = [np.zeros(shape, np.int64) for shape in shapes]
        work = places + len(self.compiled.arcs) + (words + len(self.swaps.place)) * branches
        status: int = exploration.explore(
            self.compiled,
            self.swaps,
            self.layout.fields,
            self.states,
            self.edges,
            self.table,
            Scratch._make([*arrays, new_stack(self.compiled)]),
            self.cursors,
            self._count("explored") + _WORK_PER_SLICE // work + 1,
        )
        return status

    def _make_room(self) -> None:
        most = len(self.compiled.branches)
        found, edges = self._count("found"), self._count("edges")
        if edges + most > len(self.edges.target):
            size = max(4 * (edges + most), _FIRST_CHECK)  # Untouched pages cost nothing.
            self.edges = Edges(*(_enlarged(column, size) for column in self.edges))
        if found + most >= len(self.states.parent):
            size = max(1 << (found + most).bit_length(), _FIRST_CHECK)
            self.states = States(*(_enlarged(column, size) for column in self.states))
            self._rehash()

    def _rehash(self) -> None:
        self.table = np.full(2 * len(self.states.parent), EMPTY, np.int32)
        fill_table(self.table, self.states.keys, self._count("found"))

    def _handle(self, status: int) -> None:
        t, place = self._count("transition"), self._count("place")
        if status == exploration.TOO_NARROW:
            old, self.layout = self.layout, self.layout.widened(place, self._count("tokens"))
            keys = self.layout.repack(self.states.keys[: self._count("found")], old)
            self.states = self.states._replace(keys=_enlarged(keys, len(self.states.parent)))
            self._rehash()
            return
        marking = self.layout.unpack(self.states.keys[[self._count("explored")]])[0]
        if status == exploration.BAD_RATE:
            raise bad_rate(self.net, t, marking)
        if marking[place] > MAX_UNITS:
            name = self.net.places[place]
            raise LimitError(f"place {name!r} grows beyond {MAX_UNITS:.0e} tokens. {USE_BOUND}.")
        raise bad_count(self.net, t, marking, place)

    def _check_limits(self) -> None:
        found, edges = self._count("found"), self._count("edges")
        too_many = found > self.budget.max_states
        too_large = not self.budget.affords(self.bytes_needed)
        if too_many or too_large or found >= self.next_check:
            self.next_check = 4 * found
            self._refuse_unbounded()
        if too_many:
            raise self.budget.out_of_states(self._hint())
        if too_large:
            raise self.budget.out_of_memory(f"the chain, of over {found:,} states,", self._hint())
        if edges > _MOST_EDGES:
            raise LimitError(f"the chain has more than {_MOST_EDGES:,} firings. {USE_BOUND}.")

    def _refuse_unbounded(self) -> None:
        if len(self.swaps.place):  # The proof needs paths that can be fired as they stand.
            return
        if proof := unbounded_place(self.net, self.layout, *self._graph()):
            raise LimitError(
                f"{proof}, so the chain is infinite. {USE_BOUND}, or give the place a capacity."
            )

    def _hint(self) -> str:
        growth = growing_place(self.net, self.layout, self._graph()[0])
        return f" ({growth})" if growth else ""


def _enlarged(array: NDArray[Any], rows: int) -> NDArray[Any]:
    larger = np.empty((rows, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger

"""The rates of a net, and the rewards of its measures, as piecewise polynomials."""

import math
from collections.abc import Iterable
from contextlib import suppress

from lpbounds.bounds.techniques.squares.algebra import slack, solve
from lpbounds.bounds.techniques.squares.cases import (
    EVERYWHERE,
    Cell,
    NotPiecewiseError,
    Piecewise,
    Splitter,
    firing_rate,
)
from lpbounds.deadline import Deadline
from lpbounds.errors import NotApplicableError
from lpbounds.net.measures import Atom, MeanTokens, Throughput, reward_of
from lpbounds.net.polynomial import Polynomial
from lpbounds.structure import Structure

# Each reward with cases of its own makes the program larger for all measures.
_MOST_SPLIT_REWARDS = 4
_MOST_JOINING_EQUATIONS = 3000


class PolynomialNet:
    """Raises NotApplicableError unless the net is a finite Markov chain with such rates."""

    def __init__(self, structure: Structure, atoms: Iterable[Atom], deadline: Deadline) -> None:
        self.structure, self.net = structure, structure.net
        if math.inf in structure.upper:
            place = self.net.places[structure.upper.index(math.inf)]
            raise NotApplicableError(f"place {place!r} has no known bound")
        live = [t for t in range(len(self.net.transitions)) if t not in structure.dead]
        for transition in (self.net.transitions[t] for t in live):
            if not transition.exponential:
                raise NotApplicableError(f"transition {transition.name!r} is not exponential")
            if transition.variable_places:
                raise NotApplicableError(f"an arc of {transition.name!r} depends on the marking")
        self.splitter = Splitter(structure, deadline)
        self.rates = self._rates(live)
        self.rewards: dict[Atom, Piecewise] = {Throughput(t): f for t, f in self.rates.items()}
        for atom in map(MeanTokens, range(len(self.net.places))):
            self.rewards[atom] = self.splitter.piecewise(reward_of(atom, self.net))
        self._add_rewards(atoms)
        self._fixed: dict[Cell, dict[int, Polynomial]] = {}

    @property
    def partitions(self) -> list[tuple[Cell, ...]]:
        """The ways in which rates and rewards split the markings, each once."""
        found = {frozenset(f.cases): tuple(f.cases) for f in self.rewards.values()}
        return [cells for cells in found.values() if cells != (EVERYWHERE,)]

    @property
    def cells(self) -> list[Cell]:
        return list(dict.fromkeys([EVERYWHERE, *(c for cells in self.partitions for c in cells)]))

    def fixed_places(self, cell: Cell) -> dict[int, Polynomial]:
        """The places that the P-flows and the cell determine, in terms of the others."""
        if cell not in self._fixed:
            self._fixed[cell] = solve(map(slack, self.structure.flows), self.splitter.spans(cell))
        return self._fixed[cell]

    def free_places(self, cell: Cell = EVERYWHERE) -> list[int]:
        return sorted(set(range(len(self.net.places))) - self.fixed_places(cell).keys())

    def _rates(self, live: list[int]) -> dict[int, Piecewise]:
        """Gives up early on a long line of stations, so that other techniques need not wait."""
        free = len(self.net.places) - len(self.structure.flows)
        rates, partitions = {}, set()
        for t in live:
            rates[t] = self._rate(t)
            partitions.add(frozenset(rates[t].cases))
            if (len(partitions) - 1) * math.comb(free + 2, 2) > _MOST_JOINING_EQUATIONS:
                raise NotApplicableError("its rates have too many cases for so many places")
        return rates

    def _rate(self, t: int) -> Piecewise:
        transition = self.net.transitions[t]
        try:
            return self.splitter.piecewise(firing_rate(transition))
        except NotPiecewiseError:
            raise NotApplicableError(
                f"the rate of {transition.name!r} is not made of a few known polynomials"
            ) from None

    def _add_rewards(self, atoms: Iterable[Atom]) -> None:
        split = 0
        for atom in atoms:
            if not isinstance(atom, Throughput | MeanTokens):
                with suppress(NotPiecewiseError):
                    reward = self.splitter.piecewise(reward_of(atom, self.net))
                    split += len(reward.cases) > 1
                    if len(reward.cases) == 1 or split <= _MOST_SPLIT_REWARDS:
                        self.rewards[atom] = reward

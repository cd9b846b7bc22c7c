"""What a technique hands in: a bound on one side of something, and the witness that proves it."""

from typing import NamedTuple, Protocol, TypeAlias

from lpbounds.net.measures import Atom, Linear, Throughput

LOWER, UPPER = 1, -1

Ratio: TypeAlias = tuple[Linear, Linear]


class Goal(NamedTuple):
    """One side of a form or a ratio. Either side is a lower bound on sign * subject."""

    subject: Linear | Ratio
    sign: int

    @property
    def atom(self) -> Atom:
        """For a witness that is only offered for single atoms."""
        assert isinstance(self.subject, Linear)
        (atom,) = self.subject.terms
        return atom

    @property
    def transition(self) -> int:
        """For a witness that is only offered for single throughputs."""
        assert isinstance(self.atom, Throughput)
        return self.atom.transition

    def side_of(self, interval: tuple[float, float]) -> float:
        return interval[self.sign == UPPER]


class Witness(Protocol):
    """What a search found: duals, a potential, a growth vector. It is kept, so it is small."""

    def proves(self, goal: Goal) -> float:
        """The bound on the goal that it was offered for, from the proving code alone."""


class Offer(NamedTuple):
    """`method` is what results show under "proved by"."""

    goal: Goal
    bound: float
    method: str
    witness: Witness

"""What a technique hands in: a bound on one side of something, and the witness that proves it."""

from typing import NamedTuple, Protocol, TypeAlias

from lpbounds.net.measures import Linear

LOWER, UPPER = 1, -1

Ratio: TypeAlias = tuple[Linear, Linear]


class Goal(NamedTuple):
    """One side of a form or a ratio. Either side is a lower bound on sign * subject."""

    subject: Linear | Ratio
    sign: int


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

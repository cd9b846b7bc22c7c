"""The limits on one solution, and where its progress goes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import TypeAlias

from lpbounds.deadline import Deadline
from lpbounds.errors import InputError, LimitError

Progress: TypeAlias = Callable[[str], None] | None

MAX_STATES = 10_000_000
MAX_MEMORY = 4.0
USE_BOUND = "Use `lpbounds bound`, which needs no state space"


class TooManyStatesError(LimitError):
    """The chain may still fit once it is lumped."""


@dataclass(frozen=True)
class ChainLimits:
    """`max_states` counts tangible and vanishing markings. `max_memory` is in gigabytes.

    An iteration goes on for `extra_rounds` after it has a bound, for the sake of rare states.
    """

    max_states: int
    max_memory: float
    progress: Progress
    extra_rounds: int = 0
    deadline: Deadline = field(default_factory=Deadline)

    def __post_init__(self) -> None:
        states: object = self.max_states
        memory: object = self.max_memory
        if not (isinstance(states, Integral | float) and self.max_states >= 1):
            raise InputError(f"the limit on states must be 1 or more, not {states!r}.")
        if not (isinstance(memory, Real) and self.max_memory > 0):
            raise InputError(f"the limit on memory must be above 0 GB, not {memory!r}.")

    def poll(self) -> None:
        self.deadline.check()

    def report(self, message: str) -> None:
        self.poll()
        if self.progress:
            self.progress(message)

    def affords(self, size: float) -> bool:
        """Whether this many bytes are within the limit."""
        return size <= self.max_memory * 1e9

    def out_of_memory(self, subject: str, hint: str = "") -> LimitError:
        return LimitError(
            f"{subject} needs more than {self.max_memory:g} GB{hint}. {USE_BOUND}, "
            "or raise --max-memory."
        )

    def out_of_states(self, hint: str) -> LimitError:
        return TooManyStatesError(
            f"the net has more than {self.max_states:,.0f} states{hint}. {USE_BOUND}, "
            "or raise --max-states."
        )

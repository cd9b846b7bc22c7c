"""A time budget that long computations poll."""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

_Step = TypeVar("_Step")
_LONGEST_PLAN = 600


class OutOfTime(Exception):  # noqa: N818 - a signal to stop, not a fault
    """Raised inside a computation whose deadline has passed. It never reaches users."""


class Deadline:
    """A moment after which work should stop. The default never comes."""

    def __init__(self, seconds: float = math.inf, parent: "Deadline | None" = None) -> None:
        self._end = time.monotonic() + seconds
        self._parent = parent
        self._interrupts: set[Callable[[], object]] = set()

    @property
    def remaining(self) -> float:
        own = max(0.0, self._end - time.monotonic())
        return min(own, self._parent.remaining) if self._parent else own

    @property
    def horizon(self) -> float:
        """The seconds to plan for, which are finite even if the deadline never comes."""
        return min(self.remaining, _LONGEST_PLAN)

    @property
    def passed(self) -> bool:
        return self.remaining == 0

    def check(self) -> None:
        if self.passed:
            raise OutOfTime

    def share(self, fraction: float, at_most: float = math.inf) -> "Deadline":
        """An earlier deadline for one step, which also ends when this one is cancelled."""
        return Deadline(min(self.remaining * fraction, at_most), parent=self)

    def cancel(self) -> None:
        self._end = -math.inf
        for interrupt in self._interrupts.copy():
            interrupt()

    @contextmanager
    def interrupting(self, interrupt: Callable[[], object]) -> Iterator[None]:
        """For work that cannot poll: cancelling this deadline, or a parent, calls `interrupt`."""
        lineage = [self]
        while lineage[-1]._parent:
            lineage.append(lineage[-1]._parent)
        for deadline in lineage:
            deadline._interrupts.add(interrupt)
        try:
            yield
        finally:
            for deadline in lineage:
                deadline._interrupts.discard(interrupt)


class Allowance:
    """Seconds for work that takes turns with other work. They pass only during its own steps."""

    def __init__(self, seconds: float, deadline: Deadline) -> None:
        self.seconds, self.deadline, self._spent = seconds, deadline, 0.0
        self._started: float | None = None

    @property
    def spent(self) -> float:
        return self._spent + (0 if self._started is None else time.monotonic() - self._started)

    @property
    def remaining(self) -> float:
        return min(self.seconds - self.spent, self.deadline.remaining)

    def share(self, fraction: float) -> "Allowance":
        return Allowance(fraction * self.remaining, self.deadline)

    @contextmanager
    def running(self) -> Iterator[None]:
        self._started = time.monotonic()
        try:
            yield
        finally:
            self._spent, self._started = self.spent, None

    def charged(self, steps: Iterator[_Step]) -> Iterator[_Step]:
        """The same steps, with the clock running within each."""
        while True:
            with self.running():
                taken = list(itertools.islice(steps, 1))
            if not taken:
                return
            yield taken[0]

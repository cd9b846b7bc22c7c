"""A time budget that long computations poll."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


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

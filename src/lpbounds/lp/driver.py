"""The one place where HiGHS is made and run. Whatever it returns is only a proposal."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum, auto
from typing import Any

from lpbounds.deadline import Deadline


class Status(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    UNFINISHED = auto()


_STATUSES = {
    "kOptimal": Status.OPTIMAL,
    "kInfeasible": Status.INFEASIBLE,
    "kUnbounded": Status.UNBOUNDED,
}


class Driver:
    """A silent HiGHS that uses one thread, obeys a deadline, and leaves nothing behind.

    Load the model and read the solution through `highs`.
    """

    def __init__(self) -> None:
        import highspy

        # The public class prints a banner before it can be silenced, so it is the second choice.
        self.highs: Any = getattr(highspy, "_Highs", highspy.Highs)()
        self._interior_event = highspy.cb.HighsCallbackType.kCallbackIpmInterrupt
        self.set(output_flag=False)

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            require(self.highs.setOptionValue(name, value))

    def accepts(self, name: str, value: Any) -> bool:
        """Set an option that some builds lack, and say whether this one has it."""
        return self.highs.setOptionValue(name, value).name == "kOk"

    def run(self, deadline: Deadline) -> Status:
        with self._until(deadline), self._on_one_thread():
            self.highs.run()
        return _STATUSES.get(self.highs.getModelStatus().name, Status.UNFINISHED)

    def farkas_ray(self, deadline: Deadline) -> list[float] | None:
        """Weights of the rows of an infeasible program. HiGHS may solve it again to find them."""
        with self._until(deadline), self._on_one_thread():
            _, found, ray = self.highs.getDualRay()
        return list(ray) if found else None

    @contextmanager
    def _until(self, deadline: Deadline) -> Iterator[None]:
        highs = self.highs

        def poll(kind: int, message: str, progress: Any, answer: Any, context: None) -> None:
            answer.user_interrupt = deadline.passed

        highs.setCallback(poll, None)
        highs.startCallback(self._interior_event)
        # A callback at every simplex step would wait for the interpreter each time. That method
        # reads its time limit as it goes, so lowering the limit stops it for free.
        with deadline.interrupting(lambda: highs.setOptionValue("time_limit", 0.0)):
            # The limit counts the time of all runs of this object.
            self.set(time_limit=highs.getRunTime() + deadline.remaining)
            yield

    @contextmanager
    def _on_one_thread(self) -> Iterator[None]:
        """HiGHS keeps a scheduler for each calling thread, whose size the first run fixes."""
        # A refused run would leave a scaled model half changed, so an empty one asks first.
        probe = Driver()
        probe.set(threads=1)
        ours = probe.highs.run().name != "kError"
        self.set(threads=1 if ours else 0)  # 0 takes the scheduler that the caller has made.
        try:
            yield
        finally:
            # Ours would refuse the caller's next run, and on Windows can hang the end of a thread.
            if ours:
                reset = getattr(self.highs, "resetThreadScheduler", None)
                (reset or self.highs.resetGlobalScheduler)(False)


def require(status: Any) -> None:
    if status.name == "kError":
        raise RuntimeError("HiGHS refused a model or an option")

"""Threads that share the time among refinements, while the caller watches the clock.

HiGHS and the large array operations release the interpreter lock, so threads do use the cores.
The caller never waits for a step to end: it can stop at the deadline, or at Ctrl-C.
"""

import heapq
import itertools
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from lpbounds.cores import usable_cores
from lpbounds.deadline import Deadline, OutOfTime

# A task yields after each step: True if it narrowed something, False if it tried and failed,
# and None if the step only prepared.
Task = Iterator[bool | None]

_MOST_THREADS = 8
_TICK = 0.1
# By default, a thread that comes back from a short solve waits 5 ms for the interpreter.
_SWITCH_INTERVAL = 2e-4
# Time spent on a step that failed counts this many times against its group.
_FAILURE_PENALTY = 3
# Steps stop at the deadline by themselves and may still have a result to report.
_GRACE = 0.15


@dataclass
class _Group:
    weight: float
    spent: float = 0.0
    running: int = 0
    last_step: float = 0.0
    waiting: list[tuple[int, int, Task]] = field(default_factory=list)


class Scheduler:
    """Groups get time in proportion to their weights, and tasks within a group take turns."""

    def __init__(self, deadline: Deadline) -> None:
        self._deadline = deadline
        self._groups: dict[str, _Group] = {}
        self._changed = threading.Condition()
        self._order = itertools.count()
        self._failure: BaseException | None = None
        self._threads = min(_MOST_THREADS, max(2, usable_cores()))

    def add(self, group: str, task: Task, weight: float = 1, delay: float = 0) -> None:
        """A new group waits until the others have had `delay` seconds, unless a thread is idle."""
        with self._changed:
            waiting = self._groups.setdefault(group, _Group(weight, delay)).waiting
            heapq.heappush(waiting, (0, next(self._order), task))
            self._changed.notify_all()

    def run(self, is_done: Callable[[], bool], tick: Callable[[], None]) -> bool:
        """Work until done, and say whether that, or the end of all tasks, came in time."""
        switch_interval = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_INTERVAL)
        for _ in range(self._threads):
            threading.Thread(target=self._work, args=(is_done,), name="lpbounds worker").start()
        try:
            while not self._deadline.passed:
                with self._changed:
                    if self._changed.wait_for(self._settled, min(_TICK, self._deadline.remaining)):
                        break
                tick()
                if is_done():
                    break
            in_time = is_done() or not self._deadline.passed
            if not in_time:
                with self._changed:
                    self._changed.wait_for(lambda: not self._active(), _GRACE)
        finally:
            sys.setswitchinterval(switch_interval)
            self._deadline.cancel()
            with self._changed:
                self._changed.notify_all()
        if self._failure:
            raise self._failure
        return in_time

    def _active(self) -> bool:
        return any(group.running for group in self._groups.values())

    def _settled(self) -> bool:
        waiting = any(group.waiting for group in self._groups.values())
        return self._deadline.passed or not (waiting or self._active())

    def _work(self, is_done: Callable[[], bool]) -> None:
        while taken := self._take():
            group, turns, task = taken
            started, finished, outcome = time.monotonic(), False, None
            try:
                outcome = next(task)
            except (StopIteration, OutOfTime):
                finished = True
            except BaseException as failure:  # It belongs to the caller's thread.
                self._failure, finished = self._failure or failure, True
            cost = (time.monotonic() - started) * (_FAILURE_PENALTY if outcome is False else 1)
            if self._failure or (outcome is not False and is_done()):
                self._deadline.cancel()
            with self._changed:
                group.running -= 1
                group.last_step = cost / group.weight
                group.spent += group.last_step
                if not finished:
                    heapq.heappush(group.waiting, (turns + 1, next(self._order), task))
                self._changed.notify_all()

    def _take(self) -> tuple[_Group, int, Task] | None:
        with self._changed:
            while not self._settled():
                if ready := [group for group in self._groups.values() if group.waiting]:
                    group = min(ready, key=lambda each: each.spent + each.running * each.last_step)
                    turns, _, task = heapq.heappop(group.waiting)
                    group.running += 1
                    return group, turns, task
                self._changed.wait(_TICK)
        return None

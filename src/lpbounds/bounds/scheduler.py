"""Threads that share the time among jobs, while the caller watches the clock.

HiGHS and the large array operations release the interpreter lock, so threads do use the cores.
There is one thread more than cores. It works only while long steps keep a group from its share.
"""

import heapq
import itertools
import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from lpbounds.cores import usable_cores
from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.process_settings import quick_thread_switches

_MOST_THREADS = 8
_TICK, _STOPPING_TICK = 0.1, 0.01
# A group has made progress once its steps have removed this share of an interval's width.
_PROGRESS = 0.03
# Without progress, its weight falls to a quarter in this share of the time, plus the time that it
# had used until its last progress. It never falls below the floor.
_TRIAL, _LONGEST_TRIAL, _WEIGHT_FLOOR = 0.06, 30.0, 0.08
# A step is long once it has taken this share of a trial.
_LONG_STEP = 0.3
# Estimates are rough, and a step that is cut short often proves something all the same.
_OPTIMISM = 2
# Until a group has made progress, its next step counts this many times against it in advance.
_STAKE = 3


class Pause(NamedTuple):
    """The end of a step. It is `promising` if the job expects that its work will gain much."""

    next_seconds: float = 0
    promising: bool = False


Steps: TypeAlias = Iterator[Pause]


class Job(NamedTuple):
    """Groups get time in proportion to their weights, and the jobs of a group take turns.

    A weight falls while the group narrows nothing, and comes back when it does.
    `seconds` estimates the first step. A new group waits until the others have had longer,
    unless a thread is idle. A job ends when its next step is far too long for the time left.
    It starts when the job that it comes `after` has ended. Several may come after the same one.
    If it `is_decisive`, its success would end all work, so no spare thread shares its core.
    """

    group: str
    steps: Steps
    weight: float = 1
    seconds: float = 0
    after: "Job | None" = None
    is_decisive: bool = False


class _Turn(NamedTuple):
    number: int
    order: int
    steps: Steps
    seconds: float


@dataclass
class _Group:
    """`spent` is the time that counts against it, and `used` the time that it really had."""

    weight: float
    spent: float = 0.0
    running: list[float] = field(default_factory=list)  # When each step began.
    last_step: float = 0.0
    longest_step: float = 0.0
    is_decisive: bool = False
    waiting: list[_Turn] = field(default_factory=list)
    used: float = 0.0
    used_at_progress: float = 0.0
    gain: float = 0.0

    @property
    def expected(self) -> float:
        """A group that has never made progress must also wait for the time of its next step."""
        stake = 0 if self.used_at_progress else _STAKE * self.waiting[0].seconds / self.weight
        return self.spent + len(self.running) * self.last_step + stake

    def charge(self, seconds: float, gain: float, trial: float) -> None:
        self.used, self.gain = self.used + seconds, self.gain + gain
        if self.gain >= _PROGRESS:
            self.used_at_progress, self.gain = self.used, 0.0
        standing = ((self.used_at_progress + trial) / (self.used + trial)) ** 2
        self.last_step = seconds / (self.weight * max(standing, _WEIGHT_FLOOR))
        self.spent += self.last_step
        self.longest_step = max(self.longest_step, seconds)


class Scheduler:
    """`patience` caps the wait for steps that cannot be cut short, once the work is over.

    `gain` says what share of the widths the calling thread has removed since it last asked.
    """

    def __init__(
        self,
        deadline: Deadline,
        patience: float = math.inf,
        gain: Callable[[], float] = lambda: _PROGRESS,
    ) -> None:
        self._deadline, self._patience, self._gain = deadline, patience, gain
        self._trial = min(_TRIAL * deadline.remaining, _LONGEST_TRIAL) + _STOPPING_TICK
        self._cores = min(_MOST_THREADS, max(2, usable_cores()))
        self._groups: dict[str, _Group] = {}
        self._changed = threading.Condition()
        self._order = itertools.count()
        self._failure: BaseException | None = None
        self._followers: dict[Steps, list[Job] | None] = {}  # None once the steps have ended.

    def add(self, job: Job) -> None:
        with self._changed:
            if first := job.after:
                if first.steps not in self._followers:
                    self._followers[first.steps] = []
                    self.add(first)
                if (followers := self._followers[first.steps]) is not None:
                    followers.append(job)
                    return
            new = _Group(job.weight, longest_step=job.seconds, is_decisive=job.is_decisive)
            waiting = self._groups.setdefault(job.group, new).waiting
            heapq.heappush(waiting, _Turn(0, next(self._order), job.steps, job.seconds))
            self._changed.notify_all()

    def run(self, is_done: Callable[[], bool], tick: Callable[[], None]) -> bool:
        """Work until done, and say whether that, or the end of all jobs, came in time."""
        workers = [
            threading.Thread(target=self._work, args=(is_done,), name="lpbounds worker")
            for _ in range(self._cores + 1)
        ]
        with quick_thread_switches:
            try:
                for worker in workers:
                    worker.start()
                self._watch(is_done, tick)
                in_time = not self._deadline.passed
            finally:
                self._stop(workers)
        if self._failure:
            raise self._failure
        return in_time or is_done()

    def _watch(self, is_done: Callable[[], bool], tick: Callable[[], None]) -> None:
        while True:
            with self._changed:
                if self._changed.wait_for(self._settled, min(_TICK, self._deadline.remaining)):
                    return
            tick()
            if is_done():
                return

    def _stop(self, workers: list[threading.Thread]) -> None:
        patience = Deadline(self._patience)
        self._deadline.cancel()
        with self._changed:
            self._changed.notify_all()
        for worker in workers:
            while worker.is_alive() and not patience.passed:
                worker.join(_STOPPING_TICK)
                self._deadline.cancel()  # Again, for a solve that was just starting.

    def _settled(self) -> bool:
        busy = any(group.waiting or group.running for group in self._groups.values())
        return self._deadline.passed or not busy

    def _work(self, is_done: Callable[[], bool]) -> None:
        while taken := self._take():
            group, turn, started = taken
            pause = self._step(turn, is_done)
            gain = self._gain() + _PROGRESS * bool(pause and pause.promising)
            with self._changed:
                group.running.remove(started)
                group.charge(time.monotonic() - started, gain, self._trial)
                if pause:
                    again = _Turn(
                        turn.number + 1, next(self._order), turn.steps, pause.next_seconds
                    )
                    heapq.heappush(group.waiting, again)
                elif followers := self._followers.get(turn.steps):
                    self._followers[turn.steps] = None
                    for job in followers:
                        self.add(job)
                # This thread takes the next turn itself, so there is no work to wake others for.
                if self._settled():
                    self._changed.notify_all()

    def _step(self, turn: _Turn, is_done: Callable[[], bool]) -> Pause | None:
        """None if the job has ended."""
        if turn.seconds > _OPTIMISM * self._deadline.remaining:
            return None
        try:
            pause = next(turn.steps, None)
            if is_done():
                self._deadline.cancel()
            return pause
        except OutOfTime:
            pass
        except BaseException as failure:  # It belongs to the caller's thread.
            self._failure = self._failure or failure
            self._deadline.cancel()
        return None

    def _take(self) -> tuple[_Group, _Turn, float] | None:
        with self._changed:
            while not self._settled():
                ready, now = self._ready(), time.monotonic()
                if ready and self._has_room(group := min(ready, key=lambda g: g.expected), now):
                    group.running.append(now)
                    return group, heapq.heappop(group.waiting), now
                self._changed.wait(_TICK)
        return None

    def _ready(self) -> list[_Group]:
        """Long steps that have never paid do not take every core from a group that is gaining."""
        ready = [group for group in self._groups.values() if group.waiting]
        if not any(g.used_at_progress and g.used < g.used_at_progress + self._trial for g in ready):
            return ready
        gambles = sum(len(g.running) for g in self._groups.values() if self._is_gamble(g))
        return [g for g in ready if gambles < self._cores - 1 or not self._is_gamble(g)]

    def _is_gamble(self, group: _Group) -> bool:
        return not group.used_at_progress and group.longest_step > _LONG_STEP * self._trial

    def _has_room(self, waiting: _Group, now: float) -> bool:
        steps = [(g, now - started) for g in self._groups.values() for started in g.running]
        if len(steps) < self._cores:
            return True
        if waiting.running or self._is_gamble(waiting) or any(g.is_decisive for g, _ in steps):
            return False
        if min(age for _, age in steps) < _LONG_STEP * self._trial:
            return False
        return any(waiting.spent < group.spent + age / group.weight for group, age in steps)

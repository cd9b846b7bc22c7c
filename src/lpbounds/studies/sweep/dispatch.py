"""How long each point may take, and where it runs."""

import math
import threading
import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from lpbounds.bounds.bounder import Bounder
from lpbounds.bounds.request import Request
from lpbounds.cores import usable_cores
from lpbounds.deadline import Deadline
from lpbounds.errors import LpboundsError, NotApplicableError
from lpbounds.net.model import Net
from lpbounds.studies.sweep.grid import Scenario
from lpbounds.studies.sweep.processes import Processes
from lpbounds.studies.sweep.result import Point
from lpbounds.studies.sweep.settings import net_at

# Processes are started only if they are expected to save more seconds than this.
_WORTH_PROCESSES = 2.0
# With less time than this, a point would get hardly any bound.
_LEAST_SECONDS = 0.1
# The points handed at once to an executor that does not say how many workers it has.
_QUEUE = 256

Numbered: TypeAlias = tuple[int, Scenario]

_worker = threading.local()


@dataclass(frozen=True)
class Commission:
    """What all points share. It is sent to the workers."""

    net: Net
    request: Request


class TimedPoint(NamedTuple):
    point: Point
    overrun: float = 0.0


class TimeShares:
    """Shares what is left of the total among the points to come, so quick ones leave more."""

    def __init__(self, total: Deadline, per_point: float) -> None:
        self.total, self._per_point = total, per_point
        self._overrun = 0.0

    def seconds(self, points: int, at_once: int) -> float:
        share = self.total.remaining / math.ceil(points / at_once) - self._overrun
        return min(self._per_point, max(share, _LEAST_SECONDS))

    def learn(self, outcome: TimedPoint) -> None:
        self._overrun = (self._overrun + outcome.overrun) / 2


class Dispatcher:
    def __init__(
        self, commission: Commission, scenarios: Iterable[Numbered], budget: TimeShares
    ) -> None:
        self._commission, self._waiting, self._budget = commission, deque(scenarios), budget

    def run(self, executor: Executor | None, workers: int | None) -> Generator[tuple[int, Point]]:
        """Each point with its number, as it ends. It stops early if the total time runs out."""
        if executor is not None:
            # A point that queues uses up the total, so guess low if there is one.
            guess = _QUEUE if math.isinf(self._budget.total.remaining) else usable_cores()
            yield from self._on(executor, workers or getattr(executor, "_max_workers", guess))
            return
        workers = workers or usable_cores()
        yield from self._here(workers)
        if self._has_work():
            with Processes(workers) as processes:
                yield from self._on(processes, workers)

    def _has_work(self) -> bool:
        return bool(self._waiting) and not self._budget.total.passed

    def _here(self, workers: int) -> Iterator[tuple[int, Point]]:
        """Work in this process until the pace shows that others would pay for their start."""
        bounder, durations = Bounder(), deque[float](maxlen=3)
        bounder.prepare(self._commission.request)
        while self._has_work():
            left = len(self._waiting)
            pace = min(durations, default=0)
            settled = len(durations) == durations.maxlen or pace > _WORTH_PROCESSES / 4
            if settled and pace * (left - math.ceil(left / workers)) > _WORTH_PROCESSES:
                return
            number, scenario = self._waiting.popleft()
            started = time.monotonic()
            outcome = solve_point(
                self._commission, scenario, self._budget.seconds(left, 1), bounder
            )
            durations.append(time.monotonic() - started)
            self._budget.learn(outcome)
            yield number, outcome.point

    def _on(self, executor: Executor, at_once: int) -> Iterator[tuple[int, Point]]:
        running: dict[Future[TimedPoint], Numbered] = {}
        try:
            while running or self._has_work():
                while len(running) < at_once and self._has_work():
                    seconds = self._budget.seconds(len(self._waiting) + len(running), at_once)
                    numbered = self._waiting.popleft()
                    running[self._submit(executor, numbered[1], seconds)] = numbered
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    number, scenario = running.pop(future)
                    outcome = _outcome_of(future, scenario)
                    self._budget.learn(outcome)
                    yield number, outcome.point
        finally:
            for future in running:
                future.cancel()

    def _submit(self, executor: Executor, scenario: Scenario, seconds: float) -> Future[TimedPoint]:
        try:
            return executor.submit(solve_point, self._commission, scenario, seconds)
        except RuntimeError as error:
            raise NotApplicableError(
                f"the executor takes no more work ({error}). Run the sweep again with a new one."
            ) from error


def solve_point(
    commission: Commission, scenario: Scenario, seconds: float, bounder: Bounder | None = None
) -> TimedPoint:
    """Without a bounder, use the one that this worker thread keeps from point to point."""
    bounder = bounder or vars(_worker).setdefault("bounder", Bounder())
    bounder.prepare(commission.request)
    started = time.monotonic()
    try:
        net = net_at(commission.net, scenario.values)
        bounds = bounder.bound(net, commission.request, seconds).unless_interrupted().bounds
    except Exception as error:  # Whatever went wrong, the other points must go on.
        return TimedPoint(failed(scenario, _reason(error)))
    overrun = max(0.0, time.monotonic() - started - seconds)
    return TimedPoint(Point(scenario.values, bounds, scenario=scenario.label), overrun)


def failed(scenario: Scenario, reason: str) -> Point:
    return Point(scenario.values, None, reason, scenario.label)


def _outcome_of(future: Future[TimedPoint], scenario: Scenario) -> TimedPoint:
    try:
        return future.result()
    except Exception as error:
        return TimedPoint(failed(scenario, f"its worker was lost ({_reason(error)})."))


def _reason(error: Exception) -> str:
    if isinstance(error, LpboundsError):
        return str(error)
    return ": ".join(filter(None, (type(error).__name__, str(error))))

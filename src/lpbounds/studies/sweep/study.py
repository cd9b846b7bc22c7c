"""`sweep`: plan the points, resume from the output, and bound the rest."""

import hashlib
import json
import math
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace

from lpbounds.bounds.options import Names
from lpbounds.bounds.request import Request, check_budget
from lpbounds.deadline import Deadline
from lpbounds.errors import InputError, LpboundsError
from lpbounds.formats.native_writer import write_json
from lpbounds.net.measure_reader import default_measures
from lpbounds.net.model import Net, require_net
from lpbounds.net.problem import MeasureTexts
from lpbounds.net.replication.origin import folded_form
from lpbounds.net.replication.values import loop_and_body
from lpbounds.studies.sweep.dispatch import Commission, Dispatcher, TimeShares, failed
from lpbounds.studies.sweep.grid import Axes, Scenario, grid
from lpbounds.studies.sweep.output import Output, key_of
from lpbounds.studies.sweep.result import Point, Sweep
from lpbounds.studies.sweep.scenarios import Scenarios, read_scenarios
from lpbounds.studies.sweep.settings import declared_at, net_at

DEFAULT_POINT_TIME = 2.0
INTERRUPTED = "Interrupted: the points that were finished hold."
_NOT_REACHED = "the time ran out before this point."


def sweep(
    net: Net,
    measures: MeasureTexts = None,
    *,
    vary: Axes | None = None,
    scenarios: Scenarios | None = None,
    output: str | os.PathLike[str] | None = None,
    method: str = "auto",
    time: float | None = None,
    point_time: float | None = None,
    gap: float | None = None,
    assume: Names = (),
    without: Names = (),
    region_size: int | None = None,
    regions: Iterable[Names] = (),
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Callable[[str], None] | None = None,
) -> Sweep:
    """Guaranteed bounds at every point of a grid, or of a table of scenarios.

    `vary` maps each name to its values: a list, or a text such as "0.5:2:16" (start, stop,
    points). A name is a parameter, a transition (its rate) or a place (its initial marking).
    `scenarios` is a CSV file, a data frame or a list of mappings. `output` is a .csv or .json
    file, which is saved as the sweep goes and resumed if it exists.

    `time` is shared among the points, and `point_time` caps each; with neither, a point gets 2
    seconds. `workers` points run at once, on the local cores or on any `executor`. A point that
    fails holds its error, and Ctrl-C returns the points so far. For the rest, see `bound`.

    >>> from lpbounds import example
    >>> points = sweep(example("production_line"), "throughput(t1)", vary={"mu1": "1:2:3"})
    >>> [round(point.bounds["throughput(t1)"].lower, 3) for point in points]
    [0.791, 0.923, 0.971]
    """
    budget = _budget(time, point_time, gap)
    require_net(net, may_be_folded=True)
    if workers is not None and workers < 1:
        raise InputError(f"the number of workers must be at least 1, not {workers}.")
    rows, notes = ([], ()) if scenarios is None else read_scenarios(net, scenarios)
    planned = grid(net, vary or {}, rows)
    measures = measures or _lasting_measures(net, planned)
    commission = Commission(
        net, Request(measures, method, gap, assume, without, region_size, list(regions))
    )
    run = _Run(
        _empty_sweep(commission, planned), planned, None if output is None else Output(output)
    )
    run.notes += notes
    try:
        with closing(Dispatcher(commission, run.undone(), budget).run(executor, workers)) as points:
            run.collect(points, progress or (lambda _: None))
    except KeyboardInterrupt:
        run.notes.append(INTERRUPTED)
    finally:
        result = run.finish()
    return result


class _Run:
    """The points so far, and the file that keeps them."""

    def __init__(self, empty: Sweep, planned: Sequence[Scenario], output: Output | None) -> None:
        self._empty, self._planned, self._output = empty, planned, output
        self._points: dict[int, Point] = {}
        self._complete = False
        self.notes: list[str] = []
        if output:
            keys = [key_of(scenario.values) for scenario in planned]
            found = output.finished(empty, keys)
            self._points = {
                number: Point(scenario.values, found[key], scenario=scenario.label)
                for number, (scenario, key) in enumerate(zip(planned, keys, strict=True))
                if key in found
            }
            output.save(self._result())  # A path that cannot be written fails before any work.
        if self._points:
            self.notes.append(
                f"{len(self._points)} of the {len(planned)} points were read from the output. "
                "Delete it to compute them again."
            )

    def undone(self) -> list[tuple[int, Scenario]]:
        return [pair for pair in enumerate(self._planned) if pair[0] not in self._points]

    def collect(self, points: Iterable[tuple[int, Point]], report: Callable[[str], None]) -> None:
        failures = 0
        report(self._status(failures))
        for number, point in points:
            self._points[number] = point
            failures += point.bounds is None
            if self._output:
                self._output.save_if_due(self._result)
            report(self._status(failures))
        undone = self.undone()
        self._points.update((number, failed(scenario, _NOT_REACHED)) for number, scenario in undone)
        self._complete = not undone
        if undone:
            self.notes.append("Give more --time. With --output, a second run does the rest.")

    def finish(self) -> Sweep:
        result = self._result()
        if self._output:
            self._output.save(result)
        return result

    def _status(self, failures: int) -> str:
        done = f"{len(self._points)} of {len(self._planned)} points"
        return f"{done}, {failures} failed" if failures else done

    def _result(self) -> Sweep:
        points = tuple(self._points[number] for number in sorted(self._points))
        return replace(self._empty, points=points, complete=self._complete, notes=tuple(self.notes))


def _budget(time: float | None, point_time: float | None, gap: float | None) -> TimeShares:
    if point_time is None:
        point_time = DEFAULT_POINT_TIME if time is None else math.inf
    total = math.inf if time is None else time
    check_budget(total, gap)
    check_budget(point_time, gap)
    return TimeShares(Deadline(total), point_time)


def _lasting_measures(net: Net, planned: Sequence[Scenario]) -> list[str] | None:
    """The default ones, if some have copies: those that both the first and the last point have."""
    folded = folded_form(net)
    if not folded or not any(loop_and_body(each)[0] for each in folded.measures.values()):
        return None
    first, last = (default_measures(net_at(net, planned[k].values)) for k in (0, -1))
    return [text for text in first if text in last]


def _empty_sweep(commission: Commission, planned: Sequence[Scenario]) -> Sweep:
    """What is wrong at every point, such as a misspelt measure, is an error of the whole sweep."""
    errors = []
    for scenario in planned:
        try:
            problem, options = commission.request.posed(net_at(commission.net, scenario.values))
            break
        except LpboundsError as error:
            errors.append(error)
    else:
        raise errors[0]
    names = tuple(scenario.values)
    # The model's own values of the varied names change no point.
    model = json.loads(write_json(declared_at(commission.net, dict.fromkeys(names, 1))[0]))
    regions = sorted(map(sorted, options.regions))
    choices = [sorted(options.assume), sorted(options.without), options.region_size, regions]
    asked = [sorted(names), list(problem.measures), options.method, float(options.gap)]
    digest = hashlib.sha256(json.dumps([model, asked, choices], sort_keys=True).encode())
    return Sweep(
        net=commission.net,
        method=options.method,
        parameters=names,
        measures=tuple(problem.measures),
        fingerprint=f"sweep1-{digest.hexdigest()[:16]}",
    )

"""The options of a simulation, checked, and what comes of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from lpbounds.errors import InputError, unknown_name
from lpbounds.net.evaluation import Values

STOPS = ("precision", "matrix", "vector")
REPLICATIONS = 32
MAX_TIME = 1e200


@dataclass(frozen=True, kw_only=True)
class RunPlan:
    """The arguments of `simulate`. None leaves a choice to the simulator."""

    seed: int
    precision: float | None
    confidence: float
    replications: int | None
    time: float | None
    horizon: float | None
    warm_up: float | None
    stop: str
    tolerance: float | None
    progress: Callable[[str], None] | None

    def __post_init__(self) -> None:
        _require_whole("seed", self.seed, 0)
        _require_between("confidence", self.confidence, 0, 1, "lie between 0 and 1, as 0.95 does")
        if self.replications is not None:
            _require_whole("number of replications", self.replications, 2)
        if self.precision is not None:
            _require_between("precision", self.precision, 0, 1, "lie between 0 and 1 (1% is 0.01)")
        if self.time not in (None, math.inf):
            _require_between("time", self.time, 0, math.inf, "be a positive number of seconds")
        for role, value in (("horizon", self.horizon), ("tolerance", self.tolerance)):
            if value is not None:
                _require_between(role, value, 1 / MAX_TIME, MAX_TIME, "be positive and finite")
        if self.warm_up not in (None, 0):
            rule = f"be at least 0 and {'below the horizon' if self.horizon else 'finite'}"
            _require_between("warm-up", self.warm_up, 0, self.horizon or MAX_TIME, rule)
        self._check_stop()

    def report(self, message: str) -> None:
        if self.progress:
            self.progress(message)

    def _check_stop(self) -> None:
        if self.stop not in STOPS:
            raise unknown_name("stopping rule", str(self.stop), STOPS)
        if self.stop == "precision" and self.tolerance is not None:
            raise InputError("a tolerance belongs to the matrix or vector rule; give a precision.")
        if self.stop != "precision" and (self.precision or self.horizon):
            raise InputError(
                f"the {self.stop} rule ends each run itself, so give no precision or horizon."
            )


@dataclass(frozen=True)
class Sample:
    """The average of each atom (column) in each independent replication (row)."""

    averages: Values
    notes: list[str]
    details: dict[str, Any]


def _require_whole(role: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"the {role} must be a whole number from {least} up, not {value!r}.")


def _require_between(role: str, value: object, low: float, high: float, rule: str) -> None:
    if not isinstance(value, Real) or not low < float(value) < high:
        raise InputError(f"the {role} must {rule}, not {value!r}.")

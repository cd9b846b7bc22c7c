"""Firing times that are not exponential: their parameters, checks, means and phases."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

from lpbounds.errors import InputError, unknown_name
from lpbounds.net.expression import Expr, Number
from lpbounds.net.folding import exact
from lpbounds.net.model import Delay, DelayParameter, FrozenMap, blame, to_expression

MAX_PHASES = 1000

_Row: TypeAlias = tuple[Fraction, ...]

# For each kind, its parameters and their shapes: 0 a number, 1 a list, 2 a matrix.
KINDS: dict[str, dict[str, int]] = {
    "deterministic": {"value": 0},
    "uniform": {"low": 0, "high": 0},
    "gamma": {"shape": 0, "mean": 0},
    "lognormal": {"mean": 0, "deviation": 0},
    "weibull": {"shape": 0, "scale": 0},
    "general": {"mean": 0},
    "erlang": {"stages": 0, "mean": 0},
    "hyperexponential": {"probabilities": 1, "rates": 1},
    "coxian": {"rates": 1, "proceed": 1},
    "phase_type": {"initial": 1, "generator": 2},
}


@dataclass(frozen=True)
class Phases:
    """An absorbing chain: where it starts, its rates from phase to phase, and its exit rates.

    They are exact, because an exit rate is a difference that may be far smaller than its terms.
    """

    initial: _Row
    moves: Mapping[tuple[int, int], Fraction]
    exits: _Row


@dataclass(frozen=True)
class Distribution:
    """A delay with numbers for its parameters. `phases` is set for the phase-type kinds."""

    kind: str
    parameters: Mapping[str, Any]
    mean: float
    phases: Phases | None = None


def make_delay(description: Mapping[str, Any]) -> Delay:
    """The delay that a table such as {"kind": "erlang", "stages": 3, "mean": 2} describes."""
    if not isinstance(description, Mapping) or "kind" not in description:
        raise InputError(f"a delay is a table with a 'kind': one of {', '.join(KINDS)}.")
    kind = str(description["kind"])
    if kind not in KINDS:
        raise unknown_name("kind of delay", kind, KINDS)
    for key in description:
        if key != "kind" and key not in KINDS[kind]:
            raise unknown_name(f"{kind} parameter", str(key), KINDS[kind])
    parameters = {}
    for key, shape in KINDS[kind].items():
        if key not in description:
            raise InputError(f"the {kind} delay needs {key!r}.")
        with blame(key):
            parameters[key] = _shaped(description[key], shape)
    return Delay(kind, FrozenMap(parameters))


def resolve_delay(delay: Delay, number: Callable[[Expr], Number]) -> Distribution:
    """Evaluate the parameters with `number`, check them, and find the mean."""

    def resolve(value: DelayParameter, kind: type) -> Any:
        if isinstance(value, tuple):
            return tuple(resolve(entry, kind) for entry in value)
        return kind(exact(number(value)))

    values = {key: resolve(value, float) for key, value in delay.parameters.items()}
    for key, value in values.items():
        if isinstance(value, float) and (value < 0 or (value == 0 and key != "low")):
            raise InputError(f"the {key} of the {delay.kind} delay must be positive, not {value}.")
    if delay.kind in _PHASES:
        exact_values = {key: resolve(value, Fraction) for key, value in delay.parameters.items()}
        phases = _PHASES[delay.kind](**exact_values)
        mean = values["mean"] if delay.kind == "erlang" else _absorption_time(phases)
        return Distribution(delay.kind, values, mean, phases)
    return Distribution(delay.kind, values, _mean(delay.kind, values))


def _shaped(value: object, shape: int) -> DelayParameter:
    if shape == 0:
        return to_expression(value)
    if not isinstance(value, list | tuple) or len(value) > MAX_PHASES:
        raise InputError(f"expected a list of at most {MAX_PHASES} entries.")
    return tuple(_shaped(entry, shape - 1) for entry in value)


def _mean(kind: str, values: Mapping[str, float]) -> float:
    if kind == "uniform":
        _require(values["low"] <= values["high"], "low must not exceed high")
        return (values["low"] + values["high"]) / 2
    if kind == "weibull":
        _require(values["shape"] > 0.01, "the shape must exceed 0.01")
        return values["scale"] * math.gamma(1 + 1 / values["shape"])
    return values["value" if kind == "deterministic" else "mean"]


def _erlang(stages: Fraction, mean: Fraction) -> Phases:
    _require(stages.denominator == 1 and stages <= MAX_PHASES, f"stages must be 1 to {MAX_PHASES}")
    return _coxian((stages / mean,) * int(stages), (Fraction(1),) * (int(stages) - 1))


def _hyperexponential(probabilities: _Row, rates: _Row) -> Phases:
    _require(len(rates) == len(probabilities), "each probability needs one rate")
    _require(all(rate > 0 for rate in rates), "rates must be positive")
    return Phases(_distribution(probabilities), {}, rates)


def _coxian(rates: _Row, proceed: _Row) -> Phases:
    _require(len(proceed) == len(rates) - 1, "'proceed' needs one entry fewer than 'rates'")
    _require(all(rate > 0 for rate in rates), "rates must be positive")
    _require(all(0 <= share <= 1 for share in proceed), "'proceed' holds probabilities")
    moves = {(i, i + 1): rates[i] * share for i, share in enumerate(proceed) if share}
    exits = tuple(rate - moves.get((i, i + 1), 0) for i, rate in enumerate(rates))
    return Phases((Fraction(1),) + (Fraction(0),) * len(proceed), moves, exits)


def _phase_type(initial: _Row, generator: tuple[_Row, ...]) -> Phases:
    size = len(initial)
    _require({len(generator), *map(len, generator)} == {size}, f"the generator is {size} x {size}")
    moves = {
        (i, j): r for i, row in enumerate(generator) for j, r in enumerate(row) if r and i != j
    }
    # A row such as (-0.3, 0.1, 0.20000000000000004), from another program, means to sum to zero.
    _require(
        min(moves.values(), default=0) >= 0
        and all(sum(row) <= 1e-14 * abs(row[i]) for i, row in enumerate(generator)),
        "the generator needs no negative rate off its diagonal and no row with a positive sum",
    )
    exits = tuple(Fraction(max(-sum(row), 0)) for row in generator)
    return Phases(_distribution(initial), moves, exits)


def _distribution(shares: _Row) -> _Row:
    total = sum(shares, Fraction(0))
    _require(1 - 1e-9 < total < 1 + 1e-9 and min(shares) >= 0, "the probabilities must sum to 1")
    return tuple(share / total for share in shares)


def _absorption_time(phases: Phases) -> float:
    """Eliminate the phases one by one. Nothing is subtracted, so stiff rates lose no digits."""
    size = len(phases.exits)
    start, end = size, size + 1
    rates: list[dict[int, float]] = [{end: float(rate)} for rate in phases.exits]
    rates.append(dict(enumerate(map(float, phases.initial))))
    for (source, target), rate in phases.moves.items():
        rates[source][target] = float(rate)
    work = [1.0] * size + [0.0]
    for phase in range(size):
        rates[phase].pop(phase, None)
        leaving = math.fsum(rates[phase].values())
        _require(leaving > 0, "every phase must lead to the end")
        for other in range(phase + 1, size + 1):
            if share := rates[other].pop(phase, 0) / leaving:
                work[other] += share * work[phase]
                for target, flow in rates[phase].items():
                    rates[other][target] = rates[other].get(target, 0) + share * flow
    return work[start]


def _require(condition: bool, rule: str) -> None:
    if not condition:
        raise InputError(f"bad delay: {rule}.")


_PHASES: dict[str, Callable[..., Phases]] = {
    "erlang": _erlang,
    "hyperexponential": _hyperexponential,
    "coxian": _coxian,
    "phase_type": _phase_type,
}

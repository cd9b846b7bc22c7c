"""Firing times that are not exponential: their parameters, checks, means and phases."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from lpbounds.errors import InputError, unknown_name
from lpbounds.net.expression import Expr
from lpbounds.net.model import Delay, DelayParameter, FrozenMap, blame, to_expression

MAX_PHASES = 1000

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
    """An absorbing chain: where it starts, its rates from phase to phase, and its exit rates."""

    initial: tuple[float, ...]
    moves: Mapping[tuple[int, int], float]
    exits: tuple[float, ...]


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


def resolve_delay(delay: Delay, number: Callable[[Expr], float]) -> Distribution:
    """Evaluate the parameters with `number`, check them, and find the mean."""

    def resolve(value: DelayParameter) -> Any:
        return tuple(map(resolve, value)) if isinstance(value, tuple) else number(value)

    values = {key: resolve(value) for key, value in delay.parameters.items()}
    for key, value in values.items():
        if isinstance(value, float) and (value < 0 or (value == 0 and key != "low")):
            raise InputError(f"the {key} of the {delay.kind} delay must be positive, not {value}.")
    if delay.kind in _PHASES:
        phases = _PHASES[delay.kind](**values)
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


def _erlang(stages: float, mean: float) -> Phases:
    _require(stages.is_integer() and stages <= MAX_PHASES, f"stages must be 1 to {MAX_PHASES}")
    return _coxian((stages / mean,) * int(stages), (1.0,) * (int(stages) - 1))


def _hyperexponential(probabilities: tuple[float, ...], rates: tuple[float, ...]) -> Phases:
    _require(len(rates) == len(probabilities), "each probability needs one rate")
    _require(all(rate > 0 for rate in rates), "rates must be positive")
    return Phases(_distribution(probabilities), {}, rates)


def _coxian(rates: tuple[float, ...], proceed: tuple[float, ...]) -> Phases:
    _require(len(proceed) == len(rates) - 1, "'proceed' needs one entry fewer than 'rates'")
    _require(all(rate > 0 for rate in rates), "rates must be positive")
    _require(all(0 <= share <= 1 for share in proceed), "'proceed' holds probabilities")
    moves = {(i, i + 1): rates[i] * share for i, share in enumerate(proceed) if share}
    exits = tuple(rate * (1 - share) for rate, share in zip(rates, (*proceed, 0), strict=True))
    return Phases((1.0,) + (0.0,) * len(proceed), moves, exits)


def _phase_type(initial: tuple[float, ...], generator: tuple[tuple[float, ...], ...]) -> Phases:
    size = len(initial)
    _require({len(generator), *map(len, generator)} == {size}, f"the generator is {size} x {size}")
    moves = {
        (i, j): r for i, row in enumerate(generator) for j, r in enumerate(row) if r and i != j
    }
    # A row such as (-0.3, 0.1, 0.2) is meant to sum to zero.
    exits = tuple(
        0.0 if abs(math.fsum(row)) <= 1e-14 * abs(row[i]) else -math.fsum(row)
        for i, row in enumerate(generator)
    )
    _require(
        min((*moves.values(), *exits), default=0) >= 0,
        "the generator needs no negative rate off its diagonal and no row with a positive sum",
    )
    return Phases(_distribution(initial), moves, exits)


def _distribution(shares: tuple[float, ...]) -> tuple[float, ...]:
    total = math.fsum(shares)
    _require(abs(total - 1) < 1e-9 and min(shares) >= 0, "the probabilities must sum to 1")
    return tuple(share / total for share in shares)


def _absorption_time(phases: Phases) -> float:
    """Eliminate the phases one by one. Nothing is subtracted, so stiff rates lose no digits."""
    size = len(phases.exits)
    start, end = size, size + 1
    rates: list[dict[int, float]] = [{end: rate} for rate in phases.exits]
    rates.append(dict(enumerate(phases.initial)))
    for (source, target), rate in phases.moves.items():
        rates[source][target] = rate
    work = [1.0] * size + [0.0]
    for phase in range(size):
        rates[phase].pop(phase, None)
        leaving = math.fsum(rates[phase].values())
        _require(leaving > 0, "every phase must lead to the end")
        for other in range(phase + 1, size + 1):
            if share := rates[other].pop(phase, 0) / leaving:
                work[other] += share * work[phase]
                for target, rate in rates[phase].items():
                    rates[other][target] = rates[other].get(target, 0) + share * rate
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

"""What the bounds read of a delay's distribution beyond its mean. Every limit here is outward."""

import math
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, floats
from lpbounds.net.delays import Distribution, Phases
from lpbounds.rounding import FORMULA_ROUNDINGS, SPECIAL_ROUNDINGS, error_of, lowered, raised

# Where a time without a formula for its generating function may be cut, in units of its mean.
_CAPS = np.append(0, np.geomspace(1e-2, 1e3, 2047))
# No chance is trusted nearer to underflow than this.
_NEGLIGIBLE = 1e-280
# Below this shape, the gamma function magnifies the rounding of a Weibull's moments too much.
_LEAST_SHAPE = 0.4
_LARGEST_SQUARE = 1e6
# SciPy's incomplete gamma function loses digits above these shapes. Beyond the other limits, the
# arguments of a tail leave the range of floats.
_GAMMA_SHAPES, _LOGNORMAL_SPREADS = (1e-12, 1e5), (1e-100, 1e100)
# The time left is cut at so many means or more, where only this share of the mean lies beyond.
_LEAST_CUT, _LOST = 4, 1e-4


class CappedTimes(NamedTuple):
    """For each of some caps c, upper limits of ln E[exp(a min(S, c))] / a and of E[(S - c)+]."""

    tilted: Floats
    excess: Floats


class TimeLeft(NamedTuple):
    """In units of the mean: E[S^2], and limits of E[S - age | S > age] over all ages."""

    square: float
    least: float
    most: float


def time_left(delay: Distribution) -> TimeLeft | None:
    """Each number is right to a few dozen roundings. None if the second moment is not so known."""
    given = delay.parameters
    match delay.kind:
        case "deterministic":
            return TimeLeft(1, 0, 1)
        case "uniform":
            low, high = given["low"] / delay.mean, given["high"] / delay.mean
            return TimeLeft((low * low + low * high + high * high) / 3, 0, 1)
        case "gamma" | "erlang":
            # Its hazard rate moves steadily towards shape / mean.
            scale = 1 / given["shape" if delay.kind == "gamma" else "stages"]
            found = TimeLeft(1 + scale, min(1, scale), max(1, scale))
        case "lognormal":
            spread = given["deviation"] / delay.mean
            found = TimeLeft(1 + spread * spread, 0, math.inf)
        case "weibull" if (shape := given["shape"]) >= _LEAST_SHAPE:
            square = math.gamma(1 + 2 / shape) / math.gamma(1 + 1 / shape) ** 2
            found = TimeLeft(square, 1, math.inf) if shape < 1 else TimeLeft(square, 0, 1)
        case _:
            return None
    return found if found.square < _LARGEST_SQUARE else None


class CutTimeLeft(NamedTuple):
    """In units of the mean: the time left, counted only up to `left.most`.

    That takes at most `lost` from the mean of a fresh time, and `lost_square` from E[S^2].
    """

    left: TimeLeft
    lost: float = 0
    lost_square: float = 0


def cut_time_left(delay: Distribution) -> CutTimeLeft | None:
    """As `time_left`, but with a finite limit, which programs need for their variables."""
    if (left := time_left(delay)) is None or left.most < math.inf:
        return left and CutTimeLeft(left)
    caps = delay.mean * _CAPS
    excess = raised(excess_over(delay, caps)[1] / delay.mean, 4)
    k = int(np.argmax((_CAPS >= _LEAST_CUT) & ((excess <= _LOST) | (_CAPS[-1] == _CAPS))))
    lost_square = float(_tail_limits(delay, caps, 2)[1][k] * left.square)
    # Both hazard rates fall from the age of e means on, so older clocks have more left.
    low, high = survival(delay, caps[: k + 1])
    beyond = np.cumsum((low[1:] * np.diff(caps[: k + 1]))[::-1])[::-1] / delay.mean
    young = np.flatnonzero(math.e >= _CAPS)
    least = lowered(float((beyond[young + 1] / high[young]).min()), 2 * FORMULA_ROUNDINGS)
    return CutTimeLeft(TimeLeft(left.square, least, _CAPS[k]), float(excess[k]), lost_square)


def exponential_time(rate: float) -> Distribution:
    return Distribution("gamma", {"shape": 1.0, "mean": 1 / rate}, 1 / rate)


def capped_times(delay: Distribution, tilt: float) -> CappedTimes:
    """The first cap is 0, so it leaves the whole mean as the excess."""
    mean = raised(delay.mean, FORMULA_ROUNDINGS)
    if delay.kind not in ("lognormal", "weibull"):
        tilted = raised(_tilted_mean(delay, tilt), FORMULA_ROUNDINGS)
        return CappedTimes(np.array([0, tilted]), np.array([mean, 0]))
    # E[exp(a min(S, c))] - 1 is the integral of P(S > x) d exp(a x) up to c, and P(S > x) falls.
    caps = delay.mean * _CAPS
    with np.errstate(over="ignore"):
        rises = np.exp(raised(tilt * caps[:-1], 4)) * np.expm1(raised(tilt * np.diff(caps), 4))
        growth = np.append(0, np.cumsum(rises * survival(delay, caps[:-1])[1]))
    tilted = raised(np.log1p(growth) / tilt, len(caps) + FORMULA_ROUNDINGS)
    return CappedTimes(tilted, np.minimum(excess_over(delay, caps)[1], mean))


def survival(delay: Distribution, times: Floats) -> tuple[Floats, Floats]:
    """Limits of P(S > time), for any delay but one known by its mean or by unequal phases."""
    return _tail_limits(delay, times, 0)


def excess_over(delay: Distribution, caps: Floats) -> tuple[Floats, Floats]:
    """Limits of E[(S - c)+], which is E[S; S > c] - c P(S > c)."""
    (fewest, most), (low, high) = _tail_limits(delay, caps, 1), survival(delay, caps)
    return delay.mean * fewest - caps * high, delay.mean * most - caps * low


def _tail_limits(delay: Distribution, times: Floats, power: int) -> tuple[Floats, Floats]:
    if not _has_trusted_tail(delay):
        return np.zeros_like(times), np.ones_like(times)
    low = _tail(delay, raised(times, FORMULA_ROUNDINGS), power)
    high = _tail(delay, lowered(times, FORMULA_ROUNDINGS), power)
    return (
        np.maximum(lowered(low, SPECIAL_ROUNDINGS) - _NEGLIGIBLE, 0),
        raised(high, SPECIAL_ROUNDINGS) + _NEGLIGIBLE,
    )


def _has_trusted_tail(delay: Distribution) -> bool:
    given = delay.parameters
    if delay.kind == "gamma":
        return bool(_GAMMA_SHAPES[0] <= given["shape"] <= _GAMMA_SHAPES[1])
    if delay.kind == "lognormal":
        spread = given["deviation"] / delay.mean
        return bool(_LOGNORMAL_SPREADS[0] <= spread <= _LOGNORMAL_SPREADS[1])
    return True


def _tail(delay: Distribution, times: Floats, power: int) -> Floats:
    """The share of E[S^power] that comes from S > time."""
    from scipy.special import gammaincc, ndtr

    given = delay.parameters
    with np.errstate(divide="ignore", over="ignore"):
        if delay.kind == "weibull":
            shape = given["shape"]
            return gammaincc(1 + power / shape, (times / given["scale"]) ** shape)
        if delay.kind in ("gamma", "erlang"):
            shape = given["shape" if delay.kind == "gamma" else "stages"]
            return gammaincc(shape + power, times * shape / delay.mean)
        if delay.kind in ("deterministic", "uniform"):
            assert power == 0
            ends = [given.get("low", delay.mean), given.get("high", delay.mean)]
            return np.interp(times, ends, [1, 0]) if ends[0] < ends[1] else (times < ends[0]) * 1.0
        assert delay.kind == "lognormal"
        variance = math.log1p((given["deviation"] / delay.mean) ** 2)
        return ndtr((variance * (power - 0.5) - np.log(times / delay.mean)) / math.sqrt(variance))


def _tilted_mean(delay: Distribution, tilt: float) -> float:
    """ln E[exp(a S)] / a, which rises with a. It is infinite where nothing is known."""
    given = delay.parameters
    match delay.kind:
        case "deterministic":
            return delay.mean
        case "uniform":
            # Hoeffding's lemma serves where the formula would lose its digits.
            spread = tilt * (given["high"] - given["low"])
            if spread < 0.1:
                return delay.mean + raised(spread, 4) ** 2 / (8 * tilt) + error_of(delay.mean, 4)
            return given["high"] + math.log(-math.expm1(-spread) / spread) / tilt
        case "gamma" | "erlang":
            shape = given["shape" if delay.kind == "gamma" else "stages"]
            # The result rises with the load, so one that would underflow may be raised.
            load = max(raised(float(tilt) * delay.mean / shape, 8), _NEGLIGIBLE)
            return delay.mean * (-math.log1p(-load) / load) if load < 1 else math.inf
    return math.inf if delay.phases is None else _tilted_phases(delay.phases, tilt)


def _tilted_phases(phases: Phases, tilt: float) -> float:
    """Any z > 0 with (leaving - a) z >= 1 + moves z lies above (E[exp(a S)] - 1) / a."""
    moves, leaving = _phase_rates(phases)
    matrix = np.diag(leaving - tilt) - moves
    try:
        above = np.linalg.solve(matrix, np.ones(len(leaving)))
    except np.linalg.LinAlgError:
        return math.inf
    size = (np.diag(leaving + tilt) + moves) @ np.abs(above)
    least = float((matrix @ above - error_of(size, 2 * len(above) + 8)).min())
    if not (least > 0 and above.min() > 0):
        return math.inf
    return math.log1p(tilt * float(above @ floats(phases.initial)) / least) / tilt


def _phase_rates(phases: Phases) -> tuple[Floats, Floats]:
    """The rates from phase to phase, and the total rate out of each."""
    moves = np.zeros((len(phases.exits),) * 2)
    for pair, rate in phases.moves.items():
        moves[pair] = rate
    return moves, moves.sum(axis=1) + floats(phases.exits)

"""The mean of any function of the marking, from the joint law of the places that it reads."""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import TypeAlias

import numpy as np

from lpbounds.errors import NotApplicableError
from lpbounds.net.evaluation import Values, enclose, evaluate
from lpbounds.net.expression import Call, Count, Expr, Number, places_read
from lpbounds.solvers.product_form.packing import too_large
from lpbounds.solvers.product_form.parts import TOLERANCES, Marginal, OpenPlace, Part, Pool
from lpbounds.solvers.product_form.precision import ONE, ZERO, Enclosed

MAX_CELLS = 3_000_000
_NO_CAP = 2**20
_EPSILON = Decimal(2) ** -52
_UNDERFLOW = Decimal("1e-300")

TokenLimits: TypeAlias = Callable[[int], tuple[float, float]]


def expectation(reward: Expr, part_of: Mapping[int, Part], fixed: Mapping[int, int]) -> Enclosed:
    """A sum is taken term by term, for each term may read far fewer places than the whole."""
    terms = reward.operands if isinstance(reward, Call) and reward.operator == "+" else (reward,)
    means = [_term_mean(term, part_of, fixed, len(terms)) for term in terms]
    return Enclosed(sum((m.value for m in means), ZERO), sum((m.error for m in means), ZERO))


def _term_mean(
    reward: Expr, part_of: Mapping[int, Part], fixed: Mapping[int, int], terms: int
) -> Enclosed:
    most: dict[int, float] = {}
    for p in sorted(places_read(reward).difference(fixed)):
        part = part_of[p]
        most[p] = part.most(p) if isinstance(part, Pool) else math.inf

    def box(p: int) -> tuple[float, float]:
        return (fixed[p], fixed[p]) if p in fixed else (0, most[p])

    caps = {p: _cap(reward, p, box) for p in most}
    most |= {p: min(most[p], cap) for p, cap in caps.items() if cap < _NO_CAP}
    scale, degree = _growth(reward, box)
    if scale == math.inf and math.inf in most.values():
        raise NotApplicableError(
            "a measure cannot be bounded by a polynomial in the unbounded places, so its sum "
            "cannot be cut off safely. Use `lpbounds simulate`."
        )
    marginals = _marginals(caps, part_of, degree)
    columns, probability = _joint(marginals)
    values = evaluate(reward, lambda p: fixed[p] if p in fixed else columns[p])
    if not np.isfinite(values).all():
        raise NotApplicableError("a measure is not a finite number in some reachable marking.")
    mean, magnitude = (Decimal(math.fsum(probability * v)) for v in (values, np.abs(values)))
    error = magnitude * _EPSILON * (len(marginals) + terms + 1)
    error += _UNDERFLOW * Decimal(float(np.abs(values).max()))
    if tails := [marginal.tail for marginal in marginals if marginal.tail]:
        # |reward| <= scale * prod (1 + size)^degree, over independent parts.
        moments = [(ONE + tail.cut) ** degree + tail.omitted(degree) for tail in tails]
        for tail, moment in zip(tails, moments, strict=True):
            error += Decimal(scale) * tail.omitted(degree) * math.prod(moments) / moment
            error += magnitude * tail.omitted(0)
    return Enclosed(mean, error)


def _marginals(caps: Mapping[int, int], part_of: Mapping[int, Part], degree: int) -> list[Marginal]:
    pooled: dict[Pool, dict[int, int]] = {}
    queues: dict[OpenPlace, int] = {}
    for p, cap in caps.items():
        if isinstance(part := part_of[p], Pool):
            pooled.setdefault(part, {})[p] = cap if cap < _NO_CAP else 2**62
        else:
            queues[part] = cap
    marginals = [pool.marginal(own) for pool, own in pooled.items()]
    cells = math.prod(len(marginal.probabilities) for marginal in marginals)
    for tolerance in TOLERANCES:
        plans = []
        for queue, cap in queues.items():
            tail = queue.tail(tolerance / 1000 ** (degree * (len(queues) - 1)), degree)
            exact = cap < _NO_CAP and (cap <= tail.cut or len(queues) == 1)
            plans.append((queue, cap, None) if exact else (queue, tail.cut, tail))
        if cells * math.prod(tokens + 1 for _, tokens, _ in plans) <= MAX_CELLS:
            return marginals + [queue.marginal(tokens, tail) for queue, tokens, tail in plans]
    raise too_large(f"a measure depends on over {MAX_CELLS:,} markings of its places")


def _joint(marginals: list[Marginal]) -> tuple[dict[int, Values], Values]:
    """Every combination of the parts' markings, as a column for each place, and probabilities."""
    columns: dict[int, Values] = {}
    probability = np.ones(1)
    for places, probabilities, _ in marginals:
        markings = np.array(list(probabilities), dtype=float)
        columns = {p: np.repeat(column, len(markings)) for p, column in columns.items()}
        columns |= {p: np.tile(markings[:, k], len(probability)) for k, p in enumerate(places)}
        probability = np.outer(probability, list(map(float, probabilities.values()))).ravel()
    return columns, probability


def _cap(reward: Expr, place: int, box: TokenLimits) -> int:
    """The least marking of the place from which on the reward cannot tell markings apart."""

    def settled(expr: Expr, tokens: int) -> bool:
        if not isinstance(expr, Call):
            return expr != Count(place)
        if all(settled(operand, tokens) for operand in expr.operands):
            return True
        low, high = enclose(expr, lambda p: (tokens, math.inf) if p == place else box(p))
        return bool(low == high and np.isfinite(low))

    if not settled(reward, _NO_CAP):
        return _NO_CAP
    return bisect_left(range(_NO_CAP), True, key=lambda tokens: settled(reward, tokens))


def _growth(expr: Expr, box: TokenLimits) -> tuple[float, int]:
    """(c, d) with |expr| <= c (1 + n)^d, where n is the most tokens in an unbounded place."""
    low, high = map(float, enclose(expr, box))
    if math.isfinite(low) and math.isfinite(high):
        return max(-low, high), 0
    if not isinstance(expr, Call):
        return 1.0, 1
    scales, degrees = zip(*(_growth(operand, box) for operand in expr.operands), strict=True)
    # Each result is enlarged a little, to cover the rounding of its own operation.
    match expr.operator, expr.operands[-1]:
        case (("+" | "min" | "max" | "if" | "abs" | "neg" | "floor" | "ceil" | "sqrt"), _):
            return sum(scales) * 1.01 + 1, max(degrees)
        case "log", _ if math.isfinite(low):
            return scales[0] + abs(low) + 1, degrees[0]
        case "*", _:
            return math.prod(scales) * 1.01, sum(degrees)
        case "/", divisor if (least := float(enclose(divisor, box)[0])) > 0:
            return scales[0] / least * 1.01, degrees[0]
        case "^", power if isinstance(power, Number) and 0 <= power <= 8 and scales[0] < 1e30:
            return (scales[0] + 1) ** float(power) * 1.01, math.ceil(degrees[0] * power)
    return math.inf, 0

"""Random firing times. Phase-type times are drawn by walking their chains."""

# mypy: disable-error-code="no-any-return"

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from lpbounds.errors import NotApplicableError
from lpbounds.net.delays import Distribution, Phases
from lpbounds.net.indexed import IndexedNet, IndexedTransition
from lpbounds.solvers.compiled.bytecode import Records
from lpbounds.solvers.compiled.jit import jit

_MAX_MOVES = 10**7
_FIXED, _UNIFORM, _GAMMA, _LOGNORMAL, _WEIBULL, _CHAIN = range(6)
_END = -1

_LAW = np.dtype([("kind", "i8"), ("first", "f8"), ("second", "f8")])
# A row of moves is a choice by cumulative `share`. The chosen phase has a `rate` and its own `row`.
_MOVE = np.dtype([("share", "f8"), ("rate", "f8"), ("row", "i8")])


class Delays(NamedTuple):
    """A law for each transition. That of a chain gives the position of its first row of moves."""

    laws: Records
    moves: Records


def compile_delays(net: IndexedNet) -> Delays:
    laws = np.zeros(len(net.transitions), dtype=_LAW)
    moves: list[tuple[float, float, int]] = []
    for t, transition in enumerate(net.transitions):
        if transition.delay is not None and not transition.never_fires:
            _require_drawable(transition, transition.delay)
            laws[t] = _law(transition.delay, moves)
    return Delays(laws, np.array(moves, dtype=_MOVE))


@jit()
def draw(delays: Delays, t: int, random: Generator) -> float:
    law = delays.laws[t]
    if law.kind == _FIXED:
        return law.first
    if law.kind == _UNIFORM:
        return random.uniform(law.first, law.second)
    if law.kind == _GAMMA:
        return random.gamma(law.first, law.second)
    if law.kind == _LOGNORMAL:
        return random.lognormal(law.first, law.second)
    if law.kind == _WEIBULL:
        return random.weibull(law.first) * law.second
    time, move = 0.0, int(law.first)
    while True:
        share = random.random()
        while share >= delays.moves[move].share:
            move += 1
        if delays.moves[move].row == _END:
            return time
        time += random.standard_exponential() / delays.moves[move].rate
        move = delays.moves[move].row


def _require_drawable(transition: IndexedTransition, delay: Distribution) -> None:
    if delay.kind == "general":
        raise NotApplicableError(
            f"transition {transition.name!r} has only a mean time, so it cannot be sampled. "
            "Give it a distribution, or use `lpbounds bound`."
        )
    loops = [r for (i, j), r in delay.phases.moves.items() if j < i] if delay.phases else []
    if max(loops, default=0) * delay.mean > _MAX_MOVES:
        raise NotApplicableError(
            f"one time of transition {transition.name!r} may take millions of moves between "
            "phases, too many to sample. Use `lpbounds exact` or `lpbounds bound`."
        )


def _law(delay: Distribution, moves: list[tuple[float, float, int]]) -> tuple[int, float, float]:
    given = delay.parameters
    match delay.kind:
        case "deterministic":
            return _FIXED, delay.mean, 0
        case "uniform":
            return _UNIFORM, given["low"], given["high"]
        case "gamma" | "erlang":
            shape = given["shape" if delay.kind == "gamma" else "stages"]
            return _GAMMA, shape, delay.mean / shape
        case "lognormal":
            variance = 2 * math.log(math.hypot(1, given["deviation"] / delay.mean))
            return _LOGNORMAL, math.log(delay.mean) - variance / 2, math.sqrt(variance)
        case "weibull":
            return _WEIBULL, given["shape"], given["scale"]
    assert delay.phases is not None
    start = len(moves)
    moves += _moves(delay.phases, start)
    return _CHAIN, start, 0


def _moves(phases: Phases, start: int) -> list[tuple[float, float, int]]:
    """The row that chooses the first phase, then a row for each phase."""
    rows = [{_END: float(rate)} if rate else {} for rate in phases.exits]
    for (source, target), rate in phases.moves.items():
        rows[source][target] = float(rate)
    first = {phase: float(share) for phase, share in enumerate(phases.initial) if share}
    positions = accumulate(map(len, rows), initial=start + len(first))
    entries = [(sum(row.values()), at) for row, at in zip(rows, positions, strict=False)]
    entries.append((0.0, _END))
    moves = []
    for row in (first, *rows):
        shares = list(accumulate(row.values()))
        moves += [(share / shares[-1], *entries[to]) for share, to in zip(shares, row, strict=True)]
    return moves

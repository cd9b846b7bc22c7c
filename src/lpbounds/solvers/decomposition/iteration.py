"""The response-time iteration.

Subsystem i keeps piece i and has stand-ins for the rest; the skeleton has stand-ins only. In turn,
each subsystem is solved, and its own stand-in is then sped up or slowed down until the skeleton
carries the same flow. All share the visit ratios, so the flow through one buffer tells all.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from lpbounds.net.indexed import IndexedNet
from lpbounds.net.measures import Throughput
from lpbounds.solvers.decomposition.system import StandIn
from lpbounds.solvers.exact import ChainSolution, build_chain, solve
from lpbounds.solvers.exact.limits import ChainLimits

MAX_PASSES = 50
# No flow may move by more than this share in the last pass, nor differ from another by more.
TOLERANCE = 1e-4
# A piece that hardly matters has a root which is lost in the solver's noise.
_NEAR_ENOUGH = TOLERANCE / 100
_WIDEST_LOG_SCALE = math.log(1e8)


class Subsystem:
    """The net with stand-ins for all pieces but the `kept` one. Its chain is built once."""

    def __init__(
        self,
        net: IndexedNet,
        stand_ins: Sequence[StandIn],
        kept: int | None,
        budget: ChainLimits,
    ) -> None:
        self._stand_ins = stand_ins
        self._first: dict[int, int] = {}
        added = sum(each.new_places for each in stand_ins)
        transitions, initial = list(net.transitions), [*net.initial, *[0] * added]
        for piece, stand_in in enumerate(stand_ins):
            if piece == kept:
                continue
            for machine in stand_in.machines:
                initial[machine.start] = 0
                # Switched off and not removed, so that positions stay those of the user's net.
                for step in machine.steps:
                    transitions[step.transition] = replace(transitions[step.transition], guard=0)
            for p, tokens in stand_in.tokens.items():
                initial[p] += tokens
            self._first[piece] = len(transitions)
            transitions += stand_in.transitions
        places = (*net.places, *(f"stand-in {k + 1}" for k in range(added)))
        grains = (*net.grains, *[1] * added)
        reduced = IndexedNet(net.name, places, tuple(initial), grains, tuple(transitions))
        self.chain = build_chain(
            reduced, max_states=budget.max_states, max_memory=budget.max_memory
        )

    @property
    def states(self) -> int:
        return int(self.chain.states.tangible.sum())

    @property
    def deadlocks(self) -> bool:
        return not np.diff(self.chain.states.first_edge).all()

    def solve(self, log_scales: Sequence[float]) -> ChainSolution:
        rates: dict[int, float] = {}
        for piece, first in self._first.items():
            for t, rate in enumerate(self._stand_ins[piece].rates, first):
                rates[t] = rate * math.exp(log_scales[piece])
        return solve(self.chain, rates)


@dataclass(frozen=True)
class FixedPoint:
    """`flows` has a row for each pass and a column for each subsystem."""

    solutions: list[ChainSolution]
    flows: list[list[float]]
    settled: bool

    @property
    def disagreement(self) -> float:
        return max(self.flows[-1]) / min(self.flows[-1]) - 1

    @property
    def converged(self) -> bool:
        return self.settled and self.disagreement <= 10 * TOLERANCE


def iterate(
    subsystems: Sequence[Subsystem], skeleton: Subsystem, buffer: int, report: Callable[[str], None]
) -> FixedPoint:
    log_scales = [0.0] * len(subsystems)
    flows: list[list[float]] = []
    while True:
        solutions, row = [], []
        for piece, subsystem in enumerate(subsystems):
            report(f"iteration {len(flows) + 1}: subsystem {piece + 1} of {len(subsystems)}")
            solutions.append(subsystem.solve(log_scales))
            row.append(_flow(solutions[-1], buffer))
            log_scales[piece] = _tuned(skeleton, log_scales, piece, buffer, row[-1])
        settled = bool(flows) and np.allclose(row, flows[-1], rtol=TOLERANCE, atol=0)
        flows.append(row)
        if settled or len(flows) == MAX_PASSES:
            return FixedPoint(solutions, flows, settled)


def _flow(solution: ChainSolution, buffer: int) -> float:
    transitions = enumerate(solution.chain.net.transitions)
    takers = [(t, each.inputs[buffer]) for t, each in transitions if buffer in each.inputs]
    return sum(weight * solution.value(Throughput(t)) for t, weight in takers)


def _tuned(
    skeleton: Subsystem, log_scales: list[float], piece: int, buffer: int, target: float
) -> float:
    """The scale at which the skeleton carries the target, or the nearest that is allowed."""

    @cache
    def excess(log_scale: float) -> float:
        trial = [*log_scales[:piece], log_scale, *log_scales[piece + 1 :]]
        gap = math.log(_flow(skeleton.solve(trial), buffer) / target)
        return gap if abs(gap) > _NEAR_ENOUGH else 0.0

    # The flow rises with the scale, and at most in proportion, so the root is at least this far.
    here = log_scales[piece]
    stride = -2 * excess(here)
    while excess(here):
        there = min(max(here + stride, -_WIDEST_LOG_SCALE), _WIDEST_LOG_SCALE)
        if there == here:
            break
        if excess(here) * excess(there) < 0:
            return float(brentq(excess, here, there, xtol=_NEAR_ENOUGH))
        here, stride = there, 4 * stride
    return here

"""The search for a good potential of a window: policy iteration on Poisson's equation."""

import hashlib
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lpbounds.arrays import Floats, sums
from lpbounds.deadline import Deadline
from lpbounds.markov.drift import Drift
from lpbounds.markov.linear_systems import (
    Substitution,
    factorised,
    generator,
    is_cheap_to_factorise,
    krylov,
)
from lpbounds.markov.local_chain import LocalChain
from lpbounds.net.measures import Linear

_POLICIES = 10
_CLOSE_ENOUGH = 1e-4
_TOLERANCE = 2e-6
_REMEMBERED_STATES = 50_000
# The time that a vanishing state is given while h is sought, so that no loop is free of time.
_INSTANT = 1e-6
# A rate that is switched off keeps this share of itself while h is sought, so that no state traps.
_TRICKLE = 1e-4


class BestPotential(NamedTuple):
    """`Drift.greatest_average` gave `bound` for these values.

    `leeway` says, for each of the window's transitions, how much the outside can gain through it.
    """

    bound: float
    values: Floats
    leeway: Floats


def best_potential(
    chain: LocalChain,
    form: Linear,
    deadline: Deadline,
    memo: dict[Any, BestPotential] | None = None,
    substitution: Substitution | None = None,
) -> BestPotential:
    """With a `memo`, a window that repeats an earlier one, as in a symmetric net, costs nothing.

    A fast `substitution` lets the iteration use Gauss-Seidel sweeps.
    """
    drift = Drift(chain, form)
    if not np.isfinite(drift.rewards.state).all():
        return BestPotential(math.inf, np.zeros(chain.size), np.zeros(len(chain.local.transitions)))
    if memo is None or chain.size > _REMEMBERED_STATES or not (shape := chain.local.signature):
        return _iterate_policies(drift, deadline, substitution)
    limits = chain.local.facts.throughput_limit[chain.local.transitions]
    numbers = np.concatenate([*chain.rate, chain.local.probability, limits, *drift.rewards])
    key = (shape, hashlib.sha256(numbers.tobytes()).digest())
    if key not in memo:
        memo[key] = _iterate_policies(drift, deadline, substitution)
    return memo[key]


def _iterate_policies(
    drift: Drift, deadline: Deadline, substitution: Substitution | None
) -> BestPotential:
    graph, rewards, size = drift.chain.graph, drift.rewards, drift.chain.size
    pace = float(drift.by_state(drift.high).max()) or 1.0
    potential = np.zeros(size)
    least, best = math.inf, potential
    rate, duration = _policy(drift, pace, np.ones(len(graph.source)), np.zeros(size))
    for _ in range(_POLICIES):
        reward = rewards.state * duration + drift.by_state(rate * rewards.firing)
        flow = rate[graph.firing] * drift.probability
        matrix = generator(size, drift.edge_source, graph.target, flow)
        potential, average = _relative_values(
            matrix, reward, duration, potential, deadline, substitution
        )
        if (bound := drift.greatest_average(potential)) < least:
            least, best = bound, potential
        gain, _ = drift.gains(potential)
        if least - average <= _CLOSE_ENOUGH * abs(average) or deadline.passed:
            break
        improved, duration = _policy(
            drift, pace, gain, _value_of_waiting(drift, pace, gain, average)
        )
        if (improved == rate).all():
            break
        rate = improved
    leeway = (drift.high - drift.low) * np.abs(gain)
    leeway[drift.optional] = pace * np.abs(gain[drift.optional])
    count = len(drift.chain.local.transitions)
    return BestPotential(least, best, sums(graph.transition, leeway, count))


def _value_of_waiting(drift: Drift, pace: float, gain: Floats, average: float) -> Floats:
    """The gain that an optional immediate must beat in each state."""
    waiting = (drift.rewards.state + drift.timed_drift(gain) - average) / pace
    return np.where(drift.chain.graph.tangible, waiting, drift.by_state(drift.chance * gain))


def _policy(drift: Drift, pace: float, gain: Floats, waiting: Floats) -> tuple[Floats, Floats]:
    """The rate of each firing, and how much of a unit of time each state stands for."""
    graph, optional = drift.chain.graph, drift.optional
    rate = np.where(gain > 0, drift.high, np.maximum(drift.low, _TRICKLE * drift.high))
    rate += drift.chance * pace
    duration = np.where(graph.tangible, 1, _INSTANT)
    tempting = optional[gain[optional] > waiting[graph.source[optional]]]
    choice = np.full(drift.chain.size, -1)
    ordered = tempting[np.argsort(gain[tempting], kind="stable")]
    choice[graph.source[ordered]] = ordered
    rate[choice[graph.source] >= 0] = 0
    rate[optional] = _TRICKLE * _TRICKLE * pace
    rate[choice[choice >= 0]], duration[choice >= 0] = pace, _INSTANT
    return rate, duration


def _relative_values(
    matrix: sparse.csr_array,
    reward: Floats,
    duration: Floats,
    start: Floats,
    deadline: Deadline,
    substitution: Substitution | None,
) -> tuple[Floats, float]:
    """An h with matrix @ h + average * duration = reward, and that average, both approximately."""
    leaving = matrix.diagonal()
    pace = float(leaving.mean()) or 1.0
    if is_cheap_to_factorise(matrix):
        # A slight discount makes the matrix regular; the second solve leaves out its constant.
        discount = 1e-9 * float(leaving[leaving > 0].min(initial=pace))
        solve = factorised(matrix + sparse.diags_array(discount * duration + 1e-15 * leaving))
        if solve is not None:
            average = float(solve(reward)[0] / solve(duration)[0])
            potential = np.nan_to_num(solve(reward - average * duration), posinf=0, neginf=0)
            return potential - potential[0], average
    inverse = 1 / np.where(leaving > 0, leaving, pace)
    # Adding the mean of h to every row makes the matrix regular, and that term is the average.
    if substitution:
        scaled, of_mean = sparse.diags_array(inverse) @ matrix, pace * duration * inverse
        potential = _by_sweeps(scaled, of_mean, reward * inverse, start, deadline, substitution)
    else:
        potential, _ = krylov(
            lambda h: matrix @ h + pace * h.mean() * duration,
            inverse.__mul__,
            reward,
            _TOLERANCE,
            deadline,
            start,
        )
    return potential, pace * float(potential.mean())


def _by_sweeps(
    matrix: sparse.csr_array,
    of_mean: Floats,
    right: Floats,
    start: Floats,
    deadline: Deadline,
    substitution: Substitution,
) -> Floats:
    """An h with matrix @ h + of_mean * mean(h) = right, for a diagonal of ones, or else zeros.

    The matrix is the sum of its two triangles, each with ones on the diagonal, less a diagonal. So
    solving with one on each side needs no product with the matrix at all (Eisenstat's trick).
    """
    upper, spare = -sparse.triu(matrix, 1, format="csr"), 2 - matrix.diagonal()
    forward = substitution(-sparse.tril(matrix, -1, format="csr"), False)
    backward = substitution(upper, True)

    def apply(x: Floats) -> Floats:
        h = backward(x)
        return h + forward(x - spare * h + h.mean() * of_mean)

    x, _ = krylov(apply, lambda x: x, forward(right), _TOLERANCE, deadline, start - upper @ start)
    return backward(x)

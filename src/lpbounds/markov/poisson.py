"""A bound from one region alone, through Poisson's equation.

For any function h of the local state, h has no drift in the long run. So the average reward is
at most the greatest, over the states s, of

    reward(s) + sum over firings of rate * (reward of the firing + h(next) - h(s)),

where each rate is chosen, within its limits, to make the sum largest. A transition that places
outside the region can block has 0 as its lower limit. An immediate takes no time, so its firings
must not raise h at all. Policy iteration looks for the best h.
"""

import hashlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lpbounds.arrays import EPSILON, Floats, sums
from lpbounds.deadline import Deadline
from lpbounds.markov.linear_systems import factorised, generator, is_cheap_to_factorise, krylov
from lpbounds.markov.local_chain import LocalChain
from lpbounds.net.measures import Linear, Throughput, reward_of

_POLICIES = 10
_REMEMBERED_STATES = 50_000
# The time that a vanishing state is given while h is sought, so that no loop is free of time.
_INSTANT = 1e-6
# A rate that is switched off keeps this share of itself while h is sought, so that no state traps.
_TRICKLE = 1e-4


class _Rewards(NamedTuple):
    """Upper limits of the reward of each state and each firing, and the size of the first."""

    state: Floats
    firing: Floats
    magnitude: Floats


def is_window(chain: LocalChain) -> bool:
    """Whether each firing has a finite exponential rate or a known weight, and known targets."""
    facts, transitions = chain.local.facts, chain.local.transitions
    fixed = not any(facts.net.transitions[t].variable_places for t in transitions)
    timed = facts.timed[transitions]
    usable = np.where(
        timed, facts.exponential[transitions], np.isfinite(facts.throughput_limit[transitions])
    )
    if not (fixed and usable.all()) or chain.region.lumped:
        return False
    low, high = chain.rate
    return bool(
        np.isfinite(high).all()
        and (facts.timed[chain.transition] | ((low == high) & (low > 0))).all()
    )


def greatest_average(
    chain: LocalChain, form: Linear, deadline: Deadline, memo: dict[Any, float] | None = None
) -> float:
    """A certified upper bound on the form, whose throughputs must touch the region.

    With a `memo`, a window that repeats an earlier one, as in a symmetric net, costs nothing.
    """
    rewards = _rewards(chain, form)
    if not np.isfinite(rewards.state).all():
        return math.inf
    if memo is None or chain.size > _REMEMBERED_STATES or not (shape := chain.local.signature):
        return _Window(chain, rewards).search(deadline)
    limits = chain.local.facts.throughput_limit[chain.local.transitions]
    numbers = np.concatenate([*chain.rate, chain.local.probability, limits, *rewards])
    key = (shape, hashlib.sha256(numbers.tobytes()).digest())
    if key not in memo:
        memo[key] = _Window(chain, rewards).search(deadline)
    return memo[key]


class _Window:
    """Immediates that are surely enabled share a state's exit by weight; others are optional."""

    def __init__(self, chain: LocalChain, rewards: _Rewards) -> None:
        self._chain, self._rewards = chain, rewards
        graph, facts = chain.graph, chain.local.facts
        timed = facts.timed[chain.transition]
        self._optional = np.flatnonzero(~timed & ~graph.certain)
        self._low, self._high = chain.rate[0] * graph.certain * timed, chain.rate[1] * timed
        weight = chain.rate[1] * (~timed & graph.certain)
        self._chance = weight / np.maximum(self._by_state(weight), 1e-300)[graph.source]
        self._pace = float(self._by_state(self._high).max()) or 1.0
        immediates = [t for t in chain.local.transitions if not facts.timed[t]]
        self._most_immediate_firings = float(facts.throughput_limit[immediates].sum())
        self._from, self._probability = graph.source[graph.firing], chain.probability

    def search(self, deadline: Deadline) -> float:
        graph, rewards, size = self._chain.graph, self._rewards, self._chain.size
        potential, best = np.zeros(size), math.inf
        rate, duration = self._policy(np.ones(len(graph.source)), np.zeros(size))
        for _ in range(_POLICIES):
            reward = rewards.state * duration + self._by_state(rate * rewards.firing)
            matrix = generator(
                size, self._from, graph.target, rate[graph.firing] * self._probability
            )
            potential, average = _relative_values(matrix, reward, duration, potential, deadline)
            gain, error = self._gains(potential)
            bound = self._certified(gain + error)
            best = min(best, bound) if math.isfinite(bound) else best
            improved, duration = self._policy(gain, self._value_of_waiting(gain, average))
            if best - average <= 1e-4 * abs(average) or deadline.passed or (improved == rate).all():
                break
            rate = improved
        return best

    def _gains(self, potential: Floats) -> tuple[Floats, Floats]:
        """The reward plus the change in h of each firing, and a bound on its rounding error."""
        graph, reward = self._chain.graph, self._rewards.firing
        jump = (potential[graph.target] - potential[self._from]) * self._probability
        size = np.abs(reward) + sums(graph.firing, np.abs(jump), len(reward))
        return reward + sums(graph.firing, jump, len(reward)), self._rounding * size

    def _certified(self, gain: Floats) -> float:
        """Immediates should gain nothing. What they do gain is paid at their top throughput."""
        tangible, rewards = self._chain.graph.tangible, self._rewards
        drift = rewards.state + self._timed_drift(gain) + self._rounding * rewards.magnitude
        excess = max(self._by_state(self._chance * gain).max(), gain[self._optional].max(initial=0))
        bound = float(drift[tangible].max(initial=-math.inf))
        penalty = float(excess) * self._most_immediate_firings
        return bound + penalty + self._rounding * (abs(bound) + penalty)

    def _timed_drift(self, gain: Floats) -> Floats:
        return self._by_state(np.where(gain > 0, self._high, self._low) * gain)

    def _value_of_waiting(self, gain: Floats, average: float) -> Floats:
        """The gain that an optional immediate must beat in each state."""
        waiting = (self._rewards.state + self._timed_drift(gain) - average) / self._pace
        return np.where(self._chain.graph.tangible, waiting, self._by_state(self._chance * gain))

    def _policy(self, gain: Floats, waiting: Floats) -> tuple[Floats, Floats]:
        """The rate of each firing, and how much of a unit of time each state stands for."""
        graph = self._chain.graph
        rate = np.where(gain > 0, self._high, np.maximum(self._low, _TRICKLE * self._high))
        rate += self._chance * self._pace
        duration = np.where(graph.tangible, 1, _INSTANT)
        tempting = self._optional[gain[self._optional] > waiting[graph.source[self._optional]]]
        choice = np.full(self._chain.size, -1)
        ordered = tempting[np.argsort(gain[tempting], kind="stable")]
        choice[graph.source[ordered]] = ordered
        rate[choice[graph.source] >= 0] = 0
        rate[self._optional] = _TRICKLE * _TRICKLE * self._pace
        rate[choice[choice >= 0]], duration[choice >= 0] = self._pace, _INSTANT
        return rate, duration

    @property
    def _rounding(self) -> float:
        return (128 + 2 * len(self._chain.local.probability)) * EPSILON

    def _by_state(self, by_firing: Floats) -> Floats:
        return sums(self._chain.graph.source, by_firing, self._chain.size)


def _rewards(chain: LocalChain, form: Linear) -> _Rewards:
    state_reward = np.full(chain.size, float(form.constant))
    firing_reward, magnitude = np.zeros(len(chain.transition)), np.abs(state_reward)
    for atom, coefficient in form.terms.items():
        if isinstance(atom, Throughput):
            assert atom.transition in chain.local.transitions
            firing_reward[chain.transition == atom.transition] = float(coefficient)
            continue
        span = chain.local.enclose(reward_of(atom, chain.local.facts.net), chain.graph.states)
        term = float(coefficient) * span[coefficient > 0]
        state_reward += term
        magnitude += np.abs(term)
    return _Rewards(state_reward, firing_reward, magnitude * len(form.terms))


def _relative_values(
    matrix: sparse.csr_array, reward: Floats, duration: Floats, start: Floats, deadline: Deadline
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
    jacobi: Callable[[Floats], Floats] = inverse.__mul__
    # Adding the mean of h to every row makes the matrix regular, and that term is the average.
    potential, _ = krylov(
        lambda h: matrix @ h + pace * h.mean() * duration, jacobi, reward, 2e-6, deadline, start
    )
    return potential, pace * float(potential.mean())

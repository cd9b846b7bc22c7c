"""A bound from one region alone, proved by a potential.

For any function h of the local state, h has no drift in the long run. So the average reward is
at most the greatest, over the states s, of

    reward(s) + sum over firings of rate * (reward of the firing + h(next) - h(s)),

where each rate is chosen, within its limits, to make the sum largest. A transition that places
outside the region can block has 0 as its lower limit. An immediate takes no time, so its firings
must not raise h at all.
"""

import math
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, sums
from lpbounds.markov.local_chain import LocalChain
from lpbounds.net.measures import Linear, Throughput, reward_of
from lpbounds.rounding import error_of


class Rewards(NamedTuple):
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


class Drift:
    """The drift of potentials on a window, for a form whose throughputs touch it.

    Immediates that are surely enabled share a state's exit by `chance`; others are `optional`.
    """

    def __init__(self, chain: LocalChain, form: Linear) -> None:
        self.chain, self.rewards = chain, _rewards(chain, form)
        graph, facts = chain.graph, chain.local.facts
        timed = facts.timed[chain.transition]
        self.optional = np.flatnonzero(~timed & ~graph.certain)
        self.low, self.high = chain.rate[0] * graph.certain * timed, chain.rate[1] * timed
        weight = chain.rate[1] * (~timed & graph.certain)
        total = self.by_state(weight)
        self.chance = weight / np.where(total > 0, total, 1)[graph.source]
        self.edge_source, self.probability = graph.source[graph.firing], chain.probability
        immediates = [t for t in chain.local.transitions if not facts.timed[t]]
        self._most_immediate_firings = float(facts.throughput_limit[immediates].sum())
        self._roundings = 128 + 2 * len(chain.local.probability)

    def greatest_average(self, potential: Floats) -> float:
        """A proved upper bound on the form, from any potential at all."""
        gain, size = self.gains(potential)
        gain += error_of(size, self._roundings)
        drift = self.rewards.state + self.timed_drift(gain)
        drift += error_of(self.rewards.magnitude, self._roundings)
        bound = float(drift[self.chain.graph.tangible].max(initial=-math.inf))
        # Immediates should gain nothing. What they do gain is paid at their top throughput.
        excess = np.append(self.by_state(self.chance * gain), gain[self.optional]).max(initial=0)
        penalty = float(excess) * self._most_immediate_firings
        bound += penalty + error_of(abs(bound) + penalty, self._roundings)
        return bound if math.isfinite(bound) else math.inf

    def gains(self, potential: Floats) -> tuple[Floats, Floats]:
        """The reward plus the change in h of each firing, and the size of those terms."""
        graph, reward = self.chain.graph, self.rewards.firing
        jump = (potential[graph.target] - potential[self.edge_source]) * self.probability
        size = np.abs(reward) + sums(graph.firing, np.abs(jump), len(reward))
        return reward + sums(graph.firing, jump, len(reward)), size

    def timed_drift(self, gain: Floats) -> Floats:
        return self.by_state(np.where(gain > 0, self.high, self.low) * gain)

    def by_state(self, by_firing: Floats) -> Floats:
        return sums(self.chain.graph.source, by_firing, self.chain.size)


def _rewards(chain: LocalChain, form: Linear) -> Rewards:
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
    return Rewards(state_reward, firing_reward, magnitude * len(form.terms))

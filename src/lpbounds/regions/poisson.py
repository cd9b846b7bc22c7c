"""A bound from one region alone, through Poisson's equation.

For any function h of the local state, h has no drift in the long run. So the average reward is
at most the greatest, over the states s, of

    reward(s) + sum over firings of rate * (reward of the firing + h(next) - h(s)),

where each rate is chosen, within its limits, to make the sum largest. A transition that places
outside the region can block has 0 as its lower limit. Policy iteration looks for the best h.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from lpbounds.arrays import EPSILON, Floats, sums
from lpbounds.deadline import Deadline
from lpbounds.net.measures import Linear, Throughput, reward_of
from lpbounds.regions.linear_systems import factorised, generator, is_cheap_to_factorise, krylov
from lpbounds.regions.local_chain import LocalChain

_POLICIES = 8
# A rate that is switched off keeps this share of itself while h is sought, so that no state traps.
_TRICKLE = 1e-4


def is_window(chain: LocalChain) -> bool:
    """Whether every firing is exponential with a finite rate and has no choice of target."""
    facts, transitions = chain.local.facts, chain.local.transitions
    fixed = not any(facts.net.transitions[t].variable_places for t in transitions)
    timed = bool(facts.exponential[transitions].all())
    return fixed and timed and not chain.region.lumped and bool(np.isfinite(chain.rate[1]).all())


def greatest_average(chain: LocalChain, form: Linear, deadline: Deadline) -> float:
    """A certified upper bound on the form, whose throughputs must touch the region."""
    graph = chain.graph
    state_reward, firing_reward, magnitude = _rewards(chain, form)
    if not np.isfinite(state_reward).all():
        return math.inf
    low, high = chain.rate[0] * graph.certain, chain.rate[1]
    source, chance = graph.source[graph.firing], chain.probability
    firings = len(graph.source)
    rate, potential, best = high, np.zeros(chain.size), math.inf
    for _ in range(_POLICIES):
        reward = state_reward + sums(graph.source, rate * firing_reward, chain.size)
        matrix = generator(chain.size, source, graph.target, rate[graph.firing] * chance)
        potential, average = _relative_values(matrix, reward, potential, deadline)
        jump = (potential[graph.target] - potential[source]) * chance
        gain = firing_reward + sums(graph.firing, jump, firings)
        size = np.abs(firing_reward) + sums(graph.firing, np.abs(jump), firings)
        drift = state_reward + sums(graph.source, np.where(gain > 0, high, low) * gain, chain.size)
        size = magnitude + sums(graph.source, high * size, chain.size)
        roundings = 64 + len(chain.local.probability) + len(form.terms)
        bound = float(np.max(drift + roundings * EPSILON * size))
        best = min(best, bound) if math.isfinite(bound) else best
        improved = np.where(gain > 0, high, np.maximum(low, _TRICKLE * high))
        if best - average <= 1e-4 * abs(average) or deadline.passed or (improved == rate).all():
            break
        rate = improved
    return best


def _rewards(chain: LocalChain, form: Linear) -> tuple[Floats, Floats, Floats]:
    """Upper limits of the reward of each state and each firing, and the size of the first."""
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
    return state_reward, firing_reward, magnitude


def _relative_values(
    matrix: sparse.csr_array, reward: Floats, start: Floats, deadline: Deadline
) -> tuple[Floats, float]:
    """An h with matrix @ h + average = reward, and that average, both approximately."""
    leaving = matrix.diagonal()
    pace = float(leaving.mean()) or 1.0
    if is_cheap_to_factorise(matrix):
        # A slight discount makes the matrix regular; the second solve leaves out its constant.
        discount = 1e-9 * float(leaving[leaving > 0].min(initial=pace))
        solve = factorised(matrix + sparse.diags_array(discount + 1e-15 * leaving))
        if solve is not None:
            average = float(solve(reward)[0] / solve(np.ones(len(reward)))[0])
            potential = np.nan_to_num(solve(reward - average), posinf=0, neginf=0)
            return potential - potential[0], average
    inverse = 1 / np.where(leaving > 0, leaving, pace)
    jacobi: Callable[[Floats], Floats] = inverse.__mul__
    # Adding the mean of h to every row makes the matrix regular, and that term is the average.
    potential, _ = krylov(
        lambda h: matrix @ h + pace * h.mean(), jacobi, reward, 2e-6, deadline, start
    )
    return potential, pace * float(potential.mean())

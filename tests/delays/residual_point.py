"""The true residual times of a net with Erlang delays, read off the chain of its phases.

An Erlang time in its k-th of K phases has done (k - 1) / K of its mean.
"""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np

from lpbounds.bounds.formulation import full_program
from lpbounds.constraints.clock_moments import clock_set
from lpbounds.net.evaluation import evaluate
from lpbounds.net.phases import expand_phases
from lpbounds.solvers.exact import solve_chain
from lpbounds.studies.exact_point import exact_point
from tests.delays.nets import unexpanded

RESIDUAL_FAMILIES = (
    "residual_time",
    "residual_moment",
    "residual_range",
    "busy_token_limits",
    "region_residual",
)


def program_and_residual_point(net, method, region_size=None, lean=False):
    """The program of the net with its delays whole, and the true values of its variables."""
    options = {"method": method, "region_size": region_size}
    session = unexpanded(net, **options)
    relaxation = full_program(session, lean=lean)
    chain = _Phases(session)
    plain = full_program(unexpanded(net, without=RESIDUAL_FAMILIES, **options), lean=False)

    def averages(weight, ending=None, own_loss=0.0):
        point = exact_point(plain, chain.weighted(weight, ending, own_loss))
        return defaultdict(float, zip(plain.program.column_keys, point, strict=True))

    values, facts = averages(1), session.facts
    for t in np.flatnonzero(facts.timed).tolist():
        name, weighted = facts.transition_names[t], chain.probability * chain.busy(t)
        for place, mean in zip(facts.place_names, weighted @ chain.markings, strict=True):
            values["busy_tokens", (place, name)] = mean
    for t in np.flatnonzero(facts.delayed).tolist():
        name, transition = facts.transition_names[t], facts.net.transitions[t]
        step, done = 1 / transition.delay.parameters["stages"], chain.done(t)
        holding = transition.memory == "age" and not facts.net.is_persistent(t)
        clocks = facts.most_busy[t] if holding else chain.busy(t)
        for (group, index), value in averages(clocks - done, t, step).items():
            values[f"weighted_{group}", (f"residual.{name}", *index)] = value
        if own := clock_set(facts, t):
            left = (own.servers if own.station is None else chain.busy(t)) - done
            values["residual", (name,)] = chain.probability @ left
            for (group, index), value in averages(left, t, step).items():
                group = "at_firing" if group == "throughput" else group
                values[f"residual_{group}", (name, *index)] = value
    keys = relaxation.program.column_keys[1:]
    return relaxation.program, np.array([1.0, *(values[key] for key in keys)])


class _Phases:
    """The chain of the expanded net, seen through the places and transitions of the original."""

    def __init__(self, session):
        self._net, self._expanded = session.problem.net, expand_phases(session.problem).net
        solution = solve_chain(self._expanded)
        self._all = np.asarray(solution.markings, dtype=float)
        self.markings, self.probability = (
            self._all[:, : len(self._net.places)],
            solution.probability,
        )
        position = {each.name: t for t, each in enumerate(self._expanded.transitions)}
        self._flux = [
            solution.flux(position[f"{each.name}.step{each.delay.parameters['stages']:.0f}"])
            if each.delay and not each.never_fires
            else solution.flux(t)
            for t, each in enumerate(self._net.transitions)
        ]

    def busy(self, t):
        found = evaluate(self._net.transitions[t].busy_servers(), lambda p: self._all[:, p])
        return np.broadcast_to(found, self.probability.shape)

    def done(self, t):
        transition = self._net.transitions[t]
        stages = int(transition.delay.parameters["stages"])
        return sum(
            self._all[:, self._expanded.places.index(name)] * k / stages
            for k in range(1, stages)
            for name in (f"{transition.name}.phase{k + 1}", f"{transition.name}.held{k + 1}")
            if name in self._expanded.places
        )

    def weighted(self, weight, ending, own_loss):
        """A solution with this weight. A clock that ends has no time left, whatever its phase."""
        return SimpleNamespace(
            markings=self.markings,
            probability=self.probability * weight,
            flux=lambda t: self._flux[t] * (weight - own_loss * (t == ending)),
        )

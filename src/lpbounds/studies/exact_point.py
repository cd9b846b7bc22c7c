"""The true value of every variable of a program, read off the exact stationary solution.

The values are found from the variables' names and the chain alone, with none of the logic that
built the rows, so that a row can be judged by them.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from lpbounds.arrays import Floats, Ints, sums
from lpbounds.constraints.families import Relaxation
from lpbounds.constraints.variables import reward_span
from lpbounds.lp.program import Key
from lpbounds.markov.local_net import Region
from lpbounds.net.evaluation import evaluate
from lpbounds.net.expression import Expr
from lpbounds.net.indexed import Branch
from lpbounds.solvers.exact import ChainSolution
from lpbounds.studies.exact_slices import cell_values, product_values


def exact_point(relaxation: Relaxation, solution: ChainSolution) -> Floats:
    reader = _Reader(relaxation, solution)
    values: dict[Key, float] = defaultdict(float)
    for key, value in reader.values():
        values[key] += value
    return np.array([1.0, *(values[key] for key in relaxation.program.column_keys[1:])])


class _Reader:
    def __init__(self, relaxation: Relaxation, solution: ChainSolution) -> None:
        self._variables, self._keys = relaxation.variables, relaxation.program.column_keys
        self._net = relaxation.variables.facts.net
        self._markings = np.asarray(solution.markings, dtype=float)
        self._time = solution.probability
        self._flux = [solution.flux(t) for t in range(len(self._net.transitions))]

    def values(self) -> Iterator[tuple[Key, float]]:
        yield from self._means()
        yield from self._averages()
        yield from self._higher_moments()
        if (cells := self._variables.coverage.cells) is not None:
            for each in (cells, *self._variables.coverage.spokes):
                yield from cell_values(each, self._markings, self._time, self._flux)
            yield from product_values(self._net, self._markings, self._time, self._flux)
        atlas = self._variables.coverage.atlas
        weights = {index[0] for group, index in self._keys if group == "weighted_share"}
        for r, chain in enumerate(atlas.chains if atlas else (), 1):
            yield from self._region(f"R{r}", chain.region, None)
            for name in weights:
                yield from self._region(f"R{r}", chain.region, self._net.places.index(name))

    def _of(self, expr: Expr) -> Floats:
        return np.broadcast_to(evaluate(expr, lambda p: self._markings[:, p]), self._time.shape)

    @cached_property
    def _enabled(self) -> list[Floats]:
        return [self._time * self._of(t.enabling_condition()) for t in self._net.transitions]

    def _means(self) -> Iterator[tuple[Key, float]]:
        places = self._net.places
        for place, mean in zip(places, self._time @ self._markings, strict=True):
            yield ("tokens", (place,)), mean
        for t, enabled, flux in zip(self._net.transitions, self._enabled, self._flux, strict=True):
            yield ("throughput", (t.name,)), flux.sum()
            yield ("enabled", (t.name,)), enabled.sum()
            yield ("busy", (t.name,)), float(self._time @ self._of(t.busy_servers()))
            for group, weight in (("while_enabled", enabled), ("at_firing", flux)):
                for place, mean in zip(places, weight @ self._markings, strict=True):
                    yield (group, (place, t.name)), mean

    def _averages(self) -> Iterator[tuple[Key, float]]:
        for k, atom in enumerate(self._variables.coverage.averages, 1):
            least = reward_span(self._variables.facts, atom)[0]
            excess = self._of(atom.reward) - (least if np.isfinite(least) else 0)
            value = float(self._time @ np.where(self._time > 0, excess, 0))
            yield ("average", (str(k),)), max(value, 0)
            yield ("average_below_zero", (str(k),)), max(-value, 0)

    def _higher_moments(self) -> Iterator[tuple[Key, float]]:
        wanted = {index[0] for group, index in self._keys if group == "moment"}
        places = [p for p, name in enumerate(self._net.places) if name in wanted]
        for degree in range(1, 1 + max((label.count("*") + 1 for label in wanted), default=0)):
            for monomial in combinations_with_replacement(places, degree):
                label = "*".join(self._net.places[p] for p in monomial)
                if label not in wanted:
                    return
                value = self._markings[:, monomial].prod(axis=1)
                yield ("moment", (label, "always", "net")), self._time @ value
                for t, transition in enumerate(self._net.transitions):
                    yield ("moment", (label, "enabled", transition.name)), self._enabled[t] @ value
                    yield ("moment", (label, "firing", transition.name)), self._flux[t] @ value

    def _region(self, title: str, region: Region, q: int | None) -> Iterator[tuple[Key, float]]:
        """The plain layer, or the one weighted by the marking of place q."""
        prefix, tag = ("", ()) if q is None else ("weighted_", (self._net.places[q],))
        weight = 1 if q is None else self._markings[:, q]
        inside = self._markings[:, region.places]
        for (state,), value in _by_state(title, region, [inside], self._time * weight):
            yield (f"{prefix}share", (*tag, state)), value
        for transition, flux in zip(self._net.transitions, self._flux, strict=True):
            if (transition.read_places | transition.changed_places).isdisjoint(region.places):
                if change := float(transition.mean_change.get(-1 if q is None else q, 0)):
                    group = "unseen_gain" if change > 0 else "unseen_loss"
                    for (state,), value in _by_state(title, region, [inside], flux * abs(change)):
                        yield (group, (*tag, state)), value
                continue
            for number, branch in enumerate(transition.branches, 1):
                flow = flux * weight * float(branch.probability)
                after = inside + self._change(branch, region)
                for (state, target), value in _by_state(title, region, [inside, after], flow):
                    yield (f"{prefix}flux", (*tag, state, transition.name)), value
                    yield (
                        (f"{prefix}flow", (*tag, state, transition.name, str(number), target)),
                        value,
                    )

    def _change(self, branch: Branch, region: Region) -> Floats:
        amounts = (branch.variable_change.get(p, branch.change.get(p, 0)) for p in region.places)
        return np.round(np.column_stack([self._of(amount) for amount in amounts]))


def _by_state(
    title: str, region: Region, markings: list[Floats], weight: Floats
) -> Iterator[tuple[list[str], float]]:
    """The total weight of each combination of local states that occurs."""
    occurs: Ints = np.flatnonzero(weight)
    local = np.hstack([np.minimum(each[occurs], region.ceilings) for each in markings]).astype(int)
    states, group = np.unique(local, axis=0, return_inverse=True)
    totals = sums(group.ravel(), weight[occurs], len(states))
    for row, total in zip(
        states.reshape(-1, len(markings), len(region.places)).tolist(), totals, strict=True
    ):
        yield [f"{title}:{region.spell(state)}" for state in row], total

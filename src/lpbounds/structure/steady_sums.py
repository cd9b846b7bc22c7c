"""Weighted sums of places that the immediates leave unchanged, such as waiting + in service."""

from collections import defaultdict
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from lpbounds.arrays import Mask
from lpbounds.structure.facts import Facts
from lpbounds.structure.invariants import Invariant
from lpbounds.structure.kernel import Vector, combination, kernel, primitive, transposed, whole


class SteadySums(NamedTuple):
    """`weights` of the places in each sum, and the `changes` of the sums by each live branch."""

    names: Any
    weights: list[dict[int, Fraction]]
    changes: list[dict[int, Fraction]]


def steady_sums(facts: Facts, free: Mask) -> SteadySums:
    """Immediates in equal conflict count as one, and need only leave a sum unchanged on average.

    The `free` immediates may change them. Sums that never change are left out, and of those
    that move in step only the shortest is kept.
    """
    transitions, live = facts.net.transitions, np.flatnonzero(facts.live).tolist()
    routes = {t: (first, ratio) for t, first, ratio in facts.structure.routing}
    mean_change = defaultdict[int, dict[int, Any]](dict)
    for t in (t for t in live if transitions[t].immediate and not free[t]):
        first, ratio = routes.get(t, (t, 1))
        for p, mean in transitions[t].mean_change.items():
            mean_change[first][p] = mean_change[first].get(p, 0) + ratio * mean
    regular = np.flatnonzero(facts.regular).tolist()
    by_place = transposed(map(whole, mean_change.values()), regular)
    basis = kernel(by_place, facts.structure.step_deadline()).basis.values()

    branches = [branch.change for t in live for branch in transitions[t].branches]
    moves = transposed(branches, regular)
    distinct: dict[Any, Vector] = {}
    for vector in sorted(basis, key=lambda each: (min(each.values()) < 0, len(each))):
        if change := combination(vector, moves):
            sign = 1 if change[min(change)] > 0 else -1
            shape = tuple((b, sign * amount) for b, amount in primitive(change).items())
            distinct.setdefault(shape, vector)
    weights: list[dict[int, Fraction]] = []
    changes: list[dict[int, Fraction]] = [{} for _ in branches]
    for number, vector in enumerate(distinct.values()):
        unit = max(vector.values(), key=abs)
        weights.append({p: Fraction(weight, unit) for p, weight in vector.items()})
        for b, amount in combination(vector, moves).items():
            changes[b][number] = Fraction(amount, unit)
    signs = ({p: 1 if weight > 0 else -1 for p, weight in each.items()} for each in weights)
    return SteadySums(facts.invariant_names([Invariant(s, 0) for s in signs]), weights, changes)

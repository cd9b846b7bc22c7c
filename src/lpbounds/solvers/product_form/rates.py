"""The traffic equations of the bag graph, and the loads that they give.

With f the stationary vector of a component, read as a Markov chain, the loads solve

    (B - A) . log rho = log f(B) - log f(A)    for the bags A and B of that component.

Each dependency among these rows is a condition on the rates; their number is the deficiency.
Source: Coleman, Henderson and Taylor, as presented by Balsamo, Harrison and Marin.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import TypeVar

from lpbounds.deadline import Deadline
from lpbounds.errors import listing
from lpbounds.solvers.product_form.bags import Bag, BagGraph, difference, refusal
from lpbounds.solvers.product_form.precision import ONE, ZERO, wide
from lpbounds.structure.kernel import Pivot, Vector, kernel

# Rates typed with a dozen digits, such as a rounded 1/3, meet a condition this nearly.
TOLERANCE = Decimal("1e-9")
_MAX_MAGNIFICATION = 10**12
_MAX_POWER_BITS = 10**6

_Number = TypeVar("_Number", Decimal, Fraction)


@dataclass(frozen=True)
class Loads:
    """`traffic` is f, with 1 for the first bag of each component.

    `exact` says that the rate conditions were verified in rational arithmetic.
    """

    rho: tuple[Decimal, ...]
    traffic: dict[Bag, Decimal]
    deficiency: int
    exact: bool


def solve_loads(graph: BagGraph, deadline: Deadline) -> Loads:
    pairs = [(bag, part[0]) for part in graph.components for bag in graph.timed(part[1:])]
    traffic = _traffic(graph, wide, deadline)
    # Ties go to low coordinates, so ~place leaves the first places free, with the load 1.
    rows = ({~p: n for p, n in difference(*pair).items()} for pair in pairs)
    dependencies, pivots, _ = kernel(dict(enumerate(rows)), deadline)
    logs = []
    for bag, _ in pairs:
        deadline.check()
        logs.append(traffic[bag].ln())
    for row, dependency in dependencies.items():
        mismatch = abs(_combined(dependency, logs) / dependency[row])
        if mismatch > TOLERANCE:
            raise refusal(_violation(graph, [pairs[row] for row in dependency], mismatch))
    exact = True
    if dependencies:
        rational = _traffic(graph, Fraction, deadline)
        ratios = [rational[bag] for bag, _ in pairs]
        exact = all(_is_one(dependency, ratios) for dependency in dependencies.values())
    rho = _substitute_back(reversed(pivots.values()), logs, len(graph.net.places), deadline)
    return Loads(rho, traffic, len(dependencies), exact)


def _traffic(
    graph: BagGraph, number: Callable[[int | Fraction], _Number], deadline: Deadline
) -> dict[Bag, _Number]:
    """Eliminate the bags one by one, the least connected first. Nothing is subtracted."""
    leaving: dict[Bag, dict[Bag, _Number]] = defaultdict(dict)
    sources: dict[Bag, dict[Bag, None]] = defaultdict(dict)

    def add(source: Bag, target: Bag, rate: _Number) -> None:
        if source != target:
            leaving[source][target] = leaving[source].get(target, 0) + rate
            sources[target][source] = None

    def fill(bag: Bag) -> int:
        return len(leaving[bag]) * len(sources[bag])

    for move in graph.moves.values():
        for probability, bag in move.outputs:
            add(move.inputs, bag, number(move.rate * probability))
    queue = sorted((fill(bag), bag) for part in graph.components for bag in part[1:])
    shares: list[tuple[Bag, dict[Bag, _Number]]] = []
    while queue:
        promised, bag = heapq.heappop(queue)
        if fill(bag) > 2 * promised:
            heapq.heappush(queue, (fill(bag), bag))
            continue
        total = sum(leaving[bag].values(), number(0))
        shares.append((bag, {source: leaving[source].pop(bag) / total for source in sources[bag]}))
        for target, rate in leaving[bag].items():
            deadline.check()
            del sources[target][bag]
            for source, share in shares[-1][1].items():
                add(source, target, share * rate)
    traffic = {part[0]: number(1) for part in graph.components}
    for bag, inflow in reversed(shares):
        traffic[bag] = sum((traffic[source] * s for source, s in inflow.items()), number(0))
    return traffic


def _combined(weights: Vector, values: list[Decimal]) -> Decimal:
    return sum((wide(weight) * values[k] for k, weight in weights.items()), ZERO)


def _is_one(exponents: Vector, ratios: list[Fraction]) -> bool:
    """Whether the product of powers is exactly 1. One too large to compute counts as not."""
    powers = [(ratios[row], exponent) for row, exponent in exponents.items()]
    bits = sum(abs(n) * (r.numerator * r.denominator - 1).bit_length() for r, n in powers)
    return bits <= _MAX_POWER_BITS and math.prod(r**n for r, n in powers) == 1


def _substitute_back(
    pivots: Iterable[Pivot], logs: list[Decimal], places: int, deadline: Deadline
) -> tuple[Decimal, ...]:
    """Free places get the load 1. `sizes` bounds how far rounding errors are magnified."""
    log_rho, sizes, rho = [ZERO] * places, [ZERO] * places, [ONE] * places
    for coordinate, origin, rest in pivots:
        deadline.check()
        place, lead = ~coordinate, rest[coordinate]
        others = {~c: weight for c, weight in rest.items() if c != coordinate}
        log_rho[place] = (_combined(origin, logs) - _combined(others, log_rho)) / lead
        size = sum((abs(c) * (1 + abs(logs[row])) for row, c in origin.items()), ZERO)
        sizes[place] = (size + sum(abs(c) * sizes[p] for p, c in others.items())) / abs(lead)
        if sizes[place] > _MAX_MAGNIFICATION:
            raise refusal("the arc weights differ too widely for the loads to be computed")
        rho[place] = log_rho[place].exp()
    return tuple(rho)


def _violation(graph: BagGraph, pairs: list[tuple[Bag, Bag]], mismatch: Decimal) -> str:
    bags = {bag for pair in pairs for bag in pair}
    names = [graph.net.transitions[t].name for t, m in graph.moves.items() if m.inputs in bags]
    return (
        f"the rate condition fails, for the rates around {listing(names, most=8)} must balance, "
        f"and miss by a factor of {float(min(mismatch, Decimal(700)).exp()):.10g}"
    )

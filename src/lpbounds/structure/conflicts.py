"""Equal conflicts, the routing that they fix, and the throughputs that are tied together."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from lpbounds.deadline import Deadline
from lpbounds.net.expression import Number
from lpbounds.net.indexed import IndexedNet
from lpbounds.structure.kernel import Vector, kernel, primitive, transposed, whole

Route: TypeAlias = tuple[int, int, Fraction]


class VisitRatios(NamedTuple):
    """`freedom` is the dimension of the solutions, or None if time ran out."""

    ratios: dict[int, tuple[int, Fraction]]
    freedom: int | None


def find_equal_conflicts(net: IndexedNet, dead: Collection[int]) -> tuple[tuple[int, ...], ...]:
    classes = defaultdict[Hashable, list[int]](list)
    for t, each in enumerate(net.transitions):
        if t not in dead:
            arcs = frozenset(each.inputs.items()), frozenset(each.inhibitors.items())
            classes[arcs, each.guard, each.immediate, each.priority].append(t)
    return tuple(tuple(members) for members in classes.values() if len(members) > 1)


def find_routing(net: IndexedNet, conflicts: Iterable[Sequence[int]]) -> tuple[Route, ...]:
    """Each route leads to the first transition of the conflict that competes on equal terms."""
    routes = []
    for members in conflicts:
        firsts: dict[float, tuple[int, Fraction]] = {}
        for t in members:
            each = net.transitions[t]
            if each.delay is None and isinstance(each.rate, Number):
                rate = Fraction(each.rate)
                first, first_rate = firsts.setdefault(
                    1 if each.immediate else each.servers, (t, rate)
                )
                if first != t:
                    routes.append((t, first, rate / first_rate))
    return tuple(routes)


def balance_equations(net: IndexedNet, places: Iterable[int]) -> list[Vector]:
    """Inflow equals outflow, as integer rows over the transitions."""
    return [
        whole({t: net.transitions[t].mean_change.get(p, 0) for t in net.changers[p]})
        for p in sorted(places)
        if p not in net.variable_places
    ]


def tie_throughputs(
    net: IndexedNet,
    balanced: Iterable[int],
    routing: Sequence[Route],
    dead: Collection[int],
    deadline: Deadline,
) -> VisitRatios:
    """Two throughputs are tied when their entries are proportional in every solution."""
    rows = balance_equations(net, balanced)
    rows += [{t: ratio.denominator, u: -ratio.numerator} for t, u, ratio in routing]
    everyone = range(len(net.transitions))
    stopped = set(dead)
    while True:
        solutions = kernel(transposed(rows, (t for t in everyone if t not in stopped)), deadline)
        if not solutions.complete:
            ratios = {t: (t, Fraction(t not in stopped)) for t in everyone}
            return VisitRatios(
                ratios | {t: (u, r) for t, u, r in routing if t not in stopped}, None
            )
        ratios = _proportions(transposed(solutions.basis.values(), everyone))
        # No throughput is negative, so a sum of them that must vanish stops each one.
        opposed = {k for t, (u, ratio) in ratios.items() if ratio < 0 for k in (t, u)}
        for row in rows:
            moving = [t for t in row if ratios[t][1]]
            if len({row[t] > 0 for t in moving}) == 1:
                opposed.update(moving)
        if not opposed:
            return VisitRatios(ratios, len(solutions.basis))
        stopped |= opposed


def _proportions(entries: dict[int, Vector]) -> dict[int, tuple[int, Fraction]]:
    ratios: dict[int, tuple[int, Fraction]] = {}
    firsts: dict[Hashable, tuple[int, int]] = {}
    for t, entry in entries.items():
        if not entry:
            ratios[t] = t, Fraction(0)
            continue
        lead = next(iter(entry.values()))
        direction = tuple((k, v if lead > 0 else -v) for k, v in primitive(entry).items())
        first, first_lead = firsts.setdefault(direction, (t, lead))
        ratios[t] = first, Fraction(lead, first_lead)
    return ratios

"""The net as analyses read it: positions for names, numbers for parameters, integer markings.

Capacities have become inhibitors or guards, and random outputs have become branches. A transition
is enabled when its inputs, inhibitors and guard allow. A timed one then fires at

    rate(marking) * min(servers, degree),  degree = min over inputs of floor(tokens / weight),

where the degree of a transition without inputs is 1. Only tangible markings, those in which no
immediate is enabled, take time.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from lpbounds.errors import NotApplicableError
from lpbounds.net.delays import Distribution
from lpbounds.net.expression import (
    Call,
    Count,
    Expr,
    Number,
    all_of,
    call,
    is_uncertain,
    places_read,
)
from lpbounds.net.hazards import Hazards
from lpbounds.net.model import Memory


def arc_conditions(inputs: Mapping[int, Expr], inhibitors: Mapping[int, Expr]) -> list[Call]:
    needs = [call(">=", Count(p), weight) for p, weight in inputs.items()]
    return needs + [call("<", Count(p), weight) for p, weight in inhibitors.items()]


@dataclass(frozen=True, slots=True)
class Branch:
    """One result of a firing: outputs minus inputs, for the places that change.

    `variable_change` holds the places whose change depends on the marking before the firing.
    No place is in both mappings.
    """

    probability: int | Fraction
    change: Mapping[int, int]
    variable_change: Mapping[int, Expr] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class IndexedTransition:
    """`rate` is the weight of an immediate, and one over the mean time if there is a `delay`.

    A constant rate is an exact, positive int or Fraction. Otherwise it is an expression that
    reads the marking or holds a `Range`. Input and inhibitor arcs whose weights read the marking
    are part of the guard; so is the rule that a rate of zero disables. Methods may rely on the
    firing rule only in markings where none of its `hazards` comes true.
    """

    name: str
    rate: Expr
    inputs: Mapping[int, int]
    branches: tuple[Branch, ...]
    inhibitors: Mapping[int, int] = field(default_factory=dict)
    guard: Expr | None = None
    immediate: bool = False
    priority: int = 0
    servers: float = 1
    delay: Distribution | None = None
    memory: Memory = "enabling"
    hazards: Hazards | None = None

    @property
    def never_fires(self) -> bool:
        """Whether it is switched off, by a false guard or a rate of zero."""
        return isinstance(self.guard, Number)

    @property
    def exponential(self) -> bool:
        return not self.immediate and self.delay is None

    @property
    def constant_rate(self) -> float | None:
        return float(self.rate) if isinstance(self.rate, Number) else None

    @cached_property
    def uncertain(self) -> bool:
        return is_uncertain(self.rate)

    @cached_property
    def variable_places(self) -> frozenset[int]:
        """The places that it changes by an amount that depends on the marking."""
        return frozenset(p for branch in self.branches for p in branch.variable_change)

    @cached_property
    def changed_places(self) -> frozenset[int]:
        return self.variable_places.union(*(branch.change for branch in self.branches))

    @cached_property
    def read_places(self) -> frozenset[int]:
        """The places that decide whether and how fast it fires, and what it then moves."""
        amounts = [amount for branch in self.branches for amount in branch.variable_change.values()]
        reads = map(places_read, (self.guard, self.rate, *amounts))
        return frozenset(self.inputs).union(self.inhibitors, *reads)

    @cached_property
    def mean_change(self) -> Mapping[int, int | Fraction]:
        """The expected change of each place outside `variable_places`, where it is not zero."""
        total: dict[int, int | Fraction] = {}
        for branch in self.branches:
            for p, change in branch.change.items():
                total[p] = total.get(p, 0) + branch.probability * change
        return {p: mean for p, mean in total.items() if mean and p not in self.variable_places}

    def enabling_condition(self) -> Expr:
        """True in the markings where its arcs and guard allow it to fire."""
        condition = all_of(*arc_conditions(self.inputs, self.inhibitors), self.guard)
        return 1 if condition is None else call("!=", condition, 0)

    def busy_servers(self) -> Expr:
        """The number of servers at work, as a function of the marking."""
        if self.servers == 1:
            return self.enabling_condition()
        return call("*", self.enabling_condition(), self.servers_when_enabled())

    def servers_when_enabled(self) -> Expr:
        if self.servers == 1:
            return 1
        limits: list[Expr] = [call("floor", call("/", Count(p), w)) for p, w in self.inputs.items()]
        if self.servers != math.inf:
            limits.append(int(self.servers))
        return call("min", *limits)


@dataclass(frozen=True, eq=False)
class IndexedNet:
    """`grains[p]` units of the marking make one of the user's tokens.

    It is 1 unless the place has fractional weights, which are scaled to whole numbers.
    """

    name: str
    places: tuple[str, ...]
    initial: tuple[int, ...]
    grains: tuple[int, ...]
    transitions: tuple[IndexedTransition, ...]
    assume: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @cached_property
    def changers(self) -> tuple[tuple[int, ...], ...]:
        """For each place, the transitions that can change it."""
        return self._by_place([t.changed_places for t in self.transitions])

    @cached_property
    def readers(self) -> tuple[tuple[int, ...], ...]:
        """For each place, the transitions that read it."""
        return self._by_place([t.read_places for t in self.transitions])

    @cached_property
    def variable_places(self) -> frozenset[int]:
        """The places that have no row in the incidence matrix, for their changes vary."""
        live = (t.variable_places for t in self.transitions if not t.never_fires)
        return frozenset[int]().union(*live)

    def is_persistent(self, index: int) -> bool:
        """Whether the structure shows that only its own firing can take a server from it."""
        transition = self.transitions[index]
        if transition.guard is not None:
            return False
        inhibits_itself = not transition.changed_places.isdisjoint(transition.inhibitors)
        if transition.servers > 1 and (inhibits_itself or transition.variable_places):
            return False
        threats = [(p, -1) for p in transition.inputs] + [(p, 1) for p in transition.inhibitors]
        return not any(self.others_move(index, p, sign) for p, sign in threats)

    def others_move(self, index: int, p: int, sign: int) -> bool:
        """Whether another transition may add to the place (sign 1), or take from it (sign -1)."""
        return any(
            p in branch.variable_change or branch.change.get(p, 0) * sign > 0
            for other in self.changers[p]
            if other != index
            for branch in self.transitions[other].branches
        )

    def require_known_rates(self) -> None:
        for transition in self.transitions:
            if transition.uncertain:
                raise NotApplicableError(
                    f"transition {transition.name!r} has a range for its rate, so the measures "
                    "have no single value. Use `lpbounds bound`, or fix the rate."
                )

    def _by_place(self, touched: list[frozenset[int]]) -> tuple[tuple[int, ...], ...]:
        found: list[list[int]] = [[] for _ in self.places]
        for index, places in enumerate(touched):
            if not self.transitions[index].never_fires:
                for p in places:
                    found[p].append(index)
        return tuple(map(tuple, found))

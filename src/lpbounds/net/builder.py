"""Building a net in Python. The file readers use the same builder, and so the same checks."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, TypeAlias

from lpbounds.errors import InputError, unknown_name
from lpbounds.net.delays import make_delay
from lpbounds.net.expression import Expr, Loop, Name, Query, Tokens, leaves
from lpbounds.net.model import (
    FrozenMap,
    Net,
    Outcome,
    Place,
    Quantity,
    Transition,
    blame,
    check_assumptions,
)
from lpbounds.net.replication.sets import IndexSet, declare_set
from lpbounds.net.replication.subscripts import read_heading, read_loop
from lpbounds.net.replication.unfolding import unfold_if_sized
from lpbounds.net.replication.values import defined_by, value_of_copies

# One place, several places with one token each, or places with their weights.
Arcs: TypeAlias = str | Iterable[str] | Mapping[str, Quantity]
Outcomes: TypeAlias = Sequence[tuple[Quantity, Arcs] | tuple[Quantity, Arcs, str]]
Independent: TypeAlias = Mapping[str, Sequence[tuple[Quantity, Quantity]]]


class NetBuilder:
    """Collects places and transitions in any order. Every method returns the builder.

    >>> shop = NetBuilder("repair shop").parameter("mu", 2).place("up", 5).place("down")
    >>> shop = shop.timed("fail", "up", "down", rate="mu / 10", servers="inf")
    >>> shop.timed("repair", "down", "up", rate="mu").build()
    <Net 'repair shop': 2 places, 2 transitions>
    """

    def __init__(self, name: str = "net") -> None:
        self._name = name
        self._sets: dict[str, IndexSet] = {}
        self._parameters: dict[str, Expr | None] = {}
        self._places: dict[str, Place] = {}
        self._transitions: dict[str, Transition] = {}
        self._measures: dict[str, Expr] = {}
        self._assume: tuple[str, ...] = ()

    def index(
        self,
        name: str,
        members: int | str | Sequence[str] | range | IndexSet,
        *,
        ring: bool = False,
    ) -> Self:
        """Declare a set, before the names that use it. From then on, names may have subscripts.

        `members` is a count, a span such as "0..n - 1", or a list of names. In a `ring`, the
        first member follows the last.

        >>> loop = NetBuilder("loop").parameter("n", 3).index("S", "n", ring=True)
        >>> loop = loop.timed("serve[i in S]", "queue[i]", "queue[i + 1]", rate="i")
        >>> loop.place("queue[S]", 1).build().with_parameters(n=50)
        <Net 'loop': 50 places, 50 transitions>
        """
        with blame(_fresh("set", name, self._sets)):
            declared = (*self._parameters, *self._places, *self._transitions, *self._measures)
            if not self._sets and (early := [each for each in declared if "[" in each]):
                raise InputError(f"declare it before {early[0]!r}.")
            self._sets[name] = (
                members if isinstance(members, IndexSet) else declare_set(members, ring)
            )
        return self

    def parameter(self, name: str, value: Quantity | None = None) -> Self:
        """Declare a parameter: a number, an expression, a range, or None to be given later."""
        name, loop = self._heading(name)
        with blame(_fresh("parameter", name, self._parameters)):
            if value is None and loop:
                raise InputError("it has copies, so it needs a value now.")
            self._parameters[name] = None if value is None else defined_by(value, loop)
        return self

    def place(self, name: str, tokens: Quantity = 0, *, capacity: Quantity | None = None) -> Self:
        name, loop = self._heading(name)
        with blame(_fresh("place", name, self._places)):
            most = None if capacity is None else _named("capacity", capacity, loop)
            self._places[name] = Place(value_of_copies(tokens, loop), most, loop=loop)
        return self

    def timed(
        self,
        name: str,
        inputs: Arcs = (),
        outputs: Arcs = (),
        *,
        rate: Quantity | None = None,
        mean: Quantity | None = None,
        delay: Mapping[str, Any] | None = None,
        servers: Quantity = 1,
        memory: str = "enabling",
        inhibitors: Arcs = (),
        guard: Quantity | None = None,
        outcomes: Outcomes = (),
        independent: Independent | None = None,
    ) -> Self:
        """Add a transition with an exponential `rate` or `mean` time, or another `delay`.

        `outcomes` lists (probability, outputs) pairs, of which a firing takes one. With a loop such
        as "j in S" as a third item, an entry stands for one outcome for each j.
        `independent` gives places their own lists of (probability, tokens) pairs.
        """
        name, loop = self._heading(name)
        with blame(_fresh("transition", name, self._transitions)):
            if sum(timing is not None for timing in (rate, mean, delay)) != 1:
                raise InputError("give exactly one of rate, mean and delay, or make it immediate.")
            if memory not in ("enabling", "age"):
                raise unknown_name("memory policy", str(memory), ("enabling", "age"))
            infinite = str(servers).strip().lower() in ("inf", "infinite", "infinity")
            self._transitions[name] = replace(
                _wiring(inputs, outputs, inhibitors, guard, outcomes, independent or {}),
                rate=_optional(rate, "rate"),
                mean=_optional(mean, "mean"),
                delay=None if delay is None else make_delay(delay),
                servers=math.inf if infinite else _named("servers", servers),
                memory="age" if memory == "age" else "enabling",
                loop=loop,
            )
        return self

    def immediate(
        self,
        name: str,
        inputs: Arcs = (),
        outputs: Arcs = (),
        *,
        weight: Quantity = 1,
        priority: Quantity = 1,
        inhibitors: Arcs = (),
        guard: Quantity | None = None,
        outcomes: Outcomes = (),
        independent: Independent | None = None,
    ) -> Self:
        """Add a transition that takes no time. The highest enabled priority competes by weight."""
        name, loop = self._heading(name)
        with blame(_fresh("transition", name, self._transitions)):
            self._transitions[name] = replace(
                _wiring(inputs, outputs, inhibitors, guard, outcomes, independent or {}),
                weight=_named("weight", weight),
                priority=_named("priority", priority),
                loop=loop,
            )
        return self

    def measure(self, name: str, expression: Quantity) -> Self:
        """Name a measure, which then joins the default ones."""
        name, loop = self._heading(name)
        with blame(_fresh("measure", name, self._measures)):
            self._measures[name] = defined_by(expression, loop)
        return self

    def assume(self, *assumptions: str) -> Self:
        """Vouch that the net is "deadlock-free" or "stable"."""
        self._assume = check_assumptions([*self._assume, *assumptions])
        return self

    def build(self) -> Net:
        """The net, once every name in it is known. Values are checked when it is analysed."""
        return unfold_if_sized(self._collected())

    def _heading(self, text: str) -> tuple[str, Loop | None]:
        """In a net without sets, brackets are part of a name like any other letter."""
        return (
            read_heading(text, self._sets) if self._sets and isinstance(text, str) else (text, None)
        )

    def _collected(self) -> Net:
        if not self._transitions:
            raise InputError("the net has no transitions.")
        if not self._sets:  # Otherwise unfolding checks the names.
            self._check_all_names()
        return Net(
            self._name,
            FrozenMap(self._places),
            FrozenMap(self._transitions),
            FrozenMap(self._parameters),
            FrozenMap(self._measures),
            self._assume,
            sets=FrozenMap(self._sets),
        )

    def _check_all_names(self) -> None:
        for name, value in self._parameters.items():
            self._check_names(f"parameter {name!r}", [value])
        for name, place in self._places.items():
            self._check_names(f"place {name!r}", [place.tokens, place.capacity])
        for name, transition in self._transitions.items():
            self._check_transition(f"transition {name!r}", transition)

    def _check_transition(self, where: str, t: Transition) -> None:
        for loop in filter(None, (outcome.loop for outcome in t.outcomes)):
            raise unknown_name("set", loop.variables[0][1], (), where)
        for arcs in t.arcs():
            for place in arcs:
                if place not in self._places:
                    raise unknown_name("place", str(place), self._places, where)
        self._check_names(where, t.quantities())

    def _check_names(self, where: str, quantities: Iterable[Expr | None]) -> None:
        for quantity in quantities:
            if quantity is None or isinstance(quantity, int | float):
                continue
            for leaf in leaves(quantity):
                if isinstance(leaf, Tokens) and leaf.place not in self._places:
                    raise unknown_name("place", leaf.place, self._places, where)
                if isinstance(leaf, Name) and leaf.name not in self._parameters:
                    if leaf.name in self._places:
                        raise InputError(f"{where}: write #{leaf.name} for the tokens of a place.")
                    raise unknown_name("parameter", leaf.name, self._parameters, where)
                if isinstance(leaf, Query):
                    raise InputError(f"{where}: {leaf.kind}() can be used in measures only.")


def _fresh(kind: str, name: str, taken: Mapping[str, object]) -> str:
    """Check that the name is usable and new, and return the element's title for messages."""
    if not isinstance(name, str) or not name:
        raise InputError(f"a {kind} needs a name, not {name!r}.")
    if name in taken:
        raise InputError(f"{kind} {name!r} is defined twice.")
    return f"{kind} {name!r}"


def _named(role: str, value: object, loop: Loop | None = None) -> Expr:
    try:
        return value_of_copies(value, loop)
    except InputError as error:
        raise InputError(f"{role}: {error}") from None


def _optional(value: object, role: str) -> Expr | None:
    return None if value is None else _named(role, value)


def _arcs(arcs: Arcs) -> FrozenMap[Expr]:
    if not isinstance(arcs, Mapping):
        arcs = Counter([arcs] if isinstance(arcs, str) else arcs)
    return FrozenMap({place: _named(f"arc {place!r}", weight) for place, weight in arcs.items()})


def _outcomes(outcomes: Outcomes) -> tuple[Outcome, ...]:
    return tuple(
        Outcome(
            _named("probability", chance), _arcs(arcs), *(read_loop(str(text)) for text in loop)
        )
        for chance, arcs, *loop in outcomes
    )


def _wiring(
    inputs: Arcs,
    outputs: Arcs,
    inhibitors: Arcs,
    guard: Quantity | None,
    outcomes: Outcomes,
    independent: Independent,
) -> Transition:
    if outputs and outcomes:
        raise InputError("outcomes take the place of outputs; list sure outputs in each outcome.")
    draws = {
        place: _outcomes([(chance, {place: tokens}) for chance, tokens in draw])
        for place, draw in independent.items()
    }
    return Transition(
        _arcs(inputs),
        _arcs(outputs),
        _arcs(inhibitors),
        _outcomes(outcomes),
        FrozenMap(draws),
        int(guard) if isinstance(guard, bool) else _optional(guard, "guard"),
    )

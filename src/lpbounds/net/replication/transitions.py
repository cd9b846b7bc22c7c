"""The copies of one transition."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from lpbounds.errors import InputError
from lpbounds.net.expression import (
    Expr,
    Loop,
    Name,
    Number,
    Tokens,
    all_of,
    conjuncts,
    leaves_within,
)
from lpbounds.net.model import Delay, DelayParameter, FrozenMap, Net, Outcome, Transition
from lpbounds.net.replication.bindings import Binding
from lpbounds.net.replication.combining import combined
from lpbounds.net.replication.expansion import Expander, IndexVariables
from lpbounds.net.replication.origin import PLACE

_Arcs: TypeAlias = Callable[[Binding], FrozenMap[Expr]]

_QUANTITIES = ("rate", "mean", "servers", "weight", "priority")
_NO_ARCS = FrozenMap[Any]()


def split_guard(
    transition: Transition, folded: Net, expander: Expander
) -> tuple[Loop | None, Expr | None]:
    """Its loop, with the parts of the guard that only choose bindings; and the other parts."""
    if transition.loop is None:
        return None, transition.guard
    variables, _ = expander.loop(Loop(transition.loop.variables), {})
    choosing, rest = list[Expr](), list[Expr]()
    for part in conjuncts(transition.guard):
        chooses = expander.plain(part, variables).uses and not _reads_marking(part, folded, set())
        (choosing if chooses else rest).append(part)
    return Loop(transition.loop.variables, all_of(transition.loop.condition, *choosing)), all_of(
        *rest
    )


def _reads_marking(expr: Expr | None, folded: Net, seen: set[str]) -> bool:
    for leaf in leaves_within(expr):
        behind = []
        if isinstance(leaf, Name) and (name := leaf.name.partition("[")[0]) not in seen:
            seen.add(name)
            behind = [v for key, v in folded.parameters.items() if key.partition("[")[0] == name]
        if isinstance(leaf, Tokens) or any(_reads_marking(each, folded, seen) for each in behind):
            return True
    return False


class Stencil:
    """Makes the copy of a transition for a binding of its variables."""

    def __init__(
        self, source: Transition, guard: Expr | None, variables: IndexVariables, expander: Expander
    ) -> None:
        self._source, self._expander = source, expander
        self._guard = expander.plain(1 if guard is None else guard, variables).at
        self._inputs = self._arcs(source.inputs, variables)
        self._outputs = self._arcs(source.outputs, variables)
        self._inhibitors = self._arcs(source.inhibitors, variables, inhibit=True)
        self._outcomes = self._draw(source.outcomes, variables)
        self._independent = [
            (expander.select(PLACE, text, variables), text) for text in source.independent
        ]
        self._amounts = {
            text: [
                [expander.plain(e, places.variables).at for e in (o.probability, o.outputs[text])]
                for o in source.independent[text]
            ]
            for places, text in self._independent
        }
        quantities = {key: getattr(source, key) for key in _QUANTITIES}
        self._quantities = {
            key: expander.plain(value, variables).at
            for key, value in quantities.items()
            if value is not None
        }
        self._delay = {
            key: self._nested(value, variables)
            for key, value in (source.delay.parameters.items() if source.delay else ())
        }

    def __call__(self, at: Binding) -> Transition:
        source, guard = self._source, self._guard(at)
        delay = source.delay and Delay(
            source.delay.kind, FrozenMap({key: value(at) for key, value in self._delay.items()})
        )
        return Transition(
            self._inputs(at),
            self._outputs(at),
            self._inhibitors(at),
            self._outcomes(at),
            self._own_draws(at),
            None if isinstance(guard, Number) and guard else guard,
            delay=delay,
            memory=source.memory,
            alias="" if source.loop else source.alias,
            **{key: value(at) for key, value in self._quantities.items()},
        )

    def _arcs(
        self, arcs: Mapping[str, Expr], variables: IndexVariables, inhibit: bool = False
    ) -> _Arcs:
        """Arcs that meet in one place add up. Of such inhibitors, the strictest counts."""
        expander, terms, join = self._expander, [], "min" if inhibit else "+"
        for text, weight in arcs.items():
            places = expander.select(PLACE, text, variables)
            terms.append((places.at, expander.plain(weight, places.variables).at))

        def weights(at: Binding) -> FrozenMap[Expr]:
            found: dict[str, Expr] = {}
            for places, weight in terms:
                for place, inner in places(at):
                    amount = weight(inner)
                    found[place] = (
                        combined(join, (found[place], amount)) if place in found else amount
                    )
            expander.effort.spend(len(found))
            for place, amount in found.items():
                if isinstance(amount, Number) and amount < 0:
                    raise InputError(f"its arc with {place!r} comes to {float(amount):g} tokens.")
            return FrozenMap({p: amount for p, amount in found.items() if inhibit or amount != 0})

        return weights if terms else lambda _: _NO_ARCS

    def _draw(
        self, outcomes: tuple[Outcome, ...], variables: IndexVariables
    ) -> Callable[[Binding], tuple[Outcome, ...]]:
        alternatives = []
        for outcome in outcomes:
            inner, bindings = self._expander.loop(outcome.loop, variables)
            probability = self._expander.plain(outcome.probability, inner).at
            alternatives.append((bindings, probability, self._arcs(outcome.outputs, inner)))

        def draw(at: Binding) -> tuple[Outcome, ...]:
            found = tuple(
                Outcome(probability(each), outputs(each))
                for bindings, probability, outputs in alternatives
                for each in bindings.each(at)
            )
            if not found:
                raise InputError("none of its outcomes passes its condition.")
            return found

        return draw if outcomes else lambda _: ()

    def _own_draws(self, at: Binding) -> FrozenMap[tuple[Outcome, ...]]:
        draws = {}
        for places, text in self._independent:
            for place, inner in places.at(at):
                if place in draws:
                    raise InputError(f"it has two independent outputs to {place!r}.")
                draws[place] = tuple(
                    Outcome(probability(inner), FrozenMap({place: tokens(inner)}))
                    for probability, tokens in self._amounts[text]
                )
        return FrozenMap(draws) if draws else _NO_ARCS

    def _nested(
        self, value: DelayParameter, variables: IndexVariables
    ) -> Callable[[Binding], DelayParameter]:
        if not isinstance(value, tuple):
            return self._expander.plain(value, variables).at
        entries = [self._nested(entry, variables) for entry in value]
        return lambda at: tuple(entry(at) for entry in entries)

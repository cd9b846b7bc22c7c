"""The rates and parameters of a net that can be turned by a little."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from lpbounds.errors import InputError
from lpbounds.formats.usage import parameters_behind, used_parameters
from lpbounds.net.delays import resolve_delay
from lpbounds.net.expression import Expr, Name, Number, call, leaves
from lpbounds.net.model import Delay, DelayParameter, FrozenMap, Net, Transition
from lpbounds.net.scope import Scope

# How each parameter of a delay changes when its transition runs faster.
_SPEED_POWER = {
    **dict.fromkeys(("value", "low", "high", "mean", "deviation", "scale"), -1),
    **dict.fromkeys(("rates", "generator"), 1),
}


@dataclass(frozen=True)
class Knob:
    """A parameter, a transition's rate, or both if the one is the other and nothing else.

    `value` is None for a range or a function of the marking, which is turned by a factor.
    """

    parameter: str | None
    transition: str | None
    value: float | None

    def turned(self, net: Net, factor: float) -> Net:
        if self.parameter is not None:
            return net.with_parameters(
                {self.parameter: _times(net.parameters[self.parameter], factor)}
            )
        assert self.transition is not None
        faster = _faster(net.transitions[self.transition], factor)
        return replace(net, transitions=FrozenMap({**net.transitions, self.transition: faster}))


def knobs(net: Net) -> list[Knob]:
    """Every timed transition's rate, then the other parameters that need not be whole numbers."""
    scope = Scope(net)
    expressions = [*net.parameters.values(), *net.measures.values()]
    expressions += [quantity for t in net.transitions.values() for quantity in t.quantities()]
    uses = Counter(leaf for expression in expressions for leaf in leaves(expression))
    free = used_parameters(net) - parameters_behind(net, _counts(net))
    free -= net.origin.shaping if net.origin else set()
    found = []
    for name, transition in net.transitions.items():
        if not transition.immediate:
            rate = transition.rate
            own = rate.name if isinstance(rate, Name) and uses[rate] == 1 else None
            found.append(Knob(own if own in free else None, name, _rate(scope, transition)))
    free -= {knob.parameter for knob in found}
    found += [
        Knob(name, None, _value(scope, Name(name))) for name in net.parameters if name in free
    ]
    return [knob for knob in found if knob.value != 0]


def _counts(net: Net) -> Iterator[Expr | None]:
    """The expressions that count tokens, servers or stages, or that decide what may fire."""
    for place in net.places.values():
        yield from (place.tokens, place.capacity)
    for t in net.transitions.values():
        yield from (t.guard, t.servers, t.priority)
        yield from (weight for arcs in t.arcs() for weight in arcs.values())
        if t.delay and not isinstance(stages := t.delay.parameters.get("stages"), tuple):
            yield stages


def _rate(scope: Scope, t: Transition) -> float | None:
    if t.delay is not None:
        return 1 / resolve_delay(t.delay, lambda e: scope.number(e, "delay")).mean
    return _value(scope, t.rate if t.rate is not None else call("/", 1, t.mean or 0))


def _value(scope: Scope, expression: Expr) -> float | None:
    try:
        value = scope.resolve(expression)
    except InputError:  # It holds a range.
        return None
    return float(value) if isinstance(value, Number) else None


def _faster(t: Transition, factor: float) -> Transition:
    if t.delay is None:
        if t.rate is not None:
            return replace(t, rate=_times(t.rate, factor))
        return replace(t, mean=_times(t.mean, 1 / factor))
    parameters = {
        key: _each_times(value, factor ** _SPEED_POWER[key]) if key in _SPEED_POWER else value
        for key, value in t.delay.parameters.items()
    }
    return replace(t, delay=Delay(t.delay.kind, FrozenMap(parameters)))


def _each_times(value: DelayParameter, factor: float) -> DelayParameter:
    if isinstance(value, tuple):
        return tuple(_each_times(entry, factor) for entry in value)
    return _times(value, factor)


def _times(expression: Expr | None, factor: float) -> Expr:
    assert expression is not None
    return call("*", expression, factor)

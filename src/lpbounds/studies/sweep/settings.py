"""What a sweep can set, and the net with those values."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

from lpbounds.errors import InputError, unknown_name
from lpbounds.formats.timing import with_timing
from lpbounds.formats.usage import parameters_behind, reads_marking
from lpbounds.net.expression import LIST, Expr, Number, Range, to_text
from lpbounds.net.folding import fold
from lpbounds.net.model import FrozenMap, Net, Place, by_alias, to_expression
from lpbounds.net.replication.origin import folded_form
from lpbounds.net.replication.revising import overridden, revalued
from lpbounds.net.replication.unfolding import unfold
from lpbounds.net.replication.values import loop_and_body

# As JSON holds it: a number, a range of two, or an expression.
Setting: TypeAlias = float | list[float] | str


def variable_names(net: Net) -> dict[str, None]:
    forms = (folded_form(net) or net, net)
    return dict.fromkeys(
        n for each in forms for n in (*each.parameters, *each.transitions, *each.places)
    )


def _form_with(net: Net, name: str) -> Net:
    """The folded form if it declares the name, which then stands for all copies."""
    folded = folded_form(net) or net
    declares = name in folded.parameters or name in folded.transitions or name in folded.places
    return folded if declares else net


def names_by_label(net: Net) -> dict[str, str]:
    """The other names of nodes, as far as they mean nothing else."""
    places, transitions = by_alias(net.places), by_alias(net.transitions)
    unique = (places.keys() ^ transitions.keys()) - variable_names(net).keys()
    return {label: name for label, name in (places | transitions).items() if label in unique}


def check_name(net: Net, name: str) -> None:
    """A name means a parameter, or else the rate of a transition or the marking of a place."""
    known, net = variable_names(net), _form_with(net, name)
    if name in net.parameters:
        return
    if name not in net.transitions and name not in net.places:
        raise unknown_name("parameter, transition or place", str(name), known)
    if name in net.transitions and name in net.places:
        raise InputError(f"{name!r} is both a place and a transition. Vary a parameter instead.")
    if transition := net.transitions.get(name):
        timing = [transition.rate, transition.mean]
        timing += [net.parameters.get(each) for each in parameters_behind(net, timing)]
        if transition.immediate or transition.delay or any(map(reads_marking, timing)):
            raise InputError(
                f"transition {name!r} has no constant rate to vary. Vary a parameter instead."
            )


def net_at(net: Net, values: Mapping[str, Setting]) -> Net:
    if values.keys() <= _parameter_names(net):
        return net.with_parameters(values)
    declared, single = declared_at(net, values)
    return _with_rates(unfold(declared) if declared.sets else declared, single)


def declared_at(net: Net, values: Mapping[str, Setting]) -> tuple[Net, dict[str, Setting]]:
    """The net as it would be declared with these values, but for the rates of single copies."""
    declared, others = folded_form(net) or net, dict(values)
    known = _parameter_names(net)
    parameters = {name: others.pop(name) for name in values if name in known}
    places = dict(declared.places)
    for name in sorted(others.keys() & {*places, *net.places}, key=len):
        marked = replace(places.get(name, Place()), tokens=to_expression(others.pop(name)))
        places = overridden(places, name, marked) if declared.sets else places | {name: marked}
    rates = {name: others.pop(name) for name in others.keys() & declared.transitions.keys()}
    declared = revalued(replace(declared, places=FrozenMap(places)), parameters)
    return _with_rates(declared, rates), others


def _parameter_names(net: Net) -> set[str]:
    return {*net.parameters, *(folded_form(net) or net).parameters}


def _with_rates(net: Net, rates: Mapping[str, Setting]) -> Net:
    return (
        with_timing(net, None, {t: {"rate": rate} for t, rate in rates.items()}) if rates else net
    )


def own_value(net: Net, name: str) -> Setting:
    """What the model itself gives the name."""
    net = _form_with(net, name)
    if name in net.parameters:
        found = net.parameters[name]
    elif name in net.places:
        found = net.places[name].tokens
    else:
        found = net.transitions[name].rate
    _, found = loop_and_body(found)
    if found is None or getattr(found, "operator", None) == LIST:
        raise InputError(f"{name!r} needs a value.")
    return _plain(found)


def to_value(quantity: object) -> Setting:
    return _plain(to_expression(quantity))


def value_text(value: Setting) -> str:
    return f"[{value[0]}, {value[1]}]" if isinstance(value, list) else str(value)


def _plain(expr: Expr) -> Setting:
    if isinstance(expr, Range):
        return [_number(expr.low), _number(expr.high)]
    folded = fold(expr)  # To the parser, -1 is an expression.
    return _number(folded) if isinstance(folded, Number) else to_text(expr)


def _number(number: Number) -> float:
    return int(number) if number == int(number) and -1e15 < number < 1e15 else float(number)

"""Equivalent nets for formats that lack capacities, random outputs or priority 0."""

from dataclasses import replace

from lpbounds.formats.usage import random_places
from lpbounds.net.expression import Expr, Name, Number, Tokens, all_of, call
from lpbounds.net.folding import fold
from lpbounds.net.model import FrozenMap, Net, Outcome, Place, Transition
from lpbounds.net.names import fresh_name


def without_capacities(net: Net) -> Net:
    """Each capacity becomes an inhibitor arc, or else a guard, on what could overfill it."""
    capacities = {name: p.capacity for name, p in net.places.items() if p.capacity is not None}
    transitions = dict(net.transitions)
    for name, transition in net.transitions.items():
        for place in dict.fromkeys([*transition.outputs, *random_places(transition)]):
            if place in capacities:
                transitions[name] = _limited(transitions[name], place, capacities[place])
    places = {name: Place(place.tokens) for name, place in net.places.items()}
    return replace(net, places=FrozenMap(places), transitions=FrozenMap(transitions))


def without_random_outputs(net: Net) -> Net:
    """Each draw becomes a new place, from which immediates of the top priority pick an outcome.

    The new nodes come after the old ones. No time passes while a new place is marked.
    """
    places, transitions = dict(net.places), dict(net.transitions)
    taken = {*places, *transitions}
    priorities = dict.fromkeys(t.priority for t in transitions.values() if t.immediate)
    top = fold(call("+", call("max", 0, *priorities), 1))
    for name, transition in net.transitions.items():
        outputs = dict(transition.outputs)
        for draw in transition.draws():
            choice = fresh_name(f"{name}_choice", taken)
            places[choice], outputs[choice] = Place(), 1
            for number, outcome in enumerate(draw, start=1):
                transitions[fresh_name(f"{choice}_{number}", taken)] = Transition(
                    FrozenMap({choice: 1}),
                    outcome.outputs,
                    weight=outcome.probability,
                    priority=top,
                )
        if transition.draws():
            transitions[name] = replace(
                transition, outputs=FrozenMap(outputs), outcomes=(), independent=FrozenMap()
            )
    return replace(net, places=FrozenMap(places), transitions=FrozenMap(transitions))


def with_raised_priorities(net: Net) -> Net:
    raised = {
        name: replace(t, priority=fold(call("+", t.priority, 1))) if t.immediate else t
        for name, t in net.transitions.items()
    }
    return replace(net, transitions=FrozenMap(raised))


def _limited(transition: Transition, place: str, capacity: Expr) -> Transition:
    most = [call("max", *(_possible(each, place) for each in draw)) for draw in transition.draws()]
    taken = call("neg", transition.inputs.get(place, 0))
    gain = fold(call("+", transition.outputs.get(place, 0), *most, taken))
    if isinstance(gain, Number) and gain <= 0:
        return transition
    threshold = capacity if gain == 1 else fold(call("+", capacity, call("neg", gain), 1))
    never = isinstance(threshold, Number) and threshold <= 0
    whole = isinstance(gain, int) and isinstance(capacity, int | Name)
    if whole and not never and place not in transition.inhibitors:
        return replace(
            transition, inhibitors=FrozenMap({**transition.inhibitors, place: threshold})
        )
    room = call("<=", call("+", Tokens(place), gain), capacity)
    return replace(transition, guard=all_of(transition.guard, room))


def _possible(outcome: Outcome, place: str) -> Expr:
    """What the outcome puts in the place, unless it cannot happen."""
    if place not in outcome.outputs:
        return 0
    return call("if", call(">", outcome.probability, 0), outcome.outputs[place], 0)

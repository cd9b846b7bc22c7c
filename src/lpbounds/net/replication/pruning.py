"""Dropping the copies of transitions that can never fire, whatever values the parameters take."""

from collections import defaultdict
from collections.abc import Mapping

from lpbounds.net.expression import Number
from lpbounds.net.model import Place, Transition


def may_fire(places: Mapping[str, Place], transitions: Mapping[str, Transition]) -> set[str]:
    """The others have a false guard, or need a token from a place that none can ever reach."""
    unmarked = {name for name, place in places.items() if place.tokens == 0}
    waiting, lacking, ready = defaultdict(list), {}, []
    for name, transition in transitions.items():
        if transition.guard == 0:
            continue
        inputs = transition.inputs.items()
        empty = [
            place for place, weight in inputs if place in unmarked and isinstance(weight, Number)
        ]
        lacking[name] = len(empty)
        ready += [] if empty else [name]
        for place in empty:
            waiting[place].append(name)
    for name in ready:  # It grows on the way.
        transition = transitions[name]
        random = (outcome.outputs for draw in transition.draws() for outcome in draw)
        for outputs in (transition.outputs, *random):
            for taker in (taker for place in outputs for taker in waiting.pop(place, ())):
                lacking[taker] -= 1
                if not lacking[taker]:
                    ready.append(taker)
    return set(ready)

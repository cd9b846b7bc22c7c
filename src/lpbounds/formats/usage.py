"""Which expressions a net holds, and which parameters they need."""

from collections.abc import Iterable

from lpbounds.net.expression import Expr, Name, Tokens, call, leaves_within
from lpbounds.net.model import Net, Transition
from lpbounds.net.replication.sets import IndexSpan


def used_parameters(net: Net) -> set[str]:
    """The parameters on which the behaviour of the net depends."""
    quantities = [quantity for t in net.transitions.values() for quantity in t.quantities()]
    for place in net.places.values():
        quantities += [place.tokens, place.capacity]
    for declared in net.sets.values():
        parts = [declared.parts] if isinstance(declared.parts, IndexSpan) else declared.parts
        quantities += [end for part in parts if isinstance(part, IndexSpan) for end in part[:2]]
    return parameters_behind(net, quantities) | (net.origin.shaping if net.origin else set())


def parameters_behind(net: Net, quantities: Iterable[Expr | None]) -> set[str]:
    """The parameters that these expressions name, directly or through other parameters."""
    found: set[str] = set()
    pending = list(quantities)
    while pending:
        for leaf in leaves_within(pending.pop()):
            if isinstance(leaf, Name) and leaf.name not in found:
                found.add(leaf.name)
                pending.append(net.parameters.get(leaf.name))
    return found


def reads_marking(expr: Expr | None) -> bool:
    return any(isinstance(leaf, Tokens) for leaf in leaves_within(expr))


def random_places(transition: Transition) -> list[str]:
    """The places that its random outputs can reach."""
    outcomes = (outcome for draw in transition.draws() for outcome in draw)
    return list(dict.fromkeys(place for outcome in outcomes for place in outcome.outputs))


def enabling_degree(inputs: Iterable[tuple[str, Expr]]) -> Expr:
    """How often these input arcs could be served at once."""
    limits = [
        Tokens(place) if weight == 1 else call("floor", call("/", Tokens(place), weight))
        for place, weight in inputs
        if weight != 0
    ]
    return call("min", *limits) if len(limits) > 1 else limits[0] if limits else 1

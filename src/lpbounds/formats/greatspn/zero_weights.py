"""Notes on immediates of weight 0, on which the tools that read GreatSPN's files disagree."""

from lpbounds.errors import listing
from lpbounds.net.expression import Name
from lpbounds.net.model import Net

_ZERO_WEIGHT = (
    "An immediate of weight 0 never fires here, as in GreatSPN's DSPN-Tool. GreatSPN's other "
    "solvers let it pre-empt the rest, and Storm lets it fire."
)


def zero_weight_notes(net: Net) -> list[str]:
    notes = []
    weights = {name: t.weight for name, t in net.transitions.items() if t.immediate}
    if zeros := [name for name, weight in weights.items() if weight == 0]:
        notes.append(f"The weight of {listing(zeros)} is 0. {_ZERO_WEIGHT}")
    for name in dict.fromkeys(w.name for w in weights.values() if isinstance(w, Name)):
        if net.parameters[name] == 0:
            notes.append(f"Parameter {name!r} is a weight of 0. {_ZERO_WEIGHT}")
    return notes

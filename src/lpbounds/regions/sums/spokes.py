"""Small hubs beside the main one, which say how often a timed transition has all that it needs."""

import numpy as np

from lpbounds.deadline import Deadline
from lpbounds.markov.local_net import TooLargeError
from lpbounds.regions.sums.cells import Cells, Coordinate, Hub
from lpbounds.regions.sums.tallies import MOST_COUNT
from lpbounds.structure.facts import Facts


def spokes(facts: Facts, most_size: float, deadline: Deadline) -> list[Cells]:
    """One for each timed transition with several thresholds, or none if they do not all fit."""
    hubs = dict.fromkeys(_hub(facts, t) for t in np.flatnonzero(facts.timed).tolist())
    found: list[Cells] = []
    try:
        for hub in filter(None, hubs):
            room = most_size - sum(cells.size for cells in found)
            found.append(Cells(facts, hub, room, deadline, f"spoke{len(found) + 1}"))
    except TooLargeError:
        return []
    return found


def _hub(facts: Facts, t: int) -> Hub | None:
    """Cells tell only whether each threshold is met. The products know that for a range of 1."""
    coordinates, lumped = [], []
    for p, (least, most) in sorted(facts.enabling[t].box.items()):
        floor = least - 1 if least > facts.lower[p] else most
        ceiling = most + 1 if most < facts.upper[p] else least
        if facts.regular[p] and ceiling - floor == 1 and ceiling < MOST_COUNT:
            coordinates.append(Coordinate(p, int(floor), int(ceiling)))
            lumped += [p] * bool(1 < facts.upper[p] - facts.lower[p] < np.inf)
    return Hub((), tuple(coordinates), tuple(lumped)) if lumped and coordinates[1:] else None

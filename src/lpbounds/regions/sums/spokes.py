"""Small hubs that say how often a condition holds: a measure's, or a timed transition's."""

import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from lpbounds.deadline import Deadline
from lpbounds.markov.local_net import TooLargeError
from lpbounds.net.expression import Expr, places_read
from lpbounds.regions.selection import deciding_ceiling
from lpbounds.regions.sums.cells import Cells, Coordinate, Hub
from lpbounds.regions.sums.tallies import MOST_COUNT
from lpbounds.structure.facts import Facts

_MOST_CELLS = 32


def spokes(facts: Facts, rewards: Iterable[Expr], room: float, deadline: Deadline) -> list[Cells]:
    """For each reward and each timed transition with several thresholds, while there is room."""
    timed = np.flatnonzero(facts.timed).tolist()
    hubs = [*(_of_reward(facts, each) for each in rewards), *(_of_firing(facts, t) for t in timed)]
    found: list[Cells] = []
    with suppress(TooLargeError):
        for hub in filter(None, dict.fromkeys(hubs)):
            found.append(Cells(facts, hub, room, deadline, f"spoke{len(found) + 1}"))
            room -= found[-1].size
    return found


def _of_reward(facts: Facts, reward: Expr) -> Hub | None:
    places, ceiling = sorted(places_read(reward)), deciding_ceiling(reward)
    coordinates = [Coordinate(p, 0, int(min(ceiling, facts.upper[p]))) for p in places]
    few = math.prod(each.ceiling + 1 for each in coordinates) <= _MOST_CELLS
    return _hub(facts, coordinates) if few and places and facts.regular[places].all() else None


def _of_firing(facts: Facts, t: int) -> Hub | None:
    """Cells tell only whether each threshold is met. The products know that for a range of 1."""
    coordinates = []
    for p, (least, most) in sorted(facts.enabling[t].box.items()):
        floor = least - 1 if least > facts.lower[p] else most
        ceiling = most + 1 if most < facts.upper[p] else least
        if facts.regular[p] and ceiling - floor == 1 and ceiling < MOST_COUNT:
            coordinates.append(Coordinate(p, int(floor), int(ceiling)))
    hub = _hub(facts, coordinates)
    return hub if hub.followed and coordinates[1:] else None


def _hub(facts: Facts, coordinates: list[Coordinate]) -> Hub:
    lumped = (
        p for p, low, high in coordinates if high - low < facts.upper[p] - facts.lower[p] < np.inf
    )
    return Hub((), tuple(coordinates), tuple(lumped))

"""Positions for the nodes, so that an editor does not show a written net as one heap."""

from collections import Counter, deque

from lpbounds.net.model import Net

Spots = dict[str, tuple[int, int]]


def positions(net: Net) -> tuple[Spots, Spots]:
    """(column, row) of places and of transitions. Columns follow the flow of the tokens."""
    successors: dict[tuple[bool, str], list[tuple[bool, str]]] = {
        (True, name): [] for name in sorted(net.places, key=lambda p: net.places[p].tokens == 0)
    }
    for name, transition in net.transitions.items():
        successors[False, name] = [(True, place) for place in transition.outputs]
        for place in transition.inputs:
            successors[True, place].append((False, name))
    places: Spots = {}
    transitions: Spots = {}
    heights: Counter[int] = Counter()
    for start in successors:
        pending = deque([(start, 1 if start[0] else 2)])
        while pending:
            (is_place, name), column = pending.popleft()
            spots = places if is_place else transitions
            if name not in spots:
                heights[column] += 1
                spots[name] = (column, heights[column])
                pending += ((node, column + 1) for node in successors[is_place, name])
    return places, transitions

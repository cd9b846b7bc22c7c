"""Telling the vertices of a graph apart by their surroundings.

A colour is a hash. Two that collide would merge classes wrongly, so every user of this module only
proposes, and checks what it finds.
"""

from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Ints, distinct


class Adjacency(NamedTuple):
    """Labelled edges, each stored in both directions and sorted by source."""

    source: Ints
    target: Ints
    label: Ints


def both_ways(source: Ints, target: Ints, label: Ints) -> Adjacency:
    """The labels must not be negative. Those of reversed edges are."""
    order = np.argsort(np.append(source, target), kind="stable")
    columns = np.append(source, target), np.append(target, source), np.append(label, -1 - label)
    return Adjacency._make(column[order] for column in columns)


def mixed(numbers: Ints) -> Ints:
    """A hash of each number, by the last steps of SplitMix64."""
    bits = numbers.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


class Refiner:
    """In a round, each vertex takes on a colour that stands for its own and its neighbours'."""

    def __init__(self, edges: Adjacency) -> None:
        self._target, self._label = edges.target, mixed(edges.label) | np.uint64(1)
        self._starts = np.flatnonzero(np.diff(edges.source, prepend=-1))
        self._owners = edges.source[self._starts]
        self.rounds = 0

    def stable(
        self, colours: Ints, most_rounds: float, most_colours: float = np.inf
    ) -> Ints | None:
        """The colours once no round splits a class, or None if that is beyond the limits."""
        colours, count, last = mixed(colours), 0, self.rounds + most_rounds
        while (finer := len(distinct(colours))) > count:
            if self.rounds >= last or finer > most_colours:
                return None
            count, self.rounds = finer, self.rounds + 1
            if len(self._starts):
                seen = np.add.reduceat(colours[self._target] * self._label, self._starts)
                colours[self._owners] += mixed(seen)
            colours = mixed(colours)
        return colours

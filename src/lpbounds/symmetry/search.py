"""Proposing symmetries, by giving vertices colours of their own and refining.

The search never backtracks and has a budget, so it may miss some. Each that it returns has passed
`NetGraph.is_symmetry`. A class of n interchangeable copies takes two permutations, whatever n is.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Ints
from lpbounds.colour_refinement import Refiner, mixed
from lpbounds.deadline import Deadline
from lpbounds.symmetry.graph import NetGraph

# Edges that all rounds may visit, which takes about a second. A round costs at least the second.
_WORK, _WORK_OF_A_ROUND = 1e8, 5000
# A long line has no symmetry, but its middle looks alike for as many rounds as it is long.
_FIRST_ROUNDS = 60
_MOST_FAILURES = 3


class Interchange(NamedTuple):
    """`swap` exchanges the first two of `size` copies, and `shift` sends each copy to the next."""

    size: int
    swap: Ints
    shift: Ints


class _SpentError(Exception):
    """The budget is used up."""


def symmetries(graph: NetGraph, deadline: Deadline) -> Iterator[Interchange | Ints]:
    """Images of the vertices. Later ones leave the copies of earlier families in place."""
    try:
        yield from _Search(graph, deadline).all()
    except _SpentError:
        return


def orbits_under(permutations: list[Ints], size: int) -> Ints:
    """The least vertex of each vertex's orbit."""
    least = np.arange(size)
    while any(not np.array_equal(least[image], least) for image in permutations):
        for image in permutations:
            for _ in range(size.bit_length()):  # Squaring covers a cycle in so many steps.
                least, image = np.minimum(least, least[image]), image[image]
    return least


class _Search:
    def __init__(self, graph: NetGraph, deadline: Deadline) -> None:
        self._graph, self._deadline, self._refiner = graph, deadline, Refiner(graph.edges)
        self._rounds = _WORK / (len(graph.edges.source) + _WORK_OF_A_ROUND)
        self._is_named = np.arange(len(graph.colours)) < graph.named
        # Transitions that cannot fire are all alike, but that is of no use.
        self._is_named &= np.isin(np.arange(len(graph.colours)), graph.edges.source)

    def all(self) -> Iterator[Interchange | Ints]:
        colours = self._refined(self._graph.colours, _FIRST_ROUNDS)
        while len(cell := _smallest_cell(colours, self._is_named)):
            fixed = self._marked(colours, cell)
            swapped = np.concatenate([cell[1::-1], cell[2:]])
            swap = self._matching(fixed, self._marked(colours, swapped))
            shift = (
                None
                if swap is None
                else self._matching(fixed, self._marked(colours, np.roll(cell, -1)))
            )
            if swap is not None and shift is not None:
                yield Interchange(len(cell), swap, shift)
            else:
                fixed = self._marked(colours, cell[:1])
                yield from self._moving_the_first(colours, fixed, cell)
            colours = fixed

    def _moving_the_first(self, colours: Ints, fixed: Ints, cell: Ints) -> Iterator[Ints]:
        found: list[Ints] = []
        orbit, failures = np.arange(len(colours)), 0
        for k in range(1, len(cell)):
            if orbit[cell[k]] == orbit[cell[0]] or failures == _MOST_FAILURES:
                continue
            if (image := self._matching(fixed, self._marked(colours, cell[k : k + 1]))) is None:
                failures += 1
            else:
                found.append(image)
                orbit = orbits_under(found, len(colours))
                yield image

    def _matching(self, left: Ints, right: Ints) -> Ints | None:
        """A symmetry that turns one colouring into the other. Where it can, it moves nothing."""
        while True:
            sources, targets = np.argsort(left, kind="stable"), np.argsort(right, kind="stable")
            if not np.array_equal(left[sources], right[targets]):
                return None
            image = np.empty_like(sources)
            image[sources] = targets
            if self._graph.is_symmetry(image):
                return image
            if not len(cell := _smallest_cell(left, left != right)):
                return None
            left, right = self._marked(left, cell[:1]), self._marked(right, image[cell[:1]])

    def _marked(self, colours: Ints, vertices: Ints) -> Ints:
        """Each of these gets a colour of its own, by its turn."""
        colours = colours.copy()
        colours[vertices] += mixed(np.arange(len(vertices)))
        return self._refined(colours, self._rounds)

    def _refined(self, colours: Ints, most_rounds: float) -> Ints:
        rounds = min(most_rounds, self._rounds - self._refiner.rounds)
        if self._deadline.passed or (stable := self._refiner.stable(colours, rounds)) is None:
            raise _SpentError
        return stable


def _smallest_cell(colours: Ints, among: Ints) -> Ints:
    """The vertices of the least common colour that is not unique, or none."""
    _, cell, sizes = np.unique(colours, return_inverse=True, return_counts=True)
    candidates = np.flatnonzero(among & (sizes[cell] > 1))
    if not len(candidates):
        return candidates
    return np.flatnonzero(cell == cell[candidates[np.argmin(sizes[cell[candidates]])]])

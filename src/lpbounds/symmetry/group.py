"""The symmetries of a problem that were found and checked, and what follows from them.

A symmetry keeps the initial marking, so it maps runs to runs that are just as likely. The expected
long-run averages of one orbit are therefore equal, even if single runs end in different classes.
"""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

from lpbounds.arrays import Ints
from lpbounds.deadline import Deadline
from lpbounds.net.measures import Atom, Busy, Linear, Mean, MeanTokens, Throughput, atoms_of
from lpbounds.net.problem import Problem
from lpbounds.symmetry.graph import NetGraph
from lpbounds.symmetry.search import Interchange, orbits_under, symmetries

# Beyond so many places and transitions, building the graph takes too long to do it on spec.
_LARGEST_NET = 60_000


class Symmetry:
    """The first member of an orbit stands for it. Vertices are those of `NetGraph`."""

    def __init__(
        self,
        problem: Problem,
        averages: Sequence[Mean],
        found: Sequence[Interchange | Ints],
        named: int,
    ) -> None:
        self.families = [each for each in found if isinstance(each, Interchange)]
        images = [
            image
            for each in found
            for image in (each[1:] if isinstance(each, Interchange) else [each])
        ]
        self._averages = {average: k for k, average in enumerate(averages)}
        self._average_at = averages
        self._places = len(problem.net.places)
        self._nodes = self._places + len(problem.net.transitions)
        self._first = orbits_under([image[:named] for image in images], named)
        self.first_place: Ints = self._first[: self._places]
        self.first_transition: Ints = self._first[self._places : self._nodes] - self._places

    def orbit(self, atom: Atom) -> list[Atom]:
        """A `Mean` must be one that the measures have."""
        match atom:
            case MeanTokens(p):
                return [MeanTokens(q) for q in self._members[self._first[p]]]
            case Throughput(t) | Busy(t):
                members = self._members[self._first[self._places + t]]
                return [type(atom)(vertex - self._places) for vertex in members]
        members = self._members[self._first[self._nodes + self._averages[atom]]]
        return [self._average_at[vertex - self._nodes] for vertex in members]

    def spread(self, form: Linear) -> Linear:
        """A form with the same value, which is symmetric as a function of the marking."""

        def mean_of_orbit(atom: Atom) -> Linear:
            orbit = self.orbit(atom)
            return Linear(dict.fromkeys(orbit, Fraction(1, len(orbit))))

        return form.rewritten(mean_of_orbit)

    @cached_property
    def _members(self) -> dict[int, list[int]]:
        members = defaultdict(list)
        for vertex, first in enumerate(self._first.tolist()):
            members[first].append(vertex)
        return members


def find_symmetry(problem: Problem, deadline: Deadline) -> Symmetry | None:
    """None if none was found in the time."""
    if len(problem.net.places) + len(problem.net.transitions) > _LARGEST_NET:
        return None
    averages = [atom for atom in atoms_of(problem.measures) if isinstance(atom, Mean)]
    graph = NetGraph(problem.net, averages)
    found = list(symmetries(graph, deadline))
    return Symmetry(problem, averages, found, graph.named) if found else None

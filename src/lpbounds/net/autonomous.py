"""Parts of a net that run by themselves, whatever the rest does.

A set of places is *autonomous* if every transition that changes it reads no other place, and is
immediate or exponential with a known rate. Its marking is then a Markov chain of its own, as long
as time passes in the net:

- Its timed transitions race at rates that the part decides. Other clocks change neither those
  rates nor the part.
- An immediate elsewhere may fire first, but that takes no time and leaves the part as it was. When
  one of the part's own fires, it is chosen among them by their own priorities and weights.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property

from lpbounds.net.expression import Count, Expr, is_uncertain, places_read, substitute
from lpbounds.net.indexed import Branch, IndexedNet, IndexedTransition
from lpbounds.net.measures import Atom, Mean, Throughput, reward_of


class Autonomy:
    """Finds the least autonomous set of places on which an average depends."""

    def __init__(self, net: IndexedNet) -> None:
        self._net = net
        self._around: dict[int, frozenset[int] | None] = {}

    def places_behind(self, atom: Atom) -> frozenset[int] | None:
        """None if there is no such set, or only the whole net."""
        if isinstance(atom, Throughput):
            t = self._net.transitions[atom.transition]
            if t.never_fires or not _is_memoryless(t):
                return None
            # An immediate must be one of the part's own, for those decide when it stops firing.
            seeds = t.read_places | t.changed_places if t.immediate else t.read_places
        elif is_uncertain(reward := reward_of(atom, self._net)):
            return None
        else:
            seeds = places_read(reward)
        for p in (p for p in seeds if p not in self._around):
            self._around[p] = self._closure([p])
        return self._closure(seeds)

    def _closure(self, seeds: Iterable[int]) -> frozenset[int] | None:
        net, found, waiting = self._net, set(seeds), list(seeds)
        for p in waiting:
            if p in self._around:
                if (known := self._around[p]) is None:
                    return None
                found |= known
                continue
            for t in (net.transitions[t] for t in net.changers[p]):
                if not _is_memoryless(t):
                    return None
                waiting += t.read_places - found
                found |= t.read_places
        return frozenset(found) if 0 < len(found) < len(net.places) else None


class AutonomousPart:
    """An autonomous set of places as a net. It also has the timed transitions that only read it."""

    def __init__(self, whole: IndexedNet, places: frozenset[int]) -> None:
        self._whole = whole
        self._place = {p: k for k, p in enumerate(sorted(places))}
        changers = {t for p in places for t in whole.changers[p]}
        watchers = {
            t
            for t in {t for p in places for t in whole.readers[p]}
            if (each := whole.transitions[t]).exponential
            and not each.uncertain
            and each.read_places <= places
        }
        self._transition = {t: k for k, t in enumerate(sorted(changers | watchers))}

    @cached_property
    def net(self) -> IndexedNet:
        whole = self._whole
        return IndexedNet(
            whole.name,
            tuple(whole.places[p] for p in self._place),
            tuple(whole.initial[p] for p in self._place),
            tuple(whole.grains[p] for p in self._place),
            tuple(self._restricted(whole.transitions[t]) for t in self._transition),
        )

    def own(self, atom: Atom) -> Atom | None:
        """The average in the part that equals this one in the whole net, if there is one."""
        if isinstance(atom, Throughput):
            t = self._transition.get(atom.transition)
            return None if t is None else Throughput(t)
        reward = reward_of(atom, self._whole)
        is_inside = places_read(reward) <= self._place.keys() and not is_uncertain(reward)
        return Mean(self._moved(reward)) if is_inside else None

    def _restricted(self, t: IndexedTransition) -> IndexedTransition:
        """Whether it is well defined is a question for the whole net."""
        branches = (
            Branch(
                branch.probability,
                self._arcs(branch.change),
                {
                    self._place[p]: self._moved(amount)
                    for p, amount in branch.variable_change.items()
                    if p in self._place
                },
            )
            for branch in t.branches
        )
        return replace(
            t,
            rate=self._moved(t.rate),
            inputs=self._arcs(t.inputs),
            inhibitors=self._arcs(t.inhibitors),
            guard=None if t.guard is None else self._moved(t.guard),
            branches=tuple(branches),
            hazards=None,
        )

    def _arcs(self, arcs: Mapping[int, int]) -> dict[int, int]:
        return {self._place[p]: weight for p, weight in arcs.items() if p in self._place}

    def _moved(self, expr: Expr) -> Expr:
        return substitute(
            expr, lambda leaf: Count(self._place[leaf.place]) if isinstance(leaf, Count) else leaf
        )


def _is_memoryless(t: IndexedTransition) -> bool:
    return t.delay is None and not t.uncertain

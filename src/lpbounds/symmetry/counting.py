"""A net that counts how many copies are in each local state, in place of listing the copies.

It applies if no transition touches two copies, though any may read a sum over all. The counts and
the shared places are then a Markov chain by themselves: a transition of a copy in state s fires as
often as one copy does, times the number of copies in s. Weights of immediates add up likewise.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from lpbounds.deadline import Deadline, OutOfTime
from lpbounds.net.expression import Count, Expr, Number, all_of, call, conjuncts, places_read
from lpbounds.net.folding import fold
from lpbounds.net.hazards import Hazards
from lpbounds.net.indexed import Branch, IndexedNet, IndexedTransition
from lpbounds.net.indexing import RATE_LIMITS
from lpbounds.net.measures import Atom, Linear, Mean, MeanTokens, Throughput, reward_of
from lpbounds.net.problem import Problem
from lpbounds.symmetry.copies import CopyCounts, LocalState, Own, UncountableError, seats_of
from lpbounds.symmetry.first_copy import FirstCopy
from lpbounds.symmetry.group import Symmetry, find_symmetry
from lpbounds.symmetry.search import Interchange

_FEWEST_COPIES = 3


class Counted(NamedTuple):
    """`copies` has the size of each family that is counted. `symmetry` is what is left."""

    problem: Problem
    symmetry: Symmetry | None
    copies: tuple[int, ...] = ()

    @property
    def note(self) -> str:
        sizes = " and ".join(f"{size:,}" for size in self.copies)
        return f"The net has {sizes} interchangeable copies of a part, which were counted."


def count_copies(problem: Problem, symmetry: Symmetry | None, deadline: Deadline) -> Counted:
    """The problem must have its phases expanded. Its measures keep their values."""
    for family in symmetry.families if symmetry else ():
        try:
            counted = _Counting(problem.net, family, deadline).problem(problem)
        except (UncountableError, OutOfTime):
            continue
        rest = count_copies(counted, find_symmetry(counted, deadline), deadline)
        return rest._replace(copies=(family.size, *rest.copies))
    return Counted(problem, symmetry)


class _Counting:
    def __init__(self, net: IndexedNet, family: Interchange, deadline: Deadline) -> None:
        if family.size < _FEWEST_COPIES:
            raise UncountableError
        self._net, self._family, self._deadline = net, family, deadline
        seats = seats_of(family, len(net.places))
        self._counts = CopyCounts(
            seats, family.size, [p for p in range(len(net.places)) if p not in seats]
        )
        self._owner = {
            t: self._owner_of(each)
            for t, each in enumerate(net.transitions)
            if not each.never_fires
        }
        self._copy = FirstCopy(net, self._counts)
        self._copy.explore([net.transitions[t] for t, k in self._owner.items() if k == 0], deadline)
        self._transitions: list[IndexedTransition] = []
        self._images: dict[int, list[int]] = {}
        self._firsts: dict[int, int] = {}
        for t in (t for t, owner in self._owner.items() if not owner):
            before = len(self._transitions)
            self._transitions += self._counted(net.transitions[t], self._owner[t])
            self._images[t] = list(range(before, len(self._transitions)))

    def problem(self, original: Problem) -> Problem:
        net, shared, states = self._net, self._counts.shared, self._counts.states
        if all(each.immediate for each in self._transitions):
            raise UncountableError
        counted = replace(
            net,
            places=(*(net.places[p] for p in shared), *map(self._copy.name_of, states)),
            initial=(
                *(net.initial[p] for p in shared),
                *(self._family.size * (s == self._copy.start) for s in states),
            ),
            grains=(*(net.grains[p] for p in shared), *(1 for _ in states)),
            transitions=tuple(self._transitions),
        )
        measures = original.measures.items()
        return Problem(
            counted, {text: m.mapped(lambda f: f.rewritten(self._form_of)) for text, m in measures}
        )

    def _owner_of(self, transition: IndexedTransition) -> int | None:
        """The copy that its arcs touch, or else the only one that it reads."""
        self._deadline.check()
        by_arcs = self._counts.copies_in(
            {*transition.inputs, *transition.inhibitors, *transition.changed_places}
        )
        if len(by_arcs) > 1:
            raise UncountableError
        copies = by_arcs or self._counts.copies_in(transition.read_places)
        return min(copies) if len(copies) == 1 else None

    def _counted(
        self, transition: IndexedTransition, owner: int | None
    ) -> Iterator[IndexedTransition]:
        if owner is None:
            yield self._on_shared_places(transition, None)
            return
        for state in self._counts.states:
            self._deadline.check()
            if degree := self._copy.degree(transition, state):
                yield self._in_state(transition, state, degree)

    def _on_shared_places(
        self, transition: IndexedTransition, own: Own | None
    ) -> IndexedTransition:
        """The transition without its arcs to the copy."""
        shared = self._counts.shared

        def rewritten(expr: Expr) -> Expr:
            return self._counts.rewritten(expr, own)

        def arcs(weights: Mapping[int, int]) -> dict[int, int]:
            return {shared[p]: weight for p, weight in weights.items() if p in shared}

        def branch(old: Branch) -> Branch:
            varying = {
                shared[p]: rewritten(e) for p, e in old.variable_change.items() if p in shared
            }
            fixed = {p: amount for p, amount in varying.items() if isinstance(amount, int)}
            if any(isinstance(varying[p], Number) for p in varying.keys() - fixed.keys()):
                raise UncountableError
            change = arcs(old.change) | {p: amount for p, amount in fixed.items() if amount}
            return Branch(
                old.probability, change, {p: varying[p] for p in varying.keys() - fixed.keys()}
            )

        rate = self._counts.rewritten(transition.rate, own, exactly=True)
        tests = [rewritten(each) for each in conjuncts(transition.guard)]
        is_off = any(isinstance(test, Number) and not test for test in tests)
        if isinstance(rate, Number) and not is_off and not RATE_LIMITS[0] <= rate <= RATE_LIMITS[1]:
            raise UncountableError
        return replace(
            transition,
            rate=rate or 1,
            inputs=arcs(transition.inputs),
            inhibitors=arcs(transition.inhibitors),
            branches=tuple(map(branch, transition.branches)),
            guard=0 if is_off else all_of(*(t for t in tests if not isinstance(t, Number))),
            hazards=transition.hazards and self._hazards(transition.hazards, own),
        )

    def _hazards(self, hazards: Hazards, own: Own | None) -> Hazards | None:
        counts, kept = self._counts, []
        for hazard in hazards.each:
            if (condition := counts.rewritten(hazard.condition, own)) != 0:
                if hazard.place in counts.seats:
                    raise UncountableError
                value, place = (
                    counts.rewritten(hazard.value, own),
                    counts.shared.get(hazard.place, -1),
                )
                kept.append(hazard._replace(value=value, condition=condition, place=place))
        premise = counts.rewritten(hazards.premise, own)
        if own:
            premise = call("and", premise, call(">=", Count(counts.place_of(own.state)), 1))
        return Hazards(hazards.name, premise, tuple(kept)) if kept else None

    def _in_state(
        self, source: IndexedTransition, state: LocalState, degree: float
    ) -> IndexedTransition:
        bare, here = self._on_shared_places(source, Own(0, state)), self._counts.place_of(state)
        branches = []
        for old, new in zip(source.branches, bare.branches, strict=True):
            there = self._counts.place_of(self._copy.after(old, state))
            branches.append(
                replace(new, change={**new.change, here: -1, there: 1}) if there != here else new
            )
        # Each copy is a server of its own, unless shared inputs would then limit their number.
        factors: list[Expr] = [int(degree)] if 1 < degree < math.inf and not bare.inputs else []
        if bare.inputs and degree > 1:
            factors.append(replace(bare, servers=degree).servers_when_enabled())
        are_servers = not (bare.inputs or source.immediate)
        factors += [] if are_servers else [Count(here)]
        is_constant = all(isinstance(each, Number) for each in (bare.rate, *factors))
        rate = call("*", bare.rate, *factors) if factors else bare.rate
        return replace(
            bare,
            name=f"{source.name} in {self._copy.name_of(state)}",
            rate=fold(rate) if is_constant else rate,
            inputs={**bare.inputs, here: 1},
            branches=tuple(branches),
            servers=math.inf if are_servers else 1,
        )

    def _form_of(self, atom: Atom) -> Linear:
        """By symmetry, an average of one copy is the mean of those of all."""
        counts, share = self._counts, Fraction(1, self._family.size)
        if isinstance(atom, Throughput):
            if (t := atom.transition) not in self._owner:
                return Linear()
            weight = Fraction(1) if self._owner[t] is None else share
            return Linear(
                {Throughput(image): weight for image in self._images[self._in_first_copy(t)]}
            )
        reward = reward_of(atom, self._net)
        copies = counts.copies_in(places_read(reward))
        if len(copies) != 1:
            return _average(counts.rewritten(reward, None))
        parts = []
        for state in counts.states:
            value, count = counts.rewritten(reward, Own(min(copies), state)), counts.place_of(state)
            if isinstance(value, Number):
                parts.append(Linear.of(MeanTokens(count), Fraction(value)))
            else:
                parts.append(_average(call("if", Count(count), call("*", Count(count), value), 0)))
        return Linear.total(parts).scaled(share)

    def _in_first_copy(self, t: int) -> int:
        if t not in self._firsts:
            path = [t]
            while self._owner[path[-1]] and path[-1] not in self._firsts:
                offset = len(self._net.places)
                path.append(int(self._family.shift[offset + path[-1]]) - offset)
            self._firsts |= dict.fromkeys(path, self._firsts.get(path[-1], path[-1]))
        return self._firsts[t]


def _average(reward: Expr) -> Linear:
    if isinstance(reward, Number):
        return Linear({}, Fraction(reward))
    return Linear.of(MeanTokens(reward.place) if isinstance(reward, Count) else Mean(reward))

"""Phase-type times as exponential steps.

A server is a token that walks through places `t.phase1`, `t.phase2`, ... Transition `t.stepK`
takes it out of phase K, under the same conditions as t. The inputs of t stay where they are until
the last step, so the user's places keep their meaning.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import TypeAlias

from lpbounds.net.delays import Phases
from lpbounds.net.expression import Count, Expr, call
from lpbounds.net.folding import exact
from lpbounds.net.indexed import Branch, IndexedNet, IndexedTransition
from lpbounds.net.measures import Atom, Busy, Linear, Throughput
from lpbounds.net.names import fresh_name
from lpbounds.net.problem import Problem

# For each phase, its rates to other phases and to _END.
_Chain: TypeAlias = list[dict[int, Fraction]]
_Tokens: TypeAlias = Mapping[int, int]

_END = -1


def expand_phases(problem: Problem) -> Problem:
    """An equivalent problem without phase-type times. Places and transitions keep their positions.

    The position of an expanded transition holds its first step.
    """
    chains = {
        t: _single_start(transition.delay.phases)
        for t, transition in enumerate(problem.net.transitions)
        if transition.delay is not None and transition.delay.phases is not None
    }
    if not chains:
        return problem
    expansion = _Expansion(problem.net)
    for t, chain in chains.items():
        expansion.expand(t, chain)
    measures = {
        text: measure.mapped(lambda form: form.rewritten(expansion.form_of))
        for text, measure in problem.measures.items()
    }
    return Problem(expansion.net(), measures)


def _single_start(phases: Phases) -> _Chain:
    """A chain with the same absorption time that always starts in phase 0.

    A random first phase would need an immediate to draw it. Instead, the start is one step of the
    uniformised chain: at the fastest rate r among the first phases, move by initial (I + T / r).
    """
    rows = {i: {_END: r} if r else {} for i, r in enumerate(phases.exits)}
    for (source, target), rate in phases.moves.items():
        rows[source][target] = rate
    shares = {i: share for i, share in enumerate(phases.initial) if share}
    if len(shares) == 1:
        return _reachable(rows, *shares)
    fastest = max(sum(rows[i].values()) for i in shares)
    first: dict[int, Fraction] = defaultdict(Fraction)
    for i, share in shares.items():
        for target, flow in {**rows[i], i: fastest - sum(rows[i].values())}.items():
            if flow:
                first[target] += flow * share
    return _reachable({**rows, len(rows): first}, len(rows))


def _reachable(rows: Mapping[int, Mapping[int, Fraction]], start: int) -> _Chain:
    order, position = [start], {start: 0, _END: _END}
    for phase in order:
        for target in rows[phase]:
            if target not in position:
                position[target] = len(order)
                order.append(target)
    return [{position[target]: rate for target, rate in rows[phase].items()} for phase in order]


class _Expansion:
    def __init__(self, net: IndexedNet) -> None:
        self._original = net
        self._places = list(zip(net.places, net.initial, net.grains, strict=True))
        self._transitions = list(net.transitions)
        self._names = {*net.places, *(t.name for t in net.transitions)}
        self._priority = max(t.priority for t in net.transitions)
        self._forms: dict[Atom, Linear] = {}
        # For a place, the places that follow each of its changes, and by what factor.
        self._followers: dict[int, dict[int, int]] = defaultdict(dict)

    def form_of(self, atom: Atom) -> Linear:
        return self._forms.get(atom) or Linear.of(atom)

    def net(self) -> IndexedNet:
        places, initial, grains = zip(*self._places, strict=True) if self._places else ((), (), ())
        transitions = tuple(map(self._with_followers, self._transitions))
        return replace(
            self._original, places=places, initial=initial, grains=grains, transitions=transitions
        )

    def expand(self, t: int, chain: _Chain) -> None:
        source = self._original.transitions[t]
        self._priority += 1  # A level of its own spares the chain every order of the resets.
        if len(chain) == 1 or source.never_fires:
            rate = exact(sum(chain[0].values()))
            self._transitions[t] = replace(source, rate=rate, delay=None)
        elif source.servers == 1:
            self._one_server(t, chain)
        elif self._original.is_persistent(t):
            self._persistent_servers(t, chain)
        else:
            self._contested_servers(t, chain)

    def _one_server(self, t: int, chain: _Chain) -> None:
        source = self._original.transitions[t]
        at = [self._place(f"{source.name}.phase{k + 1}", int(k == 0)) for k in range(len(chain))]
        self._steps(t, chain, [{p: 1} for p in at], {at[0]: 1})
        if source.memory == "age":
            return
        for tests, inhibitors, guard in self._disabling_causes(t):
            for k, p in enumerate(at[1:], start=2):
                name = f"{source.name}.reset{k}"
                self._control(name, {p: 1, **tests}, {at[0]: 1, **tests}, guard, inhibitors)

    def _disabling_causes(self, t: int) -> Iterator[tuple[_Tokens, _Tokens, Expr | None]]:
        """Each way in which another firing can disable t: tokens to test, inhibitors, a guard."""
        source = self._original.transitions[t]
        for p, weight in source.inputs.items():
            if self._original.others_move(t, p, -1):
                yield {}, {p: weight}, None
        for p, weight in source.inhibitors.items():
            if self._original.others_move(t, p, 1):
                yield {p: weight}, {}, None
        if source.guard is not None:
            yield {}, {}, call("not", source.guard)

    def _persistent_servers(self, t: int, chain: _Chain) -> None:
        """Phase 1 holds idle servers too. It works on the inputs that no later phase claims."""
        source = self._original.transitions[t]
        idle = self._pool(f"{source.name}.phase1", source.servers)
        later = [self._place(f"{source.name}.phase{k + 1}") for k in range(1, len(chain))]
        unclaimed = {}
        for p, weight in source.inputs.items():
            name, tokens, grain = self._places[p]
            copy = self._place(f"{source.name}.unclaimed.{name}", tokens, grain)
            unclaimed[copy] = weight
            self._followers[p][copy] = 1
            for phase in later:
                self._followers[phase][copy] = -weight
        self._steps(t, chain, [idle, *({p: 1} for p in later)], idle)
        first = self._transitions[t]
        self._transitions[t] = replace(first, inputs={**first.inputs, **unclaimed})

    def _contested_servers(self, t: int, chain: _Chain) -> None:
        """Immediates start and stop servers, chosen at random, until the right number is busy."""
        source = self._original.transitions[t]
        name, count = source.name, len(chain)
        idle = self._pool(f"{name}.idle", source.servers)
        at = [self._place(f"{name}.phase{k + 1}") for k in range(count)]
        held = [self._place(f"{name}.held{k + 1}") for k in range(count) if source.memory == "age"]
        self._steps(t, chain, [{p: 1} for p in at], idle)
        running, busy = call("+", *map(Count, at)), source.busy_servers()
        if source.hazards:  # Only a step that has a server can report the fault.
            busy = call("max", busy, source.hazards.fault)
        too_few, too_many = call("<", running, busy), call(">", running, busy)
        self._control(f"{name}.start", idle, {at[0]: 1}, too_few, dict.fromkeys(held, 1))
        for k, p in enumerate(at):
            rest = {held[k]: 1} if held else idle
            self._control(f"{name}.stop{k + 1}", {p: 1}, rest, too_many, {}, Count(p))
            if held:
                self._control(f"{name}.resume{k + 1}", rest, {p: 1}, too_few, {}, Count(held[k]))

    def _steps(self, t: int, chain: _Chain, phases: list[_Tokens], after: _Tokens) -> None:
        """Add a step for each phase. A server that ends goes to `after`."""
        source = self._original.transitions[t]
        firings: dict[Atom, Fraction] = {}
        busy: dict[Atom, Fraction] = {}
        for k, (row, here) in enumerate(zip(chain, phases, strict=True)):
            rate = sum(row.values(), Fraction(0))
            branches = []
            for target, flow in row.items():
                move = _difference(after if target == _END else phases[target], here)
                branches += [
                    Branch(
                        exact(b.probability * flow / rate), {**b.change, **move}, b.variable_change
                    )
                    for b in (source.branches if target == _END else [Branch(1, {})])
                ]
            step = replace(
                source,
                name=fresh_name(f"{source.name}.step{k + 1}", self._names),
                rate=exact(rate),
                inputs={**source.inputs, **here},
                branches=tuple(branches),
                delay=None,
            )
            position = len(self._transitions) if k else t
            self._transitions[position : position + 1] = [step]
            busy[Busy(position)] = Fraction(1)
            if _END in row:
                firings[Throughput(position)] = row[_END] / rate
        self._forms[Throughput(t)], self._forms[Busy(t)] = Linear(firings), Linear(busy)

    def _control(
        self,
        name: str,
        inputs: _Tokens,
        outputs: _Tokens,
        guard: Expr | None,
        inhibitors: _Tokens,
        weight: Expr = 1,
    ) -> None:
        """Add an immediate that comes before all of the user's."""
        branches = (Branch(1, _difference(outputs, inputs)),)
        self._transitions.append(
            IndexedTransition(
                fresh_name(name, self._names),
                weight,
                inputs,
                branches,
                inhibitors,
                guard,
                True,
                self._priority,
            )
        )

    def _pool(self, name: str, servers: float) -> _Tokens:
        """The arc to a new place of idle servers. Infinitely many need none."""
        return {} if servers == math.inf else {self._place(name, int(servers)): 1}

    def _place(self, name: str, tokens: int = 0, grain: int = 1) -> int:
        self._places.append((fresh_name(name, self._names), tokens, grain))
        return len(self._places) - 1

    def _with_followers(self, transition: IndexedTransition) -> IndexedTransition:
        if self._followers.keys().isdisjoint(transition.changed_places):
            return transition
        branches = []
        for branch in transition.branches:
            change = dict(branch.change)
            for p, amount in branch.change.items():
                for follower, factor in self._followers.get(p, {}).items():
                    change[follower] = change.get(follower, 0) + factor * amount
            branches.append(replace(branch, change=_difference(change, {})))
        return replace(transition, branches=tuple(branches))


def _difference(outputs: _Tokens, inputs: _Tokens) -> dict[int, int]:
    change = {p: outputs.get(p, 0) - inputs.get(p, 0) for p in (*inputs, *outputs)}
    return {p: amount for p, amount in change.items() if amount}

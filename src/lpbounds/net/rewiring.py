"""The surgery behind `elimination`: taking immediates out of a net, and joining the loose arcs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import TypeAlias

from lpbounds.net.expression import Call, Expr, Name, Query, Tokens, call, leaves
from lpbounds.net.folding import fold
from lpbounds.net.model import FrozenMap, Net, Outcome, Place, Transition
from lpbounds.net.names import fresh_name
from lpbounds.net.scope import Scope

# For each removed place, what one of its tokens may become.
_Images: TypeAlias = Mapping[str, list[Outcome]]


class Draft:
    """The net under change, and who takes from, gives to and otherwise tests each place."""

    def __init__(self, net: Net) -> None:
        self.places = dict(net.places)
        self.transitions = dict(net.transitions)
        self.immediates = {name: None for name, t in net.transitions.items() if t.immediate}
        self.takers: dict[str, set[str]] = defaultdict(set)
        self.givers: dict[str, set[str]] = defaultdict(set)
        self.testers: dict[str, set[str]] = defaultdict(set)
        self.scope = Scope(net)
        self.mentioned = set(_mentions([*net.measures.values(), *net.parameters.values()]))
        self._names = {*net.places, *net.transitions}
        self._merged: dict[str, tuple[str, str]] = {}
        for name in net.transitions:
            for users in self._uses(name):
                users.add(name)

    def rivals(self, name: str) -> list[str]:
        """The transition and all others that take from its inputs."""
        inputs = self.transitions[name].inputs
        return sorted({name}.union(*(self.takers[p] for p in inputs)))

    def readers(self, places: Iterable[str]) -> set[str]:
        return set[str]().union(*(self.takers[p] | self.testers[p] for p in places))

    def tested(self, t: Transition) -> set[str]:
        """The places that matter to t other than through input arcs."""
        amounts = [amount for _, amount in _output_arcs(t)]
        exprs = [t.guard, t.rate, t.mean, t.weight, *t.inputs.values(), *t.inhibitors.values()]
        resolved = (self.scope.resolve(e, ranges=True) for e in (*exprs, *amounts) if e is not None)
        limited = (p for p in filled_places(t) if self.places[p].capacity is not None)
        return {*t.inhibitors, *limited, *_mentions(resolved)}

    def is_plain(self, name: str) -> bool:
        """Whether its input arcs alone decide when it can fire, how fast, and what it moves."""
        t = self.transitions[name]
        switched_off = t.weight is not None and self.scope.resolve(t.weight) == 0
        return t.guard is None and not switched_off and not self.tested(t)

    def choices(self, group: list[str]) -> list[Outcome]:
        """The results of one firing of these rivals."""
        members = [self.transitions[name] for name in group]
        weights = [t.weight or 0 for t in members] if len(members) > 1 else [1]
        return [
            Outcome(
                _product(fold(call("/", weight, _sum(*weights))), each.probability), each.outputs
            )
            for t, weight in zip(members, weights, strict=True)
            for each in outcomes_of(t)
        ]

    def remove(self, group: list[str]) -> None:
        inputs, choices = list(self.transitions[group[0]].inputs), self.choices(group)
        for name in group:
            self._set(name, None)
        images: _Images = {inputs[0]: choices}
        copies: dict[str, list[str]] = {}
        if len(inputs) > 1:
            images, copies = self._merge(inputs, choices[0].outputs)
        affected = [self.givers[p] | self.takers[p] for p in images]
        for name in sorted(set[str]().union(*affected)):
            self._set(name, _rewired(self.transitions[name], images, copies))
        for p, (first, *_) in images.items():
            tokens = self.places.pop(p).tokens
            for q, amount in first.outputs.items():
                self.places[q] = Place(_sum(self.places[q].tokens, _product(tokens, amount)))

    def merges(self) -> Iterator[str]:
        for name, (source, target) in self._merged.items():
            yield (
                f"Place {name!r} holds the tokens of {target!r} and those that {source!r} would "
                "give it. It is the marking of neither."
            )

    def _merge(
        self, inputs: list[str], outputs: Mapping[str, Expr]
    ) -> tuple[_Images, dict[str, list[str]]]:
        """Add an empty place for each pair of an input and an output."""
        pairs = {(p, q): fresh_name(f"{p}_to_{q}", self._names) for q in outputs for p in inputs}
        for pair, name in pairs.items():
            self.places[name], self._merged[name] = Place(), pair
        copies = {q: [pairs[p, q] for p in inputs] for q in outputs}
        images = {p: {pairs[p, q]: amount for q, amount in outputs.items()} for p in inputs}
        images |= {q: dict.fromkeys(names, 1) for q, names in copies.items()}
        return {p: [Outcome(1, image)] for p, image in images.items()}, copies

    def _set(self, name: str, transition: Transition | None) -> None:
        for users in self._uses(name):
            users.discard(name)
        if transition is None:
            del self.transitions[name], self.immediates[name]
            return
        self.transitions[name] = transition
        for users in self._uses(name):
            users.add(name)

    def _uses(self, name: str) -> Iterator[set[str]]:
        t = self.transitions[name]
        yield from (self.takers[p] for p in t.inputs)
        yield from (self.givers[p] for p in filled_places(t))
        yield from (self.testers[p] for p in self.tested(t))


def draws(t: Transition) -> list[Sequence[Outcome]]:
    """The independent choices that make up the outputs of one firing."""
    return [draw for draw in ([Outcome(1, t.outputs)], t.outcomes, *t.independent.values()) if draw]


def outcomes_of(t: Transition) -> Iterator[Outcome]:
    """All the outputs of one firing, for each way in which its choices may fall."""
    return _together(draws(t))


def _output_arcs(t: Transition) -> list[tuple[str, Expr]]:
    return [arc for draw in draws(t) for outcome in draw for arc in outcome.outputs.items()]


def filled_places(t: Transition) -> set[str]:
    return {place for place, _ in _output_arcs(t)}


def _rewired(t: Transition, images: _Images, copies: Mapping[str, list[str]]) -> Transition:
    """Outputs become their images, and inputs their copies."""
    chances: dict[frozenset[tuple[str, Expr]], Outcome] = {}
    for outcome in outcomes_of(t):
        parts = [
            [
                Outcome(image.probability, {q: _product(n, v) for q, v in image.outputs.items()})
                for image in images.get(p, [Outcome(1, {p: 1})])
            ]
            for p, n in outcome.outputs.items()
        ]
        for result in _together([[Outcome(outcome.probability, {})], *parts]):
            key = frozenset(result.outputs.items())
            before = chances[key].probability if key in chances else 0
            chances[key] = replace(result, probability=_sum(before, result.probability))
    outcomes = tuple(chances.values())
    return replace(
        t,
        inputs=FrozenMap({q: n for p, n in t.inputs.items() for q in copies.get(p, [p])}),
        outputs=outcomes[0].outputs if len(outcomes) == 1 else FrozenMap(),
        outcomes=outcomes if len(outcomes) > 1 else (),
        independent=FrozenMap(),
    )


def _together(independent: Iterable[Sequence[Outcome]]) -> Iterator[Outcome]:
    for picks in product(*independent):
        outputs: dict[str, Expr] = {}
        for p, amount in (arc for pick in picks for arc in pick.outputs.items() if arc[1] != 0):
            outputs[p] = _sum(outputs.get(p, 0), amount)
        yield Outcome(_product(*(pick.probability for pick in picks)), FrozenMap(outputs))


def _sum(*terms: Expr) -> Expr:
    return _joined("+", 0, terms)


def _product(*factors: Expr) -> Expr:
    return 0 if 0 in factors else _joined("*", 1, factors)


def _joined(operator: str, neutral: int, operands: Iterable[Expr]) -> Expr:
    """Flat, so that a long chain of immediates does not make a deep expression."""
    parts: list[Expr] = []
    for operand in operands:
        if isinstance(operand, Call) and operand.operator == operator:
            parts += operand.operands
        elif operand != neutral:
            parts.append(operand)
    return fold(call(operator, *parts)) if len(parts) > 1 else parts[0] if parts else neutral


def _mentions(exprs: Iterable[Expr | None]) -> Iterator[str]:
    for leaf in (leaf for expr in exprs for leaf in leaves(expr)):
        match leaf:
            case Tokens(name) | Name(name) | Query(_, name):
                yield name

"""From a folded net to the plain one that it stands for."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from lpbounds.errors import InputError
from lpbounds.net.expression import LIST, Call, Expr, Loop, to_text
from lpbounds.net.model import FrozenMap, Net, Place, Transition, blame
from lpbounds.net.replication.bindings import MAX_COPIES, Binding, too_many
from lpbounds.net.replication.expansion import Expander, IndexVariables
from lpbounds.net.replication.measures import MeasureExpander
from lpbounds.net.replication.origin import (
    KINDS,
    MEASURE,
    PARAMETER,
    PLACE,
    TRANSITION,
    Catalogue,
    Copies,
    Origin,
)
from lpbounds.net.replication.pruning import may_fire
from lpbounds.net.replication.sets import Members, members_of
from lpbounds.net.replication.subscripts import copy_name, read_reference
from lpbounds.net.replication.transitions import Stencil, split_guard
from lpbounds.net.replication.values import loop_and_body
from lpbounds.net.scope import MissingValueError, Scope
from lpbounds.process_settings import collector_paused

_Element = TypeVar("_Element")


def unfold(folded: Net, *, prune: bool = True) -> Net:
    """With `prune`, it drops the copies that can never fire from the initial marking."""
    with collector_paused:
        return _Unfolder(folded).net(prune)


def unfold_if_sized(net: Net) -> Net:
    """A folded net stays as it is while a parameter that shapes it has no value."""
    try:
        return unfold(net) if net.sets else net
    except MissingValueError:
        return net


class _Unfolder:
    def __init__(self, folded: Net) -> None:
        self._folded = folded
        # The scope sees each definition as soon as it is expanded.
        self._parameters = dict(folded.parameters)
        self._scope = Scope(replace(folded, parameters=self._parameters))
        self._sets: dict[str, Members] = {}
        self._declarations: Catalogue = {kind: {} for kind in KINDS}
        self._counts = dict.fromkeys(KINDS, 0)
        self._expander = Expander(self._sets, self._declarations, self._scope)

    def net(self, prune: bool) -> Net:
        folded = self._folded
        for name, declared in folded.sets.items():
            with blame(f"set {name!r}"):
                if name in folded.parameters:
                    raise InputError("a parameter has the same name.")
                self._sets[name] = members_of(name, declared, self._whole)
        parameters = self._values(PARAMETER, folded.parameters, self._expander)
        self._declare_all(PLACE, {name: place.loop for name, place in folded.places.items()})
        guards = self._declare_transitions()
        places, transitions = self._places(), self._transitions(guards)
        net = replace(
            folded,
            places=FrozenMap(places),
            transitions=FrozenMap(self._pruned(transitions, places) if prune else transitions),
            parameters=FrozenMap(parameters),
            sets=FrozenMap(),
        )
        origin = Origin(folded, self._sets, self._declarations, frozenset(), net)
        measures = self._values(MEASURE, folded.measures, MeasureExpander(net, origin, self._scope))
        net = replace(net, measures=FrozenMap(measures))
        return replace(net, origin=replace(origin, shaping=self._scope.evaluated, unfolded=net))

    def _whole(self, end: Expr) -> int:
        if not isinstance(value := self._scope.number(end, "end of a span"), int):
            raise InputError(f"{to_text(end)} must be a whole number, not {float(value):g}.")
        return value

    def _declare_all(self, kind: str, loops: Mapping[str, Loop | None]) -> None:
        """An entry such as `mu[3]` declares nothing. It gives some copies another value."""
        for name, loop in loops.items():
            if loop or not loops.get(read_reference(name, ()).name):
                self._declare(kind, name, loop)

    def _declare(self, kind: str, name: str, loop: Loop | None) -> None:
        with blame(f"{kind} {name!r}"):
            variables, bindings = self._expander.loop(loop, {})
            found = bindings.all({})
            self._counts[kind] += len(found)
            if self._counts[kind] > MAX_COPIES:
                raise too_many(f"{len(found):,} copies, which make {self._counts[kind]:,} {kind}s")
        sets = list(variables.values())
        names = {k: copy_name(name, map(Members.label, sets, k)) if loop else name for k in found}
        self._declarations[kind][name] = Copies(variables, names)

    def _declare_transitions(self) -> dict[str, Expr | None]:
        """All are counted before any is made. Returns what is left of their guards."""
        guards = {}
        for name, transition in self._folded.transitions.items():
            with blame(f"transition {name!r}"):
                loop, guards[name] = split_guard(transition, self._folded, self._expander)
            self._declare(TRANSITION, name, loop)
        return guards

    def _made(
        self, kind: str, name: str, maker: Callable[[IndexVariables], Callable[[Binding], _Element]]
    ) -> Iterator[tuple[str, _Element]]:
        """The copies that an entry declares or overrides, each as the maker gives it."""
        with blame(f"{kind} {name!r}"):
            if copies := self._declarations[kind].get(name):
                variables = copies.variables
                items = copies.names.items()
                chosen = [(copy, dict(zip(variables, k, strict=True))) for k, copy in items]
            else:
                selection = self._expander.select(kind, name, {})
                variables, chosen = selection.variables, list(selection.at({}))
            make = maker(variables)
        copy = name
        try:
            for copy, binding in chosen:
                yield copy, make(binding)
        except InputError as error:
            raise type(error)(f"{kind} {copy!r}: {error}") from None

    def _in_order(self, kind: str, entries: Mapping[str, _Element]) -> list[tuple[str, _Element]]:
        """Each declaration, and at once its overrides. No two copies may have one name."""
        declared, seen = self._declarations[kind], set[str]()
        for copy in (copy for copies in declared.values() for copy in copies.names.values()):
            if copy in seen:
                raise InputError(f"two {kind}s are called {copy!r}. Rename one.")
            seen.add(copy)
        turns = {name: turn for turn, name in enumerate(declared)}

        def turn(entry: tuple[str, _Element]) -> float:
            name = entry[0]
            return turns[name] if name in turns else turns[read_reference(name, ()).name] + 0.5

        return sorted(entries.items(), key=turn)

    def _values(
        self, kind: str, entries: Mapping[str, Expr | None], expander: Expander
    ) -> dict[str, Any]:
        parts = {name: loop_and_body(value) for name, value in entries.items()}
        self._declare_all(kind, {name: loop for name, (loop, _) in parts.items()})
        values: dict[str, Any] = {}
        for name, (_, body) in self._in_order(kind, parts):
            made = dict(self._made(kind, name, partial(_listed, body, expander=expander)))
            if kind == PARAMETER and (used := self._scope.evaluated & made.keys() & values.keys()):
                raise InputError(f"parameter {name!r} changes {min(used)!r}, on which it depends.")
            values |= made
            if kind == PARAMETER:
                self._parameters |= made
        return values

    def _places(self) -> dict[str, Place]:
        places: dict[str, Place] = {}
        for name, place in self._in_order(PLACE, self._folded.places):
            for copy, made in self._made(PLACE, name, partial(self._place_maker, place)):
                inherits = copy in places and made.capacity is None
                places[copy] = replace(places[copy], tokens=made.tokens) if inherits else made
        return places

    def _place_maker(self, place: Place, variables: IndexVariables) -> Callable[[Binding], Place]:
        tokens = _listed(place.tokens, variables, self._expander)
        capacity = _listed(place.capacity, variables, self._expander)
        return lambda at: Place(tokens(at), capacity(at), "" if variables else place.alias)

    def _transitions(self, guards: Mapping[str, Expr | None]) -> dict[str, Transition]:
        copies: dict[str, Transition] = {}
        for name, source in self._in_order(TRANSITION, self._folded.transitions):
            stencil = partial(Stencil, source, guards[name], expander=self._expander)
            copies.update(self._made(TRANSITION, name, stencil))
        if not copies:
            raise InputError("the net has no transitions, for no binding passes its condition.")
        return copies

    def _pruned(
        self, copies: dict[str, Transition], places: Mapping[str, Place]
    ) -> dict[str, Transition]:
        plain = (name for name, source in self._folded.transitions.items() if not source.loop)
        kept = may_fire(places, copies).union(plain)
        # A net that is dead from the start still needs a clock.
        if all(copies[name].immediate for name in kept):
            return copies
        return {name: copy for name, copy in copies.items() if name in kept}


def _listed(
    value: Expr | None, variables: IndexVariables, expander: Expander, depth: int = 0
) -> Callable[[Binding], Any]:
    """A list has an entry for each member of the next set. Any more wait for a larger set."""
    if value is None:
        return lambda _: None
    if not (isinstance(value, Call) and value.operator == LIST):
        return expander.plain(value, variables).at
    variable, members = list(variables.items())[depth]
    if len(value.operands) < len(members.values):
        raise InputError(
            f"its list has {len(value.operands)} entries, but {members.name} has "
            f"{len(members.values)} members."
        )
    entries = [_listed(entry, variables, expander, depth + 1) for entry in value.operands]
    return lambda at: entries[at[variable] - members.values.start](at)

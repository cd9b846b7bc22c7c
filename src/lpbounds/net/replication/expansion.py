"""From an expression with subscripts and loops to a plain one, for given values of the indices.

Parameters stay names, so that a new rate needs no new unfolding. Only in subscripts and in the
conditions of loops are they replaced by their values.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from fractions import Fraction
from functools import partial
from typing import NamedTuple, TypeAlias

from lpbounds.errors import InputError, unknown_name
from lpbounds.net.expression import (
    Call,
    Expr,
    Loop,
    Name,
    Number,
    Over,
    Query,
    Tokens,
    to_text,
)
from lpbounds.net.folding import exact
from lpbounds.net.parser import MAX_DEPTH
from lpbounds.net.replication.bindings import Binding, Bindings, Effort, Formula
from lpbounds.net.replication.combining import combined
from lpbounds.net.replication.origin import PARAMETER, PLACE, TRANSITION, Catalogue
from lpbounds.net.replication.sets import Members
from lpbounds.net.replication.subscripts import Binder, Index, copy_name, read_reference
from lpbounds.net.scope import Scope

IndexVariables: TypeAlias = Mapping[str, Members]


class Selection(NamedTuple):
    """The copies that a reference names, each with the values of all `variables` there."""

    at: Callable[[Binding], Iterable[tuple[str, Binding]]]
    variables: IndexVariables
    uses: frozenset[str]


class Expander:
    def __init__(self, sets: IndexVariables, declarations: Catalogue, scope: Scope) -> None:
        self.sets, self.declarations, self.effort = sets, declarations, Effort()
        self._scope = scope
        self._formulas: dict[Hashable, Formula] = {}

    def plain(self, expr: Expr, variables: IndexVariables) -> Formula:
        return self._compile(expr, variables, as_number=False)

    def number(self, expr: Expr, variables: IndexVariables) -> Formula:
        return self._compile(expr, variables, as_number=True)

    def loop(self, loop: Loop | None, outer: IndexVariables) -> tuple[IndexVariables, Bindings]:
        """All variables that are known inside the loop, and the values of its own."""
        loop, inner = loop or Loop(()), dict(outer)
        for variable, members in loop.variables:
            if variable in inner or variable in self.sets:
                raise InputError(f"the index {variable!r} is already in use. Choose another name.")
            if members not in self.sets:
                raise unknown_name("set", members, self.sets)
            inner[variable] = self.sets[members]
        if len(inner) > MAX_DEPTH:
            raise InputError(f"it has more than {MAX_DEPTH} indices.")
        ranges = {variable: inner[variable].values for variable, _ in loop.variables}
        compile = partial(self.number, variables=inner)
        return inner, Bindings(ranges, loop.condition, compile, self.effort)

    def declares(self, kind: str, text: str) -> bool:
        known = self.declarations[kind]
        return text in known or read_reference(text, self.sets).name in known

    def select(self, kind: str, text: str, outer: IndexVariables) -> Selection:
        """A bare name means every copy. A wildcard, like a loop, passes over absent ones."""
        known = self.declarations[kind]
        if text in known:
            names = known[text].names.values()
            return Selection(lambda at: [(name, at) for name in names], outer, frozenset())
        name, indices, condition = read_reference(text, self.sets)
        if name not in known:
            raise unknown_name(kind, name, known)
        copies, sets = known[name], list(known[name].variables.values())
        if len(indices) != len(sets):
            raise InputError(f"{kind} {name!r} has {len(sets)} index(es), so {text!r} is wrong.")
        binders, positions = _with_named_binders(indices, sets, len(outer))
        inner, bindings = self.loop(Loop(binders, condition), outer)
        parts = [self._position(*each, inner) for each in zip(positions, sets, strict=True)]
        readers = [part.at for part in parts]

        def one(at: Binding) -> list[tuple[str, Binding]]:
            values = tuple([read(at) for read in readers])
            if (copy := copies.names.get(values)) is not None:
                return [(copy, at)]
            in_sets = all(k in members.values for k, members in zip(values, sets, strict=True))
            if in_sets and (binders or kind == TRANSITION):
                return []
            absent = copy_name(name, map(Members.label, sets, values))
            remedy = "" if in_sets else " Add a condition with `if`, or make the set a ring."
            raise InputError(f"{text!r} comes to {absent!r}, and there is no such {kind}.{remedy}")

        def many(at: Binding) -> Iterator[tuple[str, Binding]]:
            return (found for each in bindings.each(at) for found in one(each))

        uses = bindings.uses.union(*(part.uses for part in parts)).intersection(outer)
        return Selection(many if binders or condition is not None else one, inner, uses)

    def _position(self, index: Expr, members: Members, variables: IndexVariables) -> Formula:
        """Among names, a word or a plain number is a name, and only what is computed a position."""
        if isinstance(index, Name) and index.name in variables:
            own, variable = variables[index.name], index.name
            if own is members:
                return Formula(lambda at: at[variable], frozenset([variable]))
            if own.labels is not None or members.labels is not None:
                raise InputError(f"{variable!r} runs through {own.name}, not {members.name}.")
        elif members.labels is not None and isinstance(index, int | Name):
            label = index.name if isinstance(index, Name) else str(index)
            if label in members.value_of or not self._is_computed(index):
                return _constant(members.named(label))
        value = self.number(index, variables)

        def position(at: Binding) -> int:
            if not isinstance(found := value.at(at), int):
                raise InputError(f"the index {to_text(index)} is {float(found):g}, not whole.")
            return members.wrapped(found) if members.ring else found

        return Formula(position, value.uses)

    def _is_computed(self, index: int | Name) -> bool:
        return isinstance(index, Name) and (
            "[" in index.name or self.declares(PARAMETER, index.name)
        )

    def _compile(self, expr: Expr, variables: IndexVariables, as_number: bool) -> Formula:
        """Bindings look at a condition many times, which would multiply in nested loops."""
        if not isinstance(expr, Over | Name):
            return self._compiled(expr, variables, as_number)
        key = expr, as_number, *((name, members.name) for name, members in variables.items())
        if key not in self._formulas:
            self._formulas[key] = self._compiled(expr, variables, as_number)
        return self._formulas[key]

    def _compiled(self, expr: Expr, variables: IndexVariables, as_number: bool) -> Formula:
        match expr:
            case Name(name) if name in variables:
                return Formula(lambda at: at[name], frozenset([name]))
            case Name(text):
                found = self._name(text, variables, as_number)
            case Call(operator, operands):
                parts = [self._compile(each, variables, as_number) for each in operands]
                readers = [part.at for part in parts]
                uses = frozenset[str]().union(*(part.uses for part in parts))
                found = Formula(_call(operator, readers), uses)
            case Over(operator, body, loop):
                inner, bindings = self.loop(loop, variables)
                term = self._compile(body, inner, as_number)
                found = Formula(
                    lambda at: combined(operator, map(term.at, bindings.each(at))),
                    (term.uses | bindings.uses).intersection(variables),
                )
            case int() | float() | Fraction():
                return _constant(exact(expr) if as_number else expr)
            case _ if as_number:
                raise InputError(f"{to_text(expr)} cannot decide which copies there are.")
            case Tokens(text):
                found = self._tokens(text, variables)
            case Query():
                found = self._query(expr, variables)
            case _:
                return _constant(expr)
        return found if found.uses else _once(found)

    def _tokens(self, text: str, variables: IndexVariables) -> Formula:
        return self._total(PLACE, text, variables, Tokens)

    def _query(self, query: Query, variables: IndexVariables) -> Formula:
        raise InputError(f"{query.kind}() can be used in measures only.")

    def _total(
        self, kind: str, text: str, variables: IndexVariables, term: Callable[[str], Expr]
    ) -> Formula:
        chosen = self.select(kind, text, variables)
        return Formula(lambda at: combined("+", (term(n) for n, _ in chosen.at(at))), chosen.uses)

    def _name(self, text: str, variables: IndexVariables, as_number: bool) -> Formula:
        """A parameter, or else a member of a set: `gold`, or `Classes[gold]`."""
        if self.declares(PARAMETER, text):
            if (whole := self.declarations[PARAMETER].get(text)) and whole.variables:
                raise InputError(f"parameter {text!r} has copies. Name one, as in {text}[i].")
            return self._total(PARAMETER, text, variables, self._value if as_number else Name)
        name, indices, _ = read_reference(text, ())
        if name in self.sets and len(indices) == 1 and not isinstance(indices[0], Binder):
            is_label = getattr(indices[0], "name", None) in self.sets[name].value_of
            return self._position(indices[0], self.sets[name], {} if is_label else variables)
        owners = {each.value_of[text]: each for each in self.sets.values() if text in each.value_of}
        if len(owners) > 1:
            example = copy_name(next(iter(owners.values())).name, [text])
            raise InputError(f"several sets have a member {text!r}. Say which, as in {example}.")
        return _constant(*owners) if owners else self._unknown(text, variables)

    def _unknown(self, text: str, variables: IndexVariables) -> Formula:
        if self.declares(PLACE, text):
            raise InputError(f"write #{text} for the tokens of a place.")
        known = [*variables, *self.declarations[PARAMETER]]
        raise unknown_name("index or parameter", read_reference(text, ()).name, known)

    def _value(self, parameter: str) -> Number:
        return self._scope.number(Name(parameter), "value of an index or its condition")


def _with_named_binders(
    indices: tuple[Index, ...], sets: list[Members], depth: int
) -> tuple[tuple[tuple[str, str], ...], list[Expr]]:
    """The variables that a subscript brings in, and the expression of each index."""
    binders, positions = [], list[Expr]()
    for k, (index, members) in enumerate(zip(indices, sets, strict=True)):
        if isinstance(index, Binder):
            binders.append((index.variable or f"*{depth}.{k}", index.members or members.name))
        positions.append(Name(binders[-1][0]) if isinstance(index, Binder) else index)
    return tuple(binders), positions


def _call(operator: str, readers: list[Callable[[Binding], Expr]]) -> Callable[[Binding], Expr]:
    if operator != "if":
        return lambda at: combined(operator, (read(at) for read in readers))

    def choice(at: Binding) -> Expr:
        if isinstance(test := readers[0](at), Number):
            return readers[1 if test else 2](at)
        return Call("if", (test, readers[1](at), readers[2](at)))

    return choice


def _constant(value: Expr) -> Formula:
    return Formula(lambda _: value)


def _once(compiled: Formula) -> Formula:
    """Not before it is needed, for it may stand in a branch that is never taken."""
    found: list[Expr] = []

    def at(_: Binding) -> Expr:
        if not found:
            found.append(compiled.at({}))
        return found[0]

    return Formula(at)

"""GreatSPN's expressions with colours: guards, numbers that read colours, and multisets."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from lpbounds.errors import InputError
from lpbounds.formats import multisets
from lpbounds.formats.greatspn.classes import ColourClass, Declarations
from lpbounds.formats.greatspn.expressions import GreatSpnParser
from lpbounds.formats.multisets import MultisetTerm
from lpbounds.net.expression import IDENTIFIER, Expr, Name, Tokens, all_of, call
from lpbounds.net.replication.subscripts import Binder, Index, Reference

_STEPS = re.compile(r"(?:\+\+)+|(?:--)+")
_MEMBERSHIP = re.compile(r"!?\s*in\b")
_ORDER = re.compile(r"==|!=|<=|>=|<|>")
_POSITION, _SIZE = re.compile(r"CN\s*\["), re.compile(r"Card\s*\[")
_SUBCLASS_OF = re.compile(r"Subclass\s*\[")
_WHOLE = re.compile(r"\d+")
# Constants that name each other can double the terms at every step.
_MOST_TERMS = 20_000


class _Colour(NamedTuple):
    members: ColourClass
    value: Expr
    needs: Expr | None


class ColourParser(GreatSpnParser):
    """`parameters` are the names of numbers. Binding is impossible unless `needs` hold."""

    def __init__(self, text: str, known: Declarations, parameters: Collection[str]) -> None:
        super().__init__(text)
        self.needs: list[Expr] = []
        self._known, self._parameters = known, parameters
        self._filtered: list[_Colour] = []
        self._prefix = ""  # Keeps the variables of a count within a tuple apart from the tuple's.

    def comparison(self) -> Expr:
        if not self._is_at_colour():
            return super().comparison()
        left = self._colour()
        if test := self.take(_MEMBERSHIP):
            needs = [left.needs]
            inside = self._membership(left.value, left.members, needs)
            return _both(*needs, call("not", inside) if "!" in test else inside)
        if not (symbol := self.take(_ORDER)):
            raise self.expected("a comparison of colours (write CN[x] for a number)")
        right = self._colour(left.members)
        return _both(left.needs, right.needs, call(symbol, left.value, right.value))

    def primary(self) -> Expr:
        if self.take(_POSITION):
            colour = self._colour()
            self.expect("]")
            if colour.needs is not None:
                raise self.error("CN[] of a step in a class that does not wrap is not supported")
            # GreatSPN's grammar must see an integer, and it knows only the variables as such.
            is_variable = isinstance(colour.value, Name) and "[" not in colour.value.name
            return colour.value if is_variable else call("floor", colour.value)
        if self.take(_SIZE):
            outer, self._prefix = self._prefix, f"_in{self.depth}"
            before, terms = len(self.needs), self.multiset(None)
            if len(self.needs) > before:
                raise self.error("Card[] of a step in a class that does not wrap is not supported")
            self._prefix = outer
            self.expect("]")
            return call("floor", multisets.cardinality(terms))
        if (word := self._next_word()) in self._parameters:
            return Name(self.name(IDENTIFIER))
        if self._known.is_variable(word):
            raise self.error(f"{word} is a colour, and CN[{word}] its number")
        found = super().primary()
        if isinstance(found, Tokens) and found.place in self._known.places:
            raise self.error(f"#{found.place} is a multiset, and Card[#{found.place}] its size")
        return found

    def multiset(self, domain: Sequence[ColourClass] | None) -> list[MultisetTerm]:
        """Without a domain, each tuple shows its own."""
        self.descend()
        terms: list[MultisetTerm] = []
        sign = self.take("-") or "+"
        while sign:
            terms += (each.times(-1) if sign == "-" else each for each in self._term(domain))
            sign = self.take("+") or self.take("-")
            if len(terms) > _MOST_TERMS:
                raise self.error(f"it has more than {_MOST_TERMS:,} terms")
        self.depth -= 1
        return terms

    def _term(self, domain: Sequence[ColourClass] | None) -> list[MultisetTerm]:
        count: Expr | None = None
        operator = "*"
        while (terms := self._unit(domain) if operator != "/" else None) is None:
            if not operator:
                raise self.expected("a tuple of colours (a count that is a sum needs brackets)")
            count = self.signed() if count is None else call(operator, count, self.signed())
            operator = self.take("*") or self.take("/")
        return terms if count is None else [each.times(count) for each in terms]

    def _unit(self, domain: Sequence[ColourClass] | None) -> list[MultisetTerm] | None:
        """A term but for its count, or None if a number comes first."""
        start, depth, needs = self.position, self.depth, len(self.needs)
        if self.take("("):
            try:
                terms = self.multiset(domain)
                self.expect(")")
                return terms
            except InputError:
                if self.text[start:].lstrip("( ").startswith("<"):  # It cannot be a number.
                    raise
        elif self.take("#") and (place := self.name(IDENTIFIER)) in self._known.places:
            classes = self._same_domain(place, self._known.places[place], domain)
            binders = [self._binder(k, members) for k, members in enumerate(classes)]
            copy = Reference(place, tuple(Name(each.variable) for each in binders))
            return [MultisetTerm(Tokens(str(copy)), tuple(binders))]
        self.position, self.depth, self.needs[needs:] = start, depth, []
        if self._next_word() in self._known.multisets:
            return self._constant(self.name(IDENTIFIER), domain)
        condition = self._bracketed_condition()
        if condition is None and not self.take("<"):
            if self.position == len(self.text):
                raise self.expected("a tuple of colours, such as <x>,")
            return None
        if condition is not None:
            self.expect("<")
        return [self._tuple(domain, condition)]

    def _constant(self, name: str, domain: Sequence[ColourClass] | None) -> list[MultisetTerm]:
        own, text = self._known.multisets[name]
        inner = ColourParser(text, self._known, self._parameters)
        inner.depth, inner.needs, inner._prefix = self.depth, self.needs, self._prefix
        terms = inner.multiset(self._same_domain(name, own, domain))
        inner.finish()
        return terms

    def _same_domain(
        self, name: str, own: str, domain: Sequence[ColourClass] | None
    ) -> Sequence[ColourClass]:
        classes = self._known.domain(own)
        if domain is not None and classes != list(domain):
            raise self.error(f"{name} has the domain {own}, which is not that of the place")
        return classes

    def _tuple(self, domain: Sequence[ColourClass] | None, condition: Expr | None) -> MultisetTerm:
        """From just after its `<` to the end of its filter."""
        indices: list[Index] = []
        tests, colours, needs = [condition], [], list[Expr | None]()
        while not indices or self.take(","):
            k = len(indices)
            if domain is not None and k == len(domain):
                raise self.error(f"the tuples of this place have {len(domain)} colour(s)")
            members = self._class_ahead() if domain is None else domain[k]
            index, test = self._component(self._binder(k, members), members, needs)
            indices.append(index)
            tests.append(test)
            value = Name(index.variable) if isinstance(index, Binder) else index
            colours.append(_Colour(members, value, None))
        self.expect(">")
        if domain is not None and len(indices) < len(domain):
            raise self.error(f"the tuples of this place have {len(domain)} colours")
        self._filtered = colours
        tests.append(self._bracketed_condition())
        self._filtered = []
        if (need := all_of(*needs)) is not None:
            self.needs.append(
                need if condition is None else call("or", call("not", condition), need)
            )
        return MultisetTerm(1, tuple(indices), all_of(*tests))

    def _component(
        self, binder: Binder, members: ColourClass, needs: list[Expr | None]
    ) -> tuple[Index, Expr | None]:
        """One colour, or else a variable with the test that picks a set of them."""
        start, variable = self.position, Name(binder.variable)
        if self._is_at_colour():
            only = self._colour(members)
            if not (self.take("+") or self.take("-")):
                needs.append(only.needs)
                return only.value, None
            self.position = start
        test = self._membership(variable, members, needs)
        while sign := self.take("+") or self.take("-"):
            other = self._membership(variable, members, needs)
            test = call("or", test, other) if sign == "+" else _both(test, call("not", other))
        return binder, None if test == 1 else test

    def _membership(self, value: Expr, members: ColourClass, needs: list[Expr | None]) -> Expr:
        """Whether the value is in the set of colours that comes next."""

        def within(value: Expr, ends: tuple[Expr, Expr]) -> Expr:
            return call("and", call(">=", value, ends[0]), call("<=", value, ends[1]))

        if self.take(_SUBCLASS_OF):
            _, other, need = self._colour(members)
            needs.append(need)
            self.expect("]")
            if not members.subclasses:
                raise self.error(f"{members.name} has no subclasses")
            parts = members.subclasses.values()
            return call("or", *(_both(within(other, ends), within(value, ends)) for ends in parts))
        if (word := self._next_word()) in ("All", members.name, *members.subclasses):
            self.name(IDENTIFIER)
            return within(value, members.subclasses[word]) if word in members.subclasses else 1
        colour = self._colour(members)
        needs.append(colour.needs)
        return call("==", value, colour.value)

    def _colour(self, expected: ColourClass | None = None) -> _Colour:
        if self.take("@"):
            members, value, _ = self._filtered_colour()
        elif self._known.is_variable(word := self.name(IDENTIFIER)):
            members, value = self._known.class_of(word), Name(word)
        elif (found := expected or self._known.class_with(word)) and found.may_have(word):
            members, value = found, multisets.colour(found.name, word)
        else:
            raise self.error(
                f"{word} is not a colour" + (f" of {expected.name}" if expected else "")
            )
        if expected and members != expected:
            raise self.error(
                f"it has a colour of {members.name} where one of {expected.name} belongs"
            )
        signs = self.take(_STEPS)
        steps = (signs.count("+") - signs.count("-")) // 2
        return _Colour(
            members, *multisets.stepped(value, steps, members.name, ring=members.members.ring)
        )

    def _filtered_colour(self) -> _Colour:
        """`@[i]`, `@C` or `@C[i]`: the i-th colour of the tuple, or of those of class C."""
        name = self.take(IDENTIFIER)
        choices = [each for each in self._filtered if name in ("", each.members.name)]
        if self.take("["):
            position = int(self.name(_WHOLE))
            self.expect("]")
            choices = choices[position : position + 1]
        if len(choices) != 1:
            raise self.error(f"@{name} does not name one colour of a tuple")
        return choices[0]

    def _bracketed_condition(self) -> Expr | None:
        if not self.take("["):
            return None
        condition = self.expression()
        self.expect("]")
        return condition

    def _class_ahead(self) -> ColourClass:
        word = self._next_word()
        is_variable = self._known.is_variable(word)
        if found := self._known.class_of(word) if is_variable else self._known.class_with(word):
            return found
        raise self.error(f"the class of {word!r} is not known there")

    def _is_at_colour(self) -> bool:
        word = self._next_word()
        if self._known.is_variable(word) or self.text.startswith("@", self.position):
            return True
        is_call = self.text[self.position + len(word) :].lstrip().startswith("[")
        found = (
            word and not is_call and word not in self._parameters and self._known.class_with(word)
        )
        return bool(found and found.may_have(word))

    def _next_word(self) -> str:
        self.skip_space()
        return found[0] if (found := IDENTIFIER.match(self.text, self.position)) else ""

    def _binder(self, position: int, members: ColourClass) -> Binder:
        return Binder(self._prefix + multisets.component(position), members.name)


def _both(*conditions: Expr | None) -> Expr:
    joined = all_of(*(each for each in conditions if each != 1))
    return 1 if joined is None else joined

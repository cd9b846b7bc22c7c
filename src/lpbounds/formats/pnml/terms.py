"""The terms of a PNML symmetric net: multisets, single colours and conditions, all checked."""

import itertools
import math
from xml.etree.ElementTree import Element

from lpbounds.errors import InputError
from lpbounds.formats.multisets import MultisetTerm, Stepped, stepped
from lpbounds.formats.pnml.sorts import Sort, Sorts, only_child, sort_text, unsupported, whole
from lpbounds.formats.xml_tree import required
from lpbounds.net.expression import Expr, Name, all_of, call
from lpbounds.net.replication.sets import IndexSpan
from lpbounds.net.replication.subscripts import Binder
from lpbounds.net.scope import MAX_TERMS

_STEPS = {"successor": 1, "predecessor": -1}
_ORDERS = {"lessthan": "<", "lessthanorequal": "<=", "greaterthan": ">", "greaterthanorequal": ">="}


class TermReader:
    """Reads the terms of one node. It gathers their `variables`, and what their steps `need`."""

    def __init__(self, sorts: Sorts) -> None:
        self._sorts = sorts
        self.variables: dict[str, str] = {}
        self.needs: list[Expr] = []

    def multiset(self, element: Element) -> tuple[Sort, list[MultisetTerm]]:
        match element.tag:
            case "all" | "empty":
                sort = self._sorts.sort(only_child(element))
                every = MultisetTerm(1, tuple(Binder("", each.name) for each in sort))
                return sort, [every] if element.tag == "all" else []
            case "add" | "subtract":
                return self._sum(_operands(element, least=1), element.tag == "subtract")
            case "numberof" | "scalarproduct":
                count, *rest = _operands(element, least=2)
                if count.tag != "numberconstant":
                    raise InputError(f"a count by <{count.tag}> is not supported.")
                sort, terms = self._sum(rest)
                return sort, [each.times(whole(count, "value")) for each in terms]
            case "tuple":
                return self._product([self.multiset(each) for each in _operands(element, least=1)])
        sort, colours = self._colours(element)
        self.needs += (each.needs for each in colours if each.needs is not None)
        return sort, [MultisetTerm(1, tuple(each.value for each in colours))]

    def condition(self, element: Element) -> Expr:
        match element.tag:
            case "booleanconstant":
                if (value := required(element, "value")) not in ("true", "false"):
                    raise InputError(
                        f"<booleanconstant> must be true or false, not {value[:20]!r}."
                    )
                return int(value == "true")
            case "and" | "or":
                parts = [self.condition(each) for each in _operands(element, least=1)]
                return call(element.tag, *parts) if len(parts) > 1 else parts[0]
            case "not":
                return call("not", *map(self.condition, _operands(element, 1, 1)))
            case "imply":
                premise, conclusion = map(self.condition, _operands(element, 2, 2))
                return call("or", call("not", premise), conclusion)
            case tag if tag in ("equality", "inequality", *_ORDERS):
                return self._comparison(element)
        raise unsupported(element)

    def _comparison(self, element: Element) -> Expr:
        """It is false if a side steps off the end of its sort."""
        (sort, left), (other, right) = map(self._colours, _operands(element, 2, 2))
        require_sort(other, sort)
        if element.tag in _ORDERS and len(sort) != 1:
            raise InputError(f"<{element.tag}> cannot compare colours of {sort_text(sort)}.")
        symbol = _ORDERS.get(element.tag, "==")
        test = (
            all_of(*(call(symbol, a.value, b.value) for a, b in zip(left, right, strict=True))) or 1
        )
        test = call("not", test) if element.tag == "inequality" else test
        return all_of(*(each.needs for each in (*left, *right)), test) or test

    def _colours(self, element: Element) -> tuple[Sort, list[Stepped]]:
        match element.tag:
            case "dotconstant":
                return (), []
            case "variable":
                sort, names = self._sorts.variable(required(element, "refvariable"))
                self.variables |= zip(names, (each.name for each in sort), strict=True)
                return sort, [Stepped(Name(name)) for name in names]
            case "useroperator":
                sort, value = self._sorts.constant(required(element, "declaration"))
                return sort, [Stepped(value)]
            case "finiteintrangeconstant":
                number, span = whole(element, "value"), only_child(element)
                if not whole(span, "start") <= number <= whole(span, "end"):
                    raise InputError(f"the constant {number} lies outside its range.")
                return self._sorts.sort(span), [Stepped(number)]
            case "tuple":
                parts = [self._colours(each) for each in _operands(element, least=1)]
                return sum((sort for sort, _ in parts), ()), [c for _, each in parts for c in each]
            case tag if tag in _STEPS:
                sort, colours = self._colours(*_operands(element, 1, 1))
                if len(sort) != 1:
                    raise InputError(f"<{tag}> does not apply to colours of {sort_text(sort)}.")
                moved = _step(colours[0].value, _STEPS[tag], sort)
                return sort, [Stepped(moved.value, all_of(colours[0].needs, moved.needs))]
        raise unsupported(element)

    def _sum(
        self, operands: list[Element], subtract: bool = False
    ) -> tuple[Sort, list[MultisetTerm]]:
        sort, terms = self.multiset(operands[0])
        for other, more in map(self.multiset, operands[1:]):
            require_sort(other, sort)
            terms += (each.times(-1) if subtract else each for each in more)
        return sort, terms

    def _product(
        self, parts: list[tuple[Sort, list[MultisetTerm]]]
    ) -> tuple[Sort, list[MultisetTerm]]:
        if math.prod(len(terms) for _, terms in parts) > MAX_TERMS:
            raise InputError(f"a <tuple> comes to more than {MAX_TERMS:,} terms.")
        product = []
        for picks in itertools.product(*(terms for _, terms in parts)):
            term = MultisetTerm(1, tuple(index for each in picks for index in each.indices))
            for each in picks:
                term = term.times(each.weight)
            product.append(term)
        return sum((sort for sort, _ in parts), ()), product


def require_sort(found: Sort, wanted: Sort) -> None:
    if found != wanted:
        raise InputError(f"it has colours of {sort_text(found)} where {sort_text(wanted)} belongs.")


def _step(value: Expr, steps: int, sort: Sort) -> Stepped:
    parts, ring = sort[0].members
    if not isinstance(parts, IndexSpan):
        return stepped(value, steps, sort[0].name, ring=ring)
    moved = call("+", value, steps)
    return Stepped(
        moved, call("<=", moved, parts.last) if steps > 0 else call(">=", moved, parts.first)
    )


def _operands(element: Element, least: int, most: float = math.inf) -> list[Element]:
    for other in (each for each in element if each.tag != "subterm"):
        raise InputError(f"<{other.tag}> in <{element.tag}> is not understood.")
    if not least <= len(element) <= most:
        raise InputError(f"<{element.tag}> cannot have {len(element)} operand(s).")
    return [only_child(each) for each in element]

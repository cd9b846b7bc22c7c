"""The values of a loop's variables that pass its condition, found without trying them all.

Variables are bound one at a time. A comparison that is linear in the next variable gives its
candidates directly, and each part of the condition is tested as soon as its variables are bound.
Both only prune: the whole condition has the last word.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

from lpbounds.errors import InputError
from lpbounds.net.expression import Call, Expr, conjuncts

MAX_COPIES = 500_000
MAX_STEPS = 10_000_000

Binding: TypeAlias = dict[str, int]
_Candidates: TypeAlias = Callable[[Binding], list[range]]

_LINEAR_COMPARISONS = ("==", "<", "<=", ">", ">=")


class Formula(NamedTuple):
    """An expression as a function of the index variables that it `uses`."""

    at: Callable[[Binding], Any]
    uses: frozenset[str] = frozenset()


class Effort:
    """Counts the steps of all loops of one net, so that no file can keep us busy for long."""

    def __init__(self) -> None:
        self._steps = 0

    def spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise InputError(
                f"unfolding takes more than {MAX_STEPS:,} steps, in arcs, terms and tests of "
                "conditions. Use smaller sets."
            )


class _Level(NamedTuple):
    variable: str
    candidates: _Candidates
    tests: list[Formula]


class Bindings:
    """`compile` gives the numbers of an expression. Variables of outer loops count as bound."""

    def __init__(
        self,
        ranges: Mapping[str, range],
        condition: Expr | None,
        compile: Callable[[Expr], Formula],
        effort: Effort,
    ) -> None:
        self.variables, self._ranges = tuple(ranges), ranges
        self._condition, self._compile, self._effort = condition, compile, effort
        self._whole = compile(1 if condition is None else condition)
        self.uses = self._whole.uses.difference(ranges)
        tested = [name for name in ranges if name in self._whole.uses]
        self._free = [name for name in ranges if name not in tested]
        orders = [self._order_from(first, tested) for first in tested]
        self._levels = self._levels_of(max(orders, key=self._solved_count, default=[]))

    def all(self, outer: Binding) -> list[tuple[int, ...]]:
        """In the order of the sets, with the last variable changing fastest."""
        free = [self._ranges[name] for name in self._free]
        if not (each := math.prod(map(len, free))):
            return []
        found = list(itertools.islice(self._search(dict(outer), 0), MAX_COPIES + 1))
        if len(found) > MAX_COPIES:
            product = math.prod(map(len, self._ranges.values()))
            raise too_many(f"more than {MAX_COPIES:,} copies, of {product:,} combinations")
        if len(found) * each > MAX_COPIES:
            raise too_many(f"{len(found) * each:,} copies")
        self._effort.spend(len(found) * each)
        names = [*(level.variable for level in self._levels), *self._free]
        order = [names.index(name) for name in self.variables]
        rows = (own + rest for own in found for rest in itertools.product(*free))
        return sorted(tuple(row[k] for k in order) for row in rows)

    def each(self, outer: Binding) -> Iterator[Binding]:
        for values in self.all(outer):
            yield outer | dict(zip(self.variables, values, strict=True))

    def _search(self, binding: Binding, depth: int) -> Iterator[tuple[int, ...]]:
        if depth == len(self._levels):
            if self._whole.at(binding):
                yield tuple(binding[level.variable] for level in self._levels)
            return
        variable, candidates, tests = self._levels[depth]
        for values in candidates(binding):
            self._effort.spend(len(values))
            for binding[variable] in values:
                if all(_may_hold(test, binding) for test in tests):
                    yield from self._search(binding, depth + 1)

    def _order_from(self, first: str, variables: Sequence[str]) -> list[str]:
        """Next comes a variable that an equation fixes, if there is one."""
        order = [first]
        while rest := [name for name in variables if name not in order]:
            order.append(next((name for name in rest if self._is_solved(name, order)), rest[0]))
        return order

    def _solved_count(self, order: list[str]) -> int:
        return sum(self._is_solved(name, order[:k]) for k, name in enumerate(order))

    def _is_solved(self, variable: str, bound: Sequence[str]) -> bool:
        return self._narrowing(self._condition, variable, bound, ("==",)) is not None

    def _levels_of(self, order: list[str]) -> list[_Level]:
        parts, levels = [self._compile(part) for part in conjuncts(self._condition)], []
        for k, variable in enumerate(order):
            later, whole = order[k + 1 :], [self._ranges[variable]]
            tests = [
                each for each in parts if variable in each.uses and each.uses.isdisjoint(later)
            ]
            narrowing = self._narrowing(self._condition, variable, order[:k], _LINEAR_COMPARISONS)
            levels.append(_Level(variable, narrowing or _always(whole), tests if later else []))
        return levels

    def _narrowing(
        self, condition: Expr | None, variable: str, bound: Sequence[str], by: Sequence[str]
    ) -> _Candidates | None:
        """Ranges that hold every value of the variable with which the condition can be true."""
        if not isinstance(condition, Call):
            return None
        if condition.operator in ("and", "or"):
            parts = [self._narrowing(each, variable, bound, by) for each in condition.operands]
            known = [part for part in parts if part]
            if condition.operator == "and":
                return _joined(known, _common) if known else None
            return _joined(known, _either) if len(known) == len(parts) else None
        if condition.operator not in by:
            return None
        excess = Call("+", (condition.operands[0], Call("neg", condition.operands[1:])))
        compiled = self._compile(excess)
        unbound = compiled.uses.intersection(self.variables).difference(bound)
        if unbound != {variable} or not self._is_linear(excess, variable):
            return None
        return _solved(compiled, condition.operator, variable, self._ranges[variable])

    def _is_linear(self, expr: Expr, variable: str) -> bool:
        if variable not in self._compile(expr).uses or getattr(expr, "name", None) == variable:
            return True
        if not isinstance(expr, Call) or expr.operator not in ("+", "neg", "*"):
            return False
        varying = [each for each in expr.operands if variable in self._compile(each).uses]
        is_product = expr.operator == "*" and len(varying) > 1
        return not is_product and all(self._is_linear(each, variable) for each in varying)


def too_many(what: str) -> InputError:
    return InputError(f"it has {what}, and the most is {MAX_COPIES:,}. Use smaller sets.")


def _may_hold(test: Formula, binding: Binding) -> bool:
    """Out of its turn a part may be undefined, where an earlier part would have been false."""
    try:
        return bool(test.at(binding))
    except InputError:
        return True


def _always(ranges: list[range]) -> _Candidates:
    return lambda _: ranges


def _solved(excess: Formula, comparison: str, variable: str, values: range) -> _Candidates:
    def candidates(binding: Binding) -> list[range]:
        try:
            offset = excess.at({**binding, variable: 0})
            slope = excess.at({**binding, variable: 1}) - offset
        except InputError:
            return [values]
        if not slope:
            return [values]
        root = -offset * slope if abs(slope) == 1 else Fraction(-offset, slope)
        is_ceiling = comparison.startswith("<") == (slope > 0)
        start = math.ceil(root) if comparison == "==" or not is_ceiling else values.start
        stop = math.floor(root) + 1 if comparison == "==" or is_ceiling else values.stop
        return [range(max(start, values.start), min(stop, values.stop))]

    return candidates


def _joined(
    parts: list[_Candidates], join: Callable[[list[range], list[range]], list[range]]
) -> _Candidates:
    def candidates(binding: Binding) -> list[range]:
        ranges = parts[0](binding)
        for part in parts[1:]:
            ranges = join(ranges, part(binding))
        return ranges

    return candidates


def _common(some: list[range], others: list[range]) -> list[range]:
    overlaps = (range(max(a.start, b.start), min(a.stop, b.stop)) for a in some for b in others)
    return [each for each in overlaps if each]


def _either(some: list[range], others: list[range]) -> list[range]:
    merged: list[range] = []
    for each in sorted(filter(None, some + others), key=lambda each: each.start):
        if merged and each.start <= merged[-1].stop:
            merged[-1] = range(merged[-1].start, max(merged[-1].stop, each.stop))
        else:
            merged.append(each)
    return merged

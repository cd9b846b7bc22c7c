"""From the text of a measure to its linear forms."""

import math
from collections.abc import Sequence
from fractions import Fraction

from lpbounds.errors import InputError, unknown_name
from lpbounds.net.expression import (
    CONDITIONS,
    Call,
    Count,
    Expr,
    Name,
    Number,
    Query,
    Tokens,
    call,
    substitute,
    to_text,
)
from lpbounds.net.folding import fold
from lpbounds.net.indexing import Indexer
from lpbounds.net.measures import Atom, Busy, Linear, Mean, MeanTokens, Measure, Throughput
from lpbounds.net.model import Net, blame, by_alias
from lpbounds.net.parser import MAX_DEPTH, parse
from lpbounds.net.polynomial import Monomial, polynomial
from lpbounds.net.ranges import may_stand_still
from lpbounds.net.replication.measures import measure_expansion
from lpbounds.net.replication.origin import PLACE, TRANSITION, declared_names

MAX_COEFFICIENT = 10**300


def default_measures(net: Net) -> dict[str, Expr]:
    """Every throughput and marking, each summed over its copies, and every named measure."""
    return {
        **{f"throughput({t})": Query("throughput", t) for t in declared_names(net, TRANSITION)},
        **{f"tokens({p})": Tokens(p) for p in declared_names(net, PLACE)},
        **net.measures,
    }


def read_measures(indexer: Indexer, texts: Sequence[str] | str | None) -> dict[str, Measure]:
    """The measures by their text."""
    net, reader = indexer.net, _Reader(indexer)
    defaults, expand = default_measures(net), measure_expansion(net)
    measures = {}
    for text in ([texts] if isinstance(texts, str) else texts) or defaults:
        with blame(f"measure {text!r}"):
            expr = defaults[text] if text in defaults else parse(text)
            measures[text] = reader.read(expr if text in net.measures else expand(expr))
            _check_size(measures[text])
    return measures


class _Reader:
    def __init__(self, indexer: Indexer) -> None:
        self._indexer = indexer
        self._net = indexer.net
        self._transitions = {name: t for t, name in enumerate(indexer.net.transitions)}
        self._place_aliases = by_alias(indexer.net.places)
        for alias, name in by_alias(indexer.net.transitions).items():
            self._transitions[alias] = self._transitions[name]
        self._named: dict[str, Measure] = {}
        self._open: list[str] = []

    def read(self, expr: Expr) -> Measure:
        match expr:
            case Tokens(name):
                return Measure(self._tokens(self._place(name)))
            case Query(kind, name):
                return self._query(kind, name)
            case Name(name) if name in self._net.measures and name not in self._net.parameters:
                return self._named_measure(name)
            case Name(name) if name not in self._net.parameters:
                known = [*self._net.measures, *self._net.parameters]
                if name in self._net.places or name in self._transitions:
                    kind = "tokens" if name in self._net.places else "throughput"
                    raise InputError(f"write {kind}({name}) for its long-run average.")
                raise unknown_name("measure or parameter", name, known)
            case Call("probability", (condition,)):
                return self._average(call("!=", condition, 0))
            case Call("mean", (reward,)):
                return self._average(reward)
            case Call(operator, operands):
                return _combine(expr, operator, [self.read(operand) for operand in operands])
        return _constant(self._indexer.scope.number(expr, "coefficient"))

    def _named_measure(self, name: str) -> Measure:
        if name in self._open or len(self._open) > MAX_DEPTH:
            raise InputError(f"measure {name!r} is defined in terms of itself, or too indirectly.")
        if name not in self._named:
            self._open.append(name)
            self._named[name] = self.read(self._net.measures[name])
            self._open.pop()
        return self._named[name]

    def _place(self, name: str) -> int:
        name = self._place_aliases.get(name, name)
        if name not in self._indexer.position:
            raise unknown_name("place", name, self._indexer.position)
        return self._indexer.position[name]

    def _tokens(self, p: int) -> Linear:
        return Linear.of(MeanTokens(p), Fraction(1, self._indexer.indexed.grains[p]))

    def _query(self, kind: str, name: str) -> Measure:
        if kind == "residence_time":
            p = self._place(name)
            arrivals = self._indexer.arrivals(p)
            if not arrivals:
                raise InputError(f"no transition puts tokens in {name!r}.")
            inflow = Linear({Throughput(t): Fraction(amount) for t, amount in arrivals.items()})
            return Measure(Linear(), ((self._tokens(p), inflow),))
        if name not in self._transitions:
            raise unknown_name("transition", name, self._transitions)
        t = self._transitions[name]
        transition = self._indexer.indexed.transitions[t]
        if kind == "throughput":
            return Measure(Linear.of(Throughput(t)))
        if transition.immediate or transition.never_fires:
            return _constant(0)
        servers = self._indexer.services[t].servers
        return Measure(
            self._busy(t).scaled(Fraction(1, 1 if servers == math.inf else int(servers)))
        )

    def _busy(self, t: int) -> Linear:
        """The mean number of busy servers, which is not always that of the indexed transition."""
        transition = self._indexer.indexed.transitions[t]
        _, rate, folded = self._indexer.services[t]
        if folded is not None and isinstance(rate, Number):
            return Linear.of(Throughput(t), 1 / Fraction(rate))
        busy = transition.busy_servers()
        if folded is not None:
            busy = call("if", busy, folded, 0)
        if may_stand_still(rate):
            # With the range in it, the bounds on this average hold for each rate, 0 included.
            return Linear.of(Mean(call("*", busy, call("!=", rate, 0))))
        return Linear.of(Busy(t) if folded is None else Mean(busy))

    def _average(self, reward: Expr) -> Measure:
        def named_place(leaf: Expr) -> Expr:
            if isinstance(leaf, Name) and leaf.name not in self._net.parameters:
                leaf = Tokens(leaf.name)
            if isinstance(leaf, Tokens):
                return Tokens(self._indexer.indexed.places[self._place(leaf.place)])
            return leaf

        function = self._indexer.expression(substitute(reward, named_place))
        if isinstance(function, Number):
            return _constant(function)
        poly = polynomial(function)
        if poly is None:
            return Measure(Linear.of(Mean(function)))
        # Monomials are never negative, and the first-order ones are mean markings.
        terms = {_monomial(m): Fraction(coefficient) for m, coefficient in poly.items() if m}
        return Measure(Linear(terms, Fraction(poly.get((), 0))))


def _check_size(measure: Measure) -> None:
    for form in measure.forms():
        if max(map(abs, (form.constant, *form.terms.values()))) > MAX_COEFFICIENT:
            raise InputError("its coefficients are too large.")


def _monomial(places: Monomial) -> Atom:
    return Mean(call("*", *map(Count, places))) if len(places) > 1 else MeanTokens(places[0])


def _constant(value: Number) -> Measure:
    return Measure(Linear({}, Fraction(value)))


def _is_constant(measure: Measure) -> bool:
    return not measure.ratios and not measure.linear.terms


def _scaled(measure: Measure, factor: Fraction) -> Measure:
    ratios = tuple((above.scaled(factor), below) for above, below in measure.ratios if factor)
    return Measure(measure.linear.scaled(factor), ratios)


def _combine(expr: Expr, operator: str, parts: list[Measure]) -> Measure:
    constants = [part.linear.constant for part in parts if _is_constant(part)]
    varying = [part for part in parts if not _is_constant(part)]
    if not varying:
        value = fold(call(operator, *constants))
        assert isinstance(value, Number)
        return _constant(value)
    if operator == "+":
        ratios = tuple(ratio for part in parts for ratio in part.ratios)
        return Measure(Linear.total([part.linear for part in parts]), ratios)
    if operator == "neg":
        return _scaled(parts[0], Fraction(-1))
    if operator == "*" and len(varying) == 1:
        return _scaled(varying[0], Fraction(math.prod(constants)))
    if operator == "/" and _is_constant(parts[1]):
        if not parts[1].linear.constant:
            raise InputError("it divides by zero.")
        return _scaled(parts[0], 1 / parts[1].linear.constant)
    if operator == "/" and not parts[0].ratios and not parts[1].ratios:
        return Measure(Linear(), ((parts[0].linear, parts[1].linear),))
    wrapper = "probability" if operator in CONDITIONS else "mean"
    raise InputError(
        "a measure is a linear expression or a ratio of two. For the time average of a function "
        f"of the marking, write {wrapper}({to_text(expr)[:60]})."
    )

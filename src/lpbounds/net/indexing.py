"""From the user's net to the indexed one. Every value is checked on the way."""

import math
from collections.abc import Mapping
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from lpbounds.errors import InputError, NotApplicableError, unknown_name
from lpbounds.net.delays import Distribution, resolve_delay
from lpbounds.net.expression import (
    Call,
    Count,
    Expr,
    Number,
    Query,
    Tokens,
    all_of,
    call,
    leaves,
    places_read,
    substitute,
    to_text,
)
from lpbounds.net.folding import exact, fold
from lpbounds.net.hazards import Hazards, hazards_of, snapped, unless_undefined
from lpbounds.net.indexed import Branch, IndexedNet, IndexedTransition, arc_conditions
from lpbounds.net.model import Net, Outcome, Transition, blame, require_net
from lpbounds.net.ranges import running_conditions
from lpbounds.net.scope import Scope

MAX_BRANCHES = 10_000
MAX_GRAIN = 10**9
MAX_UNITS = 2**50
RATE_LIMITS = (1e-100, 1e100)


class _Choice(NamedTuple):
    probability: int | Fraction
    outputs: dict[int, Expr]


class _Wiring(NamedTuple):
    """A transition's arcs in the user's tokens, with all random outputs multiplied out."""

    inputs: dict[int, Expr]
    inhibitors: dict[int, Expr]
    choices: list[_Choice]
    single_outputs: list[dict[int, Expr]]


class Service(NamedTuple):
    """A transition's servers as the user gave them, and the rate of each.

    If its input weights read the marking, the indexed transition has one server, whose rate has
    the number of busy ones as a factor. That number is then `folded`.
    """

    servers: float
    rate: Expr
    folded: Expr | None


def index_net(net: Net) -> IndexedNet:
    return Indexer(net).indexed


class Indexer:
    """Holds the indexed net, and translates further expressions, such as measures, to match."""

    def __init__(self, net: Net) -> None:
        require_net(net)
        self.net = net
        self.scope = Scope(net)
        self.position = {name: p for p, name in enumerate(net.places)}
        self.services: list[Service] = []
        self._grains = [1] * len(net.places)
        self._notes = list(net.notes)
        self._capacities: dict[int, Expr] = {}
        self._wirings: dict[str, _Wiring] = {}
        tokens = self._read_places()
        for name, transition in net.transitions.items():
            with blame(f"transition {name!r}"):
                self._wirings[name] = self._read_arcs(transition)
        self._share_grains()
        initial = tuple(self._units(p, amount) for p, amount in enumerate(tokens))
        transitions = []
        for name, transition in net.transitions.items():
            with blame(f"transition {name!r}"):
                transitions.append(self._transition(name, transition))
        self.indexed = IndexedNet(
            net.name,
            tuple(net.places),
            initial,
            tuple(self._grains),
            tuple(transitions),
            net.assume,
            tuple(self._notes),
        )

    def expression(self, expr: Expr, *, ranges: bool = False) -> Expr:
        """An expression over the user's names, as one over the indexed marking."""
        return substitute(self.scope.resolve(expr, ranges=ranges), self._count)

    def arrivals(self, place: int) -> dict[int, Number]:
        """The mean number of tokens that a firing of each transition puts in the place."""
        arriving: dict[int, Number] = {}
        for t, (name, wiring) in enumerate(self._wirings.items()):
            for probability, outputs in wiring.choices:
                amount = outputs.get(place, 0)
                if not isinstance(amount, Number):
                    raise InputError(f"the output of {name!r} depends on the marking.")
                if amount:
                    arriving[t] = arriving.get(t, 0) + probability * amount
        return arriving

    def _count(self, leaf: Expr) -> Expr:
        if isinstance(leaf, Query):
            raise InputError(f"{to_text(leaf)} is not a function of the marking.")
        if not isinstance(leaf, Tokens):
            return leaf
        if leaf.place not in self.position:
            raise unknown_name("place", leaf.place, self.position)
        p = self.position[leaf.place]
        return Count(p) if self._grains[p] == 1 else call("/", Count(p), self._grains[p])

    def _read_places(self) -> list[Number]:
        tokens = []
        for p, (name, place) in enumerate(self.net.places.items()):
            with blame(f"place {name!r}"):
                tokens.append(self._amount(p, self.scope.number(place.tokens, "initial marking")))
                if place.capacity is not None:
                    capacity = self._amount(p, self.scope.number(place.capacity, "capacity"))
                    if tokens[p] > capacity:
                        raise InputError(
                            f"it starts with more tokens than its capacity {capacity}."
                        )
                    self._capacities[p] = capacity
        return tokens

    def _read_arcs(self, transition: Transition) -> _Wiring:
        draws = [self._draw(draw) for draw in transition.draws()]
        if math.prod(map(len, draws)) > MAX_BRANCHES:
            raise InputError(f"its random outputs have more than {MAX_BRANCHES:,} combinations.")
        sure, choices = self._weights(transition.outputs), []
        for picks in product(*draws):
            outputs = dict(sure)
            for pick in picks:
                for p, amount in pick.outputs.items():
                    outputs[p] = fold(call("+", outputs[p], amount)) if p in outputs else amount
            choices.append(_Choice(math.prod(pick.probability for pick in picks), outputs))
        inputs = {p: w for p, w in self._weights(transition.inputs).items() if w != 0}
        single = [sure, *(pick.outputs for draw in draws for pick in draw)]
        return _Wiring(inputs, self._weights(transition.inhibitors), choices, single)

    def _draw(self, outcomes: tuple[Outcome, ...]) -> list[_Choice]:
        chances = [exact(self.scope.number(each.probability, "probability")) for each in outcomes]
        total = sum(chances)
        if not 1 - 1e-9 <= total <= 1 + 1e-9 or min(chances) < 0:
            shown = ", ".join(f"{float(chance):g}" for chance in chances[:10])
            raise InputError(f"the probabilities of its outputs ({shown}) must sum to 1.")
        return [
            _Choice(exact(Fraction(chance, total)), self._weights(outcome.outputs))
            for chance, outcome in zip(chances, outcomes, strict=True)
            if chance
        ]

    def _weights(self, arcs: Mapping[str, Expr]) -> dict[int, Expr]:
        weights: dict[int, Expr] = {}
        for name, weight in arcs.items():
            p, value = self.position[name], self.scope.resolve(weight)
            weights[p] = self._amount(p, value) if isinstance(value, Number) else value
        return weights

    def _amount(self, p: int, value: Number) -> Number:
        """Check a number of tokens, and refine the place's grain until it is a whole number."""
        name = list(self.net.places)[p] if value < 0 or not isinstance(value, int) else ""
        if value < 0:
            raise InputError(f"{float(value):g} tokens of {name!r} is a negative amount.")
        if isinstance(value, int):
            return value
        # A float such as 1 / 3 from Python stands for the simple fraction that it rounds.
        simple = Fraction(value).limit_denominator(10**6)
        fraction = simple if float(simple) == float(value) else Fraction(value)
        self._grains[p] = math.lcm(self._grains[p], fraction.denominator)
        if self._grains[p] > MAX_GRAIN:
            raise InputError(f"round the weights and marking of {name!r} to nine decimals.")
        return fraction

    def _share_grains(self) -> None:
        """A weight that reads a place with fractional tokens may move such fractions."""
        if max(self._grains, default=1) == 1:
            return
        reads = {
            (p, self.position[leaf.place])
            for wiring in self._wirings.values()
            for arcs in (wiring.inputs, *(choice.outputs for choice in wiring.choices))
            for p, weight in arcs.items()
            for leaf in leaves(weight)
            if isinstance(leaf, Tokens)
        }
        while coarse := [(p, q) for p, q in reads if self._grains[p] % self._grains[q]]:
            for p, q in coarse:
                self._amount(p, Fraction(1, self._grains[q]))

    def _units(self, p: int, amount: Number) -> int:
        units = int(amount * self._grains[p])
        if units > MAX_UNITS:
            raise InputError(
                f"{float(amount):g} tokens of {list(self.net.places)[p]!r} is too many."
            )
        return units

    def _scaled(self, weights: Mapping[int, Expr]) -> tuple[dict[int, int], dict[int, Expr]]:
        """Weights in units of the marking: the constant ones, and those that read the marking."""
        fixed, variable = {}, {}
        for p, weight in weights.items():
            if isinstance(weight, Number):
                fixed[p] = self._units(p, weight)
            else:
                variable[p] = _in_units(substitute(weight, self._count), self._grains[p])
        return fixed, variable

    def _transition(self, name: str, source: Transition) -> IndexedTransition:
        wiring = self._wirings[name]
        inputs, variable_inputs = self._scaled(wiring.inputs)
        inhibitors, variable_inhibitors = self._scaled(wiring.inhibitors)
        branches = tuple(self._branch(choice, inputs, variable_inputs) for choice in wiring.choices)
        rate, delay = self._timing(source)
        own_guard = None if source.guard is None else self.expression(source.guard)
        running = running_conditions(rate)
        by_arcs = [
            *arc_conditions(variable_inputs, variable_inhibitors),
            *self._respect_capacities(branches, inhibitors),
        ]
        off = rate == 0 or min(inhibitors.values(), default=1) <= 0
        guard = _simplified(0 if off else all_of(own_guard, *by_arcs, *running))
        hazards = None
        varies = by_arcs or isinstance(rate, Call) or any(b.variable_change for b in branches)
        if varies and guard != 0:
            arcs = (variable_inputs, *(self._scaled(each)[1] for each in wiring.single_outputs))
            weights = (arc for each in arcs for arc in each.items())
            changes = (each for branch in branches for each in branch.variable_change.items())
            if found := hazards_of(rate, weights, variable_inhibitors, changes):
                allowed = map(unless_undefined, [*arc_conditions(inputs, inhibitors), *by_arcs])
                premise = all_of(own_guard, *allowed, *running)
                hazards = Hazards(name, 1 if premise is None else premise, found)
        servers, folded = self._servers(name, source, wiring), None
        if variable_inputs and servers > 1:
            if delay is not None:
                raise InputError(
                    "with this delay and several servers, its inputs must be constant."
                )
            folded = _variable_degree(inputs, variable_inputs, servers)
        self.services.append(Service(servers, rate, folded))
        return IndexedTransition(
            name,
            (rate or 1) if folded is None else call("*", rate, folded),
            inputs,
            branches,
            {p: weight for p, weight in inhibitors.items() if weight > 0},
            guard,
            source.immediate,
            self.scope.whole(source.priority, "priority", 0) if source.immediate else 0,
            servers if inputs and folded is None else 1,
            delay,
            source.memory,
            hazards,
        )

    def _branch(self, choice: _Choice, inputs: dict[int, int], taken: dict[int, Expr]) -> Branch:
        change, variable = self._scaled(choice.outputs)
        for p, weight in inputs.items():
            change[p] = change.get(p, 0) - weight
        for p, amount in taken.items():
            if variable.get(p) == amount:
                del variable[p]
            else:
                variable[p] = call("+", variable.get(p, 0), call("neg", amount))
        for p in variable.keys() & change.keys():
            variable[p] = call("+", variable[p], change.pop(p))
        return Branch(choice.probability, {p: d for p, d in change.items() if d}, variable)

    def _respect_capacities(
        self, branches: tuple[Branch, ...], inhibitors: dict[int, int]
    ) -> list[Call]:
        """No branch may overfill a place: tighten the inhibitors, and return what needs a guard."""
        if not self._capacities:
            return []
        conditions: list[Call] = []
        for branch in branches:
            touched = (*branch.change, *branch.variable_change)
            room, _ = self._scaled(
                {p: self._capacities[p] for p in touched if p in self._capacities}
            )
            for p, capacity in room.items():
                if p in branch.variable_change:
                    after = call("+", Count(p), branch.variable_change[p])
                    conditions.append(call("<=", after, capacity))
                elif branch.change[p] > 0:
                    threshold = capacity - branch.change[p] + 1
                    inhibitors[p] = min(threshold, inhibitors.get(p, threshold))
        return conditions

    def _timing(self, source: Transition) -> tuple[Expr, Distribution | None]:
        if source.delay is not None:
            delay = resolve_delay(source.delay, lambda e: self.scope.number(e, "delay"))
            return _checked("rate", fold(call("/", 1, _checked("mean", delay.mean)))), delay
        if source.weight is not None:
            return _checked("weight", self.expression(source.weight)), None
        if source.mean is not None:
            mean = _checked("mean", self.expression(source.mean, ranges=True))
            if mean == 0:
                raise InputError("its mean time is 0. Make it immediate instead.")
            return _checked("rate", _reciprocal(mean)), None
        assert source.rate is not None
        return _checked("rate", self.expression(source.rate, ranges=True)), None

    def _servers(self, name: str, source: Transition, wiring: _Wiring) -> float:
        if source.servers == 1:
            return 1
        infinite = source.servers == math.inf
        servers = math.inf if infinite else self.scope.whole(source.servers, "number of servers", 1)
        if servers > 1 and not wiring.inputs:
            self._notes.append(
                f"Transition {name!r} has several servers but no input arc; one at most is busy."
            )
        return servers


def require_timed(net: IndexedNet) -> None:
    if all(transition.immediate for transition in net.transitions):
        raise NotApplicableError(
            "every transition is immediate, so no time passes and long-run measures are "
            "undefined. Give some transitions a rate."
        )


def _checked(role: str, value: Expr) -> Expr:
    if places_read(value):
        return value
    if isinstance(value, Number):
        low = high = float(value)
    else:
        from lpbounds.net.evaluation import enclose  # Only ranges need numpy this early.

        low, high = map(float, enclose(value, lambda _: (0, 0)))
    if low < 0:
        raise InputError(f"its {role} must not be negative, but is {low:g}.")
    switched_off = value == 0 if isinstance(value, Number) else high == 0  # 1e-400 rounds to 0.
    if not (switched_off or RATE_LIMITS[0] <= high <= RATE_LIMITS[1]):
        raise InputError(f"its {role} must lie from 1e-100 to 1e100, but is {high:g}.")
    return exact(low) if low == high and not isinstance(value, Number) else value


def _reciprocal(mean: Expr) -> Expr:
    """A mean of 2 / #p is the rate #p / 2, which has no pole to reason about."""
    if isinstance(mean, Call) and mean.operator == "/" and places_read(mean.operands[1]):
        return call("/", *reversed(mean.operands))
    return fold(call("/", 1, mean))


def _in_units(tokens: Expr, grain: int) -> Expr:
    if grain == 1:
        return snapped(tokens)
    # 7 / 100 * 100 is not 7 in floats, so the product is snapped to a millionth of a unit.
    return call("/", call("floor", call("+", call("*", tokens, grain * 10**6), 0.5)), 10**6)


def _simplified(guard: Expr | None) -> Expr | None:
    """None for a guard that is always true, and 0 for one that never is."""
    parts = guard.operands if isinstance(guard, Call) and guard.operator == "and" else (guard,)
    if any(part == 0 for part in parts):
        return 0
    return all_of(*(part for part in parts if not isinstance(part, Number)))


def _variable_degree(inputs: dict[int, int], variable: dict[int, Expr], servers: float) -> Expr:
    """The enabling degree. An arc of weight 0 sets no limit, and without any limit it is 1."""
    limits: list[Expr] = [call("floor", call("/", Count(p), w)) for p, w in inputs.items()]
    limits += [
        call("if", weight, call("floor", call("/", Count(p), weight)), MAX_UNITS)
        for p, weight in variable.items()
    ]
    degree = call("min", *limits, int(min(servers, MAX_UNITS)))
    return degree if inputs else call("if", call("max", *variable.values()), degree, 1)

"""Moments above the first, for measures such as mean(#p^2) (Liu, section 7).

Every row here is a row of the first order multiplied by a monomial of the marking.
"""

import math
from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import combinations_with_replacement

import numpy as np

from lpbounds.arrays import floats, ints, times
from lpbounds.constraints.variables import LeftOut, Variables
from lpbounds.lp.forms import AT_LEAST, EQUAL, Forms, Rows
from lpbounds.net.indexed import Branch
from lpbounds.net.polynomial import Monomial, Polynomial, add, degree, multiply, polynomial
from lpbounds.structure.facts import Facts

_MOST_VARIABLES = 800
_CHORDS = 8

# What a moment is taken over: all time, the time that t is enabled, or the firings of t.
Event = tuple[str, int]
ALWAYS: Event = ("always", -1)
Term = tuple[Event, Polynomial, float]


def higher_moments(v: Variables) -> Iterator[Rows | LeftOut]:
    """Monomials up to one degree above the measure's have no drift, and keep their signs."""
    f = v.facts
    rewards = {k: polynomial(atom.reward) for k, atom in enumerate(v.coverage.averages)}
    wanted = {k: poly for k, poly in rewards.items() if poly is not None and degree(poly) > 1}
    if not wanted:
        return
    order = max(map(degree, wanted.values()))
    places = _places_in_range(f, {p for poly in wanted.values() for m in poly for p in m}, order)
    if not places:
        yield LeftOut("the measures' powers and products involve too many places")
        return
    table = _MomentTable(v, places, order)
    averages = table.forms([[(ALWAYS, poly, 1.0)] for poly in wanted.values()])
    yield v.average[ints(wanted)].equals(averages).named("measure", [str(k + 1) for k in wanted])
    for kind, rows in (
        ("drift", _drift_rows(table)),
        ("sign", _sign_rows(table)),
        ("flow", _flow_rows(table)),
        ("rate", _rate_rows(table)),
    ):
        listed = list(rows)
        forms = table.forms([terms for terms, _ in listed])
        numbers = [str(k + 1) for k in range(len(listed))]
        yield Rows(forms, ints(sense for _, sense in listed)).named(kind, numbers)
    yield from table.first_order_ties()


class _MomentTable:
    """A variable for each event and each monomial of degree 1 to `order` in the chosen places."""

    def __init__(self, v: Variables, places: list[int], order: int) -> None:
        self.variables, self.facts, self.places, self.order = v, v.facts, places, order
        f = v.facts
        self.transitions = f.transitions_touching(places)
        self.events = [ALWAYS]
        self.events += [("enabled", t) for t in self.transitions if f.timed[t]]
        self.events += [("firing", t) for t in self.transitions if not f.plain[t]]
        keys = [(event, m) for event in self.events for m in self.monomials(1, order)]
        fires = np.array([event[0] == "firing" for event, _ in keys])
        t = ints(event[1] for event, _ in keys)
        size = floats(reduce(times, f.upper[list(m)]) for _, m in keys)
        own = v.columns.add(
            "moment",
            times(size, np.where(fires, v.throughput_limit[t], 1)),
            ["*".join(f.place_names[list(m)]) for _, m in keys],
            [event[0] for event, _ in keys],
            [f.transition_names[event[1]] if event != ALWAYS else "net" for event, _ in keys],
            typical=np.where(fires, f.typical_throughput[t], 1),
        )
        count = len(f.live)
        self._forms = Forms.stack([own, Forms.ones(1), v.enabled, v.throughput])
        self._position = {key: k for k, key in enumerate(keys)}
        for name, t_ in self.events:
            offset = {"always": 0, "enabled": 1 + t_, "firing": 1 + count + t_}[name]
            self._position[(name, t_), ()] = len(keys) + offset

    def monomials(self, least: int, most: int) -> list[Monomial]:
        degrees = range(least, most + 1)
        return [m for d in degrees for m in combinations_with_replacement(self.places, d)]

    def flux(self, t: int, poly: Polynomial) -> Term:
        if self.facts.plain[t]:
            return ("enabled", t), poly, self.facts.rate_low[t]
        return ("firing", t), poly, 1.0

    def forms(self, rows: list[list[Term]]) -> Forms:
        entries = [
            (row, self._position[event, m], factor * float(coefficient))
            for row, terms in enumerate(rows)
            for event, poly, factor in terms
            for m, coefficient in poly.items()
        ]
        chosen = self._forms[ints(e[1] for e in entries)] * floats(e[2] for e in entries)
        return chosen.summed_by(ints(e[0] for e in entries), len(rows))

    def first_order_ties(self) -> Iterator[Rows]:
        v, f, p = self.variables, self.facts, ints(self.places)
        for name, t in self.events:
            own = self.forms([[((name, t), {(q,): 1}, 1.0)] for q in self.places])
            if name == "always":
                yield own.equals(v.tokens[p]).named(name, f.place_names[p])
                continue
            at = v.moments.find(p, np.full(len(p), t))
            shared = v.moments.while_enabled if name == "enabled" else v.moments.at_firing
            rows = own.equals(shared[at]).where(at >= 0)
            yield rows.named(name, f.place_names[p], f.transition_names[t])


def _drift_rows(table: _MomentTable) -> Iterator[tuple[list[Term], int]]:
    f = table.facts
    for m in table.monomials(2, table.order + 1):
        if not f.regular[list(m)].all():
            continue
        terms = []
        for t in {t for p in m for t in f.net.changers[p] if f.live[t]}:
            after = [_after(m, branch) for branch in f.net.transitions[t].branches]
            terms.append(table.flux(t, add(*after, {m: -1})))
        yield terms, EQUAL if f.settled[list(m)].all() else AT_LEAST


def _after(monomial: Monomial, branch: Branch) -> Polynomial:
    """The monomial after the branch's change, times the chance of the branch."""
    poly: Polynomial = {(): branch.probability}
    for p in monomial:
        poly = multiply(poly, {(p,): 1, (): branch.change.get(p, 0)})
    return poly


def _supports(
    table: _MomentTable,
) -> Iterator[tuple[list[tuple[Event, float]], Mapping[int, tuple[float, float]]]]:
    """Each set of markings that has moments, as a signed sum of events, with its own limits."""
    f = table.facts
    for event in table.events:
        yield [(event, 1.0)], {} if event == ALWAYS else f.enabling[event[1]].box
    for t in table.transitions:
        box = {}
        if f.exact[t] and len(f.enabling[t].box) == 1:
            ((p, (least, most)),) = f.enabling[t].box.items()
            if most == f.upper[p]:
                box = {p: (f.lower[p], least - 1)}
            elif least == f.lower[p]:
                box = {p: (most + 1, f.upper[p])}
        yield [(ALWAYS, 1.0)] + [(("enabled", t), -1.0)] * bool(f.timed[t]), box


def _sign_rows(table: _MomentTable) -> Iterator[tuple[list[Term], int]]:
    f = table.facts
    for t in table.transitions:
        if f.timed[t] and f.exact[t] and not f.enabling[t].box:
            for m in table.monomials(1, table.order):
                yield [(ALWAYS, {m: 1}, 1.0), (("enabled", t), {m: 1}, -1.0)], EQUAL
    for events, box in _supports(table):
        signs: list[Polynomial] = []
        for p in table.places:
            least, most = box.get(p, (f.lower[p], f.upper[p]))
            above = add({(p,): 1, (): -int(least)})
            signs.append(above)
            if most < math.inf:
                below = add({(p,): -1, (): int(most)})
                signs += [below, multiply(above, below)]
            chords = range(int(least), int(min(most, least + (_CHORDS if len(events) == 1 else 1))))
            signs += [multiply({(p,): 1, (): -k}, {(p,): 1, (): -k - 1}) for k in chords]
        for sign in signs:
            for m in table.monomials(0, table.order - degree(sign)):
                poly = multiply(sign, {m: 1})
                yield [(event, poly, factor) for event, factor in events], AT_LEAST


def _flow_rows(table: _MomentTable) -> Iterator[tuple[list[Term], int]]:
    for flow in table.facts.structure.flows:
        if flow.weights.keys() <= set(table.places):
            zero = add({(p,): w for p, w in flow.weights.items()}, {(): -flow.total})
            for event in table.events:
                for m in table.monomials(0, table.order - 1):
                    yield [(event, multiply(zero, {m: 1}), 1.0)], EQUAL


def _rate_rows(table: _MomentTable) -> Iterator[tuple[list[Term], int]]:
    f = table.facts
    for t in table.transitions:
        if f.plain[t] or not f.exponential[t]:
            continue
        rate, fastest = _rate_polynomial(f, t), float(times(f.rate_high[t], f.most_busy[t]))
        known = rate is not None and {p for m in rate for p in m} <= set(table.places)
        for m in table.monomials(0, table.order):
            flux: Term = (("firing", t), {m: 1}, 1.0)
            if rate is not None and known and len(m) + degree(rate) <= table.order:
                yield [flux, (("enabled", t), multiply(rate, {m: 1}), -1.0)], EQUAL
                continue
            yield [flux, (("enabled", t), {m: 1}, -f.rate_low[t])], AT_LEAST
            if fastest < math.inf:
                yield [(("firing", t), {m: -1}, 1.0), (("enabled", t), {m: 1}, fastest)], AT_LEAST


def _rate_polynomial(f: Facts, t: int) -> Polynomial | None:
    """The total rate of t while it is enabled, if that is a polynomial."""
    transition = f.net.transitions[t]
    rate = polynomial(transition.rate)
    if rate is None or f.most_busy[t] == 1:
        return rate
    p = next(iter(transition.inputs))
    serves_all = transition.inputs == {p: 1} and transition.servers >= f.upper[p]
    return multiply(rate, {(p,): 1}) if serves_all else None


def _places_in_range(f: Facts, core: set[int], order: int) -> list[int]:
    """The core, and as many rings of neighbours as the budget allows."""
    chosen: list[int] = []
    wider = sorted(core)
    while wider != chosen:
        transitions = f.transitions_touching(wider)
        budget = _MOST_VARIABLES if chosen else 10 * _MOST_VARIABLES
        if math.comb(len(wider) + order, order) * (1 + len(transitions)) > budget:
            break
        chosen = wider
        near = (f.net.transitions[t] for t in transitions)
        wider = sorted(set(chosen).union(*(t.read_places | t.changed_places for t in near)))
    return chosen

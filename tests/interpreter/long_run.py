"""Long-run averages by brute force, and the measures that the manual builds from them.

The run starts afresh at a rate of 1e-400. That makes one class of all states, in which each closed
class has the chance of ending in it. States are then eliminated one by one, to 50 digits.
"""

import ast
import math
from collections import defaultdict
from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from tests.interpreter.clocks import END, NO_CLOCKS, adjusted, phases, without
from tests.interpreter.expressions import compared, tree, value
from tests.interpreter.firing import Model

_RESTART = Fraction(1, 10**400)
NEGLIGIBLE = Fraction(1, 10**200)
_START = "start"


class TimeStopsError(Exception):
    """Immediates can fire for ever."""


class TooManyStatesError(Exception):
    pass


class State(NamedTuple):
    tokens: tuple
    clocks: tuple


class LongRun:
    """`share[state]` is its share of time, or for a vanishing state its visits per unit of time.

    `speed[state][t]` is the rate at which t fires there, or its chance of being chosen.
    """

    def __init__(self, document, most_states=400):
        self._model = model = Model(document)
        self._measures = document.get("measures", {})
        self._delays = {
            t: phases(entry["delay"], model.number)
            for t, entry in model.transitions.items()
            if "delay" in entry
        }
        self._enabled_in, self.speed = {}, {}
        moves = {_START: dict(self._entered(model.initial, dict.fromkeys(self._delays, NO_CLOCKS)))}
        waiting = list(moves[_START])
        for state in waiting:
            if state not in moves:
                moves[state] = self._moves(state)
                waiting += moves[state]
            if len(moves) > most_states:
                raise TooManyStatesError
        visits = _stationary(moves)
        time = sum(visits[state] for state in self.speed if self.is_tangible(state))
        shares = {state: visits[state] / time for state in self.speed}
        self.share = {state: share * (share > NEGLIGIBLE) for state, share in shares.items()}

    def is_tangible(self, state):
        return self._enabled(state.tokens)[1] < 0

    def can_deadlock(self):
        return any(not self._enabled(state.tokens)[0] for state in self.speed)

    def measure(self, text):
        def name(word):
            if word in self._model.parameters:
                return self._model.number(word)
            return self.measure(self._measures[word])

        return float(value(tree(text), name, self._term))

    def _term(self, kind, node):
        model = self._model
        match kind, node:
            case "throughput", ast.Name(t):
                return self._per_time(t, lambda firing: 1)
            case "tokens", ast.Name(p):
                return self._average(lambda marking: marking[p])
            case "utilization", ast.Name(t):
                busy = self._average(lambda marking: self._busy(t, marking))
                return busy if model.servers(t) == math.inf else busy / model.servers(t)
            case "probability", _:
                return self._average(
                    lambda marking: compared(float.__ne__, float(model.evaluate(node, marking)), 0)
                )
            case "mean", _:
                return self._average(lambda marking: model.evaluate(node, marking))
            case "residence_time", ast.Name(p):
                tokens = self._term("tokens", node)
                inflow = sum(
                    self._per_time(
                        t, lambda f: sum(chance * out[p] for chance, out, _ in f.results)
                    )
                    for t in model.transitions
                )
                return tokens / inflow if inflow else tokens * math.inf
        raise ValueError(f"the manual does not describe {kind}({ast.unparse(node)})")

    def _average(self, reward):
        return math.fsum(
            float(share) * float(reward(self._marking(state.tokens)))
            for state, share in self.share.items()
            if share and self.is_tangible(state)
        )

    def _per_time(self, t, amount):
        return math.fsum(
            float(share * self.speed[state][t] * amount(self._enabled(state.tokens)[0][t]))
            for state, share in self.share.items()
            if self.speed[state].get(t)
        )

    def _marking(self, tokens):
        return dict(zip(self._model.initial, tokens, strict=True))

    def _enabled(self, tokens):
        if tokens not in self._enabled_in:
            self._enabled_in[tokens] = self._model.enabled(self._marking(tokens))
        return self._enabled_in[tokens]

    def _busy(self, t, marking):
        firing = self._enabled(tuple(marking.values()))[0].get(t)
        return firing.busy if firing else 0

    def _entered(self, marking, clocks):
        """The states, with their chances, once the clocks are in line with this marking."""
        ways = [
            adjusted(
                clocks[t], self._busy(t, marking), first, self._model.transitions[t].get("memory")
            ).items()
            for t, (first, _) in self._delays.items()
        ]
        for picks in product(*ways):
            state = State(tuple(marking.values()), tuple(way for way, _ in picks))
            yield state, math.prod(chance for _, chance in picks)

    def _moves(self, state):
        enabled, top = self._enabled(state.tokens)
        rivals = {t: firing for t, firing in enabled.items() if self._model.level(t) == top}
        total = sum(firing.rate for firing in rivals.values()) if top >= 0 else 1
        moves, self.speed[state] = defaultdict(Fraction), defaultdict(Fraction)
        if top < 0:
            moves[_START] = _RESTART
        for t, firing in rivals.items():
            for rate, fires, clocks in self._events(t, firing, state):
                self.speed[state][t] += fires * rate / total
                results = firing.results if fires else [(1, {}, self._marking(state.tokens))]
                for chance, _, marking in results:
                    for after, share in self._entered(marking, clocks):
                        moves[after] += rate / total * chance * share
        return moves

    def _events(self, t, firing, state):
        """What t can do next: the rate, whether it is a firing, and the clocks after it."""
        clocks = dict(zip(self._delays, state.clocks, strict=True))
        if t not in clocks:
            yield firing.rate * firing.busy, True, clocks
            return
        running, stopped = clocks[t]
        for phase in running:
            for target, rate in self._delays[t][1][phase].items():
                if rate:
                    others = without(running, phase)
                    after = others if target is END else tuple(sorted((*others, target)))
                    yield rate, target is END, {**clocks, t: (after, stopped)}


def _stationary(moves):
    """Weights that balance these rates, with 1 for the start."""
    with localcontext(prec=50):
        number = {state: k for k, state in enumerate(moves)}
        rows = [
            {number[to]: Decimal(r.numerator) / r.denominator for to, r in row.items()}
            for row in moves.values()
        ]
        inflows = []
        while len(rows) > 1:
            row, last = rows.pop(), len(rows)
            row.pop(last, None)
            if not row:
                raise TimeStopsError
            leaving = sum(row.values())
            inflow = {k: other.pop(last) / leaving for k, other in enumerate(rows) if last in other}
            for k, share in inflow.items():
                for target, rate in row.items():
                    rows[k][target] = rows[k].get(target, 0) + share * rate
            inflows.append(inflow)
        weights = [Decimal(1)]
        for inflow in reversed(inflows):
            weights.append(sum(weights[k] * share for k, share in inflow.items()))
    return dict(zip(moves, map(Fraction, weights), strict=True))

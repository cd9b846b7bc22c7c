"""The section "Semantics" of the manual, sentence by sentence. A marking maps places to tokens."""

import ast
import math
from collections import Counter
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from tests.interpreter.expressions import tree, value


class IllDefinedError(Exception):
    """A rate or arc weight of this transition makes no sense in a reachable marking."""


class Firing(NamedTuple):
    """An enabled transition. Each result is a chance, the tokens put out, and the next marking."""

    busy: int
    rate: Fraction
    results: list


class Model:
    def __init__(self, document):
        self.parameters = document.get("parameters", {})
        self.transitions = document["transitions"]
        places = {
            name: entry if isinstance(entry, dict) else {"tokens": entry}
            for name, entry in document["places"].items()
        }
        self.initial = {p: self.number(entry.get("tokens", 0)) for p, entry in places.items()}
        self.capacities = {
            p: self.number(entry["capacity"]) for p, entry in places.items() if "capacity" in entry
        }
        self._parts = self._parts_of_a_token()

    def number(self, quantity, marking=None):
        return self.evaluate(tree(quantity), marking)

    def evaluate(self, node, marking):
        def name(word):
            if word in self.parameters:
                return self.number(self.parameters[word], marking)
            return float(marking[word])

        return value(node, name, lambda _, place: float(marking[place.id]))

    def level(self, t):
        entry = self.transitions[t]
        return self.number(entry.get("priority", 1)) if entry.get("immediate") else -1

    def servers(self, t):
        servers = self.transitions[t].get("servers", 1)
        return math.inf if servers == "inf" else int(self.number(servers))

    def enabled(self, marking):
        """The firing of each enabled transition, pre-empted or not, and the highest level."""
        found = {t: self._firing(t, marking) for t in self.transitions}
        top = max((self.level(t) for t, firing in found.items() if firing), default=-1)
        for t, firing in found.items():
            if firing and not firing.results and self.level(t) == top:
                raise IllDefinedError(t)
        return {t: firing for t, firing in found.items() if firing}, top

    def _firing(self, t, marking):
        """None if it is disabled, and a firing without results if it is ill defined."""
        entry = self.transitions[t]

        def weights(arcs):
            return {p: _snapped(self.number(w, marking)) for p, w in _table(arcs).items()}

        taken, limits = weights(entry.get("in", {})), weights(entry.get("inhibit", {}))
        choices = [(chance, [*map(weights, arcs)]) for chance, arcs in self._choices(entry)]
        results = []
        for chance, parts in choices:
            given = {p: sum(part.get(p, 0) for part in parts) for p in marking}
            after = {p: marking[p] + given[p] - taken.get(p, 0) for p in marking}
            results.append((chance, given, after))
        rate = self._rate(entry, marking)
        # An undefined weight disables nothing, for it is neither too large nor too small.
        if (
            not self.number(entry.get("guard", True), marking)
            or not rate
            or any(marking[p] < weight for p, weight in taken.items())
            or any(marking[p] >= weight for p, weight in limits.items())
            or any(
                after[p] > most for _, _, after in results for p, most in self.capacities.items()
            )
        ):
            return None
        outputs = (weight for _, parts in choices for part in parts for weight in part.values())
        if (
            any(map(math.isnan, limits.values()))
            or not all(0 <= amount < math.inf for amount in (rate, *taken.values(), *outputs))
            or any(after[p] * self._parts[p] % 1 for _, _, after in results for p in marking)
        ):
            return Firing(1, rate, [])
        degree = min((marking[p] // weight for p, weight in taken.items() if weight), default=1)
        return Firing(min(self.servers(t), degree), Fraction(rate), results)

    def _rate(self, entry, marking):
        if "mean" in entry:
            return self.number(f"1 / ({entry['mean']})", marking)
        return self.number(entry.get("rate", entry.get("weight", 1)), marking)

    def _choices(self, entry):
        """Each way in which its draws can fall: the chance, and the arcs that then put out."""
        outcomes = entry.get("outcomes", [{"probability": 1, "out": entry.get("out", {})}])
        draws = [[(each["probability"], each.get("out", {})) for each in outcomes]]
        for p, draw in entry.get("independent", {}).items():
            draws.append([(each["probability"], {p: each.get("tokens", 0)}) for each in draw])
        for picks in product(*draws):
            if chance := math.prod(self.number(probability) for probability, _ in picks):
                yield chance, [arcs for _, arcs in picks]

    def _parts_of_a_token(self):
        """For each place, how many of its units make a token."""
        amounts = [*self.initial.items(), *self.capacities.items()]
        reads = []
        for entry in self.transitions.values():
            moving = [entry.get("in", {}), *(a for _, arcs in self._choices(entry) for a in arcs)]
            for arcs in (*moving, entry.get("inhibit", {})):
                for p, weight in _table(arcs).items():
                    if not (read := self._places_read(weight)):
                        amounts.append((p, self.number(weight)))
                    elif arcs in moving:
                        reads += [(p, q) for q in read]
        parts = dict.fromkeys(self.initial, 1)
        for p, amount in amounts:
            parts[p] = math.lcm(parts[p], amount.denominator)
        for p, q in reads * len(parts):
            parts[p] = math.lcm(parts[p], parts[q])
        return parts

    def _places_read(self, quantity):
        words = {node.id for node in ast.walk(tree(quantity)) if isinstance(node, ast.Name)}
        within = (self._places_read(self.parameters[w]) for w in words & self.parameters.keys())
        return (words & self.initial.keys()).union(*within)


def _table(arcs):
    return arcs if isinstance(arcs, dict) else Counter([arcs] if isinstance(arcs, str) else arcs)


def _snapped(weight):
    """The number of tokens that a double stands for."""
    if isinstance(weight, float) and math.isfinite(weight):
        return Fraction(weight).limit_denominator(10**9)
    return weight

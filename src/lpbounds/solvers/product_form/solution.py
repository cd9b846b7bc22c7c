"""The atoms of a net's measures, from its product form."""

import math
from collections import defaultdict
from fractions import Fraction

from lpbounds.deadline import Deadline
from lpbounds.net.expression import Expr, Number, call
from lpbounds.net.measures import Atom, Busy, MeanTokens, Throughput, reward_of
from lpbounds.solvers.product_form.form import Form
from lpbounds.solvers.product_form.parts import Part, split
from lpbounds.solvers.product_form.precision import ZERO, Enclosed, wide


class ProductSolution:
    """Making one proves stability; the sums are done as atoms ask for them."""

    def __init__(self, form: Form, deadline: Deadline) -> None:
        self._form = form
        self.parts = split(form, deadline)
        self._part_of = {p: part for part in self.parts for p in part.places}
        self._base = {bag: each[0] for each in form.graph.components for bag in each}

    def value(self, atom: Atom) -> Enclosed:
        graph, fixed = self._form.graph, self._form.reachable.fixed
        match atom:
            case MeanTokens(p):
                return Enclosed(wide(fixed[p])) if p in fixed else self._part_of[p].mean(p)
            case Throughput(t) | Busy(t) if t in graph.dead:
                return Enclosed(ZERO)
            case Throughput(t) if t in graph.moves:
                return self._throughput(t)
            case Throughput(t):
                idle = graph.net.transitions[t]
                rate = call("*", idle.rate, idle.busy_servers())
                return self._mean(call("if", idle.enabling_condition(), rate, 0))
            case Busy(t) if t in graph.moves:
                if isinstance(rate_each := graph.net.transitions[t].rate, Number):
                    return self._throughput(t).times(Enclosed(1 / wide(Fraction(rate_each))))
        assert not isinstance(atom, Throughput)
        return self._mean(reward_of(atom, graph.net))

    def _throughput(self, t: int) -> Enclosed:
        """Within a component, firings are in proportion to the traffic: one sum serves all."""
        move, loads = self._form.graph.moves[t], self._form.loads
        base = self._base[move.inputs]
        shares: dict[Part, list[tuple[int, int]]] = defaultdict(list)
        for p, count in base:
            shares[self._part_of[p]].append((p, count))
        scale = wide(move.rate) * loads.traffic[move.inputs]
        result = Enclosed(math.prod((loads.rho[p] ** count for p, count in base), start=scale))
        for part, share in shares.items():
            result = result.times(part.spare(tuple(share)))
        return result

    def _mean(self, reward: Expr) -> Enclosed:
        from lpbounds.solvers.product_form.rewards import expectation  # Only this needs numpy.

        return expectation(reward, self._part_of, self._form.reachable.fixed)

"""A short, rough simulation that shows which counts are likely. It only ever guides a choice.

Every time is taken as exponential. It is plain Python, so that nothing waits for a compiler.
"""

import math
import random
from collections.abc import Iterator

import numpy as np

from lpbounds.arrays import Floats
from lpbounds.deadline import Deadline
from lpbounds.markov.local_net import TIMED
from lpbounds.net.evaluation import enclose
from lpbounds.net.expression import Expr, Number
from lpbounds.net.indexed import IndexedTransition
from lpbounds.structure.facts import Facts

# The work is counted in rates that are looked at. An expression costs as much as many.
_WORK, _EXPRESSION_WORK, _FIRING_WORK = 200_000, 40, 20
_MOST_FIRINGS_PER_TOKEN = 100
_SAMPLES = 400
_WARM_UP = 0.2


def likely_markings(facts: Facts, deadline: Deadline) -> Floats:
    """Markings at even steps in time, one a row. The initial one stands in if time cannot pass."""
    with np.errstate(all="ignore"):
        visits = list(_Run(facts).visits(deadline))
    if not visits:
        return np.array([facts.net.initial], dtype=float)
    clock = np.cumsum([stay for _, stay in visits])
    moments = np.linspace(_WARM_UP, 1, _SAMPLES, endpoint=False) * clock[-1]
    return np.array([visits[k][0] for k in np.searchsorted(clock, moments).tolist()], dtype=float)


class _Run:
    def __init__(self, facts: Facts) -> None:
        self._net, self._marking, self._work = facts.net, list(facts.net.initial), 0
        # For each level, the rates or weights of its enabled transitions.
        self._enabled: dict[int, dict[int, float]] = {}
        levels = (t.priority if t.immediate else TIMED for t in facts.net.transitions)
        self._rivals = [self._enabled.setdefault(level, {}) for level in levels]
        for t in range(len(facts.live)):
            self._update(t)

    def visits(self, deadline: Deadline) -> Iterator[tuple[tuple[int, ...], float]]:
        """Each tangible marking with its mean stay, until the work is done or the net is dead."""
        rng = random.Random(0)
        for _ in range(_MOST_FIRINGS_PER_TOKEN * (1 + sum(self._marking))):
            level = max((k for k, rates in self._enabled.items() if rates), default=None)
            if level is None or self._work > _WORK or deadline.passed:
                return
            rates = self._enabled[level]
            if level == TIMED:
                yield tuple(self._marking), 1 / sum(rates.values())
            (t,) = rng.choices(list(rates), list(rates.values()))
            branches = self._net.transitions[t].branches
            (branch,) = rng.choices(branches, [float(each.probability) for each in branches])
            varying = {p: round(self._value(each)) for p, each in branch.variable_change.items()}
            change = {**branch.change, **varying}
            for p, amount in change.items():
                self._marking[p] += amount
            for u in {u for p in change for u in self._net.readers[p]}:
                self._update(u)
            self._work += _FIRING_WORK

    def _update(self, t: int) -> None:
        self._work += 1
        if 1e-100 < (rate := self._rate(self._net.transitions[t])) < 1e100:
            self._rivals[t][t] = rate
        else:
            self._rivals[t].pop(t, None)

    def _rate(self, transition: IndexedTransition) -> float:
        marking, degree = self._marking, transition.servers if transition.inputs else 1
        for p, weight in transition.inputs.items():
            if marking[p] < weight * degree and not (degree := marking[p] // weight):
                return 0
        for p, weight in transition.inhibitors.items():
            if marking[p] >= weight:
                return 0
        if transition.guard is not None and not self._value(transition.guard):
            return 0
        return self._value(transition.rate) * degree

    def _value(self, expr: Expr) -> float:
        """The middle of a range, and 0 for what is undefined."""
        if isinstance(expr, Number):
            return float(expr)
        self._work += _EXPRESSION_WORK
        middle = float(sum(enclose(expr, lambda p: (float(self._marking[p]),) * 2))) / 2
        return middle if math.isfinite(middle) else 0

"""Flow across the thresholds at which immediates skim a place, or top it up."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import floats, ints
from lpbounds.constraints.variables import Variables
from lpbounds.lp.forms import Rows
from lpbounds.structure.box import TokenSpan
from lpbounds.structure.facts import Facts


class _Excess(NamedTuple):
    """max(0, sign * (#p - level)): the tokens above a level, or those missing below it."""

    p: int
    sign: int
    level: int

    @property
    def name(self) -> str:
        return f"{'above' if self.sign > 0 else 'below'}{self.level}"

    def most_gain(self, span: TokenSpan, change: int) -> int | float:
        """From any marking of the span. The excess is convex, so one of its ends is the worst."""
        nearest, furthest = sorted(self.sign * (end - self.level) for end in span)
        step = self.sign * change
        return min(step, max(0, furthest + step)) if step > 0 else max(step, -max(0, nearest))


def threshold_crossing(v: Variables) -> Iterator[Rows]:
    """No more tokens leave the part of a place beyond a level than enter it.

    The excess is never negative, so its drift is >= 0. Immediates that undo each other thus have
    finite throughputs, if their thresholds keep them apart.
    """
    f, excesses = v.facts, _excesses(v.facts)
    terms = []
    for row, excess in enumerate(excesses):
        p = excess.p
        for t in filter(f.live.__getitem__, f.net.changers[p]):
            span = f.enabling[t].box.get(p, (f.structure.lower[p], f.structure.upper[p]))
            for branch in f.net.transitions[t].branches:
                gain = excess.most_gain(span, branch.change.get(p, 0))
                terms.append((row, t, branch.probability * gain))
    gains = v.throughput[ints(t for _, t, _ in terms)] * floats(gain for *_, gain in terms)
    drift = gains.summed_by(ints(row for row, *_ in terms), len(excesses))
    places = ints(each.p for each in excesses)
    yield (drift >= 0).named(f.place_names[places], [each.name for each in excesses])


def _excesses(f: Facts) -> list[_Excess]:
    """Those beyond the last marking to which an immediate can bring a place."""
    found = set()
    for t in np.flatnonzero(f.live & ~f.timed).tolist():
        for p, (low, high) in f.enabling[t].box.items():
            for branch in f.net.transitions[t].branches:
                change = branch.change.get(p, 0)
                sign, level = (1, low + change) if change < 0 else (-1, high + change)
                if change and f.regular[p] and f.lower[p] < level < f.upper[p]:
                    found.add(_Excess(p, sign, int(level)))
    return sorted(found)

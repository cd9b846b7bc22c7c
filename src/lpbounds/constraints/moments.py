"""Mean markings taken only while a transition is enabled, or only at its firings."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask, distinct, matches, positions, times
from lpbounds.lp.forms import Forms
from lpbounds.structure.facts import Facts, entries_of

if TYPE_CHECKING:
    from lpbounds.constraints.variables import Variables


@dataclass(frozen=True)
class View:
    """The markings seen in one kind of event of each transition that is `present`.

    `mass` has a form for each transition: how much of that event there is. `tokens` has one for
    each pair of place and transition: the marking summed over the event.
    """

    name: str
    present: Mask
    mass: Forms
    tokens: Forms


class Moments:
    """Variables for the pairs (`p[k]`, `t[k]`): all pairs on a small net, near ones on a large.

    `least` and `most` limit the marking of p while t is enabled. In a lean program, only
    `leading` places and `own` pairs need rows about their bounds and products.
    """

    def __init__(self, variables: "Variables") -> None:
        facts, columns = variables.facts, variables.columns
        self._count = len(facts.live)
        self._keys = _pairs_in_range(facts, variables.coverage.pairs)
        self.p, self.t = p, t = np.divmod(self._keys, self._count)
        self.names: tuple[Any, Any] = (facts.place_names[p], facts.transition_names[t])
        self.least: Floats = facts.lower[p]
        self.most: Floats = facts.upper[p]
        at = self.find(facts.thresholds.p, facts.thresholds.t)
        self.least[at], self.most[at] = facts.thresholds.least, facts.thresholds.most
        leader, slope, offset = facts.twin_table
        places = np.arange(len(leader))
        self.leading: Mask = (leader == places) | (not variables.coverage.lean)
        stand_in = self.find(leader.astype(int)[p], t)
        self.own: Mask = self.leading[p] | (stand_in < 0)

        def completed(own_forms: Forms, mass: Forms) -> Forms:
            derived = own_forms[stand_in] * slope[p] + mass[t] * offset[p]
            return own_forms + derived * ~self.own

        self.while_enabled = completed(
            columns.add_where(
                facts.timed[t] & self.own,
                "while_enabled",
                times(facts.upper[p], variables.enabled_limit[t]),
                *self.names,
            ),
            variables.enabled,
        )
        self.at_firing = completed(
            columns.add_where(
                ~facts.plain[t] & self.own,
                "at_firing",
                times(facts.upper[p], variables.throughput_limit[t]),
                *self.names,
                typical=facts.typical_throughput[t],
            ),
            variables.throughput * ~facts.plain,
        )
        self.at_firing += self.while_enabled * np.where(facts.plain, facts.rate_low, 0)[t]
        self.views = (
            View("enabled", facts.timed, variables.enabled, self.while_enabled),
            View("firing", facts.live & ~facts.plain, variables.throughput, self.at_firing),
        )

    def find(self, p: Ints, t: Ints) -> Ints:
        """The positions of these pairs, and -1 for those out of range."""
        return positions(self._keys, p * self._count + t)


def _pairs_in_range(facts: Facts, budget: int) -> Ints:
    """Widen the range around each transition, one transition at a time, while the budget lasts."""
    places, count = len(facts.upper), len(facts.live)
    if places * count <= budget:
        return (np.arange(places)[:, None] * count + np.flatnonzero(facts.live)).ravel()
    touched = [
        dict.fromkeys(t.read_places | t.changed_places if live else (), 1)
        for t, live in zip(facts.net.transitions, facts.live, strict=True)
    ]
    arc_t, arc_p, _ = entries_of(touched)
    keys = distinct(arc_p * count + arc_t)
    places_of, transitions_of = np.bincount(arc_t, minlength=count), np.bincount(arc_p)
    while transitions_of[keys // count].sum() <= 8 * budget:
        pair, arc = matches(keys // count, arc_p)
        near = distinct(arc_t[arc] * count + keys[pair] % count)
        if places_of[near // count].sum() > 8 * budget:
            break
        pair, arc = matches(near // count, arc_t)
        wider = distinct(arc_p[arc] * count + near[pair] % count)
        if not len(keys) < len(wider) <= budget:
            break
        keys = wider
    return keys

"""Limits on the tokens in places and sets of places, over all time and within each view."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask, floats, matches, sums
from lpbounds.constraints.pointwise import pointwise
from lpbounds.constraints.variables import Variables
from lpbounds.lp.forms import Forms, Rows
from lpbounds.structure import Invariant
from lpbounds.structure.facts import entries_of


@pointwise
def place_bounds(v: Variables) -> Iterator[Rows]:
    """lower <= marking <= upper: always, in each view, and while t is disabled (Liu 13, 14, 33)."""
    f = v.facts
    yield (v.tokens >= f.lower).where(f.lower > 0).named(f.place_names, "min")
    yield (
        (v.tokens <= f.tangible_upper)
        .where(np.isfinite(f.tangible_upper))
        .named(f.place_names, "max")
    )
    if not v.coverage.pairs:
        return
    m = v.moments
    lower, upper = f.lower[m.p], f.upper[m.p]
    raised, bounded = m.own & (lower > 0), m.own & np.isfinite(upper)
    for view in m.views:
        mass, present = view.mass[m.t], view.present[m.t]
        yield (
            (view.tokens >= mass * lower).where(present & raised).named(*m.names, view.name, "min")
        )
        yield (
            (view.tokens <= mass * upper).where(present & bounded).named(*m.names, view.name, "max")
        )
    idle, idle_tokens, timed = 1 - v.enabled[m.t], v.tokens[m.p] - m.while_enabled, f.timed[m.t]
    yield (idle_tokens >= idle * lower).where(timed & raised).named(*m.names, "disabled", "min")
    yield (idle_tokens <= idle * upper).where(timed & bounded).named(*m.names, "disabled", "max")


@pointwise
def cycle_population(v: Variables) -> Iterator[Rows]:
    """Each P-flow keeps its weighted sum, always and in each view (Liu 17, 18)."""
    flows = v.facts.structure.flows
    total = floats(flow.total for flow in flows)
    yield _weighted_tokens(v, flows).equals(total).named(v.facts.invariant_names(flows))
    if v.coverage.pairs:
        sets = _SetsByTransition.of(v, flows)
        # A lean program has already put in what a flow of two places says.
        useful = (sets.members > 2) | (sets.members_among(v.moments.own) == sets.members)
        for view in v.moments.views:
            rows = sets.weigh(view.tokens).equals(view.mass[sets.t] * sets.total)
            yield rows.where(useful & sets.complete & view.present[sets.t]).named(
                *sets.names, view.name
            )


@pointwise
def reachable_marking(v: Variables) -> Iterator[Rows]:
    """tokens = initial marking + C u for some u >= 0 (Liu 21), with u eliminated.

    That leaves w.tokens <= w.initial for each w with w.C <= 0. Equalities are the rows of
    `cycle_population`; these are the inequalities that the structure found, with those that
    hold by induction over the firings.
    """
    limits = v.facts.structure.sub_invariants
    total = floats(limit.total for limit in limits)
    yield (_weighted_tokens(v, limits) <= total).named(v.facts.invariant_names(limits))


def set_bounds(v: Variables) -> Iterator[Rows]:
    """A set of places keeps to its bound in each view, and while t is disabled (Liu 15, 16)."""
    if not v.coverage.pairs:
        return
    structure, m = v.facts.structure, v.moments
    sets = _SetsByTransition.of(v, (*structure.sub_invariants, *structure.semiflows))
    is_semiflow = sets.invariant >= len(structure.sub_invariants)
    # A whole semiflow is an equality elsewhere, but any part of one is a bounded set.
    useful = np.where(is_semiflow, ~sets.complete & (sets.members > 1), sets.complete)
    for view in m.views:
        rows = sets.weigh(view.tokens) <= view.mass[sets.t] * sets.total
        yield rows.where(useful & view.present[sets.t]).named(*sets.names, view.name)
    rows = sets.weigh(v.tokens[m.p] - m.while_enabled) <= (1 - v.enabled[sets.t]) * sets.total
    yield rows.where(useful & v.facts.timed[sets.t]).named(*sets.names, "disabled")


@pointwise
def sample_path(v: Variables) -> Iterator[Rows]:
    """Comparisons that hold in every marking (Liu 22, 23, 25, 26, 35).

    For a transition that nothing can block, 23 is an equality. Liu's 24 and 34 are sums of
    multiples of 23 and 14, so they would add nothing.
    """
    f = v.facts
    yield (v.enabled <= 1).where(f.timed).named(f.transition_names)
    if not v.coverage.pairs:
        return
    m = v.moments
    needs, limits = m.least > f.lower[m.p], m.most < f.upper[m.p]
    obstacles = np.where(f.exact, sums(m.t, needs + 1.0 * limits, len(f.live)), np.inf)[m.t]
    rows = (m.while_enabled <= v.tokens[m.p]).tight_where(obstacles == 0)
    yield rows.where(f.timed[m.t] & m.own).named(*m.names)
    for view in m.views:
        mass, present = view.mass[m.t], view.present[m.t]
        rows = (view.tokens >= mass * m.least).where(present & needs)
        yield rows.named(*m.names, view.name, "input")
        rows = (view.tokens <= mass * m.most).where(present & limits)
        yield rows.named(*m.names, view.name, "inhibitor")
    # If only one threshold can block t, then that threshold is what blocks it.
    alone = obstacles == 1
    idle, idle_tokens = 1 - v.enabled[m.t], v.tokens[m.p] - m.while_enabled
    yield (idle_tokens <= idle * (m.least - 1)).where(alone & needs).named(*m.names, "starved")
    yield (idle_tokens >= idle * (m.most + 1)).where(alone & limits).named(*m.names, "inhibited")


class _SetsByTransition(NamedTuple):
    """One entry for each invariant and each transition that has some of its places in range."""

    invariant: Ints
    t: Ints
    total: Floats
    members: Ints
    complete: Mask
    names: tuple[Any, Any]
    term_entry: Ints
    term_pair: Ints
    term_weight: Floats

    @staticmethod
    def of(v: Variables, invariants: Sequence[Invariant]) -> "_SetsByTransition":
        f, m = v.facts, v.moments
        row, p, weight = entries_of([invariant.weights for invariant in invariants])
        term, pair = matches(p, m.p)
        keys, entry = np.unique(row[term] * len(f.live) + m.t[pair], return_inverse=True)
        invariant, t = np.divmod(keys, len(f.live))
        members = np.bincount(entry, minlength=len(keys))
        return _SetsByTransition(
            invariant,
            t,
            floats(each.total for each in invariants)[invariant],
            members,
            members == np.bincount(row, minlength=len(invariants))[invariant],
            (f.invariant_names(invariants)[invariant], f.transition_names[t]),
            entry,
            pair,
            weight[term],
        )

    def members_among(self, chosen_pairs: Mask) -> Floats:
        return sums(self.term_entry, chosen_pairs[self.term_pair], len(self.t))

    def weigh(self, by_pair: Forms) -> Forms:
        return (by_pair[self.term_pair] * self.term_weight).summed_by(self.term_entry, len(self.t))


def _weighted_tokens(v: Variables, invariants: Sequence[Invariant]) -> Forms:
    row, p, weight = entries_of([invariant.weights for invariant in invariants])
    return (v.tokens[p] * weight).summed_by(row, len(invariants))

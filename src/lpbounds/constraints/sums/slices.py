"""Slices, and the rows that any slice obeys.

A slice gives a non-negative weight to each marking in one box: the time spent in a cell, say, or
the time multiplied by #p. What is linear and true of every marking in the box stays true of the
weighted sums.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask, ints, matches, sums, times
from lpbounds.lp.forms import Forms, Rows
from lpbounds.lp.program import Columns
from lpbounds.regions.sums.firings import FiringRates
from lpbounds.regions.sums.tallies import Boxes, Tallies, marked_boxes, reduced
from lpbounds.structure.facts import Entries, entries_of


class Charges(NamedTuple):
    """A threshold is charged by a line that is at least 1 where it fails, and never negative.

    Place `p[j]` adds `per_lack[j]` to `total[row[j]]` for each token that it has below `top[j]`.
    """

    total: Forms
    valid: Mask
    row: Ints
    p: Ints
    top: Floats
    per_lack: Floats


class Slices:
    """Each slice has a `mass`, at most `most_mass`, and a weighted sum of each tally.

    That sum is a variable if the tally is `tracked` and the box does not fix it.
    """

    def __init__(
        self,
        tallies: Tallies,
        boxes: Boxes,
        mass: Forms,
        most_mass: Floats,
        tracked: Mask,
        labels: tuple[Any, ...],
    ) -> None:
        self.tallies, self.boxes, self.mass, self.most_mass = tallies, boxes, mass, most_mass
        self._labels = labels
        self.free: Mask = tracked & (boxes.low < boxes.high)
        self.known: Mask = tracked | (boxes.low == boxes.high)
        self.column: Ints = np.zeros(self.free.shape, dtype=int)

    def add_variables(
        self, columns: Columns, name: str, wanted: Mask, most: Floats | float = np.inf
    ) -> None:
        """`most` is a table of limits for the weighted sums, besides those that the boxes give."""
        k, q = np.nonzero(wanted)
        limit = np.minimum(times(self.most_mass[:, None], self.boxes.high), most)[k, q]
        self.column[k, q] = columns.add(name, limit, *self.labels(k), self.tallies.names[q]).column

    def labels(self, k: Ints) -> tuple[Any, ...]:
        return tuple(part[k] for part in self._labels)

    def tokens(self, k: Ints, q: Ints, factor: Floats | float = 1.0) -> Forms:
        """The factor times the weighted sum of tally q in slice k, or more if not `known`."""
        free, factor = self.free[k, q], np.broadcast_to(factor, k.shape)
        end = np.where(factor > 0, self.boxes.high[k, q], self.boxes.low[k, q])
        fixed = np.flatnonzero(~free & (end != 0))
        constant = (self.mass[k[fixed]] * times(factor, end)[fixed]).summed_by(fixed, len(k))
        return Forms.of(self.column[k, q]) * np.where(free, factor, 0) + constant

    def planes(self, k: Ints, terms: Entries) -> Forms:
        """The same for a linear function in each of these slices."""
        row, q, factor = terms
        return self.tokens(k[row], q, factor).summed_by(row, len(k))

    def charges(self, k: Ints, t: Ints) -> Charges:
        """The charges for the thresholds of each transition in its slice, which may all hold."""
        thresholds = self.tallies.facts.thresholds
        row, at = matches(t, thresholds.t)
        _, p, least, most = (part[at] for part in thresholds)
        low, high = self.boxes.low[k[row], p], self.boxes.high[k[row], p]
        short, crowded = low < least, high > most
        hopeless = (short & np.isinf(high)) | ((short | crowded) & ~self.known[k[row], p])
        top = np.where(np.isinf(high), least, high)
        per_lack = short / np.maximum(top - least + 1, 1)
        per_excess = crowded / np.maximum(most + 1 - low, 1)
        mass = self.mass[k[row]]
        each = mass * (top * per_lack) + self.tokens(k[row], p, -per_lack)
        each += self.tokens(k[row], p, per_excess) - mass * (low * per_excess)
        valid = sums(row, hopeless, len(k)) == 0
        return Charges(each.summed_by(row, len(k)), valid, row, p, top, per_lack)

    def invariant_rows(self) -> Iterator[Rows]:
        """The invariants and the definitions of the sums, and the sides of the box."""
        tallies, (low, high) = self.tallies, self.boxes
        laws = [*tallies.equations, *tallies.ceilings]
        law, q, weight = entries_of(laws)
        # A law with one variable says no more than the box does.
        k, number = np.nonzero(reduced(np.add, self.free[:, q] * 1.0, law, len(laws), 0) > 1)
        row, term = matches(number, law)
        at, q, weight = (k[row], q[term]), q[term], weight[term]
        equal = (sums(row, ~self.known[at], len(k)) == 0) & (number < len(tallies.equations))
        slack = self.planes(k, Entries(row, q, -weight))
        least = -times(weight, np.where(weight > 0, low[at], high[at]))
        most = -times(weight, np.where(weight > 0, high[at], low[at]))
        binding = sums(row, np.where(self.free[at], most, least), len(k)) < 0
        kept = equal | (binding & is_finite(slack))
        numbers = np.array([str(n + 1) for n in range(len(laws))], dtype=object)
        yield (slack >= 0).tight_where(equal).where(kept).named(*self.labels(k), numbers[number])

        # Most upper sides follow from those rows and the lower sides.
        basic = (q < len(tallies.kind)) | np.isin(q, tallies.part)
        opposed = sums(row, self.free[at] & (weight < 0) & basic, len(k)) > 0
        room = sums(row, least, len(k))[row] / weight + low[at]
        capping = (kept & ~opposed)[row] & (weight > 0) & basic & (room <= high[at])
        implied = np.isinf(high)
        implied[at[0][capping], q[capping]] = True
        for side, sign, end, needed in (("least", 1, low, low > 0), ("most", -1, high, ~implied)):
            k, q = np.nonzero(self.free & needed)
            rows = (self.tokens(k, q) - self.mass[k] * end[k, q]) * sign >= 0
            yield rows.named(*self.labels(k), tallies.names[q], side)

    def blocking_rows(self, level: Ints) -> Iterator[Rows]:
        """Some threshold fails for each immediate above the level, so its charges come to 1.

        They come to more while a `holder`, which it has served, keeps several things from it.
        """
        tallies = self.tallies
        maybe, exact = tallies.enabling(self.boxes)
        k, u = np.nonzero(maybe & exact & (tallies.level > level[:, None]))
        charges = self.charges(k, u)
        gains = (t.mean_change for t in tallies.facts.net.transitions)
        holder = ints(max(gain, key=gain.__getitem__, default=0) for gain in gains)[u]
        row, p, while_held = charges.row, charges.p, marked_boxes(tallies.facts)[0].high
        surely = np.maximum(charges.top - while_held[holder[row], p], 0) * charges.per_lack
        lifted = (sums(row, surely, len(k)) > 1 + 1e-9) & self.known[k, holder]
        held = self.tokens(k, holder, lifted / np.maximum(self.boxes.high[k, holder], 1))
        surplus = (held[row] * surely).summed_by(row, len(k)) - held
        rows = (charges.total >= self.mass[k] + surplus).where(charges.valid)
        yield rows.named(*self.labels(k), tallies.facts.transition_names[u])


class FiringSlices:
    """Slices whose markings are each at one level, with the weighted `flux` of their firings.

    A firing is `informed` if the slice knows all that its degree depends on. Those have a flux,
    unless others are `wanted`.
    """

    def __init__(
        self,
        columns: Columns,
        name: str,
        slices: Slices,
        firings: FiringRates,
        most_flux: Floats,
        wanted: Mask | None = None,
    ) -> None:
        self.slices, self.firings = slices, firings
        f, c, facts = firings, firings.conditions, slices.tallies.facts
        self.informed: Mask = sums(c.firing, ~slices.known[f.box[c.firing], c.p], f.size) == 0
        self.labels = (*slices.labels(f.box), facts.transition_names[f.transition])
        wanted = self.informed if wanted is None else wanted
        determined = wanted & self.informed & f.linear & (f.rate_low == f.rate_high)
        self._open = wanted & ~determined
        typical = facts.typical_throughput[f.transition]
        self.flux = columns.add_where(self._open, name, most_flux, *self.labels, typical=typical)
        self.flux += self._floor * np.where(determined, f.rate_low, 0)

    def rate_rows(self) -> Iterator[Rows]:
        """A flux lies between the rate times planes below and above the degree."""
        f, c, s = self.firings, self.firings.conditions, self.slices
        slow, mass = self._open & (f.rate_low > 0), s.mass[f.box]
        rows = self.flux >= self._floor * f.rate_low
        yield rows.where(slow & f.floored & self.informed).named(*self.labels, "plane")
        rows = self.flux >= mass * times(f.rate_low, f.fewest)
        yield rows.where(slow & ~(f.linear & self.informed) & (f.fewest > 0)).named(
            *self.labels, "fewest"
        )

        capped, full = self._open & np.isfinite(f.rate_high), times(f.rate_high, f.most)
        enough = times(c.weight, f.most[c.firing])
        per_token = (c.weight > 0) & (c.least - c.low <= enough)
        implied = (
            sums(c.firing, per_token & (c.high <= enough) & s.known[f.box[c.firing], c.p], f.size)
            > 0
        )
        rows = (self.flux <= mass * full).where(capped & np.isfinite(full) & ~implied)
        yield rows.named(*self.labels, "most")

        k, rate, full = f.box[c.firing], f.rate_high[c.firing], full[c.firing]
        flux, tokens, mass = self.flux[c.firing], s.tokens(k, c.p), s.mass[k]
        labels = (*(part[c.firing] for part in self.labels), s.tallies.names[c.p])
        capped = capped[c.firing] & s.known[k, c.p]
        yield (flux * c.weight <= tokens * rate).where(capped & per_token).named(*labels, "tokens")
        capped &= np.isfinite(full)
        rows = flux * (c.least - c.low) <= (tokens - mass * c.low) * full
        short = (c.low < c.least) & ~(per_token & (c.low == 0))
        yield rows.where(capped & short).named(*labels, "short")
        rows = flux * (c.high - c.most) <= (mass * c.high - tokens) * full
        yield rows.where(capped & (c.high > c.most) & np.isfinite(c.high)).named(*labels, "crowded")

    @cached_property
    def _floor(self) -> Forms:
        kept = self.informed[self.firings.floor.row]
        return self.slices.planes(
            self.firings.box, Entries(*(part[kept] for part in self.firings.floor))
        )


def is_finite(forms: Forms) -> Mask:
    return sums(forms.row, ~np.isfinite(forms.value), forms.size) == 0

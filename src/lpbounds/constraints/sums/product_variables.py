"""The unknowns of products: a slice for each place, which weights time by its marking.

| variable            | meaning: a long-run average                                |
|---------------------|------------------------------------------------------------|
| product[p,q]        | #p * #q                                                    |
| product_flux[p,t]   | firings of the timed t, each weighted by #p before it      |
| seen_by[t,p]        | the same for an immediate t, if it is `watched`            |

The weight is 0 while p is empty, so the box of the slice has a token in p.
"""

from typing import TYPE_CHECKING

import numpy as np

from lpbounds.arrays import Ints, Mask, times
from lpbounds.constraints.sums.slices import FiringSlices, Slices
from lpbounds.lp.forms import Forms
from lpbounds.markov.local_net import TIMED
from lpbounds.regions.sums.firings import FiringRates
from lpbounds.regions.sums.tallies import Tallies, marked_boxes

if TYPE_CHECKING:
    from lpbounds.constraints.variables import Variables


class ProductVariables:
    """Slice k belongs to `place[k]`. A place that no tangible marking marks has none.

    `pairs` is a symmetric table of the places whose products are wanted. With `watch`, the
    firings of each immediate form a slice too, if the invariants let it fire.
    """

    def __init__(self, v: "Variables", pairs: Mask, watch: bool) -> None:
        columns, facts = v.columns, v.facts
        self.tallies = tallies = Tallies(facts)
        count = len(facts.upper)
        boxes = marked_boxes(facts)[1]
        self.place: Ints = np.flatnonzero(boxes.occupied)
        place, boxes = self.place, boxes.take(self.place)
        self.slice_of: Ints = np.full(count, -1)
        self.slice_of[place] = np.arange(len(place))
        tracked = np.zeros((len(place), tallies.size), dtype=bool)
        tracked[:, :count] = pairs[place]
        top, labels = boxes.high[np.arange(len(place)), place], (facts.place_names[place],)
        most = np.minimum(top, v.tokens_limit[place])
        self.slices = slices = Slices(tallies, boxes, v.tokens[place], most, tracked, labels)

        # Where both slices have a variable for a product, it is the same one.
        free = slices.free[:, place]
        later, earlier = np.nonzero(np.tril(free & free.T, -1))
        wanted = slices.free.copy()
        wanted[later, place[earlier]] = False
        slices.add_variables(
            columns, "product", wanted, times(top[:, None], np.append(v.tokens_limit, 1))
        )
        slices.column[later, place[earlier]] = slices.column[earlier, place[later]]

        level = np.full(len(place), TIMED)
        f = FiringRates(tallies, boxes, level)
        # Firings with no top speed may see markings that take no time, as when two delays tie.
        speed = times(f.rate_high, f.most)
        most_flux = np.minimum(
            times(top[f.box], v.throughput_limit[f.transition]),
            np.where(np.isfinite(speed), times(most[f.box], speed), np.inf),
        )
        self.timed = FiringSlices(columns, "product_flux", slices, f, most_flux)
        # For each place and transition: the firing, or -1 if the flux is 0.
        self.firing: Ints = np.full((count, len(facts.live)), -1)
        self.firing[place[f.box], f.transition] = np.arange(f.size)
        self.known: Mask = np.append(self.timed.informed, True)[self.firing]

        self.watched: Mask = facts.live & ~facts.timed & watch
        self.immediate, self.at_immediates = self._immediates(v, pairs)
        self._slice_at: Ints = np.full(len(facts.live), -1)
        self._slice_at[self.immediate] = np.arange(len(self.immediate))
        self.known[:, self.immediate] = self.at_immediates.known[:, :count].T

    def flux(self, p: Ints, t: Ints) -> Forms:
        at = np.flatnonzero(self._slice_at[t] >= 0)
        seen = self.at_immediates.tokens(self._slice_at[t[at]], p[at])
        return self.timed.flux[self.firing[p, t]] + seen.summed_by(at, len(p))

    def second_moments(self, tallies: Ints) -> Forms:
        """The lower triangle of the mean products of these places, where `unit` stands for 1."""
        i, j = np.tril_indices(len(tallies))
        p, q = np.minimum(tallies[i], tallies[j]), np.maximum(tallies[i], tallies[j])
        k = np.append(self.slice_of, -1)[p]
        marked = np.flatnonzero(k >= 0)
        products = self.slices.tokens(k[marked], q[marked]).summed_by(marked, len(p))
        return products + (p == self.tallies.unit) * 1.0

    def _immediates(self, v: "Variables", pairs: Mask) -> tuple[Ints, Slices]:
        facts, tallies = v.facts, self.tallies
        boxes = tallies.everywhere(len(facts.live))
        t, p, least, most = facts.thresholds
        boxes.low[t, p] = np.maximum(boxes.low[t, p], least)
        boxes.high[t, p] = np.minimum(boxes.high[t, p], most)
        t = np.flatnonzero(self.watched)
        boxes = tallies.narrowed(boxes.take(t), tallies.level[t])
        t, boxes = t[boxes.occupied], boxes.take(boxes.occupied)
        tracked = np.append(pairs.diagonal(), False)
        labels = (facts.transition_names[t],)
        slices = Slices(tallies, boxes, v.throughput[t], v.throughput_limit[t], tracked, labels)
        slices.add_variables(v.columns, "seen_by", slices.free)
        return t, slices

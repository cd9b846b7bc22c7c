"""One flux for all the alike transitions that read hidden places, between planes in their sums."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask, matches, positions, sums, times
from lpbounds.constraints.sums.slices import Slices, is_finite
from lpbounds.lp.forms import Forms, Rows
from lpbounds.lp.program import Columns
from lpbounds.regions.sums.firings import FiringRates
from lpbounds.rounding import raised
from lpbounds.structure.facts import Entries


class _Planes(NamedTuple):
    """Two planes below a linear function. They are the same if `even`, and equal it if `exact`."""

    from_low: Forms
    from_high: Forms
    even: Mask
    exact: Mask


class BundleFluxes:
    """The firings of one bundle in one slice have one `flux`, which the `first` of them carries."""

    def __init__(
        self, columns: Columns, name: str, slices: Slices, firings: FiringRates, most_flux: Floats
    ) -> None:
        self._slices, self._firings = slices, firings
        f, tallies = firings, slices.tallies
        self._members = members = np.flatnonzero(tallies.bundled[f.transition])
        keys = f.box * len(tallies.bundle) + tallies.bundle[f.transition]
        _, first, self._bundle = np.unique(keys[members], return_index=True, return_inverse=True)
        self.first: Ints = members[first]
        self._box, transition = f.box[self.first], f.transition[self.first]
        self._labels = (*slices.labels(self._box), tallies.bundle_names[transition])
        self.least_rate: Floats = np.full(len(first), np.inf)
        np.minimum.at(self.least_rate, self._bundle, f.rate_low[members])

        self._floor = self._below(f.simple_floor, f.rate_low)
        self._curved = self._total(~f.linear) > 0
        steady = self._total(f.rate_low != f.rate_high) == 0
        self._open = ~(self._floor.exact & steady & ~self._curved)
        limit = raised(self._total(most_flux), len(tallies.bundle))
        typical = tallies.facts.typical_throughput[transition]
        self.flux = columns.add_where(self._open, name, limit, *self._labels, typical=typical)
        # Chosen by position, as the plane of an open flux may be infinite.
        self.flux += self._floor.from_low[np.where(self._open, -1, np.arange(len(first)))]

    def rate_rows(self) -> Iterator[Rows]:
        f, size = self._firings, len(self.first)
        roof = self._below(f.roof, -f.rate_high)
        for side, sign, planes in (("floor", 1, self._floor), ("roof", -1, roof)):
            for corner, plane, wanted in (
                ("low", planes.from_low, self._open),
                ("high", planes.from_high, self._open & ~planes.even),
            ):
                says_more = (sign < 0) | (sums(plane.row, plane.value > 0, size) > 0)
                rows = (self.flux * sign >= plane).where(wanted & says_more & is_finite(plane))
                yield rows.named(*self._labels, f"{side}_{corner}")
        full = self._slices.mass[f.box] * times(f.rate_high, f.most)
        full = full[self._members].summed_by(self._bundle, size)
        yield (self.flux <= full).where(self._curved & is_finite(full)).named(*self._labels, "most")

    def _total(self, by_firing: Floats) -> Floats:
        return sums(self._bundle, by_firing[self._members], len(self.first))

    def _below(self, degree: Entries, rate: Floats) -> _Planes:
        """Planes below the sum of rate * degree over each bundle.

        For hidden places x with the sum X, and any slope s, a.x = s X + (a - s).x. With the least
        of the a for s, the last term is least at the low corner of the box; with the greatest, at
        the high one.
        """
        s, tallies, size = self._slices, self._slices.tallies, len(self.first)
        member = positions(self._members, degree.row)
        firing, q, slope = (part[member >= 0] for part in degree)
        row, slope = self._bundle[member[member >= 0]], times(slope, rate[firing])
        # Only one term a place is taken, so that no slope is a rounded sum.
        keys, taken = np.unique(row * tallies.size + q, return_index=True)
        summed = ~s.known[self._box[row], q] & (tallies.part[q] >= 0) & np.isfinite(slope)
        keys, taken = keys[summed[taken]], taken[summed[taken]]
        rest = np.setdiff1d(np.arange(len(row)), taken)
        at = self._box[row[rest]], q[rest]
        plain = -s.tokens(*at, -slope[rest]).summed_by(row[rest], size)

        groups = np.unique(row[taken] * tallies.size + tallies.part[q[taken]])
        owner, part = np.divmod(groups, tallies.size)
        group, k = matches(part, tallies.membership.row)
        box, p = self._box[owner], tallies.membership.p[k]
        own = np.append(slope[taken], 0)[positions(keys, owner[group] * tallies.size + p)]
        low, high = (end[box[group], p] for end in s.boxes)
        planes, slopes = [], []
        for extreme, start, corner in ((np.minimum, np.inf, low), (np.maximum, -np.inf, high)):
            common = np.full(len(groups), start)
            extreme.at(common, group[low < high], own[low < high])
            corner = np.where(own == common[group], 0, corner)
            mass = s.mass[box[group]]
            shift = mass * times(own, corner) - mass * times(common[group], corner)
            each = shift.summed_by(group, len(groups)) - s.tokens(box, part, -common)
            planes.append(plain + each.summed_by(owner, size))
            slopes.append(common)
        even = sums(owner, slopes[0] != slopes[1], size) == 0
        unknown = sums(row[rest], ~s.known[at], size) + sums(owner, ~s.known[box, part], size)
        return _Planes(planes[0], planes[1], even, even & (unknown == 0))

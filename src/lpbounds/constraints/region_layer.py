"""Time shares and fluxes over the local states of an atlas, and the rows that any such set obeys.

The plain layer holds probabilities. The same rows hold if every moment of time is weighted by
some non-negative quantity: the marking of a place, or the tilt of the growth bounds.
"""

from collections.abc import Iterator

import numpy as np

from lpbounds.arrays import Floats, Ints, ints, matches, positions, times
from lpbounds.lp.certificate import TERM_ROUNDINGS
from lpbounds.lp.forms import Forms, Label, Rows
from lpbounds.lp.program import Columns
from lpbounds.regions.atlas import Atlas
from lpbounds.rounding import raised


class Layer:
    """`share` has a form for each state, `flux` for each firing, and `flow` for each edge.

    The weight is at most `most_weight`. `tag` tells the variables and rows of layers apart.
    """

    def __init__(
        self,
        columns: Columns,
        atlas: Atlas,
        throughput_limit: Floats,
        most_weight: float = 1,
        tag: tuple[str, ...] = (),
    ) -> None:
        self.atlas, self.tag = atlas, tag
        a, facts, prefix = atlas, atlas.facts, "weighted_" if tag else ""
        self.state_labels: tuple[Label, ...] = (*tag, a.state_names(np.arange(a.size)))
        self.firing_labels: tuple[Label, ...] = (
            *tag,
            a.state_names(a.source),
            facts.transition_names[a.transition],
        )
        share_limit = np.ones(a.size)
        # A state that is left fast, by a transition that seldom fires, has little time.
        sure = np.flatnonzero(a.certain & facts.exponential[a.transition] & (a.rate_low > 0))
        brief = raised(throughput_limit[a.transition[sure]] / a.rate_low[sure], TERM_ROUNDINGS)
        np.minimum.at(share_limit, a.source[sure], brief)
        self.share = columns.add_where(
            a.tangible, f"{prefix}share", times(share_limit, most_weight), *self.state_labels
        )
        limit, typical = times(throughput_limit, most_weight), facts.typical_throughput
        self.flux = columns.add_where(
            ~a.determined,
            f"{prefix}flux",
            limit[a.transition],
            *self.firing_labels,
            typical=typical[a.transition],
        )
        self.flux += self.share[a.source] * np.where(a.determined, a.rate_low, 0)
        moved = a.transition[a.firing]
        self.flow = columns.add_where(
            a.forked,
            f"{prefix}flow",
            limit[moved],
            *self._edge_labels(np.arange(len(a.firing))),
            a.state_names(a.target),
            typical=typical[moved],
        )
        self.flow += self.flux[a.firing] * np.where(a.forked, 0, a.probability)

    def net_inflow(self, gain: Floats | None = None) -> Forms:
        """Flow into each state less the flow out. An edge multiplies the weight by its `gain`."""
        a = self.atlas
        source = a.source[a.firing]
        if gain is None:
            moving = self.flow * (source != a.target)
            return moving.summed_by(a.target, a.size) - moving.summed_by(source, a.size)
        return (self.flow * gain).summed_by(a.target, a.size) - self.flow.summed_by(source, a.size)

    def rate_rows(self) -> Iterator[Rows]:
        """An exponential flux lies between the least and greatest rate times the time share."""
        a = self.atlas
        free = np.flatnonzero(~a.determined & a.facts.exponential[a.transition])
        labels: tuple[Label, ...] = (
            *self.tag,
            a.state_names(a.source[free]),
            a.facts.transition_names[a.transition[free]],
        )
        flux, share = self.flux[free], self.share[a.source[free]]
        low, high = a.rate_low[free], a.rate_high[free]
        yield (flux <= share * high).where(np.isfinite(high)).named(*labels, "max")
        yield (flux >= share * low).where(a.certain[free] & (low > 0)).named(*labels, "min")

    def fork_rows(self) -> Iterator[Rows]:
        """The edges of one branch together carry its share of the flux."""
        a = self.atlas
        first = np.flatnonzero(np.diff(a.outcome, prepend=-1))
        total = (self.flow * a.forked).summed_by(a.outcome, len(first))
        rows = total.equals(self.flux[a.firing[first]] * a.probability[first])
        yield rows.where(a.forked[first]).named(*self._edge_labels(first))

    def choice_rows(self) -> Iterator[Rows]:
        """Immediates share a state's flux by weight, and so do transitions in equal conflict."""
        a, names = self.atlas, self.atlas.facts.transition_names
        immediate = np.flatnonzero(~a.facts.timed[a.transition])
        sure = immediate[a.certain[immediate]]
        anchors = sure[np.diff(a.source[sure], prepend=-1) != 0]
        which, rival = matches(a.source[anchors], a.source[immediate])
        anchor, rival = anchors[which], immediate[rival]
        priority = ints(t.priority for t in a.facts.net.transitions)[a.transition]
        kept = (rival != anchor) & (priority[rival] == priority[anchor])
        anchor, rival = anchor[kept], rival[kept]
        low, high = a.rate_low, a.rate_high
        labels = (*self.tag, a.state_names(a.source[rival]), names[a.transition[rival]])
        fixed = a.certain[rival] & (low[rival] == high[rival]) & (low[anchor] == high[anchor])
        own, other = self.flux[rival], self.flux[anchor]
        rows = (own * low[anchor] <= other * high[rival]).tight_where(fixed)
        yield rows.where(np.isfinite(high[rival])).named(*labels, "max")
        rows = (own * high[anchor] >= other * low[rival]).where(a.certain[rival] & ~fixed)
        yield rows.where(np.isfinite(high[anchor])).named(*labels, "min")
        yield self._equal_conflict_rows()

    def overlap_rows(self, tilt: Floats | None = None) -> Iterator[Rows]:
        """Two regions agree on the time share of each shared state, and on the fluxes out of it.

        `tilt` converts the weight of each member of an overlap to one that both sides share.
        """
        a, overlaps = self.atlas, self.atlas.overlaps
        factor = overlaps.sign if tilt is None else overlaps.sign * tilt
        count = len(overlaps.pair_of_class)
        shares = (self.share[overlaps.state] * factor).summed_by(overlaps.member_class, count)
        yield shares.equals(0).named(*self._class_labels(np.arange(count)))
        member, firing = a.firings_of(overlaps.state)
        shared_class, t = overlaps.member_class[member], a.transition[firing]
        sides = np.array(overlaps.pairs, dtype=int).reshape(-1, 2)[
            overlaps.pair_of_class[shared_class]
        ]
        region, visitor, _ = a.visits
        width = len(a.facts.live)
        one, other = (positions(region * width + visitor, side * width + t) for side in sides.T)
        # Where both regions determine a flux, the agreement of the shares implies its own.
        kept = (one >= 0) & (other >= 0) & (a.open_visits[one] | a.open_visits[other])
        keys, row = np.unique(shared_class[kept] * width + t[kept], return_inverse=True)
        fluxes = (self.flux[firing[kept]] * factor[member[kept]]).summed_by(row, len(keys))
        labels = self._class_labels(keys // width)
        yield fluxes.equals(0).named(*labels, a.facts.transition_names[keys % width])

    def _equal_conflict_rows(self) -> Rows:
        a, routing = self.atlas, self.atlas.facts.structure.routing
        width = len(a.facts.live)
        unsure = np.flatnonzero(~a.certain)
        rule, at = matches(ints(t for t, _, _ in routing), a.transition[unsure])
        own, partner = unsure[at], ints(u for _, u, _ in routing)[rule]
        other = positions(a.source * width + a.transition, a.source[own] * width + partner)
        ratio = np.array([float(r) for _, _, r in routing])[rule]
        names = a.facts.transition_names
        rows = self.flux[own].equals(self.flux[other] * ratio).where(other >= 0)
        labels = (a.state_names(a.source[own]), names[a.transition[own]], names[partner], "equal")
        return rows.named(*self.tag, *labels)

    def _edge_labels(self, edges: Ints) -> tuple[Label, ...]:
        a = self.atlas
        firing = a.firing[edges]
        return (
            *self.tag,
            a.state_names(a.source[firing]),
            lambda: a.facts.transition_names[a.transition[firing]],
            lambda: [str(b + 1) for b in a.branch[edges].tolist()],
        )

    def _class_labels(self, classes: Ints) -> tuple[Label, ...]:
        overlaps = self.atlas.overlaps

        def names() -> list[str]:
            pair = overlaps.pair_of_class[classes]
            number = classes - np.searchsorted(overlaps.pair_of_class, pair) + 1
            sides = (overlaps.pairs[k] for k in pair.tolist())
            return [
                f"R{r + 1}~R{s + 1}:{n}" for (r, s), n in zip(sides, number.tolist(), strict=True)
            ]

        return (*self.tag, names)

"""Regions weighted by the time left on the clocks of a delayed transition.

Without this, a delay may end in whichever local states suit the program. With it, the time that a
clock has left must be run down in the states that it passes through.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lpbounds.arrays import Floats, Ints, ints
from lpbounds.constraints.region_layer import Layer
from lpbounds.constraints.regional import between
from lpbounds.constraints.variables import Variables
from lpbounds.lp.certificate import TERM_ROUNDINGS
from lpbounds.lp.forms import Forms, Label, Rows
from lpbounds.net.delay_laws import CutTimeLeft, TimeLeft, cut_time_left
from lpbounds.regions.atlas import Atlas
from lpbounds.rounding import raised


class _Part(Atlas):
    """Some regions of an atlas, under the names that they have there."""

    def __init__(self, whole: Atlas, regions: Ints) -> None:
        super().__init__(whole.facts, [whole.chains[r] for r in regions.tolist()])
        self._whole, self._regions = whole, regions
        self.kept = np.isin(whole.region, regions)

    def region_names(self, regions: Ints) -> Callable[[], list[str]]:
        return self._whole.region_names(self._regions[regions])

    def state_names(self, states: Ints) -> Callable[[], Any]:
        return self._whole.state_names(np.flatnonzero(self.kept)[states])


def region_residual(v: Variables) -> Iterator[Rows]:
    """A residual times any function of a region has no drift, if the region shows who is busy."""
    f, a = v.facts, v.regions.atlas
    for t in np.flatnonzero(f.delayed).tolist():
        delay, servers = f.net.transitions[t].delay, f.net.transitions[t].busy_servers()
        assert delay is not None
        busy = {r: c.values(servers) for r, c in enumerate(a.chains) if t in c.local.transitions}
        shown = {r: counts for r, counts in busy.items() if counts is not None}
        if shown and (cut := cut_time_left(delay)) and np.isfinite(f.most_busy[t]):
            yield from _rows(v, t, shown, cut, 1 / delay.mean)


def _rows(
    v: Variables, t: int, shown: dict[int, Floats], cut: CutTimeLeft, speed: float
) -> Iterator[Rows]:
    f, whole, left = v.facts, v.regions.atlas, cut.left
    a = _Part(whole, ints(shown))
    share, flux = v.regions.share[a.kept], v.regions.flux[a.kept[whole.source]]
    flow = v.regions.flow[a.kept[whole.source[whole.firing]]]
    greatest = raised(f.most_busy[t] * left.most, TERM_ROUNDINGS)
    layer = Layer(
        v.columns, a, v.throughput_limit, greatest, (f"residual.{f.transition_names[t]}",)
    )

    # Under age memory every server holds a clock. Otherwise idle ones have none, and those that
    # stop are chosen at random, so they take their share of the residual with them.
    persistent, busy = f.net.is_persistent(t), np.concatenate(list(shown.values()))
    holding = f.net.transitions[t].memory == "age" and not persistent
    clocks = np.full(a.size, f.most_busy[t]) if holding else busy
    others = clocks[a.source] - (a.transition == t)
    before, after = others[a.firing], clocks[a.target]
    drawn = flow * np.maximum(after - before, 0)
    drift = layer.net_inflow(np.minimum(before, after) / np.maximum(before, 1))
    drift += (drawn - drawn * cut.lost).summed_by(a.target, a.size) - share * (busy * speed)
    # While a time lies beyond its cut, it does not run down. That is so for `lost` on average.
    count, labels = len(a.chains), (*layer.tag, a.region_names(np.arange(len(a.chains))))
    draws = drawn.summed_by(a.region[a.target], count)
    yield (drift <= 0).tight_where(np.full(a.size, not cut.lost)).named("run", *layer.state_labels)
    if cut.lost:
        yield (drift.summed_by(a.region, count) >= draws * -cut.lost).named("cut", *labels)

    for kind, family in (
        ("rate", layer.rate_rows()),
        ("choice", layer.choice_rows()),
        ("fork", layer.fork_rows()),
        ("overlap", layer.overlap_rows()),
    ):
        yield from (rows.named(kind, *rows.labels) for rows in family)
    yield from _within(layer.share, share, clocks, left, layer.state_labels)
    for rows in _within(layer.flux, flux, others, left, layer.firing_labels):
        yield rows.where(~a.determined)
    edges = (*layer.tag, "edge", [str(k) for k in range(len(a.firing))])
    yield from (rows.where(a.forked) for rows in _within(layer.flow, flow, before, left, edges))

    if v.coverage.pairs and f.most_busy[t] > 1:
        yield from _links(v, t, layer, share, busy, holding)

    # No drift of the squares. A clock that is dropped takes some of its square with it.
    squares = draws * (left.square / 2 / speed)
    running = (layer.share * (busy == clocks)).summed_by(a.region, count)
    yield (running <= squares).named("square", *labels, "max")
    if holding or persistent:
        running = (layer.share * (busy > 0)).summed_by(a.region, count)
        lost = draws * (cut.lost_square / 2 / speed)
        yield (running >= squares - lost).named("square", *labels, "min")


def _links(
    v: Variables, t: int, layer: Layer, share: Forms, busy: Floats, holding: bool
) -> Iterator[Rows]:
    """What the moment rows cannot see: the residual and the markings while servers are idle."""
    f, a, c, own = v.facts, layer.atlas, v.clocks, ints([t])
    count, idle = len(a.chains), f.most_busy[t] - busy
    everywhere, regions = np.zeros(count, dtype=int), a.region_names(np.arange(count))
    for clocks, residual in zip(c.sets, c.residuals, strict=True):
        if clocks.t != t:
            continue
        # The layer may have cut long times, so it is only a lower limit.
        seen = layer.share + share * (idle * (clocks.station is None and not holding))
        while_idle = residual.total * clocks.servers - residual.busy[own]
        for side, total, servers in (
            ("busy", residual.busy[own], busy),
            ("idle", while_idle, idle),
        ):
            rows = total[everywhere] >= (seen * servers).summed_by(a.region, count)
            yield rows.named("link", *layer.tag, regions, side)
        state, p, least, most = (part[idle[a.cells[0]] > 0] for part in a.cells)
        keys, group = np.unique(a.region[state] * len(f.upper) + p, return_inverse=True)
        region, place = np.divmod(keys, len(f.upper))
        tokens = v.tokens * clocks.servers - c.of_transition(c.busy_tokens, t)
        labels: tuple[Label, ...] = (
            "link",
            *layer.tag,
            a.region_names(region),
            f.place_names[place],
        )
        yield from between(tokens[place], (share * idle)[state], group, least, most, *labels)


def _within(
    weighted: Forms, plain: Forms, clocks: Floats, left: TimeLeft, labels: tuple[Label, ...]
) -> Iterator[Rows]:
    if left.least:
        yield (weighted >= plain * (clocks * left.least)).named("least", *labels)
    yield (weighted <= plain * (clocks * left.most)).named("most", *labels)

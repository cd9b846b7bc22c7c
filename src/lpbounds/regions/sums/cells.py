"""The cells of a hub and the moves between them, found by a search that misses none."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, floats, ints, matches, positions, times
from lpbounds.deadline import Deadline
from lpbounds.markov.local_net import TIMED, TooLargeError
from lpbounds.regions.sums.firings import FiringRates
from lpbounds.regions.sums.tallies import Boxes, Tallies
from lpbounds.structure.facts import Facts

# The `size` counts variables, roughly. An edge has so many, and one for each followed tally.
_EDGE_SIZE = 3
# Caps the tables of boxes.
_MOST_ENTRIES = 1_000_000


class Coordinate(NamedTuple):
    """A tally, in which `floor` stands for "so many or fewer" and `ceiling` for "or more"."""

    tally: int
    floor: int
    ceiling: int


@dataclass(frozen=True)
class Hub:
    """A cell gives each coordinate a value. The `followed` tallies have no drift in any cell.

    Tallies are numbered as `Tallies` numbers them, given the `sums`. All must be regular, and
    none of them `hidden`: such a place has no variables in the cells.
    """

    sums: tuple[tuple[int, ...], ...] = ()
    coordinates: tuple[Coordinate, ...] = ()
    followed: tuple[int, ...] = ()
    hidden: tuple[int, ...] = ()


class Cells:
    """A *layer* is the part of cell `cell[k]` that is at `level[k]`. It lies within `boxes`.

    A *step* is a change of the coordinates. A *pool* is all that makes one step from one layer;
    its members are branches of `firings`. An *edge* is a pool and a cell that it may lead to.
    """

    def __init__(
        self, facts: Facts, hub: Hub, most_size: float, deadline: Deadline, title: str = ""
    ) -> None:
        self.title = title  # Tells the hubs of one program apart.
        self.hub, self.tallies = hub, Tallies(facts, hub.sums, hub.hidden)
        tallies = self.tallies
        self.axis, self._floor, self._ceiling = np.array(hub.coordinates, int).reshape(-1, 3).T
        steps: dict[tuple[float, ...], int] = {(0.0,) * len(self.axis): 0}
        changes = map(tuple, tallies.changes(self.axis).tolist())
        self._step_of = ints(steps.setdefault(change, len(steps)) for change in changes)
        self.steps: Floats = np.array(list(steps)).reshape(len(steps), -1)
        self._search(most_size, deadline)

    @cached_property
    def firings(self) -> FiringRates:
        return FiringRates(self.tallies, self.boxes, self.level)

    @cached_property
    def members(self) -> tuple[Ints, Ints, Ints]:
        """The pool, the firing and the branch of each member, sorted by pool."""
        firing, branch = matches(self.firings.transition, self.tallies.branches[0])
        pool = positions(
            self.pool_layer * len(self.steps) + self.pool_step,
            self.firings.box[firing] * len(self.steps) + self._step_of[branch],
        )
        order = np.argsort(pool, kind="stable")
        return pool[order], firing[order], branch[order]

    @cached_property
    def pool_rate(self) -> tuple[Floats, Floats]:
        """Limits of the total rate of each pool, each within a few roundings."""
        pool, firing, branch = self.members
        f, chance = self.firings, self.tallies.branches[1][branch]
        ends = np.searchsorted(pool, np.arange(len(self.pool_layer) + 1)).tolist()
        limits = []
        for rate, degree, fastest in ((f.rate_low, f.fewest, False), (f.rate_high, f.most, True)):
            each, degrees = rate[firing] * chance, degree[firing]
            plain = times(each, degrees)[ends[:-1]]
            for k in np.flatnonzero((np.diff(ends) > 1) & (self.pool_step > 0)).tolist():
                own = slice(ends[k], ends[k + 1])
                drivers = f.driver[firing[own]]
                plain[k] = self._total_rate(k, each[own], degrees[own], drivers, fastest=fastest)
            limits.append(plain)
        return limits[0], limits[1]

    @cached_property
    def edge_boxes(self) -> Boxes:
        """The markings from which each edge may be taken."""
        pool, firing, _ = self.members
        low, high = self.boxes.take(self.pool_layer[self.edge_pool])
        after, step = self._cell_boxes(self.values[self.target]), self.pool_step[self.edge_pool]
        axis, change = self.axis, self.steps[step]
        low[:, axis] = np.maximum(low[:, axis], after.low[:, axis] - change)
        high[:, axis] = np.minimum(high[:, axis], after.high[:, axis] - change)
        lone = np.flatnonzero(np.bincount(pool)[self.edge_pool] == 1)
        t, p, least, most = self.tallies.facts.thresholds
        mover = self.firings.transition[firing[np.searchsorted(pool, self.edge_pool[lone])]]
        edge, k = matches(mover, t)
        at = lone[edge], p[k]
        low[at], high[at] = np.maximum(low[at], least[k]), np.minimum(high[at], most[k])
        return self.tallies.narrowed(Boxes(low, high))

    def names(self, values: Floats) -> Any:
        """Of the cells with these values."""
        return (self.title and f"{self.title}:") + self.spell(values)

    def spell(self, values: Floats, relation: str = "=") -> Any:
        """A name for each row of values, such as `lock=1&wait1+wait2=2`. Zeros are left out."""
        names = self.tallies.names[self.axis]
        spelled = (
            "&".join(f"{names[k]}{relation}{int(row[k])}" for k in np.flatnonzero(row)) or "0"
            for row in values
        )
        return np.array(list(spelled), dtype=object)

    def _search(self, most_size: float, deadline: Deadline) -> None:
        tallies, transition = self.tallies, self.tallies.branches[0]
        levels = np.array(sorted({TIMED, *tallies.level[tallies.facts.live].tolist()}))
        start = floats(
            sum(tallies.facts.net.initial[p] for p in tallies.members[q]) for q in self.axis
        )
        numbers = {tuple(self._clipped(start).tolist()): 0}
        layers: list[tuple[Any, ...]] = []
        pools: list[tuple[int, int]] = []
        edges: list[tuple[int, int]] = []
        searched = count = open_tallies = 0
        while fresh := list(numbers)[searched:]:
            deadline.check()
            cell, level = np.repeat(np.arange(len(fresh)), len(levels)), np.tile(levels, len(fresh))
            boxes = self._cell_boxes(np.array(fresh).reshape(len(fresh), -1)[cell])
            boxes = tallies.narrowed(boxes, level)
            kept = np.flatnonzero(boxes.occupied)
            moves = tallies.enabling(boxes.take(kept))[0] & (tallies.level == level[kept, None])
            real = moves.any(axis=1) | (level[kept] == TIMED)
            kept, moves, boxes = kept[real], moves[real], boxes.take(kept[real])
            layers.append((cell[kept] + searched, level[kept], *boxes))
            for k, moving in enumerate(moves):
                for step in sorted(set(self._step_of[moving[transition]].tolist())):
                    for target in self._targets(boxes, k, step):
                        edges.append((len(pools), numbers.setdefault(target, len(numbers))))
                    pools.append((count + k, step))
            searched, count = searched + len(fresh), count + len(kept)
            open_tallies += int((boxes.low < boxes.high)[:, tallies.seen].sum())
            self.size = count + open_tallies + len(edges) * (_EDGE_SIZE + len(self.hub.followed))
            if self.size > most_size or len(numbers) * tallies.size > _MOST_ENTRIES:
                raise TooLargeError
        self.values: Floats = np.array(list(numbers)).reshape(len(numbers), -1)
        self.cell, self.level, low, high = map(np.concatenate, zip(*layers, strict=True))
        self.boxes = Boxes(low, high)
        self.pool_layer, self.pool_step = np.array(pools, int).reshape(-1, 2).T
        self.edge_pool, self.target = np.array(edges, int).reshape(-1, 2).T

    def _targets(self, boxes: Boxes, k: int, step: int) -> list[tuple[int, ...]]:
        first, last = (self._clipped(end[k, self.axis] + self.steps[step]) for end in boxes)
        if (first == last).all():
            return [tuple(first.tolist())]
        return list(product(*map(range, first.tolist(), (last + 1).tolist())))

    def _clipped(self, values: Floats) -> Ints:
        return np.clip(values, self._floor, self._ceiling).astype(int)

    def _cell_boxes(self, values: Floats) -> Boxes:
        low, high = self.tallies.everywhere(len(values))
        axis = self.axis
        low[:, axis] = np.maximum(low[:, axis], np.where(values > self._floor, values, 0))
        high[:, axis] = np.minimum(high[:, axis], np.where(values < self._ceiling, values, np.inf))
        return Boxes(low, high)

    def _total_rate(
        self, pool: int, rate: Floats, degree: Floats, driver: Ints, *, fastest: bool
    ) -> float:
        """The tokens of a kind are known in sum, so at best they lie in its fastest places."""
        low, high = (end[self.pool_layer[pool]] for end in self.boxes)
        kind = np.where(driver >= 0, self.tallies.kind[driver], -1)
        summed = kind >= len(self.tallies.kind)
        terms = times(rate, degree)[~summed].tolist()
        for tally in set(kind[summed].tolist()):
            rates: dict[int, list[float]] = {p: [] for p in self.tallies.members[tally]}
            for p, each in zip(*(x[kind == tally].tolist() for x in (driver, rate)), strict=True):
                rates[p].append(each)
            speed = {p: math.fsum(own) for p, own in rates.items()}
            places = sorted(speed, key=speed.__getitem__, reverse=fastest)
            spare = (high if fastest else low)[tally] - low[places].sum()
            room = high[places] - low[places]
            filled = np.concatenate([[0], np.cumsum(room[:-1])])
            extra = np.minimum(room, spare - np.minimum(filled, spare)) if spare < np.inf else room
            terms += times(floats(map(speed.get, places)), low[places] + extra).tolist()
        return math.fsum(terms)

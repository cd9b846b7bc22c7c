"""The unknowns of a hub.

| variable                    | meaning: a long-run average                                      |
|-----------------------------|------------------------------------------------------------------|
| cell_share[cell,level]      | the time spent in a layer                                        |
| cell_tokens[cell,level,q]   | tally q, counted only there                                      |
| cell_flux[cell,level,t]     | the firings there of t, or of its bundle                         |
| edge_flow[edge]             | the firings that take an edge                                    |
| edge_tokens[edge,q]         | the same, each weighted by tally q before it                     |
| edge_gain[edge,q]           | the tokens that they add to q, if their pool has several edges   |
| edge_loss[edge,q]           | the tokens that they take from it                                |

Immediates choose by weight just as exponential transitions race by rate. So a visit to a
vanishing marking counts as a "time" of one over the total weight of those that compete there, and
then the flux of an immediate is its weight times the time for which it is enabled.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lpbounds.arrays import Floats, Ints, Mask, sums, times
from lpbounds.constraints.sums.bundles import BundleFluxes
from lpbounds.constraints.sums.slices import FiringSlices, Slices
from lpbounds.lp.certificate import TERM_ROUNDINGS
from lpbounds.lp.forms import Forms
from lpbounds.lp.program import Columns
from lpbounds.markov.local_net import TIMED
from lpbounds.regions.sums.cells import Cells
from lpbounds.rounding import raised


def level_name(level: int) -> str:
    return "timed" if level == TIMED else f"priority{level}"


class Moves(NamedTuple):
    """The tokens that each pool and each edge add to, or take from, each followed tally.

    One firing moves at `most` so many. An edge of a fork has an `unknown` part of its pool's.
    """

    name: str
    of_pool: Forms
    of_edge: Forms
    unknown: Mask
    most: Floats


class CellVariables:
    """`flow` has a form for each edge. `before` and `jump` have one for each edge and followed
    tally, edge by edge.
    """

    def __init__(
        self, columns: Columns, cells: Cells, tokens_limit: Floats, throughput_limit: Floats
    ) -> None:
        self.cells, self._columns = cells, columns
        tallies, f = cells.tallies, cells.firings
        self.cell_names = cells.names(cells.values)
        levels = np.array(list(map(level_name, cells.level.tolist())), dtype=object)
        labels = (self.cell_names[cells.cell], levels)
        most_flux = throughput_limit[f.transition]
        with np.errstate(divide="ignore", invalid="ignore"):
            visits = sums(f.box, times(most_flux, 1 / f.rate_low), len(levels))
        most = np.where(cells.level == TIMED, 1, raised(visits, len(throughput_limit) + 8))
        self.share = columns.add("cell_share", most, *labels)
        self.followed: Ints = np.array(cells.hub.followed, dtype=int)
        self._is_followed = np.isin(np.arange(tallies.size), self.followed)
        # A limit on a mean over time says nothing of the markings that immediates see.
        tangible = (cells.level == TIMED)[:, None]
        tracked = tallies.seen & (tangible | np.isfinite(cells.boxes.high) | self._is_followed)
        means = [*(math.fsum(tokens_limit[list(each)]) for each in tallies.members), 1]
        self.slices = Slices(tallies, cells.boxes, self.share, most, tracked, labels)
        most_tokens = np.where(tangible, means, np.inf)
        self.slices.add_variables(columns, "cell_tokens", self.slices.free, most_tokens)
        self.layers = FiringSlices(
            columns,
            "cell_flux",
            self.slices,
            f,
            most_flux,
            ~tallies.bundled[f.transition],
        )
        self.bundles = BundleFluxes(columns, "cell_flux", self.slices, f, most_flux)
        self.flux = self.layers.flux + self.bundles.flux.summed_by(self.bundles.first, f.size)

        pool, firing, branch = cells.members
        count, chance = len(cells.pool_layer), tallies.branches[1][branch]
        self.member_flux = self.flux[firing] * chance
        self.pool_flux = self.member_flux.summed_by(pool, count)
        steps = cells.spell(cells.steps, ":")[cells.pool_step]
        self.pool_labels = (*self.slices.labels(cells.pool_layer), steps)
        self.edge_labels: tuple[Any, ...] = (
            *(part[cells.edge_pool] for part in self.pool_labels),
            self.cell_names[cells.target],
        )
        self.forked: Mask = np.bincount(cells.edge_pool, minlength=count) > 1
        most_flow = raised(sums(pool, most_flux[firing] * chance, count), len(pool) + 8)
        self.most_flow = most_flow[cells.edge_pool]
        # One variable in place of a long sum keeps the rows that use it short.
        self.own_flow: Mask = (self.forked | (np.bincount(pool, minlength=count) > 1)) & (
            cells.pool_step > 0
        )
        own = self.own_flow[cells.edge_pool]
        self.flow = columns.add_where(own, "edge_flow", self.most_flow, *self.edge_labels)
        self.flow += self.pool_flux[cells.edge_pool] * ~own

    def crossed(self, chosen: Ints) -> tuple[Ints, Ints, Ints]:
        """Each chosen edge, pool or cell with each followed tally, and their place in a table."""
        count = len(self.followed)
        each, column = np.repeat(chosen, count), np.tile(np.arange(count), len(chosen))
        return each, self.followed[column], each * count + column

    @cached_property
    def steady(self) -> Mask:
        """The pools that fire at one rate throughout their layer, and take one edge."""
        low, high = self.cells.pool_rate
        return (low == high) & ~self.forked

    @cached_property
    def uneven_edges(self) -> tuple[Ints, Slices]:
        """The edges of the other pools that make a step, as slices."""
        cells = self.cells
        moving = (~self.steady & (cells.pool_step > 0))[cells.edge_pool]
        edges = np.flatnonzero(moving & cells.edge_boxes.occupied)
        slices = Slices(
            cells.tallies,
            cells.edge_boxes.take(edges),
            self.flow[edges],
            self.most_flow[edges],
            self._is_followed,
            tuple(part[edges] for part in self.edge_labels),
        )
        slices.add_variables(self._columns, "edge_tokens", slices.free)
        return edges, slices

    @cached_property
    def before(self) -> Forms:
        """Where a pool makes no step, this would only cancel, and is 0."""
        cells, size = self.cells, self.flow.size * len(self.followed)
        edges, slices = self.uneven_edges
        k, q, _ = self.crossed(np.arange(len(edges)))
        uneven = slices.tokens(k, q).summed_by(self.crossed(edges)[2], size)
        edge, q, at = self.crossed(
            np.flatnonzero((self.steady & (cells.pool_step > 0))[cells.edge_pool])
        )
        pool = cells.edge_pool[edge]
        steady = self.slices.tokens(cells.pool_layer[pool], q) * cells.pool_rate[0][pool]
        return uneven + steady.summed_by(at, size)

    @cached_property
    def moves(self) -> tuple[Moves, Moves]:
        changes = self.cells.tallies.changes(self.followed)
        return self._moves("gain", np.maximum(changes, 0)), self._moves(
            "loss", np.maximum(-changes, 0)
        )

    @property
    def jump(self) -> Forms:
        gain, loss = self.moves
        return gain.of_edge - loss.of_edge

    def _moves(self, name: str, amounts: Floats) -> Moves:
        cells, count = self.cells, len(self.followed)
        pool, _, branch = cells.members
        member, column = np.nonzero((amounts > 0)[branch])
        moved = self.member_flux[member] * amounts[branch[member], column]
        of_pool = moved.summed_by(pool[member] * count + column, self.pool_flux.size * count)
        starts = np.searchsorted(pool, np.arange(self.pool_flux.size))
        pool, q, at = self.crossed(cells.edge_pool)
        least, most = (
            end.reduceat(amounts[branch], starts).ravel()[at] for end in (np.minimum, np.maximum)
        )
        edge = self.crossed(np.arange(self.flow.size))[0]
        even, unknown = least == most, self.forked[pool] & (least < most)
        of_edge = self._columns.add_where(
            unknown,
            f"edge_{name}",
            raised(times(most, self.most_flow[edge]), TERM_ROUNDINGS),
            *(part[edge] for part in self.edge_labels),
            cells.tallies.names[q],
        )
        of_edge += self.flow[edge] * (most * even) + of_pool[np.where(even | unknown, -1, at)]
        return Moves(name, of_pool, of_edge, unknown, most)

"""Families that hold marking by marking, and so in each cell and when weighted by a place."""

from collections.abc import Iterator

import numpy as np

from lpbounds.constraints.variables import Variables
from lpbounds.lp.forms import Rows
from lpbounds.markov.local_net import TIMED


def no_idling(v: Variables) -> Iterator[Rows]:
    """While time passes, each immediate lacks something; likewise while a lower priority fires.

    Where only one thing can be lacking, the box of the slice says so, and no row is needed.
    """
    x = v.products
    for hub in v.hubs:
        yield from hub.slices.blocking_rows(hub.cells.level)
    yield from x.slices.blocking_rows(np.full(len(x.place), TIMED))
    yield from x.at_immediates.blocking_rows(x.tallies.level[x.immediate])


def slice_population(v: Variables) -> Iterator[Rows]:
    """The invariants, and the limits that they and the immediates set on each place."""
    for each in (*(hub.slices for hub in v.hubs), v.products.slices, v.products.at_immediates):
        yield from each.invariant_rows()


def slice_rate(v: Variables) -> Iterator[Rows]:
    """flux = rate * degree, with planes below and above a degree that is not linear."""
    for hub in v.hubs:
        yield from hub.layers.rate_rows()
        yield from hub.bundles.rate_rows()
    yield from v.products.timed.rate_rows()

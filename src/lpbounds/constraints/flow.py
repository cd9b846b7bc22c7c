"""Laws of throughput: what firing rates, token flow and choices impose.

Equation numbers are those of Liu, "Performance Analysis of Stochastic Timed Petri Nets using
Linear Programming Approach". Property numbers are those of the operational laws.
"""

from collections.abc import Iterator

import numpy as np

from lpbounds.arrays import floats, ints, sums, times
from lpbounds.constraints.pointwise import pointwise
from lpbounds.constraints.variables import LeftOut, Variables
from lpbounds.errors import listing
from lpbounds.lp.forms import Rows


def enabling_law(v: Variables) -> Iterator[Rows | LeftOut]:
    """throughput = rate * busy servers (Liu 1, Property 8.1).

    A rate that varies or is uncertain gives two inequalities. A time that is not exponential
    needs age memory or a transition that nothing can disable.
    """
    f, names = v.facts, v.facts.transition_names
    fixed = (f.rate_low == f.rate_high) & np.isfinite(f.rate_high)
    yield v.throughput.equals(v.busy * np.where(fixed, f.rate_low, 0)).where(fixed).named(names)
    ranged = f.timed & ~fixed
    yield (v.throughput >= v.busy * f.rate_low).where(ranged).named(names, "min")
    capped = ranged & np.isfinite(f.rate_high)
    yield (v.throughput <= v.busy * f.rate_high).where(capped).named(names, "max")
    if (lawless := f.timed & ~f.exponential & (f.rate_low == 0)).any():
        yield LeftOut(
            f"the clock of {listing(names[lawless])} may be dropped or left unfinished, so its "
            'mean time does not fix its throughput; memory = "age" and bounded inputs would'
        )


@pointwise
def server_count(v: Variables) -> Iterator[Rows]:
    """enabled <= busy <= servers * enabled, for transitions with several servers."""
    f = v.facts
    several = f.timed & (f.most_busy > 1)
    yield (v.busy >= v.enabled).where(several).named(f.transition_names, "min")
    capped = several & np.isfinite(f.most_busy)
    yield (v.busy <= v.enabled * f.most_busy).where(capped).named(f.transition_names, "max")


def flow_balance(v: Variables) -> Iterator[Rows | LeftOut]:
    """Inflow = outflow at each place (Liu 4). Only >= holds if the place may fill for ever."""
    f = v.facts
    t, p, change = f.incidence
    drift = (v.throughput[t] * change).summed_by(p, v.tokens.size)
    yield (drift >= 0).tight_where(f.settled).named(f.place_names)
    if not f.settled.all():
        yield LeftOut(
            f"only inflow >= outflow is used for {listing(f.place_names[~f.settled])}, which may "
            "fill for ever; if the net is stable, say --assume stable"
        )
    if not f.regular.all():
        yield LeftOut(
            f"arc weights at {listing(f.place_names[~f.regular])} depend on the marking, "
            "so only regions can balance the flow there"
        )


def routing_ratio(v: Variables) -> Iterator[Rows]:
    """Transitions in equal conflict fire in the ratio of their weights or exponential rates."""
    routing = v.facts.structure.routing
    t, u = ints(each[0] for each in routing), ints(each[1] for each in routing)
    ratio, names = floats(each[2] for each in routing), v.facts.transition_names
    yield v.throughput[t].equals(v.throughput[u] * ratio).named(names[t], names[u])


def little_law(v: Variables) -> Iterator[Rows]:
    """tokens >= inflow / (the sum of the rates of the place's outputs) (Liu 36).

    A token stays at least as long as the race of those transitions takes, so they must all be
    timed, and the place must be in balance.
    """
    f, count = v.facts, v.tokens.size
    t, p, weight = f.inputs
    service = sums(p, f.rate_high[t], count)
    inflow = (v.throughput[t] * weight).summed_by(p, count)
    inflow += (v.throughput[f.incidence.row] * f.incidence.value).summed_by(f.incidence.p, count)
    valid = f.settled & f.regular & np.isfinite(service) & (service > 0)
    yield (v.tokens * times(service, valid * 1.0) >= inflow).where(valid).named(f.place_names)


def known_bounds(v: Variables) -> Iterator[Rows]:
    """Intervals that another method has proved, so that they narrow the other measures too."""
    atoms = list(v.coverage.known)
    lower, upper = np.array(list(v.coverage.known.values())).reshape(-1, 2).T
    forms, numbers = v.of_atoms(atoms), [str(k + 1) for k in range(len(atoms))]
    yield (forms >= lower).where(np.isfinite(lower) & (lower != 0)).named(numbers, "min")
    yield (forms <= upper).where(np.isfinite(upper)).named(numbers, "max")

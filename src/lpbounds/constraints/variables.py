"""The unknowns that all families share.

| variable               | Liu    | meaning: a long-run average                               |
|------------------------|--------|-----------------------------------------------------------|
| throughput[t]          | theta  | firings per unit of time                                  |
| tokens[p]              | x      | the marking of p                                          |
| enabled[t]             | q      | the share of time in which t is enabled                   |
| busy[t]                |        | servers at work; the same as `enabled` if there is one    |
| while_enabled[p,t]     | y      | the marking of p, counted only while t is enabled         |
| at_firing[p,t]         | mu * y | firings of t, each weighted by the marking of p before it |
| average[k]             |        | a function of the marking, less its least value           |

Time is spent in tangible markings only, so an immediate transition has `enabled` = 0.
In a net with a symmetry, the first member of an orbit lends its throughput, tokens, enabled,
busy and average to all.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lpbounds.arrays import Floats, Mask, floats, ints, times
from lpbounds.constraints.clock_moments import ClockMoments
from lpbounds.constraints.moments import Moments
from lpbounds.constraints.region_layer import Layer
from lpbounds.constraints.sums.cell_variables import CellVariables
from lpbounds.constraints.sums.product_variables import ProductVariables
from lpbounds.lp.certificate import TERM_ROUNDINGS
from lpbounds.lp.forms import Forms
from lpbounds.lp.program import Columns
from lpbounds.net.evaluation import enclose
from lpbounds.net.measures import Atom, Busy, Linear, Mean, MeanTokens, Throughput
from lpbounds.regions.atlas import Atlas
from lpbounds.regions.sums.cells import Cells
from lpbounds.rounding import raised
from lpbounds.structure.facts import Facts

# A limit below this may underflow to 0 when it is divided by a rate.
_NEARLY_ZERO = 1e-150


@dataclass(frozen=True)
class LeftOut:
    """A family yields this in place of rows whose condition is neither proved nor assumed."""

    reason: str


@dataclass(frozen=True)
class Coverage:
    """How much a program covers.

    `pairs` caps the (place, transition) pairs that get moment variables; with 0 there are none.
    If `lean`, a place that moves in step with another gets no variables and rows that the other's
    imply. `known` holds intervals that are proved already. `products` marks the pairs of places
    whose product gets a variable. With `watch_immediates`, so do the markings that immediates see.
    Each row of `squares` has a weight for each place, and a constant. Without `by_orbit`, no
    variable is shared through a symmetry.
    """

    pairs: int = 0
    atlas: Atlas | None = None
    averages: Sequence[Mean] = ()
    known: Mapping[Atom, tuple[float, float]] = field(default_factory=dict)
    lean: bool = False
    cells: Cells | None = None
    spokes: Sequence[Cells] = ()
    products: Mask | None = None
    watch_immediates: bool = False
    squares: Floats | None = None
    by_orbit: bool = True


class Variables:
    def __init__(self, facts: Facts, coverage: Coverage) -> None:
        self.facts, self.coverage = facts, coverage
        self.columns = columns = Columns()
        symmetry = facts.symmetry if coverage.by_orbit else None
        places, transitions = facts.place_names, facts.transition_names
        first_p = symmetry.first_place if symmetry else np.arange(len(places))
        first_t = symmetry.first_transition if symmetry else np.arange(len(transitions))
        leads_p, leads_t = first_p == np.arange(len(places)), first_t == np.arange(len(transitions))
        self.throughput_limit = self._throughput_limit()[first_t]
        self.throughput = columns.add_where(
            leads_t,
            "throughput",
            self.throughput_limit,
            transitions,
            typical=facts.typical_throughput,
        )[first_t]
        self.tokens_limit = self._tokens_limit()[first_p]
        self.tokens = columns.add_where(leads_p, "tokens", self.tokens_limit, places)[first_p]
        # A fast transition that seldom fires is seldom busy; its variables are scaled to match.
        with np.errstate(all="ignore"):
            busy_limit = np.fmin(
                facts.most_busy, raised(self.throughput_limit / facts.rate_low, TERM_ROUNDINGS)
            )
        self.enabled_limit: Floats = np.minimum(busy_limit, 1)
        timed = leads_t & facts.timed
        enabled = columns.add_where(timed, "enabled", self.enabled_limit, transitions)
        several = timed & (facts.most_busy > 1)
        busy = enabled * ~several + columns.add_where(several, "busy", busy_limit, transitions)
        self.enabled, self.busy = enabled[first_t], busy[first_t]
        self.average = self._averages(coverage.averages)
        columns.distinct = columns.size if symmetry else None

    @cached_property
    def moments(self) -> Moments:
        return Moments(self)

    @cached_property
    def clocks(self) -> ClockMoments:
        return ClockMoments(self)

    @cached_property
    def regions(self) -> Layer:
        """The time shares and fluxes of the regions' local states."""
        assert self.coverage.atlas is not None
        return Layer(self.columns, self.coverage.atlas, self.throughput_limit)

    @cached_property
    def hubs(self) -> list[CellVariables]:
        assert self.coverage.cells is not None
        return [
            CellVariables(self.columns, cells, self.tokens_limit, self.throughput_limit)
            for cells in (self.coverage.cells, *self.coverage.spokes)
        ]

    @cached_property
    def products(self) -> ProductVariables:
        assert self.coverage.products is not None
        return ProductVariables(self, self.coverage.products, self.coverage.watch_immediates)

    def of_atoms(self, atoms: Sequence[Atom]) -> Forms:
        return self._all[ints(map(self._position, atoms))]

    def of_linears(self, linears: Sequence[Linear]) -> Forms:
        terms = self.of_atoms([atom for linear in linears for atom in linear.terms])
        terms *= floats(value for linear in linears for value in linear.terms.values())
        owner = np.repeat(np.arange(len(linears)), ints(len(linear.terms) for linear in linears))
        return terms.summed_by(owner, len(linears)) + floats(linear.constant for linear in linears)

    @cached_property
    def _all(self) -> Forms:
        return Forms.stack([self.throughput, self.busy, self.tokens, self.average])

    def _position(self, atom: Atom) -> int:
        count = self.throughput.size
        match atom:
            case Throughput(t):
                return t
            case Busy(t):
                return count + t
            case MeanTokens(p):
                return 2 * count + p
        return 2 * count + self.tokens.size + self.coverage.averages.index(atom)

    def _throughput_limit(self) -> Floats:
        limit = self.facts.throughput_limit.copy()
        for atom, (_, upper) in self.coverage.known.items():
            if isinstance(atom, Throughput):
                limit[atom.transition] = min(limit[atom.transition], upper)
        limit = self.facts.shared_through_ties(limit)
        if symmetry := self.facts.symmetry:
            np.minimum.at(limit, symmetry.first_transition, limit.copy())
        # Firings that die out may meet a marking or a clock that grows faster still. So a limit
        # of 0 would not carry over to the weighted averages, whose limits are multiples of it.
        f = self.facts
        endless_weights = np.isinf(f.upper).any() or f.delayed.any()
        vanishes = f.live & (limit < _NEARLY_ZERO) & endless_weights
        return np.where(vanishes, np.maximum(limit, f.typical_throughput), limit)

    def _tokens_limit(self) -> Floats:
        """As for a throughput, a mean of 0 is no limit to multiply."""
        limit = self.facts.upper.copy()
        for atom, (_, upper) in self.coverage.known.items():
            if isinstance(atom, MeanTokens) and np.isinf(limit[atom.place]) and upper > 0:
                limit[atom.place] = upper
        if symmetry := self.facts.symmetry:
            np.minimum.at(limit, symmetry.first_place, limit.copy())
        return limit

    def _averages(self, atoms: Sequence[Mean]) -> Forms:
        """Columns are non-negative, so each average is counted from its least possible value."""
        low, high = np.array([reward_span(self.facts, atom) for atom in atoms]).reshape(-1, 2).T
        numbers = [str(k + 1) for k in range(len(atoms))]
        symmetry, position = (
            self.facts.symmetry,
            dict[Atom, int](zip(atoms, range(len(atoms)), strict=True)),
        )
        first = ints(
            position.get(symmetry.orbit(atom)[0], k) if symmetry else k
            for k, atom in enumerate(atoms)
        )
        floored, leads = np.isfinite(low), first == np.arange(len(atoms))
        above = self.columns.add_where(leads, "average", raised(high - low, 1), numbers)
        below = self.columns.add_where(leads & ~floored, "average_below_zero", high - low, numbers)
        return (above - below + times(low, floored.astype(float)))[first]


def reward_span(facts: Facts, atom: Mean) -> tuple[float, float]:
    low, high = enclose(atom.reward, lambda p: (facts.lower[p], facts.upper[p]))
    return float(low), float(high)

"""The independent parts of a product form, each with its own normalisation."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from itertools import islice
from typing import NamedTuple, TypeAlias

from lpbounds.deadline import Deadline
from lpbounds.errors import LimitError, listing
from lpbounds.solvers.product_form.bags import Bag, linked
from lpbounds.solvers.product_form.convolution import Convolution
from lpbounds.solvers.product_form.form import Form, unstable
from lpbounds.solvers.product_form.packing import MAX_MEMBERS, Packing, members, too_large
from lpbounds.solvers.product_form.precision import ONE, ZERO, Enclosed
from lpbounds.solvers.product_form.reachable import Exchange, complete, least_form, size
from lpbounds.solvers.product_form.stations import Station
from lpbounds.solvers.product_form.tails import Tail, open_tail, weight_tail

# What a cut sum may omit: the first of these that fits within the limits on work.
TOLERANCES = tuple(map(Decimal, ("1e-16", "1e-9", "1e-5")))


class Marginal(NamedTuple):
    """The probabilities of the markings of some places, and what was cut off, if anything."""

    places: tuple[int, ...]
    probabilities: Mapping[tuple[int, ...], Decimal]
    tail: Tail | None = None


class OpenPlace:
    """A place that tokens enter and leave freely: a queue on its own."""

    method = "closed form"

    def __init__(self, place: int, station: Station) -> None:
        self.places = (place,)
        self._station = station

    def mean(self, place: int) -> Enclosed:
        return Enclosed(self._station.mean())

    def spare(self, bag: Bag) -> Enclosed:
        return Enclosed(ONE)

    def tail(self, tolerance: Decimal, degree: int) -> Tail:
        return open_tail(self._station).within(tolerance, degree)

    def marginal(self, tokens: int, tail: Tail | None) -> Marginal:
        """Up to this marking. Without a tail, the last one stands for all from there up."""
        weights = list(islice(self._station.weights(), tokens + 1))
        if tail is None:
            weights[-1] = self._station.beyond(tokens)
        total = self._station.total()
        return Marginal(self.places, {(n,): w / total for n, w in enumerate(weights)}, tail)


class Pool:
    """Places that share currencies. Making one proves that its weights have a finite sum."""

    def __init__(
        self, form: Form, places: list[int], exchanges: list[Exchange], deadline: Deadline
    ) -> None:
        self.places = tuple(places)
        self._reachable, self._exchanges, self._deadline = form.reachable, exchanges, deadline
        self._images = {p: form.reachable.images[p] for p in places}
        self._stations = {p: form.stations[p] for p in places}
        currencies = sorted({c for image in self._images.values() for c, _ in image})
        start = form.reachable.start
        self._start: Bag = tuple((c, start[c]) for c in currencies if c in start)
        bags = [self._start, *self._images.values(), *(bag for e in exchanges for bag in e)]
        self._room = max(map(size, bags)) * (2 * MAX_MEMBERS if exchanges else 1)
        self._packing = Packing(currencies, self._room)
        self._members = members(self._packing, self._start, exchanges, deadline)
        self._spare: dict[Bag, Decimal] = {}
        self.method = "enumeration" if exchanges else "convolution"
        if self._members is None:
            self.method = "truncation"
            found = weight_tail(self._images, self._stations, exchanges, self._start, deadline)
            if found is None:
                names = listing(form.graph.net.places[p] for p in places)
                raise unstable(f"tokens can gather in {names} with a joint load of 1 or more")
            self._weight_tail = found

    def mean(self, place: int) -> Enclosed:
        return self._normalised(self._token_sums[place], ONE)

    def spare(self, bag: Bag) -> Enclosed:
        """The mean number of servers that this bag keeps busy, divided by its loads."""
        image = self._reachable.image(bag)
        if image not in self._spare:
            self._spare[image] = self._sums.convolution.total(image)
        loads = (self._stations[p].rho ** count for p, count in bag)
        return self._normalised(self._spare[image], ONE / math.prod(loads))

    def marginal(self, caps: Mapping[int, int]) -> Marginal:
        convolution, total, tail, largest = self._sums
        joint = convolution.joint({p: min(cap, largest) for p, cap in caps.items()})
        return Marginal(tuple(caps), {m: weight / total for m, weight in joint.items()}, tail)

    def most(self, place: int) -> float:
        return self._reachable.most(place) if self._sums.tail else self._sums.largest

    def _normalised(self, weight: Decimal, slope: Decimal) -> Enclosed:
        """The mean of a function that lies from 0 to slope * (1 + size), given its cut sum."""
        mean, tail = weight / self._sums.total, self._sums.tail
        return Enclosed(mean, slope * tail.omitted(1) + mean * tail.omitted(0) if tail else ZERO)

    @cached_property
    def _token_sums(self) -> dict[int, Decimal]:
        return self._sums.convolution.token_sums()

    @cached_property
    def _sums(self) -> "_Sums":
        if self._members is not None:
            return self._summed(self._members)
        # With completed rules, every member is reached from the least through smaller ones.
        rules = complete(self._exchanges, self._deadline)
        if rules is None:
            raise too_large("its infinite reachable set is too intricate to be listed")
        least = least_form(self._start, rules, self._deadline)

        def up_to(cut: int) -> _Sums:
            if cut > self._room:
                raise too_large("its loads are too near 1 for the infinite sum to be cut")
            usable = [rule for rule in rules if size(rule[0]) <= cut]
            found = members(self._packing, least, usable, self._deadline, cut)
            assert found is not None
            sums = self._summed(found)
            moment = self._weight_tail.moment / sums.total
            return sums._replace(tail=replace(self._weight_tail, moment=moment, cut=cut))

        first = up_to(size(least) + 8).tail
        assert first is not None
        for tolerance in TOLERANCES[:-1]:
            with suppress(LimitError):
                return up_to(first.within(tolerance, 1).cut)
        return up_to(first.within(TOLERANCES[-1], 1).cut)

    def _summed(self, sizes: dict[int, int]) -> "_Sums":
        sums = Convolution(self._images, self._stations, self._packing, sizes, self._deadline)
        return _Sums(sums, sums.total(), None, max(sizes.values()))


class _Sums(NamedTuple):
    convolution: Convolution
    total: Decimal
    tail: Tail | None
    largest: int


Part: TypeAlias = OpenPlace | Pool


def split(form: Form, deadline: Deadline) -> list[Part]:
    images, exchanges = form.reachable.images, form.reachable.exchanges
    traded = [[c for bag in exchange for c, _ in bag] for exchange in exchanges]
    # A currency is also a place, so one set of links joins both.
    pools = linked([*([p, *dict(image)] for p, image in images.items() if image), *traded])
    home = {p: k for k, places in enumerate(pools) for p in places}
    own: list[list[Exchange]] = [[] for _ in pools]
    for exchange, currencies in zip(exchanges, traded, strict=True):
        own[home[currencies[0]]].append(exchange)
    return [
        *(OpenPlace(p, form.stations[p]) for p, image in images.items() if not image),
        *(Pool(form, sorted(places), own[k], deadline) for k, places in enumerate(pools)),
    ]

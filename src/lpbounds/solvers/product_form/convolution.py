"""Sums of product-form weights over the markings with given images: Buzen's convolution.

A table maps the currencies that are still unspent to the weight of the ways to get there, and each
place spends some more. After its last place a currency must be used up, so tables stay narrow
when places are linked in chains or rings. One pass back then gives every mean marking.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import accumulate, islice
from operator import mul
from typing import TypeAlias

from lpbounds.deadline import Deadline
from lpbounds.solvers.product_form.bags import Bag
from lpbounds.solvers.product_form.packing import Packing, too_large
from lpbounds.solvers.product_form.precision import ONE, ZERO
from lpbounds.solvers.product_form.stations import Station

MAX_ENTRIES = 5_000_000
MAX_PRODUCTS = 100_000_000

WeightTable: TypeAlias = dict[int, Decimal]


@dataclass(frozen=True)
class _Step:
    """One place, or delay stations with the same image, which add up to one delay station."""

    places: tuple[int, ...]
    station: Station
    image: Bag
    closes: tuple[int, ...]

    @property
    def by_recursion(self) -> bool:
        return not self.closes and self.station.servers < math.inf


class Convolution:
    def __init__(
        self,
        images: Mapping[int, Bag],
        stations: Mapping[int, Station],
        packing: Packing,
        totals: Collection[int],
        deadline: Deadline,
    ) -> None:
        self._images, self._stations, self._packing = images, stations, packing
        self._totals, self._deadline = totals, deadline
        self._order = self._narrow_order()
        self._entries = self._products = 0

    def total(self, reserved: Bag = ()) -> Decimal:
        """The weight of the markings whose image, with `reserved` added, is one of the totals."""
        table = self._start(reserved)
        for step in self._steps():
            table = self._forward(step, table)
        return table.get(self._packing.guards, ZERO)

    def token_sums(self) -> dict[int, Decimal]:
        """For each place, the sum of its marking times the weight."""
        steps, tables = self._steps(), [self._start(())]
        for step in steps[:-1]:
            tables.append(self._forward(step, tables[-1]))
        sums, after = dict[int, Decimal](), {self._packing.guards: ONE}
        for step in reversed(steps):
            self._entries = self._products = 0
            backward = self._back_by_recursion if step.by_recursion else self._back_by_terms
            after, tokens = backward(step, tables.pop(), after)
            sums |= {p: tokens * self._stations[p].rho / step.station.rho for p in step.places}
        return sums

    def joint(self, caps: Mapping[int, int]) -> dict[tuple[int, ...], Decimal]:
        """The weight of each marking of these places, where a cap stands for it or more."""
        steps, table = self._steps(last=list(caps)), self._start(())
        for step in steps[: -len(caps)]:
            table = self._forward(step, table)
        # The markings are kept as further digits of the key.
        units = list(
            accumulate((cap + 1 for cap in caps.values()), mul, initial=self._packing.span)
        )
        for step, unit, cap in zip(steps[-len(caps) :], units, caps.values(), strict=False):
            table = self._forward_by_terms(step, table, unit, cap)
        return {
            tuple(key % units[k + 1] // units[k] for k in range(len(caps))): weight
            for key, weight in table.items()
        }

    def _narrow_order(self) -> list[int]:
        """Finish one currency at a time: the one whose places open the fewest others."""
        room = {
            currency: math.log(2 + max(self._packing.amount(key, currency) for key in self._totals))
            for currency in {c for image in self._images.values() for c, _ in image}
        }
        holders: dict[int, list[int]] = defaultdict(list)
        for p in sorted(self._images, key=lambda p: -self._stations[p].servers):
            for currency, _ in self._images[p]:
                holders[currency].append(p)
        order: dict[int, None] = {}
        opened = set[int]()

        def touched(currency: int) -> set[int]:
            return {c for p in holders[currency] if p not in order for c, _ in self._images[p]}

        while holders:
            self._deadline.check()
            best = min(holders, key=lambda c: sum(room[o] for o in touched(c) - opened) - room[c])
            opened |= touched(best)
            order |= dict.fromkeys(holders.pop(best))
        return list(order)

    def _steps(self, last: Sequence[int] = ()) -> list[_Step]:
        groups: dict[Bag | int, list[int]] = defaultdict(list)
        for p in (*(p for p in self._order if p not in last), *last):
            pooled = self._stations[p].servers == math.inf and p not in last
            groups[self._images[p] if pooled else p].append(p)
        steps, later = [], set[int]()
        for places in reversed(groups.values()):
            rho = sum((self._stations[p].rho for p in places), ZERO)
            image, servers = self._images[places[0]], self._stations[places[0]].servers
            closes = tuple(currency for currency, _ in image if currency not in later)
            later.update(closes)
            steps.append(_Step(tuple(places), Station(rho, servers), image, closes))
        return steps[::-1]

    def _start(self, reserved: Bag) -> WeightTable:
        self._entries = self._products = 0
        keys = (k for k in self._totals if not reserved or self._packing.affordable(k, reserved))
        price = self._packing.price(reserved)
        return {key - price: ONE for key in keys}

    def _forward(self, step: _Step, table: WeightTable) -> WeightTable:
        if not step.by_recursion:
            return self._forward_by_terms(step, table)
        result: WeightTable = {}
        numerator = list(step.station.numerator())
        for keys in self._lines(step, table, result):
            queued = _geometric([table.get(key, ZERO) for key in keys], step.station.ratio)
            result.update(zip(keys, self._filtered(queued, numerator), strict=True))
        return result

    def _back_by_recursion(
        self, step: _Step, before: WeightTable, after: WeightTable
    ) -> tuple[WeightTable, Decimal]:
        """For W = P / (1 - a z), the tokens are counted by z W' = (z P' + a z W) / (1 - a z)."""
        result: WeightTable = {}
        numerator, ratio, tokens = list(step.station.numerator()), step.station.ratio, ZERO
        for keys in self._lines(step, before, result):
            queued = _geometric([before.get(key, ZERO) for key in keys], ratio)
            ahead = [after.get(key, ZERO) for key in keys]
            onward = self._filtered(_geometric(ahead[::-1], ratio), numerator)[::-1]
            result.update(zip(keys, onward, strict=True))
            tokens += ratio * sum(map(mul, queued, onward[1:]))
            for n, term in enumerate(numerator[1 : len(keys)], 1):
                self._spend(products=len(keys))
                tokens += n * term * sum(map(mul, queued, ahead[n:]))
        return result, tokens

    def _lines(self, step: _Step, table: WeightTable, done: WeightTable) -> Iterator[range]:
        """The keys that paying for more and more tokens passes, from each key not yet done."""
        price = self._packing.price(step.image)
        for key in sorted(table, reverse=True):
            if key not in done:
                length = self._packing.affordable(key, step.image) + 1
                self._spend(entries=length)
                yield range(key, key - length * price, -price)

    def _filtered(self, values: list[Decimal], polynomial: list[Decimal]) -> list[Decimal]:
        """The product with a polynomial whose constant term is 1, cut to the same length."""
        result = values.copy()
        for n, term in enumerate(polynomial[1 : len(values)], 1):
            self._spend(products=len(values))
            result[n:] = [
                old + term * value for old, value in zip(result[n:], values, strict=False)
            ]
        return result

    def _forward_by_terms(
        self, step: _Step, table: WeightTable, unit: int = 0, cap: int = 0
    ) -> WeightTable:
        result: WeightTable = defaultdict(Decimal)
        for key, terms in self._terms(step, table):
            known, value = len(result), table[key]
            for tokens, target, weight in terms:
                result[target + unit * (tokens if tokens < cap else cap)] += value * weight
            self._spend(entries=len(result) - known)
        return result

    def _back_by_terms(
        self, step: _Step, before: WeightTable, after: WeightTable
    ) -> tuple[WeightTable, Decimal]:
        result, tokens = {}, ZERO
        for key, terms in self._terms(step, before):
            onward = [(n, weight * after.get(target, ZERO)) for n, target, weight in terms]
            result[key] = sum((weight for _, weight in onward), ZERO)
            tokens += before[key] * sum(n * weight for n, weight in onward)
        return result, tokens

    def _terms(
        self, step: _Step, table: WeightTable
    ) -> Iterator[tuple[int, Iterator[tuple[int, int, Decimal]]]]:
        """For each key, the markings of the place that it can pay for: tokens, new key, weight."""
        price, closing = self._packing.price(step.image), self._packing.mask(step.closes)
        series, weights = step.station.weights(), list[Decimal]()
        for key in table:
            most = self._packing.affordable(key, step.image)
            if (key - most * price) & closing:
                continue
            counts, missing = range(most if closing else 0, most + 1), most + 1 - len(weights)
            self._spend(products=len(counts), entries=max(missing, 0))
            weights += islice(series, max(missing, 0))
            yield key, ((n, key - n * price, weights[n]) for n in counts)

    def _spend(self, *, entries: int = 0, products: int = 0) -> None:
        self._deadline.check()
        self._entries += entries
        self._products += products
        if self._entries > MAX_ENTRIES or self._products > MAX_PRODUCTS:
            raise too_large("it has too many tokens in too many classes to be summed")


def _geometric(values: list[Decimal], ratio: Decimal) -> list[Decimal]:
    """The product with the series 1 / (1 - ratio z), cut to the same length."""
    return list(accumulate(values, lambda total, value: total * ratio + value))

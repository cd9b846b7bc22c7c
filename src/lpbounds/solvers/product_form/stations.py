"""A place as a station: its factor in the product form, rho^n / (s(1) ... s(n)).

Here s(n) = min(n, servers). Several servers keep the product form when every transition that takes
from the place takes one token from it alone, with the same number of servers: its rate is then
the ratio of the factors before and after that token is taken, which is all that balance needs.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import count, islice

from lpbounds.errors import listing
from lpbounds.solvers.product_form.bags import BagGraph, refusal
from lpbounds.solvers.product_form.precision import ONE, ZERO
from lpbounds.solvers.product_form.reachable import Reachable


@dataclass(frozen=True)
class Station:
    rho: Decimal
    servers: float = 1

    @property
    def ratio(self) -> Decimal:
        """The limit of weight(n + 1) / weight(n)."""
        return self.rho / Decimal(self.servers)

    def weights(self) -> Iterator[Decimal]:
        weight = ONE
        for tokens in count(1):
            yield weight
            weight = weight * self.rho / int(min(tokens, self.servers))

    def numerator(self) -> Iterator[Decimal]:
        """The polynomial P with sum(weight(n) z^n) = P(z) / (1 - ratio z), for finite servers."""
        servers = int(self.servers)
        return (w * (servers - n) / servers for n, w in enumerate(islice(self.weights(), servers)))

    def total(self) -> Decimal:
        """The sum of all weights. It needs a ratio below 1."""
        if self.servers == math.inf:
            return self.rho.exp()
        return sum(self.numerator(), ZERO) / (1 - self.ratio)

    def mean(self) -> Decimal:
        """The mean marking of the station on its own."""
        if self.servers == math.inf:
            return self.rho
        terms = list(self.numerator())
        head = sum((n * term for n, term in enumerate(terms)), ZERO) / sum(terms)
        return head + self.ratio / (1 - self.ratio)

    def beyond(self, tokens: int) -> Decimal:
        """The sum of the weights from this marking up."""
        total = ZERO
        for n, weight in enumerate(islice(self.weights(), tokens, None), tokens):
            if n >= self.servers:
                return total + weight / (1 - self.ratio)
            if n > 2 * self.rho and total + weight == total:
                break
            total += weight
        return total

    def tilted(self, log_factor: Decimal) -> "Station":
        return Station(self.rho * log_factor.exp(), self.servers)


def servers_by_place(graph: BagGraph, reachable: Reachable) -> dict[int, float]:
    """Servers that can never be busy are not counted, so safe places have one."""
    takers: dict[int, dict[float, str]] = {p: {} for p in reachable.images}
    for t, (inputs, _, _, servers) in graph.moves.items():
        name = graph.net.transitions[t].name
        if inputs in graph.routers or not inputs:
            continue
        most = min(reachable.most(p) / weight for p, weight in inputs)
        if servers > 1 and most >= 2 and [weight for _, weight in inputs] != [1]:
            raise refusal(f"transition {name!r} has several servers and takes several tokens")
        for p, _ in inputs:
            takers[p][1 if most < 2 else math.inf if servers >= most else servers] = name
    for p, names in takers.items():
        if len(names) > 1:
            raise refusal(
                f"transitions {listing(names.values())} take from {graph.net.places[p]!r} "
                "with different numbers of servers"
            )
    return {p: next(iter(names)) for p, names in takers.items()}
